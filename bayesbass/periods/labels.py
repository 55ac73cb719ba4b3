"""A column of period labels as a pandas index: numbers, periods, dates or text."""

from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError, warn
from bayesbass.periods.calendar import calendar_of
from bayesbass.periods.cells import is_missing, shown, tidy
from bayesbass.periods.fiscal import fiscal_order, weeks_of
from bayesbass.periods.named import HALVES, SEASONS, YEARLESS
from bayesbass.periods.packed import unpacked
from bayesbass.periods.stamps import YEARS, Stamp, is_yearless, stamp_of
from bayesbass.periods.worded import unworded

Place = Callable[[int], str]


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
        worded = unworded(cells)
        return labels_of(worded[0], place, dayfirst) if worded else pd.Index([str(cell) for cell in cells])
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
    # Dates held by Arrow make a plain Index, which has no calendar, so they are read one by one.
    dated = isinstance(dtype, pd.PeriodDtype | pd.DatetimeTZDtype) or (
        isinstance(dtype, np.dtype) and dtype.kind == "M"
    )
    return dated and not pd.isna(labels).any()


def _of_one_kind(found: list[Stamp | None], cells: list[Any], place: Place) -> list[Stamp]:
    known = [stamp for stamp in found if stamp]
    kinds = {stamp.kind for stamp in known}
    if kinds == {"number"} and len(known) == len(found):
        return unpacked(known, cells)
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
    per_year = {"quarter": 4, "month": 12, "week": 52}[kind]
    years = _calendar_years(stamps, years, parts, per_year, place)
    if kind == "week":
        return weeks_of(years, parts + 1)
    return pd.PeriodIndex.from_ordinals((years - 1970) * per_year + parts, freq=kind[0].upper())


def _calendar_years(
    stamps: list[Stamp], years: np.ndarray, parts: np.ndarray, per_year: int, place: Place
) -> np.ndarray:
    """The year in which each label falls, where the labels name fiscal years."""
    fiscal = fiscal_order(years, parts, max(per_year, int(parts.max()) + 1))
    if fiscal is None:
        return years
    if stamps[0].spans:
        return years + fiscal.later
    # By custom a year that starts in its second half is named after its end, as in the US and Australia.
    by_end = fiscal.first >= per_year / 2
    kind = stamps[0].kind
    first = YEARLESS[kind].write(fiscal.first) if kind in YEARLESS else f"week {fiscal.first + 1}"
    warn(
        f"{place(0)}: the years start in {first}, so they were read as fiscal years, each named after the "
        f"year in which it {'ends' if by_end else 'starts'}. If not, the order holds and the labels are a "
        f"year out: write the years like {years[0]}/{(years[0] + 1) % 100:02}, or pass periods= to Adoption."
    )
    return years + fiscal.later - by_end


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
    try:
        return pd.DatetimeIndex(times)
    except pd.errors.OutOfBoundsDatetime:  # before pandas 3, dates run from 1677 to 2262
        far = max(range(len(times)), key=lambda index: abs(times[index].year - 1970))
        raise _no_such_date(place, cells, far) from None


def _no_such_date(place: Place, cells: list[Any], index: int) -> BayesBassError:
    fault = f"{shown(cells[index])} is not on the calendar, if it is written like the others"
    return BayesBassError(f"{place(index)}: {fault}. Correct it.")
