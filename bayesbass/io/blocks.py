"""A sheet with several tables as one grid for each."""

from dataclasses import replace

import numpy as np

from bayesbass.io.grid import MISSING, NUMBER, STAMP, TEXT, YEAR, Grid
from bayesbass.io.sheets.direction import could_be_names
from bayesbass.io.sheets.sides import side_by_side
from bayesbass.periods import marks, words
from bayesbass.periods.stamps import is_yearless, stamp_of
from bayesbass.periods.worded import has_year, period_in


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
            return [
                replace(
                    grid,
                    cells=grid.cells[:, at],
                    kinds=grid.kinds[:, at],
                    columns=grid.columns[at],
                    heading=name,
                )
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
