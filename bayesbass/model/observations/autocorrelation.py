"""Errors in log(adoptions + offset) that follow an AR(1) process. The state is the last error."""

from abc import abstractmethod

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.model.parts import Observation
from bayesbass.model.step import Step, Values, When
from bayesbass.priors.distributions import Distribution, Parameter


def rho(mean: float, sd: float) -> Parameter:
    """The autocorrelation, with this logit-normal prior."""
    prior = Distribution(mean, sd, high=1.0)
    return Parameter("rho", prior, spread=0.4, most=1.0, strict=False, rule="It lies from 0 to below 1.")


class Autocorrelated(Observation):
    depletes = seasonal = True

    @abstractmethod
    def offset(self, step: Step, log_mean: Tensor) -> Tensor: ...

    def columns(self, when: When) -> dict[str, Floats]:
        return {"lag": when.lag}

    def decay(self, step: Step) -> Tensor:
        """The share of the last error that is left after the lag."""
        return step.xp.exp(step.values["lag"] * step.xp.log(step.values["rho"] + 1e-300))

    def carried(self, step: Step, log_mean: Tensor, state: Tensor, adoptions: Tensor) -> Tensor:
        xp, offset = step.xp, self.offset(step, log_mean)
        return xp.log(adoptions + offset) - xp.log(xp.exp(log_mean) + offset)

    def states(self, history: Step, log_mean: Tensor, adoptions: Tensor) -> Tensor:
        return history.rows.states(0.0, self.carried(history, log_mean, 0.0, adoptions))

    def independent(self, draws: Values) -> Values:
        return {**draws, "rho": np.full_like(draws["rho"], 1e-9)}
