"""Draws from a fit's prior."""

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.bayes.coordinates import decode, placed
from bayesbass.bayes.likelihood import peak_log_weight, trend_of
from bayesbass.bayes.spec import Spec


def prior_draws(spec: Spec, count: int, rng: np.random.Generator) -> dict[str, Floats]:
    """`count` draws along one axis. Those under which nothing diffuses are left out, as the sampler does."""
    tries = count * (3 if spec.peak is None else 50)
    draws = decode(spec, placed(spec, rng.standard_normal((tries, len(spec.priors.beliefs) + spec.seasons))))
    with np.errstate(all="ignore"):
        trend = trend_of(spec, draws)
        weights = np.isfinite(trend.log_mean(0.0, 1.0, spec.observed.base, np.zeros(1, int)))[:, 0] * 1.0
        if spec.peak is not None:
            weights *= np.nan_to_num(np.exp(peak_log_weight(trend, *spec.peak)[:, 0]))
    kept = np.flatnonzero(weights == 1)[:count]
    if spec.peak is not None or len(kept) < count:
        kept = rng.choice(tries, count, p=(weights + 1e-300) / (weights + 1e-300).sum())
    return {name: values[kept] for name, values in draws.items()}
