"""A PreliZ or SciPy distribution as a prior.

Every prior here has one formula, so that a new one compiles nothing. That formula is fitted to the given
distribution's quantiles. It is exact for a log-normal, and is flagged or refused where it is far off.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bayesbass.arrays import Floats, special
from bayesbass.errors import BayesBassError, got, warn
from bayesbass.priors.distributions import GIVEN, Distribution

_Z = np.linspace(-2.8, 2.8, 29)
_UNSAID_ERROR, _MOST_ERROR = 0.03, 0.1  # in the distribution function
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
                for z in (_Z, np.array([-3.3, 3.3]))
            )
    except (AttributeError, TypeError, ValueError) as error:
        raise BayesBassError(
            f"the prior for {name}, {got(given)}, has no quantiles. Give it all its parameters."
        ) from error
    if not above - below > 1 - _MOST_CUT:
        raise BayesBassError(
            f"the prior for {name} has {1 - above + below:.0%} of its probability where {name} cannot "
            f"lie, outside {least:g} to {most:g}. Narrow it, or take a distribution with those limits."
        )
    if not (np.isfinite(inner).all() and (np.diff(inner) > 0).all()):
        raise BayesBassError(f"the prior for {name} must be a continuous distribution; got {got(given)}.")
    # The limits to try: from just beyond nearly all of it, to so far that they do not matter.
    reach = (inner[-1] - inner[0]) * np.append(0, np.geomspace(0.002, 30, 9))
    lows = {max(one, least) for one in (*(low - reach), *[0.0] * bool(low > 0))}
    highs = {min(one, most) for one in (math.inf, *(high + reach))}
    tried = [
        _fitted(
            Distribution(0.0, 1.0, float(left), float(right), tail, GIVEN), inner, np.exp(-_Z * _Z / width)
        )
        for left in sorted(lows, key=abs)
        for right in sorted(highs, reverse=True)
        for tail in (0.0, 0.4, 0.8, 1.2)
        for width in (1.0, 4.0)
    ]
    _, miss, best = min(((*_errors(one, inner), one) for one in tried), key=lambda found: found[0])
    shape = f"the prior for {name}, {got(given)}, has a shape that priors here"
    if miss > _MOST_ERROR:
        raise BayesBassError(f"{shape} cannot take. Use one with a single hump, or bb.Between.")
    if miss > _UNSAID_ERROR:
        warn(f"{shape} follow only to within {miss:.0%} of its probability. fit.priors shows what was used.")
    return best


def _fitted(shape: Distribution, quantiles: Floats, weights: Floats) -> Distribution:
    x, y = shape.settings.linked(np, _Z), shape.link(quantiles)
    # x is odd in z, so its weighted mean is 0.
    loc, scale = (weights * y).sum() / weights.sum(), (weights * x * y).sum() / (weights * x * x).sum()
    return replace(shape, loc=float(loc), scale=max(float(scale), 1e-12))


def _errors(prior: Distribution, quantiles: Floats) -> tuple[float, float]:
    """A score in which the tails count too, and the largest error in the distribution function."""
    z = prior.standardised(quantiles)
    error = float(np.abs(special().ndtr(z) - special().ndtr(_Z)).max())
    return round(error + 0.03 * float(np.abs(z - _Z).mean()), 7), error
