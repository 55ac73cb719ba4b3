"""The Bass curve over the whole plane of p and q."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesbass.arrays import Namespace, Tensor
from bayesbass.curves import valuation
from bayesbass.curves.base import Curve
from bayesbass.curves.regions import KNEE, VALID, region_of
from bayesbass.errors import BayesBassError, positive

if TYPE_CHECKING:
    from bayesbass.curves.lilien import Lilien
    from bayesbass.curves.satoh import Satoh


def _unseeded(seeded: Tensor, p: Tensor, q: Tensor) -> Tensor:
    """Those who remain after a seed follow a Bass curve with this p and the same p + q."""
    return p if seeded is None else p + q * seeded


def _odds(seeded: Tensor, p: Tensor, q: Tensor) -> Tensor:
    """exp((p + q) t) at the peak, which is in the past where this is below 1."""
    return (q if seeded is None else q * (1 - seeded)) / _unseeded(seeded, p, q)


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

    Either coefficient may be negative, as Orbach (2016) showed: q if p is positive, and p given a seed.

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

    @classmethod
    def _log_hazard(cls, xp: Namespace, start: Tensor, end: Tensor, seeded: Tensor, *shape: Tensor) -> Tensor:
        # Half of the general form cancels, and this is most of what the sampler computes.
        p, b = _unseeded(seeded, *shape), sum(shape)
        return (
            xp.log(p * _elapsed(xp, end - start, b) / _denominator(xp, end, p, b)) + xp.minimum(b, 0) * start
        )

    def _density(self, t: Tensor) -> Tensor:
        p, b = _unseeded(self.seeded, self.p, self.q), self.p + self.q
        return (1 - self.seeded) * p * np.exp(-np.abs(b) * t) / _denominator(np, t, p, b) ** 2

    @staticmethod
    def _peak(xp: Namespace, seeded: Tensor, *shape: Tensor) -> Tensor:
        return xp.log(xp.maximum(_odds(seeded, *shape), 1e-100)) / (xp.abs(sum(shape)) + 1e-100)

    @property
    def inflection_times(self) -> tuple[Tensor, ...]:
        """When the rate rises fastest and when it falls fastest, leaving out any not after time 0.

        For arrays of parameters there are always two arrays, with NaN where a curve lacks that point.

        Examples
        --------
        >>> import bayesbass as bb
        >>> [round(time, 2) for time in bb.Bass(p=0.01, q=0.4).inflection_times]
        [5.79, 12.21]
        """
        at_peak = _odds(self.seeded, self.p, self.q)
        with np.errstate(divide="ignore", invalid="ignore"):
            times = [
                np.where(odds > 1, np.log(odds) / (self.p + self.q), np.nan)
                for odds in (at_peak / KNEE, at_peak * KNEE)
            ]
        return tuple(times) if np.ndim(at_peak) else tuple(float(time) for time in times if time > 0)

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
        return region_of(self.p, self.q)

    @property
    def saturation(self) -> Tensor:
        """The share of `m` who adopt in the end: 1, or p / |q| in region G."""
        stalls = self.p + self.q < 0
        return np.where(stalls, self.p / np.where(stalls, -self.q, 1), 1.0)[()]

    @property
    def minimal_seed(self) -> Tensor:
        """The share of `m` that the seed must exceed: |p| / q in region E, and 0 elsewhere."""
        return np.maximum(-self.p, 0) / np.where(self.p < 0, self.q, 1) + 0.0

    @property
    def distortion(self) -> Tensor:
        """How far `Lilien` with the same p and q strays from this curve, as a share of `m`.

        It is Orbach's root mean squared difference of the totals, from the launch to 99.9% of saturation.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bool(bb.Bass(p=0.001, q=0.03).distortion < 0.015 < bb.Bass(p=0.1, q=0.8).distortion)
        True
        """
        from bayesbass.curves.lilien import distortion

        return distortion(self)

    def to_satoh(self, step: float = 1.0) -> "Satoh":
        """Satoh's discrete model through the same points, with terms `step` apart.

        Examples
        --------
        >>> import bayesbass as bb
        >>> print(f"{bb.Bass(p=0.01, q=0.3).to_satoh().q:.6f}")
        0.290746
        """
        from bayesbass.curves.satoh import Satoh, discrete_ratio

        ratio = discrete_ratio(np, self.p + self.q, positive("step", step, "the time between two terms"))
        return Satoh(self.p * ratio, self.q * ratio, self.m, self.seeded, step)

    def to_lilien(self, periods: int = 20) -> "Lilien":
        """The forward difference closest to this curve, by least squares on the totals at 0 to `periods`.

        Examples
        --------
        >>> import bayesbass as bb
        >>> print(f"{bb.Bass(p=0.01, q=0.3).to_lilien(20).q:.6f}")
        0.286506
        """
        from bayesbass.curves.lilien import Lilien, closest, path

        return Lilien(*closest(self, periods, path), self.m, self.seeded)

    def valuation(
        self, periods: int, discount_rate: float = 0, discount_at: str = "adoption"
    ) -> pd.DataFrame:
        """What each period's adopters are worth, in purchases, after Park and Choi (2016).

        Parameters
        ----------
        periods : int
            How many rows to show. The values count all later purchases, however few rows there are.
        discount_rate : float, default 0
            Values at time t are multiplied by ``exp(-discount_rate * t)``.
        discount_at : {"adoption", "purchases"}
            Whether influence is dated at the influencer's own adoption, as in the paper, or at the
            purchases that it causes.

        Returns
        -------
        DataFrame
            Indexed 1, 2, ... ``adoptions`` are the period's adopters. ``influence`` is q_i: they raise
            every later `hazard` by q_i times their share of m. ``purchase_value`` counts the period's
            purchases that need nobody's influence (or only the seed's), and ``influence_value`` the later
            purchases that its adopters cause. ``category_value`` is the sum of the two, and
            ``unit_value`` that sum per adopter.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.Bass(p=0.00944, q=0.37478, m=18712).valuation(3)["unit_value"].round(2).tolist()
        [5.17, 4.38, 3.69]
        """
        return valuation.table(self, periods, discount_rate, discount_at)

    def influence_matrix(
        self, periods: int, discount_rate: float = 0, discount_at: str = "adoption"
    ) -> pd.DataFrame:
        """Who influences whom: the purchases in each column's period that each row's adopters cause.

        The diagonal holds the purchase values. Undiscounted, a column sums to its period's adoptions, and
        a row tends to its category value as `periods` grows. The arguments are those of `valuation`.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.Bass(p=0.00944, q=0.37478, m=18712).influence_matrix(2).round().to_numpy().tolist()
        [[213.0, 94.0], [0.0, 211.0]]
        """
        return valuation.matrix(self, periods, discount_rate, discount_at)

    def _force(self, t: Tensor) -> Tensor:
        """p + q F(t), without the cancellation that it has where p or q is negative."""
        p, b = _unseeded(self.seeded, self.p, self.q), self.p + self.q
        return p * np.exp(np.minimum(b, 0) * t) / _denominator(np, t, p, b)

    def _influence(self, t: Tensor) -> Tensor:
        """Park and Choi's q_i. Unlike their equation 18, this form of it holds for any seed and any sign."""
        b = self.p + self.q
        before, after = (_denominator(np, 1.0, self._force(time), b) for time in (t - 1, t))
        return self.q * _elapsed(np, 1.0, b) * np.exp(-np.maximum(b, 0)) / (before * after)

    def _check(self) -> None:
        require_diffusion(self)


def require_diffusion(curve: "Bass | Satoh | Lilien") -> None:
    """Refuse, with the reason, a p, q and seed under which nobody adopts."""
    stuck = np.asarray(_unseeded(curve.seeded, curve.p, curve.q) <= 0)
    if not stuck.any():
        return
    p, q, seeded = (
        np.broadcast_to(value, stuck.shape)[stuck][0] for value in (curve.p, curve.q, curve.seeded)
    )
    if not VALID["bass"](p, q):
        reason = (
            "no seed can start a diffusion, since p + q F is never positive. Raise p above 0, or q above |p|"
        )
    elif p > 0:
        reason = (
            f"adoption stalls at {p / -q:.4g} of m, and seeded={seeded:g} is not below that. Lower the seed"
        )
    else:
        reason = (
            f"nobody adopts until more than {abs(p) / q:.4g} of m have; got seeded={seeded:g}. Raise the seed"
        )
    raise BayesBassError(f"{type(curve).__name__}: with p={p:g} and q={q:g}, {reason}.")
