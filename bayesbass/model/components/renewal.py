"""A market that repeat buyers and newcomers renew: each period adds `renewal` times the adopters so far.

Sales then settle at a lasting level, where the papers' fixed market has them fall to zero.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.curves.bass import Bass
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, got
from bayesbass.model.defaults import CORRELATIONS, default_priors
from bayesbass.model.parts import Component, Request
from bayesbass.model.step import Step
from bayesbass.priors.distributions import DEFAULT, Parameter, fixed_at
from bayesbass.priors.independent import Correlations

_PLATEAU = 0.9  # renewal, as a share of p + q, from which the peak is where sales have all but levelled off


@dataclass(frozen=True)
class Renewal(Component):
    estimated: bool  # otherwise it is 0, unless the user says what it is

    name, keywords, title = "renewal", ("renewal",), "Renewal"

    @property
    def correlations(self) -> Correlations:
        return CORRELATIONS

    @classmethod
    def requested(cls, request: Request) -> Request:
        given = request.options.get("renewal", "auto")
        auto, off = isinstance(given, str) and given == "auto", given is False or given is None
        if isinstance(given, str) and not auto:
            raise BayesBassError(
                "renewal must be 'auto', True, False, a rate per period or a range of them; got "
                f"{got(given)}."
            )
        if not (request.observation and request.observation.anchored):
            if auto or off:
                return request
            raise BayesBassError(
                "renewal needs noise='auto' and a curve other than Satoh's, since the others describe a "
                "fixed market. Drop renewal=, or those arguments."
            )
        # Only Bass's renewed curve has its peak in closed form, which a known peak needs.
        possible = request.family.curve is Bass or request.options.get("peak") is None
        if not (auto or off or possible):
            raise BayesBassError(
                "renewal= and peak= can be combined only for curve='bass'. Drop one of them."
            )
        if not (auto or off or given is True):
            request = replace(request, statements={**request.statements, "renewal": given})
        return request.adding(cls(given is True or (auto and request.anchored and possible)))

    def parameters(self, seen: Observed) -> list[Parameter]:
        prior = default_priors(seen)["renewal"] if self.estimated else replace(fixed_at(0.0), origin=DEFAULT)
        return [Parameter("renewal", prior, "per period", 1.0, strict=False, rule="It cannot be negative.")]

    def log_mean(self, step: Step, log_mean: Tensor) -> Tensor:
        xp, first_time = step.xp, step.xp.exp(log_mean)
        so_far = xp.exp(step.log_reached()) - first_time / 2  # in the middle of the step
        return xp.log(first_time + step.values["renewal"] * so_far * (step.end - step.start) + 1e-200)

    def market(self, step: Step, market: Tensor) -> Tensor:
        grows = (step.values["renewal"] > 1e-100) & (step.values["anchored"] > 0)
        return step.xp.where(grows, step.ceiling, market)

    def peak(self, history: Step, time: Tensor) -> Tensor:
        xp, rate = history.xp, history.values["renewal"]
        if history.shape.family.curve is Bass:
            speed = xp.abs(sum(history.shape.parameters)) + 1e-100
            return time + 2 * xp.arctanh(xp.minimum(rate / speed, _PLATEAU)) / speed
        return self._searched(history, time) if xp is np and np.any(rate > 1e-100) else time

    def rate(self, history: Step, time: Floats, rate: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return rate + history.values["renewal"] * np.exp(history.shape.log_share_by(np.maximum(time, 0)))

    def quantities(self, history: Step) -> dict[str, Floats]:
        values = history.values
        return {
            "lasting_level": np.where(values["renewal"] > 1e-100, values["renewal"], 0.0)
            * (values["curve_size"] - values["installed"])
        }

    def _searched(self, history: Step, time: Floats) -> Floats:
        """By bisection: the last time at which sales rise, and over 5% of the curve is still to come."""
        shape, first = history.shape, np.maximum(time, 0)
        low, high = np.zeros_like(time), np.full_like(time, 14.0)  # as log(1 + delay)
        for _ in range(20):
            middle = (low + high) / 2
            now, later = (
                self.rate(history, at, shape.density(at))
                for at in (first + np.expm1(middle + step) for step in (0, 1e-5))
            )
            rising = (later > now) & (shape.log_left(first + np.expm1(middle)) > np.log((1 - _PLATEAU) / 2))
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        return np.where(low > 0, first + np.expm1(low), time)
