"""The papers' independent errors: Srinivasan and Mason's normal ones, and Bemmaor and Lee's log-normal."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesbass.arrays import Floats, Tensor, special
from bayesbass.data.adoption import Adoption, column_of
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.parts import Observation, Prediction
from bayesbass.model.processes.curve import market_prior
from bayesbass.model.step import Step, When
from bayesbass.priors.distributions import Distribution, Parameter, log_normal


class _Gaussian(Observation):
    def log_density(self, value: Floats, at: Prediction) -> Floats:
        return -(((value - at.location) / at.scale) ** 2) / 2 - np.log(at.scale * np.sqrt(2 * np.pi))

    def quantile(self, prob: Floats, at: Prediction) -> Floats:
        return at.location + at.scale * special().ndtri(prob)

    def uniforms(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return special().ndtr(rng.standard_normal(shape))


class Normal(_Gaussian):
    name, title = "normal", "independent normal errors"

    def parameters(self, seen: Observed) -> list[Parameter]:
        return [Parameter("sigma", log_normal(0.12 * (seen.mean_rate or 1.0), 1.0), "data")]

    def adjusted(self, priors: dict[str, Distribution], seen: Observed) -> dict[str, Distribution]:
        # The posterior sd serves as a standard error. A narrow q would shrink it, and a long tail swamp it.
        q = replace(priors["q"], scale=max(priors["q"].scale, 0.4), tail=0.0)
        return {"m": market_prior(seen, -0.3, 0.9), "q": q}

    def columns(self, when: When) -> dict[str, Floats]:
        return {"volatility": np.sqrt(when.end - when.start)}

    def predict(self, step: Step, log_mean: Tensor, state: Tensor) -> Prediction:
        return Prediction(step.xp.exp(log_mean), step.values["sigma"] * step.values["volatility"])

    def variable(self, pm: Any, name: str, at: Prediction, **where: Any) -> Tensor:
        return pm.Normal(name, at.location, at.scale, **where)


class LogNormal(_Gaussian):
    name, title = "lognormal", "independent log-normal errors"

    def parameters(self, seen: Observed) -> list[Parameter]:
        return [Parameter("sigma", log_normal(0.25, 1.0))]

    def check(self, data: Adoption, seen: Observed) -> None:
        if len(zeros := seen.rows[seen.adoptions == 0]):
            raise BayesBassError(
                f"{column_of(data).place(zeros[0])}: nobody adopted in this period, which noise='lognormal' "
                "cannot produce. Use noise='auto', which accepts zeros."
            )

    def predict(self, step: Step, log_mean: Tensor, state: Tensor) -> Prediction:
        return Prediction(log_mean, step.values["sigma"])

    def log_density(self, value: Floats, at: Prediction) -> Floats:
        return super().log_density(np.log(value), at) - np.log(value)

    def quantile(self, prob: Floats, at: Prediction) -> Floats:
        return np.exp(super().quantile(prob, at))

    def variable(self, pm: Any, name: str, at: Prediction, **where: Any) -> Tensor:
        return pm.LogNormal(name, at.location, at.scale, **where)
