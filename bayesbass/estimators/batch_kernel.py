"""Compiled least squares for many series. Importing this module imports Numba.

m only scales a curve, so it is solved for at every step, and Levenberg and Marquardt's descent moves the
shape alone. With b = p + q and beta = q / p, the shape's coordinates follow G/SG's ridge:

    z[0] = log(b),    z[1] = log(1 + alpha beta),    z[2] = log(1 + 1 / alpha).

Bass is the same without z[2]. The curves are written here a second time, in scalar form with their
derivatives, because that is where the speed comes from; tests hold them to the ones in `curves`.
"""

import math
from collections.abc import Callable

import numba
import numpy as np

from bayesbass.arrays import Floats

_SCOUTING, _FINISHING = (6, 1e-5), (3000, 1e-12)  # the most steps, and the least relative gain worth a step
_LONGEST_STEP = 2.0


def _compiled(function: Callable) -> Callable:
    # No fastmath: with it, code loaded from the cache rounds differently from code that was just compiled.
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is nowhere to write the cache
        return numba.njit(**options)(function)


def forget() -> None:
    """Empty Numba's cache of this module, so that the next call compiles afresh."""
    for function in globals().values():
        if hasattr(function, "recompile"):
            function.recompile()


@_compiled
def _bass(z: Floats, work: Floats) -> float:
    """Each period's share in work[0] and its derivatives in the next rows. Returns the shares' unit."""
    b, beta = math.exp(z[0]), math.expm1(z[1])
    fall = -math.expm1(-b)
    decay, x = 1 - fall, 1.0
    before, lead = 1 / (1 + beta), b * decay / fall
    for t in range(work.shape[1]):
        next_x = x * decay
        after = 1 / (1 + beta * next_x)
        share = (1 + beta) * x * before * after
        work[0, t] = share
        work[1, t] = share * (lead + b * (beta * next_x * after * (t + 1) - t * before))
        work[2, t] = share * (1 - (1 + beta) * (x * before + next_x * after))
        x, before = next_x, after
    return fall


@_compiled
def _gsg(z: Floats, work: Floats) -> float:
    """As `_bass`. The unit is about F at the last period, which may be too small to square."""
    b, eta, inverse = math.exp(z[0]), math.expm1(z[1]), math.expm1(z[2])
    alpha, beta, fall = 1 / inverse, eta * inverse, -math.expm1(-b)
    last = math.log1p(beta * math.exp(-b * work.shape[1]))
    x, risen = 1.0, 0.0
    old0 = old1 = old2 = old3 = 0.0
    for t in range(work.shape[1]):
        risen += x * fall  # 1 - x, without cancellation
        x *= 1 - fall
        u = beta * x
        log, damp = math.log1p(u), 1 / (1 + u)
        delay = math.exp(alpha * (last - log))
        bend = u * u * (0.5 - u * (2 / 3 - 0.75 * u)) if u < 1e-4 else log - u * damp
        new0 = risen * delay
        new1 = b * (t + 1) * x * (delay + new0 * eta * damp)
        new2 = -new0 * x * damp * (1 + eta)
        new3 = new0 * bend * alpha * (1 + alpha)
        work[0, t], work[1, t], work[2, t], work[3, t] = new0 - old0, new1 - old1, new2 - old2, new3 - old3
        old0, old1, old2, old3 = new0, new1, new2, new3
    return math.exp(-alpha * last)


@_compiled
def _measure(z: Floats, y: Floats, seen: Floats, work: Floats, normal: Floats) -> tuple[float, float, float]:
    """The sum of squares at the best m, that m, and the fitted values' own sum of squares.

    `normal` gets J'J in its first rows, J'r in row 3, and in row 4 how much of each derivative m absorbs.
    """
    size, periods = len(z), len(y)
    unit = _bass(z, work) if size == 2 else _gsg(z, work)
    norm = match = 0.0
    for t in range(periods):
        work[0, t] *= seen[t]
        norm += work[0, t] * work[0, t]
        match += work[0, t] * y[t]
    scale, sse = match / norm, 0.0
    for t in range(periods):
        work[4, t] = y[t] - scale * work[0, t]
        sse += work[4, t] * work[4, t]
    for i in range(size):
        along = pull = 0.0
        for t in range(periods):
            along += work[0, t] * work[i + 1, t]
        along /= norm
        for t in range(periods):
            work[i + 1, t] = scale * (work[i + 1, t] * seen[t] - along * work[0, t])
            pull += work[i + 1, t] * work[4, t]
        normal[3, i], normal[4, i] = pull, along
        for j in range(i + 1):
            cross = 0.0
            for t in range(periods):
                cross += work[i + 1, t] * work[j + 1, t]
            normal[i, j] = normal[j, i] = cross
    return (sse if sse < np.inf and unit > 1e-250 else np.inf), scale / unit, scale * match


@_compiled
def _solve(a: Floats, d0: float, d1: float, d2: float, r0: float, r1: float, r2: float) -> tuple:
    """The x for which (a + diag(d)) x = r, for a symmetric a of 3 by 3."""
    first = 1 / (a[0, 0] + d0)
    l1, l2 = a[1, 0] * first, a[2, 0] * first
    second = 1 / (a[1, 1] + d1 - l1 * a[1, 0])
    cross = a[2, 1] - l2 * a[1, 0]
    r1, l3 = r1 - l1 * r0, cross * second
    x2 = (r2 - l2 * r0 - l3 * r1) / (a[2, 2] + d2 - l2 * a[2, 0] - l3 * cross)
    x1 = r1 * second - l3 * x2
    return r0 * first - l1 * x1 - l2 * x2, x1, x2


@_compiled
def _descend(
    z: Floats, y: Floats, seen: Floats, box: Floats, settings: tuple, room: tuple
) -> tuple[float, bool]:
    """Move `z` downhill inside the box. Returns the sum of squares, and whether it had stopped falling."""
    work, normal, tried, trial, brake = room
    steps, tolerance = settings
    sse, damping, growth = _measure(z, y, seen, work, normal)[0], 1e-3, 2.0
    brake[:] = 1e100  # which pins a coordinate, such as the third for Bass
    for _ in range(steps):
        for i in range(len(z)):
            pull = normal[3, i]
            pinned = (z[i] <= box[0, i] and pull < 0) or (z[i] >= box[1, i] and pull > 0)
            brake[i] = 1e100 if pinned else damping * (normal[i, i] + 1e-3 * sse) + 1e-300
        step = _solve(normal, brake[0], brake[1], brake[2], normal[3, 0], normal[3, 1], normal[3, 2])
        shrink = min(1.0, _LONGEST_STEP / max(abs(step[0]), abs(step[1]) / (1 + z[1] / 4), abs(step[2])))
        hope = promise = 0.0
        for i in range(len(z)):
            hope += step[i] * normal[3, i]
            trial[i] = min(max(z[i] + shrink * step[i], box[0, i]), box[1, i])
        if hope <= tolerance * sse + 1e-22:
            return sse, True
        for i in range(len(z)):
            bend = 0.0
            for j in range(len(z)):
                bend += normal[i, j] * (trial[j] - z[j])
            promise += (trial[i] - z[i]) * (2 * normal[3, i] - bend)
        new = _measure(trial, y, seen, work, tried)[0]
        if new < sse:
            # Nielsen's rule: trust the quadratic model as far as it has just proved right.
            damping *= max(0.1, 1 - (2 * min((sse - new) / max(promise, 1e-300), 1.0) - 1) ** 3)
            sse, growth = new, 2.0
            for i in range(len(z)):
                z[i] = trial[i]
            normal, tried = tried, normal
        else:
            damping, growth = max(damping * growth, 1e-16), 2 * growth
    return sse, False


@_compiled
def _variance(normal: Floats, pin: float, d0: float, d1: float, d2: float) -> float:
    """Per unit of error variance, that of a quantity with these derivatives."""
    x = _solve(normal, 0.0, 0.0, pin, d0, d1, d2)
    value = x[0] * d0 + x[1] * d1 + x[2] * d2
    return value if value >= 0 else np.inf


@_compiled
def _report(z: Floats, y: Floats, seen: Floats, room: tuple, height: float, out: Floats) -> None:
    """p, q, m, alpha, their standard errors and the sum of squares, in the data's unit."""
    work, normal = room[:2]
    sse, m, fitted = _measure(z, y, seen, work, normal)
    inverse, pin = (1.0, 1e100) if len(z) == 2 else (math.expm1(z[2]), 0.0)
    b, eta = math.exp(z[0]), math.expm1(z[1])
    beta = eta * inverse
    p = b / (1 + beta)
    moved1, moved2 = p / (1 + beta) * (1 + eta) * inverse, p / (1 + beta) * eta * (1 + inverse)
    freedom = seen.sum() - len(z) - 1
    spread = sse / freedom if freedom > 0 else np.nan
    out[0], out[1], out[2], out[3] = p, p * beta, m * height, 1 / inverse
    out[4] = math.sqrt(spread * _variance(normal, pin, p, -moved1, -moved2))
    out[5] = math.sqrt(spread * _variance(normal, pin, p * beta, moved1, moved2))
    shared = _variance(normal, pin, normal[4, 0], normal[4, 1], normal[4, 2])
    out[6] = out[2] * math.sqrt(spread * (1 / fitted + shared))
    out[7] = math.sqrt(spread * _variance(normal, pin, 0.0, 0.0, (1 + inverse) / inverse**2))
    out[8] = sse * height * height


@_compiled
def fit_rows(rows: Floats, grid: Floats, shapes: Floats, box: Floats, finalists: int, out: Floats) -> None:
    """Fit each row. `out` gets the columns of `_report`, then 1 if the descent settled on a curve.

    `grid` is districts by points by coordinates, and `shapes` is districts by periods by points: the points'
    curves, of unit length. Each district's best point is scouted, and the best few of those are finished.
    """
    districts, points, size = grid.shape
    periods = rows.shape[1]
    room = (np.zeros((5, periods)), np.zeros((5, 3)), np.zeros((5, 3)), np.zeros(size), np.zeros(3))
    y, seen, match, norm = np.zeros(periods), np.zeros(periods), np.zeros(points), np.zeros(points)
    starts, scores = np.zeros((districts, size)), np.zeros(districts)
    for row in range(len(rows)):
        height, gaps = 0.0, False
        for t in range(periods):
            missing = math.isnan(rows[row, t])
            seen[t], y[t] = (0.0, 0.0) if missing else (1.0, rows[row, t])
            height, gaps = max(height, y[t]), gaps or missing
        for t in range(periods):
            y[t] /= height
        for district in range(districts):
            match[:] = 0.0
            for t in range(periods):
                for point in range(points):
                    match[point] += shapes[district, t, point] * y[t]
            if gaps:
                norm[:] = 1e-300
                for t in range(periods):
                    for point in range(points):
                        norm[point] += shapes[district, t, point] ** 2 * seen[t]
                for point in range(points):
                    match[point] /= math.sqrt(norm[point])
            nearest = match.argmax()
            for i in range(size):
                starts[district, i] = grid[district, nearest, i]
            scores[district] = _descend(starts[district], y, seen, box, _SCOUTING, room)[0]
        least, winner = np.inf, 0
        for _ in range(finalists):
            district = int(scores.argmin())
            scores[district] = np.inf
            sse, settled = _descend(starts[district], y, seen, box, _FINISHING, room)
            if sse < least:
                least, winner, out[row, 9] = sse, district, settled
        z = starts[winner]
        # q = 0 and the limits of alpha are curves in their own right. The other edges of the box are not.
        out[row, 9] *= box[0, 0] < z[0] < box[1, 0] and z[1] < box[1, 1]
        _report(z, y, seen, room, height, out[row])
