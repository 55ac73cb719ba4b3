"""The joint prior of one series, in coordinates that are free of the data's unit and close to independent.

Early sales fix the product of p and m and little else, which is a long curved ridge. So the coordinate of p
is shifted by log m, and its prior mean with it. The model stays the same and the ridge goes.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, Namespace, Tensor, special
from bayesbass.errors import probability
from bayesbass.priors.distributions import Distribution, Settings, looked_up

Dims = tuple[str, ...]

Correlations = tuple[tuple[str, str, float], ...]  # between the parameters' standard normals
SETTING_LABELS = {
    "setting": Settings._fields,
    "m_setting": (*Settings._fields, "lower", "upper", "total", "least"),
}


# Where a prior's formulas get their data and their random variables.
#
# The same formulas then build the PyMC model, turn the sampler's coordinates into parameters, and draw from
# the prior.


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


@dataclass(frozen=True)
class Independent:
    distributions: dict[str, Distribution]
    correlations: Correlations
    total: float  # of the adoptions seen
    ridge: float  # how far log p falls, for the same early sales, as log m rises by 1
    vectors: Mapping[str, Input] = field(default_factory=dict)  # each one's means and sds

    dims: ClassVar[Dims] = ()
    variable_dims: ClassVar[dict[str, Dims]] = {}
    natural: ClassVar[bool] = True  # whether the parameters themselves are a readable model's free variables

    @cached_property
    def names(self) -> list[str]:
        """Every parameter but m.

        With p last, the shift of its coordinate reaches no other. With renewal first, no other's enters its.
        """
        names = (name for name in self.distributions if name != "m")
        return sorted(names, key=lambda name: (name == "p") - (name == "renewal"))

    @property
    def tabulated(self) -> bool:
        """Whether any prior is a table, which no other fit should pay for."""
        return any(prior.table for prior in self.distributions.values())

    @property
    def coords(self) -> dict[str, Any]:
        own = {"parameter": self.names, "factor": range(len(self.names)), "moment": ("mean", "sd")}
        return SETTING_LABELS | own

    @property
    def market(self) -> list[float]:
        """The prior of m, by ``m_setting``."""
        m = self.distributions["m"]
        return [*m.settings, *m.limits, self.total or 1.0, m.least]

    def padded(self) -> "Independent":
        return self

    def inputs(self) -> dict[str, Input]:
        settings = np.array([self.distributions[name].settings for name in self.names])
        rows = np.array([self.distributions[name].row for name in self.names])
        tables = {"m_table": Input(("cell",), self.distributions["m"].row)}
        tables["tables"] = Input(("parameter", "cell"), rows)
        return (
            (tables if self.tabulated else {})
            | {
                "m_prior": Input(("m_setting",), np.array(self.market)),
                "m_flat": Input((), np.array(float(self.distributions["m"].flat))),
                "priors": Input(("setting", "parameter"), settings.T),
                "prior_cholesky": Input(("parameter", "factor"), self.cholesky),
                "ridge": Input(("parameter",), self.slopes),
            }
            | {f"{name}_prior": moments for name, moments in self.vectors.items()}
        )

    def values(self, variables: Variables) -> dict[str, Tensor]:
        """Each parameter, from the random variables."""
        if variables.by_name:
            return self.by_name(variables)
        xp, (m, log_multiple) = variables.xp, market_size(variables, self.dims, self.tabulated)
        shift = variables.data("ridge") * log_multiple[..., None]
        deviates = variables.normal("parameters_raw", ("parameter",), shift) - shift
        z = (deviates[..., None, :] * variables.data("prior_cholesky")).sum(-1)
        settings = settings_in(variables.data("priors"))
        linked = settings.linked(xp, z) + settings.times_m * xp.log(m)[..., None]
        rest, values = settings.inverse_link(xp, linked), {"m": m}
        if self.tabulated:
            rest = rest + looked_up(xp, variables.data("tables"), z)
        for index, name in enumerate(self.names):
            values[name] = rest[..., index]
            if self.distributions[name].rectified:
                values[f"{name}_raw"] = linked[..., index]
        return values

    def vector(self, variables: Variables, name: str, dim: str) -> Tensor:
        """A part's vector of normals, which are standard unless a pool has said more."""
        moments = variables.data(f"{name}_prior")
        return variables.normal(name, (dim,), moments[0], moments[1])

    def by_name(self, variables: Variables) -> dict[str, Tensor]:
        """A random variable for each parameter, given those that come before it and correlate with it."""
        values = {"m": variables.parameter("m", self.distributions["m"], 0.0, 1.0)[0]}
        deviates = list[Tensor]()
        for index, (name, row) in enumerate(zip(self.names, self.cholesky, strict=True)):
            mean = sum(weight * deviate for weight, deviate in zip(row, deviates, strict=False) if weight)
            if (prior := self.distributions[name]).times_m:
                mean = mean + variables.xp.log(values["m"]) / prior.scale
            values[name], z = variables.parameter(name, prior, mean, row[index])
            deviates.append((z - mean) / row[index])
        return values

    def variables(self, values: Mapping[str, Tensor], most: float = np.inf) -> dict[str, Floats]:
        """The random variables that give `values`, at most `most` sds out. Any not given is at its median."""
        ratios = (name for name, prior in self.distributions.items() if prior.times_m and name in values)
        values = {**values, **{name: values[name] / values["m"] for name in ratios}}
        z = {
            name: np.clip(prior.standardised(values[name]), -most, most) if name in values else 0.0
            for name, prior in self.distributions.items()
        }
        m = self.distributions["m"].value(np, z["m"])
        rest = np.stack(np.broadcast_arrays(*(z[name] for name in self.names)), axis=-1)
        raw = rest @ np.linalg.inv(self.cholesky).T + self.slopes * np.log(m / (self.total or 1))[..., None]
        return {"m_raw": np.asarray(z["m"])} | {
            f"{name}_raw": raw[..., i] for i, name in enumerate(self.names)
        }

    def start(self, estimate: Mapping[str, float]) -> dict[str, Tensor]:
        """The sampler's coordinates at a point estimate."""
        raw = self.variables(estimate, most=3)
        market = unconstrained(float(raw["m_raw"]), *self.distributions["m"].limits)
        return {"m_raw": market, "parameters_raw": [raw[f"{name}_raw"] for name in self.names]}

    @cached_property
    def cholesky(self) -> Floats:
        return cholesky_of(self.names, self.correlations)

    @cached_property
    def slopes(self) -> Floats:
        """Of each coordinate's prior mean against log m."""
        p, slope = self.distributions.get("p"), 0.0
        if p and p.low == 0 and p.loc < math.log(p.high):  # log p is linear in its coordinate
            # A tight prior on p leaves no ridge, and shifting it would make one.
            sd = p.scale * self.cholesky[-1, -1]
            slope = self.ridge * sd / (sd**2 + 0.25)
        # The data fixes such a parameter itself, and not its ratio to m.
        ratios = {name: 1 / prior.scale for name, prior in self.distributions.items() if prior.times_m}
        return np.array([slope * (name == "p") + ratios.get(name, 0.0) for name in self.names])


def cholesky_of(names: list[str], correlations: Correlations) -> Floats:
    matrix = np.eye(len(names))
    for first, second, value in correlations:
        i, j = names.index(first), names.index(second)
        matrix[i, j] = matrix[j, i] = value
    return np.linalg.cholesky(matrix).astype(float)


def settings_in(table: Tensor) -> Settings:
    return Settings(*(table[row] for row in range(len(Settings._fields))))


def market_size(variables: Variables, dims: Dims, tabulated: bool = False) -> tuple[Tensor, Tensor]:
    """m with a prior of its own, and log(m / total seen)."""
    xp, table = variables.xp, variables.data("m_prior")
    rows = {name: table[row] for row, name in enumerate(SETTING_LABELS["m_setting"])}
    settings, z = settings_in(table), variables.truncated("m_raw", dims, rows["lower"], rows["upper"])
    m, linked = settings.value(xp, z), xp.clip(settings.linked(xp, z), -300, 300)
    if tabulated:
        m = m + looked_up(xp, variables.data("m_table"), z)
    # This swaps the normal density of z for one that is flat in log m.
    log_slope = linked - 2 * xp.log1p(xp.exp(linked) * settings.inverse_width)
    variables.weigh("flat_m", variables.data("m_flat") * (z * z / 2 + log_slope - xp.log(m)))
    return m, xp.log(m / rows["total"])


def prior_table(distributions: Mapping[str, Distribution], prob: float = 0.9) -> pd.DataFrame:
    """Each prior's median and interval, and where it came from."""
    outside = (1 - probability("prob", prob)) / 2
    rows = {
        name: [
            *(round(value, 12) for value in prior.interval([0.5, outside, 1 - outside])),
            prior.origin + ", capped" * (prior.cap < math.inf) + ", times m" * prior.times_m,
        ]
        for name, prior in distributions.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=["median", "lower", "upper", "origin"])
