"""A repeating pattern: each season multiplies the mean by a factor, and the factors average 1."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.adoption import column_of
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, whole_number
from bayesbass.model.parts import Component, Request
from bayesbass.model.step import Step, Values, When
from bayesbass.periods.calendar import Calendar
from bayesbass.priors.distributions import Parameter, log_normal

CYCLES = {"quarterly": 4, "monthly": 12}


@dataclass(frozen=True)
class Seasons(Component):
    labels: tuple[str, ...]  # of the seasons, from that of the first row on; in a pool, the eldest's first
    origin: float  # the row of the period that ends at time 0

    name, keywords, periodic, title = "seasons", ("seasonality",), True, "Seasons"

    @classmethod
    def requested(cls, request: Request) -> Request:
        given, calendar = request.options.get("seasonality", "auto"), column_of(request.data).calendar
        if not (cycle := _cycle(given, calendar, request)):
            return request
        note = (
            f"The data is {calendar.frequency}, so a seasonal pattern was fitted. "
            "Pass seasonality=False to leave it out."
        )
        origin = float(request.seen.origin)
        if request.eldest is not None:
            with suppress(BayesBassError):  # labels that are mere text line up by their rows
                eldest = column_of(request.eldest).calendar
                origin += round(eldest.position(request.data.periods[0], "seasonality"))
                calendar = eldest
        seasons = cls(season_labels(calendar, cycle), origin)
        return request.adding(seasons, *[note] * (given == "auto"))

    @classmethod
    def agreed(cls, requests: Sequence[Request]) -> Mapping[str, Any]:
        # A young series has seasons if its elders have.
        found = any(
            isinstance(one, cls) and request.options.get("seasonality", "auto") == "auto"
            for request in requests
            for one in request.components
        )
        return {"seasonality": all(request.seen.single_periods for request in requests)} if found else {}

    @property
    def structure(self) -> tuple[Any, ...]:
        return (len(self.labels),)

    def parameters(self, seen: Observed) -> list[Parameter]:
        return [Parameter("season_sd", log_normal(0.15, 0.7))]

    def vectors(self) -> dict[str, tuple[str, Sequence[str]]]:
        return {"season_raw": ("season_of", self.labels)}

    def transformed(self, xp: Namespace, values: Values) -> dict[str, Tensor]:
        factors = xp.exp(values["season_sd"][..., None] * values["season_raw"])
        return {"season": factors / factors.mean(-1, keepdims=True)}

    def columns(self, when: When) -> dict[str, Floats]:
        return {"season_index": np.round(when.end + self.origin) % len(self.labels)}

    def log_mean(self, step: Step, log_mean: Tensor) -> Tensor:
        return log_mean + step.rows.pick(step.xp.log(step.values["season"]), step.values["season_index"])


def season_labels(calendar: Calendar, cycle: int) -> tuple[str, ...]:
    labels = calendar.labels(range(cycle))
    if hasattr(labels, "quarter") and cycle == calendar.per_year:
        if cycle == 4:
            return tuple(f"Q{quarter}" for quarter in labels.quarter)
        if cycle == 12 and labels.month.is_unique:
            return tuple(labels.strftime("%b"))
    return tuple(str(index + 1) for index in range(cycle))


def _cycle(given: Any, calendar: Calendar, request: Request) -> int:
    """The length of the cycle to fit, or 0."""
    seen, cycle = request.seen, CYCLES.get(calendar.frequency or "", 0)
    if given == "auto":
        suits = request.observation and request.observation.seasonal and not column_of(request.data).stock
        return cycle if suits and seen.single_periods and len(seen) > cycle else 0
    if given is False or given is None:
        return 0
    if given is not True:
        cycle = whole_number("seasonality, unless it is 'auto', True or False,", given, 2, 366)
    if not cycle:
        raise BayesBassError(
            "seasonality=True needs quarterly or monthly labels. Give the periods in a cycle instead, "
            "such as seasonality=7 for daily data."
        )
    if not seen.single_periods:
        raise BayesBassError(
            "seasonality needs figures for single periods, and some of these cover several. "
            "Pass seasonality=False."
        )
    return cycle
