"""The Weibull curve."""

from dataclasses import dataclass

import numpy as np

from bayesbass.arrays import Namespace, Tensor
from bayesbass.curves.base import Family, PQCurve
from bayesbass.curves.form import Form


def _clock(xp: Namespace, t: Tensor, seeded: Tensor, p: Tensor, q: Tensor) -> Tensor:
    """p times the time since the unseeded curve began. It is never quite 0, where powers have no slope."""
    return p * t + 1e-100 + (0 if seeded is None else (1e-200 - xp.log1p(-seeded)) ** (1 / q) * (seeded > 0))


class _WeibullForm(Form):
    def log_share(self, xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        early, late, q = _clock(xp, start, seeded, *shape), _clock(xp, end, seeded, *shape), shape[1]
        increment = -(late**q) * xp.expm1(-q * xp.log1p(shape[0] * (end - start) / early))
        return xp.log(-xp.expm1(-increment)) - early**q

    def log_left(self, xp: Namespace, t: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        return -(_clock(xp, t, seeded, *shape) ** shape[1])

    def exposure(self, xp: Namespace, t: Tensor, *shape: Tensor) -> Tensor:
        # This hazard has no limit, so the cumulative one is turned back into a time.
        return xp.expm1(xp.log1p(-self.log_left(xp, t, None, *shape)) / shape[1]) / shape[0]

    def peak(self, xp: Namespace, seeded: Tensor, *shape: Tensor) -> Tensor:
        p, q = shape
        return (xp.maximum(1 - 1 / q, 1e-100) ** (1 / q) * (q > 1) - _clock(xp, 0.0, seeded, p, q)) / p

    def density(self, xp: Namespace, t: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        p, q = shape
        clock = xp.maximum(_clock(xp, t, seeded, p, q), 1e-100)  # going back to the launch can round below 0
        with np.errstate(over="ignore"):
            return p * q * xp.exp((q - 1) * xp.log(clock) - clock**q)

    def age(self, seeded: Tensor, *shape: Tensor) -> Tensor:
        return _clock(np, 0.0, seeded, *shape) / shape[0]

    def mode(self, seeded: Tensor, *shape: Tensor) -> tuple[Tensor, Tensor]:
        # With q below 1 the rate at the launch is infinite, so the first period's share stands in.
        time, height = super().mode(seeded, *shape)
        return time, np.where(shape[1] < 1, self.share(np, 0.0, 1.0, None, *shape), height)


@dataclass(frozen=True)
class Weibull(PQCurve):
    """The Weibull curve, ``F(t) = 1 - exp(-(p t)**q)``, in which adoption depends on time alone.

    Parameters
    ----------
    p : float or array
        The pace: 63% have adopted after ``1 / p`` periods.
    q : float or array
        The shape. Above 1 adoption rises to a peak, and at 1 or below it falls from the launch.
    m, seeded : float or array
        As in `GSG`.

    Examples
    --------
    >>> import bayesbass as bb
    >>> print(f"{bb.Weibull(p=0.1, q=2).peak_time:.2f}")
    7.07
    """

    _form = _WeibullForm()


FAMILY = Family(
    "weibull", "Weibull", Weibull, rates=("p",), typical={"p": (0.08, 1.5), "q": (2.0, 0.5)}, ridge=0.5
)
