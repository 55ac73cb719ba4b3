"""Signs that a series is not the single diffusion that was fitted. Each takes sales per period."""

import numpy as np

from bayesbass.arrays import Floats, special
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


def outlier(sales: Floats, counts: bool) -> tuple[int, float] | None:
    """The place of a figure that alone decides the total or the latest level, and the usual one near it."""
    if len(sales) < 4:
        return None
    padded = np.pad(sales, 2, constant_values=np.nan)
    around = np.array([padded[shift : shift + len(sales)] for shift in (0, 1, 3, 4)])
    highest, usual = np.nanmax(around, 0), np.nanmedian(around, 0)
    # A launch may well open at many times its next period, and a young product may quadruple in one.
    factor = np.r_[30.0, 5.0, np.full(len(sales) - 3, 4.0), 6.0]
    decisive = (sales > factor * highest) & (sales - usual > 0.2 * sales.sum())
    before = sales[-4:-1]
    decisive[-1] |= 8 * sales[-1] < before.min() and before.min() > sales.max() / 4
    if counts:  # whose square roots have an sd of a half by chance alone
        decisive &= np.abs(np.sqrt(sales) - np.sqrt(usual)) > 3
    index = int(np.argmax(decisive * (np.abs(sales - usual) + 1e-300)))
    return (index, float(usual[index])) if decisive[index] else None


def longest_repeat(sales: Floats) -> tuple[int, int] | None:
    """The first and the last place of a run of equal figures that is too long for chance and rounding."""
    rounded = np.array([float(f"{one:.9g}") for one in sales])  # differences of totals are not exact
    digits = max(
        len(f"{one:.8e}".partition("e")[0].rstrip("0")) - 2 - np.floor(np.log10(one))
        for one in rounded[rounded > 0]
    )
    firsts = np.flatnonzero(np.diff(rounded, prepend=-1.0))
    lengths = np.diff(firsts, append=len(sales))
    # Where a figure has so many steps, the next is the same by chance about once in a tenth of that number.
    surprise = (lengths - 1) * np.log10(np.maximum(rounded[firsts] * 10**digits / 10, 1)) * (lengths > 2)
    best = int(surprise.argmax())
    if surprise[best] < 2 + np.log10(len(sales)):
        return None
    return int(firsts[best]), int(firsts[best] + lengths[best] - 1)


def has_cycle(times: Floats, sales: Floats, cycle: int) -> bool:
    """By an F test of the place in the cycle, on the departures from a moving average over one cycle."""
    if len(sales) < 3 * cycle - 1:
        return False
    logs = np.log(sales + 0.02 * sales.mean())
    trend = np.convolve(logs, np.ones(cycle) / cycle, "valid")
    inner = slice(cycle // 2, cycle // 2 + len(trend))
    changes, places = logs[inner] - trend, np.round(times[inner]).astype(int) % cycle
    means = (np.bincount(places, changes, cycle) / np.maximum(np.bincount(places, minlength=cycle), 1))[
        places
    ]
    freedom = cycle - 1, len(changes) - cycle
    ratio = means.var() / freedom[0] / ((changes - means).var() / freedom[1] + 1e-300)
    return bool(special().fdtrc(*freedom, ratio) < 0.005 and np.ptp(means) > 0.2)
