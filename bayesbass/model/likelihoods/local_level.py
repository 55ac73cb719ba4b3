"""The default noise: Student-t errors in the odds of adopting, around a level that follows the data.

With x a period's adoptions, U those who remain before it, and c an offset:

    log((x + c) / (U - x)) = log((mean + c) / (U - mean)) + level + error

So sales can never pass those who remain. Whatever would fall below zero is a zero. As in exponential
smoothing, the state is `level + rho * error`; it fades by a tenth in each period, to give the next level.
A launch may come at any time in its first period, so that error is twice as wide, and none of it lasts.
"""

import math
from dataclasses import dataclass

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.adoption import Adoption
from bayesbass.data.observed import Observed
from bayesbass.model.defaults import default_priors
from bayesbass.model.likelihoods.autocorrelated import check_counts, rho
from bayesbass.model.parts import Likelihood, Prediction
from bayesbass.model.step import NEVER, Step, When
from bayesbass.priors.distributions import BY_PROCESS, Distribution, Parameter

_PERSISTENCE = 0.9
_RECENCY = 0.6  # the weight of the latest change in a level's slope
_OFFSET = 0.4  # of the mean sales so far
_COUNT_OFFSET = 0.3
_LEAST_SCALE = 0.02  # figures that lie exactly on a curve would leave a posterior too thin to sample
_MOST_SHARE = 0.95  # of those who remain, beyond which a mean is bent so that it never takes them all


@dataclass(frozen=True)
class LocalLevel(Likelihood):
    whole: bool  # type: ignore[misc]

    open_market = True

    @property
    def name(self) -> str:  # type: ignore[override]
        return "local_level_counts" if self.whole else "local_level"

    @property
    def title(self) -> str:  # type: ignore[override]
        return f"{'counts' if self.whole else 'heavy-tailed errors'} around a level that follows the data"

    def parameters(self, seen: Observed) -> list[Parameter]:
        return [Parameter("sigma", BY_PROCESS), rho(default_priors(counts=self.whole)["rho"])]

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

    def states(self, history: Step, adoptions: Tensor) -> dict[str, Tensor]:
        gain = self._gain(history)
        kept = (1 - gain) * history.values["fading"]
        return {"level": history.rows.states(kept, gain * self.residual(history, adoptions))}

    def carried(self, step: Step, adoptions: Tensor) -> dict[str, Tensor]:
        faded = step.values["fading"] * step.values.get("level", 0.0)
        return {"level": faded + self._gain(step) * (self.residual(step, adoptions) - faded)}

    def smoothed(self, history: Step, adoptions: Floats) -> dict[str, Floats]:
        """Rauch, Tung and Striebel's backward pass over the filtered levels."""
        own = LocalLevel(self.whole)
        filtered = own.carried(history.knowing(own.states(history, adoptions)), adoptions)["level"]
        fading = np.append(history.values["fading"][1:], 0.0)
        # A level that takes in all of each error is the data itself, and the smoother's gain is then 0.
        gain, levels = (1 - history.values["rho"][:, 0]), filtered.copy()
        for row in range(levels.shape[1] - 2, -1, -1):
            levels[:, row] += gain * fading[row] * (levels[:, row + 1] - fading[row] * filtered[:, row])
        return {"level": levels}

    def trend(self, step: Step, ahead: bool) -> Floats:
        """The median, before any rounding."""
        offset, level = self._offset(step), self.level(step) if ahead else step.values["level"]
        return _adoptions(self._log_odds(step, offset) + level, offset, step.values["at_risk"])

    def level(self, step: Step) -> Tensor:
        """That which the state before a step predicts for it."""
        return step.values["fading"] * step.values.get("level", 0.0)

    def predict(self, step: Step) -> Prediction:
        xp, values, offset = step.xp, step.values, self._offset(step)
        # The level has gone on wandering through any periods that did not show it.
        wandered = (1 - _PERSISTENCE ** (2 * (values["gap"] + step.skipped))) / (_PERSISTENCE**-2 - 1)
        scale = (
            (values["sigma"] + _LEAST_SCALE)
            * (step.first_scale + (1 - step.first_scale) * values["later"])
            * xp.sqrt(1 + wandered * values["rho"] ** 2)
        )
        return Prediction(self._log_odds(step, offset) + self.level(step), scale, offset, values["remaining"])

    def survival(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
        logit = _logit(xp, value, at.offset - 0.5 * self.whole, _sliver(xp, at.remaining, at.offset))
        # The error is written as in the density, so that a compiled model works it out once.
        return xp.where(value > 0, t_below(xp, -((logit - at.location) / at.scale)), 1.0)

    def quantile(self, prob: Floats, at: Prediction) -> Floats:
        logit, remaining = at.location + at.scale * t_quantile(prob), _sliver(np, at.remaining, at.offset)
        value = _adoptions(logit, at.offset - 0.5 * self.whole, remaining)
        return np.floor(value) if self.whole else value

    def log_density(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
        location, scale, offset = at[:3]
        remaining = _sliver(xp, at.remaining, offset)
        if self.whole:  # a count is the whole part of a draw, whose offset is half a count less
            low, high = (
                (_logit(xp, value + extra, offset - 0.5, remaining) - location) / scale for extra in (0, 1)
            )
            # Small probabilities are exact in the lower tail, and the distribution is symmetric.
            side = xp.where((value > 0) & (low > 0), -1.0, 1.0)
            upper = xp.where(value + 1 < remaining, t_below(xp, side * high), (1 + side) / 2)
            found = xp.log(side * (upper - (value > 0) * t_below(xp, side * low)) + 1e-300)
        else:
            error = (_logit(xp, value, offset, remaining) - location) / scale
            slope = 1 / (value + offset) + 1 / (remaining * _left(xp, value, remaining))
            found = xp.where(
                value > 0, t_log_density(xp, error) + xp.log(slope / scale), xp.log(t_below(xp, error))
            )
        # More than remain cannot adopt. A steep slope stands in for minus infinity, and leads a chain back.
        beyond = -1e3 * (1 + (value - at.remaining) / (value + offset)) - xp.log(value + offset)
        return xp.where(value < at.remaining, found, beyond)

    def _gain(self, step: Step) -> Tensor:
        return step.values["rho"] * step.values["later"] * step.weight

    def _offset(self, step: Step) -> Tensor:
        """It lets a period be zero, and makes a small figure count for little once there were large ones."""
        values = step.values
        so_far = values["adopted_before"] - values["installed"] + step.xp.exp(values["log_mean"]) + 1e-200
        elapsed = step.xp.maximum(values["end"] - values["launched"], 1)
        return (
            _OFFSET * step.offset * so_far * (values["end"] - values["start"]) / elapsed
            + (_COUNT_OFFSET + 0.5) * self.whole
        )

    def _log_odds(self, step: Step, offset: Tensor) -> Tensor:
        xp, mean = step.xp, step.xp.exp(step.values["log_mean"])
        share = mean / step.values["at_risk"]
        beyond = xp.log(xp.maximum(share / _MOST_SHARE, 1)) * _MOST_SHARE / (1 - _MOST_SHARE)
        return xp.log(mean + offset) - xp.log1p(-xp.minimum(share, _MOST_SHARE)) + beyond

    def residual(self, step: Step, adoptions: Tensor) -> Tensor:
        offset = self._offset(step)
        return _logit(step.xp, adoptions, offset, step.values["at_risk"]) - self._log_odds(step, offset)


@dataclass(frozen=True)
class LocalTrend(LocalLevel):
    """With momentum: a level that has been drifting from the curve goes on drifting a while.

    The state also has the level's recent slope, of which the share `momentum` moves the prediction. Units in
    use and subscribers change smoothly, so where a curve has their growth wrong, it does for years.
    """

    whole: bool = False  # type: ignore[misc]

    @property
    def name(self) -> str:  # type: ignore[override]
        return "local_trend"

    @property
    def title(self) -> str:  # type: ignore[override]
        return "heavy-tailed errors around a level and a slope that follow the data"

    def parameters(self, seen: Observed) -> list[Parameter]:
        return [*super().parameters(seen), rho(Distribution(0.5, 1.0, high=1.0), "momentum")]

    def states(self, history: Step, adoptions: Tensor) -> dict[str, Tensor]:
        state = super().states(history, adoptions)
        change = super().carried(history.knowing(state), adoptions)["level"] - state["level"]
        return state | {"slope": history.rows.states(1 - _RECENCY, _RECENCY * change)}

    def carried(self, step: Step, adoptions: Tensor) -> dict[str, Tensor]:
        values = step.values
        level, slope = values.get("level", 0.0), values.get("slope", 0.0)
        # Where no figure shows the level, it moves as if the prediction had come true.
        after = (
            super().carried(step, adoptions)["level"]
            + (1 - step.weight) * values["rho"] * values["momentum"] * slope
        )
        return {"level": after, "slope": slope + _RECENCY * (after - level - slope)}

    def level(self, step: Step) -> Tensor:
        return super().level(step) + step.values["momentum"] * step.values.get("slope", 0.0)


def t_log_density(xp: Namespace, error: Tensor) -> Tensor:
    """Of Student's t with 4 degrees of freedom, all of whose functions have closed forms."""
    return -2.5 * xp.log1p(error * error / 4) - math.log(8 / 3)


def t_below(xp: Namespace, error: Tensor) -> Tensor:
    """Its distribution function, without cancellation in the lower tail."""
    spread = 4 + error * error
    tail = 4 / (spread - error * xp.sqrt(spread))
    return tail * tail * (3 - tail) / 4


def t_quantile(prob: Floats) -> Floats:
    root = 2 * np.sqrt(prob * (1 - prob)) + 1e-100
    return 2 * np.sign(prob - 0.5) * np.sqrt(np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0))


def _sliver(xp: Namespace, remaining: Tensor, offset: Tensor) -> Tensor:
    return xp.maximum(remaining, 1e-16 * offset)


def _left(xp: Namespace, adoptions: Tensor, remaining: Tensor) -> Tensor:
    return xp.maximum(1 - adoptions / remaining, 1e-14)


def _logit(xp: Namespace, adoptions: Tensor, offset: Tensor, remaining: Tensor) -> Tensor:
    """The log odds, plus log U. In a market with no bound it is the logarithm of the sales."""
    return xp.log((adoptions + offset) / _left(xp, adoptions, remaining))


def _adoptions(logit: Floats, offset: Floats, remaining: Floats) -> Floats:
    odds = np.exp(np.minimum(logit, 300))
    # The next level is read from what a period leaves. Where that is little, it is rounded as a share, so
    # that its last digits do not depend on the data's unit.
    most = np.maximum(odds, remaining)
    share = (1 - offset / most) / (1 + remaining / most)
    found = np.where(odds > remaining, remaining * share, (odds - offset) / (1 + odds / remaining))
    return np.clip(found, 0, (1 - 1e-13) * remaining)
