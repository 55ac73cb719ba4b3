"""A column of period labels as a pandas index: numbers, periods, dates or text.

Labels may have words around them, be packed into numbers such as 201907, or count fiscal years.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesbass.errors import BayesBassError, warn
from bayesbass.periods import marks, words
from bayesbass.periods.calendar import HALVES, SEASONS, YEARLESS, calendar_of
from bayesbass.periods.cells import POINTER, is_missing, shown, tidy
from bayesbass.periods.stamps import YEARS, Stamp, is_yearless, stamp_of

Place = Callable[[int], str]

_YEAR = re.compile(r"(?<!\d)(?:18|19|20)\d\d(?!\d)|(?<![A-Za-z])FY ?\d\d(?!\d)")
_TOKEN = re.compile(r"\d+|[年月日년월일]|季度|四半期|분기|[^\W\d_年月日년월일]+")
_REACH = 7  # words and numbers on either side of the year that may belong to the period
_LONGEST = 200

_EXCEL_EPOCH, _UNIX_EPOCH = datetime(1899, 12, 30), datetime(1970, 1, 1)
_EXCEL_DAYS = (20_300, 60_000)  # 1955 to 2064
UNIX_SECONDS = (3e8, 3e9)  # 1979 to 2065
_CENTURY = "(?P<year>(?:19|20)\\d\\d)"
# 201907, 20190731, 07.2019, 2019.07, 20193 or 2019.3 for a quarter, and 202314 for a week.
_PACKED = [
    ("month", re.compile(rf"{_CENTURY}\.?(?P<part>0[1-9]|1[0-2])")),
    ("date", re.compile(rf"{_CENTURY}(?P<part>0[1-9]|1[0-2])(?P<day>[0-3]\d)")),
    ("month", re.compile(rf"(?P<part>0?[1-9]|1[0-2])\.{_CENTURY}")),
    ("quarter", re.compile(rf"{_CENTURY}\.?(?P<part>[1-4])")),
    ("week", re.compile(rf"{_CENTURY}(?P<part>0[1-9]|[1-4]\d|5[0-3])")),
]

Integers = NDArray[np.int64]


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


def has_year(cell: object) -> bool:
    return isinstance(cell, str) and len(cell) <= _LONGEST and bool(_YEAR.search(cell))


@lru_cache(maxsize=4096)
def period_in(cell: str) -> tuple[str, str] | None:
    """The longest stretch of `cell` that is a period with its year, and the words that are left."""
    text = POINTER.sub(" ", cell)
    year = _YEAR.search(text)
    if year is None:
        return None
    tokens = list(_TOKEN.finditer(text))
    starts = [token.start() for token in tokens if token.start() <= year.start()][-_REACH:]
    ends = [token.end() for token in tokens if token.end() >= year.end()][:_REACH]
    for start, end in sorted(((a, b) for a in starts for b in ends), key=lambda span: span[0] - span[1]):
        stamp = stamp_of(text[start:end])
        # "Sales 2020" would pass for a counter, and a date may follow any word as it does a weekday.
        counter = stamp and stamp.kind == "number" and not text[start].isdecimal()
        if stamp and not counter and not is_yearless(stamp) and not _is_idle(text[start:end]):
            rest = " ".join(f"{text[:start]} {text[end:]}".split())
            return text[start:end], re.sub(r"\(\s*\)", "", rest).strip(" _-,:;")
    return None


def _is_idle(label: str) -> bool:
    """Whether the first word of a label adds nothing to its period."""
    return stamp_of(label.partition(" ")[2]) == stamp_of(label) and not marks.mark_of(label)


def unworded(cells: Sequence[Any]) -> tuple[list[str], str] | None:
    """The periods in these labels and the words that they share, or None if they name no run of periods."""
    if len(cells) < 2 or not all(map(has_year, cells)):
        return None
    bare = [POINTER.sub(" ", cell) for cell in cells]
    split = [re.findall(r"[^\W\d_]{2,}|%|[^\W_]+?(?=[^\W\d_]{2}|[\W_]|$)", cell) for cell in bare]
    shared = [word for word in split[0] if not re.search(r"\d", word) and all(word in row for row in split)]
    labels = _within_phrases(cells) or [" ".join(word for word in row if word not in shared) for row in split]
    if not all(map(stamp_of, labels)):
        return None
    signed = [label + (marks.sign_of(cell) or "") for label, cell in zip(labels, cells, strict=True)]
    return (signed, " ".join(shared)) if len(set(labels)) > 1 else None


def _within_phrases(cells: Sequence[str]) -> list[str] | None:
    """The period in each label. Where the words differ, as in ``Budget 2022``, a mark among them is kept."""
    found = [pair for cell in cells if (pair := period_in(cell))]
    if len(found) < len(cells):
        return None
    labels, rests = zip(*found, strict=True)
    if len(set(rests)) == 1:
        return list(labels)
    # Numbers that differ may be part of the period, and a note or an average is no period at all.
    numbers = {tuple(re.findall(r"\d+", rest)) for rest in rests}
    if len(numbers) > 1 or any(words.NOTE.within(rest) or words.STATISTIC.within(rest) for rest in rests):
        return None
    if len(set(map(stamp_of, labels))) < len(labels) - 1:  # one year may be both actual and forecast
        return None
    return [label + _mark_beside(label, cell) for label, cell in zip(labels, cells, strict=True)]


def _mark_beside(label: str, cell: str) -> str:
    """Jan to Mar is only part of a year, and the whole of a quarter."""
    stamp = stamp_of(label)
    whole = marks.names_months(cell) and stamp is not None and stamp.kind in ("quarter", "half")
    return marks.carried(cell) if marks.mark_of(cell) and not (whole or marks.mark_of(label)) else ""


def unpacked(stamps: list[Stamp], cells: list[Any]) -> list[Stamp]:
    """Numbers that stand for weeks, months, quarters or dates, as those."""
    for kind, form in _PACKED:
        if not form.fullmatch(str(cells[0]).removesuffix(".0")):
            continue
        matches = [form.fullmatch(str(cell).removesuffix(".0")) for cell in cells]
        parts = [match.groupdict() for match in matches if match]
        found = [Stamp(kind, int(part["year"]), int(part["part"]), int(part.get("day", 0))) for part in parts]
        # A year that ends at 13 has accounting periods, not weeks.
        short = (
            kind == "week" and len({stamp.year for stamp in found}) > 1 and max(s.part for s in found) < 40
        )
        if len(parts) == len(cells) and not short:
            return found
    low, high = min(stamp.part for stamp in stamps), max(stamp.part for stamp in stamps)
    if _EXCEL_DAYS[0] <= low and high <= _EXCEL_DAYS[1]:
        return [Stamp("time", part=_EXCEL_EPOCH + timedelta(seconds=round(s.part * 86_400))) for s in stamps]
    for ticks in (1, 1e3, 1e6, 1e9):  # in a second
        if UNIX_SECONDS[0] <= low / ticks and high / ticks <= UNIX_SECONDS[1]:
            times = [_UNIX_EPOCH + timedelta(seconds=round(stamp.part / ticks)) for stamp in stamps]
            return [Stamp("time", part=time) for time in _at_local_midnight(times)]
    return stamps


def _at_local_midnight(times: list[datetime]) -> list[datetime]:
    """East of Greenwich a month starts on the evening before, in UTC, which would name the wrong month."""
    if all(time.second == 0 and (time + timedelta(hours=14)).day == 1 for time in times):
        days = [(time + timedelta(hours=14)).date() for time in times]
        return [datetime(day.year, day.month, 1) for day in days]
    return times


class Fiscal(NamedTuple):
    first: int  # the part with which each year starts, from 0
    later: Integers  # 1 for each label that falls in the calendar year after that start, else 0


def fiscal_order(years: Integers, parts: Integers, per_year: int) -> Fiscal | None:
    """How the years run, if their rows pass from December to January under one year's name."""
    runs: dict[int, list[int]] = {}
    for year, part in zip(years.tolist(), parts.tolist(), strict=True):
        runs.setdefault(year, []).append(part)
    ordered = [list(dict.fromkeys(runs[year])) for year in sorted(runs)]
    steps = np.concatenate([np.diff(run) for run in ordered]) % per_year
    if np.count_nonzero(steps == per_year - 1) > np.count_nonzero(steps == 1):  # newest first
        ordered = [run[::-1] for run in ordered]
    joins = len(ordered) > 1 and ordered[0][-1] + 1 == ordered[1][0]  # March 2022, then April 2023
    if all(run == sorted(run) for run in ordered) and not joins:
        return None
    # The first year may begin late, at the launch.
    first = ordered[min(1, len(ordered) - 1)][0]
    ordinals = [
        (year + (part < first)) * per_year + part
        for year, run in zip(sorted(runs), ordered, strict=True)
        for part in run
    ]
    gaps = np.diff(ordinals)
    if gaps.min() < 1 or np.mean(gaps == 1) < 0.8:
        return None
    return Fiscal(first, (parts < first).astype(np.int64))


def weeks_of(years: Integers, weeks: Integers) -> pd.PeriodIndex:
    """ISO weeks; or, if a week 53 is a retailer's and not ISO's, weeks counted back from the last year."""
    span = range(int(years.min()), int(years.max()) + 1)
    mondays = {year: date.fromisocalendar(year, 1, 1).toordinal() for year in (*span, span.stop)}
    long = set(years[weeks == 53].tolist())
    if any(mondays[year + 1] - mondays[year] < 53 * 7 for year in long):
        for year in reversed(span[:-1]):
            mondays[year] = mondays[year + 1] - 7 * (52 + (year in long))
    days = np.array([mondays[year] for year in years.tolist()]) + 7 * (weeks - 1)
    return pd.DatetimeIndex([date.fromordinal(day) for day in days.tolist()]).to_period("W")
