"""Format 2's `local_level` noises: Student-t errors around a level that never fades.

With mu the expected adoptions, c an offset and L the level, which is the state:

    log(adoptions + c) = log(mu + c) + L + error,    and then    L += rho * error
"""

from dataclasses import dataclass

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.observed import Observed
from bayesbass.model.likelihoods.local_level import LocalLevel, LocalTrend, t_below, t_log_density, t_quantile
from bayesbass.model.parts import Likelihood, Prediction
from bayesbass.model.step import NEVER, Step, When

_FIRST_SPREAD = 4.0  # a launch may come at any time in its first period


@dataclass(frozen=True)
class LastingLevel(LocalLevel):
    depletes = False
    least_scale = 0.02

    def constants(self, seen: Observed) -> dict[str, float]:
        return {"mean_rate": seen.mean_rate}

    def columns(self, when: When) -> dict[str, Floats]:
        first, length = when.lag == NEVER, when.end - when.start
        return {
            "later": np.ones_like(length),
            "fading": np.ones_like(length),
            "volatility": np.where(first, _FIRST_SPREAD, 1.0),
            "gap": np.where(when.lag < NEVER, when.lag - length, 0.0),
        }

    def predict(self, step: Step) -> Prediction:
        xp, values, offset = step.xp, step.values, self._offset(step)
        shifted, scale = (
            xp.exp(values["log_mean"]) + offset,
            (values["sigma"] + self.least_scale) * values["volatility"],
        )
        variance = scale**2 * (1 + values["gap"] * values["rho"] ** 2)
        location = xp.log(shifted) + self.level(step)
        return Prediction(location, xp.sqrt(variance + 0.2 / shifted if self.whole else variance), offset)

    def trend(self, step: Step, ahead: bool) -> Floats:
        level = self.level(step)
        return np.maximum(np.exp(step.values["log_mean"] + level) + self._offset(step) * np.expm1(level), 0)

    def log_density(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
        location, scale, offset = at[:3]
        if self.whole:
            low, high = ((xp.log(value + half + offset) - location) / scale for half in (-0.5, 0.5))
            side = xp.where((value > 0) & (low > 0), -1.0, 1.0)
            return xp.log(side * (t_below(xp, side * high) - (value > 0) * t_below(xp, side * low)))
        error = (xp.log(value + offset) - location) / scale
        return xp.where(
            value > 0, t_log_density(xp, error) - xp.log(scale * (value + offset)), xp.log(t_below(xp, error))
        )

    def _offset(self, step: Step) -> Tensor:
        usual = step.values["mean_rate"] * (step.values["end"] - step.values["start"])
        return (
            0.3 * usual * step.xp.sqrt(step.xp.exp(step.values["log_mean"]) / usual + 1e-4) + 0.8 * self.whole
        )

    def residual(self, step: Step, adoptions: Tensor) -> Tensor:
        xp, offset = step.xp, self._offset(step)
        return xp.log(adoptions + offset) - xp.log(xp.exp(step.values["log_mean"]) + offset)

    def quantile(self, prob: Floats, at: Prediction) -> Floats:
        value = np.maximum(np.exp(np.minimum(at.location + at.scale * t_quantile(prob), 600)) - at.offset, 0)
        return np.floor(value + 0.5) if self.whole else value


@dataclass(frozen=True)
class LastingTrend(LocalTrend, LastingLevel):
    least_scale = 0.005


NOISES: dict[str, Likelihood] = {
    one.name: one for one in (LastingLevel(False), LastingLevel(True), LastingTrend())
}
