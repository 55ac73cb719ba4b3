"""A new noise that works with renewal. Its one line is `LogLogistic()`, in likelihoods/__init__.py."""

import numpy as np

from bayesbass.model.parts import Likelihood, Prediction
from bayesbass.priors.distributions import Parameter, log_normal


class LogLogistic(Likelihood):
    """Independent logistic errors in the logarithm of sales."""

    name, title = "log_logistic", "independent log-logistic errors"
    open_market = True  # its errors are relative, so newcomers can join

    def parameters(self, seen):
        return [Parameter("scale", log_normal(0.15, 1.0))]

    def predict(self, step):
        return Prediction(step.values["log_mean"], step.values["scale"])

    def log_density(self, xp, value, at):
        error = xp.abs(xp.log(value) - at.location) / at.scale
        return -error - 2 * xp.log1p(xp.exp(-error)) - xp.log(at.scale * value)

    def survival(self, xp, value, at):
        return 1 / (1 + xp.exp((xp.log(value) - at.location) / at.scale))

    def quantile(self, prob, at):
        return np.exp(at.location + at.scale * np.log(prob / (1 - prob)))
