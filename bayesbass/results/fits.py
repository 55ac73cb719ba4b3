"""`Fits`: many launches, fitted together or apart."""

import os
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesbass.data.adoption import reading_of
from bayesbass.errors import BayesBassError, collected, suggestion, warn, warn_once_of_each_kind
from bayesbass.inference.backend.libraries import container
from bayesbass.inference.pooling import WORDS, Pool
from bayesbass.model.options import GivenPlan
from bayesbass.model.panel import Panel
from bayesbass.model.spec import Spec
from bayesbass.periods.calendar import Label
from bayesbass.plots.style import MOST_PANELS, Axes, panels, plain
from bayesbass.results import groups
from bayesbass.results.checks import FEWEST_PERIODS
from bayesbass.results.fit import Fit, gain_table, pymc_model_of
from bayesbass.results.forecasts import curves, many, projection
from bayesbass.results.forecasts.forecast import Forecast
from bayesbass.results.forecasts.paths import Paths
from bayesbass.results.prior import Prior, prior_from
from bayesbass.results.report import Asked, plans_of, report
from bayesbass.results.state import FitState
from bayesbass.results.storage import file, records
from bayesbass.results.warnings import gathered
from bayesbass.text import Report

if TYPE_CHECKING:
    import pymc as pm


class Fits(Report, Mapping[str, Fit]):
    """What `fit_many`, `fit_generations` and `fit_competition` return: a mapping from each name to a `Fit`.

    A list of names, as in ``fits[["north", "south"]]``, gives those members as a `Fits` of their own.

    Attributes
    ----------
    failed : dict
        The reason for each series that could not be fitted.

    Examples
    --------
    >>> import bayesbass as bb
    >>> names = ["color_tv", "clothes_dryers", "room_air_conditioners"]
    >>> earlier = {name: bb.load_dataset(name) for name in names}
    >>> fits = bb.fit_many(earlier, pool=False, random_seed=1)
    >>> fits["color_tv"].forecast(2).periods.tolist()
    [1971, 1972]
    """

    def __init__(
        self,
        states: Mapping[str, FitState],
        failed: Mapping[str, str],
        pool: Pool | None = None,
        integer_ids: bool = False,
        *,
        group: bool = False,
    ) -> None:
        self._states, self.failed, self._pool = dict(states), dict(failed), pool
        self._integer_ids = integer_ids  # whether the names were integers before they were made text
        self._group = group  # picked from a larger set
        self._fits = {name: Fit(state) for name, state in states.items()}

    def __getitem__(self, name: object) -> Any:
        if isinstance(name, list | pd.Index | np.ndarray | pd.Series):
            if not len(name) or len(set(name)) < len(name):
                raise BayesBassError(
                    "a group needs at least one series, and each of them once. Check the list."
                )
            picked = {str(member): self[str(member)]._state for member in name}
            return Fits(picked, {}, None, self._integer_ids, group=True)
        name = str(name) if isinstance(name, int | np.integer) else name
        if name in self.failed:
            raise KeyError(f"{name} could not be fitted: {self.failed[name]}")
        if name not in self._fits:
            raise KeyError(f"there is no series called {name!r}.{suggestion(name, self._fits)}")
        return self._fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def converged(self) -> bool:
        """Whether every fit converged."""
        return all(fit.converged for fit in self.values())

    @property
    def warnings(self) -> tuple[str, ...]:
        """The members' warnings, a line for each kind that names its series; and why any was left out."""
        each = {name: state.warnings for name, state in self._states.items()}
        found = gathered(each, self._pool is not None, self._first.shared)
        return *found, *(f"{name} was left out: {reason}" for name, reason in self.failed.items())

    @cached_property
    def pymc_model(self) -> "pm.Model":
        """The one ``pm.Model`` of a pooled fit, of generations or of rivals."""
        if self._first.model.axis.count == len(self) > 1:
            return pymc_model_of(Panel.of(*(state.spec for state in self._states.values())))
        if self._pool is None:
            raise BayesBassError(
                "these series were fitted apart, or are only some of a set, so each has its own model: "
                "fits[name].pymc_model."
            )
        return pymc_model_of(self._pool.panel)

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ, as in `Fit.idata`, with each parameter by ``series``.

        The series' periods lie end to end. A joint pool adds its group's ``mean`` and ``cholesky``, which
        describe the parameters' logarithms and logits. A staged one has no draws of those, and its
        ``sample_stats`` are by series.
        """
        return container(groups.of_fits(self._states, self._pool))

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """Every fit's `Fit.summary`, indexed by ``series`` and ``quantity``."""
        return self._stacked(lambda fit: fit.summary(prob), "quantity")

    def fitted(self, prob: float = 0.9, cumulative: bool | None = None) -> pd.DataFrame:
        """Every fit's `Fit.fitted`, indexed by ``series`` and ``period``."""
        return self._stacked(lambda fit: fit.fitted(prob, cumulative), "period")

    def check(self) -> pd.DataFrame:
        """Every fit's `Fit.check`, by ``series`` and ``check``. One of under three periods has none."""
        tables = {}
        for name, fit in self.items():
            if self._states[name].spec.informative.sum() >= FEWEST_PERIODS:
                with collected() as notes:
                    tables[name] = fit.check()
                for note in notes:
                    warn(f"{name}: {note}")
        if not tables:
            raise BayesBassError("check needs at least 3 periods to see a shape. Wait for more data.")
        return pd.concat(tables, names=["series", "check"])

    def peak_date(self, prob: float = 0.9) -> pd.DataFrame:
        """Every fit's `Fit.peak_date`, a row for each."""
        return pd.DataFrame(
            [fit.peak_date(prob) for fit in self.values()], pd.Index(list(self), name="series")
        )

    def forecast(
        self, horizon: int | None = None, plan: GivenPlan = None, *, until: Label | None = None
    ) -> Forecast:
        """The sum of all the series, in the `horizon` periods after the latest one ends, or `until` a label.

        Series are lined up by their labels, and one that ends earlier is forecast across the gap. If none
        has labels, each is taken to end now. Each path is summed before quantiles are taken, and series that
        were fitted together have good and bad periods together. A series in `failed` is not part of the sum.
        Shares have no sum: use `forecast_table`, or add each one's `Forecast.units`.
        Series with drivers need a `plan`: one for all, or a dict of them by name. For generations,
        ``plan={"launch": label}`` adds a further one, and ``"m"`` in it may say what market that adds.
        """
        return Forecast(self._sum(horizon, plan, until))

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
        """`Fit.compare_plans`, for the sum of all the series."""
        first = Forecast(self._sum(horizon, plan, until))
        second = Forecast(self._sum(horizon, baseline, until, "baseline"))
        return gain_table(first - second, prob, cumulative, every)

    def forecast_table(
        self,
        horizon: int | None = None,
        plan: GivenPlan = None,
        *,
        until: Label | None = None,
        prob: float | Sequence[float] = 0.9,
        cumulative: bool = False,
        every: str | None = None,
        reconcile: bool = False,
    ) -> pd.DataFrame:
        """Every series' forecast from its own end, in one long table with statsforecast's columns.

        They are ``unique_id``, ``ds``, the median as ``bayesbass``, and a pair such as ``bayesbass-lo-90``
        and ``bayesbass-hi-90`` for each `prob`. ``ds`` has a pandas period's first day, and other labels as
        they are. Ids that were integers stay so. `every` is as in `Forecast.table`.

        Medians do not add up. With `reconcile`, ``bayesbass`` is instead the same quantile of every series:
        the one at which they add up to the median of `forecast`. All then end with that forecast. The bands
        stay as they are.

        Examples
        --------
        >>> import bayesbass as bb
        >>> fits = bb.fit_many({"tv": bb.load_dataset("color_tv")}, pool=False, random_seed=1)
        >>> fits.forecast_table(until=1973).columns.tolist()
        ['unique_id', 'ds', 'bayesbass', 'bayesbass-lo-90', 'bayesbass-hi-90']
        """
        plans = plans_of(self._states, plan, self.failed)
        if reconcile:
            found = many.side_by_side(
                self._states, projection.horizon_of(many.latest_of(self._states), horizon, until), plans
            )
        else:
            horizons = {
                name: projection.horizon_of(state.spec, horizon, until)
                for name, state in self._states.items()
            }
            found = many.members(self._states, horizons, plans)
        table = many.long_table(found, prob, cumulative, every, reconcile)
        return table.astype({"unique_id": np.int64}) if self._integer_ids else table

    def shares(
        self,
        horizon: int | None = None,
        plan: GivenPlan = None,
        *,
        until: Label | None = None,
        prob: float = 0.9,
        cumulative: bool = False,
        every: str | None = None,
    ) -> pd.DataFrame:
        """The ``median``, ``lower`` and ``upper`` of each share of `forecast`, by ``series`` and ``period``.

        It is the share of a period's sales, or with `cumulative` of the running total. For subscribers and
        units in use it is always that of the level. `fit_competition` has an example.
        """
        total = self._sum(horizon, plan, until)
        return many.shares(total, prob, cumulative or total.level, every)

    def substitution(
        self, horizon: int = 0, prob: float = 0.9, *, until: Label | None = None
    ) -> pd.DataFrame:
        """How each generation takes over from the one before, from its launch to `horizon` past the data.

        Returns
        -------
        DataFrame
            By the newer ``series`` and ``period``, each with its ``_lower`` and ``_upper``: the share of the
            older one's market that it has ``displaced``; those ``switching`` from the older in that period;
            and those ``leapfrogging`` it, who would have adopted the older and take the newer at once.

        Examples
        --------
        >>> import pandas as pd
        >>> import bayesbass as bb
        >>> old, new = [9, 24, 47, 71, 80, 71, 50, 29], [None] * 4 + [12, 41, 88, 135]
        >>> table = pd.DataFrame({"old": old, "new": new}, range(2018, 2026))
        >>> fits = bb.fit_generations(table, random_seed=1)
        >>> bool(fits.substitution().loc[("new", 2025), "displaced"] > 0.5)
        True
        """
        if until is not None:
            horizon = projection.horizon_of(many.latest_of(self._states), horizon or None, until)
        return curves.substitution(self._states, horizon, prob)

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
        """One file, as `Fit.report` writes: a table of the series, their sum, and then each.

        `target`, `scenarios` and `earlier` are of the sum. Shares have no sum, so there `target` is of each.
        `price` may be a dict by series.
        """
        asked = Asked(horizon, plan, until, prob, price, target, scenarios, earlier, cumulative)
        return report(path, self._states, self.failed, asked)

    @property
    def _first(self) -> Spec:
        return next(iter(self._states.values())).spec

    def _stacked(self, table: Callable[[Fit], pd.DataFrame], rows: str) -> pd.DataFrame:
        return pd.concat({name: table(fit) for name, fit in self.items()}, names=["series", rows])

    def _sum(self, horizon: int | None, plan: GivenPlan, until: Label, argument: str = "plan") -> Paths:
        horizon = projection.horizon_of(many.latest_of(self._states), horizon, until)
        each = many.side_by_side(self._states, horizon, plans_of(self._states, plan, self.failed), argument)
        total = many.summed(self._states, each, horizon, len(self.failed))
        if not self._group:
            return total
        name = " + ".join(self) if len(self) <= 3 else f"a group of {len(self)} series"
        return replace(total, past=replace(total.past, name=name))

    def prior(self) -> Prior:
        """What these launches say about a new one, for ``priors=`` in `fit` and `prior_forecast`.

        Under the default noise it also carries what they share that the curve lacks, such as a spike at the
        launch, and their seasons.
        """
        if not self.converged:
            warn("this prior is learned from chains that did not converge. Print the fits for the remedy.")
        states = list(self._states.values())
        states[0].spec.require_one_curve("a learned prior")
        pooled = self._pool.learned if self._pool else None
        if pooled and (states[0].spec.stepped or not states[0].spec.model.likelihood.open_market):
            return Prior(pooled, tuple(self))
        if len(states) < 2 or len({state.spec.calendar.per_year for state in states}) > 1:
            raise BayesBassError(
                "a prior from a set needs at least two series, all at one frequency. Fit such a set, or take "
                "one launch's with fits[name].prior()."
            )
        return Prior(prior_from(states, pooled), tuple(self))

    def plot(
        self,
        horizon: int | None = None,
        *,
        until: Label | None = None,
        cumulative: bool | None = None,
        prob: float = 0.9,
        ax: "Sequence[Axes] | None" = None,
    ) -> "list[Axes]":
        """A small `Fit.plot` of each series. `ax` holds an Axes for each, and so does the result."""
        if ax is None and len(self) > MOST_PANELS:
            raise BayesBassError(
                f"{len(self)} series are too many for one figure. Plot some with fits[name].plot()."
            )
        axes = panels(ax, len(self), size=(3.8, 2.6), columns=3 if len(self) <= 9 else 4)
        for panel, (name, fit) in zip(axes, self.items(), strict=True):
            fit.plot(horizon, until=until, cumulative=cumulative, prob=prob, ax=panel).set_title(
                plain(textwrap.fill(name, 38, max_lines=2)), loc="left", fontsize="medium"
            )
            panel.legend().remove()
            panel.set_ylabel(textwrap.fill(panel.get_ylabel(), 28))
            panel.tick_params(labelsize="small")
            panel.yaxis.label.set_fontsize("small")
        if ax is None:
            key = axes[0].get_legend_handles_labels()
            axes[0].figure.legend(*key, loc="outside lower center", ncols=3, frameon=False)
        return axes

    def save(self, path: str | os.PathLike) -> Path:
        """Write every fit to one netCDF file, which `load` opens."""
        return file.write(
            path, "fits", *records.of_fits(self._states, self.failed, self._pool, self._integer_ids)
        )

    def _report(self) -> list[str | pd.DataFrame]:
        rows = {}
        for name, fit in self.items():
            draws, family = self._states[name].draws, self._states[name].spec.family
            medians = {parameter: np.median(draws[parameter]) for parameter in family.parameters}
            low, high = np.quantile(draws["m"], [0.05, 0.95])
            peak = str(fit.peak_date()["median"]).removesuffix(" 00:00:00")
            extras = {"m lower": low, "m upper": high, "peak": peak}
            latest = {"latest": float(spec.levels[-1])} if (spec := self._states[name].spec).stock else {}
            rows[name] = latest | medians | extras | {"warnings": len(fit.warnings) or ""}
        how = f"pooled {WORDS[self._pool.method]}" if self._pool else "fitted apart"
        if self._first.shared:
            how = f"in one {self._first.title} model"
        elif self._first.common and not self._pool:
            how = "from a larger pool"
        return [
            f"{len(self)} series, {how}: posterior medians, and 90% intervals for m",
            pd.DataFrame.from_dict(rows, orient="index"),
            *_readings(self._states),
            *(f"Warning: {line}" for line in self.warnings),
        ]


def _readings(states: Mapping[str, FitState]) -> list[str]:
    """What the series' figures were taken to be, and what reading them warned of."""
    data = {name: state.spec.data for name, state in states.items()}
    kinds = Counter(map(reading_of, data.values()))
    counted = [f"{kind} ({count} series)" if len(kinds) > 1 else kind for kind, count in kinds.items()]
    with collected() as doubts:
        warn_once_of_each_kind({name: adoption._column.doubts for name, adoption in data.items()})
    return [f"They were read as {', and '.join(counted)}.", *(f"Reading warned: {doubt}" for doubt in doubts)]
