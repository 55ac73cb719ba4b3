"""Sales that include purchases after the first: replacements, or repeat purchases.

Under replacement (Olson and Choi), first purchases follow a Bass curve. A unit survives to age i with
probability exp(-pi i^2 / (4 lifetime^2)), so `lifetime` is its mean life.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.defaults import usual_span
from bayesbass.model.parts import Setting
from bayesbass.model.processes.open import Remembering, at_ends, bass_parameters, other_figures, rate
from bayesbass.model.step import Step, When
from bayesbass.periods.calendar import label_text
from bayesbass.priors.distributions import Parameter, flat_in_logarithm, log_normal


@dataclass(frozen=True)
class Replacement(Remembering):
    owners: tuple[tuple[float, ...], ...]  # times and figures, or nothing
    usual_life: float

    name, keywords = "replacement", ("lifetime", "owners")
    title, market = "Replacement", "the number of owners in the end"
    takes = (
        "seasons",
        "drivers",
        "shocks",
        "population",
        "market_drivers",
        "sales_drivers",
        "sold_out",
        "exclude",
    )

    @classmethod
    def requested(cls, setting: Setting) -> Self:
        owners = () if setting.options.owners is None else _owners(setting)
        if not owners and setting.options.lifetime is True:
            raise BayesBassError(
                "sales alone cannot tell a short life in a small market from a long one in a large market. "
                "Pass the mean life in periods, such as lifetime=(8, 12), or how many own one, as owners=."
            )
        note = "Sales include replacements, so m counts owners and totals pass it."
        per_year = setting.calendar.per_year
        unchecked = " It rests on the lifetime that you gave, which sales alone cannot check."
        setting.notes.append(note if owners else note + unchecked)
        return cls(owners, 10 * per_year if per_year and per_year < 13 else usual_span(per_year))

    def parameters(self, seen: Observed) -> list[Parameter]:
        market = max(self.owners[1]) if self.owners else seen.total
        remedy = "Few units have worn out yet. State it, as in lifetime=(8, 12)."
        return [
            *bass_parameters(flat_in_logarithm(market / 2), 1.5 * self.usual_life),
            Parameter("lifetime", log_normal(self.usual_life, 0.7), remedy=remedy),
            *[Parameter("owners_sd", log_normal(0.1, 0.7))] * bool(self.owners),
        ]

    def columns(self, when: When) -> dict[str, Floats]:
        return {"owners": at_ends(self.owners, when.end)} if self.owners else {}

    def mean(self, step: Step) -> Tensor:
        return step.values["m"] * step.xp.exp(step.log_gain()) + self.replacements(step)

    def besides(self, step: Step) -> dict[str, Floats]:
        return {"Replacements": self.replacements(step)}

    def replacements(self, step: Step) -> Tensor:
        xp, past = step.xp, step.values["past_sales"]
        ages = xp.arange(1, past.shape[-1] + 1)
        worn_out = survival(xp, ages - 1, step.values["lifetime"]) - survival(
            xp, ages, step.values["lifetime"]
        )
        sold = past[..., xp.maximum(step.values["end"][:, None] - ages, 0).astype("int64")]
        return np.einsum("...nk,...k->...n", sold, worn_out) if xp is np else (sold * worn_out).sum(-1)

    def log_weight(self, history: Step) -> Tensor | None:
        if not self.owners:
            return None
        xp, values, known = history.xp, history.values, history.values["owners"] > 0
        error = xp.log(values["owners"] + (1 - known)) - xp.log(values["m"]) - history.log_reached()
        return other_figures(history, error, known, values["owners_sd"])

    def quantities(self, history: Step) -> dict[str, Floats]:
        values = history.values
        return {
            "share_reached": np.exp(history.log_reached())[:, -1:],
            "replacement_share": (self.replacements(history) / self.mean(history))[:, -1:],
            # The sum of the survival over whole ages.
            "lasting_level": values["m"] / (values["lifetime"] + 0.5),
        }


def survival(xp: Namespace, age: Tensor, lifetime: Tensor) -> Tensor:
    return xp.exp(-math.pi / 4 * (age / lifetime) ** 2)


def _owners(setting: Setting) -> Any:
    seen = setting.seen
    owners = at_ends(setting.figures("owners", setting.options.owners, 0, level=True)[1:], seen.end)
    if not owners.any():
        raise BayesBassError("owners has no figure for any period of the data. Label it like the sales.")
    if (owners < seen.totals / 1000)[owners > 0].all():
        raise BayesBassError(
            "owners is tiny beside the sales. It counts owners in the sales' own unit, so multiply a share "
            "of households by their number."
        )
    if (owners > 3 * seen.totals)[owners > 0].all():
        raise BayesBassError(
            f"owners is over three times all that was sold by {label_text(setting.data.periods[-1])}. "
            "Give it in the sales' own unit, and the sales from their launch on."
        )
    return tuple(seen.end[owners > 0].tolist()), tuple(owners[owners > 0].tolist())


# Trial and repeat (Hahn, Park, Krishnamurthi and Zoltners), without the terms for marketing.
#
# With y the sales and Q those who have tried the product, word of mouth comes from the last period's buyers:
#
#     Q(t) - Q(t-1) = (p + q y(t-1) / m) (m - Q(t-1)),    y(t) = Q(t) - Q(t-1) + repeat Q(t-1)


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
