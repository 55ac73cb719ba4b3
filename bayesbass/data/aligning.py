"""Where a label falls among a series' periods, and figures beside the series, such as prices, lined up so.

Every call that takes a label comes through `span_of`. So a month's first day, its last day and the month
itself are one period to all of them.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.adoption import Adoption
from bayesbass.errors import BayesBassError, collected, got
from bayesbass.io.series.coarsening import periods_of
from bayesbass.periods.calendar import Calendar, label_text
from bayesbass.periods.labels import labels_of

EDGE = 4  # days. The first or last working day of a month lies within so many of its end


def span_of(calendar: Calendar, label: Any, argument: str) -> tuple[float, float]:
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


def _as_read(calendar: Calendar, label: Any) -> Any:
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


def is_day(label: Any) -> bool:
    """By its form alone, so it may be one that does not exist."""
    return isinstance(label, date) or bool(re.fullmatch(r"\d{4}-\d\d?-\d\d?", str(label)))


def launch_delay(calendar: Calendar, launch: Any) -> tuple[float, float]:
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


def is_series(given: Any) -> bool:
    return isinstance(given, Mapping | Adoption | pd.Series | pd.Index | list | tuple | range | np.ndarray)


def is_labelled(given: Any) -> bool:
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
