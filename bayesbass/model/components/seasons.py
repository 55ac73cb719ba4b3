"""A repeating pattern: each season multiplies the mean by a factor, and the factors average 1."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.aligning import is_series, span_of
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, floats, got, whole_number
from bayesbass.model.parts import Component, Pattern, Setting
from bayesbass.model.step import Step, Values, When
from bayesbass.periods.calendar import Calendar
from bayesbass.priors.distributions import BY_PROCESS, Parameter, log_normal

CYCLES = {"quarterly": 4, "monthly": 12}
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905


@dataclass(frozen=True)
class Seasons(Component):
    labels: tuple[str, ...]  # of the seasons, from that of the first row on; in a pool, the eldest's first
    origin: float  # the row of the period that ends at time 0
    known: tuple[float, ...] = ()  # the logarithms of factors that the user or earlier launches gave

    name, keywords, title = "seasons", ("seasonality",), "Seasons"

    @classmethod
    def requested(cls, setting: Setting) -> Self | None:
        given, calendar, origin = setting.options.seasonality, setting.calendar, float(setting.seen.origin)
        known = _own(setting) if is_series(given) else _learned(setting)
        if not (cycle := len(known) or _cycle(given, calendar, setting)):
            return None
        if known and not _in_periods(setting):
            raise _not_in_periods()
        if not known and given == "auto":
            setting.notes.append(
                f"The data is {calendar.frequency}, so a seasonal pattern was fitted. "
                "Pass seasonality=False to leave it out."
            )
        if setting.eldest is not None:
            with suppress(BayesBassError):  # labels that are mere text line up by their rows
                eldest = setting.eldest._column.calendar
                origin += round(span_of(eldest, setting.data.periods[0], "seasonality")[0])
                calendar = eldest
        labels = season_labels(calendar, cycle)
        logs = [float(np.log(known[place] / np.mean(known))) for place in _places(labels)] if known else []
        return cls(labels, origin, tuple(logs))

    def parameters(self, seen: Observed) -> list[Parameter]:
        return [Parameter("season_sd", BY_PROCESS, strict=False)]

    @property
    def pattern(self) -> Pattern:
        return Pattern("season", "season_of", self.labels, _factors)

    def columns(self, when: When) -> dict[str, Floats]:
        now, before = (np.round(time + self.origin) % len(self.labels) for time in (when.end, when.start))
        known = np.array(self.known or [0.0] * len(self.labels))
        return {
            "season_index": now,
            "season_known": known[now.astype(int)],
            "season_known_before": known[before.astype(int)],
        }

    def moved(self, step: Step) -> Step:
        def factor(earlier: bool) -> Tensor:
            xp, values = step.xp, step.values
            length = xp.floor(values["end"] - values["start"] + 0.5) * float(earlier)
            index = (values["season_index"] - length) % values["season"].shape[-1]
            known = values["season_known_before" if earlier else "season_known"]
            return step.rows.pick(values["season"], index) * xp.exp(known)

        return replace(step, season=factor)

    def log_mean(self, step: Step, log_mean: Tensor) -> Tensor:
        values = step.values
        fitted = step.rows.pick(step.xp.log(values["season"]), values["season_index"])
        return log_mean + values["season_known"] + fitted


def _factors(xp: Namespace, values: Values) -> Tensor:
    factors = xp.exp(values["season_sd"][..., None] * values["season_raw"])
    return factors / factors.mean(-1, keepdims=True)


def season_labels(calendar: Calendar, cycle: int) -> tuple[str, ...]:
    labels = calendar.labels(range(cycle))
    if hasattr(labels, "quarter") and cycle == calendar.per_year:
        if cycle == 4:
            return tuple(f"Q{quarter}" for quarter in labels.quarter)
        if cycle == 12 and labels.month.is_unique:
            return tuple(_MONTHS[month - 1] for month in labels.month)
    return tuple(str(index + 1) for index in range(cycle))


def _places(labels: Sequence[str]) -> list[int]:
    """Of each season, counted from January or the first quarter; or else from the first."""
    names = _MONTHS if labels[0] in _MONTHS else sorted(labels) if labels[0][0] == "Q" else labels
    return [names.index(label) for label in labels]


def in_calendar_order(seasons: Seasons, values: Floats) -> Floats:
    return values[np.argsort(_places(seasons.labels))]


def _own(setting: Setting) -> list[float]:
    """The user's factors. Nothing is then left to fit."""
    given, calendar = setting.options.seasonality, setting.calendar
    factors = floats(given if not isinstance(given, Mapping) else None)
    cycle = CYCLES.get(calendar.frequency or "")
    if factors.ndim != 1 or len(factors) < 2 or not (np.isfinite(factors) & (factors > 0)).all():
        raise BayesBassError(
            "seasonality, as factors, must be a list of positive numbers in calendar order, such as "
            f"[1, 1, 1, 2] for quarters; got {got(given)}."
        )
    if calendar.per_year == 1 or (cycle and len(factors) != cycle):
        wanted = (
            f"Give {cycle}, from {'January' if cycle == 12 else 'the first quarter'}" if cycle else "Drop it"
        )
        raise BayesBassError(
            f"seasonality has {len(factors)} factors, and the periods are {calendar.frequency}. {wanted}."
        )
    if "season_sd" not in setting.stated:
        setting.statements["season_sd"] = 0.0
    return list(factors)


def _learned(setting: Setting) -> list[float]:
    """The factors of earlier launches, if these periods are the same as theirs or are made of theirs."""
    course, learned, cycle = setting.course, setting.learned, CYCLES.get(setting.calendar.frequency or "", 0)
    wanted = setting.options.seasonality in ("auto", True, cycle) and _in_periods(setting)
    if not (course and learned and course.seasons and cycle and wanted) or len(course.seasons) % cycle:
        return []
    if "season_sd" not in setting.stated:
        setting.statements["season_sd"] = replace(log_normal(course.season_sd, 0.3), origin=learned.origin)
    setting.notes.append("The seasons start from the earlier launches'. Pass seasonality=False to have none.")
    return list(np.exp(course.seasons).reshape(cycle, -1).mean(1))


def _not_in_periods() -> BayesBassError:
    return BayesBassError(
        "seasonality needs figures for single periods, and some of these cover several. Pass "
        "seasonality=False."
    )


def _cycle(given: object, calendar: Calendar, setting: Setting) -> int:
    """The length of the cycle to fit, or 0."""
    seen, cycle = setting.seen, CYCLES.get(calendar.frequency or "", 0)
    if given == "auto":
        # The papers' models have none, and nor has a level that never falls.
        steady = setting.data._column.stock and seen.adoptions.min() >= 0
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
        raise _not_in_periods()
    return cycle


def _in_periods(setting: Setting) -> bool:
    """Whether each figure has one season. A level has that of its date, however long ago the last one was."""
    seen = setting.seen
    return seen.single_periods or (setting.data._column.stepped and not (seen.end % 1).any())
