"""A sheet with several tables, stacked or side by side, as one grid for each."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError
from bayesbass.io.endings import year_of
from bayesbass.io.grid import MISSING, NUMBER, STAMP, TEXT, YEAR, Grid
from bayesbass.io.layout import are_labels, could_be_names, row_of_periods
from bayesbass.periods import marks, words
from bayesbass.periods.labels import has_year, period_in
from bayesbass.periods.stamps import is_yearless, numbers_of, stamp_of

_SAMPLE = 2000  # rows that show where the tables part


def blocks_of(grid: Grid) -> list[Grid]:
    # An empty column may part the whole sheet, or only one band of it.
    tables = [grid]
    for split in (side_by_side, _one_below_another, side_by_side, _by_measure):
        tables = [part for table in tables for part in split(table)]
    return tables


def _by_measure(grid: Grid) -> list[Grid]:
    """Under ``Sales 2020, Sales 2021, Stock 2020, Stock 2021`` are two tables that share their names."""
    for row in np.flatnonzero(~(grid.kinds[:20] >= YEAR).any(axis=1)):
        groups: dict[str, dict[str, int]] = {}
        for column, cell in enumerate(grid.cells[row]):
            if has_year(cell) and (found := period_in(cell)) and not has_year(found[1]):
                groups.setdefault(found[1], {})[found[0]] = column
        worded = [column for group in groups.values() for column in group.values()]
        overlap = len({year for group in groups.values() for year in group}) < len(worded)
        rest = [column for column in range(grid.kinds.shape[1]) if column not in worded]
        has_periods = np.isin(grid.kinds[row + 1 :, rest], (STAMP, YEAR)).any()
        if overlap and min(map(len, groups.values())) > 2 and not has_periods:
            ats = {name: sorted([*rest, *group.values()]) for name, group in groups.items()}
            cells, kinds, columns = grid.cells, grid.kinds, grid.columns
            return [
                replace(grid, cells=cells[:, at], kinds=kinds[:, at], columns=columns[at], heading=name)
                for name, at in ats.items()
            ]
    return [grid]


def _one_below_another(grid: Grid) -> list[Grid]:
    """A table ends where a new header begins, or where a heading is followed by the same rows over again."""
    if grid.headed or len(grid.rows) < 4:
        return [grid]
    sheet = _Sheet(grid)
    data = np.flatnonzero(sheet.is_data)
    if not len(data):
        return [grid]
    above = list(range(data[0]))
    first, header = 0, [row for row in above if sheet.is_header[row]][-1:]
    # Each table's first row, its heading, and the header of the table above if it has none of its own.
    cuts: list[tuple[int, str | None, list[int]]] = [(0, sheet.heading(above), [])]
    for end in map(int, np.flatnonzero(np.diff(data) > 1)):
        between = list(range(data[end] + 1, data[end + 1]))
        own = [row for row in between if sheet.is_header[row]][-1:]
        if sheet.ends_table(data[first : end + 1], header, between, own):
            start = next((row for row in between if sheet.after_gap[row]), between[0])
            cuts.append((start, sheet.heading(between), [] if own else header))
            first, header = end + 1, own or header
        elif not sheet.is_table(data[first : end + 1], header):  # such as a preamble of settings
            first, header = end + 1, own or header
            cuts[-1] = (cuts[-1][0], sheet.heading(between), cuts[-1][2])
    if len(cuts) == 1:
        return [grid]
    ends = [*(start for start, _, _ in cuts[1:]), len(grid.rows)]
    return [
        replace(grid.take([*borrowed, *range(start, end)]), heading=heading or f"table {number}")
        for number, ((start, heading, borrowed), end) in enumerate(zip(cuts, ends, strict=True), 1)
    ]


class _Sheet:
    """What each row of a grid could be."""

    def __init__(self, grid: Grid) -> None:
        kinds, self._grid = grid.kinds, grid
        self._filled = (kinds > MISSING).sum(axis=1)
        self._lead = (kinds > MISSING).argmax(axis=1)
        self.after_gap = np.diff(grid.rows, prepend=-1) > 1
        labels = ((kinds == STAMP) | (kinds == YEAR)).sum(axis=1)
        wordy = (self._filled > 1) & ~(kinds == NUMBER).any(axis=1)
        self._across = wordy & (labels > 2)
        for row in np.flatnonzero(self._across):  # sales can be near 2000 too, but do not step like years
            years = [str(cell)[:4] for cell in grid.cells[row, kinds[row] == YEAR]]
            self._across[row] = np.isin(np.abs(np.diff([float(year) for year in years])), (0, 1, 5)).all()
        self.is_header = self._across | (wordy & (labels == 0))
        # A header may name a column "Week 1" or "M2".
        leads = kinds[np.arange(len(kinds)), self._lead]
        few = wordy & (labels > 0) & ~self._across & ~(kinds == YEAR).any(axis=1)
        for row in np.flatnonzero(few & (leads == TEXT))[:1000]:
            self.is_header[row] = could_be_names(grid.cells[row, kinds[row] == STAMP])
        # Or by a number, below a word for the periods that only a header has.
        tops = self.after_gap[:-1] & (self._filled[:-1] > 1) & (leads[:-1] == TEXT) & (leads[1:] >= STAMP)
        for row in np.flatnonzero(tops & ~self.after_gap[1:])[:1000]:
            corner = self._first_cell(row)
            self.is_header[row] |= words.surely_names_period(corner) and not words.TOTAL.within(corner)
        self.is_data = (self._filled > 1) & (kinds >= YEAR).any(axis=1) & ~self.is_header

    def _first_cell(self, row: int) -> str:
        return str(self._grid.cells[row, self._lead[row]])

    def heading(self, rows: list[int]) -> str | None:
        kinds = self._grid.kinds
        alone = [row for row in rows if self._filled[row] == 1 and kinds[row, self._lead[row]] == TEXT]
        return self._first_cell(alone[-1]) if alone else None

    def _runs_across(self, header: list[int]) -> bool:
        return bool(
            header and (self._across[header[0]] or sum(map(has_year, self._grid.cells[header[0]])) > 2)
        )

    def is_table(self, rows: np.ndarray, header: list[int]) -> bool:
        kinds = self._grid.kinds[rows[:50]]
        labelled = (kinds[np.arange(len(kinds)), self._lead[rows[:50]]] >= STAMP) | (
            (kinds >= STAMP).sum(axis=1) > 1
        )
        return self._runs_across(header) or labelled.sum() > 1

    def ends_table(self, rows: np.ndarray, header: list[int], between: list[int], own: list[int]) -> bool:
        heading, cells = self.heading(between), self._grid.cells
        if not (own or heading):
            return False
        apart = bool(heading or self.after_gap[between].any())
        if not self.is_table(rows, header):
            # A table without periods, such as visits by region, ends too. A line or two may be a preamble.
            headed = bool(header) and (len(rows) > 2 or bool(self.is_data[: header[0]].any()))
            return bool(own) and apart and headed and list(cells[own[0]]) != list(cells[header[0]])
        following = self._first_cell(between[-1] + 1)
        if own and self._runs_across(own):
            return apart or self._runs_across(header)
        if own and not (header and list(cells[own[0], 1:]) == list(cells[header[0], 1:])):
            same_corner = bool(header) and self._first_cell(own[0]) == self._first_cell(header[0])
            corner = self._first_cell(own[0])
            return (apart or same_corner) and not (marks.status_of(corner) or words.NOTE.within(corner))
        # The header is repeated on each page of a report, and months start again under each year.
        if is_yearless(stamp_of(following)) and (heading is None or has_year(heading)):
            return False
        leads = [self._first_cell(row) for row in rows[-5000:]]
        return following in leads and len(set(leads)) == len(leads)


def side_by_side(grid: Grid) -> list[Grid]:
    """One grid for each table. Columns that only repeat the periods on their left stay with those."""
    top = replace(grid, cells=grid.cells[:_SAMPLE], kinds=grid.kinds[:_SAMPLE], rows=grid.rows[:_SAMPLE])
    cuts = _cuts_at_gaps(top) or _cuts_down(top)
    if not cuts:
        return [grid]
    parts = [_part(grid, start, end) for start, end in pairwise([0, *cuts, len(grid.columns)])]
    return [replace(part, heading=_title(part) or f"table {n}") for n, part in enumerate(parts, 1)]


def _part(grid: Grid, start: int, end: int) -> Grid:
    at = slice(start, end)
    part = replace(grid, cells=grid.cells[:, at], kinds=grid.kinds[:, at], columns=grid.columns[at])
    return part.take(np.flatnonzero(part.kinds.any(axis=1)).tolist())


def _title(grid: Grid) -> str | None:
    """The last line that stands alone above a table."""
    above = grid.kinds[: int((grid.kinds >= STAMP).any(axis=1).argmax())]
    alone = np.flatnonzero(((above == TEXT).sum(axis=1) == 1) & ((above > MISSING).sum(axis=1) == 1))
    return str(grid.cells[alone[-1], above[alone[-1]].argmax()]) if len(alone) else None


class _Labels:
    """A column that could hold periods."""

    def __init__(self, grid: Grid, column: int) -> None:
        self.rows = np.flatnonzero(grid.kinds[:, column] >= STAMP)
        self.cells, self._kinds = grid.cells[self.rows, column], grid.kinds[self.rows, column]
        above = np.flatnonzero(grid.kinds[: self.rows[0] if len(self.rows) else 0, column] == TEXT)
        self.head: Any = grid.cells[above[-1], column] if len(above) else None

    def are_periods(self) -> bool:
        if len(set(self.cells)) < 2:
            return False
        if words.is_time(self.head) or words.DAY.are(self.head) or words.plain(self.head) == "t":
            return True
        if not are_labels(self.cells, self._kinds):
            return False
        if STAMP in self._kinds:
            return is_yearless(stamp_of(self.cells[0])) or not could_be_names(self.cells[:50])
        if NUMBER in self._kinds or words.names_period(self.head):
            return NUMBER not in self._kinds
        # Sales can be near 2000 too.
        steps = set(np.diff(numbers_of(pd.unique(self.cells))))
        return len(self.rows) > 2 and len(steps) == 1 and not words.SALES.within(self.head)

    def same(self, other: "_Labels") -> bool:
        return np.array_equal(self.rows, other.rows) and list(self.cells) == list(other.cells)

    def agree(self, other: "_Labels") -> bool:
        """Whether both may date the same rows, as a date and its fiscal year do."""
        if not np.array_equal(self.rows, other.rows):
            return False
        years = zip(map(year_of, self.cells), map(year_of, other.cells), strict=True)
        return all(abs(mine - its) <= 1 for mine, its in years if mine and its)


def _cuts_down(grid: Grid) -> list[int]:
    """The first column of each further table whose periods run down."""
    width = min(len(grid.columns), 500)
    labels = [_Labels(grid, column) for column in range(width)]
    periods = [line.are_periods() for line in labels]
    figures = [not periods[c] and (grid.kinds[:, c] >= YEAR).sum() > 1 for c in range(width)]
    cuts: list[int] = []
    for column in (column for column in range(1, width) if periods[column]):
        start = cuts[-1] if cuts else 0
        left = [labels[c] for c in range(start, column) if periods[c] and any(figures[c:column])]
        right = next((c for c in range(column, width) if figures[c]), None)
        if not left or right is None or any(map(labels[column].same, left)):
            continue
        after = max(c for c in range(column) if figures[c]) + 1
        gaps = [c for c in range(after, column + 1) if grid.columns[c] > grid.columns[c - 1] + 1]
        # A table's years may be written once each, so its other labels can be what lies past the gap.
        if gaps or _starts_table(grid, labels[column], left, right):
            cuts.append(gaps[-1] if gaps else after)
    return cuts


def _starts_table(grid: Grid, labels: _Labels, left: list[_Labels], figures: int) -> bool:
    """Whether periods that touch the table on their left are another's, and not a second date in its rows."""
    own = np.flatnonzero(grid.kinds[labels.rows[0] :, figures] >= YEAR) + labels.rows[0]
    if (np.diff(labels.rows) > 1).any() or np.isin(own, labels.rows).mean() < 0.7:
        return False
    # pandas tells a repeated header apart as "year.1".
    name = words.plain(labels.head).rstrip("0123456789 ")
    if name and any(name == words.plain(other.head) for other in left):
        return True
    shorter = all(len(labels.rows) != len(other.rows) for other in left) and words.names_period(name)
    distinct = len(set(labels.cells)) == len(labels.cells)
    return distinct and (shorter or (words.is_time(name) and not any(map(labels.agree, left))))


def _cuts_at_gaps(grid: Grid) -> list[int]:
    """The empty columns after which a whole table stands, with its own periods, down or across."""
    gaps = (np.flatnonzero(np.diff(grid.columns) > 1) + 1).tolist()[:200]
    tables: list[tuple[int, list[list[Any]]]] = []
    for start, end in pairwise([0, *gaps, len(grid.columns)] if gaps else []):
        part = _part(grid, start, end)
        periods = _periods_of(part)
        if periods and not (tables and periods == tables[-1][1] and _title(part) is None):
            tables.append((start, periods))
    return [start for start, _ in tables[1:]]


def _periods_of(part: Grid) -> list[list[Any]]:
    """The lines of labels in a grid that is a table by itself."""
    if not (part.kinds >= YEAR).any():
        return []
    row = _row_if_clear(part)
    if row is not None:
        named = TEXT in part.kinds[row + 1 :, 0] and (part.kinds[row + 1 :] >= YEAR).any()
        return [list(part.cells[row:, 0]), list(part.cells[row])] if named else []
    labels = [_Labels(part, column) for column in range(min(len(part.columns), 50))]
    periods = [c for c, line in enumerate(labels) if line.are_periods()]
    figures = (np.delete(part.kinds, periods, axis=1) >= YEAR).sum() > 1
    return [[*part.rows[labels[c].rows], *labels[c].cells] for c in periods] if figures else []


def _row_if_clear(grid: Grid) -> int | None:
    try:
        return row_of_periods(grid)
    except BayesBassError:  # which is raised again when the table is read, unless period= settles it
        return None
