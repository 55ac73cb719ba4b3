"""The factorial design of a bias study. Its default is Bemmaor and Lee's."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.curves.gsg import GSG
from bayesbass.errors import BayesBassError, choose, positive, whole_number
from bayesbass.limits import MAX_PERIODS
from bayesbass.model.likelihoods import LIKELIHOODS
from bayesbass.parallel import task_seed
from bayesbass.studies.simulation import simulate

BLOCK = 50  # series are drawn this many at a time, so that more replicates begin with the same series

_PAPER: dict[str, Any] = {
    "alpha": (0.5, 0.7, 1, 5, 10, 50),
    "ratio": None,  # q / p, whose levels depend on alpha
    "speed": (1, 0.8),
    "sigma": (0.06, 0.24, 0.42),
    "noise": "lognormal",
    "peak_time": 7,
    "m": 4000,
    "periods": (8, 9, 10, 11),
}
_RATIOS = {"right": (5.0, 50.0, 500.0, 2500.0), "other": (2.0, 5.0, 13.0, 50.0)}


@dataclass(frozen=True)
class Cell:
    """One combination of the design's factors."""

    alpha: float
    ratio: float
    speed: float
    sigma: float  # NaN for a noise that has none
    noise: str
    peak_time: float  # at a speed of 1
    m: float

    @property
    def curve(self) -> GSG:
        return GSG.from_peak(self.peak_time / self.speed, self.ratio, self.alpha, self.m)

    def series(self, block: int, periods: int, seed: int) -> Floats:
        """One block of replicates. A longer series begins with the shorter one, where the noise allows."""
        sigma, seed = None if np.isnan(self.sigma) else self.sigma, task_seed(seed, repr(self), block)
        return simulate(self.curve, periods, self.noise, sigma=sigma, replicates=BLOCK, random_seed=seed)


def cells_of(design: Mapping[str, Any] | None) -> tuple[list[Cell], list[int], list[str]]:
    """The design's cells, its numbers of periods, and a sentence on any cells that were dropped."""
    if design is not None and not isinstance(design, Mapping):
        raise BayesBassError(f"design must be a dict such as {{'sigma': [0.1, 0.3]}}; got {design!r}.")
    for name in design or ():
        choose("a name in design", name, _PAPER)
    levels = {name: _levels(name, given) for name, given in {**_PAPER, **(design or {})}.items()}
    cells, peakless = [], []
    for alpha in sorted(levels["alpha"]):
        for ratio in levels["ratio"] or _RATIOS["right" if alpha < 1 else "other"]:
            if not GSG.from_beta(1.0, ratio, alpha).peak_time > 0:
                peakless.append(f"alpha = {alpha:g} with q/p = {ratio:g}")
                continue
            for speed, noise, peak, m in product(*(levels[k] for k in ("speed", "noise", "peak_time", "m"))):
                sigmas = [np.nan] if noise == "poisson" else levels["sigma"]  # its mean sets its spread
                cells += [Cell(alpha, ratio, speed, sigma, noise, peak, m) for sigma in sigmas]
    if not cells:
        raise BayesBassError(f"design: no curve has a peak ({'; '.join(peakless)}). Raise the ratio.")
    dropped = [f"Left out of the design for having no peak: {'; '.join(peakless)}."] if peakless else []
    return cells, sorted(levels["periods"]), dropped


def _levels(name: str, given: Any) -> list[Any]:
    place = f"design[{name!r}]"
    if name == "ratio" and given is None:
        return []
    values = np.ravel(np.array(given, object)).tolist()
    if not values:
        raise BayesBassError(f"{place} is empty. Give it at least one level, or leave it out.")
    if name == "noise":
        values = [choose(place, value, {key: key for key in LIKELIHOODS}) for value in values]
    elif name == "periods":
        values = [whole_number(f"each of {place}", value, 3, MAX_PERIODS // 2) for value in values]
    else:
        values = [positive(place, value, "a factor of the design") for value in values]
    return list(dict.fromkeys(values))
