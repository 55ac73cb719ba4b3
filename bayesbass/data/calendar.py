"""The user's period labels as evenly counted steps, so that they can be continued."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError

_YEAR = pd.Timedelta(days=365.25)
_MONTH = _YEAR / 12
_FREQUENCIES = {
    1: "yearly",
    2: "half-yearly",
    4: "quarterly",
    12: "monthly",
    52: "weekly",
    261: "daily",
    365: "daily",
}


class Calendar(ABC):
    """Maps labels to positions: 0 is the first label and 1 is one period later."""

    positions: Floats
    per_year: float | None = None  # None where the labels do not say how long a period is

    @abstractmethod
    def labels(self, positions: Sequence[float] | Floats) -> pd.Index:
        """The labels at these positions, which may lie before or after the data."""

    @abstractmethod
    def _locate(self, label: Any) -> float: ...

    def position(self, label: Any, argument: str) -> float:
        """Where the label that the user passed as `argument` lies."""
        try:
            position = float(self._locate(label))
        except (TypeError, ValueError, KeyError):
            position = np.nan
        if not np.isfinite(position):
            raise BayesBassError(
                f"{argument} must be a period written like the data's, such as "
                f"{label_text(self.labels([0])[0])!r}; got {label!r}."
            )
        return position

    @property
    def frequency(self) -> str | None:
        """The frequency in a word, where it has one."""
        if self.per_year is None or self.per_year < 0.9:
            return None
        return _FREQUENCIES.get(round(self.per_year))


class _Numbers(Calendar):
    def __init__(self, labels: pd.Index) -> None:
        values = labels.to_numpy(float)
        self._first, self._step = values[0], _common_step(np.diff(values))
        self._whole = pd.api.types.is_integer_dtype(labels) and self._step.is_integer()
        self.positions = np.round((values - self._first) / self._step, 6)
        if values[0] >= 1700 and values[-1] <= 2300:
            self.per_year = 1 / self._step

    def labels(self, positions: Sequence[float] | Floats) -> pd.Index:
        values = np.round(self._first + self._step * np.asarray(positions, float), 9)
        return pd.Index(np.round(values).astype(np.int64) if self._whole else values)

    def _locate(self, label: Any) -> float:
        return float((float(label) - self._first) / self._step)


class _Periods(Calendar):
    def __init__(self, labels: pd.PeriodIndex) -> None:
        self._first, self._ordinals = labels[0], _Numbers(pd.Index(labels.asi8 - labels.asi8[0]))
        self.positions = self._ordinals.positions
        later = self.labels([0, 20]).start_time
        self.per_year = _per_year((later[1] - later[0]) / 20)

    def labels(self, positions: Sequence[float] | Floats) -> pd.Index:
        ordinals = self._first.ordinal + self._ordinals.labels(positions).to_numpy().round().astype(np.int64)
        return pd.PeriodIndex.from_ordinals(ordinals, freq=self._first.freq)

    def _locate(self, label: Any) -> float:
        period = pd.Period(str(label), freq=self._first.freq)
        return self._ordinals._locate(period.ordinal - self._first.ordinal)


class _Dates(Calendar):
    def __init__(self, labels: pd.DatetimeIndex) -> None:
        self._last = labels[-1]
        self._offset, self._length, self.positions = _date_steps(labels)
        self.per_year = _per_year(self._length)

    def labels(self, positions: Sequence[float] | Floats) -> pd.Index:
        # Counting from the last label keeps a forecast in step with dates that wobble.
        steps = np.round(np.asarray(positions, float) - self.positions[-1]).astype(int)
        return pd.DatetimeIndex([self._last + int(step) * self._offset for step in steps])

    def _locate(self, label: Any) -> float:
        date = pd.Timestamp(str(label))
        if date.tzinfo is None:
            date = date.tz_localize(self._last.tzinfo)
        position = self.positions[-1] + (date - self._last) / self._length
        # Months differ in length, so a date on the calendar lands only near a whole position.
        return float(round(position) if self.labels([position])[0] == date else position)


class _Text(Calendar):
    def __init__(self, labels: pd.Index) -> None:
        self._labels = [str(label) for label in labels]
        self.positions = np.arange(len(labels), dtype=float)

    def labels(self, positions: Sequence[float] | Floats) -> pd.Index:
        steps = np.round(np.asarray(positions, float)).astype(int)
        nearest = np.clip(steps, 0, len(self._labels) - 1)
        return pd.Index(
            [
                self._labels[near] if near == step else f"{self._labels[near]} {step - near:+d}"
                for step, near in zip(steps, nearest, strict=True)
            ]
        )

    def _locate(self, label: Any) -> float:
        if str(label) in self._labels:
            return self._labels.index(str(label))
        known, _, steps = str(label).rpartition(" ")
        return self._labels.index(known) + int(steps)


def calendar_of(labels: pd.Index) -> Calendar:
    """The calendar behind labels that rise without repeats."""
    if isinstance(labels, pd.PeriodIndex):
        return _Periods(labels)
    if isinstance(labels, pd.DatetimeIndex):
        return _Dates(labels)
    if pd.api.types.is_numeric_dtype(labels):
        return _Numbers(labels)
    return _Text(labels)


def label_text(label: Any) -> str:
    """A label as people write it."""
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return label.strftime("%Y-%m-%d")
    return f"{label:.10g}" if isinstance(label, float) else str(label)


def _per_year(length: pd.Timedelta) -> float:
    count = float(_YEAR / length)
    return float(round(count)) if 0.9 < count < 12.5 and abs(count / round(count) - 1) < 0.02 else count


def _common_step(gaps: Floats) -> float:
    """The length of one period: the shortest gap if the others are multiples of it."""
    if len(gaps) == 0:
        return 1.0
    shortest = float(np.round(gaps.min(), 9))
    if np.allclose(gaps / shortest, np.round(gaps / shortest), atol=1e-6, rtol=0):
        return shortest
    if np.allclose(gaps, np.round(gaps), atol=1e-9, rtol=0):
        return float(np.gcd.reduce(np.round(gaps).astype(np.int64)))
    return float(np.median(gaps))


def _date_steps(dates: pd.DatetimeIndex) -> tuple[Any, pd.Timedelta, Floats]:
    """The offset that steps one period, its mean length, and each date's position."""
    wall = dates.tz_localize(None)
    elapsed = np.asarray((wall - wall[0]) / pd.Timedelta(days=1), float)
    gaps = np.diff(elapsed)
    if len(dates) > 5 and pd.infer_freq(wall) == "B" and gaps.max() > 1:
        return pd.offsets.BDay(), pd.Timedelta(days=1.4), np.arange(len(dates), dtype=float)
    in_weeks = np.all(gaps % 7 == 0) and np.all(gaps < 300) and wall.day.nunique() > 1
    if len(gaps) and gaps.min() >= 27 and not (in_weeks and not wall.is_month_end.all()):
        months = np.round(elapsed / (_MONTH / pd.Timedelta(days=1)))
        if np.diff(months).min() > 0:
            step = int(_common_step(np.diff(months)))
            at_end = dates[-1].is_month_end and wall.day.max() > 28
            offset = pd.offsets.MonthEnd(step) if at_end else pd.DateOffset(months=step)
            return offset, step * _MONTH, months / step
    # A week that ends a day early or late, around a holiday, is still a week.
    weeks = np.round(elapsed / 7)
    if len(gaps) and np.median(gaps) == 7 and np.abs(elapsed - 7 * weeks).max() <= 2 and np.diff(weeks).all():
        return pd.DateOffset(days=7), pd.Timedelta(days=7), weeks
    days = _common_step(gaps)
    length = pd.Timedelta(days=days).round("s")
    offset = pd.DateOffset(days=int(days)) if days.is_integer() else length
    return offset, length, np.round(elapsed / days, 4)
