"""Least squares inside a box, whichever method asks for it.

The coordinates are free of the data's unit and time scale, and the search runs from many starts at once.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bayesbass.arrays import Floats, Tensor
from bayesbass.curves.families import Family
from bayesbass.data.observed import Observed

Bounds: TypeAlias = Mapping[str, tuple[float, float]]
Params: TypeAlias = dict[str, Tensor]
UNBOUNDED = 1e5  # an m this many times the total seen is no estimate

# Takes points along the last axis and returns values along the last axis; other axes broadcast.
Vectorised: TypeAlias = Callable[[Floats], Floats]

_DAMPINGS = np.array([1e-13, 1e-9, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 1e1, 1e3])


@dataclass(frozen=True)
class Coordinate:
    """One parameter's coordinate, asinh(x / knee): a logarithm above the knee, a straight line through 0."""

    low: float
    high: float
    knee: float
    trials: Floats  # values worth trying first

    def encode(self, value: Tensor) -> Tensor:
        return np.arcsinh(value / self.knee)

    def decode(self, z: Tensor) -> Tensor:
        return np.sinh(z) * self.knee

    def within(self, low: float, high: float) -> "Coordinate":
        """The axis between the user's bounds. Where these are open, its own limits stay."""
        reach = max(self.high, 10 * low)
        low = self.low if low == 0 and self.low < high else low if np.isfinite(low) else -reach
        high = high if np.isfinite(high) else reach
        trials, knee = self.trials, self.knee
        if low < 0 and len(trials):
            knee = max(knee, float(np.median(trials)) / 10)
            trials = np.concatenate([-trials[::-2], trials])
        inside = trials[(trials > low) & (trials < high)]
        if len(inside) < max(min(len(trials), 4), 1):
            inside = np.sinh(np.linspace(np.arcsinh(low / knee), np.arcsinh(high / knee), 8)) * knee
        return Coordinate(low, high, knee, np.unique(np.clip(inside, low, high)))


def _spread(low: float, high: float, count: int) -> Floats:
    return low * (high / low) ** (np.arange(count) / (count - 1))


def default_axis(name: str, observed: Observed, density: int, seeded: bool) -> Coordinate:
    """A range far wider than any real product needs. `density` multiplies the number of trial values."""
    span, total = float(observed.end[-1]), observed.total
    fastest = 50 / float(np.min(observed.end - observed.start))
    if name == "m":
        trials = total * (1 + _spread(0.03, 30, 3 * density))
        return Coordinate(observed.base * (1 + 1e-9) + total * 1e-6, total * 1e6, total * 1e-9, trials)
    if name in ("pc", "qc"):  # of the spread of awareness, which multiply the size of the grid
        axis = default_axis(name[0], observed, 1, False)
        return replace(axis, trials=axis.trials[1::2])
    if name == "p":
        trials = _spread(10.0 ** (-1 - 3 * density), 10, 7 * density) / span
        if seeded:  # a seed can start the diffusion alone, so p may be 0
            return Coordinate(0.0, fastest, 0.01 / span, trials)
        return Coordinate(1e-60 / span, fastest, 1e-70 / span, trials)
    if name == "q":
        return Coordinate(0.0, fastest, 1 / span, _spread(0.5, 20 * density, 7 * density) / span)
    return Coordinate(0.01, 1e6, 1e-9, _spread(0.4 / density, 2.5 * density**2, 2 * density + 1))


class Space:
    """A box of coordinates, one for each parameter."""

    def __init__(self, axes: Mapping[str, Coordinate]) -> None:
        self.axes, self.names = dict(axes), tuple(axes)
        self.lower = np.array([axis.encode(axis.low) for axis in axes.values()])
        self.upper = np.array([axis.encode(axis.high) for axis in axes.values()])

    def decode(self, z: Floats) -> Params:
        """The parameters at `z`, each with a last axis of length 1 to broadcast against time."""
        return {name: axis.decode(z[..., [index]]) for index, (name, axis) in enumerate(self.axes.items())}

    def encode(self, params: Mapping[str, float]) -> Floats:
        """The point of the box that is nearest to these parameters."""
        z = [axis.encode(np.clip(params[name], axis.low, axis.high)) for name, axis in self.axes.items()]
        return np.array(z)

    def grid(self, without: str = "") -> Floats:
        """Every combination of the trial values, with the parameter `without` held at its first."""
        lines = [
            axis.encode(axis.trials[: 1 if name == without else None]) for name, axis in self.axes.items()
        ]
        return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)

    def edges(self, z: Floats) -> dict[str, float]:
        """The parameters that sit on a limit of the box, and that limit."""
        return {
            name: axis.low if z[i] <= self.lower[i] else axis.high
            for i, (name, axis) in enumerate(self.axes.items())
            if self.lower[i] < self.upper[i] and (z[i] <= self.lower[i] or z[i] >= self.upper[i])
        }


class _Inverse(Coordinate):
    """A coordinate that is -1 / alpha for large alpha, so that the shifted Gompertz limit is a near edge."""

    def encode(self, value: Tensor) -> Tensor:
        return -np.log1p(1 / value)

    def decode(self, z: Tensor) -> Tensor:
        return 1 / np.expm1(-z)


class Ridge(Space):
    """G/SG's coordinates. The fit barely changes as alpha grows with b = p + q and alpha beta fixed.

    So the slot of p holds b, and that of q holds alpha beta, whose logarithm is about b times the peak time.
    The launch rate would follow the ridge too, but bends it sharply when the peak is late.
    """

    def __init__(self, axes: Mapping[str, Coordinate]) -> None:
        speeds, alpha = axes["q"], axes["alpha"]
        b = Coordinate(speeds.knee * 1e-9, speeds.high, speeds.knee * 1e-12, speeds.trials)
        count = len(axes["p"].trials)
        delay = Coordinate(0.0, 1e60, 1.0, np.sinh(_spread(0.5, 1.5 * count, count)))
        inverse = _Inverse(alpha.low, alpha.high, alpha.knee, alpha.trials)
        super().__init__({**axes, "p": b, "q": delay, "alpha": inverse})

    def encode(self, params: Mapping[str, float]) -> Floats:
        p, q = params["p"], params["q"]
        return super().encode({**params, "p": p + q, "q": params["alpha"] * q / p})

    def decode(self, z: Floats) -> Params:
        params = super().decode(z)
        b, beta = params["p"], params["q"] / params["alpha"]
        return {**params, "p": b / (1 + beta), "q": b * beta / (1 + beta)}


def space_of(
    names: tuple[str, ...], observed: Observed, bounds: Bounds, seeded: bool, density: int = 3
) -> Space:
    """The space in which to search for these parameters."""
    axes = {name: default_axis(name, observed, density, seeded) for name in names}
    axes |= {name: axes[name].within(*limits) for name, limits in bounds.items()}
    # Bounds on p or q are not a box in the ridge's coordinates.
    return (
        Ridge(axes) if set(axes) == {"p", "q", "m", "alpha"} and not {"p", "q"} & set(bounds) else Space(axes)
    )


# SciPy's solvers take one start at a time and spend most of a small problem in Python. Here every start, and
# every trial step from it, shares one call of the residual function.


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


def adopters_between(family: Family, params: Params, start: Tensor, end: Tensor, base: Tensor) -> Floats:
    """Expected adoptions from `start` to `end`, on a curve that has `base` adopters at time 0."""
    m = params["m"]
    share = family.share(start, end, base / m if np.any(base) else None, params)
    return np.where(np.isnan(share), 0, m * share)  # where nothing diffuses, nobody adopts


@dataclass(frozen=True)
class Problem:
    space: Space
    model: Callable[[Params], Floats]
    target: Floats
    weights: Tensor = 1.0
    degree: int = 0  # the model is proportional to m to this power; 0 if it is not
    misfit: Callable[[Floats, Floats], Floats] = np.subtract  # of the model and the target

    def fitted(self, z: Floats) -> Floats:
        return self.model(self.space.decode(z))

    def residuals(self, z: Floats) -> Floats:
        return self._weigh(self.fitted(z))

    def _weigh(self, fitted: Floats) -> Floats:
        size = np.max(self.target)  # keeps the sums of squares near 1 in any unit
        return self.misfit(fitted / size, self.target / size) * np.sqrt(self.weights)

    def starts(self, count: int = 12) -> Floats:
        """The grid's best points, and those that beat their neighbours, so that each valley gets a start."""
        grid = self.space.grid(without="m" if self.degree else "")
        z = grid.reshape(-1, grid.shape[-1])
        chunks = np.array_split(z, 1 + len(z) * len(self.target) // 500_000)
        sse = np.concatenate([self.score(chunk) for chunk in chunks]).reshape(grid.shape[:-1])
        beaten = np.zeros(sse.shape, bool)
        for axis in range(sse.ndim * (count > 1)):
            values, marks = np.moveaxis(sse, axis, 0), np.moveaxis(beaten, axis, 0)
            marks[1:] |= values[1:] >= values[:-1]
            marks[:-1] |= values[:-1] > values[1:]
        valleys, best = np.lexsort((sse.ravel(), beaten.ravel())), np.argsort(sse.ravel())
        return z[np.union1d(valleys[: count - count // 3], best[: count // 3])]

    def rescaled(self, z: Floats) -> tuple[Floats, Floats]:
        """The points and their residuals. Where m only scales the model, each point is given its best m."""
        fitted = self.fitted(z)
        if self.degree:
            z, index, size = z.copy(), self.space.names.index("m"), np.max(self.target)
            axis, shape = self.space.axes["m"], fitted / size
            factor = (shape * self.weights) @ (self.target / size) / (shape**2 * self.weights).sum(-1)
            old = axis.decode(z[..., index])
            new = np.clip(old * np.where(factor > 0, factor, 1) ** (1 / self.degree), axis.low, axis.high)
            z[..., index], fitted = axis.encode(new), fitted * (new / old)[..., None] ** self.degree
        return z, self._weigh(fitted)

    def score(self, z: Floats) -> Floats:
        return sum_of_squares(self.rescaled(z)[1])

    def solve(self, starts: Floats, steps: int = 400, tolerance: float = 1e-13) -> tuple[Floats, bool]:
        """The best point that descent reaches from any of the starts, and whether it had settled there."""
        lower, upper = self.space.lower.copy(), self.space.upper.copy()
        z = np.clip(starts, lower, upper)
        # Before the peak, the valley in which m trades against the shape is narrow and bent. Solving for m
        # at every point removes it, where least squares gives that m.
        solves_m = self.degree > 0 and self.misfit is np.subtract
        if solves_m:
            index = self.space.names.index("m")
            lower[index] = upper[index] = z[:, index] = z[0, index]
        elif self.degree:
            z = self.rescaled(z)[0]

        def residuals(z: Floats) -> Floats:
            return self.rescaled(z)[1] if solves_m else self.residuals(z)

        if len(z) > 3:  # a few steps show which starts are worth finishing
            z, sse, _ = descend(residuals, z, lower, upper, steps=25, tolerance=1e-6)
            z = z[np.argsort(sse)[:3]]
        z, sse, settled = descend(residuals, z, lower, upper, steps, tolerance)
        best = sse.argmin()
        return (self.rescaled(z)[0] if solves_m else z)[best], bool(settled[best])


def adoptions_problem(family: Family, observed: Observed, space: Space) -> Problem:
    """Srinivasan and Mason's: match the adoptions in each interval."""
    start, end, base = observed.start, observed.end, observed.base
    span = (0, end - start, observed.before) if family.stepwise else (start, end, base)
    degree = int(not (family.stepwise or base))
    return Problem(space, lambda at: adopters_between(family, at, *span), observed.adoptions, degree=degree)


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
