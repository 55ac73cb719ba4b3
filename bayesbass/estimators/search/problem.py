"""A least-squares problem: what is matched, in which space, and the search for its global optimum."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.curves.families import Family
from bayesbass.data.observed import Observed
from bayesbass.estimators.search.descent import descend, sum_of_squares
from bayesbass.estimators.search.space import Params, Space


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
