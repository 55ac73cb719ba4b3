"""What a user says about a parameter, as a prior."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from bayesbass.errors import BayesBassError, got, is_number, probability
from bayesbass.priors.distributions import GIVEN, Distribution, Parameter, fixed_at
from bayesbass.priors.given import is_distribution, tabulated

_UNIFORM = 1.6  # a logit-normal variable with this scale is close to uniform
_RAISE_IT = "Raise it, and check that it is in the data's unit."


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


def is_rough(given: Any) -> bool:
    return isinstance(given, Between) or is_distribution(given)


def stated(parameter: Parameter, given: Any) -> Distribution:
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
