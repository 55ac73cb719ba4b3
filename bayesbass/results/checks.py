"""Whether a series looks like the fitted diffusion: a posterior predictive check, and other signs."""

from collections.abc import Callable, Container
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, special
from bayesbass.data.observed import moving_average
from bayesbass.errors import BayesBassError
from bayesbass.model import simulate
from bayesbass.model.spec import Draws, Spec

FEWEST_PERIODS = 3
_RARE = 0.025  # a finding needs a p-value this low, as well as a size that matters
_BLOCKS = 40  # longer series are averaged down to this many points, since their shape is what matters


def _with_neighbours(series: Floats) -> tuple[Floats, Floats, Floats]:
    padded = np.pad(series, [(0, 0), (1, 1)], mode="edge")
    return padded[:, :-2], series, padded[:, 2:]


def _smoothed(series: Floats) -> Floats:
    before, now, after = _with_neighbours(series)
    return (before + 2 * now + after) / 4


def _valley(series: Floats) -> Floats:
    """The deepest dip between two higher stretches, as a share of the highest."""
    level = _smoothed(np.median(_with_neighbours(series), axis=0))  # a spike in one period is no wave
    rim = np.minimum(np.maximum.accumulate(level, 1), np.maximum.accumulate(level[:, ::-1], 1)[:, ::-1])
    return (rim - level).max(1) / (level.max(1) + 1e-300)


def _changes(series: Floats) -> Floats:
    return np.diff(np.log(series + 0.05 * series.mean(1, keepdims=True) + 1e-300))


def _jump(series: Floats) -> Floats:
    """The largest change between two periods, as a logarithm."""
    return np.abs(_changes(series)).max(1)


def _cycle(series: Floats) -> Floats:
    """The strongest tendency of rises and falls to repeat, beyond their slow drift."""
    if series.shape[1] < 16:  # a few swings in a short series are not yet a cycle
        return np.zeros(len(series))
    changes = _changes(series)
    bends = changes - _smoothed(changes)
    lags = range(2, min(13, bends.shape[1] // 2))
    return np.max([(bends[:, lag:] * bends[:, :-lag]).sum(1) for lag in lags], axis=0) / (
        (bends**2).sum(1) + 1e-300
    )


def _flatness(series: Floats) -> Floats:
    """How much of the variation is mere jitter: near 0 for a smooth curve, 1 for noise about a level."""
    from scipy.stats import rankdata

    ranks = rankdata(series, axis=1)  # or one spike would be all the variation
    return np.diff(ranks).var(1) / (2 * ranks.var(1) + 1e-300) + (ranks.var(1) == 0)


class Check(NamedTuple):
    statistic: Callable[[Floats], Floats]
    matters: float  # the least value that does in practice
    finding: str
    remedy: str


CHECKS = {
    "second_wave": Check(
        _valley,
        0.25,
        "The figures fell and rose again, which one diffusion does not do.",
        "Fit each wave apart.",
    ),
    "jump": Check(
        _jump,
        0.5,
        "The figures jumped more than the fit can explain.",
        "Check that period, or add it to drivers=.",
    ),
    "cycle": Check(_cycle, 0.4, "Rises and falls repeat in a cycle.", "Pass its length as seasonality=."),
    "no_trend": Check(
        _flatness,
        0.6,
        "The figures only scatter about one level, with no rise or fall for a curve to follow.",
        "m and the peak mean little here.",
    ),
}


def check(spec: Spec, draws: Draws, seed: int, known: Container[str | None]) -> pd.DataFrame:
    """A check also fails if it is among the kinds of warning that are `known` from the fit."""
    spec.require_sales("check")
    seen = spec.observed
    if spec.informative.sum() < FEWEST_PERIODS:
        raise BayesBassError("check needs at least 3 periods to see a shape. Wait for more data.")
    # Errors that persist can mimic any slow swing, so replicates that had them would excuse any shape.
    calm = spec.without_persistence(draws)
    replicates = simulate.replicates(spec, calm, np.random.default_rng(seed))
    series = np.vstack([seen.adoptions, replicates]) / (seen.end - seen.start)
    if spec.stepped:  # whose shape is that of the level
        series = np.vstack([spec.levels, np.maximum(seen.base + replicates.cumsum(1), 0)])
    series = (series / spec.model.seasons(spec.history(draws)))[:, spec.informative]
    coarse = np.column_stack(
        [block.mean(1) for block in np.array_split(series, min(series.shape[1], _BLOCKS), axis=1)]
    )
    rows = {}
    for name, (statistic, matters, finding, remedy) in CHECKS.items():
        actual, *others = statistic(series if name in ("jump", "cycle") else coarse)
        p_value = float(np.mean(np.array(others) >= actual))
        # A fit can pass flat noise off as a very slow diffusion, so there the statistic's size decides.
        unusual = len(seen) >= 10 if name == "no_trend" else p_value < _RARE
        if name == "no_trend":  # nor is jitter around a rise or a fall flat
            thirds = [part.mean() for part in np.array_split(coarse[0], 3)]
            unusual = unusual and max(thirds) <= 2 * min(thirds)
        elif name == "cycle":  # years have no seasons
            unusual = unusual and not 0 < (spec.calendar.per_year or 0) <= 1
        failed = (unusual and actual > matters) or name in known
        rows[name] = [actual, np.median(others), p_value, not failed, f"{finding} {remedy}" if failed else ""]
    return pd.DataFrame.from_dict(
        rows, orient="index", columns=["observed", "typical", "p_value", "passed", "finding"]
    )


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
    rounded = np.array([float(f"{figure:.9g}") for figure in sales])  # differences of totals are not exact
    digits = max(
        len(f"{figure:.8e}".partition("e")[0].rstrip("0")) - 2 - np.floor(np.log10(figure))
        for figure in rounded[rounded > 0]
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
