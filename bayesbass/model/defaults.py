"""The default model's priors. `benchmarks/tuning.py` tunes and scores these settings on real series.

Each may move with the calendar, and never with the data's length or its figures. So an update is Bayes' rule.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayesbass.priors.distributions import Distribution, log_normal
from bayesbass.priors.learned import SUPPORTS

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
SEASON_SD = log_normal(0.15, 0.7)
INDEPENDENT_SIGMA = log_normal(0.25, 1.0)  # of errors that never last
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


# For a level, counted in years: the mean and sd of each parameter's logarithm or logit, and how each moves
# with the logarithm of the periods in a year.
LEVEL = {
    "p": (-8.7, 2.0, -0.8, 0.25),
    "q": (-1.15, 0.3, -0.8, 0.25),
    "sigma": (-2.2, 0.33, -0.35, 0.35),
    "rho": (2.5, 1.0, -0.5, 0.5),
    "momentum": (0.0, 1.0, -0.5, 0.5),
    "season_sd": (-2.3, 0.8, 0.0, 0.0),
}
_LEVEL_TAILS = {"p": 0.3, "q": 0.6, "sigma": 0.6}  # so that clear data overrules them
_UNCAPPED_SIGMA = -2.7, 0.5  # a stock's, which is of its errors once it has reached m
_LEVEL_RENEWAL = 0.25, 0.28  # the mean and sd of its cube root
_LEVEL_FADING = 0.55  # the share of a drift that is left after a year
LEVEL_CORRELATIONS = (("p", "q", 0.4), ("sigma", "q", 0.3))
# Of m's logit as a share of the population. Its lower tail is the long one, since some shares stall early.
LEVEL_SHARE = Distribution(0.9, 1.6, high=1.0, tail=0.6, skew=0.4)
_LEVEL_MULTIPLE = 5.0, 3.0  # without a population: the mean and sd of log(m / the first level)
LEVELS_IN_A_POOL = {
    "p": (1.4, 1.0),
    "q": (0.17, 0.17),
    "renewal": (0.19, 0.17),
    "sigma": (0.2, 0.22),
    "rho": (0.45, 0.65),
    "momentum": (0.45, 0.65),
    "m": (0.9, 1.2),
}


def level_priors(per_year: float | None = None, capped: bool = True) -> dict[str, Distribution]:
    """All but m's. A share grows in a year much as it would if it were counted in years."""
    frequent, priors = _frequent(per_year), {}
    for name, (mean, sd, slope, widening) in LEVEL.items():
        mean, sd = _UNCAPPED_SIGMA if name == "sigma" and not capped else (mean, sd)
        support = SUPPORTS.get("rho" if name == "momentum" else name, Distribution(0.0, 1.0))
        loc, scale = mean + slope * frequent, math.hypot(sd, widening * frequent)
        priors[name] = replace(support, loc=loc, scale=scale, tail=_LEVEL_TAILS.get(name, 0.0))
    renewal = replace(SUPPORTS["renewal"], loc=_LEVEL_RENEWAL[0], scale=_LEVEL_RENEWAL[1])
    return priors | {"renewal": renewal.times(math.exp(-frequent))}


def level_rate(yearly: Distribution, per_year: float | None) -> Distribution:
    """The prior of a rate per period, from that of one per year."""
    *_, slope, widening = (setting * _frequent(per_year) for setting in LEVEL["q"])
    return replace(yearly, loc=yearly.loc + slope, scale=math.hypot(yearly.scale, widening))


def level_fading(per_year: float | None) -> float:
    return float(_LEVEL_FADING ** math.exp(LEVEL["q"][2] * _frequent(per_year)))


def level_market(population: float | None, first: float) -> Distribution:
    """The `first` level is taken as given, so a prior may have it for its unit."""
    if population:
        return LEVEL_SHARE.times(population)
    return Distribution(*_LEVEL_MULTIPLE, tail=0.3).times(first or 1.0)


def _frequent(per_year: float | None) -> float:
    return math.log(min(per_year or 1, 366))
