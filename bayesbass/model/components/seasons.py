"""A repeating pattern: each season multiplies the mean by a factor, and the factors average 1."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.adoption import column_of
from bayesbass.data.aligning import span_of
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, whole_number
from bayesbass.model.parts import Component, Pattern, Setting
from bayesbass.model.step import Step, Values, When
from bayesbass.periods.calendar import Calendar
from bayesbass.priors.distributions import Parameter, log_normal

CYCLES = {"quarterly": 4, "monthly": 12}


@dataclass(frozen=True)
class Seasons(Component):
    labels: tuple[str, ...]  # of the seasons, from that of the first row on; in a pool, the eldest's first
    origin: float  # the row of the period that ends at time 0

    name, keywords, title = "seasons", ("seasonality",), "Seasons"

    @classmethod
    def requested(cls, setting: Setting) -> Self | None:
        given, calendar, origin = setting.options.seasonality, setting.calendar, float(setting.seen.origin)
        if not (cycle := _cycle(given, calendar, setting)):
            return None
        if given == "auto":
            setting.notes.append(
                f"The data is {calendar.frequency}, so a seasonal pattern was fitted. "
                "Pass seasonality=False to leave it out."
            )
        if setting.eldest is not None:
            with suppress(BayesBassError):  # labels that are mere text line up by their rows
                eldest = column_of(setting.eldest).calendar
                origin += round(span_of(eldest, setting.data.periods[0], "seasonality")[0])
                calendar = eldest
        return cls(season_labels(calendar, cycle), origin)

    def parameters(self, seen: Observed) -> list[Parameter]:
        return [Parameter("season_sd", log_normal(0.15, 0.7))]

    @property
    def pattern(self) -> Pattern:
        return Pattern("season", "season_of", self.labels, _factors)

    def columns(self, when: When) -> dict[str, Floats]:
        return {"season_index": np.round(when.end + self.origin) % len(self.labels)}

    def moved(self, step: Step) -> Step:
        def factor(earlier: Tensor) -> Tensor:
            factors = step.values["season"]
            index = (step.values["season_index"] - step.xp.floor(earlier + 0.5)) % factors.shape[-1]
            return step.rows.pick(factors, index)

        return replace(step, season=factor)

    def log_mean(self, step: Step, log_mean: Tensor) -> Tensor:
        return log_mean + step.rows.pick(step.xp.log(step.values["season"]), step.values["season_index"])


def _factors(xp: Namespace, values: Values) -> Tensor:
    factors = xp.exp(values["season_sd"][..., None] * values["season_raw"])
    return factors / factors.mean(-1, keepdims=True)


def season_labels(calendar: Calendar, cycle: int) -> tuple[str, ...]:
    labels = calendar.labels(range(cycle))
    if hasattr(labels, "quarter") and cycle == calendar.per_year:
        if cycle == 4:
            return tuple(f"Q{quarter}" for quarter in labels.quarter)
        if cycle == 12 and labels.month.is_unique:
            return tuple(labels.strftime("%b"))
    return tuple(str(index + 1) for index in range(cycle))


def _cycle(given: Any, calendar: Calendar, setting: Setting) -> int:
    """The length of the cycle to fit, or 0."""
    seen, cycle = setting.seen, CYCLES.get(calendar.frequency or "", 0)
    if given == "auto":
        # The papers' models have none, and nor has a level that never falls.
        steady = column_of(setting.data).stock and seen.adoptions.min() >= 0
        suits = setting.likelihood.depletes and not steady
        return cycle if suits and _in_periods(setting) and len(seen) > cycle else 0
    if given is False or given is None:
        return 0
    if given is not True:
        cycle = whole_number("seasonality, unless it is 'auto', True or False,", given, 2, 366)
    if not cycle:
        raise BayesBassError(
            "seasonality=True needs quarterly or monthly labels. Give the periods in a cycle instead, "
            "such as seasonality=7 for daily data."
        )
    if not _in_periods(setting):
        raise BayesBassError(
            "seasonality needs figures for single periods, and some of these cover several. "
            "Pass seasonality=False."
        )
    return cycle


def _in_periods(setting: Setting) -> bool:
    """Whether each figure has one season. A level has that of its date, however long ago the last one was."""
    seen = setting.seen
    return seen.single_periods or (column_of(setting.data).stepped and not (seen.end % 1).any())
