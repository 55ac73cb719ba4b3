"""What a user says about a parameter, as a prior: a number, a range or another library's distribution.

The density of a PyMC, PreliZ or SciPy distribution is integrated into a `QuantileTable`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from bayesbass.arrays import Floats, is_tensor, special
from bayesbass.errors import BayesBassError, got, is_number, probability
from bayesbass.priors.distributions import (
    GIVEN,
    KNOTS,
    Distribution,
    Link,
    Parameter,
    QuantileTable,
    fixed_at,
)

_UNIFORM = 1.6  # a logit-normal variable with this scale is close to uniform
_RAISE_IT = "Raise it, and check that it is in the data's unit."

LogDensity = Callable[[Floats], Floats]
_MOST_CUT = 0.1  # of its probability, where the parameter cannot lie
_POINTS, _TYPICAL = 40_001, 1000


@dataclass(frozen=True)
class Between:
    """A prior stated as a range and the probability that the parameter lies in it.

    Unlike a plain ``(low, high)``, which is a hard limit, the data can overrule it.

    Parameters
    ----------
    low, high : float
        The range, in the parameter's own units. Both are positive, or for an effect both may be negative.
    prob : float, default 0.9
        The probability of the range. The rest is split evenly between its two sides.

    Examples
    --------
    >>> import bayesbass as bb
    >>> bb.Between(15_000, 40_000)
    Between(low=15000, high=40000, prob=0.9)
    """

    low: float
    high: float
    prob: float = 0.9

    def __post_init__(self) -> None:
        probability("prob", self.prob)
        if not (
            is_number(self.low) and is_number(self.high) and self.low < self.high and self.low * self.high > 0
        ):
            raise BayesBassError(
                f"Between needs 0 < low < high, or low < high < 0; got {self.low!r} and {self.high!r}. For a "
                "range that holds 0, give (low, high) or a distribution."
            )


def is_rough(given: object) -> bool:
    return isinstance(given, Between) or is_distribution(given)


def stated(parameter: Parameter, given: object) -> Distribution:
    """A user's statement about any parameter but m."""
    if isinstance(given, Distribution) and not given.table:  # as an earlier fit had it
        return given
    if is_distribution(given):
        return tabulated(parameter.name, given, parameter.least, parameter.most)
    (low, high), floor, ceiling = _ends(parameter.name, given), parameter.least, parameter.most
    if low < floor or low >= ceiling or (low == high == floor and parameter.strict):
        raise BayesBassError(f"priors: {parameter.name}={_text(low, high)} is impossible. {parameter.rule}")
    if not isinstance(given, Between):
        return _range(low, min(high, ceiling))
    if high < 0:  # log-normal above the parameter's floor, or above one so far below that it is normal
        base = max(floor, low - 50 * (high - low))
        if low == base:
            raise BayesBassError(
                f"priors: {parameter.name}={_text(low, high)} is impossible. {parameter.rule}"
            )
        return replace(_likely(Between(low - base, high - base, given.prob)), low=base)
    if high >= ceiling:
        # The quantiles of what is left of the log-normal below the ceiling.
        whole, outside = _likely(given), (1 - given.prob) / 2
        left = NormalDist(whole.loc, whole.scale).cdf(math.log(ceiling))
        given = Between(whole.quantile(left * outside), whole.quantile(left * (1 - outside)), given.prob)
    return _likely(given, ceiling)


def stated_market(given: Any, least: float, total: float) -> Distribution:
    """A user's statement about m, which cannot lie below `least`.

    Errors of measurement can carry the `total` past m, but not to twice that.
    """
    own = stated(Parameter("m", given), given) if is_distribution(given) else None
    low, high = map(own.quantile, (0.01, 0.99)) if own else _ends("m", given)
    if high <= max(least, total / 2):
        raise BayesBassError(
            f"m={_text(low, high)} is not above the {max(least, total):,.10g} who have already adopted. "
            f"{_RAISE_IT}"
        )
    if own or isinstance(given, Between):
        return replace(own or _likely(given), cap=math.inf, floor=least or -math.inf)
    return _range(max(low, least), high)


def market_behind(given: Distribution, ratio: Distribution, least: float) -> Distribution:
    """The prior of m that follows from a statement about a parameter, and the prior of its `ratio` to m."""
    median = math.log(given.quantile(0.5)) - ratio.loc
    return Distribution(median, 1.5 * ratio.scale, floor=least or -math.inf)


def capped(prior: Distribution, population: float, total: float) -> Distribution:
    """The prior of m, truncated at `population`."""
    least = total if prior.flat else max(prior.least, total)
    if population <= least and not (prior.fixed and population == least):
        what = "who have already adopted" if population <= total else "given as the least m"
        raise BayesBassError(
            f"population={population:,.10g} is not above the {least:,.10g} {what}. {_RAISE_IT}"
        )
    return replace(prior, cap=population, high=population if prior.flat else prior.high)


def _range(low: float, high: float) -> Distribution:
    if low == high:
        return fixed_at(low)
    return Distribution(math.log(high - low), _UNIFORM, low, high, origin=GIVEN)


def _likely(given: Between, ceiling: float = math.inf) -> Distribution:
    reach = NormalDist().inv_cdf((1 + given.prob) / 2)
    left, right = (-math.log(1 / end - 1 / ceiling) for end in (given.low, given.high))
    return Distribution((left + right) / 2, (right - left) / (2 * reach), high=ceiling, origin=GIVEN)


def _ends(name: str, given: Any) -> tuple[float, float]:
    if is_number(given):
        return float(given), float(given)
    if isinstance(given, Between):
        return float(given.low), float(given.high)
    pair = isinstance(given, tuple | list | np.ndarray) and len(given) == 2
    if pair and all(map(is_number, given)) and given[0] < given[1]:
        return float(given[0]), float(given[1])
    raise BayesBassError(
        f"the prior for {name} must be a number, a range (low, high) with low < high, "
        f"bb.Between(low, high) or a PyMC, PreliZ or SciPy distribution; got {got(given)}."
    )


def _text(low: float, high: float) -> str:
    return f"({low:,.10g} to {high:,.10g})" if low < high else f"{low:,.10g}"


def is_distribution(given: object) -> bool:
    return isinstance(given, Distribution) or is_tensor(given) or hasattr(given, "cdf")


def tabulated(name: str, given: object, least: float, most: float) -> Distribution:
    """`given`, less what it has outside the parameter's limits."""
    if isinstance(given, Distribution) and (
        not given.table or (max(least, -1e300) <= given.low and given.high <= most)
    ):
        return given
    with np.errstate(all="ignore"):
        title, log_density, typical = _read(name, given)
        inside = typical[(least < typical) & (typical < most)]
        if len(inside) < (1 - _MOST_CUT) * len(typical):
            raise BayesBassError(
                f"the prior for {name} has {1 - len(inside) / len(typical):.0%} of its probability where "
                f"{name} cannot lie, outside {least:g} to {most:g}. Narrow it, or take a distribution with "
                "those limits."
            )
        low = _edge(log_density, inside[0], inside[0] - inside[-1], least)
        high = _edge(log_density, inside[-1], inside[-1] - inside[0], most)
        table, mass = _table(title, log_density, _link(low, high, inside), inside)
    if abs(mass - len(inside) / len(typical)) > 0.03:  # a censored one has the rest at its ends
        raise _not_continuous(name, given)
    middle = len(KNOTS) // 2
    return Distribution(
        table.linked[middle], table.slopes[middle], max(low, -1e300), high, 0.0, GIVEN, table=table
    )


def _read(name: str, given: Any) -> tuple[str, LogDensity, Floats]:
    """Its name, its log density, and sorted values that are spread as it is."""
    log_density: Any
    try:
        if isinstance(given, Distribution):
            typical = given.value(np, special().ndtri((np.arange(_TYPICAL) + 0.5) / _TYPICAL))
            title, log_density = given.title, partial(given.log_prior, np)
        elif is_tensor(given):
            title, log_density, typical = _of_pymc(given)
        else:
            quantile = given.ppf if hasattr(given, "ppf") else given.icdf
            typical = np.asarray(quantile((np.arange(_TYPICAL) + 0.5) / _TYPICAL), float)
            title = getattr(getattr(given, "dist", None), "name", type(given).__name__)
            log_density = getattr(given, "logpdf", None)
        if typical.shape != (_TYPICAL,) or np.isnan(typical).any():
            raise ValueError("it is not of one number")
        if np.isinf(typical).any():
            raise OverflowError
    except ArithmeticError as error:
        raise BayesBassError(
            f"the prior for {name}, {got(given)}, is so wide that many of its values are too large for a "
            "computer's numbers. Narrow it. For a vague prior, leave it to the default, or take a log-normal "
            "one with an sd of 3 or so."
        ) from error
    except (AttributeError, NotImplementedError, TypeError, ValueError) as error:
        raise BayesBassError(
            f"the prior for {name}, {got(given)}, has no quantiles. Give a proper distribution of one "
            "number, with numbers for all its parameters."
        ) from error
    whole = not (typical % 1).any() and np.abs(typical).max() < 1e12
    if log_density is None or len(np.unique(typical)) < _TYPICAL / 2 or whole:
        raise _not_continuous(name, given)

    def finite(x: Floats) -> Floats:
        found = np.asarray(log_density(x), float)
        return np.where(np.isfinite(found), found, -np.inf)

    return title[:1].upper() + title[1:], finite, np.sort(typical)


def _of_pymc(given: Any) -> tuple[str, LogDensity, Floats]:
    import pymc as pm
    import pytensor.tensor as pt

    x = pt.dvector()
    function = pm.compile([x], pm.logp(given, x), mode="FAST_COMPILE")
    # A parameter that is itself random gives another density at each call.
    typical = np.asarray(pm.draw(given, _TYPICAL, random_seed=0, mode="FAST_COMPILE"), float)
    if not np.array_equal(function(typical), function(typical), equal_nan=True):
        raise ValueError("its parameters are random")
    return type(given.owner.op).__name__.removesuffix("RV"), function, typical


def _not_continuous(name: str, given: object) -> BayesBassError:
    return BayesBassError(f"the prior for {name} must be a continuous distribution; got {got(given)}.")


def _edge(log_density: LogDensity, inside: float, step: float, limit: float) -> float:
    """Where the density ends, going from `inside` in the direction of `step`, or else `limit`."""
    outside, far = limit, inside + step * np.geomspace(1e-3, 1e12, 200)
    points = np.append(inside, far[(far - limit) * step < 0])
    if math.isfinite(limit):
        points = np.append(points, limit + (points[-1] - limit) * np.geomspace(1, 1e-12, 50))
    for _ in range(12):
        if not len(ends := np.flatnonzero(np.isinf(log_density(points[1:])))):
            break
        inside, outside = points[ends[0] : ends[0] + 2]
        points = np.linspace(inside, outside, 64)
    return float(limit if outside == limit else round(inside, 15 - math.ceil(math.log10(abs(step)))))


def _link(low: float, high: float, inside: Floats) -> Link:
    if math.isfinite(low):
        return Link(low, 1.0, 0.0, 1 / (high - low))
    if math.isfinite(high):
        return Link(high, 0.0, 1.0, 0.0)
    lower, median, upper = np.quantile(inside, [0.1, 0.5, 0.9]).tolist()
    return Link(median, upper - lower, upper - lower, 0.0)


def _table(title: str, log_density: LogDensity, link: Link, inside: Floats) -> tuple[QuantileTable, float]:
    """And the probability that the density was found to hold."""
    from scipy.interpolate import CubicHermiteSpline

    lower, centre, upper = np.quantile(np.clip(link(np, inside), -290, 290), [0.25, 0.5, 0.75])
    reach = np.arcsinh((np.array([-300, 300]) - centre) / (upper - lower))
    y = centre + (upper - lower) * np.sinh(np.linspace(reach[0], reach[1], _POINTS))
    x, log_slope = link.inverse(np, y), link.log_slope(np, y)
    heights = log_density(x) + log_slope
    # Next to a limit that is not 0, rounding leaves too few digits of the distance to it.
    sound = np.flatnonzero((heights > -2000) & (log_slope > np.log(1e-9 * np.abs(x) + 1e-300)))
    y, heights = y[sound[0] : sound[-1] + 1], heights[sound[0] : sound[-1] + 1]
    heights = np.where(heights > -2000, heights, heights.max() - 25)  # a gap between two humps

    # The integral of each cell, and of the two tails, with the log density straight across it.
    rise = np.abs(np.diff(heights)) + 1e-100
    cells = np.maximum(heights[1:], heights[:-1]) + np.log(np.diff(y) * -np.expm1(-rise) / rise)
    first, last = (heights[at] + np.log(np.diff(y)[at] / max(rise[at], 1e-6)) for at in (0, -1))
    below = np.logaddexp.accumulate(np.append(first, cells))
    above = np.logaddexp.accumulate(np.append(cells, last)[::-1])[::-1]
    mass = np.logaddexp(below[-1], last)
    z = np.where(below < above, 1, -1) * special().ndtri_exp(np.minimum(below, above) - mass)
    slopes = np.exp(-z * z / 2 - math.log(2 * math.pi) / 2 - heights + mass)

    kept = np.append(True, z[1:] > np.maximum.accumulate(z)[:-1] + 1e-9)
    z, y, slopes = z[kept], y[kept], _monotone(z[kept], y[kept], slopes[kept])
    spline, held = CubicHermiteSpline(z, y, slopes), np.clip(KNOTS, z[0], z[-1])
    linked = spline(held) + spline(held, 1) * (KNOTS - held)
    slopes = _monotone(KNOTS, linked, np.exp(np.interp(held, z, np.log(slopes))))
    return QuantileTable(title, link, tuple(linked.tolist()), tuple(slopes.tolist())), math.exp(mass)


def _monotone(x: Floats, y: Floats, slopes: Floats) -> Floats:
    """Slopes under which neither the cubics through these points nor those of the inverse turn back."""
    secants = np.pad(np.diff(y) / np.diff(x), 1, "edge")
    return np.clip(
        slopes, np.maximum(secants[1:], secants[:-1]) / 2.9, 2.9 * np.minimum(secants[1:], secants[:-1])
    )
