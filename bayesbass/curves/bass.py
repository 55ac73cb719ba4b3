"""The Bass curve over the whole plane of p and q, and its two discrete forms. Each converts to the others."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, Tensor, is_tensor
from bayesbass.curves import lilien, valuation
from bayesbass.curves.base import Family, PQCurve, namespace_for, require, require_numbers, size_of
from bayesbass.curves.bass_form import BASS
from bayesbass.curves.regions import KNEE, VALID, Plane, require_rising
from bayesbass.curves.satoh import SatohForm, discrete_ratio
from bayesbass.errors import MAX_PERIODS, BayesBassError, positive, warn, whole_number


@dataclass(frozen=True)
class Bass(Plane, PQCurve):
    """The Bass (1969) curve, the solution of ``dF/dt = (p + q F) (1 - F)``.

    Either coefficient may be negative, as Orbach (2016) showed: q if p is positive, and p given a seed.
    From a seed above `saturation` the share falls to it. `adoptions`, `rate` and `hazard` are then negative,
    and there is no `peak_time` or `valuation`.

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

    _form = BASS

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
        require_numbers(self)
        with np.errstate(divide="ignore", invalid="ignore"):
            at_peak = np.divide(self.q * (1 - self.seeded), self.p + self.q * self.seeded)  # exp((p + q) t)
            either = (np.log(odds) / (self.p + self.q) for odds in (at_peak / KNEE, at_peak * KNEE))
            times = [np.where(time > 0, time, np.nan) for time in either]
        return tuple(times) if np.ndim(at_peak) else tuple(float(time) for time in times if time > 0)

    @property
    def saturation(self) -> Tensor:
        """The share of `m` who adopt in the end, which is 1, or -p / q in region G."""
        stalls, xp = self.p + self.q < 0, namespace_for(self)
        return xp.where(stalls, self.p / xp.where(stalls, -self.q, 1), 1.0)[()]

    @property
    def minimal_seed(self) -> Tensor:
        """The share of `m` that the seed must exceed, which is -p / q in region E, and 0 elsewhere."""
        xp = namespace_for(self)
        return xp.maximum(-self.p, 0) / xp.where(self.p < 0, self.q, 1) + 0.0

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
        return lilien.distortion(self, self.saturation)

    def to_satoh(self, step: float = 1.0) -> "Satoh":
        """Satoh's discrete model through the same points, with terms `step` apart.

        Examples
        --------
        >>> import bayesbass as bb
        >>> print(f"{bb.Bass(p=0.01, q=0.3).to_satoh().q:.6f}")
        0.290746
        """
        ratio = discrete_ratio(
            namespace_for(self), self.p + self.q, positive("step", step, "the time between two terms")
        )
        return Satoh(self.p * ratio, self.q * ratio, self.m, self.seeded, step)

    def to_lilien(self, periods: int = 20) -> "Lilien":
        """The forward difference closest to this curve, by least squares on the totals at 0 to `periods`.

        Examples
        --------
        >>> import bayesbass as bb
        >>> print(f"{bb.Bass(p=0.01, q=0.3).to_lilien(20).q:.6f}")
        0.286506
        """
        return Lilien(*lilien.closest(self, periods, lilien.path), self.m, self.seeded)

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


@dataclass(frozen=True)
class Satoh(Plane, PQCurve):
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

    step: Tensor = 1.0

    _form = SatohForm()

    def to_bass(self) -> Bass:
        """The continuous curve through the same points."""
        p, q = self._form.as_bass(namespace_for(self), self.p, self.q, self.step)
        return Bass(p, q, self.m, self.seeded)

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
        shares = [self.cumulative(n * self.step) / self.m for n in (0, 1)]
        for _ in range(whole_number("steps", steps, high=MAX_PERIODS) - 1):
            before = shares[-2]
            shares.append((2 * p + (1 + q - p) * before) / (1 + p - q + 2 * q * before))
        return namespace_for(self).stack([self.m * share for share in shares], axis=-1)

    @property
    def peak_step(self) -> Tensor:
        """The whole n at which ``N(n + 1) - N(n - 1)`` is largest. Its term is nearest to `peak_time`."""
        return namespace_for(self).ceil(self.peak_time / self.step - 0.5).astype("int64")

    def _check(self) -> None:
        require(self, "step", self.step > 0, "must be positive")
        super()._check()
        inside = VALID["satoh"](self.p * self.step, self.q * self.step)
        require(self, "q", inside, "must keep step * (p + q) between -1 and 1. Take a shorter step")


@dataclass(frozen=True)
class Lilien(Plane):
    """The forward difference ``F(n + 1) = F(n) + step (p + q F(n)) (1 - F(n))``, joined by straight lines.

    It has no exact solution, and differs from the Bass curve with the same p and q. Outside its valid region
    it overshoots and oscillates. Such a curve can be drawn, with a warning, and its `valid` is false.

    Parameters
    ----------
    p, q : float or array
        The discrete coefficients, p_d and q_d.
    m : float or array, default 1
        The market size.
    seeded : float or array, default 0
        The share of `m` who have adopted at time 0.
    step : float, default 1
        The time between two terms.

    Examples
    --------
    >>> import bayesbass as bb
    >>> bb.Lilien(p=0.1, q=0.5, m=1000).cumulative([1, 2]).round().tolist()
    [100.0, 235.0]
    """

    p: Tensor
    q: Tensor
    m: Tensor = 1.0
    seeded: Tensor = 0.0
    step: Tensor = 1.0

    @property
    def valid(self) -> Tensor:
        """Whether the chance of adopting is a probability (p <= 1, q >= -1 and p + q <= 1, per step)."""
        valid = VALID["lilien"](self.p * self.step, self.q * self.step)
        return valid if is_tensor(valid) or np.ndim(valid) else bool(valid)

    @property
    def peak_time(self) -> Tensor:
        """When the first step begins that the next does not exceed. It is 0 if adoptions only fall."""
        require_rising(self, "peak")
        peak, previous, rising = np.zeros(size_of(self)), -np.inf, np.ones(size_of(self), bool)
        with np.errstate(all="ignore"):
            for n, (share, left) in enumerate(self._terms()):
                gain = (self.p + self.q * share) * left
                rising &= gain > previous
                if not rising.any():
                    break
                lilien.require_few(n)
                peak, previous = np.where(rising, n, peak), gain
        return peak[()] * self.step

    def to_bass(self, periods: int = 20) -> Bass:
        """The Bass curve closest to this one, by least squares on the totals at times 0 to `periods`.

        Examples
        --------
        >>> import bayesbass as bb
        >>> print(f"{bb.Lilien(p=0.013808, q=0.286506).to_bass(20).q:.2f}")
        0.30
        """
        p, q = lilien.closest(
            self, periods, lambda p, q, seeded, t: seeded + BASS.share(np, 0.0, t, seeded, p, q)
        )
        return Bass(p, q, self.m, self.seeded)

    def _terms(self) -> Iterator[tuple[Tensor, Tensor]]:
        return lilien.terms_of(self.p * self.step, self.q * self.step, self.seeded)

    def _at(self, t: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """F and 1 - F at the last term by time `t`, and the time since that term."""
        if is_tensor(t) or is_tensor(self.step):
            raise BayesBassError("Lilien: t and step say how many terms there are, so they must be numbers.")
        steps, xp = np.floor(t / self.step + 1e-9), namespace_for(self)
        lilien.require_few(np.max(steps, initial=0))
        share = left = np.zeros(np.shape(steps))
        terms, done = self._terms(), 0
        with np.errstate(all="ignore"):  # an invalid curve can run off to infinity
            for n in np.unique(steps).astype(int):
                term = next(islice(terms, n - done, None))
                share, left = (
                    xp.where(steps == n, new, old) for new, old in zip(term, (share, left), strict=True)
                )
                done = n + 1
        return share, left, t - steps * self.step

    def _share(self, start: Tensor, end: Tensor) -> Tensor:
        (early, early_left, lead), (late, late_left, trail) = self._at(start), self._at(end)
        with np.errstate(all="ignore"):
            whole = namespace_for(self).where(early < 0.5, late - early, early_left - late_left)
            after = namespace_for(self).where(trail == 0, 0, (self.p + self.q * late) * late_left * trail)
            return (whole + after - (self.p + self.q * early) * early_left * lead)[()]

    def _density(self, t: Tensor) -> Tensor:
        share, left, _ = self._at(t)
        return (self.p + self.q * share) * left

    def _check(self) -> None:
        require(self, "step", self.step > 0, "must be positive")
        super()._check()
        if not np.all(self.valid):
            warn(
                "Lilien: outside p <= 1, q >= -1 and p + q <= 1 per step, the chance of adopting is no "
                "probability, and the totals can overshoot and oscillate. Take a shorter step, or use Satoh."
            )


class _LilienFamily(Family):
    @property
    def parameters(self) -> tuple[str, ...]:
        return "p", "q", "m"

    def share(self, start: Tensor, end: Tensor, seeded: Tensor, params: Mapping[str, Tensor]) -> Tensor:
        return lilien.share(start, end, 0.0 if seeded is None else seeded, params["p"], params["q"])


LILIEN_FAMILY: Family = _LilienFamily("lilien", "Lilien", Lilien)  # type: ignore[arg-type]
FAMILY = Family("bass", "Bass", Bass)
# One exact step of Satoh's equation is the Bass curve restarted from the total so far.
SATOH_FAMILY = Family("satoh", "Satoh", Bass, stepwise=True)
