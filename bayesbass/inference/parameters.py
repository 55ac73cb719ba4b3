"""The random variables of the model that users read: each parameter, and the series."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesbass.arrays import Floats, Tensor, is_tensor
from bayesbass.errors import BayesBassError
from bayesbass.inference.backend.compatibility import drawn_in_python
from bayesbass.model import simulate
from bayesbass.model.panel import Panel
from bayesbass.model.parts import Prediction
from bayesbass.priors.distributions import FAR, Distribution


def parameter_variable(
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
    limits = [
        one if abs(one) < 1e300 and not prior.rectified else None for one in (prior.least, prior.ceiling)
    ]
    return pm.CustomDist(
        name,
        *given,
        dist=draws,
        logp=lambda value, mean=0.0: prior.log_prior(pt, value, mean, sd),
        class_name=prior.title,
        default_transform=None if limits == [None, None] else pm.distributions.transforms.Interval(*limits),
        support_point=start,
    )


def series_variable(panel: Panel, at: Prediction, parameters: Mapping[str, Tensor], observed: Tensor) -> None:
    """Its density is each period's, given those before it. Its draws are whole series from the launch."""
    model, count, columns = panel.model, len(at), panel.data()[0]

    def draws(*arguments: Any, rng: np.random.Generator, size: Any) -> Floats:
        if tuple(size) != panel.adoptions.shape:
            raise BayesBassError(
                "this model draws series of its own data's length. Build one for the new data."
            )
        values = {
            name: np.reshape(value, (1, *np.shape(value)[np.ndim(value) - one.ndim :]))
            for (name, one), value in zip(parameters.items(), arguments[count:], strict=True)
        }
        with np.errstate(all="ignore"):
            return np.hstack(
                [
                    simulate.replicates(spec, panel.own(index, values), rng)[0]
                    for index, spec in enumerate(panel.members)
                ]
            )

    axes = [""] * count + [
        ",".join(f"{name}{n}" for n in range(one.ndim)) for name, one in parameters.items()
    ]
    variable = pm.CustomDist(
        "adoptions",
        *(pt.as_tensor(one, dtype="float64") for one in at),
        *parameters.values(),
        random=draws,
        logp=lambda value, *arguments: model.log_density(pt, columns, value, Prediction(*arguments[:count])),
        signature=",".join(f"({one})" for one in axes) + "->()",
        class_name=model.likelihood.name.title().replace("_", ""),
        observed=observed,
        shape=observed.shape,
        dims="period",
    )
    drawn_in_python(variable.owner.op)
