"""Where the chains start."""

import numpy as np

from bayesbass.curves.families import Family
from bayesbass.data.observed import Observed
from bayesbass.estimators.search.problem import adoptions_problem
from bayesbass.estimators.search.space import space_of

_MOST_INTERVALS = 16


def start_values(observed: Observed, family: Family) -> dict[str, float]:
    """The NLS estimate, kept where a sampler can work: p > 0, q > 0, and m 1.02 to 20 times the total.

    Those limits are also the fallback. On a series that is too short or too early to settle the estimate,
    the result is the closest curve within them. It never raises or warns.
    """
    total, span = observed.total, float(observed.end[-1])
    limits = {"m": (1.02 * total, 20 * total), "alpha": (0.3, 5.0)}
    bounds = {name: limits[name] for name in family.parameters if name in limits}
    with np.errstate(all="ignore"):
        coarse = _merged(observed)
        space = space_of(family.parameters, coarse, bounds, seeded=observed.base > 0, density=1)
        problem = adoptions_problem(family, coarse, space)
        z, _ = problem.solve(problem.starts(1), steps=7, tolerance=1e-3)
        values = {name: float(value[0]) for name, value in problem.space.decode(z).items()}
    # A chain that starts at p = 0 or q = 0 starts at minus infinity in the sampler's logarithms.
    fastest = 5 / float(np.min(observed.end - observed.start))
    first = observed.adoptions[0] / (observed.end[0] - observed.start[0]) / values["m"]
    pushed = first / 10 if family.stepwise or observed.base else 0.0  # imitation alone can fit these best
    floors = {"p": max(float(pushed), (1e-3 if observed.base else 1e-12) / span), "q": 0.05 / span}
    floors |= {"pc": 1e-3 / span, "qc": 0.05 / span}
    return {
        name: min(max(value, floors[name]), fastest) if name in floors else value
        for name, value in values.items()
    }


def _merged(observed: Observed) -> Observed:
    """The series in a few longer intervals, which hold its shape and cost the same however long it is."""
    if len(observed) <= _MOST_INTERVALS:
        return observed
    cuts = np.arange(_MOST_INTERVALS + 1) * len(observed) // _MOST_INTERVALS
    first, last = cuts[:-1], cuts[1:] - 1
    before = observed.before[first]
    adoptions = observed.totals[last] - before
    return Observed(observed.start[first], observed.end[last], adoptions, before, last, observed.origin)
