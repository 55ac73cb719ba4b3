"""Medians and equal-tailed intervals, as every table gives them."""

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.errors import probability

COLUMNS = ["median", "lower", "upper"]


def levels(prob: float) -> list[float]:
    """The probabilities of the median and of the two ends of the interval."""
    outside = (1 - probability("prob", prob)) / 2
    return [0.5, outside, 1 - outside]


def interval_table(draws: Floats, index: pd.Index, prob: float) -> pd.DataFrame:
    """A row for each column of `draws`."""
    return pd.DataFrame(np.quantile(draws, levels(prob), axis=0).T, index, COLUMNS)


def moments(draws: Floats) -> tuple[float, float]:
    """The mean and sd, with the outer 0.5% at each end moved in. Those of m itself are often infinite."""
    inner = np.clip(draws, *np.quantile(draws, [0.005, 0.995]))
    return inner.mean(), inner.std(ddof=1) if np.ptp(inner) else 0.0
