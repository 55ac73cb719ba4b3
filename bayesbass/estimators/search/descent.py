"""Least squares inside a box, from many starts at once.

SciPy's solvers take one start at a time and spend most of a small problem in Python. Here every start, and
every trial step from it, shares one call of the residual function.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bayesbass.arrays import Floats

# Takes points along the last axis and returns values along the last axis; other axes broadcast.
Vectorised: TypeAlias = Callable[[Floats], Floats]

_DAMPINGS = np.array([1e-13, 1e-9, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 1e1, 1e3])


def jacobian(function: Vectorised, z: Floats, lower: Floats, upper: Floats, step: float = 1e-5) -> Floats:
    """Central differences, one-sided at a bound, with the axes (..., value, coordinate)."""
    size = z.shape[-1]
    shifts = step * np.concatenate([np.eye(size), -np.eye(size)])
    points = np.clip(z[..., None, :] + shifts, lower[..., None, :], upper[..., None, :])
    values = function(points)
    width = (points[..., :size, :] - points[..., size:, :]).sum(-1, keepdims=True)
    slopes = (values[..., :size, :] - values[..., size:, :]) / np.where(width > 0, width, 1)
    return np.swapaxes(slopes, -1, -2)


def sum_of_squares(residuals: Floats) -> Floats:
    """Over the last axis, and infinite where a residual is not a number."""
    total = np.einsum("...i,...i->...", residuals, residuals)
    return np.where(np.isnan(total), np.inf, total)


def descend(
    residuals: Vectorised, z: Floats, lower: Floats, upper: Floats, steps: int, tolerance: float = 1e-13
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Levenberg-Marquardt from each row of `z`: the points reached, their sums of squares, and which settled.

    The box may differ from row to row. A coordinate that presses on its bound is held there, exactly.
    """
    z = z.copy()
    lower, upper = np.broadcast_to(lower, z.shape), np.broadcast_to(upper, z.shape)
    errors = residuals(z)
    sse, moving = sum_of_squares(errors), np.arange(len(z))
    for _ in range(steps):
        here, low, high = z[moving], lower[moving], upper[moving]
        slopes = jacobian(residuals, here, low, high)
        slopes = np.where(np.isfinite(slopes), slopes, 0)
        gradient = np.einsum("sij,si->sj", slopes, errors[moving])
        free = ~(((here <= low) & (gradient > 0)) | ((here >= high) & (gradient < 0)))
        slopes, gradient = slopes * free[:, None, :], gradient * free
        normal = np.swapaxes(slopes, 1, 2) @ slopes
        size = np.einsum("sii->s", normal)[:, None, None, None] + 1e-200
        damped = normal[:, None] + size * _DAMPINGS[:, None, None] * np.eye(z.shape[1])
        moves = np.linalg.solve(damped, gradient[:, None, :, None])[..., 0]
        trials = np.clip(here[:, None] - moves, low[:, None], high[:, None])
        trial_errors = residuals(trials)
        trial_sse = sum_of_squares(trial_errors)
        pick = np.arange(len(moving)), trial_sse.argmin(1)
        best, before = trial_sse[pick], sse[moving]
        better = best < before
        rows = moving[better]
        z[rows], errors[rows], sse[rows] = trials[pick][better], trial_errors[pick][better], best[better]
        moving = moving[best < before * (1 - tolerance)]
        if not len(moving):
            break
    return z, sse, ~np.isin(np.arange(len(z)), moving)
