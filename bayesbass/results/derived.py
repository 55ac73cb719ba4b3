"""Quantities that follow from a fit's parameters, each with a value for every draw."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.bayes.diagnostics import ess_and_r_hat
from bayesbass.bayes.likelihood import trend_of
from bayesbass.bayes.spec import Spec
from bayesbass.curves.satoh import discrete_ratio
from bayesbass.results.intervals import COLUMNS, levels


def curves(spec: Spec, draws: Mapping[str, Floats]) -> Any:
    """The curve of each draw. Its time 0 is the launch, or the start of the data if there is a seed."""
    values = {name: draws[name] for name in spec.family.parameters}
    return spec.family.curve(**values, seeded=spec.observed.base / draws["m"])  # type: ignore[call-arg]


def peak_times(spec: Spec, draws: Mapping[str, Floats]) -> Floats:
    """When each draw peaks, on the data's clock."""
    times = curves(spec, draws).peak_time - draws.get("age", 0.0)
    if spec.drivers is None:
        return times
    # The drivers ran the curve's clock at their own pace. Outside the data it is taken to run at 1.
    clock = trend_of(spec, draws).history
    share_run = np.clip((times[:, None] - clock.start) / (clock.end - clock.start), 0, 1)
    return share_run.sum(axis=1) + np.minimum(times, 0) + np.maximum(times - clock.end[:, -1], 0)


def labels_at(spec: Spec, times: Floats) -> pd.Index:
    """The labels of the periods in which these times fall."""
    calendar = spec.data._calendar
    # A vague fit can put its peak later than a timestamp reaches, so dates stop two centuries out.
    dated = isinstance(spec.data.periods, pd.DatetimeIndex)
    reach = spec.now + 200 * (calendar.per_year or 1) if dated else 1e6
    periods = np.where(times == 0, 1, np.ceil(np.clip(times, -reach, reach)))
    return calendar.labels(periods + spec.observed.origin)


def quantities(spec: Spec, draws: Mapping[str, Floats]) -> dict[str, Floats]:
    """The rows of a summary, for draws along one axis."""
    curve = curves(spec, draws)
    rows = {name: draws[name] for name in spec.family.parameters}
    if spec.family.stepwise:
        ratio = discrete_ratio(np, draws["p"] + draws["q"])
        rows |= {"p_s": draws["p"] * ratio, "q_s": draws["q"] * ratio}
    peak = peak_times(spec, draws)
    rows["peak_time"] = peak + draws.get("age", 0.0)
    date = _as_number(spec, peak)
    if date is not None:
        rows["peak_date"] = date
    rows["peak_height"] = curve._peak_height
    rows["share_reached"] = 1 - trend_of(spec, draws).room(spec.observed.total)[:, 0] / draws["m"]
    return rows | {name: draws[name] for name in spec.parameters if name not in rows}


def summarise(rows: Mapping[str, Floats], chains: int, prob: float) -> pd.DataFrame:
    """A row for each quantity, with its interval and its diagnostics."""
    table = {
        name: [
            values.mean(),
            values.std(ddof=1) if np.ptp(values) else 0.0,
            *np.quantile(values, levels(prob)),
            *ess_and_r_hat(values.reshape(chains, -1)),
        ]
        for name, values in rows.items()
    }
    return pd.DataFrame.from_dict(table, orient="index", columns=["mean", "sd", *COLUMNS, "ess", "r_hat"])


def _as_number(spec: Spec, times: Floats) -> Floats | None:
    """Times as decimal years, or on the scale of the user's counters. Text labels have no such scale."""
    calendar = spec.data._calendar
    labels = calendar.labels([0, 1])
    if labels.dtype.kind in "iuf":
        first, step = float(labels[0]), float(labels[1] - labels[0])
    elif isinstance(labels, pd.PeriodIndex | pd.DatetimeIndex) and calendar.per_year:
        date, step = labels[0], 1 / calendar.per_year
        closes = isinstance(date, pd.Timestamp) and date.is_month_end and step > 0.08
        date = date.start_time if isinstance(date, pd.Period) else date
        first = date.year + (date.day_of_year - 1 + closes) / (365 + date.is_leap_year) - step * closes
    else:
        return None
    return first + step * (times + spec.observed.origin + 1)
