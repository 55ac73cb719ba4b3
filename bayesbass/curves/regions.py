"""Orbach's map of the plane of p and q: its seven regions, and where each form of the model is valid."""

from collections.abc import Callable

import numpy as np

from bayesbass.arrays import Tensor

# The rate's inflection points lie log(KNEE) / (p + q) before and after its peak.
KNEE = 2 + 3**0.5

REGIONS = {
    "A": "takes off, then peaks",
    "B": "peaks, with no take-off",
    "C": "falls, slowly at first",
    "D": "falls from the launch",
    "E": "needs a seed",
    "F": "adopters deter others",
    "G": "stalls short of m",
}


def region_of(p: Tensor, q: Tensor) -> Tensor:
    """Each point's letter, or "" where no seed can start a diffusion.

    A boundary goes to the region whose description fits it: at q = p there is no peak, so that line is C's.
    """
    p, q = np.broadcast_arrays(p, q)
    letters = np.select(
        [~_bass(p, q), p <= 0, q > KNEE * p, q > p, q * KNEE > p, q >= 0, p + q >= 0], ["", *"EABCDF"], "G"
    )
    return letters if letters.ndim else str(letters)


def _bass(p: Tensor, q: Tensor) -> Tensor:
    return (p > 0) | (p + q > 0)


def _satoh(p: Tensor, q: Tensor) -> Tensor:
    return _bass(p, q) & (np.abs(p + q) < 1)


def _lilien(p: Tensor, q: Tensor) -> Tensor:
    """Each period's chance of adopting, p + q F, has to be a probability."""
    return _bass(p, q) & (p <= 1) & (q >= -1) & (p + q <= 1)


VALID: dict[str, Callable[[Tensor, Tensor], Tensor]] = {"bass": _bass, "satoh": _satoh, "lilien": _lilien}
