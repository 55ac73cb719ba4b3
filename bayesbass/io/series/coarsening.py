"""A series in longer periods."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError, Topic, choose, warn
from bayesbass.io.series.column import Column, check_length, in_order
from bayesbass.io.series.endings import KEEP
from bayesbass.io.series.meaning import moves_slowly, with_kind
from bayesbass.periods import measures
from bayesbass.periods.calendar import Calendar, label_text
from bayesbass.periods.marks import PART
from bayesbass.periods.named import HALVES, SEASONS
from bayesbass.periods.stamps import YEARS

EVERY = {"day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}
_PER_YEAR = {"day": 365.25, "week": 365.25 / 7, "month": 12, "quarter": 4, "year": 1}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def coarsened(column: Column, every: str) -> Column:
    """Adoptions are added up, and a level is taken as it last stood in each period."""
    if every == "year" and column.periods is not None and SEASONS.ordinal(column.periods[0]) is not None:
        return column
    periods_of(column.labels, every, column.where)
    column = in_order(_without_repeats(column))
    shift = _wobble(column)
    periods = periods_of(column.labels + shift if shift else column.labels, every, column.where)
    per_year = column.calendar.per_year or 0
    if periods.is_unique and 0.7 < per_year / _PER_YEAR[every] < 1.1:
        return replace(column, periods=as_labels(periods))
    if (evened := _one_to_a_period(column, periods, every)) is not None:
        return replace(column, periods=as_labels(evened), step=None)
    if per_year < _PER_YEAR[every] and periods.is_unique and len(periods) > 1 and not column.cumulative:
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
    if len(positions) < 3 or per_year < 1.5 * _PER_YEAR[every]:
        return None
    elapsed = positions * _PER_YEAR[every] / per_year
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
    if measures.names_flow(column.name):
        return False
    within_days = (column.calendar.per_year or 0) > 400
    return measures.names_reading(column.name) or (within_days and moves_slowly(column.values))


def _wobble(column: Column) -> pd.Timedelta | None:
    """A shift that puts dates such as 31 December and 1 April on one side of the turn of their months."""
    if "rounded months" not in str(column.calendar.step):
        return None
    days = column.labels.day
    if ((days > 7) & (days < 24)).any():
        return None
    return pd.Timedelta(days=8 if np.mean(days < 15) > 0.5 else -8)


def longer_periods(calendar: Calendar, positions: Floats, every: str) -> pd.Index:
    """The label of the longer period in which each of these falls. `every` may also name a fiscal year."""
    labels, fiscal = calendar.labels(positions), re.fullmatch(r"([YQ])-([A-Z]{3})", str(every).upper())
    if not (fiscal and fiscal[2] in _MONTHS):
        choose("every", every, EVERY | {"a fiscal year such as Y-JUN": ""})
    word = {"Y": "year", "Q": "quarter"}[fiscal[1]] if fiscal else every
    if calendar.per_year and calendar.per_year < 0.7 * _PER_YEAR[word]:
        raise BayesBassError(
            f"the forecast's periods are longer than a {word}, and cannot be divided. Pass a longer every=."
        )
    if not fiscal:
        return (
            labels
            if every == "year" and calendar.per_year == 1
            else as_labels(periods_of(labels, every, "the forecast"))
        )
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
        if length * _PER_YEAR[every] < 1.1 and not (labels.freqstr[0] == "Q" and every == "year"):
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
