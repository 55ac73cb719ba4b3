"""Profile intervals: how far each parameter can move while the others make up for it."""

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.estimators.search.descent import descend, jacobian, sum_of_squares
from bayesbass.estimators.search.problem import Problem
from bayesbass.estimators.search.space import Bounds


def profile_limits(problem: Problem, z: Floats, bounds: Bounds, freedom: float, t: float) -> Floats:
    """For each parameter, the two values at which the least sum of squares has risen by t^2 variances.

    An interval that reaches one of the user's bounds ends there. One that never closes ends at 0 or infinity.
    """
    space, size = problem.space, len(z)
    least = float(sum_of_squares(problem.residuals(z)))
    variance = least / freedom
    # Both limits of every parameter are sought together, one to a row.
    held, sign = np.repeat(np.eye(size, dtype=bool), 2, axis=0), np.tile([-1.0, 1.0], size)
    centre = np.repeat(z, 2)
    room = np.column_stack([z - space.lower, space.upper - z]).ravel()
    slopes = jacobian(problem.residuals, z, space.lower, space.upper)
    covariance = np.repeat(np.linalg.pinv(slopes.T @ slopes, hermitian=True), 2, axis=0)
    spread = np.maximum(covariance[held], 1e-300)
    lean = covariance / spread[:, None] * sign[:, None]  # how the others follow the one that is held
    distance = np.minimum(np.clip(t * np.sqrt(variance * spread), 1e-12, 0.5), room)

    inside, points, inside_t = np.zeros(2 * size), np.tile(z, (2 * size, 1)), np.zeros(2 * size)
    outside, outside_t = np.full(2 * size, np.inf), np.full(2 * size, np.inf)
    rows = np.flatnonzero(room > 0)
    for turn in range(60):
        if not len(rows):
            break
        far, value = distance[rows], (centre + sign * distance)[rows, None]
        lower, upper = np.where(held[rows], value, space.lower), np.where(held[rows], value, space.upper)
        ahead = points[rows] + lean[rows] * (far - inside[rows])[:, None]
        starts = np.clip([points[rows], ahead], lower, upper)
        best = starts[sum_of_squares(problem.residuals(starts)).argmin(0), np.arange(len(rows))]
        found, sse, _ = descend(problem.residuals, best, lower, upper, steps=30, tolerance=1e-6)
        reached = np.sqrt(np.maximum(sse - least, 0) / variance)
        within = reached < t
        near, beyond = rows[within], rows[~within]
        lean[near] = (found[within] - points[near]) / (far[within] - inside[near])[:, None]
        inside[near], inside_t[near], points[near] = far[within], reached[within], found[within]
        outside[beyond], outside_t[beyond] = far[~within], reached[~within]

        width = (outside - inside)[rows]
        done = (np.abs(reached - t) < 1e-4 * t) | (inside[rows] >= room[rows]) | (width < 1e-7 * far)
        # Interpolate once the limit is bracketed, but bisect now and then in case the profile has a kink.
        part = np.clip((t - inside_t) / (outside_t - inside_t), 1e-3, 1 - 1e-3)[rows] if turn % 5 < 4 else 0.5
        onward = np.minimum(far * np.minimum(1.02 * t / np.maximum(reached, 1e-9), 3), room[rows])
        distance[rows[~done]] = np.where(np.isfinite(width), inside[rows] + part * width, onward)[~done]
        rows = rows[~done]

    limits, open_ = (centre + sign * distance).reshape(size, 2), (inside >= room).reshape(size, 2)
    for index, (name, axis) in enumerate(space.axes.items()):
        limits[index] = np.where(open_[index], bounds.get(name, (0, np.inf)), axis.decode(limits[index]))
    return limits
