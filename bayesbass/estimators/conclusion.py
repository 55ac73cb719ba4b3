"""From the optimum of a search to standard errors and a verdict."""

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.estimators.descent import Vectorised, jacobian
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
    freedom = len(residuals) - int(np.sum(space.lower < space.upper)) if information is None else np.inf
    if information is None:
        errors = standard_errors(space, z, jacobian(problem.residuals, z, space.lower, space.upper))
        sigma = np.sqrt(residuals @ residuals / freedom) if freedom > 0 else np.nan
        errors = np.where(np.isinf(errors), np.inf, errors * sigma)
    else:
        errors = standard_errors(space, z, jacobian(information, z, space.lower, space.upper))
    if freedom <= 0:
        notes.append(NO_FREEDOM)

    edges, reason = space.edges(z), ""
    if params.get("m", 0) > request.observed.total * 1e5 and np.isinf(
        request.bounds.get("m", (0, np.inf))[1]
    ):
        edges["m"] = space.axes["m"].high  # so flat a slope stops the descent short of the edge
    at_bound = tuple(name for name, limit in edges.items() if limit in (0, *request.bounds.get(name, ())))
    for index, name in enumerate(space.names):
        limit = edges.get(name)
        if limit is None:
            continue
        if name in at_bound:
            params[name] = limit
            notes.append(f"{name} sits on its bound, {limit:,.10g}, so the bound decides it, not the data.")
            continue
        errors[index] = np.inf
        if name == "alpha" and limit > 1:
            notes.append(
                "alpha is unbounded: the fit improves all the way to the shifted Gompertz curve, "
                f"for which alpha = {limit:,.0f} stands in."
            )
        elif name == "m" and limit > request.observed.total:
            reason = "m is unbounded, since the data shows no slowing yet. Bound m, or use bb.fit."
        elif not reason:
            reason = f"{name} runs to the edge of the search, so the curve does not suit the data."
    if not (settled or reason):
        reason = "the search did not settle, as the data barely tells the parameters apart. Bound them."
    if not reason:
        loose = [
            name
            for name, error in zip(space.names, errors, strict=True)
            if name not in edges and (np.isinf(error) or (name == "m" and error > params["m"]))
        ]
        if loose:
            notes.append(
                f"The data does not determine {' or '.join(loose)}: the standard error exceeds the estimate."
            )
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
