"""Performance measures and their Monte Carlo standard errors, after Morris, White and Crowther (2019).

Each measure comes with every fit's influence on it, whose spread gives the error. That serves a single cell,
where it is their formula, and also a pool of cells, several cuts of one series, and a paired difference.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats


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
