"""Tables that stand side by side, each with periods of its own."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError
from bayesbass.io.grid import MISSING, NUMBER, STAMP, TEXT, YEAR, Grid
from bayesbass.io.series.endings import year_of
from bayesbass.io.sheets.direction import are_labels, could_be_names, row_of_periods
from bayesbass.periods import words
from bayesbass.periods.stamps import is_yearless, numbers_of, stamp_of

_SAMPLE = 2000  # rows that show where the tables part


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
    periods = [one.are_periods() for one in labels]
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
    periods = [c for c, one in enumerate(labels) if one.are_periods()]
    figures = (np.delete(part.kinds, periods, axis=1) >= YEAR).sum() > 1
    return [[*part.rows[labels[c].rows], *labels[c].cells] for c in periods] if figures else []


def _row_if_clear(grid: Grid) -> int | None:
    try:
        return row_of_periods(grid)
    except BayesBassError:  # which is raised again when the table is read, unless period= settles it
        return None
