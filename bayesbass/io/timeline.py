"""Which of a table's columns give the periods: one, or several such as a year, a month and a week."""

import re
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError, collected, warn
from bayesbass.io.grid import MISSING, NUMBER, STAMP, TEXT, YEAR, ReadOptions
from bayesbass.io.layout import Table, could_be_names
from bayesbass.periods import marks, words
from bayesbass.periods.calendar import time_order
from bayesbass.periods.cells import shown
from bayesbass.periods.labels import UNIX_SECONDS, is_even, labels_of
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


def timeline_of(table: Table, options: ReadOptions) -> Timeline | None:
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
        free = [column for column in free if column == 0 and (len(columns) > 1 or _years_in_turn(table, 0))]
    with_figures = [column for column in columns if (table.kinds(column) >= YEAR).any()]
    candidates = (column for column in free if with_figures != [column] or _only_periods(table, column))
    ranks = {column: _rank(table, column) for column in candidates}
    best = max(ranks.values(), default=_NO)
    # FY2021 is surely a period, but a quarter beside it says more.
    finer = any(rank == _DATES and not holds_years(table, column) for column, rank in ranks.items())
    if not finer and (joined := _joined(table)):
        return joined
    if best == _NO:
        # Whatever stands above them, 2018, 2019, 2020 are years and not sales.
        years = next((column for column in free if _years_in_turn(table, column)), None)
        return _text_labels(table, free) if years is None else _single(table, years)
    rivals = [column for column, rank in ranks.items() if rank == best]
    tests = (words.surely_names_period, words.names_period)
    first = next((column for test in tests for column in rivals if test(table.name(column))), rivals[0])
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
    name = table.name(column)
    return words.is_time(name) or words.plain(name) == "t" or _years_in_turn(table, column)


def _years_in_turn(table: Table, column: int) -> bool:
    """Whether a column holds only years that follow each other, perhaps over again for each product."""
    years = numbers_of(table.cells(column)[table.kinds(column) == YEAR][:200])
    if len(set(years)) < 3 or NUMBER in table.kinds(column) or not 1900 <= np.median(years) <= 2100:
        return False
    steps = np.abs(np.diff(pd.unique(years)))
    return bool(np.mean(steps == 1) >= 0.75 or (len(steps) > 2 and np.isin(steps, (1, 2, 5, 10)).all()))


def column_number(table: Table, column: int) -> str:
    """What a column is called when it has no name."""
    return f"{'row' if table.grid.turned else 'column'} {table.grid.columns[column]}"


def is_called(table: Table, column: int, name: Hashable) -> bool:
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
        if words.PRODUCT.are(name) and not table.grid.turned and could_be_names(pd.unique(cells)[:500]):
            return _NO
        return _NAMED if is_yearless(stamp) or (stamp and stamp.kind == "number") else _DATES
    # "Week 1" is one period, and heads the figures of that week.
    named = (words.names_period(name) and not stamp_of(name)) or table.grid.turned
    sure = (named and words.surely_names_period(name)) or table.grid.turned
    if not named and (words.SALES.within(name) or words.stated_kind([name]) is not None):
        return _NO
    try:
        with collected():
            labels = labels_of(cells[:500], str)
    except BayesBassError:
        return _NAMED if sure or words.may_be_time(name) else _NO
    if pd.api.types.is_string_dtype(labels):
        return _NO
    dated = not pd.api.types.is_numeric_dtype(labels)
    years = not dated and YEARS[0] <= labels.min() and labels.max() <= YEARS[1]
    ordered = labels.is_monotonic_increasing or labels.is_monotonic_decreasing
    # Under "DS", numbers that keep to no step are a product's sales, though they could be Excel's days.
    if sure or (named and is_even(labels)):
        return _DATES if dated else _YEARS if years else _NAMED
    if (
        named
        and (ordered or 2 * labels.nunique() <= len(labels))
        and (words.may_be_time(name) or column == 0)
    ):
        return _NAMED
    if dated and numbers_of(cells[:1])[0] >= UNIX_SECONDS[0]:  # so may revenue be
        return _COUNTS if len(labels) > 2 and is_even(labels, familiar=True) else _NO
    gaps = np.diff(labels.unique().sort_values().to_numpy()) if not dated else np.empty(0)
    if years and (len(gaps) == 0 or np.isin(gaps, (1, 2, 5, 10)).mean() >= 0.5):
        return _YEARS
    if is_even(labels) and (ordered or not labels.is_unique):
        if dated and len(labels) > 2:
            return _DATES
        if len(gaps) and (np.median(gaps) == 1 or (column == 0 and len(gaps) > 3)):
            return _COUNTS
    return _RISES if column == 0 and ordered and (name is None or words.COUNTER.are(name)) else _NO


def refuse_cross_section(table: Table, timeline: Timeline | None, options: ReadOptions) -> None:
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
                f"{table.grid.where}: each row is another {name}, such as {shown(cells[0])}, and no column "
                "holds periods, so this is not a series in time. Give the figures by period, or pass period= "
                "if the rows are periods after all."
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
    columns = range(min(len(table.grid.columns), 50))
    found = joined_labels(table.without([column for column in columns if _is_no_part(table, column)]))
    return Timeline(*found) if found else None


def _is_no_part(table: Table, column: int) -> bool:
    """Under "model", Q3 and Q4 are no quarters. Under "kW", numbers that jump about are no weeks."""
    name = table.name(column)
    if words.PRODUCT.are(name) or stamp_of(name):
        return not table.grid.turned
    if not words.names_period(name) or words.surely_names_period(name):
        return False
    steps = np.diff(np.unique(numbers_of(pd.unique(table.cells(column)[table.kinds(column) == NUMBER]))))
    return len(steps) > 1 and bool(np.mean(steps == 1) < 0.5)


def doubt_labels(labels: Sequence[object] | pd.Index, header: object, where: str) -> None:
    """Warns of rows that are named like countries or products, under a `header` that names no period."""
    if words.names_period(header) or words.STAGE.within(header) or time_order(pd.Index(labels)) is not None:
        return
    if not any(character.isdigit() for label in labels for character in str(label)):
        warn(
            f"{where}: labels such as {shown(labels[0])} do not look like periods, yet the rows were read as "
            "one series in time, oldest first. If they are periods, pass period= to read, to confirm."
        )


def joined_labels(table: Table) -> tuple[list[int], list[Any]] | None:
    """The columns of years, of months or other parts of a year, and perhaps of days; and their labels."""
    columns = range(min(table.grid.kinds.shape[1], 2 if table.grid.turned else 50))
    parts = {column: letter for column in columns if (letter := _part_letter(table, column))}
    years = [column for column in columns if parts and holds_years(table, column)]
    if not years:
        return None
    year = next((column for column in years if words.YEAR.within(table.name(column))), years[0])
    months = next((column for column in parts if parts[column] == "M"), None)
    days = [column for column in columns if months is not None and words.DAY.are(table.name(column))]
    part = (
        months if days and months is not None else min(parts, key=lambda column: "WMQH".index(parts[column]))
    )
    if parts[part] == "W" and months is not None:
        return [year, *parts], _weeks_in_months(table, year, months, part)
    labels, current, marked = [], None, None
    for row, (written, cell) in enumerate(zip(table.cells(year), table.cells(part), strict=True)):
        # A year is often written once, beside its first month, or in a merged cell.
        if written is not None:
            current, marked = stamp_of(written), written
        stamp = stamp_of(cell)
        if current is None or stamp is None or not isinstance(stamp.part, int | float):
            labels.append(cell if stamp is None else written)
            continue
        number, mark = year_text(current), marks.carried(None if marks.names_months(cell) else cell, marked)
        day = stamp_of(table.grid.cells[table.body[row], days[0]]) if days else None
        if day and day.kind == "number":
            labels.append(f"{number}/{stamp.part:g}/{day.part:g}")
        else:
            labels.append(f"{number} {parts[part]}{stamp.part:g}{mark}")
    return [year, *parts, *days[:1]], labels


def year_text(stamp: Stamp) -> str:
    if stamp.kind == "season":
        return f"{stamp.year or 0:02}/{((stamp.year or 0) + 1) % 100:02}"
    return f"{int(stamp.part) if stamp.year is None else stamp.year:02}"


def _weeks_in_months(table: Table, *columns: int) -> list[Any]:
    """Labels from columns of years, months and weeks, of which the first two may be written once."""
    rows: list[Any] = []
    year = month = None
    for in_year, in_month, in_week in zip(*map(table.cells, columns), strict=True):
        year = year if in_year is None else stamp_of(in_year)
        month = month if in_month is None else stamp_of(in_month)
        week = stamp_of(in_week)
        if year and month and week and all(isinstance(stamp.part, int | float) for stamp in (month, week)):
            rows.append((int(year_text(year).split("/")[0]), int(month.part), int(week.part)))
        else:
            rows.append(None)
    known = sorted(set(filter(None, rows)))
    if all(week <= 6 for _, _, week in known) and len({row[::2] for row in known}) < len(known):
        # Weeks that start again each month have no dates, so they are counted.
        numbers = {row: number for number, row in enumerate(known, 1)}
        return [numbers.get(row) for row in rows]
    # Under calendar years, the last week of one year may be listed in January of the next, and the reverse.
    # A retailer's January holds the last few weeks of the year that it is listed under.
    retail = any((month == 1 and 40 < week < 52) or (month == 2 and week < 4) for _, month, week in known)
    shift = {} if retail else {(1, 52): -1, (1, 53): -1, (12, 1): 1}
    return [row and f"{row[0] + shift.get(row[1:], 0)} W{row[2]}" for row in rows]


def holds_years(table: Table, column: int) -> bool:
    cells = table.cells(column)[table.kinds(column) >= STAMP]
    cells = pd.unique(cells)[:500]
    stamps = [stamp_of(cell) for cell in cells]
    years = [
        stamp.year or stamp.part
        for stamp in filter(None, stamps)
        if stamp.kind in ("year", "season") or (stamp.kind == "number" and YEARS[0] <= stamp.part <= YEARS[1])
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
        steps = np.diff(numbers)
        if words.TIME.are(name) and numbers.min() == 1 and (steps < 0).any() and (steps > 0).any():
            return "M" if numbers.max() == 12 else "Q" if numbers.max() == 4 else None
    return None
