"""The hierarchical PyMC model of many launches."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesbass.arrays import Tensor
from bayesbass.bayes.beliefs import bounded, transform
from bayesbass.bayes.coordinates import seasonal_factors
from bayesbass.bayes.likelihood import Trend
from bayesbass.bayes.model import history_in, observe
from bayesbass.bayes.spec import Structure
from bayesbass.bayes.stacks import protected

_SPREAD_DOUBT = 0.6  # the sd of the logarithm of each spread between launches


def build(
    structure: Structure, inputs: dict[str, np.ndarray], coords: dict[str, Any] | None = None
) -> pm.Model:
    """Each launch's parameters, as logarithms or logits, are correlated normal draws around common means."""
    names, count = structure.names[1:], inputs["markets"].shape[1]
    size = len(names)

    def dims(*axes: str) -> tuple[str, ...] | None:
        return axes if coords else None

    with pm.Model(coords=coords) as model:
        data = {name: pm.Data(name, value) for name, value in inputs.items()}
        markets, shared, units = (
            pt.specify_shape(data[name], inputs[name].shape) for name in ("markets", "shared", "units")
        )
        loc, scale, usual_spread, low, narrowness = (shared[row] for row in range(5))
        mean = pm.Deterministic(
            "mean", loc + scale * pm.Normal("mean_raw", shape=size), dims=dims("parameter")
        )
        spread = usual_spread * pt.exp(_SPREAD_DOUBT * pm.Normal("spread_raw", shape=size))
        # Rows of unit length make any lower triangle the Cholesky factor of a correlation matrix.
        links = pm.Normal("links_raw", 0, 0.5, shape=size * (size - 1) // 2)
        triangle = pt.set_subtensor(pt.eye(size)[np.tril_indices(size, -1)], links)
        factor = spread[:, None] * triangle / pt.sqrt((triangle**2).sum(1, keepdims=True))
        pm.Deterministic("cholesky", factor, dims=dims("parameter", "component"))

        total = markets[5]
        m = _markets(markets, "populations" in data and pt.specify_shape(data["populations"], count), count)
        # The data pins p down once m is given, so p is sampled as it stands, shifted along the ridge. The
        # other parameters lean on the group, and are sampled as deviations from it.
        deviations = pm.Normal("deviations_raw", shape=(count, size - 1))
        centres = mean + (deviations[:, None, :] * factor[:, :-1]).sum(-1)
        shift = structure.family.ridge * pt.log(m / total)
        shifted_p = pm.Normal("p_raw", centres[:, -1] + shift, factor[-1, -1], shape=count)
        rest = bounded(pt, pt.set_subtensor(centres[:, -1], shifted_p - shift) + units, low, narrowness)
        values = {"m": m} | {name: rest[:, index] for index, name in enumerate(names)}
        values = {name: pm.Deterministic(name, value, dims=dims("series")) for name, value in values.items()}

        member, history = data["member"], history_in(data)
        theta = {name: value[member] for name, value in values.items()}
        if structure.seasons:
            raw = pm.Normal("season_raw", shape=(count, structure.seasons))
            theta["season"] = seasonal_factors(pt, values["season_sd"], raw).ravel()
            history = history._replace(season=member * structure.seasons + history.season)
        observe(
            Trend(pt, structure, theta, history, markets[6][member], total[member]),
            data["observed_adoptions"],
            None,
        )
    return protected(model)


def _markets(markets: Tensor, populations: Tensor, count: int) -> Tensor:
    """Each m: with its own prior, or as a share of its population that is like the others' shares."""
    if populations is False:
        return transform(pt, pm.Normal("m_raw", shape=count), *(markets[row] for row in range(5)))
    mean = pm.Normal("share_mean", 0, 2)
    spread = pm.Deterministic("share_spread", pt.exp(_SPREAD_DOUBT * pm.Normal("share_spread_raw")))
    # m is sampled between the total seen and the population, and the potential gives its share the prior.
    raw, total = pm.Flat("m_raw", shape=count), markets[5]
    m = total + (populations - total) * pt.sigmoid(raw)
    log_odds = pt.log(m / (populations - total)) + pt.softplus(raw)
    stretch = pt.log(populations / m) - pt.softplus(-raw)
    pm.Potential("share", (pm.logp(pm.Normal.dist(mean, spread), log_odds) + stretch).sum())
    return m
