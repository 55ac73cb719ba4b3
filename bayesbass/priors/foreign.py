"""A PreliZ or SciPy distribution as a prior.

Every prior here has one formula, so that a new one compiles nothing. That formula is fitted to the given
distribution's quantiles. It is exact for a log-normal, and is refused where it would be far off.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bayesbass.arrays import Floats, special
from bayesbass.errors import BayesBassError, got
from bayesbass.priors.distributions import GIVEN, Distribution

_Z = np.linspace(-2.8, 2.8, 29)
_MOST_ERROR = 0.035  # in the distribution function
_MOST_CUT = 0.1  # of its probability, where the parameter cannot lie


def is_distribution(given: Any) -> bool:
    return hasattr(given, "ppf") and hasattr(given, "cdf")


def matched(name: str, given: Any, least: float, most: float) -> Distribution:
    """The closest prior to `given`, less what it has outside the parameter's limits."""
    try:
        with np.errstate(all="ignore"):
            below, above = (
                float(given.cdf(end)) if math.isfinite(end) else float(end > 0) for end in (least, most)
            )
            inner, (low, high) = (
                np.asarray(given.ppf(below + (above - below) * special().ndtr(z)), float)
                for z in (_Z, np.array([-4.2, 4.2]))
            )
    except (AttributeError, TypeError, ValueError) as error:
        raise BayesBassError(
            f"the prior for {name}, {got(given)}, has no quantiles. Give it all its parameters."
        ) from error
    if not above - below > 1 - _MOST_CUT:
        raise BayesBassError(
            f"the prior for {name} has {1 - above + below:.0%} of its probability where {name} cannot lie, outside "
            f"{least:g} to {most:g}. Narrow it, or take a distribution with those limits."
        )
    if not (np.isfinite(inner).all() and (np.diff(inner) > 0).all()):
        raise BayesBassError(f"the prior for {name} must be a continuous distribution; got {got(given)}.")
    # The limits to try: from just beyond nearly all of it, to so far that they do not matter.
    reach = (inner[-1] - inner[0]) * np.append(0, np.geomspace(0.002, 30, 14))
    lows = {max(one, least) for one in (*(low - reach), *[0.0] * bool(low > 0))}
    highs = {min(one, most) for one in (math.inf, *(high + reach))}
    tried = [
        _fitted(Distribution(0.0, 1.0, float(left), float(right), tail, GIVEN), inner)
        for left in sorted(lows, key=abs)
        for right in sorted(highs, reverse=True)
        for tail in (0.0, 0.3, 0.6, 1.0)
    ]
    # In z, so that the tails count too.
    best = min(tried, key=lambda one: round(float(np.mean((one.standardised(inner) - _Z) ** 2)), 8))
    if (error := np.abs(special().ndtr(best.standardised(inner)) - special().ndtr(_Z)).max()) > _MOST_ERROR:
        raise BayesBassError(
            f"the prior for {name}, {got(given)}, has a shape that priors here cannot take: the closest is off by "
            f"{error:.0%} of its probability. Use one with a single hump and lighter tails, or bb.Between."
        )
    return best


def _fitted(shape: Distribution, quantiles: Floats) -> Distribution:
    x, y = shape.settings.linked(np, _Z), shape.link(quantiles)
    scale, loc = np.polyfit(x, y, 1, w=np.exp(-_Z * _Z / 4))
    return replace(shape, loc=float(loc), scale=max(float(scale), 1e-12))
