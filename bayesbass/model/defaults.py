"""The default model's priors. `benchmarks/tuning.py` tunes and scores these settings on real series.

Each may move with the calendar, and never with the data's length or its figures. So an update is Bayes' rule.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayesbass.priors.distributions import Distribution
from bayesbass.priors.named import SUPPORTS

# For each parameter's logit or logarithm: its sd, and its mean as a sum over the `facts`. For renewal that
# sum is the logarithm of the sd of its cube root.
SETTINGS = {
    "p": {"sd": 1.55, "mean": -4.2, "counts": 1.0},
    "q": {"sd": 0.48, "mean": -1.12, "frequent": -1.15},
    "renewal": {"mean": -0.82, "frequent": -0.45, "counts": -0.35},
    "sigma": {"sd": 0.5, "mean": -0.9, "frequent": -0.15},
    "rho": {"sd": 1.4, "mean": 1.1, "counts": -1.6},
}
OPEN = 0.5  # the mean of renewal's cube root, in sds. So the prior gives 31% to a fixed market
# So that clear data overrules these priors. A diffusion may take hundreds of periods, and hardly under three,
# so q's lower tail is the long one. p's is kept short, since it alone rules out a huge market.
RATE_TAILS = {"tail": 0.9, "skew": 0.6}
TAILS: dict[str, Any] = {"p": {"tail": 0.3}, "q": RATE_TAILS, "sigma": {"tail": 0.6}}
CURVE_CORRELATIONS = (("p", "q", -0.68),)
RENEWAL_CORRELATIONS = (("renewal", "q", 0.4), ("renewal", "p", -0.4))
# The sd of the posterior means within a source of real series; the median over the sources.
BETWEEN_LAUNCHES = {"p": 1.2, "q": 0.35, "renewal": 0.15}
# In a pool: the usual spread between its series, and the sd of their mean.
IN_A_POOL = {
    "p": (1.1, 1.3),
    "q": (0.3, 0.3),
    "renewal": (0.22, 0.25),
    "sigma": (0.35, 0.5),
    "rho": (0.9, 0.9),
}


def facts(per_year: float | None, counts: bool) -> dict[str, float]:
    frequent = math.log(min(max(per_year or 1, 1), 366), 52)  # 0 for years or no calendar, 1 for weeks
    return {"mean": 1.0, "frequent": frequent, "counts": float(counts)}


def slowness(per_year: float | None) -> float:
    """How far the logarithm of a usual rate per period lies below that of one per year."""
    return -SETTINGS["q"]["frequent"] * facts(per_year, False)["frequent"]


def usual_span(per_year: float | None) -> float:
    """The periods within which a product takes off: 10 years, 21 months or 32 weeks."""
    return 10 * math.exp(slowness(per_year))


def default_priors(
    per_year: float | None = None,
    counts: bool = False,
    settings: Mapping[str, Mapping[str, Any]] = SETTINGS,
) -> dict[str, Distribution]:
    known, priors = facts(per_year, counts), {}
    for name, own in settings.items():
        total = sum(slope * known[fact] for fact, slope in own.items() if fact != "sd")
        if SUPPORTS[name].rectified:
            loc, scale = OPEN * math.exp(total), math.exp(total)
        else:
            loc, scale = total, own["sd"]
        priors[name] = replace(SUPPORTS[name], loc=loc, scale=scale, **TAILS.get(name, {}))
    return priors


def with_rate_tails(prior: Distribution) -> Distribution:
    """With tails that reach about as far as those of the default's q, from a centre of any width."""
    tail = RATE_TAILS["tail"] * min(1.0, math.sqrt(SETTINGS["q"]["sd"] / prior.scale))
    return replace(prior, tail=tail, skew=RATE_TAILS["skew"])
