"""From a study's rows to its tables: summaries by group, and the elasticity regressions.

The performance measures and their Monte Carlo standard errors follow Morris, White and Crowther (2019).

Each measure comes with every fit's influence on it, whose spread gives the error. That serves a single cell,
where it is their formula, and also a pool of cells, several cuts of one series, and a paired difference.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.curves.families import ESTIMABLE
from bayesbass.errors import BayesBassError
from bayesbass.studies.fitters import SUFFIXES, Fitter, Outcome


class Measure(NamedTuple):
    value: float
    influence: Floats  # NaN for a fit that does not count

    def __sub__(self, other: "Measure") -> "Measure":
        return Measure(self.value - other.value, self.influence - other.influence)


def mean(values: Floats) -> Measure:
    known = values[~np.isnan(values)]
    value = float(known.mean()) if len(known) else np.nan
    return Measure(value, (values - value) / max(len(known), 1))


def median(values: Floats) -> Measure:
    """The density at the median is read from the quantiles at the ends of its 95% interval."""
    known = values[~np.isnan(values)]
    if not len(known):
        return Measure(np.nan, values)
    reach = min(0.98 / np.sqrt(len(known)), 0.5)
    low, value, high = np.quantile(known, [0.5 - reach, 0.5, 0.5 + reach])
    return Measure(float(value), np.sign(values - value) / 2 * (high - low) / (2 * reach) / len(known))


def root_mean_square(values: Floats) -> Measure:
    square, influence = mean(values**2)
    return Measure(square**0.5, influence / (2 * square**0.5 or 1))


def standard_error(influence: Floats, rows: pd.DataFrame, share: bool = False) -> float:
    """From the `rows`' ``cell`` and ``replicate``. It is NaN unless some cell has two series.

    The cuts of one series share their errors, so they count as one. Cells are fixed, so what differs between
    them is no error. The variance of a `share` is binomial, and loses no degree of freedom to its mean.
    """
    known = ~np.isnan(influence)
    cell, replicate = (rows[name].to_numpy(np.int64)[known] for name in ("cell", "replicate"))
    series, place = np.unique(cell << 32 | replicate, return_inverse=True)
    cells, within, counts = np.unique(series >> 32, return_inverse=True, return_counts=True)
    if len(series) == len(cells):
        return np.nan
    sums = np.bincount(place, influence[known])
    spread = sums - (np.bincount(within, sums) / counts)[within]
    return float(np.sqrt(spread @ spread * (len(series) - share) / (len(series) - len(cells))))


def estimate_names(fitters: Sequence[Fitter]) -> tuple[str, ...]:
    """The columns for every parameter of these fitters, and for its interval."""
    names = dict.fromkeys(name for fitter in fitters for name in fitter.parameters)
    return tuple(name + suffix for name in names for suffix in SUFFIXES)


def estimate_cells(outcome: Outcome, names: Sequence[str], end: float) -> dict[str, Any]:
    """One fit as part of a row of `estimates`. Its data ends at the time `end` on the study's clock."""
    cells = {name: outcome.values.get(name, np.nan) for name in names}
    peak = end + outcome.peak_ahead
    return cells | {"peak_time": peak, "failed": bool(outcome.fault), "note": outcome.fault}


def kept(estimates: pd.DataFrame, filtered: bool) -> pd.Series:
    """Which fits an analysis uses."""
    return ~(estimates["failed"] | (estimates["filtered"] & bool(filtered)))


def common(estimates: pd.DataFrame, usable: pd.Series, case: Sequence[str]) -> pd.Series:
    """Which fits are of a `case` in which every estimator's, on every curve, is `usable`."""
    return usable.groupby([estimates[name] for name in case], dropna=False).transform("all")


def left_out(rows: pd.DataFrame, used: Any) -> dict[str, float]:
    """The shares of these fits that failed, and that did not and still were not `used`."""
    failed = rows["failed"].to_numpy()
    return {"failed_share": failed.mean(), "filtered_share": np.mean(~failed & ~np.asarray(used))}


def by_parameter(estimates: pd.DataFrame) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """The rows of each estimator and curve, once for each of the curve's parameters."""
    for (estimator, curve), rows in estimates.groupby(["estimator", "curve"], sort=False):
        for name in ESTIMABLE[str(curve)].parameters:
            yield {"estimator": estimator, "curve": curve, "parameter": name}, rows


def summarised(rows: pd.DataFrame, keys: Sequence[str], **how: Any) -> pd.DataFrame:
    """A row for each combination of `keys`: numbers in rising order, and names as they first appear."""
    return _by_group(rows, keys, lambda groups: groups.agg(**how))


def described(
    rows: pd.DataFrame, keys: Sequence[str], describe: Callable[[pd.DataFrame], dict[str, Any]]
) -> pd.DataFrame:
    """The same, with the cells that a function gives for each group."""
    return _by_group(
        rows, keys, lambda groups: pd.DataFrame([describe(part) for _, part in groups], groups.size().index)
    )


def _by_group(rows: pd.DataFrame, keys: Sequence[str], how: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
    levels, codes = [], []
    for key in keys:
        code, level = pd.factorize(rows[key], sort=rows[key].dtype.kind in "iuf", use_na_sentinel=False)
        levels.append(level)
        codes.append(code)
    table = how(rows.groupby(codes))
    places = [table.index.get_level_values(level) for level in range(len(keys))]
    return table.set_axis(pd.MultiIndex(levels, places, names=keys))


def _has_a_logarithm(rows: pd.DataFrame, name: str, usable: pd.Series) -> pd.Series:
    return usable[rows.index] & (rows[name] > 0) & np.isfinite(rows[name])


def elasticities(
    estimates: pd.DataFrame, usable: pd.Series, factors: Sequence[str], by: str | None
) -> pd.DataFrame:
    """Regressions of each log estimate on log periods, with an intercept for each level of each factor.

    Simulated series, which have a ``cell``, also get the slope's Monte Carlo error.
    """
    table = []
    for head, rows in by_parameter(estimates):
        name = head["parameter"]
        groups: Any = rows.groupby(by, sort=False, dropna=False) if by else [(None, rows)]
        for group, part in groups:
            used = _has_a_logarithm(part, name, usable)
            found, influence = _slope(part[used], name, factors)
            found |= left_out(part, used)
            if "cell" in part:
                found["slope_se"] = standard_error(influence, part[used])
            table.append(head | ({by: group} if by else {}) | found)
    return pd.DataFrame(table)


def regressions(
    estimates: pd.DataFrame, usable: pd.Series, samples: pd.Series, factors: Mapping[str, Any], by: pd.Series
) -> pd.DataFrame:
    """The same with every term: a regression for each of the `samples`, and a slope for each level of `by`.

    `factors` gives each one the function that picks its base from its levels.
    """
    parts = {}
    for head, rows in by_parameter(estimates):
        for sample, part in rows.groupby(samples[rows.index], sort=False):
            used = _has_a_logarithm(part, head["parameter"], usable)
            if used.any():
                found = _least_squares(_terms(part[used], factors, by), np.log(part[used][head["parameter"]]))
                parts[*head.values(), sample] = found.assign(**left_out(part, used))
    if not parts:
        raise BayesBassError("no fit is left for a regression. Pass filtered=False, or look at `note`.")
    return pd.concat(parts, names=["estimator", "curve", "parameter", "sample", "term"])


def _terms(rows: pd.DataFrame, factors: Mapping[str, Any], by: pd.Series) -> pd.DataFrame:
    terms: dict[str, Any] = {"intercept": 1.0}
    for factor, base in factors.items():
        levels = list(rows[factor].dropna().unique())
        for level in sorted(set(levels) - {base(levels)}) if levels else ():
            terms[f"{factor} = {level if isinstance(level, str) else format(level, 'g')}"] = (
                rows[factor] == level
            )
    groups = by[rows.index]
    for group in groups.unique():
        name = "log periods" if by.nunique() == 1 else f"log periods, {group}"
        terms[name] = np.log(rows["periods"]) * (groups == group)
    return pd.DataFrame(terms, rows.index, dtype=float)


def _least_squares(terms: pd.DataFrame, y: pd.Series) -> pd.DataFrame:
    """A term that the earlier ones determine has no coefficient."""
    products, free = terms.T.to_numpy() @ terms.to_numpy(), list[int]()
    for term in range(len(products)):
        shared = products[free, term]
        explained = shared @ np.linalg.solve(products[np.ix_(free, free)], shared) if free else 0
        if explained < (1 - 1e-9) * products[term, term]:
            free.append(term)
    x, inverse = terms.iloc[:, free], np.linalg.inv(products[np.ix_(free, free)])
    coefficients = inverse @ (x.T @ y).to_numpy()
    sse, spread = float(((y - x @ coefficients) ** 2).sum()), float(((y - y.mean()) ** 2).sum())
    variance = sse / (len(y) - len(free)) if len(y) > len(free) else np.nan
    found = {"coefficient": coefficients, "std_error": np.sqrt(variance * np.diag(inverse))}
    table = pd.DataFrame(found, x.columns).reindex(terms.columns)
    return table.assign(r2=1 - sse / spread if spread > 1e-20 else np.nan, fits=len(y))


def _slope(rows: pd.DataFrame, name: str, factors: Sequence[str]) -> tuple[dict[str, Any], Floats]:
    """With each fit's influence on it."""
    result, unknown = {"slope": np.nan, "std_error": np.nan, "fits": len(rows)}, np.full(len(rows), np.nan)
    if rows.empty:
        return result, unknown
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
        return result, unknown
    slope, freedom = x @ y / (x @ x), len(rows) - rows[first].nunique() - rank - 1
    error = np.sqrt(np.sum((y - slope * x) ** 2) / freedom / (x @ x)) if freedom > 0 else np.nan
    return result | {"slope": slope, "std_error": error}, x * (y - slope * x) / (x @ x)


def slopes_side_by_side(table: pd.DataFrame, errors: str = "std_error") -> pd.DataFrame:
    """`elasticities` for printing: each parameter's slope with its error, and the shares left out."""
    text = [
        "" if np.isnan(slope) else f"{slope:+.2f}" + ("" if np.isnan(error) else f" ({error:.2f})")
        for slope, error in zip(table["slope"], table[errors], strict=True)
    ]
    keys = [key for key in ("estimator", "curve", "skew", "parameter") if key in table]
    shares = {name: (f"{name}_share", "first") for name in ("failed", "filtered")}
    cells = summarised(table.assign(text=text), keys, text=("text", "first"), **shares)
    worst = {name: cells[name].unstack().max(axis=1).map("{:.0%}".format) for name in shares}
    return cells["text"].unstack(fill_value="").assign(**worst)
