"""What is believed about one parameter before the data, as a function of a standard normal variable."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from bayesbass.arrays import Namespace, Tensor
from bayesbass.errors import BayesBassError, got, is_number, probability

_NORMAL = NormalDist()
_EVEN = 1.6  # a logit-normal variable with this scale is close to uniform


@dataclass(frozen=True)
class Between:
    """A prior stated as a range and the probability that the parameter lies in it.

    Unlike a plain ``(low, high)``, which is a hard limit, the data can overrule it.

    Parameters
    ----------
    low, high : float
        The range, in the parameter's own units. Both are positive.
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
        if not (is_number(self.low) and is_number(self.high) and 0 < self.low < self.high):
            raise BayesBassError(f"Between needs 0 < low < high; got {self.low!r} and {self.high!r}.")


def transform(xp: Namespace, z: Tensor, *settings: Tensor) -> Tensor:
    """A parameter from its standard normal `z`, given `Belief.settings`.

    One formula covers log-normal, heavy-tailed, bounded and fixed parameters, so that a change of prior is
    a change of data and needs no new compilation.
    """
    loc, scale, tail, low, narrowness = settings
    return bounded(xp, loc + scale * xp.sinh(tail * z) / tail, low, narrowness)


def bounded(xp: Namespace, stretched: Tensor, low: Tensor, narrowness: Tensor) -> Tensor:
    """`low` plus exp(stretched), bent to stay within 1 / narrowness of it."""
    return low + 1 / (xp.exp(-xp.clip(stretched, -300, 300)) + narrowness)


@dataclass(frozen=True)
class Belief:
    """Log-normal above `low`, bent to stay below `high`, with heavier tails as `tail` grows."""

    loc: float
    scale: float
    low: float = 0.0
    high: float = math.inf
    tail: float = 0.0
    origin: str = "default"

    @property
    def settings(self) -> tuple[float, ...]:
        return self.loc, self.scale, max(self.tail, 1e-9), self.low, 1 / (self.high - self.low)

    @property
    def fixed(self) -> bool:
        return self.scale == 0

    @property
    def ceiling(self) -> float:
        return self.low if self.fixed else self.high

    def quantile(self, prob: float) -> float:
        return float(transform(np, _NORMAL.inv_cdf(prob), *self.settings))

    def standardised(self, value: Tensor) -> Tensor:
        """The z that gives `value`, or a plausible one on the same side if `value` is out of bounds."""
        loc, scale, tail, low, narrowness = self.settings
        if self.fixed:
            return np.zeros_like(value)
        with np.errstate(all="ignore"):
            z = np.arcsinh(tail * (-np.log(np.divide(1, value - low) - narrowness) - loc) / scale) / tail
        return np.where(np.isfinite(z), z, np.where(value > low, 1.0, -1.0))

    def stretched(self, value: Tensor) -> Tensor:
        """The logarithm of `value`, or its logit if the belief is bounded."""
        return replace(self, loc=0.0, scale=1.0, tail=0.0).standardised(value)

    def capped(self, high: float) -> "Belief":
        """The same belief, below `high` and not piled up against it."""
        if high >= self.ceiling:
            return self
        loc = math.log(high - self.low)
        scale = self.scale if loc > self.loc + self.scale else min(self.scale, _EVEN)
        return replace(self, loc=min(self.loc, loc), scale=scale, high=high)


def fixed_at(value: float) -> Belief:
    # The transform adds exp(-300) to `low`, which changes no number.
    return Belief(-300.0, 0.0, low=float(value), origin="given")


def around_zero(sd: float) -> Belief:
    """A normal belief, as the middle of a range so wide that its ends do not matter."""
    return Belief(math.log(100 * sd), 1 / 25, -50 * sd, 50 * sd)


def ends(name: str, given: Any) -> tuple[float, float]:
    """The lowest and highest value in a user's statement about `name`."""
    if is_number(given):
        return float(given), float(given)
    if isinstance(given, Between):
        return float(given.low), float(given.high)
    pair = isinstance(given, tuple | list | np.ndarray) and len(given) == 2
    if pair and all(map(is_number, given)) and given[0] < given[1]:
        return float(given[0]), float(given[1])
    raise BayesBassError(
        f"the prior for {name} must be a number, a range (low, high) with low < high, or "
        f"bb.Between(low, high); got {got(given)}."
    )


def stated(name: str, given: Any, floor: float, ceiling: float) -> Belief:
    """A user's statement as a belief, cut to the values from `floor` to `ceiling` that can occur."""
    low, high = ends(name, given)
    if low == high:
        return fixed_at(low)
    if not isinstance(given, Between):
        low, high = max(low, floor), min(high, ceiling)
        return Belief(math.log(high - low), _EVEN, low, high, origin="given")
    floor, outside = max(floor, 0.0), (1 - given.prob) / 2
    reach = _NORMAL.inv_cdf(1 - outside)
    if low <= floor or high >= ceiling:
        # What is left of the log-normal once the impossible part is cut off.
        whole = NormalDist(math.log(low * high) / 2, math.log(high / low) / (2 * reach))
        first, last = (whole.cdf(math.log(end)) if end else 0.0 for end in (floor, ceiling))
        low, high = (math.exp(whole.inv_cdf(first + (last - first) * at)) for at in (outside, 1 - outside))
    left, right = (-math.log(1 / (end - floor) - 1 / (ceiling - floor)) for end in (low, high))
    return Belief((left + right) / 2, (right - left) / (2 * reach), floor, ceiling, origin="given")
