"""From a study's rows to its tables: summaries by group, and the elasticity regressions."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.curves.families import FAMILIES
from bayesbass.studies.fitters import SUFFIXES, Fitter, Outcome


def estimate_names(fitters: Sequence[Fitter]) -> tuple[str, ...]:
    """The columns for every parameter of these fitters, and for its interval."""
    names = dict.fromkeys(name for fitter in fitters for name in fitter.parameters)
    return tuple(name + suffix for name in names for suffix in SUFFIXES)


def estimate_cells(outcome: Outcome, names: Sequence[str]) -> dict[str, Any]:
    """One fit as part of a row of `estimates`."""
    cells = {name: outcome.values.get(name, np.nan) for name in names}
    return cells | {"peak_time": outcome.peak_time, "failed": bool(outcome.fault), "note": outcome.fault}


def kept(estimates: pd.DataFrame, filtered: bool) -> pd.Series:
    """Which fits an analysis uses."""
    return ~(estimates["failed"] | (estimates["filtered"] & bool(filtered)))


def common(estimates: pd.DataFrame, usable: pd.Series, case: Sequence[str]) -> pd.Series:
    """Which fits are of a `case` in which every estimator's, on every curve, is `usable`."""
    return usable.groupby([estimates[name] for name in case], dropna=False).transform("all")


def by_parameter(estimates: pd.DataFrame) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """The rows of each estimator and curve, once for each of the curve's parameters."""
    for (estimator, curve), rows in estimates.groupby(["estimator", "curve"], sort=False):
        for name in FAMILIES[str(curve)].parameters:
            yield {"estimator": estimator, "curve": curve, "parameter": name}, rows


def summarised(rows: pd.DataFrame, keys: Sequence[str], **how: Any) -> pd.DataFrame:
    """A row for each combination of `keys`: numbers in rising order, and names as they first appear."""
    levels, codes = [], []
    for key in keys:
        code, level = pd.factorize(rows[key], sort=rows[key].dtype.kind in "iuf", use_na_sentinel=False)
        levels.append(level)
        codes.append(code)
    table = rows.groupby(codes).agg(**how)
    places = [table.index.get_level_values(level) for level in range(len(keys))]
    return table.set_axis(pd.MultiIndex(levels, places, names=keys))


def elasticities(
    estimates: pd.DataFrame, usable: pd.Series, factors: Sequence[str], by: str | None
) -> pd.DataFrame:
    """Regressions of each log estimate on log periods, with an intercept for each level of each factor."""
    table = []
    for head, rows in by_parameter(estimates):
        name = head["parameter"]
        groups: Any = rows.groupby(by, sort=False) if by else [(None, rows)]
        for group, part in groups:
            used = part[usable[part.index] & (part[name] > 0) & np.isfinite(part[name])]
            found = _slope(used, name, factors) | {"failed_share": part["failed"].mean()}
            table.append(head | ({by: group} if by else {}) | found)
    return pd.DataFrame(table)


def _slope(rows: pd.DataFrame, name: str, factors: Sequence[str]) -> dict[str, Any]:
    result = {"slope": np.nan, "std_error": np.nan, "fits": len(rows)}
    if rows.empty:
        return result
    # Taking means out stands in for the first factor's intercepts, of which there may be thousands.
    first, *others = factors
    dummies = [pd.get_dummies(rows[factor], prefix=factor, dtype=float) for factor in others]
    columns = pd.concat([np.log(rows[[name, "periods"]].astype(float)), *dummies], axis=1)
    centred = (columns - columns.groupby(rows[first]).transform("mean")).to_numpy()
    pair, rest, rank = centred[:, :2], centred[:, 2:], 0
    if others:
        effects, _, rank, _ = np.linalg.lstsq(rest, pair, rcond=1e-10)  # type: ignore[assignment]
        pair = pair - rest @ effects
    y, x = pair.T
    if x @ x < 1e-12:
        return result
    slope, freedom = x @ y / (x @ x), len(rows) - rows[first].nunique() - rank - 1
    error = np.sqrt(np.sum((y - slope * x) ** 2) / freedom / (x @ x)) if freedom > 0 else np.nan
    return result | {"slope": slope, "std_error": error}


def slopes_side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    """`elasticities` for printing: each parameter's slope with its standard error, and the share failed."""
    text = [
        "" if np.isnan(slope) else f"{slope:+.2f}" + ("" if np.isnan(error) else f" ({error:.2f})")
        for slope, error in zip(table["slope"], table["std_error"], strict=True)
    ]
    keys = [key for key in ("estimator", "curve", "skew", "parameter") if key in table]
    cells = summarised(
        table.assign(text=text), keys, text=("text", "first"), failed=("failed_share", "first")
    )
    failed = cells["failed"].unstack().max(axis=1)
    return cells["text"].unstack(fill_value="").assign(failed=failed.map("{:.0%}".format))
