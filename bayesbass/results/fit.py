"""`Fit`: a posterior, and everything that can be asked of it."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesbass.data.adoption import Adoption, Data
from bayesbass.data.aligning import span_of
from bayesbass.errors import MAX_HORIZON, BayesBassError, seed_of, warn
from bayesbass.inference.backend.libraries import container, prepare_pytensor
from bayesbass.inference.sampling import own_seed
from bayesbass.model.options import GivenPlan
from bayesbass.model.panel import Panel
from bayesbass.model.updating import updated
from bayesbass.periods.calendar import Label, label_text
from bayesbass.results import checks, groups, summary
from bayesbass.results.forecasts import curves, decisions, projection
from bayesbass.results.forecasts.decisions import sensitivity
from bayesbass.results.forecasts.forecast import Forecast
from bayesbass.results.forecasts.paths import by_longer_period
from bayesbass.results.intervals import interval_table
from bayesbass.results.papers import PaperMethods
from bayesbass.results.plotting import PlotMethods
from bayesbass.results.posteriors import fit_spec
from bayesbass.results.prior import Prior, prior_from
from bayesbass.results.report import Asked, report
from bayesbass.results.state import FitState, labels_at
from bayesbass.results.storage import file, records
from bayesbass.text import Report

if TYPE_CHECKING:
    import pymc as pm


class Fit(PlotMethods, PaperMethods, Report):
    """The posterior of a diffusion curve. `fit` and `load` make one, and no method changes it.

    Attributes
    ----------
    warnings : tuple of str
        What `fit` warned of. Printing the fit repeats them.

    Examples
    --------
    >>> import bayesbass as bb
    >>> fit = bb.fit(bb.load_dataset("mammography"), random_seed=1)
    >>> fit.converged, fit.curve, fit.noise
    (True, 'bass', 'local_level')
    """

    def __init__(self, state: FitState) -> None:
        self._state, self.warnings = state, tuple(warning.text for warning in state.warnings)

    @property
    def data(self) -> Adoption:
        """The series that was fitted."""
        return self._state.spec.data

    @property
    def curve(self) -> str:
        """The curve's name."""
        return self._state.spec.family.name

    @property
    def noise(self) -> str:
        """The noise's name; after ``noise="auto"``, the one that was chosen."""
        return self._state.spec.model.likelihood.name

    @property
    def converged(self) -> bool:
        """Whether R-hat is under 1.01, effective draws are over 400, and at most 1% of steps diverged."""
        return not self._state.posterior.faults

    @property
    def priors(self) -> pd.DataFrame:
        """Each prior's ``median`` and 90% interval, and its ``origin``, such as the default."""
        return self._state.prior_table()

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ, as a ``DataTree`` under ArviZ 1 and an ``InferenceData`` before it.

        The parameters are in the data's units. ``renewal_raw`` is the cube root of renewal, and is negative
        where the market is fixed.
        The log likelihood and ``posterior_predictive`` are each period's, given the periods before it.
        ``prior`` has 1,000 draws, and ``prior_predictive`` a whole series for each. ``log_prior`` has the
        density of each free variable of `pymc_model`. All are worked out when `idata` is first read.
        """
        return container(groups.of_fit(self._state))

    @cached_property
    def pymc_model(self) -> "pm.Model":
        """An ordinary ``pm.Model`` with this fit's data and priors, and the observed variable ``adoptions``.

        It is the one that `build_model` gives. Changing it does not change the fit.
        """
        if self._state.spec.shared:
            raise BayesBassError("this series shares its model with the others. Use fits.pymc_model.")
        self._state.spec.require_sales("pymc_model")
        return pymc_model_of(Panel.of(self._state.spec))

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """The parameters, the peak and the share of the market reached.

        Parameters
        ----------
        prob : float, default 0.9
            The probability between ``lower`` and ``upper``, with the rest split evenly between the sides.

        Returns
        -------
        DataFrame
            The columns are ``mean``, ``sd`` (the standard error), ``median``, ``lower``, ``upper``, ``ess``
            and ``r_hat``. p and q are per period. m is the market at the last period: those who have
            adopted, and those who are in the market and have not. ``peak_time`` counts periods from the
            launch, or from an installed base. ``peak_date`` is the same moment as a decimal year, or on the
            scale of your counters. ``peak_height`` is the top of the trend, per period. Where that only
            levels off, the peak is when it has. ``lasting_level`` is where it ends in the long run.

            The mean and sd are winsorised: the outer 0.5% of the draws at each end are moved in to those
            quantiles. While a huge market cannot be ruled out, m has no finite mean or sd of the usual kind.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.fit(bb.load_dataset("mammography"), random_seed=1).summary().index[:7].tolist()
        ['p', 'q', 'm', 'peak_time', 'peak_date', 'peak_height', 'share_reached']
        """
        return summary.summary(self._state, prob)

    def forecast(
        self,
        horizon: int | None = None,
        plan: GivenPlan = None,
        *,
        until: Label | None = None,
        random_seed: int | None = None,
    ) -> Forecast:
        """The `horizon` periods after the data, or all up to the label `until`, which may be a year.

        The noise is drawn from the fit's own seed unless `random_seed` is given. So the same call gives the
        same numbers, and a longer forecast begins with a shorter one. A fit with drivers needs their future
        values as `plan`, in the form that ``drivers=`` takes. Values beyond the horizon are not used.
        Any plan may also assume events, as ``{"shocks": [Shock(start, end, effect=...)]}``, and one for
        subscribers a ``"churn"``: a number, a range, a distribution, or a list by period.
        A horizon of over 10 periods, and over three times the data's length, gets a warning.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.fit(bb.load_dataset("mammography"), random_seed=1).forecast(2).table().index.tolist()
        [1979, 1980]
        """
        state, horizon = self._state, projection.horizon_of(self._state.spec, horizon, until)
        state = (
            state if random_seed is None else replace(state, seed=own_seed(state.spec, seed_of(random_seed)))
        )
        paths = projection.forecast(state, horizon, plan)
        projection.warn_if_far(state.spec, horizon)
        return Forecast(paths)

    def update(
        self,
        data: Data,
        *,
        cumulative: bool | None = None,
        random_seed: int | None = None,
        progressbar: bool = True,
        **options: Any,
    ) -> "Fit":
        """A new fit with the same settings, on more or revised figures. It names past ones that changed.

        Parameters
        ----------
        data : list, Series, DataFrame, path or Adoption
            The periods since this fit, or the whole series. Without labels, figures that begin as the old
            ones did are the whole series. Shorter periods are added up, as far as they fill the fit's.
        cumulative, progressbar
            As in `fit`.
        random_seed : int, optional
            The default follows from this fit's own, so an update is repeatable.
        **options
            Arguments of `fit` that have changed. Drivers, other figures by period, ``sold_out`` and
            ``exclude`` are added to the old ones, so they need only cover the new periods.
            ``sold_out=False`` and ``exclude=False`` clear the old ones.

        Examples
        --------
        >>> import bayesbass as bb
        >>> fit = bb.fit(bb.load_dataset("room_air_conditioners"), random_seed=1)
        >>> fit.update([1450]).forecast(1).periods.tolist()
        [1963]
        """
        settings, seed = self._state.refitting(options, random_seed)
        spec = updated(self._state.spec, data, cumulative, options)
        return announced(Fit(fit_spec(spec, settings, seed, progressbar)))

    def fitted(self, prob: float = 0.9, cumulative: bool | None = None) -> pd.DataFrame:
        """By period: the ``actual`` figure, the fitted ``median`` with its band, and the ``residual``.

        Under the default noise the fitted figure follows the data's good and bad spells, unlike the smooth
        curve of `plot`. The band holds that, and not the figures. The residual is the actual figure less
        the median. `cumulative` gives running totals; it is the default for a share, a stock or subscribers.
        Under ``noise="level"`` the fitted figure is the forecast from the period before.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.fit(bb.load_dataset("mammography"), random_seed=1).fitted().columns.tolist()
        ['actual', 'median', 'lower', 'upper', 'residual']
        """
        return curves.with_residuals(
            self._state.spec, curves.few_draws(self._state, 0), prob, self._level(cumulative)
        )

    def report(
        self,
        path: str | os.PathLike,
        horizon: int | None = None,
        plan: GivenPlan = None,
        *,
        until: Label | None = None,
        prob: float = 0.9,
        price: object = None,
        target: Mapping[Label, float] | None = None,
        scenarios: Mapping[str, Any] | None = None,
        earlier: Forecast | None = None,
        cumulative: bool | None = None,
    ) -> Path:
        """Write one file for someone who decides: a page that needs no network, or a workbook.

        It leads with this year and next. Then come money, targets, scenarios and what changed, where you ask
        for them, and how far to trust it. An appendix has the rest. Its backtest takes some seconds, the
        first time.

        Parameters
        ----------
        path : str or path
            It ends in ``.html`` or ``.xlsx``.
        horizon, plan, until
            As in `forecast`. The default reaches the end of next year, or as far as the plan and prices go.
        prob : float, default 0.9
            The probability that the bands hold.
        price : optional
            As in `Forecast.revenue`. To give scenarios their own, pass a dict by their names, with the main
            one under ``"as forecast"``.
        target : dict, optional
            Figures by period or year, in the data's unit, such as ``{2027: 150}``.
        scenarios : dict, optional
            Other plans by name, or their forecasts. A plan need only give what differs from `plan`. If it
            moves the driver ``price``, its revenue moves `price` in proportion.
        earlier : Forecast, optional
            The one that was published before.
        cumulative : bool, optional
            Whether its sentences, tables and targets are of the level or running total, or of each period's
            figure. The default is the level for a share, a stock or subscribers.

        Examples
        --------
        >>> import tempfile
        >>> import bayesbass as bb
        >>> fit = bb.fit(bb.load_dataset("mammography"), random_seed=1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.report(f"{folder}/mammography.html", until=1985).name
        'mammography.html'
        """
        asked = Asked(horizon, plan, until, prob, price, target, scenarios, earlier, cumulative)
        return report(path, {self.data.name or "Forecast": self._state}, {}, asked)

    def compare_plans(
        self,
        horizon: int | None = None,
        plan: GivenPlan = None,
        baseline: GivenPlan = None,
        prob: float = 0.9,
        cumulative: bool = False,
        *,
        until: Label | None = None,
        every: str | None = None,
    ) -> pd.DataFrame:
        """How many more adopt under `plan` than under `baseline`. `compare_forecasts` compares totals.

        Returns
        -------
        DataFrame
            By period: the gain's ``median``, ``lower`` and ``upper``, and ``probability_higher``.

        Examples
        --------
        >>> import bayesbass as bb
        >>> drivers = {"price": [10, 10, 8, 8, 8, 6, 6, 6], "advertising": [5, 6, 6, 5, 7, 7, 6, 6]}
        >>> sales = [20, 31, 85, 78, 92, 190, 96, 80]
        >>> fit = bb.fit(sales, drivers=drivers, m=(800, 1500), random_seed=1)
        >>> hold = {"price": [6], "advertising": [6]}
        >>> gain = fit.compare_plans(1, hold | {"price": [5]}, hold)
        >>> bool(gain["median"].iloc[0] > 0)
        True
        """
        horizon = projection.horizon_of(self._state.spec, horizon, until)
        first = Forecast(projection.forecast(self._state, horizon, plan))
        second = Forecast(projection.forecast(self._state, horizon, baseline, "baseline"))
        return gain_table(first - second, prob, cumulative, every)

    def sensitivity(
        self, start: Label | None = None, end: Label | None = None, plan: GivenPlan = None
    ) -> pd.DataFrame:
        """Which assumption matters most for a total, and so is the one to research next.

        Parameters
        ----------
        start, end : label, optional
            The periods to sum, as in `Forecast.total`. The default is those that `plot` forecasts.
        plan : optional
            As in `forecast`. What it assumes roughly gets rows too.

        Returns
        -------
        DataFrame
            A row for each, with the most telling first: its ``low`` and ``high``, which are its 10% and 90%
            points; the median ``total_if_low`` and ``total_if_high``; and the ``share`` of the total's
            uncertainty that knowing it would remove. Its ``.plot()`` draws them.

        Examples
        --------
        >>> import bayesbass as bb
        >>> plan = bb.prelaunch(2027, priors="durables", m=bb.Between(20_000, 50_000), random_seed=1)
        >>> plan.sensitivity(2027).index[0], plan.sensitivity(2027, 2060).index[0]
        ('p', 'm')
        """
        return sensitivity(self._state, start, end, plan)

    def check(self) -> pd.DataFrame:
        """Whether the series looks like a diffusion. It warns of each way in which it does not.

        Returns
        -------
        DataFrame
            A row for each of ``second_wave``, ``jump``, ``cycle`` and ``no_trend``: the statistic
            ``observed``, its ``typical`` value in series simulated from the fit, the ``p_value``, whether it
            ``passed``, and the ``finding`` in words.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bool(bb.fit(bb.load_dataset("mammography"), random_seed=1).check()["passed"].all())
        True
        """
        state, known = self._state, [warning.kind for warning in self._state.warnings]
        table = checks.check(state.spec, state.posterior.flat(1000), state.seed, known)
        for finding in table["finding"][~table["passed"]]:
            warn(f"The series does not look like a diffusion. {finding}")
        return table

    def peak_date(self, prob: float = 0.9) -> pd.Series:
        """The period of the peak, in your own labels: its ``median``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.fit(bb.load_dataset("mammography"), random_seed=1).peak_date()["median"] in (1973, 1974)
        True
        """
        return summary.peak_date(self._state, prob)

    def probability_peaked(self) -> float:
        """The probability that the peak had passed by the end of the data.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.fit(bb.load_dataset("mammography"), random_seed=1).probability_peaked() > 0.9
        True
        """
        return float(np.mean(self._state.outlook.peak_time < self._state.spec.now))

    def probability_to_reach(self, total: float, by: Label, plan: GivenPlan = None) -> float:
        """The probability that the running total is at least `total` by the end of the period `by`.

        `by` is a label like the data's. For monthly or daily data it can also be a year or a quarter.
        The total runs from the launch; for one year's sales, use `Forecast.total`. `plan` is as in
        `forecast`.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.fit(bb.load_dataset("mammography"), random_seed=1).probability_to_reach(300, by=1982) < 0.1
        True
        """
        spec = self._state.spec
        time = span_of(spec.calendar, by, "by")[1] - spec.observed.origin
        if time < 0:
            raise BayesBassError(
                f"by={by!r} is before the data. Name a period as the data does, such as "
                f"{label_text(labels_at(spec, np.array([spec.now + 5]))[0])!r} for five periods ahead."
            )
        if (horizon := int(max(time - spec.now + 1e-6, 0))) > MAX_HORIZON:
            raise BayesBassError(
                f"by={by!r} is more than {MAX_HORIZON:,} periods ahead. Name an earlier period."
            )
        if plan is not None and horizon:
            return self.forecast(horizon, plan).probability_to_reach(total)
        return float(np.mean(projection.arrivals(self._state, total, horizon) <= time + 1e-6))

    def time_to_reach(self, total: float, prob: float = 0.9) -> pd.Series:
        """The period in which the running total reaches `total`.

        Returns
        -------
        Series
            ``median``, ``lower`` and ``upper`` are labels, or None for never. ``probability`` is that of
            getting there at all, within 200 periods or ten times the data's length if that is longer.
            Where the market may grow most totals are reached in the end, and a far date means little.

        Examples
        --------
        >>> import bayesbass as bb
        >>> fit = bb.fit(bb.load_dataset("mammography"), renewal=False, random_seed=1)
        >>> print(fit.time_to_reach(5000)["median"])
        None
        """
        spec = self._state.spec
        arrivals = projection.arrivals(self._state, total, int(min(max(10 * spec.now, 200), MAX_HORIZON)))
        return decisions.arrival_table(arrivals, partial(labels_at, spec), prob)

    def prior(self) -> Prior:
        """What this launch says about one that is like it, for ``priors=`` in `fit` and `prior_forecast`.

        It is the posterior of the curve's shape, widened by the spread measured between like launches.

        Examples
        --------
        >>> import bayesbass as bb
        >>> prior = bb.fit(bb.load_dataset("color_tv"), random_seed=1).prior()
        >>> prior.table().index.tolist()
        ['p', 'q', 'renewal']
        """
        if not self.converged:
            warn("this prior is learned from chains that did not converge. Print the fit for the remedy.")
        return Prior(prior_from([self._state]), (self.data.name or "data",))

    def save(self, path: str | os.PathLike) -> Path:
        """Write the fit to one netCDF file, which `load` opens. A failed save leaves an older file whole.

        Examples
        --------
        >>> import tempfile
        >>> import bayesbass as bb
        >>> fit = bb.fit(bb.load_dataset("mammography"), random_seed=1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     bb.load(fit.save(f"{folder}/fit.nc")).summary().equals(fit.summary())
        True
        """
        return file.write(path, "fit", *records.of_fit(self._state))

    def _report(self, prob: float = 0.9) -> list[str | pd.DataFrame]:
        return summary.report(
            self._state, prob, [*summary.sentences(self._state, prob), summary.distrust(self._state)]
        )


def announced(fit: Fit) -> Fit:
    for message in fit.warnings:
        warn(message)
    return fit


def gain_table(gain: Forecast, prob: float, cumulative: bool, every: str | None) -> pd.DataFrame:
    draws, facts = by_longer_period(gain._paths, every, cumulative)
    return interval_table(draws, facts.index, prob).assign(probability_higher=(draws > 0).mean(axis=0))


def pymc_model_of(panel: Panel) -> "pm.Model":
    if any(spec.options.given("expect") for spec in panel.members):
        warn(
            "The PyMC model does not hold expect=, which is applied to its draws. Pass them to fit as idata=."
        )
    prepare_pytensor()
    from bayesbass.inference.readable import readable

    return readable(panel)
