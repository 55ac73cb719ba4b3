"""The default model's priors. `benchmarks/tuning.py` tunes and scores these settings on real series.

Each moves with the calendar and with the data's length, and never with its figures.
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
    "p": {"sd": 1.55, "mean": -4.3, "length": -0.5, "long": -1.0, "counts": 1.0},
    "q": {"sd": 0.42, "mean": -1.12, "length": -0.25, "long": -1.0, "frequent": -1.15},
    "renewal": {"mean": -1.0, "length": -0.45, "long": -1 / 3, "frequent": -0.45, "counts": -0.35},
    "sigma": {"sd": 0.5, "mean": -0.9, "frequent": -0.15},
    "rho": {"sd": 1.4, "mean": 1.1, "counts": -1.6},
}
OPEN = 0.5  # the mean of renewal's cube root, in sds. So the prior gives 31% to a fixed market
TAILS = {"p": 0.6, "q": 0.6, "sigma": 0.6}  # so that clear data overrules these priors
CURVE_CORRELATIONS = (("p", "q", -0.6),)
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


def facts(periods: float, per_year: float | None, counts: bool) -> dict[str, float]:
    long = math.log(max(periods, 20) / 20)  # a series that has lasted long must have small rates
    frequent = min(math.log(max(per_year or 1, 1), 52), 1)  # 0 for years or no calendar, 1 for weeks
    return {
        "mean": 1.0,
        "length": math.log(min(max(periods, 4), 20) / 10),
        "long": long,
        "frequent": frequent * math.exp(-long / 2),  # its length then says more of its pace than its calendar
        "counts": float(counts),
    }


def default_priors(
    periods: float,
    per_year: float | None = None,
    counts: bool = False,
    settings: Mapping[str, Mapping[str, Any]] = SETTINGS,
) -> dict[str, Distribution]:
    known, priors = facts(periods, per_year, counts), {}
    for name, own in settings.items():
        total = sum(slope * known[fact] for fact, slope in own.items() if fact != "sd")
        if SUPPORTS[name].rectified:
            loc, scale = OPEN * math.exp(total), math.exp(total)
        else:
            loc, scale = total, own["sd"] * math.exp(0.2 * known["long"] * ("long" in own))
        priors[name] = replace(SUPPORTS[name], loc=loc, scale=scale, tail=TAILS.get(name, 0.0))
    return priors
