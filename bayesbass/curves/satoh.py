"""Satoh's discrete Bass model."""

from dataclasses import dataclass

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.curves.base import Curve
from bayesbass.curves.bass import Bass, require_diffusion
from bayesbass.curves.regions import VALID, region_of
from bayesbass.errors import whole_number
from bayesbass.limits import MAX_PERIODS


def discrete_ratio(xp: Namespace, b: Tensor, step: Tensor = 1.0) -> Tensor:
    """p_s / p, which is also q_s / q, for a continuous curve with p + q = b."""
    size = xp.abs(b) * step + 1e-100
    return xp.tanh(size) / size


def _continuous(xp: Namespace, p: Tensor, q: Tensor, step: Tensor) -> tuple[Tensor, Tensor]:
    size = xp.abs(p + q) * step + 1e-100
    ratio = xp.arctanh(size) / size
    return p * ratio, q * ratio


@dataclass(frozen=True)
class Satoh(Curve):
    """Satoh's (2001) discrete Bass model, whose exact solution lies on a Bass curve.

    With ``A = N(n + 1)`` and ``B = N(n - 1)``, the equation is
    ``(A - B) / (2 step) = p m + (q - p) (A + B) / 2 - q A B / m``.

    Parameters
    ----------
    p, q : float or array
        The discrete coefficients, p_s and q_s. The continuous ones have the same ratio, and
        ``p_s + q_s = tanh(step * (p + q)) / step``.
    m : float or array, default 1
        The market size.
    seeded : float or array, default 0
        The share of `m` who have adopted at time 0.
    step : float, default 1
        The time between two terms of the difference equation.

    Examples
    --------
    >>> import bayesbass as bb
    >>> bass = bb.Satoh(p=0.009692, q=0.290746).to_bass()
    >>> print(f"{bass.p:.4f} {bass.q:.4f}")
    0.0100 0.3000
    """

    p: Tensor
    q: Tensor
    m: Tensor = 1.0
    seeded: Tensor = 0.0
    step: Tensor = 1.0

    _shape = ("p", "q", "step")

    def to_bass(self) -> Bass:
        """The continuous curve through the same points."""
        return Bass(*_continuous(np, *self._shape_values), self.m, self.seeded)

    def iterate(self, steps: int) -> Floats:
        """The totals N(0) to N(`steps`), along the last axis, from the difference equation itself.

        The equation links every second term, so N(1) comes from the exact solution. The result equals
        ``cumulative(n * step)``.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.Satoh(p=0.1, q=0.5, m=100).iterate(4).round(1).tolist()
        [0.0, 14.3, 33.3, 53.8, 71.4]
        """
        p, q = self.p * self.step, self.q * self.step
        shares = [np.broadcast_to(self.cumulative(n * self.step) / self.m, self._size) for n in (0, 1)]
        for _ in range(whole_number("steps", steps, high=MAX_PERIODS) - 1):
            before = shares[-2]
            shares.append((2 * p + (1 + q - p) * before) / (1 + p - q + 2 * q * before))
        return np.stack([self.m * share for share in shares], axis=-1)

    @property
    def region(self) -> Tensor:
        """Orbach's region, "A" to "G", which is that of the continuous curve."""
        return region_of(self.p, self.q)

    @property
    def peak_step(self) -> Tensor:
        """The whole n at which ``N(n + 1) - N(n - 1)`` is largest: the term nearest to `peak_time`."""
        return np.ceil(self.peak_time / self.step - 0.5).astype(int)

    @staticmethod
    def _log_share(xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        return Bass._log_share(xp, start, end, seeded, *_continuous(xp, *shape))

    @staticmethod
    def _log_left(xp: Namespace, t: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        return Bass._log_left(xp, t, seeded, *_continuous(xp, *shape))

    def _density(self, t: Tensor) -> Tensor:
        return self.to_bass()._density(t)

    @staticmethod
    def _peak(xp: Namespace, seeded: Tensor, *shape: Tensor) -> Tensor:
        return Bass._peak(xp, seeded, *_continuous(xp, *shape))

    def _check(self) -> None:
        self._require("step", self.step > 0, "must be positive")
        require_diffusion(self)
        inside = VALID["satoh"](self.p * self.step, self.q * self.step)
        self._require("q", inside, "must keep step * (p + q) between -1 and 1. Take a shorter step")
