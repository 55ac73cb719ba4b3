"""The Gompertz curve."""

from dataclasses import dataclass

import numpy as np

from bayesbass.arrays import Namespace, Tensor
from bayesbass.curves.base import Family, PQCurve
from bayesbass.curves.form import Form


def _depth(xp: Namespace, seeded: Tensor, p: Tensor) -> Tensor:
    """The a in exp(-a exp(-q t)), once a seed has moved the start along the textbook curve."""
    return xp.log1p(1 / p if seeded is None else (1 - seeded) / (p + seeded))


def _log_damping(xp: Namespace, u: Tensor) -> Tensor:
    """log((1 - exp(-u)) / u), which tends to 0 with u."""
    return xp.log(-xp.expm1(-u - 1e-100) / (u + 1e-100))


class _GompertzForm(Form):
    def log_share(self, xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        a, q = _depth(xp, seeded, shape[0]), shape[1]
        fall = -xp.expm1(-q * (end - start))
        damping = _log_damping(xp, a * xp.exp(-q * start) * fall)
        share = xp.log(fall) - q * start - a * xp.exp(-q * end) + damping
        return share - _log_damping(xp, a) + (0 if seeded is None else xp.log1p(-seeded))

    def log_left(self, xp: Namespace, t: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        a, q = _depth(xp, seeded, shape[0]), shape[1]
        left = _log_damping(xp, a * xp.exp(-q * t)) - _log_damping(xp, a) - q * t
        return left + (0 if seeded is None else xp.log1p(-seeded))

    def final_hazard(self, xp: Namespace, *shape: Tensor) -> Tensor:
        return shape[1]

    def peak(self, xp: Namespace, seeded: Tensor, *shape: Tensor) -> Tensor:
        return xp.log(_depth(xp, seeded, shape[0])) / shape[1]

    def density(self, xp: Namespace, t: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        a, q = _depth(xp, seeded, shape[0]), shape[1]
        density = q * xp.exp(-q * t - a * xp.exp(-q * t) - _log_damping(xp, a))
        return density if seeded is None else (1 - seeded) * density

    def age(self, seeded: Tensor, *shape: Tensor) -> Tensor:
        return self.peak(np, None, *shape) - self.peak(np, seeded, *shape)


@dataclass(frozen=True)
class Gompertz(PQCurve):
    """The Gompertz curve, ``exp(-a exp(-q t))``, which rises quickly and fades slowly.

    The textbook curve has no beginning. This one counts the adoptions after time 0, which add up to `m`.

    Parameters
    ----------
    p : float or array
        The odds of having adopted at time 0 on the textbook curve, so that ``a = log(1 + 1 / p)``.
    q : float or array
        The rate at which growth dies away.
    m, seeded : float or array
        As in `Bass`.

    Examples
    --------
    >>> import bayesbass as bb
    >>> print(f"{bb.Gompertz(p=0.001, q=0.25).peak_time:.2f}")
    7.73
    """

    _form = _GompertzForm()


FAMILY = Family("gompertz", "Gompertz", Gompertz, rates=("q",), typical={"q": (0.22, 0.5)})
