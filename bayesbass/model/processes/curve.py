"""One diffusion curve F: a step's expected adoptions are m (F(end) - F(start))."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.curves.bass import Bass
from bayesbass.curves.families import FAMILIES, Family
from bayesbass.curves.satoh import discrete_ratio
from bayesbass.data.observed import Observed
from bayesbass.model.defaults import slowness, with_rate_tails
from bayesbass.model.parts import Process
from bayesbass.model.step import Shape, Step, Values
from bayesbass.priors.distributions import Distribution, Parameter, flat_in_logarithm, log_normal

_P_RULE = "It must be positive, unless the curve is Bass's and installed= gives it a seed."
_Q_RULE = "It cannot be negative, unless the curve is Bass's."


@dataclass(frozen=True)
class OneCurve(Process):
    curve: str
    installed: bool  # whether some had adopted at time 0
    counts: bool  # whether adopters are counted one by one
    sized: bool = False  # whether m has a prior of its own. It can then be far above the sales
    per_year: float | None = None

    name = "curve"

    @property
    def family(self) -> Family:  # type: ignore[override]
        return FAMILIES[self.curve]

    @property
    def depletes(self) -> bool:  # type: ignore[override]
        return self.family.stepwise

    @classmethod
    def aligned(cls, members: Sequence[Self | None]) -> list[Self]:
        own = list(filter(None, members))
        return [replace(member, installed=any(other.installed for other in own)) for member in own]

    def parameters(self, seen: Observed) -> list[Parameter]:
        family, signed = self.family, self.family.curve is Bass
        least_p, least_q = -math.inf if signed and seen.base else 0.0, -math.inf if signed else 0.0
        limits: dict[str, dict[str, Any]] = {
            "m": {"spread": None},
            "p": {"spread": 0.8, "least": least_p, "rule": _P_RULE},
            "q": {"spread": 0.25, "least": least_q, "strict": False, "rule": _Q_RULE},
        }
        return [
            Parameter(
                name,
                self.curve_prior(name, seen),
                "per period" if name in family.rates else "data" if name == "m" else "none",
                **limits.get(name, {"remedy": family.remedies.get(name, "")}),
            )
            for name in family.parameters
        ]

    def curve_prior(self, name: str, seen: Observed) -> Distribution:
        """The default prior of one of the curve's own parameters."""
        if name == "m":
            return flat_in_logarithm(seen.total, self.least_market(seen))
        # Unless m has a prior of its own, only p's rules out a huge market that has hardly begun.
        typical = {"p": (0.01, 4.5 if self.sized else 2.8), "q": (0.45, 0.35), **self.family.typical}
        prior = log_normal(*typical[name], high=5.0 if name == "p" else math.inf)
        if name not in self.family.rates:
            return prior
        slower = slowness(self.per_year)  # in shorter periods it is smaller, though by how much is less sure
        prior = replace(prior, loc=prior.loc - slower, scale=math.hypot(prior.scale, slower / 2))
        # Bass's p is vague enough as it is.
        return with_rate_tails(prior) if name != "p" or name in self.family.typical else prior

    def shape(self, xp: Namespace, values: Values) -> Shape:
        seeded = values["installed"] / values["m"] if self._seeded else None
        return Shape(xp, self.family, tuple(values[name] for name in self.family.form.shape), seeded)

    def derived(self, history: Step) -> dict[str, Tensor]:
        if "age" not in history.values:
            return {}
        # The curve divides the part of the market that was not observed between before the data and after.
        xp, values = history.xp, history.values
        earlier = history.shape.log_share_by(values["age"] + 1e-12)
        later = history.shape.log_left(history.rows.last(history.end))
        unseen = (values["m"] - values["total"]) / (1 + xp.exp(xp.clip(later - earlier, -30, 300)))
        return {"unseen": xp.where(values["age"] > 1e-100, unseen, 0.0)}

    def least_market(self, seen: Observed) -> float:
        return seen.total

    def ceiling(self, m: Distribution) -> float:
        return m.ceiling

    def remaining(self, step: Step, before: Tensor) -> Tensor:
        return self.everyone(step) - (step.values.get("unseen", 0.0) + before)

    def log_mean(self, step: Step, at_risk: Tensor | None) -> Tensor:
        if at_risk is None:
            return step.xp.log(step.values["m"]) + step.log_gain()
        if not self.depletes:
            return step.xp.log(at_risk) + step.shape.log_hazard(step.start, step.end)
        # One exact step of Satoh's equation is the Bass curve restarted from the share that has adopted.
        restarted = replace(step.shape, seeded=1 - at_risk / self.everyone(step))
        return step.xp.log(at_risk) + restarted.log_hazard(0.0, step.end - step.start)

    def everyone(self, step: Step) -> Tensor:
        """The market, with any who adopted unseen before the data."""
        return step.moved(step.values["m"])

    def quantities(self, history: Step) -> dict[str, Floats]:
        found = {"share_reached": self.share_reached(history)}
        if not self.depletes:
            return found
        p, q = history.shape.parameters
        return found | {"p_s": p * discrete_ratio(np, p + q), "q_s": q * discrete_ratio(np, p + q)}

    def share_reached(self, history: Step) -> Floats:
        values = history.values
        return 1 - np.maximum(self.remaining(history, values["total"])[..., -1:], 0) / values["m"]

    @property
    def _seeded(self) -> bool:
        # A seed costs the Bass curve almost nothing, so one compiled model serves with and without it.
        return self.installed or self.family.curve is Bass
