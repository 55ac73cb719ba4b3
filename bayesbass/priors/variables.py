"""Where a prior's formulas get their data and their random variables.

The same formulas then build the PyMC model, turn the sampler's coordinates into parameters, and draw from
the prior.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor, special
from bayesbass.priors.distributions import Distribution

Dims = tuple[str, ...]


class Input(NamedTuple):
    dims: Dims
    values: Floats


class Variables(ABC):
    xp: Namespace = np
    by_name = False  # whether each parameter gets a variable of its own, which is clearer and slower

    def __init__(self, inputs: Mapping[str, Input], sizes: Mapping[str, int]) -> None:
        self.inputs, self.sizes = inputs, sizes
        self.log_weight: Tensor = 0.0

    def data(self, name: str) -> Tensor:
        return self.inputs[name].values

    def shape(self, dims: Dims) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in dims)

    @abstractmethod
    def normal(self, name: str, dims: Dims, mean: Tensor = 0.0, sd: Tensor = 1.0) -> Tensor: ...

    @abstractmethod
    def truncated(self, name: str, dims: Dims, lower: Tensor, upper: Tensor) -> Tensor:
        """A standard normal variable between these limits."""

    def weigh(self, name: str, log_weight: Tensor) -> None:
        """Add a term to the log density."""
        self.log_weight = self.log_weight + log_weight

    def parameter(self, name: str, prior: Distribution, mean: Tensor, sd: float) -> tuple[Tensor, Tensor]:
        """Where it goes `by_name`: a parameter whose z is normal with this mean and sd, and that z."""
        raise NotImplementedError


class Trace(Variables):
    """The sampler's coordinates, along the last axis in the order in which they are asked for.

    `log_weight` becomes their log prior density, up to a constant.
    """

    def __init__(self, inputs: Mapping[str, Input], sizes: Mapping[str, int], points: Floats) -> None:
        super().__init__(inputs, sizes)
        self.points, self.used, self.read = points, 0, dict[str, Floats]()

    def weigh(self, name: str, log_weight: Tensor) -> None:
        super().weigh(name, log_weight.reshape(*self.points.shape[:-1], -1).sum(-1))

    def normal(self, name: str, dims: Dims, mean: Tensor = 0.0, sd: Tensor = 1.0) -> Tensor:
        self.read[name] = value = self._next(dims)
        self.weigh(name, -(((value - mean) / sd) ** 2) / 2 - np.log(sd))
        return value

    def truncated(self, name: str, dims: Dims, lower: Tensor, upper: Tensor) -> Tensor:
        self.read[name], log_jacobian = constrained(np, self._next(dims), lower, upper)
        self.weigh(name, log_jacobian - self.read[name] ** 2 / 2)
        return self.read[name]

    def _next(self, dims: Dims) -> Floats:
        first, self.used = self.used, self.used + math.prod(self.shape(dims))
        return self.points[..., first : self.used].reshape((*self.points.shape[:-1], *self.shape(dims)))


class Scored(Variables):
    """Draws of the parameters, each of whose log prior density, given those before it, goes into `found`."""

    by_name = True

    def __init__(self, inputs: Mapping[str, Input], draws: Mapping[str, Floats]) -> None:
        super().__init__(inputs, {})
        self.draws, self.found = draws, dict[str, Floats]()

    def parameter(self, name: str, prior: Distribution, mean: Tensor, sd: float) -> tuple[Tensor, Tensor]:
        if prior.fixed:
            return self.draws[name], 0.0
        free = f"{name}_raw" if prior.rectified else name
        with np.errstate(all="ignore"):
            self.found[free] = prior.log_prior(np, self.draws[free], mean, sd)
            return self.draws[name], prior.scored(np, self.draws[free])[0]

    def normal(self, name: str, dims: Dims, mean: Tensor = 0.0, sd: Tensor = 1.0) -> Tensor:
        self.found[name] = -(((self.draws[name] - mean) / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi))
        return self.draws[name]

    def truncated(self, name: str, dims: Dims, lower: Tensor, upper: Tensor) -> Tensor:
        mass = special().ndtr(upper) - special().ndtr(lower)
        self.normal(name, dims)
        self.found[name] -= np.log(mass)
        return self.draws[name]


class Random(Variables):
    """`count` draws from the prior, before any weights."""

    def __init__(
        self, inputs: Mapping[str, Input], sizes: Mapping[str, int], count: int, rng: np.random.Generator
    ) -> None:
        super().__init__(inputs, sizes)
        self.count, self.rng = count, rng

    def normal(self, name: str, dims: Dims, mean: Tensor = 0.0, sd: Tensor = 1.0) -> Tensor:
        return self.rng.normal(mean, sd, (self.count, *self.shape(dims)))

    def truncated(self, name: str, dims: Dims, lower: Tensor, upper: Tensor) -> Tensor:
        from scipy.stats import truncnorm

        return truncnorm.rvs(lower, upper, size=(self.count, *self.shape(dims)), random_state=self.rng)


def constrained(xp: Namespace, free: Tensor, lower: Tensor, upper: Tensor) -> tuple[Tensor, Tensor]:
    """`free` kept between the limits, and the log Jacobian up to a constant.

    Far from both limits it is the identity, so a truncation that does not bind leaves the geometry alone.
    """
    below, above = xp.log1p(xp.exp(lower - free)), xp.log1p(xp.exp(free - upper))
    return free + below - above, -below - above


def unconstrained(z: float, lower: float, upper: float) -> float:
    """Where to start a chain near `z`: the inverse of `constrained`, a little inside the limits."""
    margin = min(0.1, (upper - lower) / 4)
    z = min(max(z, lower + margin), upper - margin)
    return float(z + np.log(np.expm1(lower - z) / np.expm1(z - upper)))
