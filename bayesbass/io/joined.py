"""Periods that are spread over several columns, such as a year, a month and a week."""

from typing import Any

import numpy as np
import pandas as pd

from bayesbass.io.grid import NUMBER, STAMP
from bayesbass.io.layout import Table
from bayesbass.periods import marks, words
from bayesbass.periods.stamps import YEARS, Stamp, is_yearless, numbers_of, stamp_of

_PARTS = [(words.MONTH, "M", 12), (words.QUARTER, "Q", 4), (words.WEEK, "W", 53), (words.HALF, "H", 2)]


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
        if year and month and week and all(isinstance(one.part, int | float) for one in (month, week)):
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
        steps = np.diff(numbers)
        if words.TIME.are(name) and numbers.min() == 1 and (steps < 0).any() and (steps > 0).any():
            return "M" if numbers.max() == 12 else "Q" if numbers.max() == 4 else None
    return None
