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
from functools import cached_property
from typing import Self

import numpy as np

from bayesbass.arrays import Floats

Density = Callable[[Floats], tuple[float, Floats]]  # the log density at a point, and its gradient
Densities = Callable[[Floats], Floats]  # the log density of each row

# Products are of y / sqrt(1 + (y / REACH)^2), so that they level off beyond the draws.
REACH = 5.0
NORMAL = (0.0, 0.0, 1.0, 1.0)  # the shape that changes nothing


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
        return replace(self, maps=tuple(one.with_tails(power) for one in self.maps))

    def log_parts(self, x: Floats) -> Floats:
        """The mixture's terms, by map and row."""
        return np.array([np.log(share) + one.log_density(x) for one, share in self.parts])

    def log_density(self, x: Floats) -> Floats:
        return log_sum(self.log_parts(x))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        size = len(self.maps[0].centre)
        return np.vstack([one(rng.standard_normal((int(count * share), size))) for one, share in self.parts])

    def chosen(
        self, u: Floats, log_density: Floats, posterior: Densities, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Draws of x and their log posterior, from draws of u and their log density."""
        points = np.array([one(u) for one in self.maps])
        if len(points) == 1:
            return points[0], log_density + (u * u).sum(1) / 2 + self.log_density(points[0])
        found = np.array([posterior(x) for x in points])
        terms = found - np.array([self.log_density(x) for x in points]) + np.log(self.shares)[:, None]
        # The Gumbel-max trick. A term that the sampler's density left out has no chance here either.
        which = (np.where(np.isfinite(terms), terms, -np.inf) + rng.gumbel(size=terms.shape)).argmax(0)
        return points[which, np.arange(len(u))], found[which, np.arange(len(u))]
