"""From a fit's draws to paths through time: fitted, split by kind of adopter, and forecast."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.bayes import paths
from bayesbass.bayes.likelihood import trend_of
from bayesbass.bayes.spec import Spec
from bayesbass.curves.bass import Bass
from bayesbass.data.calendar import label_text
from bayesbass.errors import BayesBassError, warn, whole_number
from bayesbass.limits import MAX_HORIZON, MAX_PATH_VALUES
from bayesbass.plots.series import Past
from bayesbass.results.derived import curves, labels_at
from bayesbass.results.forecast import Forecast
from bayesbass.results.intervals import interval_table


def past_of(spec: Spec) -> Past:
    seen = spec.observed
    rows, rates, totals = seen.rows, seen.adoptions / (seen.end - seen.start), seen.totals
    if seen.base and rows[0] > 0:  # the first running total, which was taken as the installed base
        rows, rates, totals = np.append(0, rows), np.append(np.nan, rates), np.append(seen.base, totals)
    table = pd.DataFrame({"adoptions": rates, "cumulative": totals}, spec.data.periods[rows])
    return Past(table, spec.data.name, spec.data.unit)


def future_labels(spec: Spec, horizon: int) -> pd.Index:
    return spec.data._calendar.labels(spec.observed.origin + spec.now + np.arange(1.0, horizon + 1))


def forecast(
    spec: Spec, draws: Mapping[str, Floats], horizon: int, seed: int, plan: Any = None, argument: str = "plan"
) -> Forecast:
    labels = future_labels(spec, checked_horizon(horizon, len(draws["m"])))
    if spec.data._calendar.per_year == 1 and str(horizon) in map(label_text, labels[:100]):
        warn(f"horizon counts periods, so this forecast runs for {horizon} years. Give a count, not a year.")
    if plan is not None and spec.drivers is None:
        raise BayesBassError(
            f"{argument}= gives future drivers, and this fit has none. Fit with drivers= first."
        )
    planned = spec.drivers.plan(argument, plan, labels) if spec.drivers else None
    noisy = paths.take(paths.future(spec, draws, np.random.default_rng(seed), planned), horizon)
    expected = paths.take(paths.future(spec, draws, None, planned), horizon)
    return Forecast(labels, noisy, expected, spec.observed.total, past_of(spec))


def checked_horizon(horizon: int, count: int) -> int:
    horizon = whole_number("horizon", horizon, high=MAX_HORIZON)
    if horizon * count > MAX_PATH_VALUES:
        raise BayesBassError(
            f"horizon={horizon:,} with {count:,} draws is more than the limit of {MAX_PATH_VALUES:,} values. "
            "Shorten the horizon, or fit with fewer draws."
        )
    return horizon


def plan_difference(
    spec: Spec,
    draws: Mapping[str, Floats],
    horizon: int,
    seed: int,
    plans: Mapping[str, Any],
    prob: float,
    cumulative: bool,
) -> pd.DataFrame:
    """The first plan's adoptions less the second's. Both meet the same draws and the same luck."""
    first, second = (forecast(spec, draws, horizon, seed, plan, name) for name, plan in plans.items())
    gain = first._paths(cumulative, False) - second._paths(cumulative, False)
    return interval_table(gain, first.periods, prob).assign(probability_higher=(gain > 0).mean(axis=0))


def fitted(spec: Spec, draws: Mapping[str, Floats], prob: float, cumulative: bool) -> pd.DataFrame:
    """The curve through the periods of the data."""
    curve, start, end, labels = _periods(spec, draws, 0)
    values = curve.m * curve._share(start, end)
    if spec.seasons:
        values = values * draws["season"][:, spec.season_of(np.arange(1.0, len(labels) + 1))]
    return interval_table(spec.observed.base + values.cumsum(axis=1) if cumulative else values, labels, prob)


def adopter_kinds(
    spec: Spec, draws: Mapping[str, Floats], horizon: int, prob: float
) -> dict[str, pd.DataFrame]:
    """Each period's adopters who act at the rate that needs no other adopters, and the rest."""
    curve, start, end, labels = _periods(spec, draws, horizon)
    everyone = curve.m * curve._share(start, end)
    unseeded = spec.family.curve(*curve._shape_values)
    own_accord = (
        np.maximum(curve.p, 0) if spec.observed.base and isinstance(curve, Bass) else unseeded.rate(0)
    )
    # Simpson's rule for the time that those who are left spend waiting in each period.
    waiting = (curve._left(start) + 4 * curve._left((start + end) / 2) + curve._left(end)) / 6
    innovators = np.minimum(curve.m * own_accord * waiting, everyone)
    parts = {"Innovators": innovators, "Imitators": everyone - innovators}
    return {name: interval_table(values, labels, prob) for name, values in parts.items()}


def _periods(spec: Spec, draws: Mapping[str, Floats], horizon: int) -> tuple[Any, Floats, Floats, pd.Index]:
    """The curves, and each period's start and end on their clock, to `horizon` periods past the data."""
    times = np.arange(1.0, np.ceil(spec.now) + horizon + 1)
    start, end = times - 1, times
    if spec.drivers:
        start, end = trend_of(spec, draws).history[:2]
    age = draws["age"][:, None] if "age" in draws else 0.0
    return curves(spec, draws)._against_time(), start + age, end + age, labels_at(spec, times)
