"""A parameter as a PyMC random variable, with its prior as its own distribution."""

import math
from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesbass.arrays import Tensor, special
from bayesbass.priors.distributions import FAR, Distribution


def parameter_variable(
    name: str, prior: Distribution, mean: Tensor, sd: float, raw: bool = False
) -> tuple[Tensor, Tensor]:
    """The parameter, given that its z is normal with this mean and sd; and that z.

    With `raw`, the free variable is called ``<name>_raw``, since a posterior has `name` for each series.
    """
    if raw and not (prior.fixed or prior.rectified):
        variable, z = parameter_variable(f"{name}_raw", prior, mean, sd)
        return pm.Deterministic(name, variable), z
    if prior.fixed:
        return pm.Data(name, prior.low), 0.0
    if prior.flat:
        return _flat(name, prior), 0.0
    if not prior.rectified:
        variable = _continuous(name, prior, mean, sd)
        return variable, _deviate(prior, _link(prior, variable))
    # NUTS cannot sample a spike, so the free variable is the cube root, which may be negative.
    root = _continuous(f"{name}_raw", prior, mean, sd)
    return pm.Deterministic(name, prior.settings.inverse_link(pt, root)), _deviate(prior, root)


def _link(prior: Distribution, value: Tensor) -> Tensor:
    return pt.log(value - prior.low) - pt.log1p(-(value - prior.low) * prior.settings.inverse_width)


def _deviate(prior: Distribution, linked: Tensor) -> Tensor:
    loc, scale, tail, *_ = prior.settings
    return pt.arcsinh(tail * (linked - loc) / scale) / tail


def _continuous(name: str, prior: Distribution, mean: Tensor, sd: float) -> Tensor:
    """For a rectified prior, its cube root."""
    settings, (lower, upper) = prior.settings, prior.limits
    truncated = (lower, upper) != (-FAR, FAR)
    if not (prior.tail or truncated or prior.low) and prior.high == math.inf:
        return (pm.Normal if prior.rectified else pm.LogNormal)(
            name, prior.loc + prior.scale * mean, prior.scale * sd
        )
    low, high = max(prior.low, prior.floor), prior.ceiling
    log_mass = math.log(
        max(special().ndtr(upper) - special().ndtr(lower), special().ndtr(-lower) - special().ndtr(-upper))
    )

    def draws(mean: Tensor, size: Tensor) -> Tensor:
        z = (
            pm.TruncatedNormal.dist(0, 1, lower=lower, upper=upper, size=size)
            if truncated
            else pm.Normal.dist(mean, sd, size=size)
        )
        return settings.linked(pt, z) if prior.rectified else settings.value(pt, z)

    def logp(value: Tensor, mean: Tensor) -> Tensor:
        z = _deviate(prior, value if prior.rectified else _link(prior, value))
        density = (
            pm.logp(pm.Normal.dist(mean, sd), z) - pt.log(prior.scale * pt.cosh(prior.tail * z)) - log_mass
        )
        if prior.rectified:
            return density
        slope = (value - prior.low) * (1 - (value - prior.low) * settings.inverse_width)
        return pt.where((low < value) & (value < high), density - pt.log(slope), -np.inf)

    z = np.clip(0.0, lower + min(0.5, (upper - lower) / 2), upper - min(0.5, (upper - lower) / 2))
    kind = "Normal" if prior.rectified else "LogNormal" if prior.high == math.inf else "LogitNormal"
    return pm.CustomDist(
        name,
        pt.as_tensor(mean, dtype="float64"),
        dist=draws,
        logp=logp,
        class_name="Sinh" * bool(prior.tail) + kind,
        default_transform=None if prior.rectified else _between(low, high),
        support_point=_at(prior.loc if prior.rectified else float(settings.value(np, z))),
    )


def _flat(name: str, prior: Distribution) -> Tensor:
    """Its draws are those of `Distribution.stand_in`, since a flat prior has none."""
    low, high = prior.stand_in

    def draws(size: Tensor) -> Tensor:
        return pt.exp(pm.Uniform.dist(math.log(low), math.log(high), size=size))

    def logp(value: Tensor) -> Tensor:
        return pt.where((value > 0) & (value < prior.ceiling), -pt.log(value), -np.inf)

    # Below `low` the likelihood is 0, so the transform leaves that out.
    bounds = _between(prior.low, prior.ceiling)
    return pm.CustomDist(
        name,
        dist=draws,
        logp=logp,
        class_name="LogFlat",
        default_transform=bounds,
        support_point=_at(math.sqrt(low * high)),
    )


def _at(value: float) -> Callable[..., Tensor]:
    """Where a chain starts. An `initval` would keep ``pm.do`` from converting the model."""
    return lambda variable, *_: pt.full_like(variable, value)


def _between(low: float, high: float) -> pm.distributions.transforms.Interval:
    return pm.distributions.transforms.Interval(low, high if high < math.inf else None)
