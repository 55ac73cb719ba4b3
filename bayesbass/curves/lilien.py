"""The forward difference of the Bass equation, in Lilien, Rangaswamy and Van den Bulte's form."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.curves.base import against_time, require_numbers, size_of
from bayesbass.curves.bass_form import BASS
from bayesbass.curves.regions import Plane
from bayesbass.errors import MAX_PERIODS, BayesBassError, whole_number

_MOST_STEPS = 1_000_000
_SATURATED = 0.999


def terms_of(p: Tensor, q: Tensor, seeded: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
    """F(n) and 1 - F(n) for n = 0, 1, ... Both are carried, so that neither end of the curve loses digits."""
    share, left = seeded + 0 * (p + q), 1 - seeded + 0 * (p + q)
    while True:
        yield share, left
        gain = (p + q * share) * left
        share, left = share + gain, left - gain


def require_few(steps: float) -> None:
    if not steps <= _MOST_STEPS:
        raise BayesBassError(
            f"the forward difference has no closed form, and this would take over {_MOST_STEPS:,} steps. "
            "Use a longer unit of time, or Bass, which it matches when p and q are this small."
        )


def path(p: float, q: float, seeded: float, t: Floats) -> Floats:
    """F at the times 0, 1, ... that `t` holds, whether or not p and q are valid."""
    return np.array([share for share, _ in islice(terms_of(p, q, seeded), len(t))])


def share(start: Tensor, end: Tensor, seeded: Tensor, p: Tensor, q: Tensor) -> Floats:
    """F(end) - F(start) along a last axis, of which the parameters have one place. They need not be valid."""
    start, end = np.broadcast_arrays(start, end)
    terms = islice(terms_of(p, q, seeded), int(np.max(end)) + 2)
    shares = np.concatenate([np.atleast_1d(term) for term, _ in terms], axis=-1)

    def at(t: Floats) -> Floats:
        n = t.astype(int)
        return shares[..., n] + np.where(t > n, (t - n) * (shares[..., n + 1] - shares[..., n]), 0)

    return at(end) - at(start)


def closest(curve: Plane, periods: int, form: Callable[..., Floats]) -> tuple[Tensor, Tensor]:
    """The p and q with which `form` comes closest to the curve's totals at times 0 to `periods`."""
    from scipy.optimize import least_squares

    t = np.arange(whole_number("periods", periods, low=2, high=MAX_PERIODS) + 1.0)
    curves = against_time(curve)
    targets, seeds = curves.cumulative(t) / curves.m, curves.seeded[..., 0]
    if not (np.abs(targets) <= 2).all():
        raise BayesBassError(
            "Lilien: these totals run away, so no Bass curve is close to them. Lower p or q."
        )
    p, q = curves.p[..., 0].copy(), curves.q[..., 0].copy()

    def misses(z: Floats, target: Floats, seeded: float, sign: float) -> Floats:
        # The first coordinate is the log size of the hazard at the launch, so that no trial turns round.
        launch = sign * (np.exp(np.clip(z[0], -200, 5)) + 1e-15 * abs(z[1]) * seeded)
        with np.errstate(all="ignore"):
            return (form(launch - z[1] * seeded, z[1], seeded, t) - target) / (target[-1] - seeded)

    for index in np.ndindex(size_of(curve)):
        target, seeded = targets[index], float(seeds[index])
        launch = (target[1] - seeded) / (1 - seeded)
        if abs(launch) > 1e-14 * seeded:  # a curve that rests at its equilibrium is the same in every form
            start, known = [np.log(abs(launch)), np.clip(q[index], -1, 1)], (target, seeded, np.sign(launch))
            z = least_squares(misses, start, args=known, xtol=1e-14, ftol=1e-14, gtol=1e-14, jac="3-point").x
            p[index], q[index] = np.sign(launch) * np.exp(z[0]) - z[1] * seeded, z[1]
    return p[()], q[()]


def distortion(curve: Plane, ceiling: Tensor) -> Tensor:
    """Orbach's equation 15, from the launch until the Bass curve is 99.9% of the way to its ceiling."""
    require_numbers(curve)
    values = curve.p, curve.q, curve.seeded, ceiling
    p, q, seeded, ceiling = (np.broadcast_to(value, size_of(curve)).ravel() for value in values)
    # A Bass curve's odds, (F - seeded) / (1 - F), are the launch's hazard times expm1(b t) / b.
    rise, b = _SATURATED * (ceiling - seeded), np.where(p + q == 0, 1e-100, p + q)
    # That hazard over the way left to go, in a form that holds at the equilibrium, where both are 0.
    pace = np.where(b < 0, -q, (p + q * seeded) / (1 - seeded))
    counts = np.ceil(np.log1p(b * _SATURATED / pace / (1 - seeded - rise)) / b) + 1
    require_few(counts.max())
    squares, share, done = np.zeros(len(p)), seeded.copy(), 0
    with np.errstate(all="ignore"):
        # Slow curves take the most terms, so the others leave as they finish, a block at a time.
        while len(active := np.flatnonzero(counts > done)):
            n = done + np.arange(min(16 + done, 1 + 1_000_000 // len(active)))[:, None]
            terms = islice(terms_of(p[active], q[active], share[active]), len(n) + 1)
            block = np.array([term for term, _ in terms])
            exact = seeded[active] + BASS.share(np, 0.0, n, seeded[active], p[active], q[active])
            squares[active] += np.where(n < counts[active], (block[:-1] - exact) ** 2, 0).sum(0)
            share[active], done = block[-1], done + len(n)
    return np.sqrt(np.where(np.isnan(squares), np.inf, squares) / counts).reshape(size_of(curve))[()]
