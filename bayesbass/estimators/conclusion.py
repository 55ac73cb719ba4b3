"""From the optimum of a search to standard errors and a verdict."""

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.estimators.request import NO_FREEDOM, Request
from bayesbass.estimators.result import Solution
from bayesbass.estimators.search.descent import Vectorised, jacobian
from bayesbass.estimators.search.problem import Problem
from bayesbass.estimators.search.space import UNBOUNDED, Space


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
