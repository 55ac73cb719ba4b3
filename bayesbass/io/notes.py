"""The rows that a table's footnotes, titles and columns of remarks mark as forecasts or part periods."""

# ruff: noqa: RUF001 (the look-alike characters are the ones to be recognised)

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError, collected, warn
from bayesbass.io.series.endings import Mark, year_of
from bayesbass.periods import marks, words
from bayesbass.periods.calendar import label_text
from bayesbass.periods.cells import shown
from bayesbass.periods.labels import labels_of
from bayesbass.periods.marks import meaning_in_prose
from bayesbass.periods.stamps import stamp_of

_SIGNS = r"[*†‡§]+|[¹²³⁴-⁹]|\(\w\)|\[\w\]"
_EXPLAINED = re.compile(rf"(?:^|(?<=[\s(]))({_SIGNS})\)?\s*[=:]?\s*((?:(?!\s(?:{_SIGNS})).)+)")
_YEAR = r"(?<!\d)(?:19|20)\d\d(?!\d)"
_FROM = words.Words(r"from for starting beginning since ab fur de des pour depuis desde partir para dal с на")
_AFTER = words.Words("after beyond nach apres despues dopo после")
_END = words.Words("end ends ending to until through ende bis fin hasta")
_YES = ("1", "1.0", "true", "yes", "y", "x", "ja", "oui", "si")
_NO = ("0", "0.0", "false", "no", "n", "nein", "non", "none")


def is_flag(name: Any, cells: Iterable[Any]) -> bool:
    """Whether a column such as ``is_forecast`` answers yes or no."""
    return marks.status_of(name) is not None and all(str(cell).lower() in _YES + _NO for cell in cells)


def marked_beside(name: Any, cells: Sequence[Any], labels: Sequence[Any]) -> dict[int, Mark]:
    """The rows that a column of remarks marks. They must come last: a remark on an old row is a comment."""
    meanings = {cell: marks.status_of(cell) for cell in set(cells)}
    if is_flag(name, list(meanings)):
        meanings = {cell: marks.status_of(name) for cell in meanings if str(cell).lower() in _YES}
    elif all(len(str(cell)) == 1 for cell in meanings if cell is not None):
        meanings = {"f": marks.FORECAST, "F": marks.FORECAST}
    found = {
        row: Mark(meaning, f"{name}: {cell}" if name else str(cell))
        for row, cell in enumerate(cells)
        if (meaning := meanings.get(cell))
    }
    if not 0 < len(found) < len(cells):
        return {}
    years = [year_of(label) or 0 for label in labels]
    plain = [row for row in range(len(cells)) if row not in found]
    newest = max(years[row] for row in plain)
    return {
        row: mark
        for row, mark in found.items()
        if years[row] > newest or (years[row] == newest and not plain[0] < row < plain[-1])
        if row > plain[0] or years[0] >= years[-1]
    }


def short_spans(
    name: Any, ends: Sequence[Any], starts: Sequence[Any], dayfirst: bool | None
) -> dict[int, Mark]:
    """The newest row, if a column of last days shows that it covers less time than the others do."""
    if len(ends) < 4 or not _END.within(name):
        return {}
    try:
        with collected():
            first, last = (labels_of(dates, str, dayfirst) for dates in (starts, ends))
    except BayesBassError:  # then they are remarks
        return {}
    if not (isinstance(first, pd.DatetimeIndex) and isinstance(last, pd.DatetimeIndex)):
        return {}
    days, row = (last.tz_localize(None) - first.tz_localize(None)).days.to_numpy(), int(first.argmax())
    short = 0 <= days[row] < 0.88 * np.median(days)
    return {row: Mark(marks.PART, f"{name}: {label_text(ends[row])}")} if short else {}


def marked_in_notes(
    labels: Sequence[Any],
    signs: Sequence[str | None],
    own: Sequence[str],
    others: Sequence[str],
    where: str,
    level: bool,
) -> dict[int, Mark]:
    """The rows that the table's `own` notes mark, by their footnote `signs` or their dates.

    The `others`, from elsewhere in the file, may be about other tables, so only a sign ties them to a row.
    A `level` is always as of some day, so a note that gives the day takes nothing from it.
    """
    explained = {sign: text for note in (*others, *own) for sign, text in _EXPLAINED.findall(note)}
    found = {
        row: Mark(meaning, f"{sign} {explained[sign]}")
        for row, sign in enumerate(signs)
        if sign in explained and (meaning := meaning_in_prose(explained[sign]))
    }
    told = [note for note in own if meaning_in_prose(note) and not _EXPLAINED.match(note)]
    loose = [row for row, sign in enumerate(signs) if sign and sign[0] == "*" and sign not in explained]
    if not (own or others or loose):
        return found
    years = [year_of(label) or 0 for label in labels] if told or loose else []
    newest = max((year for row, year in enumerate(years) if not signs[row]), default=9999)
    loose = [row for row in loose if years[row] >= newest]
    for note in told:
        if meaning_in_prose(note) == marks.PART:
            # "2024: January to June" is about a year's figure, and says nothing against June's.
            rows = [row for row, year in enumerate(years) if year == max(years) == _last_year(note)]
            stamp = stamp_of(labels[rows[0]]) if len(rows) == 1 and not level else None
            if stamp and stamp.kind in ("year", "number"):
                found[rows[0]] = Mark(marks.PART, note)
        elif meaning_in_prose(note) == marks.FORECAST:
            start = _first_forecast(note)
            rows = loose or [row for row, year in enumerate(years) if min(years) < (start or 0) <= year]
            found |= {row: Mark(marks.FORECAST, note) for row in rows}
            if not rows and not found and _last_year(note) == max(years) and not words.NOTE.within(note):
                _doubt(where, f"{shown(note, 100)} speaks of a forecast, but not of where it starts")
    for note in () if level else own:
        found = _cut_short(note, labels) | found
    if loose and not found:
        about = [
            note for note in others if meaning_in_prose(note) == marks.PART and str(years[loose[-1]]) in note
        ]
        if about or len(loose) > 2:
            _doubt(where, f"{labels[loose[0]]} has a footnote mark, and may be a forecast or {marks.PART}")
    return found


def _doubt(where: str, cause: str) -> None:
    warn(f"{where}: {cause}. Every row was kept. Cut the series with .head(), or pass trim=False to confirm.")


def _last_year(note: str) -> int:
    return max(map(int, re.findall(_YEAR, note)), default=0)


def _first_forecast(note: str) -> int | None:
    """The first year that a note calls a forecast."""
    for sentence in re.split(r"[.;] ", note):
        parts = re.findall(r"\d+|[^\W\d]+", sentence)
        at = next((i for i, part in enumerate(parts) if meaning_in_prose(part) == marks.FORECAST), None)
        years = [i for i, part in enumerate(parts) if re.fullmatch(_YEAR, part)]
        # In "Source: Acme Forecast, 2020-2025" the years are part of a title.
        if at is None or not years or re.match(r"sources?|quellen?|fuente|fonte|источник", sentence, re.I):
            continue
        before, after = [i for i in years if i < at], [i for i in years if i > at]
        if after:
            link = " ".join(parts[at + 1 : after[0]])
            if marks.UP_TO.within(link):  # "from 2018 to 2023, with a forecast through 2030"
                return int(parts[before[-1]]) + 1 if before else None
            return int(parts[after[0]]) + _AFTER.within(link) if _is_link(link) else None
        else:
            # "2024 and 2025 are forecasts"; the years that a comma and more words set apart are not.
            clause = re.split(
                r",(?! ?\d)|(?<=[^\W\d]),|\(", sentence[: sentence.index(parts[at])].rstrip(" (")
            )
            if named := re.findall(_YEAR, clause[-1]):
                return int(named[0]) + _AFTER.within(clause[-1])
    return None


def _is_link(text: str) -> bool:
    """Whether the words between "forecast" and a year tie the two, as in "forecast values from"."""
    return not text or _FROM.within(text) or _AFTER.within(text)


def _cut_short(note: str, labels: Sequence[Any]) -> dict[int, Mark]:
    """The last row, if a note such as ``Data through 10 October 2023`` ends inside its month or year."""
    parts = note[:200].rstrip(".)").replace(":", " ").split()
    if marks.WHOLE_YEAR.within(note) or not marks.UP_TO.within(" ".join(parts[-5:-1])):
        return {}
    for length in (1, 3):
        day = stamp_of(" ".join(parts[-length:]))
        if (
            day
            and day.kind in ("date", "time")
            and marks.UP_TO.within(" ".join(parts[-length - 2 : -length]))
        ):
            break
    else:
        return {}
    month, number = (day.part.month, day.part.day) if day.kind == "time" else (day.part, day.day)
    year = year_of(" ".join(parts[-length:]))
    for row in (len(labels) - 1, 0):
        stamp = stamp_of(labels[row])
        if not stamp or not year or year_of(labels[row]) != year or not 1 <= month <= 12:
            continue
        early = number < pd.Timestamp(year, month, 1).days_in_month - 3
        months = {"month": 1, "quarter": 3, "year": 12, "number": 12}.get(stamp.kind)
        inside = months == 12 or (months and (month - 1) // months + 1 == stamp.part)
        if months and inside and (early or month % months):
            return {row: Mark(marks.PART, note)}
    return {}
