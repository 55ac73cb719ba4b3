"""Coordinates in which a posterior is close to a standard normal. They change the speed, and not the model.

With little noise the posterior is a thin, curved ridge whose width grows with the noise's scale. No mass
matrix suits all of it. A triangular transport map straightens it: each coordinate is given a mean that is a
polynomial, and a log sd that is linear, in the coordinates before it. From the sampler's u,

    y[i] = mean_i(y[:i]) + exp(log_sd_i(y[:i])) u[i],    x = centre + y @ axes

Renewal's posterior is often a narrow slab beside the wide spike at zero, which no polynomial describes. So
that one coordinate then passes through a `Lens`, which magnifies the slab. The others move with it along
their regression on it, or the lens would bend the straight ridge that a correlated prior and long data make.

Whatever the coefficients, that is one to one, and its log Jacobian is a sum of logarithms of slopes.
So a poor map slows the chains, and leaves the distribution that they sample as it is.

Sums over draws go through `einsum`. BLAS may round by its number of threads, which a seed must not depend on.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from bayesbass.arrays import Floats

Density = Callable[[Floats], tuple[float, Floats]]  # the log density at a point, and its gradient

# Products are of y / sqrt(1 + (y / REACH)^2), so that they level off beyond the draws.
REACH = 5.0
_DRAWS_PER_TERM, _MOST_TERMS = 10, 84  # for a full cubic; that is one in six coordinates
_DRAWS_PER_INDEPENDENT = 4  # a pilot run's draws are correlated
_LEAST_GAIN = 0.06  # in the log density of a draw, for a lens to be more than the pilot's noise
_GRID = np.r_[-1e4, np.linspace(-5, 5, 81), 1e4]  # in a lens's widths


class Lens(NamedTuple):
    """A monotone function of one coordinate, whose slope falls from 1 to `1 - depth` around `centre`."""

    coordinate: int = 0
    centre: float = 0.0
    width: float = 1.0
    depth: float = 0.0

    def __call__(self, w: Floats) -> tuple[Floats, Floats]:
        """The function, and the logarithm of its slope."""
        bend = np.tanh((w - self.centre) / self.width)
        return w - self.depth * self.width * bend, np.log1p(-self.depth * (1 - bend * bend))

    def inverse(self, x: Floats) -> Floats:
        """Closely enough to learn a map from."""
        grid = self.centre + self.width * _GRID
        return np.interp(x, self(grid)[0], grid)


@dataclass(frozen=True)
class Transport:
    centre: Floats
    axes: Floats
    # A row for each term, in the order of the coordinates: its coordinate, the indices of its three factors,
    # and its coefficients in the mean and in the log sd. Factor 0 is 1, 2 j + 1 is y[j], and 2 j + 2 is y[j]
    # levelled off.
    terms: Floats
    lens: Lens
    along: Floats  # how far each coordinate moves as the lens moves its own by 1

    @classmethod
    def linear(cls, centre: Floats, axes: Floats) -> "Transport":
        return cls(centre, axes, np.empty((0, 6)), Lens(), np.zeros_like(centre))

    def __call__(self, u: Floats) -> tuple[Floats, Floats]:
        """The model's coordinates, along the last axis, and the log Jacobian less its constant."""
        factors, log_jacobian = np.ones((2 * u.shape[-1] + 1, *u.shape[:-1])), np.zeros(u.shape[:-1])
        for index in range(u.shape[-1]):
            own = self.terms[self.terms[:, 0] == index]
            mean, log_sd = np.einsum("tk,t...->k...", own[:, 4:], factors[own[:, 1:4].astype(int)].prod(1))
            y = mean + np.exp(log_sd) * u[..., index]
            factors[2 * index + 1], factors[2 * index + 2] = y, _levelled(y)
            log_jacobian += log_sd
        points = self.centre + np.einsum("j...,jk->...k", factors[1::2], self.axes)
        moved, log_slope = self.lens(before := points[..., self.lens.coordinate])
        return points + (moved - before)[..., None] * self.along, log_jacobian + log_slope


def laplace(density: Density, start: Floats) -> Transport:
    """The normal approximation at the mode. Where none is found it is the prior's scale around `start`."""
    from scipy.optimize import minimize

    def downhill(point: Floats) -> tuple[float, Floats]:
        value, gradient = density(point)
        return -value, -gradient

    with np.errstate(all="ignore"):
        mode = minimize(downhill, start, jac=True, method="BFGS", options={"gtol": 0.05, "maxiter": 200}).x
        steps = 1e-5 * np.eye(len(start))
        hessian = np.array([density(mode - step)[1] - density(mode + step)[1] for step in steps]) / 2e-5
    if not (np.isfinite(hessian).all() and density(mode)[0] >= density(start)[0]):
        return Transport.linear(start, np.eye(len(start)))
    curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    # The priors are standard normal, so a direction that is flatter at the mode is not so for long.
    return Transport.linear(mode, (directions / np.sqrt(np.maximum(np.abs(curvatures), 1))).T)


def learned(draws: Floats, first: int, spiked: int | None = None) -> Transport | None:
    """The map that suits these draws by coordinates, or None if they hardly moved.

    The coordinate `first` leads, so that every other's sd can follow it. It should be the noise's scale.
    One whose prior is `spiked` may get a lens.
    """
    count, size = draws.shape
    if len(np.unique(draws[:, 0])) < 5 * size:
        return None
    lens = Lens() if spiked is None else _lens(draws[:, spiked], spiked)
    own = draws[:, lens.coordinate]
    along = np.einsum("n,nk->k", own - own.mean(), draws - draws.mean(0))
    along /= along[lens.coordinate]
    draws = draws + (lens.inverse(own) - own)[:, None] * along
    centre = draws.mean(0)
    centred = np.ascontiguousarray((draws - centre).T)
    covariance = _inner(centred, centred) / count
    try:
        order = _widest_first(covariance, first)
        axes = np.zeros((size, size))
        axes[:, order] = np.linalg.cholesky(covariance[np.ix_(order, order)]).T
        y = np.einsum("jk,jn->kn", np.linalg.inv(axes), centred)
        factors = np.ones((2 * size + 1, count))
        factors[1::2], factors[2::2] = y, _levelled(y)
        with np.errstate(all="ignore"):
            terms = np.vstack([_conditional(index, factors) for index in range(size)])
    except np.linalg.LinAlgError:
        return None
    return Transport(centre, axes, terms, lens, along) if np.isfinite(terms).all() else None


def _lens(draws: Floats, coordinate: int) -> Lens:
    """The one on a grid under which these draws are likeliest to have come from a normal distribution."""
    quantiles = np.quantile(draws, (np.arange(100) + 0.5) / 100)

    def fit(lens: Lens) -> float:
        w = lens.inverse(quantiles)
        return float(-np.log(w.std()) - lens(w)[1].mean() + _LEAST_GAIN * (lens.depth == 0))

    grid = product(quantiles[24:96:10], draws.std() * np.array([0.4, 0.8, 1.6, 3.2]), (0.6, 0.8, 0.9, 0.96))
    return max([Lens(), *(Lens(coordinate, *one) for one in grid)], key=fit)


def _inner(rows: Floats, others: Floats) -> Floats:
    return np.einsum("in,jn->ij", rows, others)


def _levelled(y: Floats) -> Floats:
    return y / np.sqrt(1 + (y / REACH) ** 2)


def _widest_first(covariance: Floats, first: int) -> list[int]:
    """An order in which a coordinate that the others pin down comes after them, as a function of them."""
    left, last = [index for index in range(len(covariance)) if index != first], list[int]()
    while left:
        precision = np.linalg.inv(covariance[np.ix_([*left, first], [*left, first])])
        last.insert(0, left.pop(int(np.diag(precision)[:-1].argmax())))
    return [first, *last]


def _conditional(index: int, factors: Floats) -> Floats:
    """One coordinate's terms, by a heteroscedastic regression on those before it."""
    y, levelled = factors[2 * index + 1], range(0, 2 * index + 1, 2)
    # The constant and the levelled coordinates come first, and they alone enter the log sd.
    products = list(combinations_with_replacement(levelled, 3))
    if len(products) > min(len(y) / _DRAWS_PER_TERM, _MOST_TERMS):
        products = [one for one in products if one[0] in (0, one[2])]  # quadratics and pure cubes
    products += [(0, 0, 2 * before + 1) for before in range(index)]
    design = factors[np.array(products)].prod(1)
    scales, log_sd = design[: index + 1], np.zeros(index + 1)
    variances = np.ones(len(design))  # of the coefficients' normal priors

    def precisions() -> Floats:
        return np.exp(-2 * np.einsum("i,in->n", log_sd, scales))

    for _ in range(5):
        weighted = design * (precisions() / _DRAWS_PER_INDEPENDENT)
        covariance = np.linalg.inv(_inner(weighted, design) + np.diag(1 / variances))
        mean = (covariance * np.einsum("in,n->i", weighted, y)).sum(1)
        # Automatic relevance determination: a term that the draws do not call for would only add wrinkles.
        variances = mean**2 / np.maximum(1 - np.diag(covariance) / variances, 1e-6) + 1e-12
        squares = (y - np.einsum("i,in->n", mean, design)) ** 2
        for _ in range(2):  # damped scoring steps
            log_sd[0] += np.log(np.mean(squares * precisions())) / 2
            ratios = squares * precisions()
            information = 2 * _inner(scales * np.maximum(ratios, 1), scales) + np.eye(index + 1)
            log_sd += np.linalg.solve(information, np.einsum("in,n->i", scales, ratios - 1))
    return np.column_stack(
        [np.full(len(mean), index), products, mean, np.pad(log_sd, (0, len(mean) - index - 1))]
    )
