"""Two rivals in one market, with word of mouth from their own adopters and from each other's.

With z a product's running total and r its rival's, a period's sales are

    (p + (q z + cross r) / m) (m - z - r)

`cross` is negative where the rival's adopters hinder. As in Savin and Terwiesch, the first product's
parameters and m do not change when the second enters. Each step starts from the totals observed.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.curves.bass_form import BASS
from bayesbass.data.observed import Observed
from bayesbass.model.components.market import grown
from bayesbass.model.defaults import default_priors, usual_span
from bayesbass.model.processes.open import OpenProcess, bass_parameters
from bayesbass.model.step import Axis, Step
from bayesbass.priors.distributions import (
    BY_PROCESS,
    Distribution,
    Parameter,
    around_zero,
    flat_in_logarithm,
    log_normal,
)


@dataclass(frozen=True)
class Competition(OpenProcess):
    both: float  # the two rivals' total in the data
    per_year: float | None = None

    name, depletes, takes = "competition", True, ("renewal", "seasons")
    title, market = "Competition", "the market of both rivals"

    def axis(self, index: int, sales: Any) -> Axis:
        return Axis(index, 2, ("p", "q", "cross"), "rival_{name}", sales)

    def least_market(self, seen: Observed) -> float:
        return self.both

    def _bass_parameters(self) -> list[Parameter]:
        return bass_parameters(flat_in_logarithm(self.both, self.both), usual_span(self.per_year))

    def parameters(self, seen: Observed) -> list[Parameter]:
        p, q, m = self._bass_parameters()
        remedy = (
            "The rivals' totals rise too much alike to tell whose adopters persuade. State it in priors=."
        )
        cross = Parameter(
            "cross", around_zero(q.prior.quantile(0.5) / 2), "per period", least=-np.inf, remedy=remedy
        )
        own = replace(p, strict=False), replace(q, prior=BY_PROCESS), cross
        first, second = ([replace(each, name=f"{each.name}_{n}") for each in own] for n in (1, 2))
        return [*first[:2], m, first[2], *second]

    def remaining(self, step: Step, before: Tensor) -> Tensor:
        # In each period the first product sells first, so that the two together never pass the market.
        return (
            self._market(step)
            - _by_series(step, step.values["total_1_before"], step.values["total_0_after"])
            - before
        )

    def least_m(self, history: Step, adoptions: Tensor) -> Tensor:
        values = history.values
        # The first product's periods hold both totals. A tie with the second's would double the gradient.
        needed = (values["adopted_before"] + adoptions + values["total_1_after"]) * (values["series"] < 0.5)
        return grown(needed, 1 / self.growth(history, values["start"]), history)

    def constants(self, seen: Observed) -> dict[str, float]:
        return {"now": float(seen.end[-1])}

    def exposure(self, step: Step, time: Tensor) -> Tensor:
        """As in the default model, on the first product's curve."""
        return BASS.exposure(step.xp, time, step.across("p")[0] + 1e-100, step.across("q")[0])

    def _market(self, step: Step) -> Tensor:
        return grown(step.values["m"], self.growth(step, step.values["start"]), step)

    def default_prior(self, name: str, names: Collection[str]) -> Distribution:
        moves = "renewal" in names
        if name in ("q_1", "q_2"):
            q = self._bass_parameters()[1].prior
            # A vague q would let each period empty a market that moves, so that sales are the newcomers.
            return replace(q, scale=0.4) if moves else q
        if name == "renewal":
            return default_priors()[name].times(1 / 3)
        return log_normal(0.2, 0.7) if name == "sigma" and moves else super().default_prior(name, names)

    def log_mean(self, step: Step, at_risk: Tensor | None) -> Tensor:
        log_mean = super().log_mean(step, at_risk)
        if at_risk is None or "renewal" not in step.values:
            return log_mean
        # The equation can ask for more than remain. This changes it by under 3% up to half of them.
        return log_mean - step.xp.log1p((step.xp.exp(log_mean) / at_risk) ** 4 / 0.9**4) / 4

    def mean(self, step: Step) -> Tensor:
        xp, values = step.xp, step.values
        p, q, cross = (_by_series(step, *step.across(name)) for name in step.axis.own)
        market = self._market(step)
        ours = values["adopted_before"] / market
        theirs = _by_series(step, values["total_1_before"], values["total_0_before"]) / market
        pull, hazard = p + q * ours, p + q * ours + cross * theirs
        # However much a rival hinders, sales stay positive. This is a smooth maximum of the hazard and 0.
        hazard = (
            hazard + xp.sqrt(hazard * hazard + 0.01 * pull * xp.maximum(-cross * theirs, 0) + 1e-200)
        ) / 2
        return hazard * xp.maximum(1 - ours - theirs, 0) * market

    def quantities(self, history: Step) -> dict[str, Floats]:
        return {"share_reached": history.values["total"] / history.values["m"]}


def _by_series(step: Step, first: Tensor, second: Tensor) -> Tensor:
    return step.xp.where(step.values["series"] < 0.5, first, second)
