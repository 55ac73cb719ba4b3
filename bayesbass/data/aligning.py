"""Lining figures up with a series' periods: one label, prices beside it, or its later and restated sales.

Every call that takes a label comes through `span_of`. So a month's first day, its last day and the month
itself are one period to all of them.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.adoption import Adoption
from bayesbass.errors import BayesBassError, collected, got, is_number, warn
from bayesbass.io.files import is_file
from bayesbass.io.frames import as_pandas
from bayesbass.io.grid import ReadOptions
from bayesbass.io.series import Column, as_stated, check_length
from bayesbass.io.sources import Contents, column_from
from bayesbass.periods import words
from bayesbass.periods.calendar import Calendar, Label, calendar_of, label_text, periods_of, time_order
from bayesbass.periods.labels import labels_of
from bayesbass.text import figure

EDGE = 4  # days. The first or last working day of a month lies within so many of its end

_WOBBLE = 0.3  # periods by which a date may miss its own, as that of a week does around a holiday
_JUMP = 3.0  # the factor by which figures without labels may differ from the last, and still run on from it


def span_of(calendar: Calendar, label: Label, argument: str) -> tuple[float, float]:
    """The positions of the first and last periods that `label` covers. A date stands for its period."""
    try:
        return _span(calendar, label, argument)
    except BayesBassError:
        with suppress(BayesBassError, ValueError), collected():
            return _span(calendar, _as_read(calendar, label), argument)
        raise


def _span(calendar: Calendar, label: Any, argument: str) -> tuple[float, float]:
    first, last = (calendar.position(label, argument, last) for last in (False, True))
    per_year, sample = calendar.per_year or 0, calendar.labels([0])
    if not isinstance(label, pd.Period) and re.fullmatch(r"\d{4}", str(label)) and per_year > 1:
        near = np.arange(round(first) - 5 - min(per_year, 24), round(last) + 5 + min(per_year, 24)).round()
        with suppress(BayesBassError):
            inside = near[periods_of(calendar.labels(near), "year", argument).year == int(label)]
            return (float(inside[0]), float(inside[-1])) if len(inside) else (first, last)
    if first % 1 and isinstance(sample, pd.DatetimeIndex):
        time = label.start_time if isinstance(label, pd.Period) else pd.Timestamp(str(label))
        if (found := containing(calendar, pd.DatetimeIndex([time]))) is not None:
            return float(found[0]), float(found[0])
    return first, last


def _as_read(calendar: Calendar, label: Label) -> Any:
    """A label that the calendar does not know, as the reader would have taken it in a file."""
    if isinstance(label, str):
        # Among months or dates, only their labels could say when a fiscal year begins.
        fiscal = re.search(r"[^\W\d]", label) and (calendar.per_year or 0) > 4
        label = labels_of([label], str)[0]
        if fiscal and not isinstance(label, pd.Period | date):
            raise ValueError(label)
    if isinstance(label, date) and min(label.timetuple().tm_yday, 366 - label.timetuple().tm_yday) <= EDGE:
        return label.year if calendar.per_year == 1 else label
    return label.year if isinstance(label, pd.Period) and label.freqstr[0] == "Y" else label


def starts_of(calendar: Calendar, positions: Floats) -> pd.DatetimeIndex | None:
    """When each of these periods begins on the wall clock, if the labels say. A week's date does not."""
    labels, (count, _, rule) = calendar.labels(positions), str(calendar.step).partition(" ")
    if isinstance(labels, pd.PeriodIndex):
        return labels.start_time
    if pd.api.types.is_integer_dtype(labels) and calendar.per_year == 1:
        return pd.PeriodIndex.from_ordinals(labels - 1970, freq="Y").start_time
    if not (isinstance(labels, pd.DatetimeIndex) and calendar.frequency):
        return None
    if rule == "days" and float(count) == 1:
        return labels.tz_localize(None).normalize()
    if not rule.startswith("months") or float(count) < 1:
        return None
    months, days = labels.tz_localize(None).to_period("M"), calendar.source.day
    if float(count) == 1 or (days <= EDGE).all():
        return months.start_time
    ends = (days > calendar.source.days_in_month - EDGE).all()
    return (months - (int(float(count)) - 1)).start_time if ends else None


def containing(calendar: Calendar, times: pd.DatetimeIndex) -> Floats | None:
    """The position of the period in which each time falls, if the labels say."""
    if (origin := starts_of(calendar, np.zeros(1))) is None:
        return None
    zone = getattr(calendar.source, "tz", None)
    # A midnight names its day, in whatever zone.
    times = (times.tz_convert(zone) if zone and times.tz and not times.is_normalized else times).tz_localize(
        None
    )
    about = np.asarray((times - origin[0]) / pd.Timedelta(days=365.25)) * (calendar.per_year or 1)
    near = np.unique(np.floor(about)[:, None] + np.arange(-2.0, 3))
    return near[np.searchsorted(starts_of(calendar, near), times, "right") - 1]  # type: ignore[call-overload]


def is_day(label: Label) -> bool:
    """By its form alone, so it may be one that does not exist."""
    return isinstance(label, date) or bool(re.fullmatch(r"\d{4}-\d\d?-\d\d?", str(label)))


def launch_delay(calendar: Calendar, launch: Label) -> tuple[float, float]:
    """The position of the launch's period, and the share of it that had passed before the launch.

    That is 0 unless `launch` is a day inside one of the data's periods, and is not that period's own label.
    """
    if launch is None or (isinstance(launch, str) and launch == "unknown"):
        return 0.0, 0.0
    if is_day(launch) and (calendar.per_year or 1000) < 200:
        with suppress(ValueError):  # such a day does not exist, as the calendar will say
            day = pd.Timestamp(launch).tz_localize(None).normalize()
            if (position := containing(calendar, pd.DatetimeIndex([day]))) is not None:
                start, end = starts_of(calendar, position + np.arange(2.0))  # type: ignore[misc]
                named = label_text(calendar.labels(position)[0]) == label_text(day)
                inside = position[0] >= 0 and not named
                return float(position[0]), (day - start) / (end - start) if inside else 0.0
    return calendar.position(launch, "launch"), 0.0


class Figures(NamedTuple):
    """In order of time, less any blanks. One for a year among quarters covers several periods."""

    first: Floats  # when the first period that each covers ends
    times: Floats  # and when the last does
    values: Floats

    def at(self, ends: Floats) -> Floats:
        """The figure that covers each of these periods, or NaN."""
        rows = np.searchsorted(self.times, ends - 1e-3)
        inside = np.append(self.first, np.inf)[rows] <= ends + 1e-3
        return np.where(inside, np.append(self.values, np.nan)[rows], np.nan)


def is_series(given: object) -> bool:
    return isinstance(given, Mapping | Adoption | pd.Series | pd.Index | list | tuple | range | np.ndarray)


def is_labelled(given: object) -> bool:
    if isinstance(given, pd.Series):
        return not given.index.equals(pd.RangeIndex(len(given)))
    return isinstance(given, Mapping) or (isinstance(given, Adoption) and given._column.periods is not None)


def figures_of(
    argument: str,
    given: Any,
    calendar: Calendar,
    beside: Floats,
    origin: float,
    least: float = -np.inf,
    exact: bool = False,
    level: bool = False,
) -> Figures:
    """With time 0 at the position `origin`.

    Figures without labels run `beside` these positions, and unless they must be `exact`, on past them. Of
    several readings of a `level` in one period, the last counts.
    """
    labelled = is_labelled(given)
    if isinstance(given, Adoption):
        given = pd.Series(given._column.values, given._column.periods)
    if not is_series(given) or (not labelled and np.ndim(given) != 1):
        raise BayesBassError(f"{argument} must be a series with a figure by period; got {got(given)}.")
    series = pd.Series(given if labelled else list(given))
    if labelled:
        first, last = _spans(argument, series.index, calendar, beside)
    elif len(series) < len(beside) or (exact and len(series) > len(beside)):
        raise BayesBassError(
            f"{argument} has {len(series)} value{'s' if len(series) != 1 else ''} for {len(beside)} periods, "
            "and no labels. Give one for each period, or label them by period."
        )
    else:
        first = last = np.append(beside, beside[-1] + np.arange(1, len(series) - len(beside) + 1))
    values = pd.to_numeric(series, errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := (values < least) | np.isinf(values) | (np.isnan(values) & series.notna().to_numpy())).any():
        place = series.index[bad.argmax()] if labelled else calendar.labels(last[bad])[0]
        limit = f" from {least:g} up" if least > -np.inf else ""
        raise BayesBassError(
            f"{argument} has no number{limit} for {label_text(place)}; got {got(series.iloc[bad.argmax()])}. "
            "Correct it."
        )
    rows = [row for row in np.argsort(last) if np.isfinite(values[row] + last[row])]
    if level and labelled and isinstance(series.index, pd.DatetimeIndex | pd.PeriodIndex):
        rows = [*{last[row]: row for row in sorted(rows, key=series.index.__getitem__)}.values()]
    if (first[rows][1:] <= last[rows][:-1]).any():
        raise BayesBassError(
            f"{argument} has several figures for one of the data's periods. Keep one of each."
        )
    return Figures(first[rows] - origin, last[rows] - origin, values[rows])


def _spans(argument: str, labels: pd.Index, calendar: Calendar, beside: Floats) -> Floats:
    """The first and last position of each label. Text that the calendar has yet to reach has NaN."""
    own = dict(zip(map(label_text, calendar.labels(beside)), beside, strict=True))
    spans = np.full((2, len(labels)), np.nan)
    for index, label in enumerate(labels):
        if (position := own.get(label_text(label))) is not None:
            spans[:, index] = position
        else:
            with suppress(*[BayesBassError] * (calendar.step is None)):
                spans[:, index] = span_of(calendar, label, f"each label of {argument}")
    return spans


def read_new(data: object, name: str | None, calendar: Calendar, **reading: Any) -> Column:
    """As they are written: unlike a whole series, a few new periods may well begin with a zero."""
    data, cumulative = [data] if is_number(data) else as_pandas(data), reading.get("cumulative")
    if isinstance(data, Adoption | Column):
        column = data if isinstance(data, Column) else data._column
    elif isinstance(data, pd.DataFrame) or is_file(data):
        contents, value = Contents(data, ReadOptions(**reading)), reading.get("value")
        if value is None and name and len(contents.all()) > 1:
            with suppress(BayesBassError):
                value = name if contents.all(name) else None
        column = as_stated(contents.one(value), cumulative)
    else:
        column = as_stated(column_from(data, cumulative), cumulative)
    if np.isnan(column.values).all():
        raise BayesBassError(f"{column.where}: there are no values. Give each new period one figure.")
    names = {words.plain(text) for text in (name, column.name) if text and not words.SALES.are(text)}
    if len(names) > 1 and not reading.get("value"):
        warn(
            f"{column.where}: the new figures are called {column.name!r}, and the earlier ones {name!r}. "
            "They were used. Check that they are of the same product, and name them alike to confirm."
        )
    return _in_fiscal_quarters(column, data, calendar)


def _in_fiscal_quarters(column: Column, data: object, calendar: Calendar) -> Column:
    """Text such as 2026Q2 is read as a calendar quarter, but beside fiscal ones it names one of those."""
    ours, theirs = (getattr(index, "freqstr", None) or "" for index in (calendar.source, column.periods))
    if not (isinstance(calendar.source, pd.PeriodIndex) and ours[0] == "Q" and theirs == "Q-DEC" != ours):
        return column
    if isinstance(data, Adoption):
        raise BayesBassError(
            f"the earlier figures are in fiscal quarters, {ours}, and {label_text(column.labels[0])} could "
            "be one of those or a calendar quarter. Pass the file itself for the first, or to_frame()'s "
            "column for the second."
        )
    parts = [cells for _, cells in data.reset_index().items()] if isinstance(data, pd.DataFrame) else []
    parts += [data.keys()] if hasattr(data, "keys") else []
    if any(isinstance(label, pd.Period) for part in parts for label in part):
        return column
    return replace(column, periods=pd.PeriodIndex.from_ordinals(column.labels.asi8, freq=ours))


def placed(column: Column, calendar: Calendar, known: pd.Series, level: bool) -> pd.DataFrame:
    """Each figure's ``value`` and ``label``, by its position on the calendar.

    `known` has the figures so far, by position. Those of a `level` do not add up.
    """
    if column.periods is None:
        positions = _of_unlabelled(column, known)
        found = pd.DataFrame({"value": column.values, "label": calendar.labels(positions)}, positions)
        return found.dropna()
    column = column.take(np.flatnonzero(~np.isnan(column.values)))
    if not column.labels.is_unique:
        raise BayesBassError(
            f"{column.place(column.labels.duplicated())}: a period is repeated. Give each period one figure."
        )
    if (order := time_order(column.labels)) is not None:
        column = column.take(order)
    if calendar.frequency and (calendar_of(column.labels).per_year or 0) > 1.4 * (calendar.per_year or 0):
        values = _added_up(column, calendar, level)
        return pd.DataFrame({"value": values, "label": calendar.labels(values.index)})
    positions, labels = _positions(column, calendar, level), column.labels
    # Dates that wobble or follow no calendar are kept as they came.
    loose = starts_of(calendar, np.zeros(1)) is None and _alike(labels, calendar.source)
    own = calendar.labels(positions)
    labels = labels.where(positions > calendar.positions[-1], own) if loose else own
    labels = labels.where(positions % 1 == 0, column.labels) if loose else labels
    return pd.DataFrame({"value": column.values, "label": labels}, positions)


def _alike(labels: pd.Index, others: pd.Index) -> bool:
    zones = (str(getattr(index, "tz", None)) for index in (labels, others))
    return labels.dtype.kind == others.dtype.kind and len(set(zones)) == 1


def _of_unlabelled(column: Column, known: pd.Series) -> Floats:
    """Their positions: the whole series' if they begin as it did, and else those that follow."""
    values, seen = column.values, known.dropna()
    following = (known.index[-1] if len(known) else -1) + np.arange(1.0, len(values) + 1)
    if len(values) < len(known) or seen.empty:
        return following
    if np.isclose(values[: len(known)], known, rtol=0.1, equal_nan=True).mean() > 0.5:
        return np.append(known.index, following[: len(values) - len(known)])
    first = values[~np.isnan(values)][0]
    # A zero is no further from a small figure than that is from twice itself.
    ends = np.log(np.abs([first, seen.iloc[0], seen.iloc[-1]]) + (seen[seen > 0].min() if seen.any() else 1))
    if abs(ends[0] - ends[2]) < min(abs(ends[0] - ends[1]), np.log(_JUMP)):
        return following
    raise BayesBassError(
        f"{column.where}: these {len(values)} figures have no labels. They begin with {figure(first)}, and "
        f"the {len(known)} earlier ones run from {figure(seen.iloc[0])} to {figure(seen.iloc[-1])}, so they "
        "could be the whole series restated, or the periods that follow it. Label them by period."
    )


def _positions(column: Column, calendar: Calendar, level: bool) -> Floats:
    """Of labels that each name one period."""
    labels = column.labels
    if calendar.step is None:  # mere text, of which any that is new comes next
        rows = calendar.source.astype(str).get_indexer(labels.astype(str))
        return np.where(rows < 0, len(calendar.source) - 1.0 + np.cumsum(rows < 0), rows)
    own = dict(zip(calendar.source, calendar.positions, strict=True))  # which spares a long series the search
    spans = [
        (own[label],) * 2 if label in own else span_of(calendar, label, "each new period") for label in labels
    ]
    first, last = np.array(spans, dtype=np.float64).T
    if (longer := first != last).any():
        raise _unlike(column, calendar, longer, "longer periods")
    if (calendar.positions % 1).any():
        return first
    whole, starts = np.round(first), starts_of(calendar, np.round(first))
    off = np.abs(first - whole) > _WOBBLE
    if starts is not None and isinstance(labels, pd.PeriodIndex):
        off |= labels.start_time != starts
    elif starts is not None and isinstance(labels, pd.DatetimeIndex):
        off |= ~_at_edges(calendar, labels, whole) & _is_labelled_by_edges(calendar)
    off |= pd.Index(whole).duplicated()
    if not off.any():
        return whole
    if level and starts is None and _alike(labels, calendar.source):  # it may be read at any time
        return first
    raise _unlike(column, calendar, off, "other periods")


def _at_edges(calendar: Calendar, dates: pd.DatetimeIndex, positions: Floats) -> np.ndarray:
    starts, ends = (starts_of(calendar, positions + step) for step in (0, 1))
    days, near = dates.tz_localize(None), pd.Timedelta(days=EDGE)
    return (days - starts < near) | (ends - days <= near)


def _is_labelled_by_edges(calendar: Calendar) -> bool:
    """Otherwise its own dates fall anywhere in their periods, and so may new ones."""
    dated = isinstance(calendar.source, pd.DatetimeIndex)
    return not dated or bool(_at_edges(calendar, calendar.source, calendar.positions).all())


def _unlike(column: Column, calendar: Calendar, faulty: Any, what: str) -> BayesBassError:
    return BayesBassError(
        f"{column.place(faulty)}: these are figures for {what}, which are not the fit's, such as "
        f"{label_text(calendar.labels(calendar.positions[-1:] + 1)[0])}. Give one figure for each of the "
        "fit's periods, labelled like those."
    )


def _added_up(column: Column, calendar: Calendar, level: bool) -> pd.Series:
    """Shorter periods, summed into those that they fill. A level is taken as it stood at the end of each."""
    own = calendar_of(column.labels)
    check_length(column.where, own.positions[-1] + 1)
    steps = np.arange(-1.0, np.round(own.positions[-1]) + 2)  # with one on each side
    labels, starts = own.labels(steps), starts_of(own, steps)
    if starts is None and (own.per_year or 0) > 200 and isinstance(labels, pd.DatetimeIndex):
        starts = labels  # working days or hours
    slots = None if starts is None or (own.positions % 1).any() else containing(calendar, starts)
    if slots is None or starts is None:
        raise _unlike(column, calendar, 0, "shorter periods that cannot be added up from their labels")
    begins = starts_of(calendar, slots[1:])
    if ((np.diff(slots) > 0) & (begins != starts[1:].tz_localize(None))).any() and (own.per_year or 0) < 200:
        raise _unlike(column, calendar, 0, "shorter periods that straddle the longer ones")
    each = pd.Series(column.values, own.positions).reindex(steps).set_axis(slots)
    if level:
        found = each[~each.index.duplicated(keep="last")].dropna()
    else:
        found = each.groupby(level=0).sum()[each.notna().groupby(level=0).all()]
    if partial := [
        label_text(label) for label in calendar.labels(each.dropna().index.difference(found.index))
    ]:
        said = f"{column.where}: the rows cover only a part of {', '.join(partial[:6])}"
        if found.empty:
            raise BayesBassError(f"{said}. Wait for the rest of it, or give 0 for any day without sales.")
        warn(f"{said}, which was left out. Give 0 for any day without sales.")
    return found
