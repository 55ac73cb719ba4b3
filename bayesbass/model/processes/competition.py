"""Two rivals in one market, with word of mouth from their own adopters and from each other's.

With z a product's running total and r its rival's, a period's sales are

    (p + (q z + cross r) / m) (m - z - r)

`cross` is negative where the rival's adopters hinder. As in Savin and Terwiesch, the first product's
parameters and m do not change when the second enters. Each step starts from the totals observed.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.data.observed import Observed
from bayesbass.model.processes.curve import market_prior
from bayesbass.model.processes.open import OpenProcess, bass_parameters
from bayesbass.model.step import Step, When
from bayesbass.priors.distributions import Parameter, around_zero

OWN = ("p", "q", "cross")  # the rival's have the prefix ``rival_``


@dataclass(frozen=True)
class Competition(OpenProcess):
    """One product's view of both."""

    # For each, the ends of its periods on a clock that starts with the first launch, and its sales in them.
    sales: tuple[tuple[tuple[float, ...], ...], ...]
    index: int = 0

    name, noise, joint, restarts, takes = "competition", "local_trend", True, True, ("seasons",)
    title = "Competition"

    def seen_by(self, index: int) -> tuple[Self, dict[str, str]]:
        swapped = {name: f"rival_{name}" for name in OWN} | {f"rival_{name}": name for name in OWN}
        return replace(self, index=index), swapped if index != self.index else {}

    def rival(self) -> tuple[int, Observed]:
        return 1 - self.index, self._observed(1 - self.index)

    def least_market(self, seen: Observed) -> float:
        return sum(self._observed(index).total for index in (0, 1))

    def parameters(self, seen: Observed) -> list[Parameter]:
        p, q, m = bass_parameters(1.0, 1.0, seen.end[-1])
        both = Observed.from_launch(np.array([self.least_market(seen)]))
        remedy = (
            "The rivals' totals rise too much alike to tell whose adopters persuade. State it in priors=."
        )
        cross = Parameter(
            "cross", around_zero(q.prior.quantile(0.5) / 2), "per period", least=-np.inf, remedy=remedy
        )
        own = [replace(p, strict=False), q, cross]
        rivals = [replace(one, name=f"rival_{one.name}", remedy="") for one in own]
        return [*own[:2], replace(m, prior=market_prior(both, 0.0, 1.5)), cross, *rivals]

    def columns(self, when: When) -> dict[str, Floats]:
        _, rival = self.rival()
        times, totals = np.ravel([rival.start, rival.end], "F"), np.ravel([rival.before, rival.totals], "F")
        return {
            "rival_before": np.interp(when.start, times, totals),
            "product": np.full_like(when.end, self.index),
        }

    def market(self, step: Step) -> Tensor:
        return step.values["m"] - step.values.get("rival_by_now", step.values["rival_before"])

    def mean(self, step: Step) -> Tensor:
        xp, values = step.xp, step.values
        own = xp.abs(values["product"] - self.index) < 0.5
        p, q, cross = (xp.where(own, values[name], values[f"rival_{name}"]) for name in OWN)
        ours, theirs = values["adopted_before"] / values["m"], values["rival_before"] / values["m"]
        pull, hazard = p + q * ours, p + q * ours + cross * theirs
        # However much a rival hinders, sales stay positive. This is a smooth maximum of the hazard and 0.
        hazard = (
            hazard + xp.sqrt(hazard * hazard + 0.01 * pull * xp.maximum(-cross * theirs, 0) + 1e-200)
        ) / 2
        return hazard * xp.maximum(1 - ours - theirs, 0) * values["m"]

    def quantities(self, history: Step) -> dict[str, Floats]:
        return {"share_reached": self._observed(self.index).total / history.values["m"]}

    def _observed(self, index: int) -> Observed:
        end, values = self.sales[index]
        return Observed.of_periods(np.array(end), np.array(values))
