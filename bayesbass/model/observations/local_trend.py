"""The default noise with momentum: a level that has been drifting from the curve goes on drifting a while.

Beside the level L, the state has its recent slope b. The prediction is moved by momentum * b, and then

    b += 0.6 * (the change in L - b)

Units in use and subscribers change smoothly, so where a curve has their growth wrong, it does for years.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.data.observed import Observed
from bayesbass.model.observations.local_level import LocalLevel
from bayesbass.model.step import Step, Values
from bayesbass.priors.distributions import Distribution, Parameter

_RECENCY = 0.6


@dataclass(frozen=True)
class LocalTrend(LocalLevel):
    whole: bool = False  # type: ignore[misc]

    @property
    def name(self) -> str:  # type: ignore[override]
        return "local_trend"

    @property
    def title(self) -> str:  # type: ignore[override]
        return "heavy-tailed errors around a level and a slope that follow the data"

    def parameters(self, seen: Observed) -> list[Parameter]:
        level = super().parameters(seen)
        return [*level, replace(level[-1], name="momentum", prior=Distribution(0.5, 1.0, high=1.0))]

    def states(self, history: Step, log_mean: Tensor, adoptions: Tensor) -> Tensor:
        level = super().states(history, log_mean, adoptions)
        change = super().carried(history, log_mean, level, adoptions) - level
        return level, history.rows.states(1 - _RECENCY, _RECENCY * change)

    def carried(self, step: Step, log_mean: Tensor, state: Tensor, adoptions: Tensor) -> Tensor:
        level, slope = _pair(state)
        after = super().carried(step, log_mean, level, adoptions)
        return np.array([after, slope + _RECENCY * (after - level - slope)])

    def level(self, step: Step, state: Tensor) -> Tensor:
        level, slope = _pair(state)
        return super().level(step, level) + step.values["momentum"] * slope

    def drifted(self, step: Step, state: Tensor) -> Tensor:
        level, slope = _pair(state)
        after = super().drifted(step, level) + step.values["rho"] * step.values["momentum"] * slope
        return np.array([after, slope + _RECENCY * (after - level - slope)])

    def smoothed(self, history: Step, log_mean: Floats, adoptions: Floats) -> Floats:
        level = super().smoothed(history, log_mean, adoptions)
        return np.array([level, 0 * level])

    def trend(self, step: Step, log_mean: Floats, state: Tensor) -> Floats:
        return super().trend(step, log_mean, _pair(state)[0])

    def independent(self, draws: Values) -> Values:
        return {**super().independent(draws), "momentum": np.zeros_like(draws["rho"])}


def _pair(state: Tensor) -> Tensor:
    return (state, state) if isinstance(state, float) else state
