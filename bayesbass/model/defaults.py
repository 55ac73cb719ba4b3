"""The default model's priors. `benchmarks/tuning.py` tunes and scores these settings on real series.

Each location moves with a few plain facts about a series, and never with its unit or a point estimate.
"""

import math
from collections.abc import Mapping
from typing import Any

from bayesbass.data.observed import Observed
from bayesbass.priors.distributions import Distribution
from bayesbass.priors.named import HIGHS

# For each parameter's logit or logarithm: its sd, and its mean as a sum over the `facts`.
SETTINGS = {
    "p": {
        "sd": 2.8,
        "mean": -5.3,
        "length": -0.7,
        "long": -1.0,
        "frequent": 5.0,
        "counts": 2.0,
        "installed": 1.8,
    },
    "q": {"sd": 0.62, "mean": -0.85, "long": -0.6, "frequent": -1.3},
    "renewal": {"sd": 3.5, "mean": -3.2, "long": -0.7},
    "sigma": {"sd": 1.0, "mean": -0.1, "frequent": -0.9},
    "rho": {"sd": 1.2, "mean": 2.4, "counts": -2.4},
}
Q_TAIL = 0.5
# The sd of the posterior means within a source of real series; the median over the sources.
BETWEEN_LAUNCHES = {"p": 2.2, "q": 0.39, "renewal": 1.8}
# In a pool: the usual spread between its series, and the sd of their mean. Real panels are forecast best if
# the data moves these only so far.
IN_A_POOL = {
    "p": (1.6, 2.2),
    "q": (0.35, 0.28),
    "renewal": (2.0, 2.8),
    "sigma": (0.4, 0.8),
    "rho": (0.8, 0.4),
}
CORRELATIONS = (("renewal", "p", 0.4), ("renewal", "q", 0.4))


def facts(seen: Observed, per_year: float | None) -> dict[str, float]:
    return {
        "mean": 1.0,
        "length": math.log(min(seen.end[-1], 20) / 10),
        "long": math.log(max(seen.end[-1], 20) / 20),  # a series that has lasted long must have small rates
        "frequent": min(math.log(max(per_year or 1, 1), 52), 1),  # 0 for years or no calendar, 1 for weeks
        "counts": float(seen.counted),
        "installed": seen.base / (seen.total or 1.0),
    }


def location(settings: Mapping[str, float], known: Mapping[str, Any]) -> Any:
    return sum(slope * known[fact] for fact, slope in settings.items() if fact != "sd")


def default_priors(
    seen: Observed, per_year: float | None = None, alone: bool = False
) -> dict[str, Distribution]:
    """With `alone`, nothing but the series itself says what its pace is."""
    known = facts(seen, per_year)
    priors = {
        name: Distribution(location(one, known), one["sd"], high=HIGHS[name], tail=Q_TAIL * (name == "q"))
        for name, one in SETTINGS.items()
    }
    if alone and seen.flat:
        # A plateau and the top of a very slow curve fit alike, and chains stick in one or the other.
        priors |= {name: Distribution(0.0, 1.0, high=HIGHS[name]) for name in ("p", "renewal")}
    return priors
