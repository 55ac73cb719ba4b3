"""Which of a table's columns give the periods."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesbass.data.sources import doubt_labels
from bayesbass.errors import BayesBassError, collected
from bayesbass.io.grid import MISSING, NUMBER, STAMP, TEXT, YEAR, Options
from bayesbass.io.layout import Table
from bayesbass.periods import measures, words
from bayesbass.periods.cells import shown
from bayesbass.periods.labels import is_even, labels_of
from bayesbass.periods.packed import UNIX_SECONDS
from bayesbass.periods.stamps import YEARS, Stamp, is_yearless, numbers_of, stamp_of

# How surely a column holds the periods, from not at all upwards.
_NO, _RISES, _COUNTS, _NAMED, _YEARS, _DATES = range(6)
_PARTS = [(words.MONTH, "M", 12), (words.QUARTER, "Q", 4), (words.WEEK, "W", 53), (words.HALF, "H", 2)]


class Timeline(NamedTuple):
    columns: list[int]  # several where the year and the month stand apart
    cells: list[Any]  # one label for each row of the body

    @property
    def dated(self) -> bool:
        """Whether the labels say something about time, as the entries on a cover sheet do not."""
        return 2 * sum(stamp_of(cell) is not None for cell in self.cells[:50]) > len(self.cells[:50])


def timeline_of(table: Table, options: Options) -> Timeline | None:
    """The table's periods, or None if it has only figures."""
    columns = range(table.grid.kinds.shape[1])
    if options.period is not None:
        named = [column for column in columns if is_called(table, column, options.period)]
        if named:
            joined = _joined(table)
            return joined if joined and named[0] in joined.columns else _single(table, named[0])
        if not table.grid.turned:
            return None
    free = [
        column for column in columns if options.value is None or not is_called(table, column, options.value)
    ]
    if table.grid.turned:  # its row of periods is now the first column, with perhaps the months beside it
        free = [column for column in free if column == 0 and len(columns) > 1]
    with_figures = [column for column in columns if (table.kinds(column) >= YEAR).any()]
    ranks = {
        column: _rank(table, column)
        for column in free
        if with_figures != [column] or _only_periods(table, column)
    }
    best = max(ranks.values(), default=_NO)
    # FY2021 is surely a period, but a quarter beside it says more.
    finer = any(rank == _DATES and not _holds_years(table, column) for column, rank in ranks.items())
    if not finer and (joined := _joined(table)):
        return joined
    if best == _NO:
        return _text_labels(table, free)
    rivals = [column for column, rank in ranks.items() if rank == best]
    first = next((column for column in rivals if words.names_period(table.name(column))), rivals[0])
    for other in rivals:
        apart = any(first < column < other for column in with_figures)
        twins = best >= _YEARS and words.plain(table.name(first)) == words.plain(table.name(other))
        if apart and twins and list(table.cells(first)) != list(table.cells(other)):
            raise BayesBassError(
                f"{table.grid.where}: columns {table.grid.columns[first]} and {table.grid.columns[other]} "
                "hold different periods, as if two tables stood side by side. Pass period= and value= with "
                "the names or numbers of the columns to read."
            )
    return _single(table, first)


def _single(table: Table, column: int) -> Timeline:
    """One column's labels, spelt out where only the header says what they are: 2020-03 may be a week."""
    name, cells = table.name(column), list(table.cells(column))
    forms = [
        (words.WEEK, r"((?:19|20)\d\d)[-/. ]?(\d\d?)", r"\1 W\2"),
        (words.QUARTER, r"((?:19|20)\d\d)[-/. ]([1-4])", r"\1 Q\2"),
        (words.YEAR, r"(\d\d)", r"FY\1"),
    ]
    for called, form, spelt in forms:
        if not (
            called.are(name)
            or (called is words.WEEK and called.within(name) and not words.MONTH.within(name))
        ):
            continue
        matches = [re.fullmatch(form, str(cell)) for cell in cells]
        # Years 10, 11, 12 may well count from the launch; 99, 00, 01 do not.
        counts = called is words.YEAR and not any(str(cell) == "00" for cell in cells)
        if 2 * matches.count(None) < len(cells) and not counts:
            cells = [
                match.expand(spelt) if match else cell for match, cell in zip(matches, cells, strict=True)
            ]
    return Timeline([column], cells)


def _only_periods(table: Table, column: int) -> bool:
    """Whether a table's only numbers are its periods, as when the column of figures was left empty."""
    stamps = [stamp_of(cell) for cell in table.cells(column)[table.kinds(column) == YEAR][:50]]
    steps = np.diff([stamp.part for stamp in stamps if stamp])
    in_turn = len(steps) > 2 and NUMBER not in table.kinds(column) and (np.abs(steps) == 1).all()
    return words.is_time(table.name(column)) or bool(in_turn)


def column_number(table: Table, column: int) -> str:
    """What a column is called when it has no name."""
    return f"{'row' if table.grid.turned else 'column'} {table.grid.columns[column]}"


def is_called(table: Table, column: int, name: Any) -> bool:
    names = [*table.names(column), column_number(table, column)]
    return words.plain(name) in map(words.plain, names) or str(name) == str(table.grid.columns[column])


def _rank(table: Table, column: int) -> int:
    kinds, name = table.kinds(column), table.name(column)
    cells, filled = table.cells(column)[kinds >= STAMP], kinds > MISSING
    if not len(cells) or len(cells) < filled.sum() / 2 or filled.sum() < len(kinds) / 3:
        return _NO
    if len(cells) > 1 and all(cell == cells[0] for cell in cells):  # such as the day of the export
        return _NAMED if words.names_period(name) else _NO
    if (kinds == STAMP).sum() >= len(cells) / 2:
        stamp = stamp_of(table.cells(column)[kinds == STAMP][0])
        return _NAMED if is_yearless(stamp) or (stamp and stamp.kind == "number") else _DATES
    named = words.names_period(name) or table.grid.turned
    if not named and (words.SALES.within(name) or measures.stated_kind([name]) is not None):
        return _NO
    try:
        with collected():
            labels = labels_of(cells[:500], str)
    except BayesBassError:
        return _NAMED if named else _NO
    if pd.api.types.is_string_dtype(labels):
        return _NO
    dated = not pd.api.types.is_numeric_dtype(labels)
    years = not dated and YEARS[0] <= labels.min() and labels.max() <= YEARS[1]
    if named:
        return _DATES if dated else _YEARS if years else _NAMED
    if dated and numbers_of(cells[:1])[0] >= UNIX_SECONDS[0]:  # so may revenue be
        return _COUNTS if len(labels) > 2 and is_even(labels, familiar=True) else _NO
    gaps = np.diff(labels.unique().sort_values().to_numpy()) if not dated else np.empty(0)
    ordered = labels.is_monotonic_increasing or labels.is_monotonic_decreasing
    if years and (len(gaps) == 0 or np.isin(gaps, (1, 2, 5, 10)).mean() >= 0.5):
        return _YEARS
    if is_even(labels) and (ordered or not labels.is_unique):
        if dated and len(labels) > 2:
            return _DATES
        if len(gaps) and (np.median(gaps) == 1 or (column == 0 and len(gaps) > 3)):
            return _COUNTS
    return _RISES if column == 0 and ordered and (name is None or words.COUNTER.are(name)) else _NO


def refuse_cross_section(table: Table, timeline: Timeline | None, options: Options) -> None:
    """Refuses a table with one row for each country or product, and doubts one that may be such."""
    column = timeline.columns[0] if timeline else None
    if options.period is not None or table.grid.turned or len(table.body) < 2:
        return
    if column is not None and (words.names_period(table.name(column)) or _rank(table, column) >= _NAMED):
        return
    for at in range(min(table.grid.kinds.shape[1], 50)):
        name, cells = table.name(at), table.cells(at)
        if (table.kinds(at) == TEXT).mean() < 0.8 or len(set(cells)) < len(cells):
            continue
        if words.PRODUCT.within(name) and not words.STAGE.within(name):
            raise BayesBassError(
                f"{table.grid.where}: each row is another {name}, such as {shown(cells[0])}, and no column holds "
                "periods, so this is not a series in time. Give the figures by period, or pass period= if the "
                "rows are periods after all."
            )
        if at == column or (timeline is None and not words.NOTE.within(name)):
            doubt_labels([str(cell) for cell in cells], name, table.grid.where)
            return


def _text_labels(table: Table, columns: list[int]) -> Timeline | None:
    for column in columns:
        cells, name = table.cells(column), table.name(column)
        if (table.kinds(column) == TEXT).mean() > 0.5 and not words.SALES.within(name):
            distinct = len({str(cell) for cell in cells}) > 0.8 * len(cells)
            if words.names_period(name) or (column == 0 and distinct):
                return Timeline([column], list(cells))
    return None


def _joined(table: Table) -> Timeline | None:
    """Labels from a column of years, one of months or other parts of a year, and perhaps one of days."""
    columns = range(min(table.grid.kinds.shape[1], 2 if table.grid.turned else 50))
    parts = {column: letter for column in columns if (letter := _part_letter(table, column))}
    years = [column for column in columns if parts and _holds_years(table, column)]
    if not years:
        return None
    year = next((column for column in years if words.YEAR.within(table.name(column))), years[0])
    months = next((column for column in parts if parts[column] == "M"), None)
    days = [column for column in columns if months is not None and words.DAY.are(table.name(column))]
    part = (
        months if days and months is not None else min(parts, key=lambda column: "WMQH".index(parts[column]))
    )
    if parts[part] == "W" and months is not None:
        return Timeline([year, *parts], _weeks_in_months(table, year, months, part))
    labels, current = [], None
    for row, (written, cell) in enumerate(zip(table.cells(year), table.cells(part), strict=True)):
        # A year is often written once, beside its first month, or in a merged cell.
        current = current if written is None else stamp_of(written)
        stamp = stamp_of(cell)
        if current is None or stamp is None or not isinstance(stamp.part, int | float):
            labels.append(cell if stamp is None else written)
            continue
        number = _year_text(current)
        day = stamp_of(table.grid.cells[table.body[row], days[0]]) if days else None
        if day and day.kind == "number":
            labels.append(f"{number}/{stamp.part:g}/{day.part:g}")
        else:
            labels.append(f"{number} {parts[part]}{stamp.part:g}")
    return Timeline([year, *parts, *days[:1]], labels)


def _year_text(stamp: Stamp) -> str:
    if stamp.kind == "season":
        return f"{stamp.year or 0:02}/{((stamp.year or 0) + 1) % 100:02}"
    return f"{int(stamp.part) if stamp.year is None else stamp.year:02}"


def _weeks_in_months(table: Table, *columns: int) -> list[Any]:
    """Labels from columns of years, months and weeks, of which the first two may be written once."""
    rows: list[Any] = []
    year = month = None
    for cells in zip(*map(table.cells, columns), strict=True):
        year, month = (
            new if cell is not None else old
            for old, cell in zip((year, month), cells, strict=False)
            for new in [stamp_of(cell)]
        )
        week = stamp_of(cells[2])
        rows.append(
            (int(_year_text(year).split("/")[0]), int(month.part), int(week.part))
            if year and month and week
            else None
        )
    known = sorted({row for row in rows if row})
    if max(week for _, _, week in known) <= 6 and len({row[::2] for row in known}) < len(known):
        # Weeks that start again each month have no dates, so they are counted.
        numbers = {row: number for number, row in enumerate(known, 1)}
        return [numbers.get(row) for row in rows]
    # Where weeks count from January, the week around New Year belongs to one year, whichever its month is in.
    shift = (
        {(1, 52): -1, (1, 53): -1, (12, 1): 1}
        if all(abs((m - w / 4.35 + 5.5) % 12 - 6) < 1.6 for _, m, w in known)
        else {}
    )
    retail = any(
        (year, 12, week) not in known and (year, 1, week - 1) in known for year, _, week in known if week > 51
    )
    return [row and f"{row[0] + (0 if retail else shift.get(row[1:], 0))} W{row[2]}" for row in rows]


def _holds_years(table: Table, column: int) -> bool:
    cells = table.cells(column)[table.kinds(column) >= STAMP]
    cells = pd.unique(cells)[:500]
    stamps = [stamp_of(cell) for cell in cells]
    years = [
        stamp.year or stamp.part
        for stamp in stamps
        if stamp
        and (
            stamp.kind in ("year", "season")
            or (stamp.kind == "number" and YEARS[0] <= stamp.part <= YEARS[1])
        )
    ]
    steady = len(years) > 0 and np.ptp(years) < len(set(years)) + 1
    named = words.YEAR.within(table.name(column)) and words.names_period(table.name(column))
    only = all(stamp and stamp.kind in ("year", "season", "number") for stamp in stamps)
    return only and len(years) == len(cells) > 0 and bool(steady or named)


def _part_letter(table: Table, column: int) -> str | None:
    """M, Q, W or H if a column holds parts of a year."""
    kinds, name = table.kinds(column), table.name(column)
    cells = table.cells(column)[(kinds == STAMP) | (kinds == NUMBER)]
    stamp = stamp_of(cells[0]) if len(cells) > len(kinds) / 2 else None
    if stamp and is_yearless(stamp):
        return stamp.kind[0].upper()
    if stamp and stamp.kind == "number" and words.names_period(name):
        numbers = numbers_of(cells)
        for called, letter, most in _PARTS:
            if called.within(name) and numbers.min() >= 1 and numbers.max() <= most:
                return letter
        # An accountant's periods start again each year.
        if words.TIME.are(name) and numbers.min() == 1 and len(set(numbers)) < len(numbers):
            return {12: "M", 4: "Q"}.get(numbers.max())
    return None
