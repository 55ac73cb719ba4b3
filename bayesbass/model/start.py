"""Where the chains start: at a least-squares estimate."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.curves.families import Family
from bayesbass.data.observed import Observed
from bayesbass.estimators.search import adoptions_problem, space_of
from bayesbass.model.spec import Spec
from bayesbass.priors.independent import cholesky_of

_TRIALS, _STARTS = 400, 3
_MOST_INTERVALS = 16


def start_values(specs: Sequence[Spec]) -> dict[str, float]:
    """Of one series, or of several that share their parameters. One curve has a far quicker search."""
    first = specs[0]
    if not first.single_curve:
        return least_squares(specs)[0]
    return curve_start(first.observed.rising() if first.stepped else first.observed, first.family)


def curve_start(observed: Observed, family: Family) -> dict[str, float]:
    """The NLS estimate, kept where a sampler can work: p > 0, q > 0, and m 1.02 to 20 times the total.

    Those limits are also the fallback. On a series that is too short or too early to settle the estimate,
    the result is the closest curve within them. It never raises or warns.
    """
    total, span = observed.total, float(observed.end[-1])
    bounds = {"m": (1.02 * total, 20 * total)} | family.starts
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
    floors |= {name: 1e-3 / span for name in family.rates if name not in floors}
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


def least_squares(
    specs: Sequence[Spec], plain: bool = False, tied: Mapping[str, str] | None = None
) -> tuple[dict[str, float], float]:
    """The estimate for series that share their parameters, and its sum of squares.

    Unless it is `plain`, errors are relative to each series' size and the priors keep it where they allow.
    A parameter that is `tied` takes the value of another.
    """
    from scipy import optimize

    first = specs[0]
    names = first.model.axis.names()
    of_the_process = first.model.process.parameters(first.observed)
    own = [names.get(parameter.name, parameter.name) for parameter in of_the_process]
    free = [name for name in own if not first.priors[name].fixed and name not in (tied or {})]
    pairs = tuple(pair for pair in first.correlations if {*pair[:2]} <= {*free})
    whitening = np.linalg.inv(cholesky_of(free, pairs))
    lower, upper = np.clip([first.priors[name].limits for name in free], -30, 30).reshape(-1, 2).T

    def parameters(z: Floats) -> dict[str, Floats]:
        deviates = dict(zip(free, z.T, strict=True))
        values = {
            name: prior.value(np, deviates.get(name, np.zeros(len(z))))
            for name, prior in first.priors.items()
        }
        values |= {name: values[other] for name, other in (tied or {}).items()}
        values |= {
            name: np.zeros((len(z), len(pattern.labels))) for name, pattern in first.model.patterns.items()
        }
        return values | first.model.factors(np, values)

    def residuals(z: Floats) -> Floats:
        draws, parts = parameters(z), [np.einsum("ij,nj->ni", whitening, z)] * (not plain)
        for index, spec in enumerate(specs):
            history = spec.history(first.model.axis.seen_from(index, draws) if index else draws)
            mean, seen = np.exp(spec.model.expecting(history).values["log_mean"]), spec.observed.adoptions
            parts.append(
                mean - seen if plain else (np.sqrt(mean) - np.sqrt(seen)) / np.sqrt(seen.mean()) / 0.08
            )
            if not plain and (others := spec.model.process.log_weight(history)) is not None:
                parts.append(np.sqrt(np.maximum(2 * (5 * len(seen) - others), 0))[:, None])
        return np.nan_to_num(np.hstack(parts), nan=1e50, posinf=1e50, neginf=1e50)

    def jacobian(z: Floats) -> Floats:
        found = residuals(np.vstack([z, z + 1e-7 * np.eye(len(z))]))
        return (found[1:] - found[0]).T / 1e-7

    with np.errstate(all="ignore"):
        trials = np.clip(
            np.random.default_rng(0).standard_normal((_TRIALS, len(free))), lower + 0.01, upper - 0.01
        )
        best = trials[np.argsort((residuals(trials) ** 2).sum(1))[:_STARTS]]
        search = partial(
            optimize.least_squares, lambda z: residuals(z[None])[0], max_nfev=300 if plain else 40
        )
        found = [search(start, jacobian, (lower, upper)).x for start in best if free] or [best[0]]
        squares = (residuals(np.array(found)) ** 2).sum(1)
    values = parameters(found[squares.argmin()][None])
    return {name: float(values[name][0]) for name in own}, float(squares.min())
