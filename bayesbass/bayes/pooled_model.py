"""The hierarchical PyMC model of many launches."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesbass.arrays import Tensor
from bayesbass.bayes import hierarchy
from bayesbass.bayes.coordinates import seasonal_factors
from bayesbass.bayes.likelihood import Trend
from bayesbass.bayes.model import data_of, history_in, observe
from bayesbass.bayes.spec import Structure
from bayesbass.bayes.stacks import protected


def build(
    structure: Structure, inputs: dict[str, np.ndarray], coords: dict[str, Any] | None = None
) -> pm.Model:
    """The model of launches with this structure, holding the data and priors in `inputs`."""
    count = inputs["markets"].shape[1]
    axes: dict[str, tuple[str, ...]] = dict.fromkeys(structure.names, ("series",))
    axes |= {"mean": ("parameter",), "cholesky": ("parameter", "component")}

    def coordinate(name: str, shape: tuple[int, ...], mean: Tensor, sd: Tensor) -> Tensor:
        return pm.Normal(name, mean, sd, shape=shape)

    with pm.Model(coords=coords) as model:
        data = data_of(inputs)
        history = history_in(data)
        member, base = data["history"][-2].astype("int64"), data["history"][-1]
        values = hierarchy.parameters(pt, structure, data, count, coordinate)
        for name, dims in axes.items():
            values[name] = pm.Deterministic(name, values[name], dims=dims if coords else None)
        if "populations" in data:
            # A spare slot has no data, and must say nothing about the others.
            used = pt.where(np.arange(count) <= member[-1], 1.0, 0.0)
            pm.Potential("share", (used * _share_log_weight(model["m_raw"], values, data)).sum())

        theta = {name: values[name][member] for name in structure.names}
        if structure.seasons:
            raw = pm.Normal("season_raw", shape=(count, structure.seasons))
            theta["season"] = seasonal_factors(pt, values["season_sd"], raw).ravel()
            history = history._replace(season=member * structure.seasons + history.season)
        trend = Trend(pt, structure, theta, history, base, total=None)
        observe(trend, data["observed_adoptions"], None)
    return protected(model)


def _share_log_weight(raw: Tensor, values: dict[str, Tensor], data: dict[str, Tensor]) -> Tensor:
    """Swaps the standard normal prior of `raw` for one that makes the logits of m / population alike."""
    m, populations = values["m"], data["populations"]
    log_odds = pt.log(m / (populations - data["markets"][5])) + pt.softplus(raw)
    stretch = pt.log(populations / m) - pt.softplus(-raw)
    alike = pm.logp(pm.Normal.dist(values["share_mean"], values["share_spread"]), log_odds) + stretch
    return alike + raw * raw / 2
