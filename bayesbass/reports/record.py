"""A report's backtest: how the same model's earlier forecasts did, beside the naive forecast's."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesbass.model.spec import Spec
from bayesbass.results.forecasts import projection
from bayesbass.results.forecasts.forecast import Forecast, past_in
from bayesbass.results.forecasts.hindsight import earlier_forecasts
from bayesbass.results.state import FitState


class Record(NamedTuple):
    verdict: str
    table: pd.DataFrame  # by origin
    forecasts: list[Forecast]
    fault: str  # what it found wrong, if anything


def records(states: Mapping[str, FitState], horizon: int, prob: float, pooled: bool) -> dict[str, Record]:
    """For each series that is long enough to have been forecast before."""
    joint = next(iter(states.values())).spec.model.process.joint
    found: dict[str, list[Forecast]] = {}
    for together in [states] if joint else [{name: state} for name, state in states.items()]:
        for forecasts in earlier_forecasts(together):
            for name, forecast in forecasts.items():
                found.setdefault(name, []).append(forecast)
    scored = {name: _record(states[name].spec, each, horizon, prob, pooled) for name, each in found.items()}
    return {name: record for name, record in scored.items() if record}


def _record(spec: Spec, forecasts: list[Forecast], horizon: int, prob: float, pooled: bool) -> Record | None:
    column, rows = "cumulative" if spec.stock else "adoptions", {}
    actual = projection.past_of(spec).table[column]
    cycle = sum(len(labels) for _, labels in spec.model.vectors().values()) or 1
    for forecast in forecasts:
        seen, table = past_in(forecast).table[column], forecast.table(prob, spec.stock).iloc[:horizon]
        naive = np.resize(seen.to_numpy()[-cycle if len(seen) >= cycle else -1 :], len(table))
        rows[seen.index[-1]] = table.assign(naive=naive, actual=actual.reindex(table.index)).dropna()
    if not (everything := pd.concat(rows.values()))["actual"].sum():
        return None
    table = pd.DataFrame.from_dict(
        {label: _scores(one) for label, one in rows.items() if one["actual"].sum()}, "index"
    )
    count, ours, theirs, held = _scores(everything).values()
    verdict = (
        f"The same model was fitted to {len(table)} earlier part{'s' * (len(table) != 1)} of the data"
        f"{', without the other series' * pooled}, and its forecasts missed what followed by {ours:.0%} on "
        "average. The naive forecast, which repeats the last "
        f"{'period' if cycle == 1 else 'seasonal cycle'}, missed by {theirs:.0%}, so the model did "
        f"{'better' if ours < 0.95 * theirs else 'worse' if ours > 1.05 * theirs else 'about as well'}. "
        f"The {100 * prob:g}% bands held {held} of {count} figures."
    )
    faults = []
    if ours > 1.05 * theirs:
        faults.append("did worse than the naive forecast")
    if held < (prob - 0.25) * count:
        faults.append(f"had only {held} of {count} figures inside its bands")
    fault = f"In its backtest the model {' and '.join(faults)}" if faults else ""
    return Record(verdict, table.rename_axis("made after"), forecasts, fault)


def _scores(rows: pd.DataFrame) -> dict[str, float]:
    misses = rows[["median", "naive"]].sub(rows["actual"], axis=0).abs().sum() / rows["actual"].sum()
    inside = rows["actual"].between(rows["lower"] * (1 - 1e-9), rows["upper"] * (1 + 1e-9))
    return {
        "periods": len(rows),
        "error": misses["median"],
        "naive error": misses["naive"],
        "in the band": int(inside.sum()),
    }
