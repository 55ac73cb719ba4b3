"""From a fit's draws to paths through time: fitted, split by kind of adopter, and forecast."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.curves.bass import Bass
from bayesbass.errors import BayesBassError, warn, whole_number
from bayesbass.limits import MAX_HORIZON, MAX_PATH_VALUES
from bayesbass.model import simulate
from bayesbass.model.spec import Draws, Spec
from bayesbass.model.step import Rows, Step, When
from bayesbass.periods.calendar import label_text
from bayesbass.plots.series import Past
from bayesbass.results.forecast import Forecast, paths_of
from bayesbass.results.intervals import interval_table
from bayesbass.results.state import FitState, labels_at

_ALWAYS_NEAR = 10  # periods


def past_of(spec: Spec) -> Past:
    seen = spec.observed
    rows, rates, totals = seen.rows, seen.rates, seen.totals
    if seen.base and rows[0] > 0:  # the first running total, which was taken as the installed base
        rows, rates, totals = np.append(0, rows), np.append(np.nan, rates), np.append(seen.base, totals)
    table = pd.DataFrame({"adoptions": rates, "cumulative": totals}, spec.data.periods[rows])
    return Past(table, spec.data.name, spec.data.unit)


def future_labels(spec: Spec, horizon: int) -> pd.Index:
    return spec.calendar.labels(spec.observed.origin + spec.now + np.arange(1.0, horizon + 1))


def forecast(
    spec: Spec, draws: Draws, horizon: int, seed: int, plan: Any = None, argument: str = "plan"
) -> Forecast:
    labels = future_labels(spec, checked_horizon(horizon, len(draws["m"])))
    if spec.calendar.per_year == 1 and str(horizon) in map(label_text, labels[:100]):
        warn(f"horizon counts periods, so this forecast runs for {horizon} years. Give a count, not a year.")
    planned = spec.model.planned(plan, labels, argument)
    noisy, expected = (
        simulate.take(simulate.future(spec, draws, rng, planned), horizon)
        for rng in (np.random.default_rng(seed), None)
    )
    return Forecast(labels, noisy, expected, spec.observed.total, past_of(spec))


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


def fitted(spec: Spec, draws: Draws, prob: float, cumulative: bool) -> pd.DataFrame:
    """The curve through the periods of the data."""
    step, labels = _periods(spec, draws, 0)
    values = np.exp(spec.model.log_mean(step, smooth=True))
    return interval_table(spec.observed.base + values.cumsum(axis=1) if cumulative else values, labels, prob)


def adopter_kinds(spec: Spec, draws: Draws, horizon: int, prob: float) -> dict[str, pd.DataFrame]:
    """Each period's adopters who act at the rate that needs no other adopters, and the rest."""
    step, labels = _periods(spec, draws, horizon)
    shape, everyone = (
        step.shape,
        np.exp(spec.model.process.log_mean(step, None) + spec.model.process.log_size(step)),
    )
    # Only Bass's curve has a meaning where p is negative.
    own_accord = (
        np.maximum(step.values["p"], 0)
        if spec.family.curve is Bass
        else spec.family.form.density(0.0, None, *shape.parameters)
    )
    # Simpson's rule for the time that those who are left spend waiting in each period.
    first, middle, last = (
        np.exp(shape.log_left(time)) for time in (step.start, (step.start + step.end) / 2, step.end)
    )
    innovators = np.minimum(
        step.values.get("curve_size", step.values["m"]) * own_accord * (first + 4 * middle + last) / 6,
        everyone,
    )
    parts = {"Innovators": innovators, "Imitators": everyone - innovators}
    return {name: interval_table(values, labels, prob) for name, values in parts.items()}


def _periods(spec: Spec, draws: Draws, horizon: int) -> tuple[Step, pd.Index]:
    """Every period from time 0 to `horizon` periods past the data, and their labels."""
    end = np.arange(1.0, np.ceil(spec.now) + horizon + 1)
    when = When(end - 1, end, np.zeros_like(end), np.ones_like(end), 0.0, spec.now)
    return spec.model.step(
        np, Rows(np), {**spec.history(draws).values, **spec.model.columns(when)}
    ), labels_at(spec, end)
