"""`Fits`: many launches, fitted together or apart."""

import os
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError, suggestion, warn
from bayesbass.inference.backend.compatibility import container
from bayesbass.inference.pooling import WORDS, Pool
from bayesbass.model.by_name import by_name
from bayesbass.model.panel import Panel
from bayesbass.plots.style import panels, plain
from bayesbass.results import groups, reporting
from bayesbass.results.cautions import gathered
from bayesbass.results.fit import Fit, pymc_model_of
from bayesbass.results.forecasts import projection, totals
from bayesbass.results.forecasts.forecast import Forecast
from bayesbass.results.forecasts.substitution import substitution
from bayesbass.results.prior import Prior, taught_by
from bayesbass.results.state import FitState
from bayesbass.results.storage import file, records
from bayesbass.text import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PANELS = 60


class Fits(Report, Mapping[str, Fit]):
    """What `fit_many`, `fit_generations` and `fit_competition` return: a mapping from each name to a `Fit`.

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
        self, states: Mapping[str, FitState], failed: Mapping[str, str], pool: Pool | None = None
    ) -> None:
        self._states, self.failed, self._pool = dict(states), dict(failed), pool
        self._fits = {name: Fit(state) for name, state in states.items()}

    def __getitem__(self, name: str) -> Fit:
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

    @cached_property
    def pymc_model(self) -> Any:
        """The one ``pm.Model`` of a pooled fit, of generations or of rivals."""
        if self._joint:
            return pymc_model_of(Panel.joint([state.spec for state in self._states.values()]))
        if self._pool is None:
            raise BayesBassError(
                "these series were fitted apart, so each has its own model: fits[name].pymc_model."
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
        return pd.concat(
            {name: fit.summary(prob) for name, fit in self.items()}, names=["series", "quantity"]
        )

    def forecast(self, horizon: int | None = None, plan: Any = None, *, until: Any = None) -> Forecast:
        """The sum of all the series, in the `horizon` periods after the latest one ends, or `until` a label.

        Series are lined up by their labels, and one that ends earlier is forecast across the gap. If none
        has labels, each is taken to end now. Each path is summed before quantiles are taken, and series that
        were fitted together have good and bad periods together. A series in `failed` is not part of the sum.
        Series with drivers need a `plan`: one for all, or a dict of them by name. For generations,
        ``plan={"launch": label}`` adds a further one, and ``"m"`` in it may say what market that adds.
        """
        horizon = projection.horizon_of(totals.latest_of(self._states), horizon, until)
        return totals.total_forecast(self._states, horizon, self._plans(plan), len(self.failed))

    def forecast_table(
        self,
        horizon: int | None = None,
        plan: Any = None,
        *,
        until: Any = None,
        prob: float | Sequence[float] = 0.9,
        cumulative: bool = False,
    ) -> pd.DataFrame:
        """Every series' forecast from its own end, in one long table with statsforecast's columns.

        They are ``unique_id``, ``ds``, the median as ``bayesbass``, and a pair such as ``bayesbass-lo-90``
        and ``bayesbass-hi-90`` for each `prob`. ``ds`` has a pandas period's first day, and other labels as
        they are.

        Examples
        --------
        >>> import bayesbass as bb
        >>> fits = bb.fit_many({"tv": bb.load_dataset("color_tv")}, pool=False, random_seed=1)
        >>> fits.forecast_table(until=1973).columns.tolist()
        ['unique_id', 'ds', 'bayesbass', 'bayesbass-lo-90', 'bayesbass-hi-90']
        """
        horizons = {
            name: projection.horizon_of(one.spec, horizon, until) for name, one in self._states.items()
        }
        return totals.long_table(totals.members(self._states, horizons, self._plans(plan)), prob, cumulative)

    def shares(
        self,
        horizon: int | None = None,
        plan: Any = None,
        *,
        until: Any = None,
        prob: float = 0.9,
        cumulative: bool = False,
    ) -> pd.DataFrame:
        """The ``median``, ``lower`` and ``upper`` of each share of `forecast`, by ``series`` and ``period``.

        It is the share of a period's sales, or with `cumulative` of the running total. For subscribers and
        units in use it is always that of the level. `fit_competition` has an example.
        """
        latest = totals.latest_of(self._states)
        horizon = projection.horizon_of(latest, horizon, until)
        return totals.shares(self._states, horizon, self._plans(plan), prob, cumulative or latest.stock)

    def substitution(self, horizon: int = 0, prob: float = 0.9) -> pd.DataFrame:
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
        return substitution(self._states, horizon, prob)

    def report(
        self,
        path: str | os.PathLike,
        horizon: int | None = None,
        plan: Any = None,
        *,
        until: Any = None,
        prob: float = 0.9,
    ) -> Path:
        """One ``.html`` or ``.xlsx`` file with their sum and each series, as `Fit.report` writes for one."""
        return reporting.write(
            path,
            reporting.Subject(
                self._states, self.failed, self._pool is not None, horizon, until, self._plans(plan), prob
            ),
        )

    @property
    def _joint(self) -> bool:
        return next(iter(self._states.values())).spec.model.process.joint

    def _plans(self, plan: Any) -> dict[str, Any]:
        if self._joint:
            return dict.fromkeys(self, plan)
        driven = [name for name, state in self._states.items() if state.spec.model.needs_plan]
        return by_name("plan", plan, driven or list(self), [*self, *self.failed])

    def prior(self) -> Prior:
        """What these launches say about a new one, for ``priors=`` in `fit` and `prior_forecast`.

        Under the default noise it is set to what would have forecast them best from their first periods.
        """
        if not self.converged:
            warn("this prior is learned from chains that did not converge. Print the fits for the remedy.")
        states = list(self._states.values())
        states[0].spec.require_one_curve("a learned prior")
        pooled = self._pool.learned if self._pool else None
        if pooled and (pooled.share or not states[0].spec.model.observation.open_market):
            return Prior(pooled, tuple(self))
        return Prior(taught_by(states, pooled), tuple(self))

    def plot(
        self, horizon: int | None = None, *, cumulative: bool | None = None, prob: float = 0.9, ax: Any = None
    ) -> "list[Axes]":
        """A small `Fit.plot` of each series. `ax` holds an Axes for each, and so does the result."""
        if ax is None and len(self) > MOST_PANELS:
            raise BayesBassError(
                f"{len(self)} series are too many for one figure. Plot some with fits[name].plot()."
            )
        axes = panels(ax, len(self), size=(3.8, 2.6), columns=3 if len(self) <= 9 else 4)
        for one, (name, fit) in zip(axes, self.items(), strict=True):
            fit.plot(horizon, cumulative=cumulative, prob=prob, ax=one).set_title(
                plain(textwrap.fill(name, 38, max_lines=2)), loc="left", fontsize="medium"
            )
            one.legend().remove()
            one.set_ylabel(textwrap.fill(one.get_ylabel(), 28))
            one.tick_params(labelsize="small")
            one.yaxis.label.set_fontsize("small")
        if ax is None:
            key = axes[0].get_legend_handles_labels()
            axes[0].figure.legend(*key, loc="outside lower center", ncols=3, frameon=False)
        return axes

    def save(self, path: str | os.PathLike) -> Path:
        """Write every fit to one netCDF file, which `load` opens."""
        return file.write(path, "fits", *records.of_fits(self._states, self.failed, self._pool))

    def _report(self) -> list[str | pd.DataFrame]:
        rows = {}
        for name, fit in self.items():
            draws, family = self._states[name].draws, self._states[name].spec.family
            medians = {parameter: np.median(draws[parameter]) for parameter in family.parameters}
            low, high = np.quantile(draws["m"], [0.05, 0.95])
            extras = {
                "m lower": low,
                "m upper": high,
                "peak": str(fit.peak_date()["median"]).removesuffix(" 00:00:00"),
            }
            rows[name] = medians | extras | {"warnings": len(fit.warnings) or ""}
        how = f"pooled {WORDS[self._pool.method]}" if self._pool else "fitted apart"
        if self._joint:
            how = f"in one {self._states[name].spec.title} model"
        return [
            f"{len(self)} series, {how}: posterior medians, and 90% intervals for m",
            pd.DataFrame.from_dict(rows, orient="index"),
            *(f"Warning: {line}" for line in cautions_of(self)),
        ]


def cautions_of(fits: Fits) -> list[str]:
    """The members' warnings and failures, a line for each kind."""
    lines = gathered(
        {name: state.cautions for name, state in fits._states.items()}, fits._pool is not None, fits._joint
    )
    return lines + [f"{name} was left out: {reason}" for name, reason in fits.failed.items()]
