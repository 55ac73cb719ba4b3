"""Two rivals in one market, with word of mouth from their own adopters and from each other's.

With z a product's running total and r its rival's, a period's sales are

    (p + (q z + cross r) / m) (m - z - r)

`cross` is negative where the rival's adopters hinder. As in Savin and Terwiesch, the first product's
parameters and m do not change when the second enters. Each step starts from the totals observed.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.curves.bass_form import BASS
from bayesbass.data.observed import Observed
from bayesbass.model.components.renewal import grown
from bayesbass.model.processes.open import OpenProcess, bass_parameters
from bayesbass.model.step import Step, Values, When
from bayesbass.priors.distributions import Distribution, Parameter, around_zero, flat_in_logarithm, log_normal

OWN = ("p", "q", "cross")  # the rival's have the prefix ``rival_``


@dataclass(frozen=True)
class Competition(OpenProcess):
    """One product's view of both."""

    # For each, the ends of its periods on a clock that starts with the first launch, and its sales in them.
    sales: tuple[tuple[tuple[float, ...], ...], ...]
    index: int = 0

    name, joint, restarts, takes = "competition", True, True, ("renewal", "seasons")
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
        both = self.least_market(seen)
        remedy = (
            "The rivals' totals rise too much alike to tell whose adopters persuade. State it in priors=."
        )
        cross = Parameter(
            "cross", around_zero(q.prior.quantile(0.5) / 2), "per period", least=-np.inf, remedy=remedy
        )
        own = [replace(p, strict=False), q, cross]
        rivals = [replace(one, name=f"rival_{one.name}", remedy="") for one in own]
        return [*own[:2], replace(m, prior=flat_in_logarithm(both, both)), cross, *rivals]

    def columns(self, when: When) -> dict[str, Floats]:
        _, rival = self.rival()
        times, totals = np.ravel([rival.start, rival.end], "F"), np.ravel([rival.before, rival.totals], "F")
        before, after = np.interp(when.start, times, totals), np.interp(when.end, times, totals)
        return {
            "rival_before": before,
            "rival_after": after,
            # In each period the first product sells first, so that the two together never pass the market.
            "rival_by_now": after if self.index else before,
            "product": np.full_like(when.end, self.index),
        }

    def market(self, step: Step) -> Tensor:
        return self._both(step) - step.values["rival_by_now"]

    def least_m(self, history: Step, adoptions: Tensor) -> Tensor:
        values = history.values
        # The first product's periods hold both totals. A tie with the second's would double the gradient.
        needed = (values["adopted_before"] + adoptions + values["rival_after"]) * (values["product"] < 0.5)
        return grown(needed, 1 / self.growth(history.xp, values, values["start"], values["now"]), history)

    def constants(self, seen: Observed) -> dict[str, float]:
        return {"now": float(seen.end[-1])}

    def exposure(self, xp: Namespace, values: Values, time: Tensor) -> Tensor:
        """As in the default model, on the first product's curve."""
        first = "rival_" * self.index
        return BASS.exposure(xp, time, values[f"{first}p"] + 1e-100, values[f"{first}q"])

    def _both(self, step: Step) -> Tensor:
        values = step.values
        return grown(values["m"], self.growth(step.xp, values, values["start"], values["now"]), step)

    def adjusted(self, priors: dict[str, Distribution], seen: Observed) -> dict[str, Distribution]:
        if "renewal" not in priors:
            return super().adjusted(priors, seen)
        # A vague q would let each period empty the market, so that sales are simply the newcomers.
        q = replace(priors["q"], scale=0.4)
        renewal = priors["renewal"].times(1 / 3) if priors["renewal"].rectified else priors["renewal"]
        return {"q": q, "rival_q": q, "renewal": renewal, "sigma": log_normal(0.2, 0.7)}

    def log_mean(self, step: Step, room: Tensor | None) -> Tensor:
        log_mean = super().log_mean(step, room)
        if room is None or "renewal" not in step.values:
            return log_mean
        # The equation can ask for more than remain. This changes it by under 3% up to half of them.
        return log_mean - step.xp.log1p((step.xp.exp(log_mean) / room) ** 4 / 0.9**4) / 4

    def mean(self, step: Step) -> Tensor:
        xp, values = step.xp, step.values
        own = xp.abs(values["product"] - self.index) < 0.5
        p, q, cross = (xp.where(own, values[name], values[f"rival_{name}"]) for name in OWN)
        market = self._both(step)
        ours, theirs = values["adopted_before"] / market, values["rival_before"] / market
        pull, hazard = p + q * ours, p + q * ours + cross * theirs
        # However much a rival hinders, sales stay positive. This is a smooth maximum of the hazard and 0.
        hazard = (
            hazard + xp.sqrt(hazard * hazard + 0.01 * pull * xp.maximum(-cross * theirs, 0) + 1e-200)
        ) / 2
        return hazard * xp.maximum(1 - ours - theirs, 0) * market

    def quantities(self, history: Step) -> dict[str, Floats]:
        return {"share_reached": self._observed(self.index).total / history.values["m"]}

    def _observed(self, index: int) -> Observed:
        end, values = self.sales[index]
        return Observed.of_periods(np.array(end), np.array(values))
