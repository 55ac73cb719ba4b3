"""Later or restated figures of a series, read and put in its periods. `update` and `track` share this."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.adoption import Adoption
from bayesbass.data.aligning import EDGE, containing, span_of, starts_of
from bayesbass.errors import BayesBassError, is_number, warn
from bayesbass.io.files import is_file
from bayesbass.io.grid import ReadOptions
from bayesbass.io.series.column import Column, check_length
from bayesbass.io.series.frames import as_pandas
from bayesbass.io.series.meaning import as_stated
from bayesbass.io.sources import column_from
from bayesbass.io.tables import Contents
from bayesbass.periods import words
from bayesbass.periods.calendar import Calendar, calendar_of, label_text, time_order
from bayesbass.text import figure

_WOBBLE = 0.3  # periods by which a date may miss its own, as that of a week does around a holiday
_JUMP = 3.0  # the factor by which figures without labels may differ from the last, and still run on from it


def read_new(data: Any, name: str | None, calendar: Calendar, **reading: Any) -> Column:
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
    names = {words.plain(one) for one in (name, column.name) if one and not words.SALES.are(one)}
    if len(names) > 1 and not reading.get("value"):
        warn(
            f"{column.where}: the new figures are called {column.name!r}, and the earlier ones {name!r}. "
            "They were used. Check that they are of the same product, and name them alike to confirm."
        )
    return _in_fiscal_quarters(column, data, calendar)


def _in_fiscal_quarters(column: Column, data: Any, calendar: Calendar) -> Column:
    """Text such as 2026Q2 is read as a calendar quarter, but beside fiscal ones it names one of those."""
    ours, theirs = (getattr(one, "freqstr", None) or "" for one in (calendar.source, column.periods))
    if not (isinstance(calendar.source, pd.PeriodIndex) and ours[0] == "Q" and theirs == "Q-DEC" != ours):
        return column
    if isinstance(data, Adoption):
        raise BayesBassError(
            f"the earlier figures are in fiscal quarters, {ours}, and {label_text(column.labels[0])} could "
            "be one of those or a calendar quarter. Pass the file itself for the first, or to_frame()'s "
            "column for the second."
        )
    parts = [one for _, one in data.reset_index().items()] if isinstance(data, pd.DataFrame) else []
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
    zones = (str(getattr(one, "tz", None)) for one in (labels, others))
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
    spans = [(own[one],) * 2 if one in own else span_of(calendar, one, "each new period") for one in labels]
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
    if partial := [label_text(one) for one in calendar.labels(each.dropna().index.difference(found.index))]:
        said = f"{column.where}: the rows cover only a part of {', '.join(partial[:6])}"
        if found.empty:
            raise BayesBassError(f"{said}. Wait for the rest of it, or give 0 for any day without sales.")
        warn(f"{said}, which was left out. Give 0 for any day without sales.")
    return found
