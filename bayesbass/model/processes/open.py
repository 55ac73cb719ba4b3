"""What the processes share whose figures are not one curve's first purchases, and so may pass m."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.curves.families import FAMILIES
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.parts import Process, Request
from bayesbass.model.step import Shape, Step, Values
from bayesbass.priors.distributions import Distribution, Parameter, log_normal

_RATIO_SD = 0.04  # of the logarithm of the curve's sum over the data's


class OpenProcess(Process):
    family, closed, classic = FAMILIES["bass"], False, False
    keywords: ClassVar[tuple[str, ...]] = ()  # the arguments of `fit` that ask for it
    takes: ClassVar[tuple[str, ...]]  # the names of the components that it works with
    noise: ClassVar[str]  # what ``auto`` chooses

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
        return {"sigma": log_normal(0.12, 1.0)}

    def constants(self, seen: Observed) -> dict[str, float]:
        return {
            "observed_total": float(seen.adoptions.sum()),
            "shape_weight": 25.0 * len(seen),
        }

    def misfit(self, history: Step, log_trend: Tensor, adoptions: Floats) -> Tensor:
        """As for the default process, this keeps the curve's size and shape on the data's."""
        xp, rows, total = history.xp, history.rows, history.values["observed_total"]
        root = xp.exp(log_trend / 2)
        size = rows.total(root * root)
        overlap = rows.total(xp.sqrt(adoptions) * root) / xp.sqrt(total * size)
        return rows.each(
            history.values["shape_weight"] * (1 - overlap) + (xp.log(size / total) / _RATIO_SD) ** 2 / 2
        )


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
