"""The solution of ``dF/dt = (p + q F) (1 - F)``, for any signs of p and q."""

import numpy as np

from bayesbass.arrays import Namespace, Tensor
from bayesbass.curves.form import Form


def _elapsed(xp: Namespace, t: Tensor, b: Tensor) -> Tensor:
    """(1 - exp(-|b| t)) / |b|, which tends to t as b = p + q tends to 0."""
    speed = xp.abs(b) + 1e-100
    return -xp.expm1(-speed * t) / speed


def _denominator(xp: Namespace, t: Tensor, p: Tensor, b: Tensor) -> Tensor:
    """F(t) is p * _elapsed over this. On a rising curve both terms are positive, so nothing cancels."""
    return xp.exp(-xp.maximum(b, 0) * t) + p * _elapsed(xp, t, b)


class BassForm(Form):
    """Where a seed lies above the equilibrium F falls. The logs are then NaN, and the rest holds."""

    def as_bass(self, xp: Namespace, *shape: Tensor) -> tuple[Tensor, ...]:
        """Bass's p and q. A form that is this curve in other parameters has only to convert them."""
        return shape

    def _rates(self, xp: Namespace, seeded: Tensor, *shape: Tensor) -> tuple[Tensor, Tensor]:
        """Those who remain after a seed follow a Bass curve with this p and the same b = p + q."""
        p, q = self.as_bass(xp, *shape)
        return p if seeded is None else p + q * seeded, p + q

    def cumulative(self, xp: Namespace, t: Tensor, p: Tensor, q: Tensor) -> Tensor:
        """F(t) of Bass's own p and q with no seed. Unlike a logarithm, it has a gradient at time 0."""
        return p * _elapsed(xp, t, p + q) / _denominator(xp, t, p, p + q)

    def _gain(self, xp: Namespace, start: Tensor, end: Tensor, p: Tensor, b: Tensor) -> Tensor:
        """The hazard from `start` to `end`, but for a factor that decays where b is negative."""
        return p * _elapsed(xp, end - start, b) / _denominator(xp, end, p, b)

    def log_share(self, xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        p, b = self._rates(xp, seeded, *shape)
        width = p * _elapsed(xp, end - start, b)
        width = width if seeded is None else width * (1 - seeded)
        return xp.log(width / _denominator(xp, start, p, b) / _denominator(xp, end, p, b)) - xp.abs(b) * start

    def log_left(self, xp: Namespace, t: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        p, b = self._rates(xp, seeded, *shape)
        left = -xp.maximum(b, 0) * t - xp.log(_denominator(xp, t, p, b))
        return left if seeded is None else left + xp.log1p(-seeded)

    def log_hazard(self, xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        # Half of the general form cancels, and this is most of what the sampler computes.
        p, b = self._rates(xp, seeded, *shape)
        return xp.log(self._gain(xp, start, end, p, b)) + xp.minimum(b, 0) * start

    def hazard(self, xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        p, b = self._rates(xp, seeded, *shape)
        return self._gain(xp, start, end, p, b) * xp.exp(xp.minimum(b, 0) * start)

    def share(self, xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        return self.hazard(xp, start, end, seeded, *shape) * xp.exp(self.log_left(xp, start, seeded, *shape))

    def density(self, xp: Namespace, t: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        return self.force(xp, t, seeded, *shape) * xp.exp(self.log_left(xp, t, seeded, *shape))

    def force(self, xp: Namespace, t: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        """p + q F(t), without the cancellation that it has where p or q is negative."""
        p, b = self._rates(xp, seeded, *shape)
        return p * xp.exp(xp.minimum(b, 0) * t) / _denominator(xp, t, p, b)

    def influence(self, t: Tensor, seeded: Tensor, p: Tensor, q: Tensor) -> Tensor:
        """Park and Choi's q_i. Unlike their equation 18, this form of it holds for any seed and any sign."""
        before, after = (
            _denominator(np, 1.0, self.force(np, time, seeded, p, q), p + q) for time in (t - 1, t)
        )
        return q * _elapsed(np, 1.0, p + q) * np.exp(-np.maximum(p + q, 0)) / (before * after)

    def peak(self, xp: Namespace, seeded: Tensor, *shape: Tensor) -> Tensor:
        q, (p, b) = self.as_bass(xp, *shape)[1], self._rates(xp, seeded, *shape)
        odds = (q if seeded is None else q * (1 - seeded)) / p
        return xp.log(xp.maximum(odds, 1e-100)) / (xp.abs(b) + 1e-100)

    def age(self, seeded: Tensor, *shape: Tensor) -> Tensor:
        p, q = self.as_bass(np, *shape)
        b, odds = np.where(p + q == 0, 1e-100, p + q), 0.0 if seeded is None else seeded / (1 - seeded)
        with np.errstate(divide="ignore", invalid="ignore"):
            age = np.log1p(b * odds / p) / b
        return np.where(age >= 0, age, np.inf)


BASS = BassForm()
