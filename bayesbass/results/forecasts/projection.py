"""From a fit's draws to paths through time to come."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.coarsening import last_position
from bayesbass.errors import BayesBassError, warn, whole_number
from bayesbass.limits import MAX_HORIZON, MAX_PATH_VALUES
from bayesbass.model import simulate
from bayesbass.model.model import Model
from bayesbass.model.spec import Draws, Spec
from bayesbass.periods.calendar import label_text
from bayesbass.plots.series import LEVEL, SALES, Past
from bayesbass.results.forecasts.forecast import Forecast, paths_of
from bayesbass.results.intervals import interval_table
from bayesbass.results.state import FitState

_ALWAYS_NEAR = 10  # periods


def past_of(spec: Spec) -> Past:
    seen = spec.observed
    rows, rates, totals = seen.rows, spec.changes, spec.levels
    if seen.base and rows[0] > 0:  # the first running total, which was taken as the installed base
        rows, rates, totals = np.append(0, rows), np.append(np.nan, rates), np.append(seen.base, totals)
    table = pd.DataFrame({"adoptions": rates, "cumulative": totals}, spec.data.periods[rows])
    if spec.stock:
        table = spec.data.to_frame()["cumulative"].to_frame()
        table = table.assign(adoptions=table["cumulative"].diff())
    words = LEVEL if spec.stock else SALES
    return Past(
        table, spec.data.name, spec.data.unit, words=words, calendar=spec.calendar, end=seen.origin + spec.now
    )


def future_labels(spec: Spec, horizon: int) -> pd.Index:
    return spec.calendar.labels(spec.observed.origin + spec.now + np.arange(1.0, horizon + 1))


def horizon_of(spec: Spec, horizon: int | None, until: Any) -> int:
    """The number of periods to forecast, from whichever of the two was given."""
    if (horizon is None) == (until is None):
        raise BayesBassError(
            "say how far to forecast with either a number of periods or until=, such as until=2035."
        )
    if horizon is not None:
        return horizon
    end = spec.observed.origin + spec.now
    count = int(np.floor(last_position(spec.calendar, until, "until") - end + 1e-6))
    if not 1 <= count <= MAX_HORIZON:
        last = label_text(spec.calendar.labels([end])[0])
        where = "is not after" if count < 1 else f"is over {MAX_HORIZON:,} periods after"
        raise BayesBassError(f"until={until!r} {where} the end of the data, {last}. Name another period.")
    return count


def forecast(
    spec: Spec, draws: Draws, horizon: int, seed: int, plan: Any = None, argument: str = "plan"
) -> Forecast:
    labels = future_labels(spec, checked_horizon(horizon, len(draws["m"])))
    if spec.calendar.per_year == 1 and str(horizon) in map(label_text, labels[:100]):
        warn(
            f"horizon counts periods, so this forecast runs for {horizon} years. For a year, pass "
            f"until={horizon}."
        )
    return as_planned(spec, draws, horizon, seed, spec.model.planned(plan, labels, argument))


def as_planned(spec: Spec, draws: Draws, horizon: int, seed: int, planned: Model) -> Forecast:
    source = partial(simulate.future, spec, draws, planned=planned)
    return _simulated(source, future_labels(spec, horizon), seed, spec.levels[-1], past_of(spec))


def successor(spec: Spec, draws: Draws, horizon: int, seed: int, plan: Any) -> Forecast | None:
    """The forecast of a series that the plan launches after this one."""
    labels = future_labels(spec, horizon)
    if (
        not spec.model.process.joint
        or not (planned := spec.model.planned(plan, labels, "plan")).process.successor()
    ):
        return None
    past = replace(past := past_of(spec), table=past.table.iloc[-1:] * 0, name="next")
    return _simulated(
        partial(simulate.of_successor, spec, draws, planned=planned), labels, seed + 1, 0.0, past
    )


def _simulated(
    source: Callable[..., Iterator[Floats]], labels: pd.Index, seed: int, total: float, past: Past
) -> Forecast:
    noisy, expected = (simulate.take(source(rng), len(labels)) for rng in (np.random.default_rng(seed), None))
    if past.words == LEVEL:
        noisy, expected = np.diff(noisy, prepend=total), np.diff(expected, prepend=total)
    return Forecast(labels, noisy, expected, float(total), past)


def warn_if_far(spec: Spec, horizon: int) -> None:
    if horizon > max(3 * spec.now, _ALWAYS_NEAR):
        warn(
            f"horizon={horizon:,} reaches {horizon / spec.now:.0f} times as far ahead as the data goes back. "
            "The later periods rest on the curve's shape and the priors, and their bands are untested. "
            "Shorten the horizon, or read them as a scenario."
        )


def checked_horizon(horizon: int, count: int) -> int:
    horizon = whole_number("horizon", horizon, high=MAX_HORIZON)
    if horizon * count > MAX_PATH_VALUES:
        raise BayesBassError(
            f"horizon={horizon:,} with {count:,} draws is more than the limit of {MAX_PATH_VALUES:,} values. "
            "Shorten the horizon, or fit with fewer draws."
        )
    return horizon


def plan_difference(
    state: FitState, horizon: int, plans: Mapping[str, Any], prob: float, cumulative: bool
) -> pd.DataFrame:
    """The first plan's adoptions less the second's, under common random numbers."""
    first, second = (
        forecast(state.spec, state.draws, horizon, state.seed, plan, name) for name, plan in plans.items()
    )
    gain = paths_of(first, cumulative) - paths_of(second, cumulative)
    return interval_table(gain, first.periods, prob).assign(probability_higher=(gain > 0).mean(axis=0))
