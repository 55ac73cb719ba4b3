"""The simulator. It feeds a model's step its own states, where the likelihood feeds it the observed ones."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.model.model import Model
from bayesbass.model.spec import CommonShock, Draws, Spec, renamed
from bayesbass.model.step import Rows, Step, Values, When


class State(NamedTuple):
    """All that one period hands to the next."""

    time: float
    total: Floats  # one for each path
    ahead: Tensor = 0.0  # what the curve's clock has gained on the data's
    noise: Tensor = 0.0  # the observation model's
    lag: float = np.inf  # a simulated launch, unlike an observed one, is at the very start of a period
    past: Floats | None = None  # each path's sales, for a process that remembers them


class Period(NamedTuple):
    """One period of every path, each as a column."""

    adoptions: Floats
    trend: Callable[[], Floats]  # the same without the part of the error that does not last


def periods(
    model: Model,
    values: Values,
    state: State,
    now: float,
    rng: np.random.Generator | None,
    ceiling: float | None,
    common: CommonShock | None = None,
    given: Values | None = None,
) -> Iterator[Period]:
    """Each period after `state`. With no `rng` they carry no noise.

    Totals stop at the market, or at `ceiling` if that is given and the model does not deplete the market.
    The caller may change what is `given` from one period to the next.
    """
    observation, rows = model.observation, Rows(np)
    while True:
        start = np.array([state.time])
        when = When(start, start + 1, state.total, np.array([state.lag]), values["installed"], now)
        known = {**values, **model.columns(when), "past_sales": state.past, **(given or {})}
        step = model.with_room(model.step(np, rows, known, state.ahead))
        log_mean = np.broadcast_to(model.log_mean(step), state.total.shape)
        if model.depletes or ceiling is None:
            room = model.room(step, state.total)
        else:
            room = np.maximum(ceiling * step.ceiling_growth - state.total, 0)
        if rng is None:
            adoptions = np.minimum(observation.expected(step, log_mean, state.noise), room)
            noise = observation.drifted(step, state.noise)
        else:
            uniforms = observation.uniforms(rng, state.total.shape)
            if common and state.time >= now:
                uniforms = common.joined(uniforms, round(state.time - now))
            drawn = observation.quantile(uniforms, observation.predict(step, log_mean, state.noise))
            adoptions = np.clip(drawn, 0, np.floor(room) if observation.whole else room)
            noise = observation.carried(step, log_mean, state.noise, adoptions)
        # The sliver that an exhausted market keeps is not a sale.
        sold = np.where(adoptions > 2e-15 * values["m"], adoptions, 0.0)
        yield Period(sold, partial(observation.trend, step, log_mean, noise))
        past = None if state.past is None else np.hstack([state.past, adoptions])
        state = State(state.time + 1, state.total + adoptions, step.ahead, noise, 1.0, past)


def future(
    spec: Spec, draws: Draws, rng: np.random.Generator | None, planned: Model | None = None
) -> Iterator[Floats]:
    """The adoptions in each period after the data, one path for each draw. For a stock, its level."""
    return _adoptions(_periods_ahead(spec, draws, rng, planned))


def future_trend(spec: Spec, draws: Draws, rng: np.random.Generator, planned: Model) -> Iterator[Floats]:
    """The same paths, without the part of each period's error that does not last."""
    return (one.trend()[:, 0] for one in _periods_ahead(spec, draws, rng, planned))


def _adoptions(each: Iterable[Period]) -> Iterator[Floats]:
    return (one.adoptions[:, 0] for one in each)


def _periods_ahead(
    spec: Spec, draws: Draws, rng: np.random.Generator | None, planned: Model | None
) -> Iterator[Period]:
    if (rival := spec.model.process.rival()) is None:
        return _future(spec, draws, rng, planned)
    process, names = spec.model.process.seen_by(rival[0])
    other = replace(spec, observed=rival[1], model=replace(spec.model, process=process))
    both = [(other, renamed(draws, names), planned and replace(planned, process=process))]
    both.insert(1 - rival[0], (spec, dict(draws), planned))
    return (pair[1 - rival[0]] for pair in _side_by_side(both, rng))


def _side_by_side(
    rivals: Sequence[tuple[Spec, Draws, Model | None]], rng: np.random.Generator | None
) -> Iterator[list[Period]]:
    """With one seed, these are the same paths whichever rival asks for them."""
    totals: list[Tensor] = [spec.observed.total for spec, *_ in rivals]
    given: list[dict[str, Tensor]] = [{}, {}]
    paths = [
        _future(spec, draws, rng, planned, own)
        for (spec, draws, planned), own in zip(rivals, given, strict=True)
    ]
    while True:
        before, sales = list(totals), []
        for index, path in enumerate(paths):
            given[index] |= {"rival_before": before[1 - index], "rival_by_now": totals[1 - index]}
            sales.append(next(path))
            totals[index] = totals[index] + sales[-1].adoptions
        yield sales


def _future(
    spec: Spec,
    draws: Draws,
    rng: np.random.Generator | None,
    planned: Model | None,
    given: Values | None = None,
) -> Iterator[Period]:
    model, history, count = spec.model, spec.history(draws), len(draws["m"])
    past = np.tile(history.values["past_sales"], (count, 1)) if model.process.remembers else None
    total = np.full((count, 1), spec.observed.total)
    state = State(spec.now, total, history.ahead, last_noise(spec, history), 1.0, past)
    return _paths(spec, planned or model, history.values, state, rng, given)


def last_noise(spec: Spec, history: Step) -> Floats:
    """The observation model's state at the end of the data."""
    observation, adoptions = spec.model.observation, spec.observed.adoptions
    log_mean, history = spec.model.log_mean(history), spec.model.with_room(history)
    states = observation.states(history, log_mean, adoptions)
    return np.atleast_1d(observation.carried(history, log_mean, states, adoptions))[..., -1:]


def from_start(spec: Spec, draws: Draws, rng: np.random.Generator | None) -> Iterator[Floats]:
    """The adoptions in each period from time 0 on, as if there were no data. A rival keeps its own."""
    total = np.full((len(draws["m"]), 1), spec.observed.base)
    state = State(0.0, total, past=np.zeros_like(total) if spec.model.process.remembers else None)
    return _adoptions(_paths(spec, spec.model, spec.history(draws).values, state, rng))


def replicates(spec: Spec, draws: Draws, rng: np.random.Generator) -> Floats:
    """Draws by the data's intervals: whole series from the launch, which owe nothing to its figures."""
    seen, paths = spec.observed, take(from_start(spec, draws, rng), int(np.ceil(spec.now)))
    period = np.arange(paths.shape[1])[:, None]
    return paths @ np.clip(np.minimum(seen.end, period + 1) - np.maximum(seen.start, period), 0, None)


def take(paths: Iterator[Floats], count: int) -> Floats:
    """The next `count` periods, along the last axis."""
    return np.stack(list(islice(paths, count)), axis=-1)


def _paths(
    spec: Spec,
    model: Model,
    values: Values,
    state: State,
    rng: np.random.Generator | None,
    given: Values | None = None,
) -> Iterator[Period]:
    # Without noise a path is the curve itself, which only a stated ceiling cuts short.
    ceiling = spec.ceiling if rng is None else None
    return periods(model, values, state, spec.now, rng, ceiling, spec.common, given)


def of_successor(
    spec: Spec, draws: Draws, rng: np.random.Generator | None, planned: Model
) -> Iterator[Floats]:
    """The periods after the data of a series that the plan launches. They are 0 until then."""
    found = planned.process.successor()
    assert found is not None
    count, (process, launch) = len(draws["m"]), found
    state = State(launch, np.zeros((count, 1)), lag=1.0)
    values = {**spec.history(draws).values, "launched": launch}
    paths = _paths(replace(spec, common=None), replace(planned, process=process), values, state, rng)
    return chain([np.zeros(count)] * round(launch - spec.now), _adoptions(paths))
