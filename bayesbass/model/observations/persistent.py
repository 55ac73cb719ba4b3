"""Student-t errors in log(adoptions + offset) that persist. Whatever would fall below zero is a zero."""

import math

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor, special
from bayesbass.data.observed import Observed
from bayesbass.model.observations.autocorrelation import Autocorrelated, rho
from bayesbass.model.parts import Prediction
from bayesbass.model.step import Step, When
from bayesbass.priors.distributions import Parameter, log_normal

_FREEDOM = 3  # `log_density` is written for it


class Persistent(Autocorrelated):
    name, title = "persistent", "heavy-tailed errors that persist and grow with the level"

    def parameters(self, seen: Observed) -> list[Parameter]:
        return [Parameter("sigma", log_normal(0.37, 0.65)), rho(1.15, 0.55)]

    def columns(self, when: When) -> dict[str, Floats]:
        return super().columns(when) | {
            # What the interval would hold at the mean rate so far; 0 until someone has adopted.
            "level": (when.before - when.base) / np.maximum(when.start, 1) * (when.end - when.start),
            # A young product's sales jump about more than an older one's.
            "volatility": np.minimum(when.end / when.now, 1) ** -0.15,
        }

    def offset(self, step: Step, log_mean: Tensor) -> Tensor:
        level = step.values["level"]
        return 0.02 * step.xp.where(level > 0, level, step.xp.exp(log_mean) + 1e-300)

    def predict(self, step: Step, log_mean: Tensor, state: Tensor) -> Prediction:
        xp, values, offset, decay = step.xp, step.values, self.offset(step, log_mean), self.decay(step)
        widening = xp.sqrt((1 - decay * decay) / (1 - values["rho"] * values["rho"]))
        location = xp.log(xp.exp(log_mean) + offset) + decay * state
        return Prediction(location, values["sigma"] * values["volatility"] * widening, offset)

    def log_density(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
        shifted = xp.log(value + at.offset)
        u = (shifted - at.location) / (at.scale * math.sqrt(_FREEDOM))
        spread = 1 + u * u
        density = math.log(2 / math.pi / math.sqrt(_FREEDOM)) - xp.log(spread * spread * at.scale) - shifted
        # The floor only keeps the logarithm finite where rounding has swallowed the far tail.
        below = xp.log(xp.maximum(0.5 + (xp.arctan(u) + u / spread) / math.pi, 1e-14))
        return xp.where(value > 0, density, below)

    def quantile(self, prob: Floats, at: Prediction) -> Floats:
        logged = at.location + at.scale * special().stdtrit(_FREEDOM, prob)
        return np.maximum(np.exp(np.minimum(logged, 600)) - at.offset, 0)

    def uniforms(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return special().stdtr(_FREEDOM, rng.standard_t(_FREEDOM, shape))
