"""One series, before its checks or after them, with what a message needs to point at a value."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesbass.arrays import Floats
from bayesbass.data.observed import Observed, usable_totals
from bayesbass.errors import BayesBassError
from bayesbass.limits import MAX_PERIODS
from bayesbass.periods.calendar import Calendar, calendar_of, label_text
from bayesbass.periods.spacing import Step


@dataclass(frozen=True)
class Column:
    values: Floats  # NaN where a value is missing
    periods: pd.Index | None = None  # None where the values came without labels
    name: str | None = None
    cumulative: bool | None = None  # None where nothing says which kind the values are
    where: str = "data"  # the file's name, or what else messages should call the input
    rows: tuple[int, ...] | None = None  # each value's place in the input; 0 for a period it left out
    counts: str = "value"  # what `rows` counts: a table's rows or a list's values
    hinted: bool = False  # whether a name or title suggests running totals without saying so
    step: Step | None = None  # one period, where it is a longer series' and not inferred from these labels
    ceiling: float | None = None  # what the running total cannot pass: 100 for a percentage, 1 for a fraction
    dips: float = 0.03  # values that never fall by more than this share may be a level
    trim: bool = True  # whether to leave out a last period that is cut short
    unit: str | None = None  # as the input gives it
    # A level that can fall, such as units in use. It is not `cumulative`: a model sees its own figures.
    stock: bool = False

    @property
    def labels(self) -> pd.Index:
        return pd.RangeIndex(1, len(self.values) + 1) if self.periods is None else self.periods

    @cached_property
    def calendar(self) -> Calendar:
        """The calendar of labels that have been put in order."""
        return calendar_of(self.labels, self.step)

    @property
    def first_sale(self) -> int:
        return int(np.argmax(self.values > 0))

    def place(self, index: int | NDArray[np.bool_]) -> str:
        """Where one value, or the first that a mask marks, came from: ``sales.csv, row 14 (2019-07)``."""
        index = int(np.argmax(index) if np.ndim(index) else index)
        row = self.rows[index] if self.rows else index + 1
        label = "" if self.periods is None else f" ({label_text(self.periods[index])})"
        return f"{self.where}, {self.counts} {row}{label}" if row else f"{self.where}{label}"

    def take(self, indices: NDArray[np.intp]) -> "Column":
        """These values, each with its label and its place."""
        if np.array_equal(indices, np.arange(len(self.values))):
            return self
        rows = np.array(self.rows)[indices] if self.rows else indices + 1
        return replace(
            self, values=self.values[indices], periods=self.labels[indices], rows=tuple(rows.tolist())
        )

    def head(self, count: int) -> "Column":
        """The first rows. They keep the whole series' unit of time, which their own gaps may not show."""
        step = self.calendar.step if count < len(self.values) else self.step
        rows = self.rows and self.rows[:count]
        return replace(self, values=self.values[:count], periods=self.labels[:count], rows=rows, step=step)

    def observed(self, first: int | None = None) -> Observed:
        """A clean column's intervals from row `first` on; by default from the first adoption, the launch."""
        first, lead = (self.first_sale, self._lead()) if first is None else (first, 1)
        rows = first + np.flatnonzero(~np.isnan(self.values[first:]))
        if self.cumulative:
            rows = rows[usable_totals(self.values[rows])]
        origin = self.calendar.positions[first] - lead
        end, values = self.calendar.positions[rows] - origin, self.values[rows]
        if self.cumulative:
            start, before = np.append(0.0, end[:-1]), np.append(0.0, values[:-1])
            return Observed(start, end, values - before, before, rows, origin)
        return Observed.of_periods(end, values, rows, origin)

    def _lead(self) -> int:
        """The periods in the first figure: one step of these labels, which in a cut may be several."""
        if self.step is None or not self.cumulative or len(self.values) == 1:
            return 1
        return max(round(self.calendar.positions[-1] / calendar_of(self.labels).positions[-1]), 1)


def check_length(where: str, periods: float) -> None:
    if periods > MAX_PERIODS:
        raise BayesBassError(
            f"{where}: the series spans {periods:,.0f} periods, and the limit is {MAX_PERIODS:,}. "
            "Check its labels, or add it up to longer periods, such as weeks or months."
        )
