"""Simulated paths of adoptions, one for each draw."""

from collections.abc import Iterator, Mapping
from itertools import count

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.bayes.likelihood import trend_of
from bayesbass.bayes.scatter import Walk, sold
from bayesbass.bayes.spec import Spec


def future(
    spec: Spec, draws: Mapping[str, Floats], rng: np.random.Generator | None, plan: Floats | None = None
) -> Iterator[Floats]:
    """The adoptions in each period after the data. With no `rng` they carry no noise."""
    pushes = spec.drivers.pushes(plan) if spec.drivers else None
    return _onwards(spec, draws, rng, pushes, resume=True)


def from_start(spec: Spec, draws: Mapping[str, Floats], rng: np.random.Generator | None) -> Iterator[Floats]:
    """The adoptions in each period from time 0 on, as if there were no data."""
    return _onwards(spec, draws, rng, spec.drivers.pushes() if spec.drivers else None, resume=False)


def take(periods: Iterator[Floats], count: int) -> Floats:
    """The next `count` periods, as draws by periods."""
    return np.stack([next(periods) for _ in range(count)], axis=-1)


def _onwards(
    spec: Spec,
    draws: Mapping[str, Floats],
    rng: np.random.Generator | None,
    pushes: Floats | None,
    resume: bool,
) -> Iterator[Floats]:
    trend, noise, seen = trend_of(spec, draws), spec.noise, spec.observed
    first, clock, total = (spec.now, trend.now, seen.total) if resume else (0.0, 0.0, seen.base)
    before, ceiling = np.full_like(trend.theta["m"], total), spec.priors.beliefs["m"].ceiling
    walk = None if rng is None else Walk(trend.scatter, rng, trend.last_error() if resume else None)
    for step in count():
        time = first + step
        pace = 1.0 if pushes is None else trend.speed(pushes[:, step : step + 1])
        log_mean = trend.log_mean(clock, clock + pace, before, spec.season_of(np.array([time + 1])))
        bounded = noise.depletes or spec.family.stepwise
        room = trend.room(before) if bounded else np.maximum(ceiling - before, 0)
        if walk is None:
            adoptions = np.minimum(np.exp(log_mean), room)
        else:
            volatility = noise.volatility(min(time + 1, spec.now), 1.0, spec.now)
            adoptions = walk.step(log_mean, (before - seen.base) / max(time, 1), volatility, room)
        yield sold(adoptions, trend.theta["m"])[:, 0]
        clock, before = clock + pace, before + adoptions
