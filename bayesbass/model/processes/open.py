"""What the processes share whose figures are not one curve's first purchases, and so may pass m."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

from bayesbass.arrays import Namespace, Tensor
from bayesbass.curves.families import FAMILIES
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.parts import Process, Request
from bayesbass.model.step import Shape, Step, Values
from bayesbass.priors.distributions import Distribution, Parameter, log_normal


class OpenProcess(Process):
    family, closed, classic = FAMILIES["bass"], False, False
    keywords: ClassVar[tuple[str, ...]] = ()  # the arguments of `fit` that ask for it
    takes: ClassVar[tuple[str, ...]]  # the names of the components that it works with

    @classmethod
    def requested(cls, request: Request) -> Request:
        """The request with this process, once one of its keywords has been given."""
        raise NotImplementedError

    @abstractmethod
    def mean(self, step: Step) -> Tensor: ...

    def log_mean(self, step: Step, room: Tensor | None) -> Tensor:
        return step.xp.log(self.mean(step) + 1e-12 * step.values["m"])

    def shape(self, xp: Namespace, values: Values) -> Shape:
        return Shape(xp, self.family, (values["p"], values["q"]), None)

    def market(self, step: Step) -> Tensor:
        return 1e300

    def least_market(self, seen: Observed) -> float:
        return 0.0

    def adjusted(self, priors: dict[str, Distribution], seen: Observed) -> dict[str, Distribution]:
        # Where the market multiplies the figures themselves, a given renewal moves them far more.
        slower = "renewal" in priors and priors["renewal"].rectified
        found = {"renewal": priors["renewal"].times(1 / 8)} if slower else {}
        return found if "rho" in priors else {"sigma": log_normal(0.12, 1.0)}

    def exposure(self, xp: Namespace, values: Values, time: Tensor) -> Tensor:
        """For how long newcomers have been joining at their full rate."""
        return time

    def growth(self, xp: Namespace, values: Values, time: Tensor, now: Tensor) -> Tensor:
        """The market at this time, over that at the end of the data."""
        then, now = (1 + values.get("renewal", 0.0) * self.exposure(xp, values, one) for one in (time, now))
        return then / now


def bass_parameters(market: float, sd: float, span: float) -> list[Parameter]:
    """m around `market`, and rates that suit a diffusion that takes off within about `span` periods."""
    q = min(0.5, 4 / span)
    return [
        Parameter("p", log_normal(q / 15, 1.5, high=3.0), "per period", 0.8),
        Parameter("q", log_normal(q, 0.7, high=5.0), "per period", 0.25, strict=False),
        Parameter("m", log_normal(market, sd), "data", None),
    ]


def rate(name: str, median: float, remedy: str, most: float = math.inf) -> Parameter:
    rule = "It cannot be negative." if most == math.inf else f"It is a share, from 0 to below {most:g}."
    return Parameter(
        name, log_normal(median, 1.2, high=most), "per period", 0.5, 0.0, most, False, rule, remedy
    )


def stating(request: Request, name: str) -> Request:
    """The request, with the keyword `name` as that parameter's prior, unless it is to be estimated."""
    given: Any = request.options.get(name)
    if given is None or given is True or (isinstance(given, str) and given == "auto"):
        return request
    return replace(request, statements={**request.statements, name: given})


def require_every_period(request: Request, keyword: str) -> None:
    if not request.seen.single_periods:
        raise BayesBassError(
            f"{keyword}= needs figures for single periods, and some of these cover several. "
            "Give the sales of each period, with a blank for any that is missing."
        )
