"""Subscribers N who leave and may come back (Libai, Muller and Peres). Only those who stay spread the word:

    dN/dt = (p + q (1 - churn) N / m) (m - N) - churn N

That is a Bass curve in other parameters, which levels off below m.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.adoption import Adoption, as_stock
from bayesbass.data.aligning import figures_of, is_series
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.components.market import grown
from bayesbass.model.defaults import usual_span
from bayesbass.model.options import Plan
from bayesbass.model.parts import Setting
from bayesbass.model.processes.open import OpenProcess, at_ends, bass_parameters, other_figures, rate
from bayesbass.model.step import Shape, Step, Values, When
from bayesbass.periods.calendar import label_text
from bayesbass.priors.distributions import Parameter, flat_in_logarithm, log_normal
from bayesbass.priors.statements import stated

_CHURN = rate("churn", 0.05, "Give more periods of additions=, or state churn=.", most=1.0)


@dataclass(frozen=True)
class Churn(OpenProcess):
    base: float  # the subscribers at time 0
    lost: tuple[tuple[float, ...], ...]  # times, and the share that left in each period; or nothing
    plan: tuple[float, ...] | None = None  # in a forecast: the churn by period, or nothing if one is assumed
    per_year: float | None = None

    name, keywords = "churn", ("churn", "additions")
    title, market = "Subscriber", "the number who could subscribe"
    takes = ("renewal", "seasons", "drivers", "shocks", "exclude")

    @classmethod
    def intervals(cls, data: Adoption) -> tuple[Adoption, Observed]:
        column = data._column
        if not (column.cumulative or column.stock):
            raise BayesBassError(
                "churn= and additions= describe a count of active subscribers. Give that count as the data, "
                "with cumulative=True."
            )
        seen = Observed.of((data := as_stock(data))._column)
        under_way = len(seen) > 3 and seen.adoptions[0] > 2 * np.abs(np.diff(seen.adoptions[:3])).max()
        return data, seen.without_first() if under_way else seen

    @classmethod
    def requested(cls, setting: Setting) -> Self:
        column = setting.data._column
        base = float(column.values[column.first_sale]) if setting.seen.rows[0] > column.first_sale else 0.0
        lost = () if setting.options.additions is None else _lost(setting, base)
        if not lost and setting.options.churn is True:
            raise BayesBassError(
                "the subscribers alone cannot tell churn from a smaller market. Pass the share that leaves "
                "in a period, such as churn=0.05 or (0.03, 0.08), or each period's gross additions as "
                "additions=."
            )
        note = (
            "m is how many could subscribe today, and lasting_level where subscribers would level off in it."
        )
        unchecked = " m rests on the churn that you gave, which the subscribers alone cannot check."
        setting.notes.append(note if lost else note + unchecked)
        return cls(base, lost, per_year=setting.calendar.per_year)

    def least_market(self, seen: Observed) -> float:
        return float(seen.adoptions.max())

    def parameters(self, seen: Observed) -> list[Parameter]:
        least = self.least_market(seen)
        curve = bass_parameters(flat_in_logarithm(least, least), usual_span(self.per_year))
        return [*curve, _CHURN, *[Parameter("churn_sd", log_normal(0.25, 0.8))] * bool(self.lost)]

    def constants(self, seen: Observed) -> dict[str, float]:
        return {"first_level": self.base, "last_level": float(seen.adoptions[-1]), "now": float(seen.end[-1])}

    def columns(self, when: When) -> dict[str, Floats]:
        found = {"share_lost": at_ends(self.lost, when.end)} if self.lost else {}
        return found | (
            {"planned_churn": np.take(self.plan, (when.start - when.now).astype(int))} if self.plan else {}
        )

    def planned(self, plan: Plan) -> Self:
        if (given := plan.take("churn")) is None:
            return self
        place = f"{plan.argument}: churn"
        if (isinstance(given, tuple) and len(given) == 2) or not is_series(given):
            plan.assumed["planned_churn"] = stated(replace(_CHURN, name=place), given), given
            return replace(self, plan=())
        rates = figures_of(place, given, plan.calendar, plan.origin + plan.times, plan.origin, 0).at(
            plan.times
        )
        if (bad := ~(rates < 1)).any():
            raise BayesBassError(
                f"{place} has no share below 1 for {label_text(plan.periods[bad][0])}. Give one for every "
                "period."
            )
        return replace(self, plan=tuple(rates.tolist()))

    def carried(self, step: Step, adoptions: Tensor) -> dict[str, Tensor]:
        rate = step.values["churn" if self.plan is None else "planned_churn"]
        return {"subscribed": np.atleast_2d(self._subscribed(step))[:, -1:], "churn_rate": rate}

    def shape(self, xp: Namespace, values: Values) -> Shape:
        p, q, scale = _as_bass(xp, values)
        return Shape(xp, self.family, (p, q), xp.minimum(values["first_level"] / (scale * q), 0.999))

    def derived(self, history: Step) -> dict[str, Tensor]:
        _, q, scale = _as_bass(history.xp, history.values)
        return {"curve_size": scale * q}

    def mean(self, step: Step) -> Tensor:
        return self._market(step, step.values["end"]) * self._subscribed(step)

    def _market(self, step: Step, time: Tensor) -> Tensor:
        return grown(step.values["m"], self.growth(step, time), step)

    def _subscribed(self, step: Step) -> Tensor:
        """As a share of the market. This solution also falls from a base above its limit."""
        values = step.values
        if self.plan is None:
            share, time = values["first_level"] / self._market(step, 0.0), step.end
        else:  # each period starts from where the last left the curve
            share = values.get("subscribed", 0.0)
            time = step.end - step.start
            values = {**values, "churn": values["planned_churn"]}
        p, q, scale = _as_bass(step.xp, values)
        first, left = share * values["m"] / scale, step.xp.exp(-(p + q) * time)
        return (
            scale
            / values["m"]
            * (first * (q + p * left) + p * q * (1 - left))
            / (p + first * (1 - left) + q * left)
        )

    def log_weight(self, history: Step) -> Tensor | None:
        if not self.lost:
            return None
        xp, values, known = history.xp, history.values, history.values["share_lost"] > 0
        error = xp.log((values["share_lost"] + (1 - known)) / values["churn"])
        return other_figures(history, error, known, values["churn_sd"])

    def quantities(self, history: Step) -> dict[str, Floats]:
        values = history.values
        return {"share_reached": values["last_level"] / values["m"], "lasting_level": values["curve_size"]}


def _as_bass(xp: Namespace, values: Values) -> tuple[Tensor, Tensor, Tensor]:
    """The p and q of the same curve without churn. Its market is that q times the third."""
    talk = values["q"] * (1 - values["churn"]) + 1e-12
    beta = talk - values["p"] - values["churn"]
    larger = (xp.sqrt(beta * beta + 4 * values["p"] * talk) + xp.abs(beta)) / 2
    smaller = values["p"] * talk / larger
    return xp.where(beta > 0, smaller, larger), xp.where(beta > 0, larger, smaller), values["m"] / talk


def _lost(setting: Setting, base: float) -> Any:
    """Each period's losses over its mean subscribers, where it and the one before it have figures."""
    seen, (times, values) = setting.seen, setting.figures("additions", setting.options.additions, 0)[1:]
    before, after = np.append(base, seen.adoptions[:-1]), seen.adoptions
    known = (at_ends((times, np.ones_like(values)), seen.end) > 0) & (np.diff(seen.end, prepend=0) == 1)
    added = at_ends((times, values), seen.end)
    losses = added - (after - before)
    if (short := known & (losses < -1e-6 * after)).any():
        raise BayesBassError(
            f"additions: in {label_text(setting.data.periods[seen.rows[short][0]])} they are "
            f"{added[short][0]:,.6g}, less than the {(after - before)[short][0]:,.6g} by which the "
            "subscribers grew. Give gross additions, in the subscribers' own unit."
        )
    if not (known := known & (losses > 1e-6 * after)).any():
        raise BayesBassError(
            "additions shows nobody leaving in any period of the data. Give gross additions and not net "
            "ones, labelled like the subscribers."
        )
    shares = losses[known] / (before + after)[known] * 2
    if np.median(shares) >= 1:
        raise BayesBassError("additions would replace every subscriber in each period. Check its unit.")
    return tuple(seen.end[known].tolist()), tuple(shares.tolist())
