"""Adding up by period: a series into longer periods, and a list of events into any."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError, Topic, warn
from bayesbass.io.endings import KEEP
from bayesbass.io.series import Column, check_length, in_order, moves_slowly, with_kind
from bayesbass.periods import words
from bayesbass.periods.calendar import (
    PER_YEAR,
    SEASONS,
    Calendar,
    as_labels,
    calendar_of,
    label_text,
    periods_of,
)
from bayesbass.periods.marks import PART

_DAY = pd.Timedelta(days=1)
# A list does not say when it was exported, so a period counts as cut short if its lull is this improbable.
_CUT_SHORT, _DOUBTFUL = 0.005, 0.05


def coarsened(column: Column, every: str) -> Column:
    """Adoptions are added up, and a level is taken as it last stood in each period."""
    if every == "year" and column.periods is not None and SEASONS.ordinal(column.periods[0]) is not None:
        return column
    periods_of(column.labels, every, column.where)
    column = in_order(_without_repeats(column))
    shift = _wobble(column)
    periods = periods_of(column.labels + shift if shift else column.labels, every, column.where)
    per_year = column.calendar.per_year or 0
    if periods.is_unique and 0.7 < per_year / PER_YEAR[every] < 1.1:
        return replace(column, periods=as_labels(periods))
    if (evened := _one_to_a_period(column, periods, every)) is not None:
        return replace(column, periods=as_labels(evened), step=None)
    if per_year < PER_YEAR[every] and periods.is_unique and len(periods) > 1 and not column.cumulative:
        raise BayesBassError(
            f"{column.where}: the rows lie more than a {every} apart, and cannot be divided. "
            "Pass a longer every=, or drop it."
        )
    stated, column = column.cumulative is not None, with_kind(column)
    if not (stated or column.cumulative) and _may_be_readings(column):
        warn(
            f"{column.where}: the figures may be readings of a level, yet were added up for each {every}. "
            "Pass cumulative=True to take the last reading instead, or cumulative=False to confirm.",
            Topic.KIND,
        )
    present = ~np.isnan(column.values)
    first, slots = periods[0].ordinal, periods.asi8 - periods[0].ordinal
    check_length(column.where, slots[-1] + 1)
    labels = pd.PeriodIndex.from_ordinals(first + np.arange(slots[-1] + 1), freq=periods.freq)
    # The periods in which the rows before and after the data would have fallen.
    outside = column.calendar.labels([-1, column.calendar.positions[-1] + 1])
    beside = periods_of(outside + shift if shift else outside, every, column.where).asi8 - first
    parts = [len(labels) - 1] * int(beside[1] == slots[-1])
    if column.cumulative:
        last = pd.Series(np.flatnonzero(present)).groupby(slots[present]).max()
        result = replace(column.take(last.to_numpy()), periods=as_labels(labels[last.index]), step=None)
        return trimmed(result, [len(last) - 1] * len(parts), column.labels)
    sums = np.bincount(slots[present], column.values[present], len(labels))
    gaps = np.unique(_with_gaps(column, every, first, slots[present]))
    if len(short := gaps[np.isin(gaps, slots[present])]):
        more = f" and {len(short) - 1} more" if len(short) > 1 else ""
        outcome = f"That was left out, with its {sums[short].sum():,.10g} adoptions. {KEEP}"
        warn(
            f"{column.where}: rows are missing from {label_text(as_labels(labels)[short[0]])}{more}. "
            + (outcome if column.trim else "The sum of the others was kept. Fill them in if you can.")
        )
    sums[gaps if column.trim else np.setdiff1d(gaps, short)] = np.nan
    result = replace(column, values=sums, periods=as_labels(labels), rows=(0,) * len(sums), step=None)
    return trimmed(result, [0] * int(beside[0] == 0) + parts, column.labels)


def _one_to_a_period(column: Column, periods: pd.PeriodIndex, every: str) -> pd.PeriodIndex | None:
    """Their periods, if the rows lie one of them apart and are only labelled by a month or a day of each."""
    positions, per_year = column.calendar.positions, column.calendar.per_year or 0
    if len(positions) < 3 or per_year < 1.5 * PER_YEAR[every]:
        return None
    elapsed = positions * PER_YEAR[every] / per_year
    if not 0.85 < np.median(np.diff(elapsed)) < 1.15:
        return None
    if periods.is_unique:
        return periods
    steps = np.round(elapsed - np.median(elapsed - np.arange(len(elapsed))) % 1).astype(int)
    if not np.diff(steps).all():
        return None
    ordinals = steps + int(np.median(periods.asi8 - steps))
    evened, moved = pd.PeriodIndex.from_ordinals(ordinals, freq=periods.freq), ordinals != periods.asi8
    warn(
        f"{column.place(moved)}: the rows lie a {every} apart, and this one would share its {every} with "
        f"another. It was taken for {label_text(as_labels(evened)[moved][0])}. Correct its label to confirm."
    )
    return evened


def _may_be_readings(column: Column) -> bool:
    if words.names_flow(column.name):
        return False
    within_days = (column.calendar.per_year or 0) > 400
    return words.names_reading(column.name) or (within_days and moves_slowly(column.values))


def _wobble(column: Column) -> pd.Timedelta | None:
    """A shift that puts dates such as 31 December and 1 April on one side of the turn of their months."""
    if "rounded months" not in str(column.calendar.step):
        return None
    days = column.labels.day
    if ((days > 7) & (days < 24)).any():
        return None
    return pd.Timedelta(days=8 if np.mean(days < 15) > 0.5 else -8)


def _without_repeats(column: Column) -> Column:
    """Rows of one period added up, as are the two parts of a week that straddles two months."""
    if column.labels.is_unique or column.cumulative or column.hinted or column.ceiling:
        return column
    repeats = column.labels.duplicated()
    warn(f"{column.place(repeats)}: this period is repeated, and every= added its rows up. Drop any copies.")
    sums = pd.Series(column.values).groupby(pd.factorize(column.labels)[0]).sum(min_count=1)
    return replace(column.take(np.flatnonzero(~repeats)), values=sums.to_numpy())


def _with_gaps(column: Column, every: str, first: int, filled: np.ndarray) -> np.ndarray:
    """The longer periods whose sum is unknown."""
    positions = column.calendar.positions[~np.isnan(column.values)]
    if (column.calendar.per_year or 0) > 200:
        # Tills and sign-up logs write no row for a day on which nothing happened.
        absent = int(positions[-1]) + 1 - len(positions)
        if absent and column.calendar.frequency:
            before = np.flatnonzero(~np.isnan(column.values))[np.argmax(np.diff(positions) != 1)]
            warn(
                f"{column.place(before)}: the next period has no figure ({absent:,} have none in all). They "
                f"count as 0 in the sum for each {every}. Fill them in if there were adoptions."
            )
        return np.empty(0, int)
    check_length(column.where, positions[-1] + 1)
    missing = np.setdiff1d(np.arange(int(positions[-1]) + 1), np.round(positions))
    if not len(missing):
        return np.setdiff1d(np.arange(filled[-1]), filled)
    return periods_of(column.calendar.labels(missing.astype(float)), every, column.where).asi8 - first


def trimmed(column: Column, parts: list[int], span: pd.Index) -> Column:
    """`column` less the periods `parts`, which rows that run over `span` cover only in part."""
    if not column.trim or not parts:
        return column
    ends = f"the rows run from {label_text(span[0])} to {label_text(span[-1])}"
    if len(set(parts)) == len(column.values):
        raise BayesBassError(f"{column.where}: {ends}, which covers no whole period. Pass a shorter every=.")
    for part in parts:
        lost = "" if column.cumulative else f" with its {column.values[part]:,.10g} adoptions"
        warn(f"{column.place(part)}: {ends}, so this is {PART} and was left out{lost}. {KEEP}")
    return column.take(np.setdiff1d(np.arange(len(column.values)), parts))


class Tally:
    """The periods of a list's events. Every product in the list shares its end."""

    def __init__(self, times: pd.Index, every: str, where: str) -> None:
        periods = periods_of(times, every, where)
        first = periods.asi8.min()
        self._slots = periods.asi8 - first
        check_length(where, self._slots.max() + 1)
        self._periods = pd.PeriodIndex.from_ordinals(
            first + np.arange(self._slots.max() + 1), freq=periods.freq
        )
        self._span = pd.Index([times.min(), times.max()])
        self._chances = (1.0, 1.0)
        if stamps := _calendar_of_stamps(times):
            self._chances = self._chances_of_stamps(stamps, every, where)
        elif isinstance(times, pd.DatetimeIndex) and len(self._periods) > 1:
            self._chances = self._chances_of_lulls(times.tz_localize(None))

    def column(self, rows: NDArray[np.intp], amounts: Floats, where: str, trim: bool) -> Column:
        """The `amounts` of these events by period, from the first of them. A period without any has 0."""
        start = int(self._slots[rows].min())
        sums = np.bincount(self._slots[rows], amounts, len(self._periods))[start:]
        labels, last = as_labels(self._periods[start:]), len(sums) - 1
        column = Column(sums, labels, cumulative=False, where=where, rows=(0,) * len(sums), trim=trim)
        if trim and _CUT_SHORT <= self._chances[1] < _DOUBTFUL:
            warn(
                f"{column.place(last)}: the last row is of {label_text(self._span[1])}, so this period may "
                f"not be over. It was kept. Cut it with .head({last}), or pass trim=False to confirm."
            )
        parts = [0] * (start == 0 and self._chances[0] < _CUT_SHORT) + [last] * (
            self._chances[1] < _CUT_SHORT
        )
        return trimmed(column, parts, self._span)

    def _chances_of_stamps(self, stamps: Calendar, every: str, where: str) -> tuple[float, float]:
        """Rows that stand for whole weeks or months cut a period short only if more of those were due."""
        before, after = periods_of(stamps.labels([-1, stamps.positions[-1] + 1]), every, where)
        if (stamps.per_year or 0) < 13 and after.ordinal - self._periods[-1].ordinal > 1:
            raise BayesBassError(
                f"{where}: the dates are {stamps.frequency}, and cannot be divided into {every}s. "
                "Pass a longer every=."
            )
        return float(before != self._periods[0]), float(after != self._periods[-1])

    def _chances_of_lulls(self, times: pd.DatetimeIndex) -> tuple[float, float]:
        """For the stretch before the first event, and for that after the last."""
        start, end = self._periods[0].start_time, (self._periods[-1] + 1).start_time
        days = ((times - start) / _DAY).to_numpy()
        tick = float((days % 1 == 0).all())  # a date without a time stands for its whole day
        to_end, slots_to_end = (end - start) / _DAY - tick - days, self._slots.max() - self._slots
        return (
            _chance_of_lull(days, self._slots, self._periods[0], tick),
            _chance_of_lull(to_end, slots_to_end, self._periods[-1], tick),
        )


def _calendar_of_stamps(times: pd.Index) -> Calendar | None:
    """The calendar of dates that name their week, month, quarter or year, as the 1st does its month."""
    if isinstance(times, pd.PeriodIndex):
        return calendar_of(times.unique().sort_values(), 1.0)
    if not isinstance(times, pd.DatetimeIndex):
        return None
    days = times.tz_localize(None).normalize().unique().sort_values()
    # A few lone events may share a weekday by chance.
    if len(days) < 2 or (len(days) < 5 and len(times) < 2 * len(days)):
        return None
    if not (days.day.nunique() == 1 or days.is_month_end.all() or days.day_of_week.nunique() == 1):
        return None
    calendar = calendar_of(days)
    return calendar if calendar.frequency and np.mean(np.diff(calendar.positions) == 1) >= 0.5 else None


def _chance_of_lull(days: Floats, slots: NDArray[np.int64], period: pd.Period, tick: float) -> float:
    """The chance that the events of an outermost period, at a steady rate, all keep so far from its edge.

    `days` and `slots` are each event's distance from that edge, in days and in periods.
    """
    near = np.sort(days[slots <= 1])
    if near[0] <= np.diff(near).max(initial=0) - tick + 1e-6:  # no longer than a weekend or a night was
        return 1.0
    length = ((period + 1).start_time - period.start_time) / _DAY
    return float((1 - near[0] / length) ** np.count_nonzero(slots == 0))
