"""Subscribers N who leave and may come back (Libai, Muller and Peres). Only those who stay spread the word:

    dN/dt = (p + q (1 - churn) N / m) (m - N) - churn N

That is a Bass curve in other parameters, which levels off below m.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.adoption import as_stock, column_of
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.aligning import at_ends, timed
from bayesbass.model.components.renewal import grown
from bayesbass.model.parts import Request
from bayesbass.model.processes.open import OpenProcess, bass_parameters, rate, stating
from bayesbass.model.step import Shape, Step, Values, When
from bayesbass.periods.calendar import label_text
from bayesbass.priors.distributions import Parameter, log_normal


@dataclass(frozen=True)
class Churn(OpenProcess):
    base: float  # the subscribers at time 0
    lost: tuple[tuple[float, ...], ...]  # times, and the share that left in each period; or nothing

    name, keywords, closed = "churn", ("churn", "additions"), True
    title, takes = "Subscriber", ("renewal", "seasons", "drivers", "shocks")

    @classmethod
    def requested(cls, request: Request) -> Request:
        column = column_of(request.data)
        if not (column.cumulative or column.stock):
            raise BayesBassError(
                "churn= and additions= describe a count of active subscribers. Give that count as the data, "
                "with cumulative=True."
            )
        data = as_stock(request.data)
        seen, base = column_of(data).observed(), 0.0
        if len(seen) > 3 and seen.adoptions[0] > 2 * np.abs(np.diff(seen.adoptions[:3])).max():
            seen, base = seen.without_first(), float(seen.adoptions[0])
        request = stating(replace(request, data=data, seen=seen), "churn")
        lost = () if request.options.get("additions") is None else _lost(request, base)
        if not lost and "churn" not in request.statements:
            raise BayesBassError(
                "the subscribers alone cannot tell churn from a smaller market. Pass the share that leaves "
                "in a period, such as churn=0.05 or (0.03, 0.08), or each period's gross additions as "
                "additions=."
            )
        note = (
            "m is how many could subscribe today, and lasting_level where subscribers would level off in it."
        )
        note += " m rests on the churn that you gave, which the subscribers alone cannot check." * (not lost)
        return replace(request, process=cls(base, lost), choices=(*request.choices, note))

    @property
    def structure(self) -> tuple[Any, ...]:
        return (bool(self.lost),)

    def least_market(self, seen: Observed) -> float:
        return float(seen.adoptions.max())

    def parameters(self, seen: Observed) -> list[Parameter]:
        p, q, m = bass_parameters(1.5 * self.least_market(seen), 1.2, seen.end[-1] / 1.5)
        return [
            *(p, q, replace(m, prior=replace(m.prior, low=self.least_market(seen)))),
            rate("churn", 0.05, "Give more periods of additions=, or state churn=.", most=1.0),
            *[Parameter("churn_sd", log_normal(0.25, 0.8))] * bool(self.lost),
        ]

    def constants(self, seen: Observed) -> dict[str, float]:
        return {"first_level": self.base, "last_level": float(seen.adoptions[-1]), "now": float(seen.end[-1])}

    def columns(self, when: When) -> dict[str, Floats]:
        return {"share_lost": at_ends(self.lost, when.end)} if self.lost else {}

    def shape(self, xp: Namespace, values: Values) -> Shape:
        p, q, scale = _as_bass(xp, values)
        return Shape(xp, self.family, (p, q), xp.minimum(values["first_level"] / (scale * q), 0.999))

    def derived(self, history: Step) -> dict[str, Tensor]:
        _, q, scale = _as_bass(history.xp, history.values)
        return {"curve_size": scale * q}

    def mean(self, step: Step) -> Tensor:
        """The solution between the equation's two roots, which also falls from a base above its limit."""
        p, q, scale = _as_bass(step.xp, step.values)
        values, left = step.values, step.xp.exp(-(p + q) * step.end)
        at_first, by_then = (
            grown(values["m"], self.growth(step.xp, values, time, values["now"]), step) / values["m"]
            for time in (0.0, values["end"])
        )
        first = values["first_level"] / scale / at_first
        return (
            by_then
            * scale
            * (first * (q + p * left) + p * q * (1 - left))
            / (p + first * (1 - left) + q * left)
        )

    def log_likelihood(self, history: Step) -> Tensor | None:
        if not self.lost:
            return None
        xp, values, known = history.xp, history.values, history.values["share_lost"] > 0
        error, sd = xp.log((values["share_lost"] + (1 - known)) / values["churn"]), values["churn_sd"] + 0.01
        return history.rows.each(
            history.rows.total(known * (-2.5 * xp.log1p((error / sd) ** 2 / 4) - xp.log(sd)))
        )

    def peaking(self, figures: Floats) -> Floats:
        return np.diff(figures, prepend=self.base)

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


def _lost(request: Request, base: float) -> Any:
    """Each period's losses over its mean subscribers, where it and the one before it have figures."""
    seen, (times, values) = request.seen, timed("additions", request)
    before, after = np.append(base, seen.adoptions[:-1]), seen.adoptions
    known = (at_ends((times, np.ones_like(values)), seen.end) > 0) & (np.diff(seen.end, prepend=0) == 1)
    added = at_ends((times, values), seen.end)
    losses = added - (after - before)
    if (short := known & (losses < -1e-6 * after)).any():
        raise BayesBassError(
            f"additions: in {label_text(request.data.periods[seen.rows[short][0]])} they are "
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
