"""The default process: a curve's hazard acts on those who remain, whom newcomers join.

This is Mahajan and Peterson's dynamic market. With F the curve, M the market at the launch and N the total:

    market(t) = M (1 + renewal exposure(t))
    mean(t)   = (market(t-1) - N(t-1)) (F(t) - F(t-1)) / (1 - F(t-1))

m is the market at the end of the data. `exposure` is the cumulative hazard over the hazard's limit, so
newcomers are few before the product takes off, and then come at `renewal` M a period.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.data.observed import Observed
from bayesbass.model.components.market import grown
from bayesbass.model.defaults import CURVE_CORRELATIONS, default_priors
from bayesbass.model.processes.curve import OneCurve
from bayesbass.model.step import Step, log_with_joiners
from bayesbass.priors.distributions import Distribution
from bayesbass.priors.independent import Correlations


@dataclass(frozen=True)
class DynamicMarket(OneCurve):
    name = "dynamic"

    @property
    def correlations(self) -> Correlations:
        return () if self.sized or not self.family.like_bass else CURVE_CORRELATIONS

    def curve_prior(self, name: str, seen: Observed) -> Distribution:
        if name in ("p", "q") and not (self.sized or name in self.family.typical):
            return default_priors(self.per_year, self.counts)[name]
        return super().curve_prior(name, seen)

    def default_prior(self, name: str, names: Collection[str]) -> Distribution:
        return default_priors(self.per_year, self.counts).get(name) or super().default_prior(name, names)

    def derived(self, history: Step) -> dict[str, Tensor]:
        return {"growth_so_far": self._growth(history, history.rows.last(history.end))}

    def everyone(self, step: Step) -> Tensor:
        ratio = self._growth(step, _opening(step)) / step.values["growth_so_far"]
        return step.moved(grown(step.values["m"], ratio, step))

    def remaining(self, step: Step, before: Tensor) -> Tensor:
        return self._market(step) - before

    def _market(self, step: Step) -> Tensor:
        return self.everyone(step) * self._counted(step, _opening(step))

    def ceiling(self, m: Distribution) -> float:
        return m.cap  # a range is one of m, which newcomers can carry a total past

    def share_reached(self, history: Step) -> Floats:
        unseen = 1 - np.atleast_2d(self._counted(history, history.end))[:, -1:]
        return history.values["total"] / history.values["m"] + unseen

    def least_m(self, history: Step, adoptions: Tensor) -> Tensor:
        xp, values = history.xp, history.values
        needed = (values["adopted_before"] + adoptions) / self._counted(history, _opening(history))
        if history.potential is not None:
            needed = xp.minimum(needed * xp.exp(-history.potential[1]), values["ceiling"])
        return grown(needed, values["growth_so_far"] / self._growth(history, _opening(history)), history)

    def log_mean(self, step: Step, at_risk: Tensor | None) -> Tensor:
        xp, shape = step.xp, step.shape
        if at_risk is None:
            return xp.log(self._at_launch(step) * xp.exp(step.log_gain()) + self._newcomers(step) + 1e-300)
        log_mean = super().log_mean(step, at_risk)
        if step.potential is None:
            return log_mean
        # Of those whom a population or a price adds, as large a share has adopted as of the rest.
        added = xp.minimum(-self._market(step) * xp.expm1(step.potential[0] - step.potential[1]), at_risk)
        log_share = (
            shape.log_share_by(step.start + 1e-9) + shape.log_left(step.end) - shape.log_left(step.start)
        )
        return log_with_joiners(xp, xp.exp(log_mean), added * xp.exp(log_share))

    def besides(self, step: Step) -> dict[str, Floats]:
        return {"Renewal": self._newcomers(step)}

    def _exposure(self, step: Step, time: Tensor) -> Tensor:
        """Since the data began. An installed base is past its take-off, so newcomers come at once."""
        shape = replace(step.shape, seeded=None)
        since = shape.exposure(time) - (
            0.0 if isinstance(step.age, int | float) else shape.exposure(step.age)
        )
        return step.xp.where(step.values["installed"] > 0, time, since)

    def _growth(self, step: Step, time: Tensor) -> Tensor:
        return 1 + step.values["renewal"] * self._exposure(step, time)

    def _counted(self, step: Step, time: Tensor) -> Tensor:
        """The share of the market that had not adopted unseen, before the data."""
        if isinstance(step.age, int | float):
            return 1.0
        adopted = -step.xp.expm1(replace(step.shape, seeded=None).log_left(step.age))
        return step.xp.maximum(1 - adopted / self._growth(step, time), 1e-12)

    def _at_launch(self, step: Step) -> Tensor:
        return grown(step.values["m"], 1 / step.values["growth_so_far"], step)

    def _newcomers(self, step: Step) -> Floats:
        """Those who adopt in each of these periods from time 0 on, without noise."""
        values = step.values
        joined = grown(values["m"], self._growth(step, step.start) / values["growth_so_far"], step)
        joined = np.diff(joined, prepend=self._at_launch(step))
        hazard = np.exp(step.shape.log_hazard(step.start, step.end))
        return hazard * (joined + step.rows.states(1 - hazard, (1 - hazard) * joined))


def _opening(step: Step) -> Tensor:
    """When the step's last period begins, on the curve's clock. Those who have joined by then can adopt."""
    length = step.values["end"] - step.values["start"]
    return step.end - (step.end - step.start) / step.xp.maximum(length, 1)
