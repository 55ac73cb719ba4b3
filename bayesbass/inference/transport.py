"""Coordinates in which a posterior is close to a standard normal. They change the speed, and not the model.

With little noise the posterior is a thin, curved ridge whose width grows with the noise's scale. No mass
matrix suits all of it. A triangular `Map` straightens it: each coordinate has a mean and a log sd that are
polynomials in the coordinates before it, and a skew and two tails of its own. From the sampler's u,

    y[i] = mean_i(y[:i]) + exp(log_sd_i(y[:i])) shaped_i(u[i]),    x = centre + y @ axes

One map cannot describe two modes, so a `Transport` may mix several. Map k takes the part r_k(x) of the
posterior, as a mixture's responsibilities divide it, and the chains sample all the parts laid over each
other:

    density(u) = sum over k of r_k(x_k) posterior(x_k) jacobian_k(u),    x_k = map_k(u)

Each u then becomes one of its x_k, with the chance of that term. This is Wang, Jones and Meng's (2022) Warp-U
transformation. Whatever the coefficients, x then has the posterior's distribution, and no mode's weight is
estimated. So a poor map slows the chains, and leaves what they sample as it is.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations_with_replacement, product
from typing import Self

import numpy as np

from bayesbass.arrays import Floats, special

Density = Callable[[Floats], tuple[float, Floats]]  # the log density at a point, and its gradient
Densities = Callable[[Floats], Floats]  # the log density of each row

# Products are of y / sqrt(1 + (y / REACH)^2), so that they level off beyond the draws.
REACH = 5.0
NORMAL = (0.0, 0.0, 1.0, 1.0)  # the shape that changes nothing

_CURVED = 8  # how many coordinates, from the first, enter products
_DRAWS_PER_TERM, _MOST_TERMS = 5, 30  # effective draws; and with more terms a map only gains wrinkles
_SD_PRECISION = 10.0  # of the prior on a log sd's slopes
_POWERS = (1.0, 1.2, 1.45, 1.75, 2.1)  # of a shape's tails
_LEVELS = (np.arange(200) + 0.5) / 200  # at which a shape is compared with the residuals


def shaped(u: Floats, shape: Floats) -> Floats:
    """Jones and Pewsey's sinh-arcsinh function, with a power for each tail."""
    offset, skew, left, right = shape
    bent = np.arcsinh(u / 2) + skew
    power = np.where(bent < 0, left, right)
    return offset + 2 * np.sinh(power * bent) / power


def factors_of(y: Floats) -> Floats:
    """Factor 0 is 1, factor 2 j + 1 is y[j], and factor 2 j + 2 is y[j] levelled off."""
    factors = np.ones((2 * len(y) + 1, *y.shape[1:]))
    factors[1::2], factors[2::2] = y, y / np.sqrt(1 + (y / REACH) ** 2)
    return factors


def log_sum(logs: Floats) -> Floats:
    """Of the exponentials, along the first axis. SciPy's takes several times as long."""
    top = np.nan_to_num(logs.max(0), neginf=0.0)
    return top + np.log(np.exp(logs - top).sum(0))


@dataclass(frozen=True)
class Map:
    centre: Floats
    axes: Floats
    # A row for each term, in the order of the coordinates: its coordinate, the indices of its three factors,
    # and its coefficients in the mean and in the log sd.
    terms: Floats
    shapes: Floats  # a row for each coordinate, as `shaped` takes it

    @classmethod
    def linear(cls, centre: Floats, axes: Floats) -> Self:
        return cls(centre, axes, np.empty((0, 6)), np.tile(NORMAL, (len(centre), 1)))

    @cached_property
    def inverse_axes(self) -> Floats:
        return np.linalg.inv(self.axes).astype(float)

    @cached_property
    def log_volume(self) -> float:
        return float(np.linalg.slogdet(self.axes)[1])

    def __call__(self, u: Floats) -> Floats:
        """The model's coordinates, from rows of the sampler's."""
        errors, factors = shaped(u, self.shapes.T).T, factors_of(np.zeros(u.T.shape))
        for index, error in enumerate(errors):
            own = self.terms[self.terms[:, 0] == index]
            mean, log_sd = own[:, 4:].T @ _products(own, factors)
            factors[2 * index + 1 : 2 * index + 3] = factors_of((mean + np.exp(log_sd) * error)[None])[1:]
        return self.centre + factors[1::2].T @ self.axes

    def log_density(self, x: Floats) -> Floats:
        """Of the rows, if u is standard normal, less that normal's constant."""
        y = self.inverse_axes.T @ (x - self.centre).T
        products, own = _products(self.terms, factors_of(y)), self.terms[:, 0] == np.arange(len(y))[:, None]
        offset, skew, left, right = self.shapes.T[..., None]
        log_sd = (own * self.terms[:, 5]) @ products
        error = (y - (own * self.terms[:, 4]) @ products) * np.exp(-log_sd) - offset
        power = np.where(error < 0, left, right)
        u = 2 * np.sinh(np.arcsinh(power * error / 2) / power - skew)
        log_slope = np.log((4 + (power * error) ** 2) / (4 + u * u)) / 2
        return np.fmax(-(u * u / 2 + log_sd + log_slope).sum(0) - self.log_volume, -np.inf)

    def with_tails(self, power: float) -> Self:
        """With no tail lighter than a normal's, and then each so much heavier."""
        tails = power * np.maximum(self.shapes[:, 2:], 1)
        return replace(self, shapes=np.hstack([self.shapes[:, :2], tails]))


def _products(terms: Floats, factors: Floats) -> Floats:
    first, second, third = terms[:, 1:4].astype(int).T
    return factors[first] * factors[second] * factors[third]


@dataclass(frozen=True)
class Transport:
    maps: tuple[Map, ...]
    shares: Floats

    @classmethod
    def of(cls, parts: list[tuple[Map, float]]) -> Self:
        maps, shares = zip(*parts, strict=True)
        return cls(maps, np.array(shares) / sum(shares))

    @property
    def parts(self) -> list[tuple[Map, float]]:
        return list(zip(self.maps, self.shares, strict=True))

    def with_tails(self, power: float) -> Self:
        return replace(self, maps=tuple(mapping.with_tails(power) for mapping in self.maps))

    def log_parts(self, x: Floats) -> Floats:
        """The mixture's terms, by map and row."""
        return np.array([np.log(share) + part.log_density(x) for part, share in self.parts])

    def log_density(self, x: Floats) -> Floats:
        return log_sum(self.log_parts(x))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        size = len(self.maps[0].centre)
        return np.vstack(
            [part(rng.standard_normal((int(count * share), size))) for part, share in self.parts]
        )

    def chosen(
        self, u: Floats, log_density: Floats, posterior: Densities, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Draws of x and their log posterior, from draws of u and their log density."""
        points = np.array([mapping(u) for mapping in self.maps])
        if len(points) == 1:
            return points[0], log_density + (u * u).sum(1) / 2 + self.log_density(points[0])
        found = np.array([posterior(x) for x in points])
        terms = found - np.array([self.log_density(x) for x in points]) + np.log(self.shares)[:, None]
        # The Gumbel-max trick. A term that the sampler's density left out has no chance here either.
        which = (np.where(np.isfinite(terms), terms, -np.inf) + rng.gumbel(size=terms.shape)).argmax(0)
        return points[which, np.arange(len(u))], found[which, np.arange(len(u))]


def laplace(density: Density, start: Floats, held: int = -1) -> Map:
    """The normal approximation at the mode. Where none is found it is the prior's scale around `start`.

    A coordinate that is `held` stays where it starts.
    """
    from scipy.optimize import minimize

    def downhill(point: Floats) -> tuple[float, Floats]:
        value, gradient = density(point)
        return -value, -gradient * (np.arange(len(point)) != held)

    with np.errstate(all="ignore"):
        mode = minimize(downhill, start, jac=True, method="BFGS", options={"gtol": 0.05, "maxiter": 200}).x
        steps = 1e-5 * np.eye(len(start))
        hessian = np.array([density(mode - step)[1] - density(mode + step)[1] for step in steps]) / 2e-5
    if not (np.isfinite(hessian).all() and density(mode)[0] >= density(start)[0]):
        return Map.linear(start, np.eye(len(start)))
    curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    # The priors are standard normal, so a direction that is flatter at the mode is not so for long.
    return Map.linear(mode, (directions / np.sqrt(np.maximum(np.abs(curvatures), 1))).T)


def effective(weights: Floats) -> float:
    """How many equal draws these are worth."""
    return float(weights.sum() ** 2 / (weights @ weights + 1e-300))


def ordered(draws: Floats, weights: Floats, first: int, scalars: int) -> list[int]:
    """An order in which a coordinate that the others pin down comes after them, as a function of them.

    The noise's scale is `first`, so that every other's sd can follow it. Vectors follow the `scalars`.
    """
    covariance = np.atleast_2d(np.cov(draws[:, :scalars].T, aweights=weights, bias=True))
    left, last = [index for index in range(scalars) if index != first], list[int]()
    while left:
        precision = np.linalg.pinv(covariance[np.ix_([*left, first], [*left, first])], hermitian=True)
        last.insert(0, left.pop(int(np.diag(precision)[:-1].argmax())))
    return [first, *last, *range(scalars, draws.shape[1])]


def fitted(draws: Floats, weights: Floats, order: list[int]) -> Map | None:
    """The map that suits these draws, or None if they are too few or lie in a plane."""
    size, kept = len(order), weights > 1e-3 * weights.mean()
    if effective(weights) < 4 * size:
        return None
    draws, weights = draws[kept], weights[kept] * effective(weights) / weights.sum()
    centre, axes = weights @ draws / weights.sum(), np.zeros((size, size))
    covariance = np.atleast_2d(np.cov(draws[:, order].T, aweights=weights, bias=True))
    try:
        axes[:, order] = np.linalg.cholesky(covariance).T
        factors = factors_of(np.linalg.inv(axes).T @ (draws - centre).T)
        terms, shapes = zip(*(_conditional(index, factors, weights) for index in range(size)), strict=True)
    except np.linalg.LinAlgError:
        return None
    found = Map(centre, axes, np.vstack(terms), np.array(shapes))
    return found if np.isfinite(found.terms).all() and np.isfinite(found.shapes).all() else None


@cache
def _factor_sets(index: int, degree: int) -> tuple[np.ndarray, int]:
    """Those of a coordinate's terms, and how many of them, from the first, enter its log sd."""
    levelled = range(0, 2 * min(index, _CURVED) + 1, 2)
    sets = [term for term in combinations_with_replacement(levelled, 3) if term.count(0) >= 3 - degree]
    in_sd = [term for term in sets if term[0] == 0 and term[1] in (0, term[2])]  # with no cross products
    linear = [(0, 0, 2 * before + 1) for before in range(index)]
    return np.array([*in_sd, *(term for term in sets if term not in in_sd), *linear]), len(in_sd)


def _conditional(index: int, factors: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """One coordinate's terms and shape, by a heteroscedastic regression on those before it."""
    y, count = factors[2 * index + 1], weights.sum()
    for degree in (3, 2, 1, 0) if index < _CURVED else (1, 0):
        sets, in_sd = _factor_sets(index, degree)
        if len(sets) <= min(count / _DRAWS_PER_TERM, _MOST_TERMS):
            break
    design = factors[sets[:, 0]] * factors[sets[:, 1]] * factors[sets[:, 2]]
    scales, log_sd, precisions = design[:in_sd], np.zeros(in_sd), np.ones(len(y))
    variances = np.ones(len(design))  # of the coefficients' normal priors
    shrinkage = _SD_PRECISION * (np.arange(in_sd) > 0)
    for _ in range(3 if index else 1):
        weighted = design * (precisions * weights)
        gram, moments = weighted @ design.T, weighted @ y
        # Automatic relevance determination: a term that the draws do not call for would only add wrinkles.
        for _ in range(2):
            covariance = np.linalg.inv(gram + np.diag(1 / variances))
            mean, used = covariance @ moments, np.maximum(1 - covariance.diagonal() / variances, 1e-6)
            variances = mean**2 / used + 1e-12
        # New draws will lie further from the regression than those that it was fitted to.
        residuals = (y - mean @ design) * np.sqrt(count / max(count - 2 * used.sum(), count / 3))
        for _ in range(2):  # damped scoring steps
            ratios = residuals**2 * precisions
            level = weights @ ratios / count
            log_sd[0], ratios = log_sd[0] + np.log(level) / 2, ratios / level
            information = 2 * (scales * (weights * np.maximum(ratios, 1))) @ scales.T + np.diag(shrinkage)
            log_sd += np.linalg.solve(information, scales @ (weights * (ratios - 1)) - shrinkage * log_sd)
            precisions = np.exp(-2 * log_sd @ scales)
    scale, shape = _shape(residuals * np.sqrt(precisions), weights)
    log_sd[0] += np.log(scale)
    terms = np.zeros((len(sets), 6))
    terms[:, 0], terms[:, 1:4], terms[:, 4], terms[:in_sd, 5] = index, sets, mean, log_sd
    return terms[np.abs(terms[:, 4:]).max(1) > 1e-4 * min(np.exp(log_sd[0]), 1)], shape


def _shape(errors: Floats, weights: Floats) -> tuple[float, Floats]:
    """The scale, and the shape on a grid, whose quantiles are closest to those of the errors."""
    shapes, means, centred, penalties = _shapes()
    order, count = errors.argsort(), weights.sum()
    quantiles = np.interp(_LEVELS * count, weights[order].cumsum() - weights[order] / 2, errors[order])
    products, squares = centred @ quantiles, (centred * centred).sum(1)
    best = (penalties - count * products**2 / squares / len(_LEVELS) / 4).argmin()
    scale = products[best] / squares[best]
    return scale, np.array([quantiles.mean() / scale - means[best], *shapes[best, 1:]])


@cache
def _shapes() -> tuple[Floats, Floats, Floats, Floats]:
    """The grid; each shape's mean, and its quantiles around that; and minus its log prior."""
    shapes = np.array(list(product([0.0], np.linspace(-1.2, 1.2, 9), _POWERS, _POWERS)))
    quantiles = shaped(special().ndtri(_LEVELS), shapes.T[..., None])
    penalties = (((shapes[:, 1:] - [0, 1.2, 1.2]) / [0.6, 0.4, 0.4]) ** 2).sum(1) / 2
    return shapes, quantiles.mean(1), quantiles - quantiles.mean(1, keepdims=True), penalties
