"""The Bass curve over the whole plane of p and q."""

from dataclasses import dataclass

import numpy as np

from bayesbass.arrays import Namespace, Tensor
from bayesbass.curves.base import Curve


def _unseeded(seeded: Tensor, p: Tensor, q: Tensor) -> Tensor:
    """Those who remain after a seed follow a Bass curve with this p and the same p + q."""
    return p if seeded is None else p + q * seeded


def _elapsed(xp: Namespace, t: Tensor, b: Tensor) -> Tensor:
    """(1 - exp(-|b| t)) / |b|, which tends to t as b = p + q tends to 0."""
    speed = xp.abs(b) + 1e-100
    return -xp.expm1(-speed * t) / speed


def _denominator(xp: Namespace, t: Tensor, p: Tensor, b: Tensor) -> Tensor:
    """F(t) is p * _elapsed over this. Both terms are positive, so nothing cancels for any sign of b."""
    return xp.exp(-xp.maximum(b, 0) * t) + p * _elapsed(xp, t, b)


@dataclass(frozen=True)
class Bass(Curve):
    """The Bass (1969) curve, the solution of ``dF/dt = (p + q F) (1 - F)``.

    Parameters
    ----------
    p : float or array
        The coefficient of innovation: the rate at which people adopt of their own accord.
    q : float or array
        The coefficient of imitation: how much that rate grows with the share who have adopted.
    m : float or array, default 1
        The market size.
    seeded : float or array, default 0
        The share of `m` who have adopted at time 0.

    Examples
    --------
    >>> import bayesbass as bb
    >>> curve = bb.Bass(p=0.01, q=0.4, m=1000)
    >>> print(f"{curve.peak_time:.2f} {curve.cumulative(10):.0f}")
    9.00 591
    """

    p: Tensor
    q: Tensor
    m: Tensor = 1.0
    seeded: Tensor = 0.0

    _shape = ("p", "q")

    @staticmethod
    def _log_share(xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        p, b = _unseeded(seeded, *shape), sum(shape)
        width = p * _elapsed(xp, end - start, b)
        if seeded is not None:
            width = width * (1 - seeded)
        return xp.log(width / _denominator(xp, start, p, b) / _denominator(xp, end, p, b)) - xp.abs(b) * start

    @staticmethod
    def _log_left(xp: Namespace, t: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        p, b = _unseeded(seeded, *shape), sum(shape)
        left = -xp.maximum(b, 0) * t - xp.log(_denominator(xp, t, p, b))
        return left if seeded is None else left + xp.log1p(-seeded)

    def _density(self, t: Tensor) -> Tensor:
        p, b = _unseeded(self.seeded, self.p, self.q), self.p + self.q
        return (1 - self.seeded) * p * np.exp(-np.abs(b) * t) / _denominator(np, t, p, b) ** 2

    @property
    def peak_time(self) -> Tensor:
        """When adoption is fastest, in periods from time 0. It is 0 if the rate only falls."""
        odds = self.q * (1 - self.seeded) / _unseeded(self.seeded, self.p, self.q)
        return np.log(np.maximum(odds, 1)) / np.where(odds > 1, self.p + self.q, 1)

    def _check(self) -> None:
        starts = _unseeded(self.seeded, self.p, self.q) > 0
        self._require("p", starts, "must exceed -q * seeded, or nobody ever adopts. Raise p or the seed")
