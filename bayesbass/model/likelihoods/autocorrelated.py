"""Errors in log(adoptions + offset) that follow an AR(1) process. The state is the last error."""

import math
from abc import abstractmethod

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor, special
from bayesbass.data.observed import Observed
from bayesbass.model.parts import Likelihood, Prediction
from bayesbass.model.step import Step, When
from bayesbass.priors.distributions import Distribution, Parameter, log_normal

_FREEDOM = 3  # `Persistent`'s formulas are written for it


def rho(prior: Distribution, name: str = "rho") -> Parameter:
    """The share of an error that carries on."""
    return Parameter(
        name, prior, spread=0.4, most=1.0, strict=False, rule="It lies from 0 to below 1.", lasting=True
    )


class Autocorrelated(Likelihood):
    @abstractmethod
    def offset(self, step: Step) -> Tensor: ...

    def columns(self, when: When) -> dict[str, Floats]:
        return {"lag": when.lag}

    def decay(self, step: Step) -> Tensor:
        """The share of the last error that is left by now."""
        return step.xp.exp((step.values["lag"] + step.skipped) * step.xp.log(step.values["rho"] + 1e-300))

    def carried(self, step: Step, adoptions: Tensor) -> dict[str, Tensor]:
        kept = (1 - step.weight) * step.values.get("error", 0.0)
        return {"error": kept + step.weight * self._error(step, adoptions)}

    def states(self, history: Step, adoptions: Tensor) -> dict[str, Tensor]:
        return {
            "error": history.rows.states(1 - history.weight, history.weight * self._error(history, adoptions))
        }

    def _error(self, step: Step, adoptions: Tensor) -> Tensor:
        xp, offset = step.xp, self.offset(step)
        return xp.log(adoptions + offset) - xp.log(xp.exp(step.values["log_mean"]) + offset)


class Persistent(Autocorrelated):
    """Student-t errors. Whatever would fall below zero is a zero."""

    name, title = "persistent", "heavy-tailed errors that persist and grow with the level"

    def parameters(self, seen: Observed) -> list[Parameter]:
        return [Parameter("sigma", log_normal(0.37, 0.65)), rho(Distribution(1.15, 0.55, high=1.0))]

    def columns(self, when: When) -> dict[str, Floats]:
        return super().columns(when) | {
            # What the interval would hold at the mean rate so far; 0 until someone has adopted.
            "usual": (when.before - when.base) / np.maximum(when.start, 1) * (when.end - when.start),
            # A young product's sales jump about more than an older one's.
            "volatility": np.minimum(when.end / max(when.now, 1), 1) ** -0.15,
        }

    def offset(self, step: Step) -> Tensor:
        usual = step.values["usual"]
        return 0.02 * step.xp.where(usual > 0, usual, step.xp.exp(step.values["log_mean"]) + 1e-300)

    def predict(self, step: Step) -> Prediction:
        xp, values, offset, decay = step.xp, step.values, self.offset(step), self.decay(step)
        widening = xp.sqrt((1 - decay * decay) / (1 - values["rho"] * values["rho"]))
        location = xp.log(xp.exp(values["log_mean"]) + offset) + decay * values.get("error", 0.0)
        return Prediction(location, values["sigma"] * values["volatility"] * widening, offset)

    def log_density(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
        u = _scaled(xp, value, at)
        density = xp.log(
            2 / math.pi / math.sqrt(_FREEDOM) / ((1 + u * u) ** 2 * at.scale * (value + at.offset))
        )
        return xp.where(value > 0, density, xp.log(_below(xp, u)))

    def survival(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
        return xp.where(value > 0, _below(xp, -_scaled(xp, value, at)), 1.0)

    def quantile(self, prob: Floats, at: Prediction) -> Floats:
        logged = at.location + at.scale * special().stdtrit(_FREEDOM, prob)
        return np.maximum(np.exp(np.minimum(logged, 600)) - at.offset, 0)

    def uniforms(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return special().stdtr(_FREEDOM, rng.standard_t(_FREEDOM, shape))


def _scaled(xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
    return (xp.log(value + at.offset) - at.location) / (at.scale * math.sqrt(_FREEDOM))


def _below(xp: Namespace, u: Tensor) -> Tensor:
    """The floor only keeps a logarithm finite where rounding has swallowed the far tail."""
    return xp.maximum(0.5 + (xp.arctan(u) + u / (1 + u * u)) / math.pi, 1e-14)
