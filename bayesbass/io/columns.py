"""The cells of one product as a `Column`: its figures, its periods, and what titles and notes say of them."""

# ruff: noqa: RUF001 (the look-alike characters are the ones to be recognised)
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError, collected, warn
from bayesbass.io.endings import Mark, marked_labels, rows_to_keep, warn_of_forecasts, year_of
from bayesbass.io.figures import figures_of, in_percent, proven_mark
from bayesbass.io.grid import ONE_COLUMN, YEAR, ReadOptions
from bayesbass.io.layout import Indices, Table
from bayesbass.io.series import Column, as_stated, check_length, described
from bayesbass.io.timeline import Timeline, year_text
from bayesbass.periods import marks, words
from bayesbass.periods.calendar import label_text
from bayesbass.periods.cells import is_missing, shown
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


class Reader:
    """Reads the products of one table, whose columns are `numeric`, `keys` that name products, or `texts`."""

    def __init__(
        self,
        table: Table,
        timeline: Timeline | None,
        options: ReadOptions,
        numeric: list[int],
        keys: list[int],
        texts: list[int],
    ) -> None:
        self._table, self._timeline, self._options = table, timeline, options
        self._numeric, self._keys, self._texts = numeric, keys, texts[:20]
        self._flags = [column for column in numeric if is_flag(table.name(column), table.cells(column))]
        self._mark = cache(lambda: proven_mark(table.grid.cells[table.body][:, numeric].ravel()))

    @cached_property
    def _corner(self) -> list[str]:
        """The texts where the header of the periods meets that of the series."""
        if self._timeline is None:
            return []
        cells = self._table.grid.cells[self._table.headers, self._timeline.columns[0]]
        return [cell for cell in cells if isinstance(cell, str)]

    @cached_property
    def _shared(self) -> list[str]:
        """Those, and any that is written beside every series of a table whose periods run across."""
        grid, across = self._table.grid, self._table.headers if self._table.grid.turned else []
        lines = [set(grid.cells[row, self._numeric]) for row in across if len(self._numeric) > 1]
        return [*self._corner, *(cell for line in lines if len(line) == 1 for cell in line if cell)]

    def remarks(self, rows: Indices) -> dict[int, str]:
        """By column, text that every one of these rows repeats, such as a unit or an indicator's name."""
        cells = self._table.grid.cells[self._table.body[rows, None], np.array(self._texts, np.intp)].T
        return {
            column: line[0]
            for column, line in zip(self._texts, cells, strict=True)
            if isinstance(line[0], str) and all(cell == line[0] for cell in line)
        }

    def stacked(self, rows: Indices, parts: dict[int, str], where: str) -> Column:
        """A series in a table with years down and their `parts` across."""
        table, years = self._table, [self._timeline.cells[row] for row in rows] if self._timeline else []
        at = [(row, column) for row in table.body[rows] for column in parts]
        written = [
            year_text(stamp) if (stamp := stamp_of(year)) and year_of(year) else year for year in years
        ]
        labels = [
            f"{text} {part}{marks.carried(year)}"
            for year, text in zip(years, written, strict=True)
            for part in parts.values()
        ]
        cells = [table.grid.cells[cell] for cell in at]
        return self._column(cells, labels, [table.row(*cell) for cell in at], [], {}, where)

    def series(self, rows: Indices, column: int, key: tuple[str, ...], where: str) -> Column:
        table, grid, body = self._table, self._table.grid, self._table.body[rows]
        check_length(where, len(rows))
        cells = list(grid.cells[body, column])
        numbers = [table.row(row, column) for row in body]
        labels = None if self._timeline is None else [self._timeline.cells[row] for row in rows]
        if labels is None and not key and (grid.turned or grid.separator in (None, ONE_COLUMN)):
            # With no labels to go by, an empty row between figures can only be a missing period.
            slots = grid.rows[body] - grid.rows[body[0]]
            check_length(where, slots[-1] + 1)
            spread = np.full(slots[-1] + 1, None)
            spread[slots] = grid.cells[body, column]
            cells = list(spread)
            numbers = [numbers[0] + (0 if grid.turned else slot) for slot in range(len(cells))]
        row = next(iter(table.loose[grid.kinds[table.loose, column] >= YEAR]), None)
        if row is not None:
            warn(
                f"{where}, row {table.row(row, column)}: {shown(grid.cells[row, column])} stands "
                "apart from the table and has no period, so it was left out. Give it one if it belongs."
            )
        found = self._marked_beside(body, labels) if labels else {}
        result = self._column(cells, labels, numbers, self._said(rows, column, key), found, where)
        everywhere = [*self.remarks(rows).values(), *self._shared]
        if self._options.trim and (mark := next(filter(marks.names_a_forecast, everywhere), None)):
            warn_of_forecasts(where, mark)
        return replace(result, unit=self._unit(body, column, where))

    def _said(self, rows: Indices, column: int, key: tuple[str, ...]) -> list[str]:
        """All that the table says about what these figures are. The names of products are no part of it."""
        table, cells = self._table, self._table.grid.cells
        corner = self._timeline.columns[0] if self._timeline else None
        heads = [
            (None if corner is None else cells[row, corner], cells[row, column]) for row in table.headers
        ]
        # A group's name is written once, above its first column.
        for row in sorted(table.headers)[:-1] if not table.grid.turned else ():
            if cells[row, column] is None and sum(cell is not None for cell in cells[row]) > 1:
                heads += [(None, cell) for cell in cells[row, 1:column] if cell is not None][-1:]
        said = [str(cell) for head, cell in heads if cell and words.describes_figures(head, cell, None)]
        beside = [*zip(self._keys, key, strict=True), *self.remarks(rows).items()]
        measure = table.name(column)
        said += [cell for at, cell in beside if words.describes_figures(table.name(at), cell, measure)]
        # A corner may head the periods or the names, so it speaks only of a level, and gives way to others.
        level = [cell for cell in self._corner if words.stated_kind([cell]) or words.says_percent(cell)]
        return said + (level if words.stated_kind(said) is None else [])

    def _unit(self, body: Indices, column: int, where: str) -> str | None:
        table = self._table
        for at in (at for at in (*self._keys, *self._texts) if words.UNIT.are(table.name(at))):
            units = {
                str(cell).casefold(): (row, str(cell))
                for row, cell in reversed(list(zip(body, table.grid.cells[body, at], strict=True)))
                if cell is not None and table.grid.kinds[row, column] >= YEAR
            }
            if not units:
                continue
            first, *others = sorted(units.values())
            if others:
                raise BayesBassError(
                    f"{where}, row {table.row(others[0][0], column)}: the unit changes from "
                    f"{shown(first[1])} to {shown(others[0][1])}. Write the whole series in one unit."
                )
            return first[1]
        return None

    def _marked_beside(self, body: Indices, labels: list[Any]) -> dict[int, Mark]:
        table, found = self._table, dict[int, Mark]()
        for column in (*self._texts, *self._flags):
            cells = list(table.grid.cells[body, column])
            found |= marked_beside(table.name(column), cells, labels)
            found |= short_spans(table.name(column), cells, labels, self._options.dayfirst)
            signed = {row: cell for row, cell in enumerate(cells) if cell in ("*", "**", "†")}
            found |= {row: Mark("", sign) for row, sign in signed.items() if row not in found}
        if table.band is not None:
            found |= marked_beside(None, list(table.band[body]), labels)
        return found

    def _column(
        self,
        cells: list[Any],
        labels: list[Any] | None,
        rows: list[int],
        said: list[str],
        found: dict[int, Mark],
        where: str,
    ) -> Column:
        options, table = self._options, self._table
        if labels is not None:
            # A row with neither a period nor a figure is a note, a subheading or another product's.
            usual = Counter(stamp_of(label) is not None for label in labels[:100]).most_common(1)[0][0]
            dated = [(stamp_of(label) if usual else label) is not None for label in labels]
            found = found | _under_subheadings(labels, cells, dated)
            keep = [i for i, cell in enumerate(cells) if dated[i] or not is_missing(cell)]
            found = {new: found[old] for new, old in enumerate(keep) if old in found}
            cells, labels, rows = ([line[i] for i in keep] for line in (cells, labels, rows))

        def place(index: int) -> str:
            label = f" ({label_text(labels[index])[:40]})" if labels and labels[index] is not None else ""
            return f"{where}, row {rows[index]}{label}"

        values = figures_of(cells, place, options.decimal, table.grid.separator, self._mark)
        # A totals row shows itself by its sum, whatever language its label is in.
        odd_last = labels and len(labels) > 2 and (labels[-1] is None or (usual and not stamp_of(labels[-1])))
        if labels and odd_last and np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-3, atol=0):
            values, labels, rows, cells = values[:-1], labels[:-1], rows[:-1], cells[:-1]
        column = Column(values, where=where, rows=tuple(rows), counts="row", trim=options.trim)
        describe = partial(
            described, said=[*said, *table.grid.shared], titles=table.titles, signs=in_percent(cells)
        )
        if labels:
            labels, own = marked_labels(labels)
            if options.trim:
                kept = rows_to_keep(column, labels, self._marks(describe(column), labels, cells, found) | own)
                labels, rows = [labels[i] for i in kept], [rows[i] for i in kept]
                column = replace(column, values=values[kept], rows=tuple(rows))
        if labels:
            column = replace(
                column, periods=labels_of(labels, lambda i: f"{where}, row {rows[i]}", options.dayfirst)
            )
        return describe(column)

    def _marks(
        self, column: Column, labels: list[Any], cells: list[Any], beside: dict[int, Mark]
    ) -> dict[int, Mark]:
        """The rows that are marked in a note, on their figure, or `beside` it, perhaps by a bare sign."""
        signs = [
            marks.sign_of(label) or marks.sign_of(cell) for label, cell in zip(labels, cells, strict=True)
        ]
        for row, mark in beside.items():
            if not mark.meaning and row < len(signs):
                signs[row] = mark.evidence
        signs = [None if is_missing(cell) else sign for sign, cell in zip(signs, cells, strict=True)]
        level = bool(as_stated(column, self._options.cumulative).cumulative or column.hinted)
        found = marked_in_notes(
            labels, signs, self._table.notes, self._table.grid.elsewhere, column.where, level
        )
        # A figure that is an estimate is still the record of its period.
        found = {row: mark for row, mark in found.items() if mark.meaning != marks.ESTIMATE}
        forecasts = (row for row, cell in enumerate(cells) if marks.mark_of(cell) == marks.FORECAST)
        found |= {row: Mark(marks.FORECAST, cells[row]) for row in forecasts}
        return found | {
            row: mark for row, mark in beside.items() if mark.meaning in (marks.FORECAST, marks.PART)
        }


def _under_subheadings(labels: list[Any], cells: list[Any], dated: list[bool]) -> dict[int, Mark]:
    """The rows below a line that says only ``Forecast``."""
    found, mark = {}, None
    for row, label in enumerate(labels):
        if not dated[row] and label is not None and is_missing(cells[row]) and not words.NOTE.within(label):
            mark = Mark(marks.FORECAST, str(label)) if marks.status_of(label) == marks.FORECAST else None
        elif mark:
            found[row] = mark
    return found


def is_flag(name: Hashable, cells: Iterable[object]) -> bool:
    """Whether a column such as ``is_forecast`` answers yes or no."""
    return marks.status_of(name) is not None and all(str(cell).lower() in _YES + _NO for cell in cells)


def marked_beside(name: Hashable, cells: Sequence[object], labels: Sequence[object]) -> dict[int, Mark]:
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
    name: Hashable, ends: Sequence[object], starts: Sequence[object], dayfirst: bool | None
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
    labels: Sequence[object],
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


def _cut_short(note: str, labels: Sequence[object]) -> dict[int, Mark]:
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
