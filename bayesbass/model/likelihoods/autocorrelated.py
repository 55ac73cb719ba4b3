"""Errors that follow an AR(1) process, in log(adoptions + offset) or in the mean of a count.

The state is the last error.
"""

import math
from abc import abstractmethod
from types import ModuleType

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor, special, special_of
from bayesbass.data.adoption import Adoption
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.parts import Likelihood, Prediction
from bayesbass.model.step import Step, When
from bayesbass.priors.distributions import Distribution, Parameter, log_normal

_FREEDOM = 3  # `Persistent`'s formulas are written for it

_MOST = 1e12  # beyond this, rounding in the log likelihood's terms swamps their differences
_LARGE = 1e6  # a mean above which an expansion gives the quantiles, since SciPy's search fails on some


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


class _Counts(Likelihood):
    whole = True

    def check(self, data: Adoption, seen: Observed) -> None:
        check_counts(self.name, data, seen)


def check_counts(noise: str, data: Adoption, seen: Observed) -> None:
    faults = {
        "is not a whole number": seen.adoptions % 1 > 0,
        f"is above its limit of {_MOST:,.0f}": seen.adoptions > _MOST,
    }
    for fault, found in faults.items():
        if found.any():
            raise BayesBassError(
                f"{data._column.place(seen.rows[found][0])}: noise={noise!r} counts whole "
                f"adoptions, and this {fault}. Use noise='auto'."
            )


class Poisson(_Counts):
    name, title = "poisson", "Poisson counts"

    def predict(self, step: Step) -> Prediction:
        return Prediction(step.values["log_mean"], 0.0)

    def survival(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
        return xp.where(value > 0, special_of(xp).gammainc(xp.maximum(value, 1), xp.exp(at.location)), 1.0)

    def log_density(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
        return value * at.location - xp.exp(at.location) - special_of(xp).gammaln(value + 1)

    def quantile(self, prob: Floats, at: Prediction) -> Floats:
        mean, z = np.exp(np.minimum(at.location, 40)), special().ndtri(prob)
        cornish_fisher = np.round(mean + np.sqrt(mean) * z + (z * z - 1) / 6)
        return np.where(mean > _LARGE, cornish_fisher, _stats().poisson.ppf(prob, np.minimum(mean, _LARGE)))


class NegativeBinomial(_Counts, Autocorrelated):
    """Poisson counts whose rate is gamma distributed, with sigma as its coefficient of variation."""

    name, title = "negative_binomial", "negative binomial counts whose errors persist"

    def parameters(self, seen: Observed) -> list[Parameter]:
        return [Parameter("sigma", log_normal(0.7, 0.6)), rho(Distribution(0.0, 0.7, high=1.0))]

    def offset(self, step: Step) -> Tensor:
        return 1.0

    def predict(self, step: Step) -> Prediction:
        values = step.values
        return Prediction(values["log_mean"] + self.decay(step) * values.get("error", 0.0), values["sigma"])

    def survival(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
        size = xp.maximum(at.scale, 1e-6) ** -2
        found = special_of(xp).betainc(xp.maximum(value, 1), size, 1 / (1 + size * xp.exp(-at.location)))
        return xp.where(value > 0, found, 1.0)

    def log_density(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
        size = xp.maximum(at.scale, 1e-6) ** -2
        gammaln = special_of(xp).gammaln
        ways = gammaln(value + size) - gammaln(size) - gammaln(value + 1)
        odds = xp.exp(at.location) / size
        return ways - size * xp.log1p(odds) - value * xp.log1p(1 / odds)

    def quantile(self, prob: Floats, at: Prediction) -> Floats:
        mean = np.exp(np.clip(at.location, -30, 40))
        sd = np.maximum(at.scale, 1e-6)
        counts = _stats().nbinom.ppf(prob, sd**-2, 1 / (1 + sd**2 * np.minimum(mean, _LARGE)))
        if not (mean > _LARGE).any():
            return counts
        size = 1 / (sd**2 + 1 / mean)  # of the gamma distribution with the same mean and variance
        return np.where(mean > _LARGE, np.round(mean * special().gammaincinv(size, prob) / size), counts)


def _stats() -> ModuleType:
    from scipy import stats

    return stats
