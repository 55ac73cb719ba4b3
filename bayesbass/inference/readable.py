"""The model that users read: a random variable for each parameter, and named data with its labels."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesbass.arrays import Floats, Tensor, is_tensor
from bayesbass.errors import BayesBassError
from bayesbass.inference.backend.libraries import drawn_in_python, protected
from bayesbass.inference.backend.recurrence import Recurrence
from bayesbass.inference.builder import Graph, build
from bayesbass.model import simulate
from bayesbass.model.panel import Panel
from bayesbass.model.parts import Prediction
from bayesbass.model.step import Values
from bayesbass.priors.distributions import FAR, Distribution
from bayesbass.priors.independent import Dims


def readable(panel: Panel) -> pm.Model:
    # With model=None it does not become part of a model that the user has open.
    with pm.Model(coords=panel.labels(), model=None) as model:
        build(panel, _Readable(panel))
    return protected(model)


class _Readable(Graph):
    xp, recur, by_name = pt, Recurrence(), True

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel.inputs(), panel.sizes)
        self.panel, self.shown, self.tensors = panel, panel.shown(), dict[str, Tensor]()

    def data(self, name: str) -> Tensor:
        if name not in self.tensors:
            dims, values = self.inputs[name]
            self.tensors[name] = (
                pm.Data(name, values, dims=dims) if name in self.shown else pt.as_tensor(values)
            )
        return self.tensors[name]

    def normal(self, name: str, dims: Dims, mean: Tensor = 0.0, sd: Tensor = 1.0) -> Tensor:
        return pm.Normal(name, mean, sd, shape=self.shape(dims), dims=dims or None)

    def truncated(self, name: str, dims: Dims, lower: Tensor, upper: Tensor) -> Tensor:
        low, high = lower.eval(mode="FAST_COMPILE"), upper.eval(mode="FAST_COMPILE")
        if np.all((low == -FAR) & (high == FAR)):
            return self.normal(name, dims)
        start = np.clip(
            0.0, low + np.minimum(0.5, (high - low) / 2), high - np.minimum(0.5, (high - low) / 2)
        )
        # PyMC's jitter would throw a chain far out between wide limits, so one that cuts nothing is dropped.
        limits = {
            "lower": None if np.all(low <= -FAR) else lower,
            "upper": None if np.all(high >= FAR) else upper,
        }
        return pm.TruncatedNormal(
            name, 0.0, 1.0, **limits, initval=start, shape=self.shape(dims), dims=dims or None
        )

    def parameter(self, name: str, prior: Distribution, mean: Tensor, sd: float) -> tuple[Tensor, Tensor]:
        return _parameter_variable(name, prior, mean, sd, self.panel.members[0].shared)

    def weigh(self, name: str, log_weight: Tensor) -> None:
        pm.Potential(name, log_weight.sum())

    def named(self, name: str, value: Tensor, dims: Dims) -> Tensor:
        return value if value.name == name else pm.Deterministic(name, value, dims=dims or None)

    def observe(self, at: Prediction, parameters: Values, columns: Values, observed: Tensor) -> None:
        _series_variable(self.panel, at, parameters, observed)


def _parameter_variable(
    name: str, prior: Distribution, mean: Tensor, sd: float, raw: bool = False
) -> tuple[Tensor, Tensor]:
    """The parameter, given that its z is normal with this mean and sd; and that z.

    With `raw`, the free variable is called ``<name>_raw``, since a posterior has `name` for each series.
    """
    if prior.fixed:
        return pm.Data(name, prior.low), 0.0
    # NUTS cannot sample a spike, so there the free variable is the cube root, which may be negative.
    free = _free_variable(f"{name}_raw" if raw or prior.rectified else name, prior, mean, sd)
    value = prior.settings.inverse_link(pt, free) if prior.rectified else free
    return value if free.name == name else pm.Deterministic(name, value), prior.scored(pt, free)[0]


def _free_variable(name: str, prior: Distribution, mean: Tensor, sd: float) -> Tensor:
    if prior.title in ("Normal", "LogNormal") and not (prior.table or prior.least or prior.cap < math.inf):
        return getattr(pm, prior.title)(name, prior.loc + prior.scale * mean, prior.scale * sd)
    (lower, upper), (low, high) = prior.limits, prior.stand_in

    # A constant among its arguments would be printed as if it were the prior's own.
    given = [pt.as_tensor(mean, dtype="float64")] if is_tensor(mean) or mean else []

    def draws(*arguments: Tensor) -> Tensor:
        mean, size = (0.0, *arguments)[-2:]
        if prior.flat:
            return pt.exp(pm.Uniform.dist(math.log(low), math.log(high), size=size))
        cut = upper < FAR
        z = pm.TruncatedNormal.dist(upper=upper, size=size) if cut else pm.Normal.dist(mean, sd, size=size)
        return prior.settings.linked(pt, z) if prior.rectified else prior.value(pt, z)

    def start(variable: Tensor, *_: Tensor) -> Tensor:
        """An `initval` would keep ``pm.do`` from converting the model."""
        margin = min(0.5, (upper - lower) / 2)
        value = prior.value(np, np.clip(0.0, lower + margin, upper - margin))
        return pt.full_like(
            variable, math.sqrt(low * high) if prior.flat else prior.loc if prior.rectified else value
        )

    # Below `least` the likelihood is 0, so the transform leaves that out.
    ends = prior.least, prior.ceiling
    limits = [end if abs(end) < 1e300 and not prior.rectified else None for end in ends]
    return pm.CustomDist(
        name,
        *given,
        dist=draws,
        logp=lambda value, mean=0.0: prior.log_prior(pt, value, mean, sd),
        class_name=prior.title,
        default_transform=None if limits == [None, None] else pm.distributions.transforms.Interval(*limits),
        support_point=start,
    )


def _series_variable(panel: Panel, at: Prediction, parameters: Values, observed: Tensor) -> None:
    """Its density is each period's, given those before it. Its draws are whole series from the launch."""
    model, count, columns = panel.model, len(at), panel.data[0]

    def draws(*arguments: Any, rng: np.random.Generator, size: Any) -> Floats:
        if tuple(size) != panel.adoptions.shape:
            raise BayesBassError(
                "this model draws series of its own data's length. Build one for the new data."
            )
        values = {
            name: np.reshape(value, (1, *np.shape(value)[np.ndim(value) - tensor.ndim :]))
            for (name, tensor), value in zip(parameters.items(), arguments[count:], strict=True)
        }
        with np.errstate(all="ignore"):
            members = enumerate(panel.members)
            return np.hstack(
                [simulate.replicates(spec, panel.own(at, values), rng)[0] for at, spec in members]
            )

    axes = [""] * count + [
        ",".join(f"{name}{n}" for n in range(tensor.ndim)) for name, tensor in parameters.items()
    ]
    variable = pm.CustomDist(
        "adoptions",
        *(pt.as_tensor(argument, dtype="float64") for argument in at),
        *parameters.values(),
        random=draws,
        logp=lambda value, *arguments: model.log_density(pt, columns, value, Prediction(*arguments[:count])),
        signature=",".join(f"({axis})" for axis in axes) + "->()",
        class_name=model.likelihood.name.title().replace("_", ""),
        observed=observed,
        shape=observed.shape,
        dims="period",
    )
    drawn_in_python(variable.owner.op)
