"""Adopters who are counted one by one."""

from typing import Any

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor, special, special_of
from bayesbass.data.adoption import Adoption
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.likelihoods.autocorrelated import Autocorrelated, rho
from bayesbass.model.parts import Likelihood, Prediction
from bayesbass.model.step import Step
from bayesbass.priors.distributions import Distribution, Parameter, log_normal

_MOST = 1e12  # beyond this, rounding in the log likelihood's terms swamps their differences
_LARGE = 1e6  # a mean above which an expansion gives the quantiles, since SciPy's search fails on some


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
        ways = (
            special_of(xp).gammaln(value + size)
            - special_of(xp).gammaln(size)
            - special_of(xp).gammaln(value + 1)
        )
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


def _stats() -> Any:
    from scipy import stats

    return stats
