"""Satoh's discrete Bass model."""

from dataclasses import dataclass

import numpy as np

from bayesbass.arrays import Namespace, Tensor
from bayesbass.curves.base import Curve
from bayesbass.curves.bass import Bass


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

    @staticmethod
    def _log_share(xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        return Bass._log_share(xp, start, end, seeded, *_continuous(xp, *shape))

    @staticmethod
    def _log_left(xp: Namespace, t: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        return Bass._log_left(xp, t, seeded, *_continuous(xp, *shape))

    def _density(self, t: Tensor) -> Tensor:
        return self.to_bass()._density(t)

    @property
    def peak_time(self) -> Tensor:
        """When adoption is fastest, in periods from time 0. It is 0 if the rate only falls."""
        return self.to_bass().peak_time

    def _check(self) -> None:
        self._require("step", self.step > 0, "must be positive")
        inside = np.abs(self.p + self.q) * self.step < 1
        self._require("q", inside, "must keep step * (p + q) between -1 and 1. Take a shorter step")
        self.to_bass()
