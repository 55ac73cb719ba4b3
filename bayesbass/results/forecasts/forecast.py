"""`Forecast`: simulated futures, and all that can be asked of them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesbass.data.adoption import Data
from bayesbass.errors import BayesBassError, got, is_number, warn
from bayesbass.periods.calendar import Label
from bayesbass.plots.series import plot_series
from bayesbass.plots.style import Axes
from bayesbass.reports.writing import checked_path, write
from bayesbass.results.forecasts import conversions, decisions, tracking
from bayesbass.results.forecasts.assumptions import is_rough_figure, rough_figure
from bayesbass.results.forecasts.chapter import Brief, chapter_of, prices_by_scenario
from bayesbass.results.forecasts.conversions import in_money
from bayesbass.results.forecasts.decisions import Total, compared
from bayesbass.results.forecasts.paths import Paths, added, by_longer_period, scaled
from bayesbass.results.intervals import interval_table
from bayesbass.results.storage import file
from bayesbass.results.storage.records import of_forecast
from bayesbass.text import Report

if TYPE_CHECKING:
    import xarray as xr


class Forecast(Report):
    """Adoptions in the periods after the data: one simulated path for each posterior draw.

    `Fit.forecast` makes one. Forecasts of the same periods add and subtract, and ``forecast * 1.1`` scales
    one, each draw by draw and with the data behind them. The factor may be a range or a distribution.
    Two such rough figures are independent, and one object that is used twice has the same draws both times.
    Tables and plots take these switches:

    cumulative
        Running totals instead of adoptions per period. Each path is added up before quantiles are taken.
        For a share, a stock or subscribers it is that level, which plots show by default, and otherwise its
        change.
    expected
        The curve without further noise, so that its bands hold the curve and not sales. Under the default
        noise it goes on from the level at which the data ended, which then fades.
    every
        ``"week"``, ``"month"``, ``"quarter"``, ``"year"``, or a fiscal year such as ``"Y-JUN"``. Each path is
        summed into these longer periods first, since bands do not add up.

    Attributes
    ----------
    periods : Index
        The labels of the future periods.

    Examples
    --------
    >>> import bayesbass as bb
    >>> fit = bb.fit(bb.load_dataset("mammography"), random_seed=1)
    >>> fit.forecast(3).periods.tolist()
    [1979, 1980, 1981]
    """

    __array_ufunc__ = None  # so that a NumPy number times a forecast is a forecast

    def __init__(self, paths: Paths) -> None:
        self._paths, self.periods = paths, paths.periods

    @property
    def draws(self) -> "xr.Dataset":
        """The paths, by ``draw`` and ``period``.

        Its variables are ``adoptions``, ``cumulative``, ``expected_adoptions`` and ``expected_cumulative``.
        """
        import xarray as xr

        paths = {
            f"{prefix}{name}": (("draw", "period"), self._paths.of(name == "cumulative", bool(prefix)).copy())
            for prefix in ("", "expected_")
            for name in ("adoptions", "cumulative")
        }
        return xr.Dataset(paths, coords={"period": self.periods})

    @property
    def additions(self) -> "Forecast":
        """Subscribers' gross additions in each period."""
        return self._flow("additions")

    @property
    def losses(self) -> "Forecast":
        """The subscribers who leave in each period. It is the churn times the period's mean level."""
        return self._flow("losses")

    def table(
        self, prob: float = 0.9, cumulative: bool = False, *, expected: bool = False, every: str | None = None
    ) -> pd.DataFrame:
        """Each period's ``median``, and the band from ``lower`` to ``upper`` that holds `prob`.

        With `every`, a longer period that has begun includes its ``actual`` figures. A ``note`` says so, and
        marks one that the forecast does not complete.

        Examples
        --------
        >>> import bayesbass as bb
        >>> fit = bb.fit(bb.load_dataset("mammography"), random_seed=1)
        >>> fit.forecast(3).table(cumulative=True).columns.tolist()
        ['median', 'lower', 'upper']
        """
        draws, facts = by_longer_period(self._paths, every, cumulative, expected)
        return interval_table(draws, facts.index, prob).assign(
            **{name: facts[name].to_numpy() for name in facts}
        )

    def quantiles(
        self,
        probs: Sequence[float],
        cumulative: bool = False,
        *,
        expected: bool = False,
        every: str | None = None,
    ) -> pd.DataFrame:
        """A table of periods by `probs`.

        Examples
        --------
        >>> import bayesbass as bb
        >>> fit = bb.fit(bb.load_dataset("mammography"), random_seed=1)
        >>> fit.forecast(3).quantiles([0.1, 0.9]).shape
        (3, 2)
        """
        try:
            levels = np.atleast_1d(np.asarray(probs, float))
        except (TypeError, ValueError):
            levels = np.empty(0)
        if levels.ndim != 1 or not levels.size or not np.all((levels >= 0) & (levels <= 1)):
            raise BayesBassError(
                f"probs must be probabilities from 0 to 1, such as [0.1, 0.5, 0.9]; got {probs!r}."
            )
        draws, facts = by_longer_period(self._paths, every, cumulative, expected)
        return pd.DataFrame(np.quantile(draws, levels, axis=0).T, facts.index, pd.Index(levels, name="prob"))

    def total(self, start: Label | None = None, end: Label | None = None) -> Total:
        """The sum over some periods, with any actual figures in them. For a level it is the change in that.

        Parameters
        ----------
        start, end : label, optional
            The first and last periods, or years. Alone, `start` is that one period or year. Alone, `end` sums
            from the forecast's first period. Without either it is the whole forecast.

        Examples
        --------
        >>> import bayesbass as bb
        >>> forecast = bb.fit(bb.load_dataset("color_tv"), random_seed=1).forecast(2)
        >>> forecast.total(1970).median, bool(forecast.total(1970, 1971).quantile(0.01) > 4631)
        (4631.0, True)
        """
        return decisions.total_of(self._paths, start, end)

    def probability_to_reach(self, total: float, by: Label | None = None) -> float:
        """The probability that the running total reaches `total` by the end of `by`, or of the forecast.

        That total runs from the launch, or for money from now. For one year's sales, use `total`.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.fit(bb.load_dataset("mammography"), random_seed=1).forecast(4).probability_to_reach(300) < 0.1
        True
        """
        return float(
            np.mean(decisions.arrivals(self._paths, total) <= decisions.steps_of(self._paths, by, None)[1])
        )

    def time_to_reach(self, total: float, prob: float = 0.9) -> pd.Series:
        """The period in which the running total reaches `total`.

        Returns
        -------
        Series
            ``median``, ``lower`` and ``upper`` are labels, or None if that is not within the forecast.
            ``probability`` is that of getting there within it.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.fit(bb.load_dataset("color_tv"), random_seed=1).forecast(5).time_to_reach(33_000)["median"]
        1971
        """
        return decisions.arrival_table(decisions.arrivals(self._paths, total), self._paths.labels, prob)

    def revenue(self, price: object, discount_rate: float = 0) -> "Forecast":
        """The forecast in money. Its running total starts from 0 now: with a discount, a present value.

        Parameters
        ----------
        price : float, list, dict, Series, Between or distribution
            One price, which may be known only roughly; one for each period of the forecast; or prices
            labelled by period or by year. For a sum it may be a dict of those by series. It is that of one
            unit of the data, and may be a margin below zero. Under ``churn=``, for generations in use and
            after `in_use`, it is what one pays in a period. For any other level, each one added pays it.
        discount_rate : float, default 0
            Per period, such as 0.02 for 2%. The first period of the forecast is discounted once.

        Examples
        --------
        >>> import bayesbass as bb
        >>> fit = bb.fit(bb.load_dataset("mammography"), random_seed=1)
        >>> fit.forecast(3).revenue([90, 85, 80], discount_rate=0.05).table(cumulative=True).shape
        (3, 3)
        """
        return Forecast(in_money(self._paths, price, discount_rate))

    def units(self, total: object) -> "Forecast":
        """From a share to the units in each period, path by path and with the data behind them.

        Parameters
        ----------
        total : float, (low, high), Between, distribution, list, dict, Series or Forecast
            What the share is of, such as all new cars: one figure for every period, past ones too; one for
            each period of the forecast; figures labelled by period, or by year and then shared evenly among
            its periods; or their forecast. Past units are known only where the total is.

        Examples
        --------
        >>> import bayesbass as bb
        >>> share = bb.Adoption([2, 3, 6, 11, 17, 24], range(2019, 2025), unit="% of new cars")
        >>> bb.fit(share, random_seed=1).forecast(until=2030).units(150_000).total(2024).median
        36000.0
        """
        return Forecast(
            conversions.in_units(self._paths, total._paths if isinstance(total, Forecast) else total)
        )

    def in_use(self, lifetime: object) -> "Forecast":
        """From sales, past and future, to the level of those that are still in use, path by path.

        A unit is in use i periods after its own with the probability ``exp(-pi i^2 / (4 lifetime^2))``, as
        under ``lifetime=`` in `fit`. So steady sales keep ``lifetime + 0.5`` periods' worth in use.

        Parameters
        ----------
        lifetime : float, (low, high), Between or distribution
            A unit's mean life, in periods.

        Examples
        --------
        >>> import bayesbass as bb
        >>> sets = bb.fit(bb.load_dataset("color_tv"), random_seed=1).forecast(3)
        >>> in_use, sold = (one.table(cumulative=True)["median"] for one in (sets.in_use((8, 12)), sets))
        >>> bool((in_use < sold).all())
        True
        """
        return Forecast(conversions.still_in_use(self._paths, lifetime))

    def track(self, actuals: Data, prob: float = 0.9, *, cumulative: bool | None = None) -> pd.DataFrame:
        """Where the outcomes fell in this forecast, period by period and so far.

        Parameters
        ----------
        actuals : list, Series, DataFrame, path or Adoption
            The periods since the forecast was made, or the whole series.
        prob : float, default 0.9
            The probability that the bands hold.
        cumulative : bool, optional
            Whether `actuals` are running totals. By default they are taken to be like the data.

        Returns
        -------
        DataFrame
            For each period with a figure: ``actual``, ``median``, ``lower``, ``upper``, and the
            ``percentile`` from 0 to 100; the same for the total so far, as ``total_actual`` and so on; and
            the ``status``, which is ``ahead`` or ``behind`` where that total is outside its band. Its
            ``.plot()`` draws them.

        Examples
        --------
        >>> import bayesbass as bb
        >>> sales = bb.load_dataset("room_air_conditioners")
        >>> bb.fit(sales.head(11), random_seed=1).forecast(5).track(sales)["status"].to_dict()
        {1960: 'on track', 1961: 'on track'}
        """
        return tracking.placed_in(self._paths, tracking.outcomes(self._paths, actuals, cumulative), prob)

    def compare(
        self, earlier: "Forecast", start: Label | None = None, end: Label | None = None
    ) -> pd.DataFrame:
        """How this forecast differs from an earlier one of the same series, and why.

        Parameters
        ----------
        earlier : Forecast
        start, end : label, optional
            The total to explain, as in `total`. The default is all the periods that both cover.

        Returns
        -------
        DataFrame
            By period: the ``earlier`` median, the median ``now``, their ``change``, and whether ``now`` is an
            ``actual`` figure. Printing it splits the total's change into actual figures, revisions and the
            outlook, and gives the sampling noise. ``.attrs`` has those figures, and ``.plot()`` draws both.
            Discounted money is valued at this forecast's date in both.

        Examples
        --------
        >>> import bayesbass as bb
        >>> sales = bb.load_dataset("room_air_conditioners")
        >>> old = bb.fit(sales.head(12), random_seed=1)
        >>> float(old.update(sales, random_seed=1).forecast(2).compare(old.forecast(3)).loc[1961, "now"])
        1500.0
        """
        return tracking.changes(self._paths, paths_in(earlier, "earlier"), start, end)

    def plot(
        self,
        *,
        prob: float = 0.9,
        cumulative: bool | None = None,
        expected: bool = False,
        ax: "Axes | None" = None,
    ) -> Axes:
        """The data, then the forecast with the band of `table` and a darker 50% band.

        Examples
        --------
        >>> import bayesbass as bb
        >>> fit = bb.fit(bb.load_dataset("mammography"), random_seed=1)
        >>> fit.forecast(3).plot().get_title("left")
        'mammography: adoptions per period'
        """
        cumulative = self._paths.level if cumulative is None else cumulative
        return plot_series(
            self._paths.past, cumulative, forecast=self._paths.bands(prob, cumulative, expected), ax=ax
        )

    def report(
        self,
        path: str | os.PathLike,
        *,
        price: object = None,
        target: Mapping[Label, float] | None = None,
        scenarios: Mapping[str, "Forecast"] | None = None,
        earlier: "Forecast | None" = None,
        prob: float = 0.9,
        cumulative: bool | None = None,
    ) -> Path:
        """Write an ``.html`` or ``.xlsx`` file, as `Fit.report` does, before a launch or for a scenario.

        Examples
        --------
        >>> import tempfile
        >>> import bayesbass as bb
        >>> forecast = bb.prior_forecast(5, priors="durables", m=(20_000, 50_000), launch=2027, random_seed=1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     forecast.report(f"{folder}/launch.html", price=300, target={2028: 2000}).name
        'launch.html'
        """
        plans = {
            str(name): paths_in(forecast, f"scenarios[{name!r}]")
            for name, forecast in (scenarios or {}).items()
        }
        price, own_prices = prices_by_scenario(price, plans)
        before = None if earlier is None else paths_in(earlier, "earlier")
        chapter = chapter_of(self._paths, Brief(prob, price, target, plans, before, own_prices, cumulative))
        if not self._paths.past.prior_only:
            unchecked = "This page was made from the forecast alone. The model's own report has its checks."
            chapter = replace(chapter, trust=[unchecked, *chapter.trust])
        return write(checked_path(path), [chapter])

    def save(self, path: str | os.PathLike) -> Path:
        """Write the forecast as it stands, every path of it, to one netCDF file that `load` opens.

        Examples
        --------
        >>> import tempfile
        >>> import bayesbass as bb
        >>> forecast = bb.fit(bb.load_dataset("mammography"), random_seed=1).forecast(3)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     bb.load(forecast.save(f"{folder}/published.nc")).table().equals(forecast.table())
        True
        """
        return file.write(path, "forecast", *of_forecast(self._paths))

    def __add__(self, other: object) -> "Forecast":
        if is_number(other) and other == 0:  # where `sum` starts
            return self
        return self._joined(other, "+", 1.0)

    __radd__ = __add__

    def __sub__(self, other: object) -> "Forecast":
        return self._joined(other, "-", -1.0)

    def __mul__(self, factor: Any) -> "Forecast":
        if is_rough_figure(factor):
            return Forecast(scaled(self._paths, rough_figure("factor", factor, self._paths.count), (factor,)))
        if not is_number(factor):
            raise BayesBassError(
                f"a forecast is scaled by one number, or a range of them; got {got(factor)}. For prices by "
                "period, use revenue."
            )
        return Forecast(scaled(self._paths, float(factor)))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Forecast":
        if not is_number(divisor) or divisor == 0:
            raise BayesBassError(f"a forecast is divided by one number other than 0; got {got(divisor)}.")
        return self * (1 / divisor)

    def __neg__(self) -> "Forecast":
        return self * -1

    def _joined(self, other: object, symbol: str, sign: float) -> "Forecast":
        first, second = self._paths, paths_in(other, f"each side of {symbol}")
        names = first.past.name, second.past.name
        name = f" {symbol} ".join(map(str, names)) if all(names) else None
        if name and names[0] == names[1]:
            name = f"{names[0]} ({'sum' if sign > 0 else 'difference'})"
        if sign > 0 and first.past.whole and second.past.whole and not (first.weighted or second.weighted):
            warn(
                "two shares were added without weights, which is right only if they are of one market. For "
                "countries, weight them, as in 0.3 * a + 0.7 * b, or add their units(total)."
            )
        return Forecast(added([first, second if sign > 0 else scaled(second, sign)], name))

    def _flow(self, name: str) -> "Forecast":
        if name not in self._paths.flows:
            raise BayesBassError(f"only a forecast of subscribers has {name}. Fit with churn= or additions=.")
        flow = self._paths.flows[name]
        title = f"{name} of {self._paths.past.name}" if self._paths.past.name else name
        return Forecast(replace(flow, past=replace(flow.past, name=title)))

    def _report(self, prob: float = 0.9) -> list[str | pd.DataFrame]:
        past, span = self._paths.past, decisions.span_text(self._paths, 1, len(self.periods))
        order = self._paths.level, not self._paths.level
        both = pd.concat(
            {past.kind.columns[cumulative]: self.table(prob, cumulative) for cumulative in order}, axis=1
        )
        of = (f" of {past.name}" if past.name else "") + ", in percent" * past.percent
        return [f"{past.forecast_name}{of}, {span}, with {100 * prob:g}% bands", both]


def compare_forecasts(
    forecasts: Mapping[str, Forecast],
    start: Label | None = None,
    end: Label | None = None,
    *,
    prob: float = 0.9,
) -> pd.DataFrame:
    """Plans side by side: each one's total, its difference from the first, and its chance of being the best.

    Forecasts of one fit share their random numbers, so a difference is surer than the totals' bands suggest.

    Parameters
    ----------
    forecasts : dict of str to Forecast
        Over the same periods. For present values, pass each one's ``revenue(price, discount_rate)``.
    start, end : label, optional
        The periods to sum, as in `Forecast.total`. Subscribers and units in use are compared at the end.
    prob : float, default 0.9
        The probability between ``lower`` and ``upper``.

    Returns
    -------
    DataFrame
        A row for each: ``median``, ``lower`` and ``upper``; ``difference`` with its ``_lower`` and
        ``_upper``; and ``probability_best``, the share of paths on which it is highest. Its ``.plot()`` draws
        them.

    Examples
    --------
    >>> import bayesbass as bb
    >>> fit = bb.fit(bb.load_dataset("color_tv"), random_seed=1)
    >>> push = fit.forecast(2, {"shocks": [bb.Shock(1971, 1972, effect=(0.1, 0.3))]})
    >>> bb.compare_forecasts({"as now": fit.forecast(2), "campaign": push})["probability_best"].idxmax()
    'campaign'
    """
    if not isinstance(forecasts, Mapping) or not forecasts:
        raise BayesBassError(
            f"forecasts must be a dict of them by name, such as {{'hold': a, 'cut': b}}; got "
            f"{got(forecasts)}."
        )
    plans = {name: paths_in(forecast, f"forecasts[{name!r}]") for name, forecast in forecasts.items()}
    return compared(plans, start, end, prob)


def paths_in(forecast: object, argument: str) -> Paths:
    if not isinstance(forecast, Forecast):
        raise BayesBassError(f"{argument} must be a Forecast, such as fit.forecast(5); got {got(forecast)}.")
    return forecast._paths
