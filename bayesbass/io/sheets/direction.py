"""Whether a table's periods run down or across."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesbass.errors import BayesBassError
from bayesbass.io.grid import MISSING, NUMBER, STAMP, TEXT, YEAR, Grid
from bayesbass.periods import words
from bayesbass.periods.cells import shown
from bayesbass.periods.stamps import is_yearless, numbers_of, stamp_of

_COHORT = words.Words(r"cohorts? kohorte cohorte vintage launch\w* release\w* sign_?up joined acquisition")
_SAMPLE = 2000  # rows that show what a column holds


def are_labels(cells: NDArray[np.object_], kinds: NDArray[np.int8]) -> bool:
    """Whether a row or column is mostly labels. Years must step like years, as sales can be near 2000 too."""
    stamps, years = (kinds == STAMP).sum(), (kinds == YEAR).sum()
    if stamps + years <= (kinds == NUMBER).sum():
        return False
    if stamps >= years:
        return True
    gaps = np.diff(np.unique(numbers_of(cells[kinds == YEAR][:_SAMPLE])))
    return len(gaps) == 0 or bool(np.isin(gaps, (1, 2, 5, 10)).mean() >= 0.5)


def could_be_names(cells: NDArray[np.object_]) -> bool:
    """Whether labels are such as products have too: M1, DS 3, Q4 or Gen 10, which is also January 2010."""
    stamps = [stamp for cell in cells if (stamp := stamp_of(cell))]
    if all(stamp.kind == "month" and (stamp.year or 0) < 100 for stamp in stamps):
        return all(map(is_yearless, stamps)) or len({stamp.part for stamp in stamps}) == 1
    return all(is_yearless(one) or (one.kind == "number" and one.part < 1700) for one in stamps)


def row_of_periods(grid: Grid, period: Any = None) -> int | None:
    """The row along which the periods run, if they run across. `period` is what the user said of them."""
    row = _labelled_row(grid, period)
    if row is not None:
        return None if row < 0 else row
    row = _counted_row(grid)
    return None if row is None or _is_stated_down(grid, row, period, False) else row


def _labelled_row(grid: Grid, period: Any) -> int | None:
    """A row of dates or the like; -1 if there is one, but a column holds the periods."""
    kinds, cells = grid.kinds, grid.cells
    figures, labels = kinds >= YEAR, (kinds == STAMP) | (kinds == YEAR)
    for row in map(int, np.flatnonzero((labels.sum(axis=1) >= 2) & ~(kinds == NUMBER).any(axis=1))[:5]):
        at = np.flatnonzero(labels[row])
        distinct = len({str(cell) for cell in cells[row, at]}) > 1 or len(at) > 2
        if not distinct or not figures[row + 1 :, at].any() or not are_labels(cells[row], kinds[row]):
            continue
        # A row of a table that runs down has labels above or below its own.
        down = [column for column in at[:3] if labels[:, column].sum() > 1]
        steps = np.abs(np.diff(numbers_of(cells[row, at])))
        above_parts = all(is_yearless(stamp_of(cell)) for cell in cells[row + 1, at])
        sure = (len(at) > 2 and (steps == 1).all()) or (above_parts and (kinds[row, at] == YEAR).all())
        doubtful = could_be_names(cells[row, at])
        if (doubtful or not sure) and any(_runs_down(grid, row, column, doubtful) for column in down):
            continue
        if _is_stated_down(grid, row, period, doubtful):
            return -1
        stated = period is not None and words.plain(period) in map(words.plain, cells[row, at])
        return -1 if doubtful and not stated and _has_periods_down(grid, row, at) else row
    return None


def _runs_down(grid: Grid, row: int, column: int, doubtful: bool) -> bool:
    cells, kinds = grid.cells[:, column], grid.kinds[:, column]
    return are_labels(cells, kinds) and (not doubtful or STAMP in kinds[row + 1 :])


def _counted_row(grid: Grid) -> int | None:
    """A row of plain numbers that count the periods, or a single row of figures."""
    kinds, cells, figures = grid.kinds, grid.cells, grid.kinds >= YEAR
    rows = np.flatnonzero(figures.sum(axis=1) >= 3)
    if not len(rows) or (kinds[rows] == STAMP).any():
        return None
    row, at = int(rows[0]), np.flatnonzero(figures[rows[0]])
    steps, on_top = np.diff(numbers_of(cells[row, at])), row == 0 or not kinds[row - 1, at].all()
    if figures.any(axis=1).sum() == 1:  # one series on one line, or years that have no figures below them
        years = (kinds[row, at] == YEAR).all() and (np.abs(steps) == 1).all()
        return row if years or (on_top and kinds[row, at[0]] != YEAR) else None
    named = at[0] > 0 and (kinds[rows[1:], 0] == TEXT).all() and on_top
    return row if named and ((steps == 1).all() or words.names_period(cells[row, 0])) else None


def _is_stated_down(grid: Grid, row: int, period: Any, doubtful: bool) -> bool:
    """Whether `period` names a column. The corner of ``year, 2020, 2021`` names its row instead."""
    if period is None:
        return False
    for column in range(min(grid.kinds.shape[1], 50)):
        heads = [cell for cell in grid.cells[max(row - 2, 0) : row + 1, column] if cell is not None]
        numbered = str(period) == str(grid.columns[column])
        if grid.kinds[row, column] >= STAMP or not (
            numbered or words.plain(period) in map(words.plain, heads)
        ):
            continue
        cells, kinds = grid.cells[row + 1 :, column], grid.kinds[row + 1 :, column]
        if (kinds >= STAMP).sum() > (kinds == TEXT).sum():
            return doubtful or (are_labels(cells, kinds) and not could_be_names(cells[kinds >= STAMP][:50]))
        return doubtful and not numbered and not any(map(words.names_period, heads))
    return False


def _has_periods_down(grid: Grid, row: int, at: NDArray[np.intp]) -> bool:
    """Whether a column holds the periods, so that labels such as M1 and M2 in `row` name products."""
    body = row + 1 + np.flatnonzero((grid.kinds[row + 1 :, at] >= YEAR).any(axis=1))[:_SAMPLE]
    yearless = is_yearless(stamp_of(grid.cells[row, at[0]]))
    for column in (column for column in range(min(grid.kinds.shape[1], 50)) if column not in at):
        head, cells, kinds = grid.cells[row, column], grid.cells[body, column], grid.kinds[body, column]
        labelled = (kinds >= STAMP).sum() > (kinds == TEXT).sum()
        if not labelled:
            # Beside a name of its own, a row's date is that of its launch.
            own = len(body) > 1 and (kinds > MISSING).all() and len(set(cells)) == len(body)
            if own and not yearless and (column == 0 or words.PRODUCT.within(head)):
                return False
            continue
        dated = len(body) > 1 and are_labels(cells, kinds) and not could_be_names(cells[kinds >= STAMP])
        spelt = _spells_period(cells[0]) and not _spells_period(grid.cells[row, at[0]])  # Week 1 beats M1
        if words.PRODUCT.are(head) or not (_says_periods(head) or dated or spelt):
            continue
        if _COHORT.within(head) and not yearless:
            return False
        if column > at[0] and not words.may_be_time(head):  # such as totals that lie near 2000
            continue
        if yearless and not dated:
            continue
        return yearless or not _counts_from_each_row(grid, row, at, head)
    return False


def _spells_period(label: Any) -> bool:
    return words.surely_names_period(words.plain(label).rstrip("0123456789"))


def _says_periods(head: Any) -> bool:
    return words.may_be_time(head) or words.surely_names_period(head)


def _counts_from_each_row(grid: Grid, row: int, at: NDArray[np.intp], head: Any) -> bool:
    """Whether the header spells out periods, as in Month 1, which count from each row's own date."""
    first = grid.cells[row, at[0]]
    if not _spells_period(first):
        return False
    if _says_periods(head):
        raise BayesBassError(
            f"{grid.where}, row {grid.rows[row]}: there are periods both down, under {shown(head)}, and "
            f"across, from {shown(first)}. Pass period={head!r} to read each column as a series, or "
            f"period={first!r} to read each row as one."
        )
    return True
