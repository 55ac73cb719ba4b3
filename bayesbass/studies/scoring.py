"""One forecast from an earlier origin, as a backtest's rows."""

from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.adoption import Adoption
from bayesbass.data.observed import Observed
from bayesbass.model.simulate import between
from bayesbass.results.intervals import COLUMNS, levels
from bayesbass.studies.outcomes import Outcome

NAIVE = "naive"
BASELINES = (NAIVE, "seasonal naive")
_QUANTILES = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])[:, None]


def scored(
    name: str,
    series: Adoption,
    origin: int,
    horizon: int,
    prob: float,
    label: str,
    curve: str,
    outcome: Outcome | None,
    cycle: int = 0,
) -> list[dict[str, Any]]:
    """Without an `outcome`, those of the naive forecast, or of the seasonal one with this `cycle`.

    Subscribers and units in use are scored as that level, which is also their running total.
    """
    column = series._column
    seen, last = Observed.of(column), origin - 1
    ahead = slice(origin, origin + horizon)
    start, end = seen.start[ahead] - seen.end[last], seen.end[ahead] - seen.end[last]
    naive = (end - start)[None] * seen.adoptions[last] / (seen.end[last] - seen.start[last])
    paths, failed, note = naive, False, ""
    if 1 < cycle <= origin:
        # Each period repeats the same season of the last cycle, or the nearest figure before it.
        times = end - cycle * np.ceil(end / cycle) + seen.end[last]
        paths = seen.adoptions[np.maximum(np.searchsorted(seen.end, times, "right") - 1, 0)][None]
    if outcome:
        note = outcome.fault
        if outcome.paths is None or not np.isfinite(outcome.paths).all():
            failed, note = True, note or "the forecast is not finite."
        else:
            paths = between(outcome.paths, start, end)

    def running(figures: Floats) -> Floats:
        return figures if column.sees_levels else np.maximum(seen.totals[last] + figures.cumsum(axis=-1), 0)

    actual = seen.adoptions[ahead]
    columns: dict[str, Any] = {"step": np.arange(1, len(actual) + 1)}
    for suffix, truth, draws in (("", actual, paths), ("_total", running(actual), running(paths))):
        bands = np.quantile(draws, levels(prob), axis=0)
        if len(draws) == 1:
            bands[1:] = np.nan
        columns["actual" + suffix] = truth
        columns |= {key + suffix: band for key, band in zip(COLUMNS, bands, strict=True)}
    # A level can reach 0, where a logarithm would count the smallest miss most.
    offset = 0.05 * (seen.totals if column.stepped else seen.adoptions)[:origin].max() * bool(column.stock)
    for key, draws in (("loss", paths), ("naive_loss", naive)):
        columns[key] = _quantile_loss(running(draws) + offset, running(actual) + offset)
    head = {"series": name, "estimator": label, "curve": curve, "origin": origin}
    return pd.DataFrame(head | columns | {"failed": failed, "note": note}).to_dict("records")


def _quantile_loss(totals: Floats, actual: Floats) -> Floats:
    """The mean pinball loss of the log total, which does not depend on the series' size."""
    miss = np.log(actual / np.maximum(np.quantile(totals, _QUANTILES[:, 0], axis=0), 1e-300))
    return np.maximum(_QUANTILES * miss, (_QUANTILES - 1) * miss).mean(axis=0)
