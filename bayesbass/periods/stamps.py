"""One period label, taken apart. What only the whole column can settle is left to `labels`."""

import re

# ruff: noqa: RUF001 (the look-alike characters are the ones to be recognised)
from collections.abc import Iterable
from datetime import date, datetime
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.periods import marks, words
from bayesbass.periods.cells import is_real, unmarked

_PRINTED_DAY = r"(?:[A-Z][a-z]{2} )?(?P<month>[A-Z][a-z]{2}) +(?P<day>\d\d?)"
_PRINTED_CLOCK = r"(?P<clock>\d\d:\d\d:\d\d)(?:\.\d+)?"
_ZONE = r"(?:[A-Z]{2,5}|(?:GMT|UTC)?[-+]\d\d:?\d\d)"
_YEAR = r"(?P<year>\d{4})"
# Times as programs print them: JavaScript's, Java's, Go's, C's and git's.
_PRINTED_FORMS = [
    re.compile(form)
    for form in (
        # Mon Feb 06 2023 09:14:02 GMT+0100 (CET)
        rf"{_PRINTED_DAY} {_YEAR} {_PRINTED_CLOCK} {_ZONE}(?: \(.*\))?",
        rf"{_PRINTED_DAY} {_PRINTED_CLOCK}(?: {_ZONE})? {_YEAR}(?: {_ZONE})?",  # Mon Feb 6 09:14:02 CET 2023
        # 2023-02-06 09:14:02 +0100 CET, and 2023-02-06T09:14:02+01:00[Europe/Paris]
        rf"{_YEAR}-(?P<month>\d\d)-(?P<day>\d\d)[T ]{_PRINTED_CLOCK}"
        rf"(?: ?(?:Z|{_ZONE})(?: [A-Z]{{2,5}}| ?\[[\w/+-]+\])| (?!UTC)[A-Z]{{3,5}}| \w+/[\w/]+)",
    )
]

YEARS = (1700, 2300)  # numbers in this range can be years


def printed_time(text: str) -> datetime | None:
    """The time on the writer's own clock, which is the one that says in which day or month it fell."""
    if not 20 <= len(text) <= 120 or text.count(":") < 2:
        return None
    found = next(filter(None, (form.fullmatch(text) for form in _PRINTED_FORMS)), None)
    if found is None:
        return None
    month = words.MONTHS.get(found["month"].lower(), found["month"])
    try:
        return datetime.fromisoformat(f"{found['year']}-{month:0>2}-{found['day']:0>2}T{found['clock']}")
    except ValueError:
        return None


class Stamp(NamedTuple):
    kind: str
    year: int | None = None  # under 100 where the century is not written
    part: Any = None  # the quarter, month, week or half; a date's month; or the whole number, time or period
    day: int = 0
    spans: bool = False  # whether the year is written as 2022/23, and so is the one in which it starts

    @property
    def family(self) -> str:
        """The kinds of one family may stand in one column."""
        return {"year": "number", "time": "date", "either": "date"}.get(self.kind, self.kind)


_Y = r"(?:fy ?)?(?P<year>\d{4}|\d\d)"
_LONG = r"(?P<year>\d{4})"
_NAME = r"(?P<name>[^\W\d]{3,10})"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
_ORDINAL = r"(?P<part>\d)(?:st|nd|rd|th|er|e|o)? ?"


def _within_year(kind: str, word: str) -> list[tuple[str, str]]:
    after, before = rf"(?:{word}) ?(?P<part>\d)", rf"{_ORDINAL}(?:{word})"
    dated = [rf"{after} ?(?:of )?{_Y}", rf"{before} ?(?:of )?{_Y}", rf"{_Y} ?{after}", rf"{_Y} {before}"]
    return [(kind, form) for form in (*dated, before)]


# Each form is matched against the label's `words.plain` text, in which all punctuation is a space.
_FORMS = [
    (kind, re.compile(form))
    for kind, form in [
        ("year", rf"(?:fy|cy|fiscal(?: year)?|year) ?{_LONG}[aefp]?"),
        ("year", r"(?:[fc]y|gj) ?(?P<year>\d\d|\d{4})[aefp]?"),
        ("year", rf"{_LONG} ?(?:[aefpг年년]|fy|年度|est|estimated?|forecast|actual|prov|provisional|года?)"),
        ("year", rf"{_LONG} (?:revised|restated|final)"),
        ("quarter", r"(?:q|qtr|quarter) ?(?P<part>\d\d?)"),
        ("half", r"h(?P<part>\d)"),
        *_within_year("quarter", "q|qtr|quarter|quartal|t|trim|trimestre|k|kw?artaa?l|кв|квартал"),
        *_within_year("half", "h|hy|half|hj|halbjahr|s|semester|semestre"),
        ("quarter", rf"{_LONG}[年년] ?第?q?(?P<part>\d)(?:季度|四半期|분기)?(?<![年년]\d)"),
        ("week", rf"{_Y} ?(?:w|wk|week|[ck]w) ?(?P<part>\d\d?)"),
        ("week", rf"(?:w|wk|week|[ck]w) ?(?P<part>\d\d?) {_Y}"),
        ("month", rf"{_Y} ?m(?P<part>\d\d?)"),
        ("month", rf"{_LONG}[年년] ?(?P<part>\d\d?)[月월]"),
        ("month", r"(?P<part>\d\d?)[月월]"),
        ("month", rf"{_NAME} ?(?:de )?{_Y}"),
        ("month", rf"{_Y} ?{_NAME}"),
        ("month", _NAME),
        ("date", rf"{_LONG}[年년] ?(?P<part>\d\d?)[月월] ?(?P<day>\d\d?)[日일]"),
        ("date", rf"(?:[a-z]+ )?{_DAY} ?(?:de |of )?{_NAME} ?(?:de )?{_Y}"),
        ("date", rf"(?:[a-z]+ )?{_NAME} {_DAY} {_Y}"),
        ("date", rf"{_LONG} {_NAME} {_DAY}"),
    ]
]
_PARTS = {"quarter": 4, "half": 2, "week": 53, "month": 12, "date": 12}
_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?")
_CLOCK = re.compile(
    r"(?:,| at)? \d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?(?: ?(?:[A-Z]{1,4}|[-+][\d:]{2,5}))?$"
)
_THREE = re.compile(r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?")
_TWO = re.compile(r"(?:FY ?)?(\d{4}|\d\d?) ?[-–/_ ] ?(\d{4}|\d\d?)", re.I)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d.*)?")
_WEEK_SPAN = re.compile(r"\d{4}-\d\d-\d\d/(\d{4}-\d\d-\d\d)")
_TWO_YEARS = re.compile(r"(?<!\d)((?:19|20)?\d\d) ?[-–/] ?((?:19|20)?\d\d)(?!\d)")
_MONTHS_APART = re.compile(rf"([^\W\d]+) (?:to )?([^\W\d]+)(?: {_Y})?")
_SPAN = re.compile(r"([^\W\d]{3,10})\.?(?: ?[-–—/] ?| [^\W\d]{1,7} )([^\W\d]{3,10})\b")
_UNTIL = re.compile(r" (?:to|through|until|bis|au|à|al?|по|[-–—]) | ?[~～至] ?")
_ANY_FORM = re.compile("|".join(re.sub(r"\?P<\w+>", "?:", form.pattern) for _, form in _FORMS))
_COUNTED = re.compile(r"([^\W\d]+) ?(\d{1,6})")


def stamp_of(cell: Any) -> Stamp | None:
    """What a tidy cell says as a period's label, if anything."""
    if isinstance(cell, str):
        time = printed_time(cell)
        return Stamp("time", part=time) if time else _from_text(unmarked(cell))
    if is_real(cell):
        return Stamp("number", part=round(float(cell), 9)) if abs(cell) < 4e18 else None
    if isinstance(cell, pd.Period):
        return Stamp("period", part=cell)
    if isinstance(cell, date):
        time = cell if isinstance(cell, datetime) else datetime(cell.year, cell.month, cell.day)
        return Stamp("time", part=time)
    return None


def numbers_of(cells: Iterable[object]) -> Floats:
    """The tidy cells that are plain numbers as labels, with NaN for the others."""
    stamps = map(stamp_of, cells)
    return np.array([stamp.part if stamp and stamp.kind == "number" else np.nan for stamp in stamps], float)


def is_yearless(stamp: Stamp | None) -> bool:
    """Whether this is a month, quarter or half with no year, such as ``Q3``."""
    return stamp is not None and stamp.kind in _PARTS and stamp.year is None


@lru_cache(maxsize=4096)
def _from_text(text: str) -> Stamp | None:
    if _ISO.fullmatch(text):
        try:
            return Stamp("time", part=datetime.fromisoformat(re.sub(r" (UTC$|(?=[-+]\d))", "", text)))
        except ValueError:
            return None
    if text[:1] in "*†#":  # a footnote
        return None
    if "@" in text or len(re.findall(r"[a-z]\d", text)) > 2:  # an address or a key, in a list of events
        return None
    if re.fullmatch(r"1[., ]9\d\d|2[., ]0\d\d", text):  # a year that a spreadsheet formatted as a figure
        return Stamp("year", int(text[0] + text[2:]))
    if re.fullmatch(r"['’]\d\d", text):
        return Stamp("year", int(text[1:]))
    if _NUMBER.fullmatch(text):
        return stamp_of(float(text.replace(",", ".")))
    if span := _WEEK_SPAN.fullmatch(text):  # a week, as pandas writes it
        return _from_text(span[1])
    text = _CLOCK.sub("", text)
    if three := _THREE.fullmatch(text):
        first, second, third = int(three[1]), int(three[3]), int(three[4])
        if len(three[1]) == 4:
            return Stamp("date", first, second, third)
        # With points the day always comes first. Otherwise `part` and `day` may have to swap.
        return (
            Stamp("date", third, second, first) if three[2] == "." else Stamp("either", third, first, second)
        )
    if two := _TWO.fullmatch(text):
        return _from_pair(int(two[1]), int(two[2]), len(two[1]), len(two[2]))
    plain = words.plain(text)
    stamp = _from_words(plain) or _in_two_years(text) or _run_of_months(plain)
    return stamp or _glossed(text) or _from_range(text) or _marked(plain)


def _from_range(text: str) -> Stamp | None:
    """A label such as ``Apr 2020 to Mar 2021`` as a year if it is one, and otherwise as its first period."""
    ends = _ends_of(text)
    if ends is None:
        return None
    first, last = ends
    if first.kind in ("month", "quarter") and first.year and last.year:
        per_year = _PARTS[first.kind]
        if (last.year - first.year) * per_year + last.part - first.part + 1 == per_year and first.part > 1:
            return Stamp("season", first.year)
    return first


def _ends_of(text: str) -> tuple[Stamp, Stamp] | None:
    halves = _UNTIL.split(text)
    first, last = map(_from_text, halves) if len(halves) == 2 else (None, None)
    if not (first and last) or first.family != last.family or is_yearless(first) or is_yearless(last):
        return None
    return (first, last) if first.family in ("date", "month", "quarter") else None


def days_spanned(label: object) -> float | None:
    """Roughly how many days a label such as ``2024-01-01 to 2024-03-31`` covers."""
    ends = _ends_of(unmarked(label)) if isinstance(label, str) else None
    if ends is None:
        return None
    length = 1.0 if ends[0].family == "date" else 365.25 / _PARTS[ends[0].kind]

    def day(stamp: Stamp, swap: bool) -> float:
        if stamp.kind == "time":
            stamp = Stamp("date", stamp.part.year, stamp.part.month, stamp.part.day)
        part, number = (stamp.day, stamp.part) if swap and stamp.kind == "either" else stamp[2:4]
        return np.nan if part > 12 else 365.25 * (stamp.year or 0) + max(length, 30.44) * part + number

    spans = [day(ends[1], swap) - day(ends[0], swap) + length for swap in (False, True)]
    return min((span for span in spans if span > 0), default=None)


def _glossed(text: str) -> Stamp | None:
    """A quarter or half that is followed or led by its months, as in ``2022 Q2: Apr to Jun``."""
    span = _months_in(text)
    if span is None:
        return None
    rest = text.replace(span[0], " ")
    stamp = _from_words(words.plain(rest)) or _in_two_years(rest)
    return stamp if stamp and stamp.kind in ("quarter", "half") else None


def _months_in(text: str) -> re.Match[str] | None:
    """A span of months, such as ``Apr to Jun``."""
    for start in re.finditer(r"\b[^\W\d]{3}", text):
        span = _SPAN.match(text, start.start())
        if span and all(words.plain(span[end]) in words.MONTHS for end in (1, 2)):
            return span
    return None


def falls_short(label: Any) -> bool:
    """Whether a quarter or half lists fewer months than it has, as ``2024 Q2 (Apr-May)`` does."""
    stamp = stamp_of(label) if isinstance(label, str) else None
    span = _months_in(label) if stamp and stamp.kind in ("quarter", "half") else None
    if not (stamp and span):
        return False
    first, last = (words.MONTHS[words.plain(span[end])] for end in (1, 2))
    return (last - first) % 12 + 1 < 12 // _PARTS[stamp.kind]


def _in_two_years(text: str) -> Stamp | None:
    """A month or quarter of a year such as 2022/23."""
    years = _TWO_YEARS.search(text)
    if not years or (int(years[1]) + 1) % 100 != int(years[2]) % 100:
        return None
    stamp = _from_words(words.plain(text.replace(years[0], years[1])))
    if stamp and stamp.kind == "year":
        return Stamp("season", stamp.year)
    return (
        stamp._replace(spans=True) if stamp and stamp.kind in ("month", "quarter", "half", "week") else None
    )


def _run_of_months(text: str) -> Stamp | None:
    """Apr-Jun is the calendar's second quarter, and Jul-Dec its second half."""
    found = _MONTHS_APART.fullmatch(text)
    first, last = (words.MONTHS.get(found[end], 0) if found else 0 for end in (1, 2))
    length = last - first + 1
    if not found or not first or length not in (3, 6) or last % length:
        return None
    year = int(found["year"]) if found["year"] else None
    return Stamp("quarter" if length == 3 else "half", year, last // length)


def _marked(text: str) -> Stamp | None:
    """The period in a label such as 2024 YTD or Q3 2025 forecast."""
    dated = re.search(r"(?:19|20|fy ?|q\d )\d\d|[a-z]{3} \d\d |^\d\d [qm]\d|^\w+ \w+$", text)
    bare = marks.without_mark(text) if dated else None
    if not bare:
        return None
    if re.fullmatch(r"\d{4}", bare):
        return Stamp("year", int(bare)) if YEARS[0] <= int(bare) <= YEARS[1] else None
    if parts := re.fullmatch(r"(\d{4}) (\d\d)(?: (\d\d))?", bare):
        return _from_text("-".join(filter(None, parts.groups())))
    if years := re.match(r"(\d{4}) (\d\d)\b", bare):
        return _from_text(f"{years[1]}/{bare[5:]}")
    return _from_words(bare)


def _from_pair(first: int, second: int, first_digits: int, second_digits: int) -> Stamp | None:
    """2019-07, 07/2019 and 07/19 are months, and 2018/19 is a season; 2011-12 may be either."""
    if first_digits == 4 and second_digits < 4 and 1 <= second <= 12:
        return Stamp("month", first, second)
    if first_digits < 4 and second_digits > 1 and 1 <= first <= 12:
        return Stamp("month", second, first)
    return Stamp("season", first) if second in (first + 1, (first + 1) % 100) else None


def _from_words(text: str) -> Stamp | None:
    for kind, form in _FORMS if _ANY_FORM.fullmatch(text) else ():
        if not (match := form.fullmatch(text)):
            continue
        found = match.groupdict()
        year = int(found["year"]) if "year" in found else None
        part = words.MONTHS.get(found["name"], 0) if "name" in found else int(found.get("part", 0))
        if kind == "year" or 1 <= part <= _PARTS[kind]:
            return Stamp(kind, year, part, int(found.get("day", 0)))
    counted = _COUNTED.fullmatch(text)
    if counted and _counts_periods(counted[1]):
        return Stamp("number", part=float(counted[2]))
    return None


@lru_cache(maxsize=256)
def _counts_periods(word: str) -> bool:
    return word in ("y", "q", "m", "w", "d", "p") or words.names_period(word)
