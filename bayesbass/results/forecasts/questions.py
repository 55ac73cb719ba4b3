"""When a running total is reached, read off the same paths that a forecast shows."""

from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError, is_number
from bayesbass.limits import MAX_HORIZON
from bayesbass.model import simulate
from bayesbass.periods.calendar import label_text
from bayesbass.results.intervals import COLUMNS, levels
from bayesbass.results.state import FitState, labels_at

_PATIENCE = 10  # a total not reached in this many times the data's length, or 200 periods, counts as never


def probability_to_reach(state: FitState, total: float, by: Any) -> float:
    spec = state.spec
    time = spec.calendar.position(by, "by", last=True) - spec.observed.origin
    if time < 0:
        raise BayesBassError(
            f"by={by!r} is before the data. Name a period as the data does, such as "
            f"{label_text(labels_at(spec, np.array([spec.now + 5]))[0])!r} for five periods ahead."
        )
    if time - spec.now > MAX_HORIZON:
        raise BayesBassError(f"by={by!r} is more than {MAX_HORIZON:,} periods ahead. Name an earlier period.")
    return float(np.mean(_arrivals(state, total, int(max(time - spec.now + 1e-6, 0))) <= time + 1e-6))


def time_to_reach(state: FitState, total: float, prob: float) -> pd.Series:
    spec = state.spec
    arrivals = _arrivals(state, total, int(min(max(_PATIENCE * spec.now, 200), MAX_HORIZON)))
    times = np.quantile(arrivals, levels(prob), method="inverted_cdf")
    labels = [labels_at(spec, np.array([time]))[0] if np.isfinite(time) else None for time in times]
    return pd.Series([*labels, float(np.isfinite(arrivals).mean())], [*COLUMNS, "probability"], dtype=object)


def _arrivals(state: FitState, total: float, horizon: int) -> Floats:
    """The end of the period in which each path reaches `total`; infinity if not within `horizon`."""
    if not is_number(total) or total <= 0:
        raise BayesBassError(f"total must be a positive number, in the data's unit; got {total!r}.")
    spec, draws = state.spec, state.draws
    if spec.model.needs_plan:
        raise BayesBassError(
            "this fit has drivers, so its future depends on a plan. Use forecast(horizon, plan=...).draws."
        )
    seen, arrivals = spec.observed, np.full(len(draws["m"]), np.inf)
    levels = np.append(seen.base, spec.levels)
    if total <= levels.max():
        return np.full_like(arrivals, np.append(0, seen.end)[np.argmax(levels >= total)])
    future = simulate.future(spec, draws, np.random.default_rng(state.seed))
    reached = np.full_like(arrivals, seen.total)
    for step, figures in enumerate(islice(future, horizon), 1):
        reached = figures if spec.stock else reached + figures
        arrivals[np.isinf(arrivals) & (reached >= total)] = spec.now + step
        if np.isfinite(arrivals).all():
            break
    return arrivals
