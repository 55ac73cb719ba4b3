"""The simulator. It feeds a model's step its own states, where the likelihood feeds it the observed ones."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.model.model import Model
from bayesbass.model.spec import CommonShock, Draws, Spec
from bayesbass.model.step import Rows, Values, When


class State(NamedTuple):
    """All that one period hands to the next."""

    time: float
    total: Floats  # one for each path
    ahead: Tensor = 0.0  # what the curve's clock has gained on the data's
    noise: Tensor = 0.0  # the observation model's
    lag: float = np.inf  # a simulated launch, unlike an observed one, is at the very start of a period


def periods(
    model: Model,
    values: Values,
    state: State,
    now: float,
    rng: np.random.Generator | None,
    ceiling: float | None,
    common: CommonShock | None = None,
) -> Iterator[Floats]:
    """The adoptions in each period after `state`. With no `rng` they carry no noise.

    Totals stop at the market, or at `ceiling` if that is given and the model does not deplete the market.
    """
    observation, rows = model.observation, Rows(np)
    while True:
        start = np.array([state.time])
        when = When(start, start + 1, state.total, np.array([state.lag]), values["installed"], now)
        step = model.step(np, rows, {**values, **model.columns(when)}, state.ahead)
        log_mean = np.broadcast_to(model.log_mean(step), state.total.shape)
        bounded = model.depletes or ceiling is None
        room = model.room(step, state.total) if bounded else np.maximum(ceiling - state.total, 0)  # type: ignore[operator]
        if rng is None:
            adoptions, noise = (
                np.minimum(observation.expected(step, log_mean, state.noise), room),
                state.noise,
            )
        else:
            uniforms = observation.uniforms(rng, state.total.shape)
            if common and state.time >= now:
                uniforms = common.joined(uniforms, round(state.time - now))
            drawn = observation.quantile(uniforms, observation.predict(step, log_mean, state.noise))
            adoptions = np.clip(drawn, 0, np.floor(room) if observation.whole else room)
            noise = observation.carried(step, log_mean, state.noise, adoptions)
        # The sliver that an exhausted market keeps is not a sale.
        yield np.where(adoptions > 2e-15 * values["m"], adoptions, 0.0)
        state = State(state.time + 1, state.total + adoptions, step.ahead, noise, 1.0)


def future(
    spec: Spec, draws: Draws, rng: np.random.Generator | None, planned: Model | None = None
) -> Iterator[Floats]:
    """The adoptions in each period after the data, one path for each draw."""
    model, history, adoptions = spec.model, spec.history(draws), spec.observed.adoptions
    log_mean = model.log_mean(history)
    states = model.observation.states(history, log_mean, adoptions)
    noise = np.atleast_1d(model.observation.carried(history, log_mean, states, adoptions))
    total = np.full((len(draws["m"]), 1), spec.observed.total)
    state = State(spec.now, total, history.ahead, noise[..., -1:], 1.0)
    return _paths(spec, planned or model, history.values, state, rng)


def from_start(spec: Spec, draws: Draws, rng: np.random.Generator | None) -> Iterator[Floats]:
    """The adoptions in each period from time 0 on, as if there were no data."""
    state = State(0.0, np.full((len(draws["m"]), 1), spec.observed.base))
    return _paths(spec, spec.model, spec.history(draws).values, state, rng)


def take(paths: Iterator[Floats], count: int) -> Floats:
    """The next `count` periods, along the last axis."""
    return np.stack(list(islice(paths, count)), axis=-1)


def _paths(
    spec: Spec, model: Model, values: Values, state: State, rng: np.random.Generator | None
) -> Iterator[Floats]:
    # Without noise a path is the curve itself, which only a stated ceiling cuts short.
    ceiling = spec.ceiling if rng is None else None
    return (one[:, 0] for one in periods(model, values, state, spec.now, rng, ceiling, spec.common))
