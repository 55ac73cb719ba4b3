"""Student-t errors in the log odds of a share or a stock itself, so that it can fall.

With y the level, P what it cannot pass, and c an offset:

    log((y + c) / (1.1 P - y)) = the same of the curve's step from the last level + drift - rebound + error

Without a P that is the logarithm of the level. Whatever would lie below 0 is 0, and above P is P. The drift
is `momentum` times the recent surprises, and fades. The rebound takes back the last error but for the share
`rho`, which lasts.
"""

from dataclasses import replace

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.observed import Observed
from bayesbass.model.likelihoods.autocorrelated import rho
from bayesbass.model.likelihoods.local_level import t_below, t_log_density, t_quantile
from bayesbass.model.parts import Likelihood, Prediction
from bayesbass.model.step import Step
from bayesbass.priors.distributions import BY_PROCESS, Parameter

_OFFSET = 0.05  # of the first level and the expected one together
_HEADROOM = 1.1  # so that a share can be 100%, and can still move there
_CALMING = 0.2  # errors shrink with this power of the level
_WILDEST = 2e-4  # the share below which they grow no more
_LEAST_SCALE = 0.002  # figures that lie exactly on a curve would leave a posterior too thin to sample
_EDGE = 1e-12  # a level is the sum of its changes, which is 0 or 100% only to so many digits


class Level(Likelihood):
    """Its figures are the level's changes. The process gives the drift's ``fading`` in a period."""

    name, title = "level", "heavy-tailed errors in the level itself"
    open_market = True

    def parameters(self, seen: Observed) -> list[Parameter]:
        return [Parameter("sigma", BY_PROCESS), rho(BY_PROCESS), rho(BY_PROCESS, "momentum")]

    def limits(self, step: Step) -> tuple[Tensor, Tensor]:
        before = step.values["adopted_before"]
        return -before, (1 - _EDGE / 10) * step.ceiling - before

    def states(self, history: Step, adoptions: Tensor) -> dict[str, Tensor]:
        residual, (kept, gain) = self._residual(history, adoptions), self._drift_terms(history)
        drift = history.rows.states(kept, gain * residual)
        passing = self._passing(history)
        rebound = history.rows.states(passing, passing * (residual - _summed(history) * drift))
        return {"drift": drift, "rebound": rebound}

    def carried(self, step: Step, adoptions: Tensor) -> dict[str, Tensor]:
        """A figure with no weight has no error, and so its residual is what was carried into it."""
        carry, (kept, gain) = self._carry(step), self._drift_terms(replace(step, weight=1.0))
        error = self._residual(step, adoptions) - carry
        return {
            "drift": kept * step.values.get("drift", 0.0) + gain * (carry + step.weight * error),
            "rebound": self._passing(step) * error,
        }

    def smoothed(self, history: Step, adoptions: Floats) -> dict[str, Floats]:
        """The level is seen, so there is nothing to smooth. Its fitted figure is that one period ahead."""
        return self.states(history, adoptions)

    def trend(self, step: Step, ahead: bool) -> Floats:
        return self.quantile(np.array(0.5), self.predict(step))

    def predict(self, step: Step) -> Prediction:
        xp, values = step.xp, step.values
        at = self._on_the_curve(step)
        # Through a gap the errors add up, each with what it has added to the drift.
        unseen = xp.maximum(_length(step) - 1, 0) + step.skipped
        growth = values["rho"] * (1 + values["momentum"] * values["fading"] * _summed(step, (unseen + 1) / 2))
        scale = at.scale * xp.sqrt(1 + unseen * growth * growth)
        return at._replace(location=at.location + self._carry(step), scale=scale)

    def log_density(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
        level, ceiling = value - at.least, at.remaining - at.least
        error = (_logit(xp, level, at) - at.location) / at.scale
        slope = 1 / (level + at.offset) + 1 / (_HEADROOM * ceiling - level)
        empty, full = level <= -_EDGE * at.least, level >= (1 - _EDGE) * ceiling
        beyond = xp.log(t_below(xp, xp.where(full, -error, error)))
        return xp.where(empty | full, beyond, t_log_density(xp, error) + xp.log(slope / at.scale))

    def survival(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
        error = (_logit(xp, xp.clip(value, at.least, at.remaining) - at.least, at) - at.location) / at.scale
        return xp.where(value > at.least, (value <= at.remaining) * t_below(xp, -error), 1.0)

    def quantile(self, prob: Floats, at: Prediction) -> Floats:
        odds = np.exp(np.minimum(at.location + at.scale * t_quantile(prob), 300))
        level = (odds - at.offset) / (1 + odds / (_HEADROOM * (at.remaining - at.least)))
        return np.clip(level + at.least, at.least, at.remaining)

    def _on_the_curve(self, step: Step) -> Prediction:
        """One period's, without the drift and the rebound."""
        xp, values, (least, most) = step.xp, step.values, self.limits(step)
        # The mean is a share of those who remain. A level above the market closes that share of its excess.
        change = xp.exp(values["log_mean"]) * values["remaining"] / values["at_risk"]
        season, earlier = step.season(False), step.season(True)  # of the level, and not of its change
        level = xp.clip(change / season, least, most) - least
        offset = _OFFSET * (values["installed"] + level) + 1e-12 * values["m"]
        size = xp.where(values["ceiling"] < 1e300, step.ceiling, values["m"])
        scale = (values["sigma"] + _LEAST_SCALE) * ((level + offset) / size + _WILDEST) ** -_CALMING
        at = Prediction(0.0, scale, offset, most, least)
        return at._replace(location=_logit(xp, level, at) + xp.log(season / earlier))

    def _residual(self, step: Step, adoptions: Tensor) -> Tensor:
        at = self._on_the_curve(step)
        return _logit(step.xp, adoptions - at.least, at) - at.location

    def _carry(self, step: Step) -> Tensor:
        return _summed(step) * step.values.get("drift", 0.0) - step.values.get("rebound", 0.0)

    def _drift_terms(self, step: Step) -> tuple[Tensor, Tensor]:
        """The next drift's shares of this one, and of the residual."""
        fading, length = step.values["fading"], _length(step)
        gain = step.weight * fading * step.values["momentum"] / length
        return fading**length - gain * _summed(step), gain

    def _passing(self, step: Step) -> Tensor:
        return step.weight * (1 - step.values["rho"]) / step.xp.maximum(_length(step), 1)


def _length(step: Step) -> Tensor:
    return step.values["end"] - step.values["start"]


def _summed(step: Step, periods: Tensor | None = None) -> Tensor:
    """What a drift of 1 adds in so many periods as it fades; by default, in the step's."""
    fading = step.values["fading"]
    return (1 - fading ** (_length(step) if periods is None else periods)) / (1 - fading)


def _logit(xp: Namespace, level: Tensor, at: Prediction) -> Tensor:
    """The log odds, plus a constant."""
    return xp.log(level + at.offset) - xp.log1p(-level / (_HEADROOM * (at.remaining - at.least)))
