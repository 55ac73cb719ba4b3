"""A forecast's paths in longer periods, and in money."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.coarsening import longer_periods
from bayesbass.errors import BayesBassError, floats, got
from bayesbass.periods.calendar import label_text
from bayesbass.plots.series import Past
from bayesbass.results.intervals import interval_table


def by_longer_period(past: Past, paths: Floats, every: str, prob: float, cumulative: bool) -> pd.DataFrame:
    """Each path is summed first, with a begun period's data; or, if `cumulative`, read at its end."""
    assert past.calendar is not None
    reach, horizon = int(1.1 * (past.calendar.per_year or 1)) + 2, paths.shape[1]
    steps = np.arange(1 - reach, horizon + reach + 1)
    groups = longer_periods(past.calendar, past.end + steps.astype(float), every)
    wanted = groups[(steps > 0) & (steps <= horizon)].unique()
    earlier = past.calendar.labels(past.end + steps[(steps <= 0) & (groups == wanted[0])].astype(float))
    actual, said = _observed(past, earlier)
    columns, notes = [], []
    for label in wanted:
        own = steps[groups == label]
        ahead = own[(own > 0) & (own <= horizon)] - 1
        first = bool(label == wanted[0])
        columns.append(paths[:, ahead[-1]] if cumulative else paths[:, ahead].sum(1) + first * actual)
        short = f"only {(own <= horizon).sum()} of {len(own)} periods" * bool(own[-1] > horizon)
        notes.append("; ".join(filter(None, [said.format(len(own)) * first, short])))
    table = interval_table(np.column_stack(columns), wanted.rename("period"), prob)
    return table.assign(actual=actual * (wanted == wanted[0]), note=notes)


def _observed(past: Past, labels: pd.Index) -> tuple[float, str]:
    """The sum of the data in these periods, and words for it with a gap for the number of periods in all."""
    if past.prior_only or not len(labels):
        return 0.0, ""
    known = past.table["adoptions"].dropna()
    # With the figure before them, from which a gap at their start is filled.
    rows = known.index[known.index < labels[0]][-1:].append(labels)
    filled = known.reindex(rows).reset_index(drop=True).interpolate(limit_area="inside").iloc[-len(labels) :]
    seen, bridged = labels.isin(known.index), past.table.get("bridged", pd.Series(dtype=bool)).reindex(labels)
    counts = {
        "missing and interpolated": filled.notna().sum() - seen.sum(),
        "left out for lack of a figure": filled.isna().sum(),
        "partly forecast, at the median": bridged.eq(True).sum(),
    }
    words = [f"{seen.sum()} of {{}} periods observed"] * bool(seen.any())
    return float(filled.sum()), "; ".join(
        words + [f"{count} {what}" for what, count in counts.items() if count]
    )


def prices_of(price: Any, periods: pd.Index, earlier: pd.Index) -> tuple[Floats, Floats]:
    """The price in each of the forecast's periods, and in each of the data's, where it is NaN if unknown."""
    if isinstance(price, Mapping) or (
        isinstance(price, pd.Series) and not price.index.equals(pd.RangeIndex(len(price)))
    ):
        by_label = {label_text(label): value for label, value in price.items()}
        ahead, before = (
            floats([by_label.get(label_text(one), np.nan) for one in labels]) for labels in (periods, earlier)
        )
    elif np.ndim(ahead := floats(np.nan if isinstance(price, str | bool) else price)) == 0:
        ahead, before = np.full(len(periods), ahead), np.full(len(earlier), ahead)
    else:
        before = np.full(len(earlier), np.nan)
    if ahead.shape != (len(periods),):
        raise BayesBassError(
            f"price has {ahead.size} values for {len(periods)} periods. Give one price, one for each period, "
            "or label them by period."
        )
    if (bad := ~(np.isfinite(ahead) & (ahead >= 0))).any():
        raise BayesBassError(
            f"price has no number from 0 up for {label_text(periods[bad][0])}; got {got(price)}. Give one "
            "for every period of the forecast."
        )
    return ahead, before
