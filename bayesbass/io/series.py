"""One series as a column of labelled figures, and whether they are a level or a flow, under what ceiling."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesbass.arrays import Floats
from bayesbass.errors import MAX_PERIODS, BayesBassError, Topic, warn
from bayesbass.periods import words
from bayesbass.periods.calendar import Calendar, calendar_of, label_text, time_order
from bayesbass.periods.spacing import PeriodLength

_level_expected = ContextVar("level_expected", default=False)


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


@contextmanager
def expecting_a_level(expected: bool) -> Iterator[None]:
    """Meanwhile, figures of which nothing says otherwise are a level."""
    token = _level_expected.set(expected)
    try:
        yield
    finally:
        _level_expected.reset(token)


def described(column: Column, said: Sequence[Any], titles: Sequence[str] = (), signs: bool = False) -> Column:
    """`column` with what its headers and unit have `said`, and its titles. `signs` are % in its cells."""
    highest = np.nanmax(column.values, initial=0)
    if highest > 100 and not signs:  # then "share" is a word in some name, such as that of a bike share
        said = [text for text in said if not words.says_only_share(text)]
    stated, present = words.stated_kind(said), column.values[~np.isnan(column.values)]
    percent = (signs or any(map(words.says_percent, said))) and not any(map(words.says_change, said))
    # A title speaks only for a column that does not say what it counts, and that could be a percentage.
    silent = stated is None and not any(words.SALES.within(text) for text in said)
    could = 0 < highest <= 100 and max(present[0], present[-1]) >= 0.75 * highest
    about = [*said, *(titles if silent and could else ())]
    ceiling = None
    if percent or any(words.says_percent(text) or words.people_per_100(text) for text in about):
        ceiling = 100.0
    elif highest <= 100 and any(map(words.says_share, said)):
        ceiling = 1.0 if highest <= 1 else 100.0
    hinted = words.hints_at_totals([*said, *titles])
    stock = words.stated_stock(said)
    return replace(
        column, cumulative=stated, hinted=hinted, ceiling=ceiling, by_header=stated is False, stock=stock
    )


def as_stated(column: Column, cumulative: bool | None) -> Column:
    """`column` of the kind that the user passed. A share that is added up has no ceiling."""
    if cumulative is None:
        return column
    ceiling = None if column.cumulative and not cumulative else column.ceiling
    return replace(column, cumulative=bool(cumulative), ceiling=ceiling, by_header=False)


def with_kind(column: Column) -> Column:
    """`column`, whose rows are in order, with its kind settled. Says so wherever there is doubt."""
    if column.cumulative is not None and not column.by_header:
        return column
    values = column.values[column.first_sale :]
    values = values[~np.isnan(values)]
    if column.by_header:
        if _mostly_rises(values):
            _say(
                column, "the header speaks of each period, but the values mostly rise, as a level's do", False
            )
        return replace(column, by_header=False)
    if _level_expected.get():
        return replace(column, cumulative=True)
    cumulative = _percent_kind(column, values) if column.ceiling else _likely_kind(column, values)
    return replace(column, cumulative=cumulative)


def _percent_kind(column: Column, values: Floats) -> bool:
    """A percentage is a level, unless it rises and falls as adoptions do and all of it fits under 100."""
    if column.hinted or values.sum() > 100.5 or values[-1] >= 0.75 * values.max():
        return True
    _say(column, "the percentages fall back, and add up to no more than 100", False)
    return False


def _likely_kind(column: Column, values: Floats) -> bool:
    changes = np.diff(values)
    rising = bool((changes >= 0).all() and changes.any())
    uneven = np.flatnonzero(np.diff(column.calendar.positions) != 1)
    if rising and len(uneven) and not column.hinted:
        raise BayesBassError(
            f"{column.place(uneven[0] + 1)}: the periods are unevenly spaced and the values never fall, so "
            "they may be running totals. Pass cumulative=True if they are, or cumulative=False if they are "
            "adoptions per period with some periods missing."
        )
    if column.hinted:
        # A base that has levelled off wobbles often, but by little.
        cumulative = bool((changes < 0).sum() <= len(changes) / 4 or _deepest_fall(values) <= 0.1)
        reason = "the name or title suggests running totals" + (
            "" if cumulative else ", but the values often fall"
        )
    elif (rising and len(changes) >= 3) or _mostly_rises(values):
        cumulative = False
        reason = "the values seldom or never fall, so they may be running totals or a level"
    else:
        return False
    if len(changes) >= 3 or cumulative:
        _say(column, reason, cumulative)
    return cumulative


def moves_slowly(values: Floats) -> bool:
    """Whether figures in order of time are each close to the last, as readings are and orders are not."""
    values = values[~np.isnan(values)]
    if len(np.unique(values)) < 5:  # such as a price that was raised once
        return False
    steps = np.abs(np.diff(values))
    return bool(np.mean(steps > 0) > 0.3 and steps.mean() < 0.15 * np.abs(values).mean())


def _deepest_fall(values: Floats) -> float:
    """As a share of the highest value before it."""
    return float(1 - (values / np.maximum.accumulate(values)).min())


def _mostly_rises(values: Floats) -> bool:
    """Whether the values climb as a level does, but for dips that take back little of the climb."""
    changes = np.diff(values)
    falls, rises = -changes[changes < 0], changes[changes > 0]
    if len(changes) < 3 or len(falls) > len(changes) / 3 or not len(rises):
        return False
    return bool(falls.sum() <= 0.2 * rises.sum() and _deepest_fall(values) <= 0.3)


def _say(column: Column, reason: str, cumulative: bool) -> None:
    used, other = ("running totals", "adoptions per period")[:: 1 if cumulative else -1]
    warn(
        f"{column.where}: {reason}. They were read as {used}. Pass cumulative={not cumulative} to read "
        f"them as {other}, or cumulative={cumulative} to confirm.",
        Topic.KIND,
    )
