"""The estimators that search for the closed-form curve closest to the data, and their standard errors."""

from dataclasses import replace

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.errors import BayesBassError
from bayesbass.estimators.result import NO_FREEDOM, Request, Solution
from bayesbass.estimators.search import (
    UNBOUNDED,
    Params,
    Problem,
    Space,
    Vectorised,
    adopters_between,
    adoptions_problem,
    jacobian,
    space_of,
)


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


def values_at(space: Space, z: Floats) -> Floats:
    """The parameters along the last axis."""
    return np.concatenate(list(space.decode(z).values()), axis=-1)


def standard_errors(space: Space, z: Floats, residuals: Vectorised) -> Floats:
    """The delta method, for `residuals` that have unit variance.

    A direction in which the residuals do not change gives an infinite error to each parameter that it moves.
    """
    free, slopes = space.lower < space.upper, jacobian(residuals, z, space.lower, space.upper)
    change = jacobian(lambda z: values_at(space, z), z, space.lower, space.upper)[:, free]
    if not np.isfinite(slopes).all():
        return np.full(len(z), np.nan)
    size = np.abs(change).max(1, initial=0.0) + 1e-300
    _, singular, directions = np.linalg.svd(slopes[:, free], full_matrices=False)
    moves, flat = change / size[:, None] @ directions.T, singular <= 1e-10 * singular.max(initial=0.0)
    errors = size * np.linalg.norm(moves[:, ~flat] / singular[~flat], axis=1)
    return np.where((np.abs(moves[:, flat]) > 1e-3).any(1), np.inf, errors)


def conclude(
    request: Request, problem: Problem, z: Floats, settled: bool, information: Vectorised | None = None
) -> Solution:
    """The solution at `z`, with the asymptotic standard errors of least squares.

    A likelihood passes `information` instead: a function whose slopes give Fisher's information.
    """
    space, notes = problem.space, []
    twin = _twin(space, z) if request.is_bass and not request.rate else None
    if twin is not None:
        z, other = sorted((z, twin), key=lambda z: z[2])
        notes.append(
            "With a negative q, p={:.4g}, q={:.4g}, m={:,.6g} in region G gives the very same adoptions. "
            "Only a bound on m can tell the two apart.".format(*values_at(space, other))
        )
    params = dict(zip(space.names, values_at(space, z).tolist(), strict=True))
    params |= {name: low for name, (low, high) in request.bounds.items() if low == high}
    residuals = problem.residuals(z)
    errors = standard_errors(space, z, information or problem.residuals)
    freedom = len(residuals) - int(np.sum(space.lower < space.upper)) if information is None else np.inf
    if information is None:
        sigma = np.sqrt(residuals @ residuals / freedom) if freedom > 0 else np.nan
        errors = np.where(np.isinf(errors), np.inf, errors * sigma)
    if freedom <= 0:
        notes.append(NO_FREEDOM)

    if request.start and problem.score(problem.solve(problem.starts(), tolerance=1e-6)[0]) < (
        0.99 * (residuals @ residuals) - 1e-12
    ):
        notes.append(
            "From these start values the search ends at a local optimum. Drop start= for a closer fit."
        )

    edges, reason = space.edges(z), ""
    _, most = request.bounds.get("m", (0, np.inf))
    if params.get("m", 0) > request.observed.total * UNBOUNDED and np.isinf(most):
        edges["m"] = space.axes["m"].high  # so flat a slope stops the descent short of the edge
    at_bound = tuple(name for name, limit in edges.items() if limit in (0, *request.bounds.get(name, ())))
    for name, limit in sorted(edges.items(), key=lambda edge: space.names.index(edge[0])):
        if name in at_bound:
            params[name] = limit
            notes.append(f"{name} sits on its bound, {limit:,.10g}, so the bound decides it, not the data.")
            continue
        errors[space.names.index(name)] = np.inf
        if name == "alpha" and limit > 1:
            notes.append(
                "alpha is unbounded: the fit improves all the way to the shifted Gompertz curve, "
                f"for which alpha = {limit:,.0f} stands in. curve='shifted_gompertz' fits that itself."
            )
        elif name == "m" and limit > request.observed.total:
            reason = "m is unbounded, since the data shows no slowing yet. Bound m, or use bb.fit."
        elif not reason:
            reason = f"{name} runs to the edge of the search, so the curve does not suit the data."
    if not (settled or reason):
        reason = "the search did not settle, as the data barely tells the parameters apart. Bound them."
    inside = {name: error for name, error in zip(space.names, errors, strict=True) if name not in edges}
    loose = " or ".join(
        name for name, e in inside.items() if np.isinf(e) or (name == "m" and e > params["m"])
    )
    if loose and not reason:
        notes.append(f"The data does not determine {loose}: the standard error exceeds the estimate.")
    misses = problem.target - problem.fitted(z)
    return Solution(params, errors, problem.target, misses, reason, tuple(notes), at_bound, freedom=freedom)


def _twin(space: Space, z: Floats) -> Floats | None:
    """The other point in the box with the same Bass curve, if there is one.

    With q < 0 the rate is zero at both m and m p / |q|, and is the same whichever of them is called m.
    """
    p, q, m = values_at(space, z)
    if not q < 0 < p:
        return None
    twin = np.array(
        [axis.encode(x) for axis, x in zip(space.axes.values(), (-q, -p, -m * p / q), strict=True)]
    )
    return twin if np.all((space.lower <= twin) & (twin <= space.upper)) else None
