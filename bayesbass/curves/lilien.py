"""The forward difference of the Bass equation, in Lilien, Rangaswamy and Van den Bulte's form."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.curves.base import Diffusion
from bayesbass.curves.bass import Bass, require_diffusion
from bayesbass.curves.regions import VALID, region_of
from bayesbass.errors import BayesBassError, warn, whole_number
from bayesbass.limits import MAX_PERIODS

_MOST_STEPS = 1_000_000
_SATURATED = 0.999


def _terms(p: Tensor, q: Tensor, seeded: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
    """F(n) and 1 - F(n) for n = 0, 1, ... Both are carried, so that neither end of the curve loses digits."""
    share, left = seeded + 0 * (p + q), 1 - seeded + 0 * (p + q)
    while True:
        yield share, left
        gain = (p + q * share) * left
        share, left = share + gain, left - gain


def _require_few(steps: float) -> None:
    if not steps <= _MOST_STEPS:
        raise BayesBassError(
            f"the forward difference has no closed form, and this would take over {_MOST_STEPS:,} steps. "
            "Use a longer unit of time, or Bass, which it matches when p and q are this small."
        )


@dataclass(frozen=True)
class Lilien(Diffusion):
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
        """Whether the chance of adopting is a probability: p <= 1, q >= -1 and p + q <= 1, per step."""
        valid = VALID["lilien"](self.p * self.step, self.q * self.step)
        return valid if np.ndim(valid) else bool(valid)

    @property
    def region(self) -> Tensor:
        """Orbach's region, "A" to "G"."""
        return region_of(self.p, self.q)

    @property
    def peak_time(self) -> Tensor:
        """When the first step begins that the next does not exceed. It is 0 if adoptions only fall."""
        peak, previous, rising = np.zeros(self._size), -np.inf, np.ones(self._size, bool)
        with np.errstate(all="ignore"):
            for n, (share, left) in enumerate(self._terms()):
                gain = (self.p + self.q * share) * left
                rising &= gain > previous
                if not rising.any():
                    break
                _require_few(n)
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
        p, q = closest(self, periods, lambda p, q, seeded, t: Bass(p, q, 1, seeded).cumulative(t))
        return Bass(p, q, self.m, self.seeded)

    def _terms(self) -> Iterator[tuple[Tensor, Tensor]]:
        return _terms(self.p * self.step, self.q * self.step, self.seeded)

    def _at(self, t: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """F and 1 - F at the last term by time `t`, and the time since that term."""
        steps = np.floor(t / self.step + 1e-9)
        _require_few(np.max(steps, initial=0))
        size = np.broadcast_shapes(np.shape(steps), self._size)
        share, left = np.zeros(size), np.zeros(size)
        terms, done = self._terms(), 0
        with np.errstate(all="ignore"):  # an invalid curve can run off to infinity
            for n in np.unique(steps).astype(int):
                for table, value in zip((share, left), next(islice(terms, n - done, None)), strict=True):
                    np.copyto(table, value, where=steps == n)
                done = n + 1
        return share, left, t - steps * self.step

    def _share(self, start: Tensor, end: Tensor) -> Tensor:
        (early, early_left, lead), (late, late_left, trail) = self._at(start), self._at(end)
        with np.errstate(all="ignore"):
            whole = np.where(early < 0.5, late - early, early_left - late_left)
            after = np.where(trail == 0, 0, (self.p + self.q * late) * late_left * trail)
            return (whole + after - (self.p + self.q * early) * early_left * lead)[()]

    def _density(self, t: Tensor) -> Tensor:
        share, left, _ = self._at(t)
        return (self.p + self.q * share) * left

    def _check(self) -> None:
        self._require("step", self.step > 0, "must be positive")
        require_diffusion(self)
        if not np.all(self.valid):
            warn(
                "Lilien: outside p <= 1, q >= -1 and p + q <= 1 per step, the chance of adopting is no "
                "probability, and the totals can overshoot and oscillate. Take a shorter step, or use Satoh."
            )


def path(p: float, q: float, seeded: float, t: Floats) -> Floats:
    """F at the times 0, 1, ... that `t` holds, whether or not p and q are valid."""
    return np.array([share for share, _ in islice(_terms(p, q, seeded), len(t))])


def closest(curve: Bass | Lilien, periods: int, form: Callable[..., Floats]) -> tuple[Tensor, Tensor]:
    """The p and q with which `form` comes closest to the curve's totals at times 0 to `periods`."""
    from scipy.optimize import least_squares

    t = np.arange(whole_number("periods", periods, low=2, high=MAX_PERIODS) + 1.0)
    curves = curve._against_time()
    targets, seeds = curves.cumulative(t) / curves.m, curves.seeded[..., 0]
    if not (np.abs(targets) <= 2).all():
        raise BayesBassError(
            "Lilien: these totals run away, so no Bass curve is close to them. Lower p or q."
        )
    p, q = np.empty(curve._size), np.empty(curve._size)
    for index in np.ndindex(curve._size):
        target, seeded = targets[index], float(seeds[index])

        def misses(z: Floats, target: Floats = target, seeded: float = seeded) -> Floats:
            # The first coordinate is the log of the hazard at the launch, so that every trial diffuses.
            launch = np.exp(np.clip(z[0], -200, 5)) + 1e-15 * abs(z[1]) * seeded
            with np.errstate(all="ignore"):
                return (form(launch - z[1] * seeded, z[1], seeded, t) - target) / (target[-1] - seeded)

        launch = (target[1] - seeded) / (1 - seeded)
        start = [np.log(launch), np.clip(curves.q[index][0], -1, 1)]
        z = least_squares(misses, start, xtol=1e-14, ftol=1e-14, gtol=1e-14, jac="3-point").x
        p[index], q[index] = np.exp(z[0]) - z[1] * seeded, z[1]
    return p[()], q[()]


def distortion(curve: Bass) -> Tensor:
    """Orbach's equation 15, from the launch until the Bass curve is 99.9% of the way to its ceiling."""
    p, q, seeded, ceiling = (
        np.broadcast_to(value, curve._size).ravel()
        for value in (curve.p, curve.q, curve.seeded, curve.saturation)
    )
    # A Bass curve's odds, (F - seeded) / (1 - F), are the launch's hazard times expm1(b t) / b.
    gained, b = _SATURATED * (ceiling - seeded), np.where(p + q == 0, 1e-100, p + q)
    counts = np.ceil(np.log1p(b * gained / (1 - seeded - gained) / (p + q * seeded)) / b) + 1
    _require_few(counts.max())
    squares, share, done = np.zeros(len(p)), seeded.copy(), 0
    with np.errstate(all="ignore"):
        # Slow curves take the most terms, so the others leave as they finish, a block at a time.
        while len(active := np.flatnonzero(counts > done)):
            n = done + np.arange(min(16 + done, 1 + 1_000_000 // len(active)))[:, None]
            terms = islice(_terms(p[active], q[active], share[active]), len(n) + 1)
            block = np.array([term for term, _ in terms])
            exact = Bass(p[active], q[active], 1, seeded[active]).cumulative(n)
            squares[active] += np.where(n < counts[active], (block[:-1] - exact) ** 2, 0).sum(0)
            share[active], done = block[-1], done + len(n)
    return np.sqrt(np.where(np.isnan(squares), np.inf, squares) / counts).reshape(curve._size)[()]
