"""The simulator. It feeds a model's step its own states, where the likelihood feeds it the observed ones."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from itertools import count as counting
from typing import NamedTuple

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.model.model import Model
from bayesbass.model.spec import CommonShock, Draws, Spec
from bayesbass.model.step import Rows, Values, When

_SOBOL = 64  # periods; beyond so many dimensions the sequence is no more even than one period at a time


class Stratified:
    """Each period's uniform variates for all the paths, spread evenly among draws that expect alike.

    Quantiles then vary far less with the seed than under independent ones.
    """

    def __init__(self, spec: Spec, draws: Draws, seed: int) -> None:
        from scipy.stats import qmc

        # Series that are simulated side by side must all put the draws in one order.
        key = draws["m"] if spec.model.axis.sales else take(future(spec, draws, None), 4).sum(1)
        key = np.maximum(key + spec.observed.total, 0) if spec.stepped else key
        self._rng = np.random.default_rng(seed)
        key = np.log(key / np.median(draws["m"]) + 1e-12).round(8)  # paths that reach a cap are tied
        self._ranks = np.lexsort((self._rng.random(len(key)), key)).argsort()
        points = qmc.Sobol(_SOBOL, seed=self._rng).random_base2(min((len(key) - 1).bit_length(), 15))
        self._periods = iter(points.T[:, self._ranks] if len(points) >= len(key) else ())

    def uniforms(self) -> Floats:
        count = len(self._ranks)
        if (found := next(self._periods, None)) is None:
            found = (self._rng.permutation(count) + self._rng.random(count)) / count
        return np.clip(found, 1e-12, 1 - 1e-12)


class Given:
    """Uniform variates that were made elsewhere: for each period, one for every path."""

    def __init__(self, periods: Iterator[Floats]) -> None:
        self._periods = periods

    @classmethod
    def by_seed(cls, seeds: Floats) -> "Given":
        """Each path's come from its own seed, by SplitMix64, so a path is the same among any others."""

        def mixed(values: np.ndarray) -> np.ndarray:
            for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
                values = (values ^ (values >> np.uint64(shift))) * np.uint64(factor)
            return values ^ (values >> np.uint64(31))

        own = mixed(seeds.astype(np.uint64))
        steps = (np.uint64(period * 0x9E3779B97F4A7C15 % 2**64) for period in counting(1))
        return cls(((mixed(own + step) >> np.uint64(12)) + 0.5) / 2**52 for step in steps)

    def uniforms(self) -> Floats:
        return next(self._periods)


PATH_SEED = "path_seed"  # where draws have it, each comes with the noise of its own future
RandomNumbers = np.random.Generator | Stratified | Given | None  # without one, paths carry no noise


class Period(NamedTuple):
    """One period of every path, each as a column."""

    adoptions: Floats
    trend: Callable[[], Floats]  # the same without the part of the error that does not last
    state: Values  # that it leaves


def periods(
    model: Model,
    values: Values,
    time: float,
    total: Floats,
    now: float,
    rng: RandomNumbers,
    common: CommonShock | None = None,
    lag: float = 1.0,
    given: Values | None = None,
) -> Iterator[Period]:
    """Each period from `time` on, after a `total` for each path. `values` holds the parts' states too.

    The caller may change what is `given` from one period to the next.
    """
    likelihood, rows = model.likelihood, Rows(np)
    while True:
        start = np.array([time])
        when = When(start, start + 1, total, np.array([lag]), values["installed"], now)
        step = model.expecting(model.step(np, rows, {**values, **model.columns(when), **(given or {})}))
        step = step.knowing({"log_mean": np.broadcast_to(step.values["log_mean"], total.shape)})
        least, most = likelihood.limits(step)
        if rng is None:
            most = most if model.depletes else np.maximum(step.ceiling - total, most)
            adoptions, step = np.minimum(likelihood.trend(step, True), most), replace(step, weight=0.0)
        else:
            uniforms = (
                rng.uniforms()[:, None]
                if isinstance(rng, Stratified | Given)
                else likelihood.uniforms(rng, total.shape)
            )
            if common and time >= now:
                uniforms = common.joined(uniforms, round(time - now))
            drawn = likelihood.quantile(uniforms, likelihood.predict(step))
            adoptions = np.clip(drawn, least, np.floor(most) if likelihood.whole else most)
        state = model.carried(step, adoptions)
        # The sliver that an exhausted market keeps is not a sale.
        sold = np.where(np.abs(adoptions) > 2e-15 * values["m"], adoptions, 0.0)
        yield Period(sold, partial(likelihood.trend, step.knowing(state), False), state)
        values, time, total, lag = {**values, **state}, time + 1, total + adoptions, 1.0


def future(spec: Spec, draws: Draws, rng: RandomNumbers, planned: Model | None = None) -> Iterator[Floats]:
    """The adoptions in each period after the data, one path for each draw. For a stock, its level."""
    return _adoptions(periods_ahead(spec, draws, rng, planned or spec.model))


def periods_ahead(spec: Spec, draws: Draws, rng: RandomNumbers, planned: Model) -> Iterator[Period]:
    """Series that read each other's totals go side by side, so one seed gives each the same paths of all."""
    axis, given, paths, totals = spec.model.axis, dict[str, Floats](), [], []
    for index in range(len(axis.sales)) or [axis.index]:
        own = replace(axis, index=index)
        seen = axis.intervals(index) if index != axis.index else spec.observed
        member = replace(spec, observed=seen, model=replace(spec.model, axis=own))
        history = member.history(axis.seen_from(index, draws))
        state = member.model.final_state(history, seen.adoptions) if spec.launched else {}
        values = {**history.values, **state}
        totals.append(np.full((len(draws["m"]), 1), seen.total))
        paths.append(
            periods(
                replace(planned, axis=own),
                values,
                spec.now,
                totals[-1],
                spec.now,
                rng,
                spec.common,
                1.0 if spec.launched else np.inf,
                given,
            )
        )
    while True:
        given |= {
            f"total_{index}_{side}": total
            for index, total in enumerate(totals)
            for side in ("before", "after")
        }
        found = []
        for index, path in enumerate(paths):
            found.append(next(path))
            given[f"total_{index}_after"] = totals[index] = totals[index] + found[-1].adoptions
        yield found[axis.index if axis.sales else 0]


def from_start(spec: Spec, draws: Draws, rng: RandomNumbers) -> Iterator[Floats]:
    """The adoptions in each period from time 0 on, as if there were no data. A rival keeps its own.

    A simulated launch, unlike an observed one, is at the very start of a period.
    """
    total = np.full((len(draws["m"]), 1), spec.observed.base)
    return _adoptions(
        periods(spec.model, spec.history(draws).values, 0.0, total, spec.now, rng, spec.common, np.inf)
    )


def newly_launched(
    spec: Spec, draws: Draws, rng: RandomNumbers, planned: Model, launch: float
) -> Iterator[Floats]:
    """The periods after the data of a series that the plan adds. They are 0 until its `launch`."""
    count, values = len(draws["m"]), {**spec.history(draws).values, "launched": launch}
    given = {"series": np.array([float(spec.model.axis.count)])}
    paths = periods(planned, values, launch, np.zeros((count, 1)), spec.now, rng, given=given)
    return chain([np.zeros(count)] * round(launch - spec.now), _adoptions(paths))


def replicates(spec: Spec, draws: Draws, rng: np.random.Generator) -> Floats:
    """Draws by the data's intervals: whole series from the launch, which owe nothing to its figures."""
    paths = take(from_start(replace(spec, common=None), draws, rng), int(np.ceil(spec.now)))
    return between(paths, spec.observed.start, spec.observed.end)


def between(paths: Floats, start: Floats, end: Floats) -> Floats:
    """Each path's adoptions in intervals, which need not be whole periods if the dates are uneven."""
    if np.all(end - start == 1) and not (start % 1).any():
        return paths[:, start.astype(int)]
    period = np.arange(paths.shape[1])[:, None]
    return paths @ np.clip(np.minimum(end, period + 1) - np.maximum(start, period), 0, None)


def take(paths: Iterator[Floats], count: int) -> Floats:
    """The next `count` periods, along the last axis."""
    return np.stack(list(islice(paths, count)), axis=-1)


def _adoptions(each: Iterable[Period]) -> Iterator[Floats]:
    return (period.adoptions[:, 0] for period in each)
