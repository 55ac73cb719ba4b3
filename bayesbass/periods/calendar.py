"""The user's period labels as evenly counted steps, so that they can be continued."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import date, datetime, time
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError
from bayesbass.periods.named import Names, counted
from bayesbass.periods.spacing import YEAR, PeriodLength, date_spacing, date_step, number_spacing, number_step
from bayesbass.periods.stamps import YEARS

_DAY = pd.Timedelta(days=1)
_FREQUENCIES = {
    1: "yearly",
    2: "half-yearly",
    4: "quarterly",
    12: "monthly",
    24: "half-monthly",
    26: "fortnightly",
    52: "weekly",
    261: "daily",
    365: "daily",
    8766: "hourly",
}


class Calendar(ABC):
    """Maps labels to positions: 0 is the first label and 1 is one period later."""

    source: pd.Index  # the labels that it was made from
    given_step: PeriodLength | None
    positions: Floats
    per_year: float | None = None  # None where the labels do not say how long a period is
    step: PeriodLength | None = None  # what gives some of these labels the same positions; None for text

    def __reduce__(self) -> tuple[Any, ...]:
        # Some hold closures, which would keep a series from being sent to another process.
        return calendar_of, (self.source, self.given_step)

    @abstractmethod
    def labels(self, positions: Sequence[float] | Floats) -> pd.Index:
        """The labels at these positions, which may lie before or after the data."""

    @abstractmethod
    def _locate(self, label: Any) -> float: ...

    def position(self, label: Any, argument: str, last: bool = False) -> float:
        """Where the label that the user passed as `argument` lies.

        One that covers several periods, as a year does months, stands for the first of them or the `last`.
        """
        try:
            position = self._inside(label, last)
            position = float(self._locate(label)) if position is None else position
        except (TypeError, ValueError, KeyError, OverflowError):
            position = np.nan
        if not np.isfinite(position):
            raise BayesBassError(
                f"{argument} must be a period written like the data's, such as "
                f"{label_text(self.labels([0])[0])!r}; got {label!r}."
            )
        return position

    def _inside(self, label: Any, last: bool) -> float | None:
        """The first or last period in a year, quarter or month, if the calendar has dates that it spans."""
        sample = self.labels([0])
        if isinstance(label, date) or not isinstance(sample, pd.PeriodIndex | pd.DatetimeIndex):
            return None
        try:
            span = label if isinstance(label, pd.Period) else pd.Period(str(label))
            days = (span.end_time - span.start_time) / _DAY
        except ValueError:
            return None
        dated = isinstance(sample, pd.DatetimeIndex)
        # A period of the calendar's own length may be a fiscal one, which `_locate` knows how to read.
        if not days > max(1.5, (0.8 if dated else 1.5) * YEAR / (self.per_year or 1)):
            return None
        near = round(self._locate((span.end_time if last else span.start_time).date())) + np.arange(-30.0, 31)
        labels = self.labels(near)
        times = labels.tz_localize(None) if dated else labels.end_time
        inside = near[(times >= span.start_time) & (times <= span.end_time)]
        return float(inside[-1 if last else 0]) if len(inside) else None

    @property
    def frequency(self) -> str | None:
        """The frequency in a word, where it has one."""
        per_year = self.per_year or 0
        return next((word for count, word in _FREQUENCIES.items() if abs(per_year / count - 1) < 0.02), None)


class _Numbers(Calendar):
    def __init__(self, labels: pd.Index, step: PeriodLength | None) -> None:
        values = labels.to_numpy(float)
        self._first, self.step = values[0], step or number_step(values)
        self._length, self.positions = number_spacing(values, self.step)
        self._whole = pd.api.types.is_integer_dtype(labels)
        if values[0] >= YEARS[0] and values[-1] <= YEARS[1]:
            self.per_year = _per_year(YEAR * self._length)

    def labels(self, positions: Sequence[float] | Floats) -> pd.Index:
        values = np.round(self._first + self._length * np.asarray(positions, float), 9)
        return pd.Index(np.round(values).astype(np.int64) if self._whole else values)

    def _locate(self, label: Any) -> float:
        return float((float(label) - self._first) / self._length)


class _Periods(_Numbers):
    def __init__(self, labels: pd.PeriodIndex, step: PeriodLength | None) -> None:
        super().__init__(pd.Index(labels.asi8), step)
        self._freq, first = labels.freq, labels[0]
        # Twenty of the index's own units, whatever multiple of them its frequency is.
        later = pd.Period(ordinal=first.ordinal + 20, freq=self._freq)
        self.per_year = _per_year((later.start_time - first.start_time) / _DAY / 20 * self._length)

    def labels(self, positions: Sequence[float] | Floats) -> pd.Index:
        return pd.PeriodIndex.from_ordinals(super().labels(positions).to_numpy(), freq=self._freq)

    def _locate(self, label: Any) -> float:
        period = pd.Period(label if isinstance(label, pd.Period) else str(label), freq=self._freq)
        return super()._locate(period.ordinal) if period is not pd.NaT else np.nan


class _Named(_Numbers):
    def __init__(self, names: Names, ordinals: pd.Index, step: PeriodLength | None) -> None:
        super().__init__(ordinals, step)
        self._names, self.per_year = names, names.per_year / self._length

    def labels(self, positions: Sequence[float] | Floats) -> pd.Index:
        return self._names.labels(super().labels(positions))

    def _locate(self, label: Any) -> float:
        return super()._locate(self._names.ordinal(label))


class _Dates(Calendar):
    def __init__(self, labels: pd.DatetimeIndex, step: PeriodLength | None) -> None:
        self._known = labels
        times = (labels if labels.tz is None else labels.tz_convert(None)).to_numpy("M8[us]")
        # Days follow the wall clock through summer time, and hours do not.
        hourly = "seconds" in str(step) or (np.diff(times) < np.timedelta64(22, "h")).any()
        self._by_wall = labels.tz is not None and not hourly
        if self._by_wall:
            times = labels.tz_localize(None).to_numpy("M8[us]")
        self.step = step or date_step(times)
        self._days, self.positions, self._after = date_spacing(times, self.step)
        self.per_year = _per_year(self._days) if step or len(labels) > 1 else None

    def labels(self, positions: Sequence[float] | Floats) -> pd.Index:
        wanted, zone = np.asarray(positions, float), self._known.tz
        steps = np.round(wanted - self.positions[-1]).astype(np.int64)
        if self._known[-1].year + steps.max(initial=0) * self._days / YEAR >= 9999:
            raise BayesBassError("these periods would run past the year 9999. Ask for fewer of them.")
        dates = pd.DatetimeIndex(self._after(steps).astype("M8[us]"))
        if self._by_wall:
            dates = dates.tz_localize(zone, ambiguous=np.ones(len(dates), bool), nonexistent="shift_forward")
        elif zone is not None:
            dates = dates.tz_localize("UTC").tz_convert(zone)
        # The user's own dates come back as they were, wobble included.
        rows = np.searchsorted(self.positions, wanted).clip(max=len(self.positions) - 1)
        return dates.where(self.positions[rows] != wanted, self._known[rows].as_unit("us"))

    def _locate(self, label: Any) -> float:
        when, last = pd.Timestamp(str(label)), self._known[-1]
        if when.tzinfo is None or last.tzinfo is None:
            when = when.tz_localize(last.tzinfo, ambiguous=True, nonexistent="shift_forward")
        if when in self._known:
            return float(self.positions[self._known.get_loc(when)])
        steps = (when - last) / _DAY / self._days
        # Months differ in length, so a date on the calendar lands only near a whole number of steps.
        whole = self.positions[-1] + round(steps)
        return float(whole if self.labels([whole])[0] == when else self.positions[-1] + steps)


class _Text(Calendar):
    def __init__(self, labels: pd.Index) -> None:
        self._labels = [str(label) for label in labels]
        self.positions = np.arange(len(labels), dtype=float)

    def labels(self, positions: Sequence[float] | Floats) -> pd.Index:
        steps = np.round(np.asarray(positions, float)).astype(int)
        rows = np.clip(steps, 0, len(self._labels) - 1)
        beyond = [f" {extra:+d}" if extra else "" for extra in steps - rows]
        return pd.Index([self._labels[row] + text for row, text in zip(rows, beyond, strict=True)])

    def _locate(self, label: Any) -> float:
        if str(label) in self._labels:
            return self._labels.index(str(label))
        known, _, steps = str(label).rpartition(" ")
        return self._labels.index(known) + int(steps)


def calendar_of(labels: pd.Index, step: PeriodLength | None = None) -> Calendar:
    """The calendar behind labels that rise without repeats. Without a `step`, their gaps give one."""
    calendar = _calendar(labels, step)
    calendar.source, calendar.given_step = labels, step
    return calendar


def _calendar(labels: pd.Index, step: PeriodLength | None) -> Calendar:
    if isinstance(labels, pd.PeriodIndex):
        return _Periods(labels, step)
    if isinstance(labels, pd.DatetimeIndex):
        return _Dates(labels, step)
    if pd.api.types.is_numeric_dtype(labels):
        return _Numbers(labels, step)
    named = counted(labels)
    return _Named(*named, step) if named else _Text(labels)


def time_order(labels: pd.Index) -> NDArray[np.intp] | None:
    """The rows from oldest to newest, or None for text that says nothing of time."""
    if not pd.api.types.is_string_dtype(labels):
        return labels.argsort()
    named = counted(labels)
    return named[1].argsort() if named else None


def label_text(label: Any) -> str:
    """A label as people write it."""
    if isinstance(label, datetime) and label is not pd.NaT and label.time() == time():
        return label.date().isoformat()
    return f"{label:.10g}" if isinstance(label, float) else str(label)


def _per_year(days: float) -> float:
    count = YEAR / max(days, 1e-15)
    return float(round(count)) if 0.9 < count < 12.5 and abs(count / round(count) - 1) < 0.02 else count
