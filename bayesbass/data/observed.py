"""The bare numbers that estimators and models see."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesbass.arrays import Floats
from bayesbass.io.series import Column
from bayesbass.periods.calendar import calendar_of


@dataclass(frozen=True)
class Observed:
    """Adoptions in intervals of time, counted in periods from the start of the first interval.

    Periods before the launch and missing periods are left out.
    """

    start: Floats
    end: Floats
    adoptions: Floats
    before: Floats  # the running total at `start`, with missing periods interpolated
    rows: NDArray[np.intp]  # each interval's row in the `Adoption`
    origin: float  # the calendar position of the period that ends at time 0

    def __len__(self) -> int:
        return len(self.adoptions)

    @property
    def totals(self) -> Floats:
        """The running total at `end`."""
        return self.before + self.adoptions

    @property
    def total(self) -> float:
        return max(float(self.totals[-1]), 0.0)

    @property
    def base(self) -> float:
        """The adopters there already were at time 0."""
        return float(self.before[0])

    @property
    def regular(self) -> bool:
        """Whether the intervals are periods 1, 2, ... with none missing."""
        return np.array_equal(self.end, np.arange(1, len(self) + 1))

    @property
    def single_periods(self) -> bool:
        """Whether every interval is one period long."""
        return bool(np.all(self.end - self.start == 1))

    @property
    def small_counts(self) -> bool:
        """Whether the adoptions are whole numbers under 100."""
        return bool(np.all(self.adoptions % 1 == 0) and self.adoptions.max() < 100)

    @property
    def counted(self) -> bool:
        """Whether they are small counts with a zero among them, which no change of unit would give."""
        return self.small_counts and bool((self.adoptions == 0).any())

    @property
    def rates(self) -> Floats:
        """The adoptions per period in each interval."""
        return self.adoptions / (self.end - self.start)

    @property
    def flat(self) -> bool:
        """Whether sales have stayed near one level for six periods or more, with no rise from a launch."""
        level = moving_average(self.rates)[0]
        return bool(len(self) >= 6 and level.max() < 1.35 * level.min())

    @property
    def mean_rate(self) -> float:
        """The mean adoptions per period."""
        return float(self.adoptions.sum() / (self.end - self.start).sum())

    def head(self, count: int) -> "Observed":
        arrays = self.start, self.end, self.adoptions, self.before
        return Observed(*(array[:count] for array in arrays), self.rows[:count], self.origin)  # type: ignore[call-arg, arg-type]

    def delayed(self, periods: float) -> "Observed":
        """On a clock that starts so many periods earlier."""
        return replace(self, start=self.start + periods, end=self.end + periods, origin=self.origin - periods)

    def rising(self) -> "Observed":
        """With each fall of a level put off until it has been made up."""
        totals = np.maximum.accumulate(np.append(self.base, self.totals))
        return replace(self, adoptions=np.diff(totals), before=totals[:-1])

    def without_first(self) -> "Observed":
        """With time counted from the end of the first interval, and totals too."""
        rest = self.adoptions[1:], self.before[1:] - self.before[1], self.rows[1:]
        return Observed(self.start[1:], self.end[1:], *rest, self.origin).delayed(-float(self.end[0]))

    @classmethod
    def of(cls, column: Column, first: int | None = None) -> "Observed":
        """A clean column's intervals from row `first` on; by default from the first adoption, the launch."""
        first, lead = (column.first_sale, _lead(column)) if first is None else (first, 1)
        rows = first + np.flatnonzero(~np.isnan(column.values[first:]))
        if column.cumulative and not column.stock:
            rows = rows[usable_totals(column.values[rows])]
        origin = column.calendar.positions[first] - lead
        end, values = column.calendar.positions[rows] - origin, column.values[rows]
        if column.cumulative:
            start, before = np.append(0.0, end[:-1]), np.append(0.0, values[:-1])
            return cls(start, end, values - before, before, rows, origin)
        return cls.of_periods(end, values, rows, origin)

    @classmethod
    def of_periods(cls, end: Floats, values: Floats, rows: Any = None, origin: float = 0.0) -> "Observed":
        """Single periods. A gap between them holds what a straight line between its two sides would give."""
        gaps = (np.diff(end) - 1) * (values[1:] + values[:-1]) / 2
        before = np.append(0.0, np.cumsum(values[:-1] + gaps))
        return cls(end - 1, end, values, before, np.arange(len(end)) if rows is None else rows, origin)

    @classmethod
    def from_launch(cls, adoptions: Floats) -> "Observed":
        """Periods 1, 2, ... of a series that needs no checks."""
        rows = np.arange(len(adoptions))
        start = rows.astype(np.float64)
        before = np.concatenate([[0.0], np.cumsum(adoptions)[:-1]])
        return cls(start, start + 1, adoptions, before, rows, origin=-1.0)


def _lead(column: Column) -> int:
    """The periods in the first figure: one step of these labels, which in a cut may be several."""
    if column.step is None or not column.cumulative or len(column.values) == 1:
        return 1
    return max(round(column.calendar.positions[-1] / calendar_of(column.labels).positions[-1]), 1)


def moving_average(values: Floats) -> tuple[Floats, int]:
    """The centred mean over about an eighth of the values, and that window's length."""
    window = max(3, len(values) // 8) | 1
    sums, rows = np.append(0, values.cumsum()), np.arange(len(values))
    first, last = np.maximum(rows - window // 2, 0), np.minimum(rows + window // 2 + 1, len(values))
    return (sums[last] - sums[first]) / (last - first), window


def usable_totals(totals: Floats) -> NDArray[np.intp]:
    """The rows of a running total that are not below an earlier one; they end at its highest."""
    return np.flatnonzero(totals >= np.maximum.accumulate(totals))
