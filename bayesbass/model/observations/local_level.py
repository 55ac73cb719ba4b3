"""The default noise: Student-t errors around a level that follows the data, as in exponential smoothing.

With mu the expected adoptions, c an offset and L the level, which is the state:

    log(adoptions + c) = log(mu + c) + L + error,    and then    L += rho * error

The offset grows with the square root of mu, so errors are in proportion where sales are large, and tiny early
periods count for little. Whatever would fall below zero is a zero.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.adoption import Adoption
from bayesbass.data.observed import Observed
from bayesbass.model.defaults import default_priors
from bayesbass.model.observations.autocorrelation import rho
from bayesbass.model.observations.counts import check_counts
from bayesbass.model.parts import Observation, Prediction
from bayesbass.model.step import NEVER, Step, Values, When
from bayesbass.priors.distributions import Parameter

_FIRST_SPREAD = 4.0  # a launch may come at any time in its first period


@dataclass(frozen=True)
class LocalLevel(Observation):
    whole: bool  # type: ignore[misc]

    seasonal = anchored = True
    least_scale = 0.02  # figures that lie exactly on a curve would leave a posterior too thin to sample

    @property
    def name(self) -> str:  # type: ignore[override]
        return "local_level_counts" if self.whole else "local_level"

    @property
    def title(self) -> str:  # type: ignore[override]
        return f"{'counts' if self.whole else 'heavy-tailed errors'} around a level that follows the data"

    @property
    def structure(self) -> tuple[Any, ...]:
        return (self.whole,)

    def parameters(self, seen: Observed) -> list[Parameter]:
        priors = default_priors(seen)
        return [Parameter("sigma", priors["sigma"]), replace(rho(0.0, 1.0), prior=priors["rho"])]

    def check(self, data: Adoption, seen: Observed) -> None:
        if self.whole:
            check_counts(self.name, data, seen)

    def constants(self, seen: Observed) -> dict[str, float]:
        return {"mean_rate": seen.mean_rate}

    def derived(self, history: Step) -> dict[str, Tensor]:
        if history.xp is not np or history.values["mean_rate"]:
            return {}
        # Before a launch, half of the curve's peak stands in for the mean of the data.
        return {"mean_rate": history.values["m"] * history.shape.summit()[1] / 2}

    def columns(self, when: When) -> dict[str, Floats]:
        first, length = when.lag == NEVER, when.end - when.start
        return {
            "volatility": np.where(first, _FIRST_SPREAD, 1.0),
            "gap": np.where(when.lag < NEVER, when.lag - length, 0.0),
        }

    def states(self, history: Step, log_mean: Tensor, adoptions: Tensor) -> Tensor:
        weight = history.values["rho"]
        return history.rows.states(1 - weight, weight * self._residual(history, log_mean, adoptions))

    def carried(self, step: Step, log_mean: Tensor, state: Tensor, adoptions: Tensor) -> Tensor:
        return state + step.values["rho"] * (self._residual(step, log_mean, adoptions) - state)

    def independent(self, draws: Values) -> Values:
        return {**draws, "rho": np.zeros_like(draws["rho"])}

    def predict(self, step: Step, log_mean: Tensor, state: Tensor) -> Prediction:
        xp, values, offset = step.xp, step.values, self._offset(step, log_mean)
        shifted = xp.exp(log_mean) + offset
        # The level has gone on wandering through any missing periods.
        variance = ((values["sigma"] + self.least_scale) * values["volatility"]) ** 2 * (
            1 + values["gap"] * values["rho"] ** 2
        )
        return Prediction(
            xp.log(shifted) + state, xp.sqrt(variance + 0.2 / shifted if self.whole else variance), offset
        )

    def expected(self, step: Step, log_mean: Floats, state: Tensor) -> Floats:
        """The curve, moved to the level at which the data ended."""
        offset = self._offset(step, log_mean)
        return np.maximum(np.exp(log_mean + state) + offset * np.expm1(state), 0)

    def log_density(self, value: Floats, at: Prediction) -> Floats:
        return self.symbolic_log_density(np, value, at)

    def quantile(self, prob: Floats, at: Prediction) -> Floats:
        return self._quantile(np, prob, *at)

    def variable(self, pm: Any, name: str, at: Prediction, **where: Any) -> Tensor:
        import pytensor.tensor as pt

        def draws(location: Tensor, scale: Tensor, offset: Tensor, size: Tensor) -> Tensor:
            return self._quantile(pt, pm.Uniform.dist(size=size), location, scale, offset)

        def logp(value: Tensor, *arguments: Tensor) -> Tensor:
            return self.symbolic_log_density(pt, value, Prediction(*arguments))

        return pm.CustomDist(name, *at, dist=draws, logp=logp, **where)

    def _offset(self, step: Step, log_mean: Tensor) -> Tensor:
        usual = step.values["mean_rate"] * (step.values["end"] - step.values["start"])
        return 0.3 * usual * step.xp.sqrt(step.xp.exp(log_mean) / usual + 1e-4) + 0.8 * self.whole

    def _residual(self, step: Step, log_mean: Tensor, adoptions: Tensor) -> Tensor:
        xp, offset = step.xp, self._offset(step, log_mean)
        return xp.log(adoptions + offset) - xp.log(xp.exp(log_mean) + offset)

    def _quantile(
        self, xp: Namespace, prob: Tensor, location: Tensor, scale: Tensor, offset: Tensor
    ) -> Tensor:
        # With 4 degrees of freedom, Student's t has its quantiles in closed form.
        root = 2 * xp.sqrt(prob * (1 - prob)) + 1e-100
        error = 2 * xp.sign(prob - 0.5) * xp.sqrt(xp.maximum(xp.cos(xp.arccos(root) / 3) / root - 1, 0))
        value = xp.maximum(xp.exp(xp.minimum(location + scale * error, 600)) - offset, 0)
        return xp.floor(value + 0.5) if self.whole else value

    def symbolic_log_density(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
        location, scale, offset = at
        if self.whole:
            low, high = ((xp.log(value + half + offset) - location) / scale for half in (-0.5, 0.5))
            # Small probabilities are exact in the lower tail, and the distribution is symmetric.
            side = xp.where((value > 0) & (low > 0), -1.0, 1.0)
            return xp.log(side * (_below(xp, side * high) - (value > 0) * _below(xp, side * low)))
        shifted = xp.log(value + offset)
        error = (shifted - location) / scale
        density = -2.5 * xp.log1p(error * error / 4) - xp.log(scale * 8 / 3) - shifted
        return xp.where(value > 0, density, xp.log(_below(xp, error)))


def _below(xp: Namespace, error: Tensor) -> Tensor:
    """Student's distribution function with 4 degrees of freedom, without cancellation in the lower tail."""
    spread = 4 + error * error
    tail = 4 / (spread - error * xp.sqrt(spread))
    return tail * tail * (3 - tail) / 4
