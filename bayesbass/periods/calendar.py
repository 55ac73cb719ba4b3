"""The user's period labels as evenly counted steps, which can be continued or grouped into longer periods.

Periods that pandas has no type for are held as text that can be counted: 2019H1, 2018/19, Jan, Q3.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError, choose
from bayesbass.periods.spacing import YEAR, PeriodLength, date_spacing, date_step, number_spacing, number_step
from bayesbass.periods.stamps import YEARS

# One period, as the user writes it: 2027, "2027Q1", a date or a pandas period.
Label: TypeAlias = str | int | float | date | pd.Period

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
_PERIOD_NAMES = {
    "yearly": "year",
    "quarterly": "quarter",
    "monthly": "month",
    "weekly": "week",
    "daily": "day",
}
EVERY = {"day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}
PER_YEAR = {"day": 365.25, "week": 365.25 / 7, "month": 12, "quarter": 4, "year": 1}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


@dataclass(frozen=True)
class Names:
    """One way to name periods, each of which has an ordinal."""

    per_year: int
    pattern: str
    read: Callable[[re.Match[str]], int]
    write: Callable[[int], str]

    def ordinal(self, label: object) -> int | None:
        match = re.fullmatch(self.pattern, str(label))
        return self.read(match) if match else None

    def labels(self, ordinals: Iterable[int]) -> pd.Index:
        return pd.Index([self.write(int(ordinal)) for ordinal in ordinals])


def _cycle(spaced: str) -> Names:
    """Names that come round each year; the second January is ``Jan (2)``."""
    names = spaced.split()
    count = len(names)
    return Names(
        count,
        rf"({'|'.join(names)})(?: \((-?\d+)\))?",
        lambda match: names.index(match[1]) + count * (int(match[2] or 1) - 1),
        lambda n: names[n % count] + (f" ({n // count + 1})" if n // count else ""),
    )


HALVES = Names(
    2, r"(\d{4,})H([12])", lambda m: 2 * int(m[1]) + int(m[2]) - 1, lambda n: f"{n // 2}H{n % 2 + 1}"
)
SEASONS = Names(1, r"(\d{4,})/\d\d", lambda match: int(match[1]), lambda n: f"{n}/{(n + 1) % 100:02}")
YEARLESS = {
    "month": _cycle("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"),
    "quarter": _cycle("Q1 Q2 Q3 Q4"),
    "half": _cycle("H1 H2"),
}


def counted(labels: pd.Index) -> tuple[Names, pd.Index] | None:
    """The naming that all these text labels follow, and their ordinals."""
    for names in (HALVES, SEASONS, *YEARLESS.values()):
        if all(names.ordinal(label) is not None for label in labels):
            return names, pd.Index([names.ordinal(label) for label in labels])
    return None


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
    def _locate(self, label: Label) -> float: ...

    def position(self, label: Label, argument: str, last: bool = False) -> float:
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

    def _inside(self, label: Label, last: bool) -> float | None:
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

    def _locate(self, label: Label) -> float:
        period = pd.Period(label if isinstance(label, pd.Period) else str(label), freq=self._freq)
        return super()._locate(period.ordinal) if period is not pd.NaT else np.nan


class _Named(_Numbers):
    def __init__(self, names: Names, ordinals: pd.Index, step: PeriodLength | None) -> None:
        super().__init__(ordinals, step)
        self._names, self.per_year = names, names.per_year / self._length

    def labels(self, positions: Sequence[float] | Floats) -> pd.Index:
        return self._names.labels(super().labels(positions))

    def _locate(self, label: Label) -> float:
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

    def _locate(self, label: Label) -> float:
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

    def _locate(self, label: Label) -> float:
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


def label_text(label: Label) -> str:
    """A label as people write it."""
    if isinstance(label, datetime) and label is not pd.NaT and label.time() == time():
        return label.date().isoformat()
    return f"{label:.10g}" if isinstance(label, float) else str(label)


def _per_year(days: float) -> float:
    count = YEAR / max(days, 1e-15)
    return float(round(count)) if 0.9 < count < 12.5 and abs(count / round(count) - 1) < 0.02 else count


def period_name(calendar: Calendar) -> str:
    return _PERIOD_NAMES.get(calendar.frequency or "", "period")


def reader_text(calendar: Calendar, label: Label) -> str:
    """A label for a reader, to whom 2013-12-01 is a day and not a month."""
    if isinstance(label, pd.Timestamp) and calendar.frequency == "monthly":
        return f"{label.year}-{label.month:02}"
    if isinstance(label, pd.Period) and "/" in str(label):  # a week's label holds two dates
        return label.end_time.date().isoformat()
    return label_text(label)


def longer_periods(calendar: Calendar, positions: Floats, every: str) -> pd.Index:
    """The label of the longer period in which each of these falls. `every` may also name a fiscal year."""
    labels, fiscal = calendar.labels(positions), re.fullmatch(r"([YQ])-([A-Z]{3})", str(every).upper())
    if not (fiscal and fiscal[2] in _MONTHS):
        choose("every", every, EVERY | {"a fiscal year such as Y-JUN": ""})
    word = {"Y": "year", "Q": "quarter"}[fiscal[1]] if fiscal else every
    if calendar.per_year and calendar.per_year < 0.7 * PER_YEAR[word]:
        raise BayesBassError(
            f"the forecast's periods are longer than a {word}, and cannot be divided. Pass a longer every=."
        )
    if not fiscal:
        if every == "year" and calendar.per_year == 1:
            return labels
        return as_labels(periods_of(labels, every, "the forecast"))
    if isinstance(labels, pd.PeriodIndex) and (calendar.per_year or 0) >= 4:
        labels = labels.start_time + (labels.end_time - labels.start_time) / 2
    if not isinstance(labels, pd.DatetimeIndex) or (calendar.per_year or 0) < 4:
        raise BayesBassError(f"every={every!r} needs data by quarter, month, week or day. Pass every='year'.")
    return labels.tz_localize(None).to_period(fiscal[0])


def periods_of(labels: pd.Index, every: str, where: str) -> pd.PeriodIndex:
    """The period in which each label falls. A week falls where most of its days do."""
    if isinstance(labels, pd.DatetimeIndex):
        return labels.tz_localize(None).to_period(EVERY[every])
    length = 1.0
    if isinstance(labels, pd.PeriodIndex):
        if labels.freqstr[0] == EVERY[every] and labels.freq.n == 1:
            return labels
        length = (labels[0].end_time - labels[0].start_time) / pd.Timedelta(days=365.25)
        if length * PER_YEAR[every] < 1.1 and not (labels.freqstr[0] == "Q" and every == "year"):
            return (labels.start_time + (labels.end_time - labels.start_time) / 2).to_period(EVERY[every])
        years = np.asarray(labels.qyear)  # a fiscal quarter belongs to its fiscal year
    elif pd.api.types.is_numeric_dtype(labels) and YEARS[0] <= labels.min() <= labels.max() <= YEARS[1]:
        years = np.floor(labels.to_numpy(float) + 1e-6).astype(int)
    elif None not in (halves := [HALVES.ordinal(label) for label in labels]):
        years = np.array(halves) // 2
    else:
        raise BayesBassError(
            f"{where}: every= needs dates, and labels such as {label_text(labels[0])!r} are not. "
            "Pass period= the column of dates, or drop every=."
        )
    if every != "year":
        raise BayesBassError(
            f"{where}: a period such as {label_text(labels[0])} cannot be divided into {every}s. "
            "Pass a longer every=, or drop it."
        )
    return pd.PeriodIndex.from_ordinals(years - 1970, freq="Y")


def as_labels(periods: pd.PeriodIndex) -> pd.Index:
    """Years are plain numbers, as they are when a file gives them."""
    return pd.Index(periods.year.to_numpy(np.int64)) if periods.freqstr == "Y-DEC" else periods
