"""A column of period labels as a pandas index: numbers, periods, dates or text."""

import re
from collections import Counter
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError
from bayesbass.periods.calendar import calendar_of
from bayesbass.periods.cells import is_missing, shown, tidy
from bayesbass.periods.named import HALVES, SEASONS, YEARLESS
from bayesbass.periods.stamps import YEARS, Stamp, is_yearless, stamp_of

Place = Callable[[int], str]

_EXCEL_EPOCH = datetime(1899, 12, 30)
_EXCEL_DAYS = (20_300, 60_000)  # 1955 to 2064
_CENTURY = "(?P<year>(?:19|20)\\d\\d)"
# Periods packed into a number: 201907, 20190731, 07.2019, 2019.07, and 20193 or 2019.3 for a quarter.
_PACKED = [
    ("month", re.compile(rf"{_CENTURY}\.?(?P<part>0[1-9]|1[0-2])")),
    ("date", re.compile(rf"{_CENTURY}(?P<part>0[1-9]|1[0-2])(?P<day>[0-3]\d)")),
    ("month", re.compile(rf"(?P<part>0?[1-9]|1[0-2])\.{_CENTURY}")),
    ("quarter", re.compile(rf"{_CENTURY}\.?(?P<part>[1-4])")),
]


def labels_of(labels: Any, place: Place, dayfirst: bool | None = None) -> pd.Index:
    """Labels as numbers, periods or dates where most can be read so, and as text otherwise."""
    if _is_ready(labels):
        return pd.Index(labels)
    cells = [tidy(cell) for cell in labels]
    for index, cell in enumerate(cells):
        if is_missing(cell):
            raise BayesBassError(f"{place(index)}: the period is missing. Fill it in or drop the row.")
    found = [stamp_of(cell) for cell in cells]
    if 2 * sum(stamp is not None for stamp in found) < len(cells):
        return pd.Index([str(cell) for cell in cells])
    stamps = _with_centuries(_of_one_kind(found, cells, place))
    kind = stamps[0].family
    if kind == "number":
        return _numbers(stamps)
    if kind == "date":
        return _dates(stamps, cells, place, dayfirst)
    if kind == "period":
        return pd.PeriodIndex(cells)
    if is_yearless(stamps[0]):
        return _yearless(stamps)
    return _parts_of_years(stamps, cells, place)


def is_even(labels: pd.Index, familiar: bool = False) -> bool:
    """Whether four in five distinct labels lie one period apart. A `familiar` period has a name: monthly."""
    calendar = calendar_of(labels.unique().sort_values())
    gaps = np.diff(calendar.positions)
    return bool(len(gaps) and np.mean(gaps == 1) >= 0.8 and (calendar.frequency or not familiar))


def _is_ready(labels: Any) -> bool:
    """Whether `labels` needs no reading, as dates and small numbers in an index or array do not."""
    dtype = getattr(labels, "dtype", None)
    if isinstance(labels, range) or (isinstance(dtype, np.dtype) and dtype.kind in "iu"):
        return bool(np.abs(np.asarray(labels, float)).max(initial=0) < 19_000)  # larger ones may be dates
    dated = isinstance(dtype, pd.PeriodDtype) or pd.api.types.is_datetime64_any_dtype(dtype)
    return dated and not pd.isna(labels).any()


def _of_one_kind(found: list[Stamp | None], cells: list[Any], place: Place) -> list[Stamp]:
    known = [stamp for stamp in found if stamp]
    kinds = {stamp.kind for stamp in known}
    if kinds == {"number"} and len(known) == len(found):
        return _unpacked(known, cells)
    if kinds == {"number", "quarter"} and not any(stamp.year for stamp in known):  # Q1, Q2, ... Q12
        found = [stamp and stamp._replace(kind="number") for stamp in found]
    if kinds <= {"month", "season"} and len(known) > 1:
        found = _as_seasons(found)

    def form(stamp: Stamp) -> tuple[Any, ...]:
        return stamp.family, is_yearless(stamp), getattr(stamp.part, "freqstr", None)

    usual = Counter(form(stamp) for stamp in found if stamp).most_common(1)[0][0]
    example = next(cell for cell, stamp in zip(cells, found, strict=True) if stamp and form(stamp) == usual)
    for index, stamp in enumerate(found):
        if stamp is None or form(stamp) != usual:
            raise BayesBassError(
                f"{place(index)}: {shown(cells[index])} is not a period like the others, such as "
                f"{shown(example)}. Correct it or drop the row."
            )
    return [stamp for stamp in found if stamp]


def _as_seasons(found: list[Stamp | None]) -> list[Stamp | None]:
    """2010-11 and 2011-12 are seasons, not months, when every label names two years running."""

    def season(stamp: Stamp) -> Stamp | None:
        if stamp.kind == "season" or stamp.year is None:
            return stamp if stamp.year is not None else None
        if stamp.year < 100:
            return Stamp("season", stamp.part) if stamp.year == stamp.part + 1 else None
        return Stamp("season", stamp.year) if stamp.part == (stamp.year + 1) % 100 else None

    seasons = [stamp and season(stamp) for stamp in found]
    return seasons if seasons.count(None) == found.count(None) else found


def _unpacked(stamps: list[Stamp], cells: list[Any]) -> list[Stamp]:
    """Numbers that stand for months, quarters or dates, as those."""
    for kind, form in _PACKED:
        if not form.fullmatch(str(cells[0]).removesuffix(".0")):
            continue
        matches = [form.fullmatch(str(cell).removesuffix(".0")) for cell in cells]
        parts = [match.groupdict() for match in matches if match]
        if len(parts) == len(cells):
            return [
                Stamp(kind, int(part["year"]), int(part["part"]), int(part.get("day", 0))) for part in parts
            ]
    if all(_EXCEL_DAYS[0] <= stamp.part <= _EXCEL_DAYS[1] for stamp in stamps):
        return [Stamp("time", part=_EXCEL_EPOCH + timedelta(seconds=round(s.part * 86_400))) for s in stamps]
    return stamps


def _with_centuries(stamps: list[Stamp]) -> list[Stamp]:
    """Two-digit years as the shortest run of full years, ending between 1950 and 2049."""
    short = sorted({stamp.year for stamp in stamps if stamp.year is not None and stamp.year < 100})
    if not short:
        return stamps
    last = short[int(np.argmax(np.diff(short, append=short[0] + 100)))]
    end = last + (2000 if last < 50 else 1900)
    return [
        stamp._replace(year=end - (last - stamp.year) % 100) if stamp.year in short else stamp
        for stamp in stamps
    ]


def _numbers(stamps: list[Stamp]) -> pd.Index:
    values = np.array([stamp.year if stamp.kind == "year" else stamp.part for stamp in stamps], float)
    return pd.Index(values.astype(np.int64) if (values == values.round()).all() else values)


def _parts_of_years(stamps: list[Stamp], cells: list[Any], place: Place) -> pd.Index:
    kind = stamps[0].kind
    years = np.array([stamp.year for stamp in stamps])
    if (odd := (years < YEARS[0]) | (years > YEARS[1])).any():
        raise _no_such_date(place, cells, int(odd.argmax()))
    if kind == "season":
        return SEASONS.labels(years)
    parts = np.array([stamp.part for stamp in stamps]) - 1
    if kind == "half":
        return HALVES.labels(2 * years + parts)
    if kind != "week":
        per_year, freq = (4, "Q") if kind == "quarter" else (12, "M")
        return pd.PeriodIndex.from_ordinals((years - 1970) * per_year + parts, freq=freq)
    mondays = []
    for index, (year, week) in enumerate(zip(years, parts + 1, strict=True)):
        try:
            mondays.append(date.fromisocalendar(year, week, 1))
        except ValueError:
            raise _no_such_date(place, cells, index) from None
    return pd.DatetimeIndex(mondays).to_period("W")


def _yearless(stamps: list[Stamp]) -> pd.Index:
    """Months or quarters alone, which run on into a second year when they start again."""
    names = YEARLESS[stamps[0].kind]
    parts = np.array([stamp.part for stamp in stamps]) - 1
    forward, backward = np.diff(parts) % names.per_year, -np.diff(parts) % names.per_year
    steps = forward if forward.sum() <= backward.sum() else -backward
    if len(set(parts)) == len(parts) and abs(steps.sum()) >= names.per_year:  # one year, sorted by name
        return names.labels(parts)
    ordinals = parts[0] + np.append(0, np.cumsum(steps))
    return names.labels(ordinals - ordinals.min() // names.per_year * names.per_year)


def _dates(stamps: list[Stamp], cells: list[Any], place: Place, dayfirst: bool | None) -> pd.Index:
    open_ones = [i for i, stamp in enumerate(stamps) if stamp.kind == "either" and stamp.part != stamp.day]
    if dayfirst is None and open_ones:
        days_first = sum(stamps[index].part > 12 for index in open_ones)
        months_first = sum(stamps[index].day > 12 for index in open_ones)
        if not days_first + months_first:
            readings = [_dates(stamps, cells, place, order) for order in (True, False)]
            even = [is_even(dates, familiar=True) for dates in readings]
            if even[0] != even[1]:
                return readings[even[1]]
            index = open_ones[0]
            raise BayesBassError(
                f"{place(index)}: {shown(cells[index])} could be {readings[0][index]:%d %B} or "
                f"{readings[1][index]:%d %B}. Pass dayfirst=True to read for the first, or dayfirst=False."
            )
        dayfirst = days_first >= months_first
    times = []
    for index, stamp in enumerate(stamps):
        swap = stamp.kind == "either" and dayfirst
        month, day = (stamp.day, stamp.part) if swap else (stamp.part, stamp.day)
        try:
            times.append(stamp.part if stamp.kind == "time" else datetime(stamp.year or 0, month, day))
        except ValueError:
            raise _no_such_date(place, cells, index) from None
    if len({str(time.tzinfo) for time in times}) > 1:  # offsets that change with summer time
        by_clock = len({time.time() for time in times}) == 1 or not all(time.tzinfo for time in times)
        times = [time.replace(tzinfo=None) if by_clock else time.astimezone(UTC) for time in times]
    return pd.DatetimeIndex(times)


def _no_such_date(place: Place, cells: list[Any], index: int) -> BayesBassError:
    fault = f"{shown(cells[index])} is not on the calendar, if it is written like the others"
    return BayesBassError(f"{place(index)}: {fault}. Correct it.")
