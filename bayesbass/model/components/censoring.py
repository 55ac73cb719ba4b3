"""Periods whose sales are not the demand. They count in the totals, and no level learns from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.aligning import span_of
from bayesbass.errors import BayesBassError, got
from bayesbass.model.parts import Component, Setting
from bayesbass.model.step import Step, Values, When
from bayesbass.periods.calendar import label_text


@dataclass(frozen=True)
class Excluded(Component):
    """They say nothing of the curve."""

    ends: tuple[float, ...]  # of those periods

    name, keywords = "exclude", ("exclude",)

    @classmethod
    def requested(cls, setting: Setting) -> Self | None:
        if not (ends := _ends(setting, cls.name)):
            return None
        if both := ends & _ends(setting, "exclude") & _ends(setting, "sold_out"):
            label = label_text(setting.calendar.labels([setting.seen.origin + min(both)])[0])
            raise BayesBassError(f"sold_out= and exclude= both name {label}. Keep it in one of them.")
        shown = len(setting.seen) - len(_ends(setting, "exclude") | _ends(setting, "sold_out"))
        # With no demand in sight, only a stated market keeps the posterior from running off to infinity.
        if shown < min(2, len(setting.seen)) and not (
            setting.sized or any(map(setting.options.given, ("expect", "population")))
        ):
            raise BayesBassError(
                f"{cls.name}= leaves under two periods that show the demand, so nothing limits it. Say what "
                "you know with m= or expect=, name fewer, or wait for more data."
            )
        setting.notes.append(cls.note(f"{len(ends)} period{'s' if len(ends) != 1 else ''}"))
        return cls(tuple(sorted(ends)))

    @staticmethod
    def note(periods: str) -> str:
        return f"The sales of {periods} count in the totals, and were not used to fit the curve."

    @classmethod
    def aligned(cls, members: Sequence[Self | None]) -> list[Self]:
        return [member or cls(()) for member in members]

    def columns(self, when: When) -> dict[str, Floats]:
        runs: dict[float, int] = {}
        for end in self.ends:
            runs[end] = runs.get(end - 1, 0) + 1
        run = np.array([runs.get(start, 0) for start in when.start.tolist()], float)
        return {self.name: np.isin(when.end, self.ends).astype(float), f"{self.name}_run": run}

    def moved(self, step: Step) -> Step:
        weight = step.weight * (1 - step.values[self.name])
        skipped = step.skipped + step.values[f"{self.name}_run"]
        return replace(step, weight=weight, skipped=skipped)

    def log_density(
        self, xp: Namespace, columns: Values, exact: Tensor, at_least: Callable[[], Tensor]
    ) -> Tensor:
        return xp.where(columns[self.name] > 0, 0.0, exact)


@dataclass(frozen=True)
class SoldOut(Excluded):
    """Demand was at least the sales. Those who could not buy are still among those who remain."""

    name, keywords = "sold_out", ("sold_out",)

    @staticmethod
    def note(periods: str) -> str:
        return (
            f"Demand in {periods} was taken to be at least the sales. "
            "The forecast is of demand, with no limit on supply."
        )

    def log_density(
        self, xp: Namespace, columns: Values, exact: Tensor, at_least: Callable[[], Tensor]
    ) -> Tensor:
        return xp.where(columns[self.name] > 0, at_least(), exact)


def _ends(setting: Setting, keyword: str) -> set[float]:
    """Of the intervals that the keyword names, by their labels or by a true value for each period."""
    given: Any = setting.options[keyword]
    if given is None:
        return set()
    seen, calendar = setting.seen, setting.whole._column.calendar
    labels = list(given) if pd.api.types.is_list_like(given) else [given]
    if labels and all(isinstance(label, bool | np.bool_) for label in labels):
        flags = given.astype(float) if isinstance(given, pd.Series) else np.array(labels, float)
        return set(seen.end[setting.figures(keyword, flags, exact=True).at(seen.end) > 0].tolist())
    found: set[float] = set()
    for label in labels:
        first, last = np.array(span_of(calendar, label, f"each period of {keyword}=")) - seen.origin
        inside = seen.end[(seen.end >= first) & (seen.start < last)].tolist()
        # A backtest has yet to reach the later ones.
        if not inside and not seen.end[-1] < first <= calendar.positions[-1] - seen.origin:
            raise BayesBassError(
                f"{keyword}= names {got(label)}, for which the data has no figure. Name periods from "
                f"{label_text(setting.data.periods[seen.rows[0]])} to "
                f"{label_text(setting.whole.periods[-1])}, and give their sales."
            )
        found.update(inside)
    return found
