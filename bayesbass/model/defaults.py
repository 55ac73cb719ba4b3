"""The default model's priors, as `benchmarks/tuning.py` finds them on real series.

Each location moves with a few plain facts about a series, and never with its unit or a point estimate.
"""

import math

from bayesbass.data.observed import Observed
from bayesbass.priors.distributions import Distribution


def default_priors(seen: Observed, per_year: float | None = None) -> dict[str, Distribution]:
    length = math.log(seen.end[-1] / 10)
    slowness = math.log(max(1.0, seen.end[-1] / 20))  # a series that has lasted long must have small rates
    frequent = min(math.log(max(per_year or 1, 1), 52), 1)  # 0 for years or no calendar, 1 for weeks
    installed, counts = seen.base / (seen.total or 1.0), float(seen.counted)
    return {
        "p": Distribution(
            -4.6 - 0.7 * length + 3.0 * frequent + 1.5 * counts + 2.0 * installed, 2.4, high=3.0
        ),
        "q": Distribution(-0.9 - 0.6 * slowness - 0.7 * frequent, 0.5, high=5.0, tail=0.4),
        "renewal": Distribution(-3.0 - 0.7 * slowness, 3.0, high=2.0),
        "sigma": Distribution(-1.0, 0.75),
        "rho": Distribution(1.8 - counts, 1.2, high=1.0),
    }


CORRELATIONS = (("renewal", "p", 0.4), ("renewal", "q", 0.4))
