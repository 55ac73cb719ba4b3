"""The estimators that search for the closed-form curve closest to the data."""

from dataclasses import replace

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.errors import BayesBassError
from bayesbass.estimators.conclusion import conclude
from bayesbass.estimators.request import Request
from bayesbass.estimators.result import Solution
from bayesbass.estimators.search.problem import Problem, adopters_between, adoptions_problem
from bayesbass.estimators.search.space import Params, Space, space_of


def search_space(request: Request) -> Space:
    """The family's space within the user's bounds, once these are known to hold a curve."""
    family, observed, bounds = request.family, request.timed, dict(request.bounds)
    request.require_periods()
    for name, (low, high) in bounds.items():
        signed = request.is_bass and (name == "q" or (name == "p" and observed.base > 0))
        if not signed and (low < 0 or (high == 0 and name != "q")):
            hint = " A negative p needs a seed: pass installed=." if name == "p" and request.is_bass else ""
            raise BayesBassError(
                f"bounds[{name!r}]: the {family.title} curve needs a positive {name}; "
                f"got ({low:g}, {high:g}).{hint}"
            )
    least = float(observed.before[-1]) if family.stepwise else observed.base
    if least:  # the curve starts from these adopters, so m must hold them
        low, high = bounds.get("m", (0.0, np.inf))
        if high <= least:
            raise BayesBassError(
                f"bounds['m'] must reach above the {least:,.10g} who had already adopted; got {high:g}."
            )
        bounds["m"] = (max(low, least * (1 + 1e-9)), high)
    return space_of(family.parameters, observed, bounds, seeded=least > 0)


def _solved(request: Request, problem: Problem) -> Solution:
    return conclude(request, problem, *problem.solve(request.starts(problem)))


def _adoptions(request: Request) -> Problem:
    return adoptions_problem(request.family, request.timed, search_space(request))


def nls(request: Request) -> Solution:
    """Srinivasan and Mason's least squares on the adoptions in each period."""
    return _solved(request, _adoptions(request))


def cumulative_nls(request: Request) -> Solution:
    """Least squares on the running totals. Their errors pile up, so its standard errors are too small."""
    seen = request.timed

    def totals(params: Params) -> Floats:
        return seen.base + adopters_between(request.family, params, 0, seen.end, seen.base)

    solution = _solved(
        request, Problem(search_space(request), totals, seen.totals, degree=int(not seen.base))
    )
    note = "The errors of running totals are not independent, so these standard errors are too small."
    return replace(solution, notes=(*solution.notes, note))


def evolution(request: Request) -> Solution:
    """The same sum of squares, searched by SciPy's differential evolution instead of from a grid."""
    from scipy.optimize import differential_evolution

    problem = _adoptions(request)
    space = problem.space
    # The full box is nearly all curves with no adoptions in sight. The last descent may leave this one.
    box = [(axis.encode(axis.trials[0]), axis.encode(axis.trials[-1])) for axis in space.axes.values()]
    # SciPy refuses a first member that rounding puts outside the box.
    inside = np.array(box) @ np.array([[1 - 1e-9, 1e-9], [1e-9, 1 - 1e-9]])
    first = np.clip(space.encode(request.start), *inside.T) if request.start else None
    found = differential_evolution(
        lambda z: np.minimum(problem.score(z.T), 1e100),
        box,
        strategy="rand1bin",
        popsize=25,
        tol=1e-4,
        maxiter=300,
        seed=np.random.default_rng(request.random_seed),
        x0=first,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    return conclude(request, problem, *problem.solve(found.x[None]))


def _deviance(expected: Floats, counts: Floats) -> Floats:
    """Signed roots of the Poisson deviance, whose squares sum to least where the likelihood is greatest."""
    excess = (expected - counts) / np.where(counts > 0, counts, 1)
    ratio = np.maximum(expected, 1e-300) / np.where(counts > 0, counts, 1)
    series = excess**2 * (1 / 2 - excess / 3 + excess**2 / 4 - excess**3 / 5)
    loss = np.where(np.abs(excess) < 1e-3, series, excess - np.log(ratio))
    return np.sign(excess) * np.sqrt(2 * np.where(counts > 0, counts * loss, np.abs(expected)))


def wnls(request: Request) -> Solution:
    """Weighted least squares. By default each period's weight is 1 over its fitted adoptions."""
    problem = _adoptions(request)
    if request.weights is not None:
        return _solved(request, replace(problem, weights=request.weights / request.weights.max()))
    # Reweighting until the weights stop changing ends where the deviance is least.
    problem = replace(problem, misfit=_deviance)
    z, settled = problem.solve(request.starts(problem))
    weights = 1 / np.maximum(problem.fitted(z) / problem.target.max(), 1e-100)
    return conclude(request, replace(problem, misfit=np.subtract, weights=weights), z, settled)


def mle(request: Request) -> Solution:
    """Schmittlein and Mahajan's likelihood: each of the population adopts in one period, or in none seen."""
    observed, population = request.observed, request.population
    if population is None or population < observed.total:
        raise BayesBassError(
            f"{request.place}: mle needs population=, the number of all who could adopt, and at least the "
            f"{observed.total:,.10g} who have; got {population!r}."
        )
    low, high = request.bounds.get("m", (0.0, np.inf))
    if low > population:
        raise BayesBassError(
            f"bounds['m'] starts at {low:g}, above the population of {population:g}. Lower it."
        )
    request = replace(request, bounds={**request.bounds, "m": (low, min(high, population))})
    people, size = population - observed.base, observed.adoptions.max()

    def cells(adoptions: Floats, everyone: float) -> Floats:
        rest = np.maximum(everyone - adoptions.sum(-1, keepdims=True), 0)
        return np.concatenate([adoptions, rest], axis=-1)

    def misfit(expected: Floats, counts: Floats) -> Floats:
        return _deviance(cells(expected, people / size), cells(counts, people / size))

    problem = replace(_adoptions(request), misfit=misfit)
    z, settled = problem.solve(request.starts(problem))
    # Twice the square root of a count has unit variance.
    solution = conclude(request, problem, z, settled, lambda z: 2 * np.sqrt(cells(problem.fitted(z), people)))
    note = "The standard errors count only the sampling of people, so the data must be in single adopters."
    return replace(solution, notes=(*solution.notes, note))


def _discrete(request: Request) -> tuple[Tensor, Floats]:
    """Times and totals. Satoh's solution lies on the Bass curve, so his NLS forms are fitted on that."""
    totals = request.totals(False, rows=3, lag=2)
    return request.step * (len(request.observed) - np.arange(len(totals))[::-1]), totals


def dnls1(request: Request) -> Solution:
    """Satoh's equation 59, on N(n + 1) - N(n - 1). It is halved, so that its errors compare with dOLS1's."""
    (t, totals), base = _discrete(request), request.observed.base

    def means(params: Params) -> Floats:
        return adopters_between(request.family, params, t[:-2], t[2:], base) / 2

    target = (totals[2:] - totals[:-2]) / 2
    return _solved(request, Problem(search_space(request), means, target, degree=int(not base)))


def dnls2(request: Request) -> Solution:
    """Satoh's equation 61, on N(n + 1) N(n - 1)."""
    (t, totals), base, unit = _discrete(request), request.observed.base, request.observed.total

    def products(params: Params) -> Floats:
        fitted = (base + adopters_between(request.family, params, 0, t, base)) / unit
        return fitted[..., 2:] * fitted[..., :-2]

    target = (totals[2:] / unit) * (totals[:-2] / unit)  # in the data's own unit these could overflow
    solution = _solved(request, Problem(search_space(request), products, target, degree=2 * (not base)))
    return replace(solution, target=target * unit * unit, residuals=solution.residuals * unit * unit)
