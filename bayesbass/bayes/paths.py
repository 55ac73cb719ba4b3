"""Simulated futures, one for each draw."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.bayes.likelihood import History, trend_of
from bayesbass.bayes.spec import Spec


def future(spec: Spec, draws: Mapping[str, Floats], rng: np.random.Generator | None) -> Iterator[Floats]:
    """The adoptions in each period after the data, without end. With no `rng` they carry no noise."""
    trend = trend_of(spec, draws)
    error = trend.one_step(History.of(spec))[1]
    error = error[:, -1:] if "rho" in draws else 0.0
    return _onwards(spec, draws, rng, spec.now, spec.observed.total, error, lag=1.0)


def from_start(spec: Spec, draws: Mapping[str, Floats], rng: np.random.Generator | None) -> Iterator[Floats]:
    """The adoptions in each period from time 0 on, as if there were no data."""
    return _onwards(spec, draws, rng, 0.0, spec.observed.base, 0.0, lag=np.inf)


def take(periods: Iterator[Floats], count: int) -> Floats:
    """The next `count` periods, as draws by periods."""
    return np.stack([next(periods) for _ in range(count)], axis=-1)


def _onwards(
    spec: Spec,
    draws: Mapping[str, Floats],
    rng: np.random.Generator | None,
    time: float,
    total: float,
    error: Floats | float,
    lag: float,
) -> Iterator[Floats]:
    trend, noise = trend_of(spec, draws), spec.noise
    before = np.full_like(trend.theta["m"], total)
    ceiling = spec.priors.beliefs["m"].ceiling
    while True:
        log_mean = trend.log_mean(time, time + 1, before, spec.season_of(np.array([time + 1])))
        room = (
            trend.room(before) if noise.depletes or spec.family.stepwise else np.maximum(ceiling - before, 0)
        )
        if rng is None:
            adoptions = np.minimum(np.exp(log_mean), room)
        else:
            offset = trend.offset(log_mean, (before - spec.observed.base) / max(time, 1))
            calm = noise.volatility(min(time + 1, spec.now), 1.0, spec.now)
            drawn = noise.draw(rng, *trend.predict(log_mean, offset, error, lag, calm))
            adoptions = np.clip(drawn, 0, np.floor(room) if noise.whole else room)
            if "rho" in draws:
                error = trend.error(adoptions, log_mean, offset)
        yield adoptions[:, 0]
        time, before, lag = time + 1, before + adoptions, 1.0
