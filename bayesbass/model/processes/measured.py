"""The papers' model: a curve whose adoptions are measured with errors.

An error of measurement uses up none of the market. So m may lie below the total, and a forecast may pass it.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.data.observed import Observed
from bayesbass.model.processes.curve import OneCurve
from bayesbass.model.step import Step
from bayesbass.priors.distributions import Distribution
from bayesbass.priors.independent import Correlations

# The log sds of p and q, and their correlation. Additive errors hide the first periods, so there the prior
# must do more to keep the tail of m from swamping its standard error.
_PRIORS = {True: (2.5, 0.6, -0.8), False: (2.8, 1.0, -0.6)}


@dataclass(frozen=True)
class MeasuredCurve(OneCurve):
    additive: bool = False  # whether the errors are

    name = "measured"

    @property
    def correlations(self) -> Correlations:
        return (("p", "q", _PRIORS[self.additive][2]),) if self._unbounded else ()

    def curve_prior(self, name: str, seen: Observed) -> Distribution:
        (p_sd, q_sd, _), prior = _PRIORS[self.additive], super().curve_prior(name, seen)
        if name == "q" and name not in self.family.typical:
            return replace(prior, scale=q_sd, tail=0.4, skew=0.0)
        if name == "p" and self._unbounded:
            return replace(prior, scale=p_sd)
        return replace(prior, scale=1.5) if name == "alpha" else prior

    def least_market(self, seen: Observed) -> float:
        # Satoh's step expects nobody once the total has passed m, and proportional errors cannot mend that.
        return float(seen.before[-1]) if self.depletes and not self.additive else seen.base

    def ceiling(self, m: Distribution) -> float:
        return m.cap

    def remaining(self, step: Step, before: Tensor) -> Tensor:
        if self.depletes:
            return super().remaining(step, before)
        # Additive errors are cut off at zero, so without a limit they would add sales for ever.
        on_the_curve = self.everyone(step) * step.xp.exp(step.shape.log_left(step.start)) + step.values[
            "m"
        ] * step.xp.exp(step.log_gain())
        return step.xp.minimum(step.ceiling - before, on_the_curve if self.additive else 1e300)

    def share_reached(self, history: Step) -> Floats:
        if self.depletes:
            return super().share_reached(history)
        return -np.expm1(history.shape.log_left(history.end))[..., -1:]

    @property
    def _unbounded(self) -> bool:
        """Whether nothing but p's prior rules out a huge market that has hardly begun.

        Such a market has a small p and a small q. Real products have one or the other, so the prior does.
        """
        return not (self.sized or not self.family.like_bass)
