"""The default noise: Student-t errors in the odds of adopting, around a level that follows the data.

With x a period's adoptions, U those who remain before it, and c an offset:

    log((x + c) / (U - x)) = log((mean + c) / (U - mean)) + level + error

So sales can never pass those who remain. Whatever would fall below zero is a zero. As in exponential
smoothing, the state is `level + rho * error`; it fades by a tenth in each period, to give the next level.
A launch may come at any time in its first period, so that error is twice as wide, and none of it lasts.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.adoption import Adoption
from bayesbass.data.observed import Observed
from bayesbass.model.defaults import IN_A_POOL, default_priors
from bayesbass.model.observations.autocorrelation import rho
from bayesbass.model.observations.counts import check_counts
from bayesbass.model.observations.student import below, log_density, quantile
from bayesbass.model.parts import Observation, Prediction
from bayesbass.model.step import NEVER, Step, Values, When
from bayesbass.priors.distributions import Parameter

_PERSISTENCE = 0.9
_OFFSET = 0.4  # of the mean sales so far
_COUNT_OFFSET = 0.3
_LEAST_SCALE = 0.02  # figures that lie exactly on a curve would leave a posterior too thin to sample
_MOST_SHARE = 0.95  # of those who remain, beyond which a mean is bent so that it never takes them all


@dataclass(frozen=True)
class LocalLevel(Observation):
    whole: bool  # type: ignore[misc]

    seasonal = open_market = depletes = True
    in_a_pool = IN_A_POOL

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
        priors = default_priors(seen.end[-1], counts=self.whole)
        return [Parameter("sigma", priors["sigma"]), replace(rho(0.0, 1.0), prior=priors["rho"])]

    def check(self, data: Adoption, seen: Observed) -> None:
        if self.whole:
            check_counts(self.name, data, seen)

    def constants(self, seen: Observed) -> dict[str, float]:
        return {"launched": float(seen.start[0])}

    def columns(self, when: When) -> dict[str, Floats]:
        return {
            "later": np.where(when.lag < NEVER, 1.0, 0.0),
            "fading": _PERSISTENCE ** np.minimum(when.lag, 1000.0),
            "gap": np.where(when.lag < NEVER, when.lag - (when.end - when.start), 0.0),
        }

    def states(self, history: Step, log_mean: Tensor, adoptions: Tensor) -> Tensor:
        weight = history.values["rho"] * history.values["later"]
        kept = (1 - weight) * history.values["fading"]
        return history.rows.states(kept, weight * self._residual(history, log_mean, adoptions))

    def carried(self, step: Step, log_mean: Tensor, state: Tensor, adoptions: Tensor) -> Tensor:
        level = step.values["fading"] * state
        return level + step.values["rho"] * step.values["later"] * (
            self._residual(step, log_mean, adoptions) - level
        )

    def drifted(self, step: Step, state: Tensor) -> Tensor:
        return step.values["fading"] * state

    def smoothed(self, history: Step, log_mean: Floats, adoptions: Floats) -> Floats:
        """Rauch, Tung and Striebel's backward pass over the filtered levels."""
        own = LocalLevel(self.whole)
        filtered = own.carried(history, log_mean, own.states(history, log_mean, adoptions), adoptions)
        fading = np.append(history.values["fading"][1:], 0.0)
        # A level that takes in all of each error is the data itself, and the smoother's gain is then 0.
        gain, levels = (1 - history.values["rho"][:, 0]), filtered.copy()
        for row in range(levels.shape[1] - 2, -1, -1):
            levels[:, row] += gain * fading[row] * (levels[:, row + 1] - fading[row] * filtered[:, row])
        return levels

    def trend(self, step: Step, log_mean: Floats, state: Tensor) -> Floats:
        offset = self._offset(step, log_mean)
        return _adoptions(np, self._log_odds(step, log_mean, offset) + state, offset, step.values["room"])

    def independent(self, draws: Values) -> Values:
        return {**draws, "rho": np.zeros_like(draws["rho"])}

    def predict(self, step: Step, log_mean: Tensor, state: Tensor) -> Prediction:
        xp, values, offset = step.xp, step.values, self._offset(step, log_mean)
        # The level has gone on wandering through any missing periods.
        wandered = (1 - _PERSISTENCE ** (2 * values["gap"])) / (_PERSISTENCE**-2 - 1)
        scale = (
            (values["sigma"] + _LEAST_SCALE)
            * (2 - values["later"])
            * xp.sqrt(1 + wandered * values["rho"] ** 2)
        )
        location = self._log_odds(step, log_mean, offset) + self.level(step, state)
        return Prediction(location, scale, offset, values["remaining"])

    def level(self, step: Step, state: Tensor) -> Tensor:
        return step.values["fading"] * state

    def expected(self, step: Step, log_mean: Floats, state: Tensor) -> Floats:
        """The median of a step's adoptions, before any rounding."""
        return LocalLevel.trend(self, step, log_mean, self.level(step, state))

    def quantile(self, prob: Floats, at: Prediction) -> Floats:
        logit, remaining = at.location + at.scale * quantile(np, prob), _sliver(np, at.remaining, at.offset)
        value = _adoptions(np, logit, at.offset - 0.5 * self.whole, remaining)
        return np.floor(value) if self.whole else value

    def log_density(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
        location, scale, offset, _ = at
        remaining = _sliver(xp, at.remaining, offset)
        if self.whole:  # a count is the whole part of a draw, whose offset is half a count less
            low, high = (
                (_logit(xp, value + one, offset - 0.5, remaining) - location) / scale for one in (0, 1)
            )
            # Small probabilities are exact in the lower tail, and the distribution is symmetric.
            side = xp.where((value > 0) & (low > 0), -1.0, 1.0)
            upper = xp.where(value + 1 < remaining, below(xp, side * high), (1 + side) / 2)
            found = xp.log(side * (upper - (value > 0) * below(xp, side * low)) + 1e-300)
        else:
            error = (_logit(xp, value, offset, remaining) - location) / scale
            slope = 1 / (value + offset) + 1 / (remaining * _left(xp, value, remaining))
            found = xp.where(
                value > 0, log_density(xp, error) + xp.log(slope / scale), xp.log(below(xp, error))
            )
        # More than remain cannot adopt. A steep slope stands in for minus infinity, and leads a chain back.
        beyond = -1e3 * (1 + (value - at.remaining) / (value + offset)) - xp.log(value + offset)
        return xp.where(value < at.remaining, found, beyond)

    def _offset(self, step: Step, log_mean: Tensor) -> Tensor:
        """It lets a period be zero, and makes a small figure count for little once there were large ones."""
        values = step.values
        so_far = values["adopted_before"] - values["installed"] + step.xp.exp(log_mean) + 1e-200
        length, elapsed = (
            values["end"] - values["start"],
            step.xp.maximum(values["end"] - values["launched"], 1),
        )
        return _OFFSET * so_far * length / elapsed + (_COUNT_OFFSET + 0.5) * self.whole

    def _log_odds(self, step: Step, log_mean: Tensor, offset: Tensor) -> Tensor:
        xp, mean = step.xp, step.xp.exp(log_mean)
        share = mean / step.values["room"]
        beyond = xp.log(xp.maximum(share / _MOST_SHARE, 1)) * _MOST_SHARE / (1 - _MOST_SHARE)
        return xp.log(mean + offset) - xp.log1p(-xp.minimum(share, _MOST_SHARE)) + beyond

    def _residual(self, step: Step, log_mean: Tensor, adoptions: Tensor) -> Tensor:
        offset = self._offset(step, log_mean)
        return _logit(step.xp, adoptions, offset, step.values["room"]) - self._log_odds(
            step, log_mean, offset
        )


def _sliver(xp: Namespace, remaining: Tensor, offset: Tensor) -> Tensor:
    return xp.maximum(remaining, 1e-16 * offset)


def _left(xp: Namespace, adoptions: Tensor, remaining: Tensor) -> Tensor:
    return xp.maximum(1 - adoptions / remaining, 1e-14)


def _logit(xp: Namespace, adoptions: Tensor, offset: Tensor, remaining: Tensor) -> Tensor:
    """The log odds, plus log U. In a market with no bound it is the logarithm of the sales."""
    return xp.log((adoptions + offset) / _left(xp, adoptions, remaining))


def _adoptions(xp: Namespace, logit: Tensor, offset: Tensor, remaining: Tensor) -> Tensor:
    odds = xp.exp(xp.minimum(logit, 300))
    return xp.clip((odds - offset) / (1 + odds / remaining), 0, (1 - 1e-13) * remaining)
