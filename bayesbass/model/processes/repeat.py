"""Trial and repeat (Hahn, Park, Krishnamurthi and Zoltners), without the terms for marketing.

With y the sales and Q those who have tried the product, word of mouth comes from the last period's buyers:

    Q(t) - Q(t-1) = (p + q y(t-1) / m) (m - Q(t-1)),    y(t) = Q(t) - Q(t-1) + repeat Q(t-1)
"""

from dataclasses import dataclass, replace
from typing import Self

from bayesbass.arrays import Floats, Tensor
from bayesbass.data.observed import Observed
from bayesbass.model.defaults import usual_span
from bayesbass.model.parts import Setting
from bayesbass.model.processes.open import Remembering, bass_parameters, rate
from bayesbass.model.step import Step
from bayesbass.priors.distributions import Parameter, flat_in_logarithm, log_normal


@dataclass(frozen=True)
class TrialRepeat(Remembering):
    per_year: float | None = None

    name, keywords, takes = "repeat", ("repeat",), ("seasons", "sales_drivers", "sold_out", "exclude")
    title, market = "Trial and repeat", "the number who will try it"

    @classmethod
    def requested(cls, setting: Setting) -> Self:
        setting.notes.append(
            "Sales include repeat purchases, so m counts those who will try the product and totals pass it."
        )
        return cls(setting.calendar.per_year)

    def parameters(self, seen: Observed) -> list[Parameter]:
        p, q, m = bass_parameters(flat_in_logarithm(float(seen.rates.max())), usual_span(self.per_year))
        remedy = "Sales alone hardly tell many who seldom buy from few who often do. Pass repeat= or m=."
        # Only the last period's buyers talk, so q is larger than Bass's.
        return [p, replace(q, prior=log_normal(0.6, 0.8, high=5.0)), m, rate("repeat", 0.25, remedy)]

    def mean(self, step: Step) -> Tensor:
        before, after = self.untried(step)
        return step.values["m"] * (before - after + step.values["repeat"] * (1 - before))

    def besides(self, step: Step) -> dict[str, Floats]:
        return {"Repeat purchases": step.values["m"] * step.values["repeat"] * (1 - self.untried(step)[0])}

    def untried(self, step: Step) -> tuple[Tensor, Tensor]:
        """The share of m that has not tried the product, at the step's start and at its end."""
        xp, values = step.xp, step.values
        staying = xp.log1p(-xp.minimum(values["p"] + values["q"] * values["past_sales"] / values["m"], 0.999))
        after = step.rows.pick(xp.cumsum(staying, -1), values["start"])
        return xp.exp(after - step.rows.pick(staying, values["start"])), xp.exp(after)

    def quantities(self, history: Step) -> dict[str, Floats]:
        (_, after), values = self.untried(history), history.values
        (repeats,) = self.besides(history).values()
        return {
            "share_reached": 1 - after[:, -1:],
            "repeat_share": (repeats / self.mean(history))[:, -1:],
            "lasting_level": values["repeat"] * values["m"],
        }
