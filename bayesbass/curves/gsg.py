"""The gamma/shifted Gompertz curve of Bemmaor and Lee."""

from dataclasses import dataclass

import numpy as np

from bayesbass.arrays import Namespace, Tensor
from bayesbass.curves.base import Curve


def _loss_per_unit(xp: Namespace, u: Tensor, alpha: Tensor) -> Tensor:
    """(1 - (1 + u)^-alpha) / u, which tends to alpha as u tends to 0."""
    u = u + 1e-100
    return -xp.expm1(-alpha * xp.log1p(u)) / u


def _age(xp: Namespace, seeded: Tensor, b: Tensor, beta: Tensor, alpha: Tensor) -> Tensor:
    """When the unseeded curve reaches the share `seeded`.

    There is no closed form. Newton's method runs on logit F against v = log(exp(b t) - 1), which is a
    straight line where alpha is 1 and close to one elsewhere, so a few steps do and can be differentiated.
    """
    if seeded is None:
        return 0.0
    seeded = seeded + 1e-300
    target = xp.log(seeded) - xp.log1p(-seeded)
    early = target + alpha * xp.log1p(beta)
    late = xp.log((1 + alpha * beta) / (alpha * xp.expm1(xp.minimum(-xp.log(seeded) / alpha, 500))))
    v = xp.minimum(early, xp.maximum(late, xp.maximum(target, 0)))
    for _ in range(12 if xp is np else 3):
        x = 1 / (1 + xp.exp(v))
        log_share = -xp.log1p(xp.exp(-v)) - alpha * xp.log1p(beta * x)
        left = -xp.expm1(log_share)
        slope = x * (1 + alpha * beta * (1 - x) / (1 + beta * x)) / left
        v = v - (log_share - xp.log(left) - target) / slope
    return xp.log1p(xp.exp(v)) / b


@dataclass(frozen=True)
class GSG(Curve):
    """The gamma/shifted Gompertz curve, ``F(t) = (1 - exp(-b t)) / (1 + beta exp(-b t))**alpha``.

    Here ``b = p + q`` and ``beta = q / p``.

    Parameters
    ----------
    p, q : float or array
        As in `Bass`, which is this curve with ``alpha=1``.
    alpha : float or array
        How alike people are in their readiness to adopt. It skews the curve away from Bass's.
    m : float or array, default 1
        The market size.
    seeded : float or array, default 0
        The share of `m` who have adopted at time 0: the curve starts from where it reaches that share.

    Examples
    --------
    >>> import bayesbass as bb
    >>> print(f"{bb.GSG(p=0.0155, q=0.774, alpha=5).peak_time:.1f}")
    7.0
    """

    p: Tensor
    q: Tensor
    alpha: Tensor
    m: Tensor = 1.0
    seeded: Tensor = 0.0

    _shape = ("p", "q", "alpha")

    @staticmethod
    def _log_share(xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        p, q, alpha = shape
        b, beta = p + q, q / p
        age = _age(xp, seeded, b, beta, alpha)
        early, late = b * (start + age), beta * xp.exp(-b * (end + age))
        fall = -xp.expm1(-b * (end - start))
        lift = beta / (1 + late)
        imitation = -xp.expm1(-early) * lift * _loss_per_unit(xp, lift * xp.exp(-early) * fall, alpha)
        return xp.log(fall * (1 + imitation)) - early - alpha * xp.log1p(late)

    @staticmethod
    def _log_left(xp: Namespace, t: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        p, q, alpha = shape
        b, beta = p + q, q / p
        bt = b * (t + _age(xp, seeded, b, beta, alpha))
        return -bt + xp.log1p(-xp.expm1(-bt) * beta * _loss_per_unit(xp, beta * xp.exp(-bt), alpha))

    def _density(self, t: Tensor) -> Tensor:
        b, beta, alpha = self.p + self.q, self.q / self.p, self.alpha
        bt = b * (t + _age(np, self._seed, b, beta, alpha))
        x = np.exp(-bt)
        return (
            b * np.exp(-bt - alpha * np.log1p(beta * x)) * (1 - alpha * beta * np.expm1(-bt) / (1 + beta * x))
        )

    @property
    def peak_time(self) -> Tensor:
        """When adoption peaks, in periods from time 0. It is 0 if the rate only falls.

        With alpha below 1 the rate can fall from the launch before it rises; this is then the later peak.
        """
        b, beta, alpha = self.p + self.q, self.q / self.p, self.alpha
        # With u = beta exp(-b t), the peak is the smaller root of a u^2 + k u + c = 0.
        a, c = (1 - alpha) ** 2, 1 + alpha * beta
        k = 2 * (1 - alpha) - alpha * c
        discriminant = k**2 - 4 * a * c
        with np.errstate(divide="ignore", invalid="ignore"):
            u = 2 * c / (np.sqrt(discriminant) - k)
            time = np.log(np.divide(beta, u)) / b - _age(np, self._seed, b, beta, alpha)
        return np.where((discriminant >= 0) & (k < 0) & (time > 0), time, 0.0)[()]

    def _check(self) -> None:
        self._require("p", self.p > 0, "must be positive")
        self._require("q", self.q >= 0, "cannot be negative")
        self._require("alpha", self.alpha > 0, "must be positive")
