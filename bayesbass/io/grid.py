"""A sheet of cells, whatever kind of file it came from, with what each cell looks like."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesbass.errors import MAX_CELLS, MAX_ROWS, MAX_UNPACKED_BYTES, BayesBassError, check_flag, choose
from bayesbass.io.figures import is_figure
from bayesbass.io.frames import holds_row_numbers
from bayesbass.periods import words
from bayesbass.periods.calendar import EVERY
from bayesbass.periods.cells import is_missing, tidy
from bayesbass.periods.stamps import YEARS, stamp_of

# A YEAR is a whole number that could be one. A STAMP is a label that cannot be a figure, such as 2019Q3.
EMPTY, MISSING, TEXT, STAMP, YEAR, NUMBER = range(6)
ONE_COLUMN = "\x1f"  # stands for the separator of a text file that has none
SPARE_ROWS = 100  # for titles, headers and notes, which the limits do not count
_TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*(?:Z|[-+][\d:]+)?")
_NAMES = ("NA", "None", "Nan", "NAN", "ND", "NV")  # North America, a plan, a province, US states


@dataclass(frozen=True)
class ReadOptions:
    """What the user said about a file."""

    value: Any = None
    period: Any = None
    sheet: str | int | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    cumulative: bool | None = None
    every: str | None = None
    trim: bool = True

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise BayesBassError(f"decimal must be '.' or ','; got {self.decimal!r}.")
        for flag in ("dayfirst", "cumulative", "trim"):
            check_flag(flag, getattr(self, flag))
        if self.every is not None:
            choose("every", self.every, EVERY)


@dataclass(frozen=True)
class Grid:
    """The rows and columns of a sheet that hold anything."""

    cells: NDArray[np.object_]
    kinds: NDArray[np.int8]
    rows: NDArray[np.intp]  # each row's number on the sheet, from 1
    columns: NDArray[np.intp]
    where: str
    sheet: str | None = None
    separator: str | None = None
    headed: bool = False  # whether the first row is known to be the header
    turned: bool = False  # whether rows and columns have changed places
    heading: str | None = None  # what tells it from the other tables on its sheet
    shared: tuple[str, ...] = ()  # the words that stood in every label, as in "Sales 2016"
    elsewhere: tuple[str, ...] = ()  # the notes in the rest of the file

    def take(self, rows: Sequence[int]) -> "Grid":
        """These rows, and the columns in which they hold anything."""
        used = np.flatnonzero(self.kinds[list(rows)].any(axis=0))
        at = np.ix_(rows, used)
        cells, kinds = self.cells[at], self.kinds[at]
        return replace(self, cells=cells, kinds=kinds, rows=self.rows[list(rows)], columns=self.columns[used])

    def notes(self) -> list[str]:
        """The rows of words alone, which are titles, headers and notes."""
        rows = np.flatnonzero(~(self.kinds >= YEAR).any(axis=1) & ((self.kinds > MISSING).sum(axis=1) <= 3))
        rows = rows if len(rows) <= 100 else np.append(rows[:50], rows[-50:])
        return [" ".join(str(cell) for cell in self.cells[row] if cell is not None)[:1000] for row in rows]

    def turn(self, first: int) -> "Grid":
        """The rows from `first` on, as columns."""
        cells, kinds, columns = self.cells[first:].T, self.kinds[first:].T, self.rows[first:]
        return replace(
            self, cells=cells, kinds=kinds, rows=self.columns, columns=columns, headed=False, turned=True
        )


def check_size(where: str, rows: int, cells: int) -> None:
    for count, limit, what in ((rows, MAX_ROWS, "rows"), (cells, MAX_CELLS, "cells")):
        if count > limit:
            raise BayesBassError(
                f"{where}: the table passes the limit of {limit:,} {what}. Keep only the series you need."
            )


def check_unpacked(where: str, size: int, at_least: bool = False) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise BayesBassError(
            f"{where}: the file unpacks to {size / 1e6:,.0f} MB{' or more' if at_least else ''}, and the "
            f"limit is {MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Save the series you need in a file of their own."
        )


def kind_of(cell: object) -> int:
    if cell is None:
        return EMPTY
    # A list of a million events is mostly whole numbers and dates, so those take a short cut.
    if type(cell) is int or (isinstance(cell, str) and cell.isdecimal() and len(cell) < 20):
        return YEAR if YEARS[0] <= int(cell) <= YEARS[1] else NUMBER
    if isinstance(cell, datetime) or (isinstance(cell, str) and _TIMESTAMP.fullmatch(cell)):
        return STAMP
    if is_figure(cell):
        stamp = None if isinstance(cell, str) and not cell[:4].isdecimal() else stamp_of(cell)
        is_year = (
            stamp and stamp.kind == "number" and YEARS[0] <= stamp.part <= YEARS[1] and not stamp.part % 1
        )
        return YEAR if is_year else NUMBER
    return MISSING if is_missing(cell) else STAMP if stamp_of(cell) else TEXT


def grid_of(lines: Iterable[tuple[int, Sequence[Any]]], where: str, **facts: Any) -> Grid:
    """Numbered rows of raw cells as a `Grid`."""
    seen: dict[str, tuple[Any, int]] = {}  # a long table repeats its names and dates
    numbers: list[int] = []
    at_row, at_column, cells, kinds = [], [], [], []
    for number, line in lines:
        for column, raw in enumerate(line):
            known = seen.get(raw) if isinstance(raw, str) else None
            if known is None:
                cell = tidy(raw)
                known = cell, kind_of(cell)
                if isinstance(raw, str) and len(seen) < 50_000:
                    seen[raw] = known
            if known[1] != EMPTY:
                at_row.append(len(numbers))
                at_column.append(column)
                cells.append(known[0])
                kinds.append(known[1])
        if at_row and at_row[-1] == len(numbers):
            numbers.append(number)
    columns, packed = np.unique(np.array(at_column, np.intp), return_inverse=True)
    shape = len(numbers), len(columns)
    rows = max(shape[0] - SPARE_ROWS, 0)
    check_size(where, rows, rows * shape[1])
    grid = Grid(
        np.empty(shape, object), np.zeros(shape, np.int8), np.array(numbers), columns + 1, where, **facts
    )
    grid.cells[at_row, packed] = np.fromiter(cells, object, len(cells))
    grid.kinds[at_row, packed] = kinds
    _restore_names(grid)
    return grid


def _restore_names(grid: Grid) -> None:
    """NA is a missing figure among figures, and a name among names."""
    kinds = grid.kinds
    for column in np.flatnonzero((kinds == MISSING).any(axis=0)):
        blank = np.flatnonzero(kinds[:, column] == MISSING)
        rows = np.array([row for row in blank if grid.cells[row, column] in _NAMES], int)
        if not len(rows):
            continue
        beside = (kinds >= STAMP).any(axis=1)
        titled = any(
            words.PRODUCT.within(cell) for cell in grid.cells[max(rows[0] - 50, 0) : rows[0], column]
        )
        among_names = (kinds[beside, column] == TEXT).sum() > (kinds[beside, column] >= STAMP).sum()
        if among_names or (titled and not (kinds[:, column] >= YEAR).any()):
            kinds[rows, column] = TEXT
        elif not beside[rows[0]] and any(map(words.names_period, grid.cells[rows[0]])):  # a column's header
            kinds[rows[0], column] = TEXT


def frame_grid(frame: pd.DataFrame, where: str) -> Grid:
    """A DataFrame as the sheet it would be saved as. Its first row of data is row 1."""
    check_size(where, len(frame), frame.size)
    if frame.shape[1] == 1 and holds_row_numbers(frame.index):
        frame = frame.reset_index(drop=True)
    index, levels = frame.index, frame.columns.nlevels
    # An index of row numbers, as a filter leaves behind, is no part of the table. Years and the like are.
    is_position = index.nlevels == 1 and index.name is None and pd.api.types.is_integer_dtype(index)
    has_labels = any(
        kind_of(tidy(cell)) in (STAMP, YEAR) for row in frame.iloc[-1:].to_numpy(object) for cell in row
    )
    keep = not is_position or not (
        has_labels or index.equals(pd.RangeIndex(len(index))) or frame.shape[1] > 1
    )
    keep = keep or (len(index) > 0 and not has_labels and YEARS[0] <= index.min() <= index.max() <= YEARS[1])
    columns = [index.get_level_values(level).tolist() for level in range(index.nlevels)] if keep else []
    corner = [name or ("period" if index.nlevels == 1 else None) for name in index.names] if keep else []
    columns += [frame.iloc[:, column].tolist() for column in range(frame.shape[1])]
    names = (frame.columns.get_level_values(level) for level in range(levels))
    headers = [corner + [None if re.match(r"Unnamed: \d", str(n)) else n for n in row] for row in names]
    if frame.columns.equals(pd.RangeIndex(frame.shape[1])):
        headers = [corner] if keep else []
    lines = [*enumerate(headers, 1 - len(headers)), *enumerate(zip(*columns, strict=True), 1)]
    headed = len(headers) == 1 and all(kind_of(tidy(name)) == TEXT for name in headers[0])
    return grid_of(lines, where, headed=headed)
