"""Signs that a series is not the single diffusion that was fitted. Each takes sales per period."""

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.data.observed import moving_average


def departures(sales: Floats, curve: Floats) -> tuple[bool, bool]:
    """Whether the curve misses the sales, and whether they have a second wave.

    Each must be large enough to matter, and larger than the scatter from one period to the next explains.
    Square roots make that scatter about the same at every level.
    """
    sales, curve = sales / sales.mean(), curve / sales.mean()
    level, window = moving_average(sales)
    residuals = np.sqrt(sales) - np.sqrt(curve)
    error = np.sqrt(np.mean(np.diff(residuals) ** 2) / 2 / window)  # of a moving average
    missed = np.abs(moving_average(sales - curve)[0]).mean() > 0.33
    systematic = np.sqrt(np.mean(moving_average(residuals)[0] ** 2)) > 1.7 * error
    rim = np.minimum(np.maximum.accumulate(level), np.maximum.accumulate(level[::-1])[::-1])
    valley = (level < rim / 2) & (rim > 0.3 * level.max()) & (np.sqrt(rim) - np.sqrt(level) > 3 * error)
    return bool(missed and systematic), bool(valley.any())
