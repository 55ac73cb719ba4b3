"""The PyMC model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesbass.arrays import Tensor
from bayesbass.bayes.coordinates import Settings, seasonal_factors
from bayesbass.bayes.inputs import BY_PERIOD, PRIORS
from bayesbass.bayes.likelihood import History, Trend, peak_log_weight
from bayesbass.bayes.noise import FREEDOM, persistent_log_density
from bayesbass.bayes.scatter import Prediction
from bayesbass.bayes.spec import Structure
from bayesbass.bayes.stacks import protected


def build(
    structure: Structure, inputs: dict[str, np.ndarray], coords: dict[str, Any] | None = None
) -> pm.Model:
    """The model of this structure, holding the data and priors in `inputs`."""
    others = structure.names[1:]

    def dims(name: str) -> str | None:
        return name if coords else None

    with pm.Model(coords=coords) as model:
        data = data_of(inputs)
        settings = Settings(*(data[name] for name in PRIORS))
        m = settings.market(pt, pm.Normal("m_raw"))
        shift = settings.shift(pt, m)
        rest = settings.rest(
            pt, pm.Normal("others_raw", shift, dims=dims("parameter"), shape=len(others)), shift
        )
        theta = {"m": pm.Deterministic("m", m)}
        theta |= {name: pm.Deterministic(name, rest[index]) for index, name in enumerate(others)}
        if structure.seasons:
            raw = pm.Normal("season_raw", dims=dims("season_of"), shape=structure.seasons)
            factors = seasonal_factors(pt, theta["season_sd"], raw)
            theta["season"] = pm.Deterministic("season", factors, dims=dims("season_of"))

        history = history_in(data)
        trend = Trend(pt, structure, theta, history, history.before[0], settings.size[5], data.get("drivers"))
        if structure.peak_known:
            pm.Potential("peak", peak_log_weight(trend, data["peak_range"][0], data["peak_range"][1]))
        observe(trend, data["observed_adoptions"], dims("period"))
    return protected(model)


def data_of(inputs: dict[str, np.ndarray]) -> dict[str, Tensor]:
    """The inputs as data of the model that is open. A shape that is known makes for a smaller graph."""
    return {
        name: pm.Data(name, value, shape=None if name in BY_PERIOD else value.shape)
        for name, value in inputs.items()
    }


def history_in(data: dict[str, Tensor]) -> History:
    history = History(*(data["history"][row] for row in range(len(History._fields))))
    return history._replace(season=history.season.astype("int64"))


def observe(trend: Trend, observed: Tensor, dims: str | None) -> None:
    """Add the observed variable to the model that is open."""
    _OBSERVED[trend.structure.noise_name](
        trend.one_step(), observed=observed, shape=observed.shape, dims=dims
    )


def _persistent_draws(location: Tensor, scale: Tensor, offset: Tensor, size: Tensor) -> Tensor:
    shifted = pm.StudentT.dist(FREEDOM, mu=location, sigma=scale, size=size)
    return pt.maximum(pt.exp(pt.minimum(shifted, 600)) - offset, 0)


def _persistent(prediction: Prediction, **where: Tensor) -> Tensor:
    def logp(value: Tensor, *arguments: Tensor) -> Tensor:
        return persistent_log_density(pt, value, *arguments)

    return pm.CustomDist("adoptions", *prediction, dist=_persistent_draws, logp=logp, **where)


_OBSERVED: dict[str, Any] = {
    "persistent": _persistent,
    "normal": lambda at, **where: pm.Normal("adoptions", at.location, at.scale, **where),
    "lognormal": lambda at, **where: pm.LogNormal("adoptions", at.location, at.scale, **where),
    "poisson": lambda at, **where: pm.Poisson("adoptions", pt.exp(at.location), **where),
    "negative_binomial": lambda at, **where: pm.NegativeBinomial(
        "adoptions", mu=pt.exp(at.location), alpha=at.scale**-2, **where
    ),
}
