"""One series, before its checks or after them, with what a message needs to point at a value."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError, warn
from bayesbass.limits import MAX_PERIODS
from bayesbass.periods.calendar import Calendar, calendar_of, label_text, time_order
from bayesbass.periods.spacing import PeriodLength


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
    step: PeriodLength | None = (
        None  # one period, where it is a longer series' and not inferred from these labels
    )
    ceiling: float | None = None  # what the running total cannot pass: 100 for a percentage, 1 for a fraction
    by_header: bool = False  # whether only a header says that they are per period, as it may of a level too
    trim: bool = True  # whether to leave out a last period that is cut short
    unit: str | None = None  # as the input gives it
    # Whether it is a level that can fall, such as a share or units in use. None where nothing has said yet.
    # If it is also `cumulative` a model sees its changes, and otherwise its own figures.
    stock: bool | None = None
    doubts: tuple[str, ...] = ()  # the warnings that reading it gave

    @property
    def labels(self) -> pd.Index:
        return pd.RangeIndex(1, len(self.values) + 1) if self.periods is None else self.periods

    @cached_property
    def calendar(self) -> Calendar:
        """The calendar of labels that have been put in order."""
        return calendar_of(self.labels, self.step)

    @property
    def blank(self) -> bool:
        """Whether it has no figure, as before a launch."""
        return bool(np.isnan(self.values).all())

    @property
    def stepped(self) -> bool:
        """Whether it is a level from whose last figure a curve can step on."""
        return bool(self.stock and self.cumulative)

    @property
    def sees_levels(self) -> bool:
        """Whether a model's own figures are the level, as for subscribers and generations."""
        return bool(self.stock and not self.cumulative)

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


def check_length(where: str, periods: float) -> None:
    if periods > MAX_PERIODS:
        raise BayesBassError(
            f"{where}: the series spans {periods:,.0f} periods, and the limit is {MAX_PERIODS:,}. "
            "Check its labels, or add it up to longer periods, such as weeks or months."
        )


def in_order(column: Column) -> Column:
    """`column` from its first figure to its last, oldest first."""
    _refuse_bad_values(column)
    column = _sorted(column)
    present = np.flatnonzero(~np.isnan(column.values))
    return column.take(np.arange(present[0], present[-1] + 1))


def _refuse_bad_values(column: Column) -> None:
    values = column.values
    if np.isnan(values).all():
        raise BayesBassError(f"{column.where}: there are no values. Pass the adoptions in each period.")
    if (huge := np.abs(values) > 1e150).any():
        size = "infinite" if np.isinf(values[huge][0]) else "too large to compute with"
        raise BayesBassError(f"{column.place(huge)}: the value is {size}. Correct it or leave it empty.")
    if (negative := values < 0).any():
        raise BayesBassError(
            f"{column.place(negative)}: adoptions cannot be negative, and this is {values[negative][0]:g}. "
            "If it holds returns, net them against an earlier period; if it marks a gap, leave it empty."
        )
    if not (values > 0).any():
        raise BayesBassError(
            f"{column.where}: every value is zero, so there is nothing to fit. Check that this is the "
            "right series, or wait for the first sales."
        )


def _sorted(column: Column) -> Column:
    periods = column.periods
    if periods is None:
        return column
    if not periods.is_unique:
        raise BayesBassError(
            f"{column.place(periods.duplicated())}: this period is repeated. "
            "Give each period one row, or pass every= to read, to add up the rows of each day, week, month, "
            "quarter or year."
        )
    order = time_order(periods)
    if order is None:
        if re.search(r"\d", "".join(periods)):
            warn(
                f"{column.place(0)}: labels like this are not understood as periods, so the rows count as "
                "evenly spaced, oldest first. If they are not, label them like 2019, 2019Q3 or 2019-07-31."
            )
        return column
    if pd.api.types.is_integer_dtype(periods) and periods.max() <= 53:
        # Weeks 51, 52, 1, 2 would otherwise be sorted into 1, 2, a long gap, 51, 52.
        steps = np.diff(periods.to_numpy(np.int64))
        if (steps == 1).sum() == len(steps) - 1 > 0 and steps.min() < -len(steps):
            raise BayesBassError(
                f"{column.place(int(steps.argmin()) + 1)}: the periods start again here. "
                "Add the year to each, or number them straight through."
            )
    return column.take(order)
