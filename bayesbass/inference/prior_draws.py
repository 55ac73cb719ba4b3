"""Draws from a fit's prior."""

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.model.panel import Panel
from bayesbass.model.spec import Spec
from bayesbass.priors.variables import Random

_MOST_ROUNDS = 20


def prior_draws(spec: Spec, count: int, rng: np.random.Generator) -> dict[str, Floats]:
    """`count` draws along one axis, with the components' weights. As in the sampler, all of them diffuse."""
    panel, rounds, weights = Panel.of(spec), list[dict[str, Floats]](), np.empty(0)
    while weights.sum() < count and len(rounds) < _MOST_ROUNDS:
        rounds.append(panel.values(Random(panel.prior.inputs(), panel.sizes, 2 * count, rng)))
        if spec.priors["m"].flat:
            low, high = spec.priors["m"].stand_in
            factor = low * (high / low) ** rng.random(2 * count) / rounds[-1]["m"]
            for name in (name for name, prior in spec.priors.items() if prior.flat or prior.times_m):
                rounds[-1][name] = factor * rounds[-1][name]
        with np.errstate(all="ignore"):
            history = spec.history(rounds[-1])
            weight = np.exp(spec.model.log_prior_weight(history))
            diffuses = np.isfinite(history.shape.log_share(0.0, 1.0))[:, 0]
        weights = np.append(weights, np.nan_to_num(weight * diffuses))
    # Rejection sampling; or resampling, where the weights leave too few.
    kept = np.flatnonzero(rng.random(len(weights)) < weights)[:count]
    if len(kept) < count:
        kept = rng.choice(len(weights), count, p=(weights + 1e-300) / (weights + 1e-300).sum())
    return spec.from_coordinates(
        {name: np.concatenate([one[name] for one in rounds])[kept] for name in rounds[0]}
    )
