"""Orbach's map of the plane of p and q: its seven regions, and where each form of the model is valid."""

from collections.abc import Callable

import numpy as np

from bayesbass.arrays import Tensor
from bayesbass.curves.base import Diffusion, namespace_for, require_numbers
from bayesbass.errors import BayesBassError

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


class Plane(Diffusion):
    """What Bass's equation and its two discrete forms share, for any signs of p and q."""

    p: Tensor
    q: Tensor

    @property
    def region(self) -> Tensor:
        """Orbach's region of p and q, which fixes the shape of the curve. `plot_regions` draws the map.

        ======  ====================  ====================================================
        A       q / p over 3.73       a peak, with an inflection point on each side
        B       q / p over 1          a peak, then an inflection point
        C       q / p over 0.27       no peak, one inflection point
        D       q / p from 0          neither
        E       p <= 0                diffuses only from a seed above `minimal_seed`
        F       -p <= q < 0           adopters deter others, yet all adopt in the end
        G       q < -p                stalls at `saturation`
        ======  ====================  ====================================================

        A seed moves the start along the curve, so the peak or an inflection point may already be past.
        """
        require_numbers(self)
        return region_of(self.p, self.q)

    @property
    def peak_time(self) -> Tensor:
        """When adoption is fastest, in periods from time 0. It is 0 if the rate only falls."""
        require_rising(self, "peak")
        return super().peak_time  # type: ignore[safe-super]

    def _check(self) -> None:
        _require_gain(self, self.p <= 0)


def require_rising(curve: Diffusion, lacks: str) -> None:
    """Refuse a curve that starts at its equilibrium or above, for a question that needs new adopters."""
    if isinstance(curve, Plane) and namespace_for(curve) is np:
        _require_gain(curve, curve.p > 0, lacks)


def _require_gain(curve: Plane, among: Tensor, lacks: str = "") -> None:
    """Refuse, with the reason, any of these curves under which nobody adopts."""
    stuck = np.asarray(among & (curve.p + curve.q * curve.seeded <= 0))
    if not stuck.any():
        return
    p, q, seeded = (np.broadcast_to(x, stuck.shape)[stuck][0] for x in (curve.p, curve.q, curve.seeded))
    if not _bass(p, q):
        why = (
            "no seed can start a diffusion, since p + q F is never positive. Raise p above 0, or q above |p|"
        )
    elif p > 0:
        why = f"adoption stalls at {p / -q:.4g} of m, and seeded={seeded:g} is not below that. "
        why += f"The share never rises, so it has no {lacks}. Lower the seed"
    else:
        why = (
            f"nobody adopts until more than {abs(p) / q:.4g} of m have; got seeded={seeded:g}. Raise the seed"
        )
    raise BayesBassError(f"{type(curve).__name__}: with p={p:g} and q={q:g}, {why}.")
