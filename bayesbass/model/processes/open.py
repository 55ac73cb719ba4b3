"""What the processes share whose figures are not one curve's first purchases, and so may pass m."""

import math
from abc import abstractmethod
from collections.abc import Collection, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import Adoption
from bayesbass.data.aligning import Figures
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.defaults import default_priors, with_rate_tails
from bayesbass.model.parts import Process, Setting
from bayesbass.model.step import Shape, Step, Values
from bayesbass.priors.distributions import Distribution, Parameter, log_normal


class OpenProcess(Process):
    family = FAMILIES["bass"]
    takes: ClassVar[tuple[str, ...]]  # the names of the components that it works with

    @classmethod
    def intervals(cls, data: Adoption) -> tuple[Adoption, Observed]:
        """The data as it reads them, and their intervals."""
        return data, Observed.of(data._column)

    @classmethod
    def requested(cls, setting: Setting) -> Self:
        """One, once one of its keywords has been given."""
        raise NotImplementedError

    @abstractmethod
    def mean(self, step: Step) -> Tensor: ...

    def log_mean(self, step: Step, at_risk: Tensor | None) -> Tensor:
        return step.xp.log(self.mean(step) + 1e-12 * step.values["m"])

    def shape(self, xp: Namespace, values: Values) -> Shape:
        return Shape(xp, self.family, (values["p"], values["q"]), None)

    def default_prior(self, name: str, names: Collection[str]) -> Distribution:
        if name == "renewal":  # where the market multiplies the figures themselves, it moves them far more
            return default_priors()[name].times(1 / 8)
        if name == "sigma" and "rho" not in names:  # errors that never last
            return log_normal(0.12, 1.0)
        return super().default_prior(name, names)

    def newcomers(self, history: Step) -> Floats:
        return (history.values["m"] * (self.growth(history, history.values["now"] + 1) - 1))[:, 0]

    def exposure(self, step: Step, time: Tensor) -> Tensor:
        """For how long newcomers have been joining at their full rate."""
        return time

    def growth(self, step: Step, time: Tensor) -> Tensor:
        """The market at this time, over that at the end of the data."""
        renewal = step.values.get("renewal", 0.0)
        return (1 + renewal * self.exposure(step, time)) / (
            1 + renewal * self.exposure(step, step.values["now"])
        )


def bass_parameters(market: Distribution, span: float) -> list[Parameter]:
    """m, and rates that suit a diffusion that takes off within about `span` periods."""
    q = min(0.5, 4 / span)
    return [
        Parameter("p", log_normal(q / 15, 1.5, high=3.0), "per period", 0.8),
        Parameter("q", with_rate_tails(log_normal(q, 0.7, high=5.0)), "per period", 0.25, strict=False),
        Parameter("m", market, "data", None),
    ]


def rate(name: str, median: float, remedy: str, most: float = math.inf) -> Parameter:
    rule = "It cannot be negative." if most == math.inf else f"It is a share, from 0 to below {most:g}."
    return Parameter(
        name, log_normal(median, 1.2, high=most), "per period", 0.5, 0.0, most, False, rule, remedy=remedy
    )


def other_figures(step: Step, errors: Tensor, known: Tensor, sd: Tensor) -> Tensor:
    """For each series, the log density of these errors in a second series, where it has figures."""
    xp, sd = step.xp, sd + 0.01
    return step.rows.each(step.rows.total(known * (-2.5 * xp.log1p((errors / sd) ** 2 / 4) - xp.log(sd))))


def at_ends(dated: Sequence[Any], ends: Floats) -> Floats:
    """From times and figures: that of the period which ends at each of `ends`, or 0."""
    times, values = map(np.array, dated)
    return np.nan_to_num(Figures(times, times, values).at(ends))


class Remembering(OpenProcess):
    """A process whose state is ``past_sales``: 0, then the sales of each period."""

    @classmethod
    def intervals(cls, data: Adoption) -> tuple[Adoption, Observed]:
        if not (seen := Observed.of(data._column)).single_periods:
            raise BayesBassError(
                f"{cls.keywords[0]}= needs figures for single periods, and some of these cover several. "
                "Give the sales of each period, with a blank for any that is missing."
            )
        return data, seen

    def constants(self, seen: Observed) -> dict[str, Tensor]:
        """A missing period has what a straight line would give."""
        sales = np.interp(np.arange(1.0, seen.end[-1] + 1), seen.end, seen.adoptions)
        return {"past_sales": np.append(0.0, sales)}

    def carried(self, step: Step, adoptions: Tensor) -> dict[str, Tensor]:
        last = np.atleast_2d(adoptions)[:, -1:]
        earlier = step.values["past_sales"][..., : int(step.values["end"][-1])]
        return {"past_sales": np.hstack([np.broadcast_to(earlier, (len(last), earlier.shape[-1])), last])}
