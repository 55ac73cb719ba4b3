"""Which of the things that are unsure matters most for a total."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.model.components.shocks import PlannedShocks
from bayesbass.model.spec import Draws
from bayesbass.plots.decisions import plot_sensitivity
from bayesbass.results.forecasts import decisions, projection
from bayesbass.results.forecasts.assumptions import drawn
from bayesbass.results.forecasts.curves import usual_horizon
from bayesbass.results.state import FitState
from bayesbass.text import Explained, rounded

_BINS = 10
_MEANINGS = {
    "m": "the size of the market",
    "p": "how fast sales start",
    "q": "how fast word of mouth spreads",
    "renewal": "how fast the market grows",
}


def sensitivity(state: FitState, start: Any, end: Any, plan: Any) -> pd.DataFrame:
    spec, last = state.spec, start if end is None else end
    horizon = usual_horizon(spec) if last is None else projection.horizon_of(spec, None, last)
    paths, declared = projection.forecast(state, horizon, plan), spec.model.parameters(spec.observed)
    # The noise's own parameters say how much luck there is, and not which way it goes.
    noise = {one.name for one in spec.model.likelihood.parameters(spec.observed)} | {"season_sd"}
    assumed = drawn(spec.planned(plan, horizon, "plan", (PlannedShocks(()),))[1].assumed, paths.count)
    draws = {name: state.draws[name] for name in declared if name not in noise} | assumed
    first, final = decisions.steps_of(paths, start, end)
    what = "Level in" if paths.level else "Total for"
    title = f"{what} {decisions.span_text(paths, final if paths.level else first, final)}"
    unsure = {name: values for name, values in draws.items() if np.ptp(values)}
    return _table(unsure, decisions.figures_for(paths, first, final), title, paths.past.unit)


def _table(draws: Draws, totals: Floats, title: str, unit: str | None) -> pd.DataFrame:
    """Sobol's first-order indices, on ranks, so that a few huge paths do not decide."""
    from scipy.stats import rankdata

    ranks, rows = rankdata(totals), {}
    for name, values in draws.items():
        parts = np.array_split(values.argsort(kind="stable"), _BINS)
        between = np.var([ranks[part].mean() for part in parts]) / (ranks.var() + 1e-300)
        low, high = np.concatenate(parts[:2]), np.concatenate(parts[-2:])
        rows[name] = {
            "low": np.median(values[low]),
            "high": np.median(values[high]),
            "total_if_low": np.median(totals[low]),
            "total_if_high": np.median(totals[high]),
            # Less what chance alone would put between the bins.
            "share": max(between - (_BINS - 1) / len(totals), 0.0),
        }
    columns = ["low", "high", "total_if_low", "total_if_high", "share"]
    table = pd.DataFrame(list(rows.values()), list(rows), columns, float).sort_values(
        "share", ascending=False
    )
    table, median = table.rename_axis("assumption"), float(np.median(totals))
    line = "Nothing that was assumed is unsure, so its range is all luck."
    if len(table):
        name, first = table.index[0], table.iloc[0]
        line = (
            f"{name}{f', {_MEANINGS[name]},' if name in _MEANINGS else ''} matters most: from its low to its "
            f"high, the total goes from about {rounded(first['total_if_low'])} to "
            f"{rounded(first['total_if_high'])}. share is the part of the total's uncertainty that knowing "
            "each would remove. The rest is luck, and how they act together."
        )
    draw = partial(plot_sensitivity, table, median, title, unit)
    return Explained.of(table, f"{title}: about {rounded(median)}.", [line], draw)
