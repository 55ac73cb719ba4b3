"""From the optimum of a search to standard errors and a verdict."""

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.estimators.descent import jacobian
from bayesbass.estimators.problem import Problem
from bayesbass.estimators.request import NO_FREEDOM, Request
from bayesbass.estimators.result import Solution
from bayesbass.estimators.space import Space


def values_at(space: Space, z: Floats) -> Floats:
    """The parameters along the last axis."""
    return np.concatenate(list(space.decode(z).values()), axis=-1)


def standard_errors(space: Space, z: Floats, slopes: Floats) -> Floats:
    """The delta method, where `slopes` is the Jacobian of residuals that have unit variance.

    A direction in which the residuals do not change gives an infinite error to each parameter that it moves.
    """
    free = space.lower < space.upper
    change = jacobian(lambda z: values_at(space, z), z, space.lower, space.upper)[:, free]
    if not np.isfinite(slopes).all():
        return np.full(len(z), np.nan)
    size = np.abs(change).max(1, initial=0.0) + 1e-300
    _, singular, directions = np.linalg.svd(slopes[:, free], full_matrices=False)
    moves, flat = change / size[:, None] @ directions.T, singular <= 1e-10 * singular.max(initial=0.0)
    errors = size * np.linalg.norm(moves[:, ~flat] / singular[~flat], axis=1)
    return np.where((np.abs(moves[:, flat]) > 1e-3).any(1), np.inf, errors)


def conclude(request: Request, problem: Problem, z: Floats, settled: bool) -> Solution:
    """The solution at `z`, with the asymptotic standard errors of least squares."""
    space, residuals = problem.space, problem.residuals(z)
    params = dict(zip(space.names, values_at(space, z).tolist(), strict=True))
    freedom = len(residuals) - int(np.sum(space.lower < space.upper))
    sigma = np.sqrt(residuals @ residuals / freedom) if freedom > 0 else np.nan
    errors = standard_errors(space, z, jacobian(problem.residuals, z, space.lower, space.upper))
    errors = np.where(np.isinf(errors), np.inf, errors * sigma)

    reasons, notes, at_bound = [], [] if freedom > 0 else [NO_FREEDOM], []
    edges = space.edges(z)
    if params["m"] > request.observed.total * 1e5 and "m" not in request.bounds:
        edges["m"] = space.axes["m"].high  # so flat a slope stops the descent short of the edge
    for name, limit in edges.items():
        if limit in request.bounds.get(name, ()) or limit == 0:
            params[name] = limit
            at_bound.append(name)
            notes.append(f"{name} sits on its bound, {limit:,.10g}, so the bound decides it, not the data.")
            continue
        errors[space.names.index(name)] = np.inf
        if name == "alpha" and limit > 1:
            notes.append(
                "alpha is unbounded: the fit improves all the way to the shifted Gompertz curve, "
                f"for which alpha = {limit:,.0f} stands in."
            )
        elif name == "m" and limit > request.observed.total:
            reasons.append("m is unbounded, since the data shows no slowing yet. Bound m, or use bb.fit.")
        else:
            reasons.append(f"{name} runs to the edge of the search, so the curve does not suit the data.")
    params |= {name: low for name, (low, high) in request.bounds.items() if low == high}
    if not (settled or reasons):
        reasons.append(
            "the search did not settle, as the data barely tells the parameters apart. Bound them."
        )
    if not reasons and errors[space.names.index("m")] > params["m"]:
        notes.append("The standard error of m exceeds m, so the data does not determine it yet.")
    return Solution(
        params,
        errors,
        problem.target,
        problem.target - problem.fitted(z),
        reasons[-1] if reasons else "",
        tuple(notes),
        tuple(at_bound),
        freedom=freedom,
    )
