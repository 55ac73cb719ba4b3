"""The papers' independent errors: Srinivasan and Mason's normal ones, and Bemmaor and Lee's log-normal."""

import math
from dataclasses import replace

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor, special, special_of
from bayesbass.data.adoption import Adoption
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.parts import Likelihood, Prediction
from bayesbass.model.step import Step, When
from bayesbass.priors.distributions import BY_PROCESS, Parameter, log_normal


class _Gaussian(Likelihood):
    depletes = False

    def survival(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
        return special_of(xp).erfc((value - at.location) / at.scale / math.sqrt(2)) / 2

    def log_density(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
        return -(((value - at.location) / at.scale) ** 2) / 2 - xp.log(at.scale * math.sqrt(2 * math.pi))

    def quantile(self, prob: Floats, at: Prediction) -> Floats:
        return at.location + at.scale * special().ndtri(prob)

    def uniforms(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return special().ndtr(rng.standard_normal(shape))


class Normal(_Gaussian):
    name, title = "normal", "independent normal errors"

    def parameters(self, seen: Observed) -> list[Parameter]:
        # As m goes to 0 the likelihood levels off, and only this tie keeps a flat prior of m proper there.
        return [Parameter("sigma", replace(log_normal(0.01, 1.7), times_m=True), "data")]

    def columns(self, when: When) -> dict[str, Floats]:
        return {"volatility": np.sqrt(when.end - when.start)}

    def predict(self, step: Step) -> Prediction:
        values = step.values
        return Prediction(step.xp.exp(values["log_mean"]), values["sigma"] * values["volatility"])


class LogNormal(_Gaussian):
    name, title = "lognormal", "independent log-normal errors"

    def parameters(self, seen: Observed) -> list[Parameter]:
        return [Parameter("sigma", BY_PROCESS)]

    def check(self, data: Adoption, seen: Observed) -> None:
        if len(zeros := seen.rows[seen.adoptions == 0]):
            raise BayesBassError(
                f"{data._column.place(zeros[0])}: nobody adopted in this period, which noise='lognormal' "
                "cannot produce. Use noise='auto', which accepts zeros."
            )

    def predict(self, step: Step) -> Prediction:
        return Prediction(step.values["log_mean"], step.values["sigma"])

    def survival(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
        return super().survival(xp, xp.log(value), at)

    def log_density(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
        return super().log_density(xp, xp.log(value), at) - xp.log(value)

    def quantile(self, prob: Floats, at: Prediction) -> Floats:
        return np.exp(super().quantile(prob, at))
