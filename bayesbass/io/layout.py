"""Where on a sheet the table lies, and which way it runs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesbass.errors import BayesBassError
from bayesbass.io.grid import EMPTY, MISSING, NUMBER, STAMP, TEXT, YEAR, Grid, kind_of
from bayesbass.periods import words
from bayesbass.periods.calendar import YEARLESS
from bayesbass.periods.cells import shown
from bayesbass.periods.labels import has_year, period_in, unworded
from bayesbass.periods.stamps import is_yearless, numbers_of, stamp_of

Indices = NDArray[np.intp]
_NEARLY_A_NUMBER = re.compile(
    r"(?:[~≈<>=]|ca?\.|approx\w*\.?|about|over)? ?[\d.,]*\d[\d.,]*(?: ?\w{1,2}|\+)?", re.I
)

_COHORT = words.Words(r"cohorts? kohorte cohorte vintage launch\w* release\w* sign_?up joined acquisition")
_SAMPLE = 2000  # rows that show what a column holds


@dataclass(frozen=True)
class Table:
    """A grid with one period a row, cut into its parts."""

    grid: Grid
    body: Indices
    headers: list[int]  # the row that names the columns best comes first
    titles: list[str]
    loose: Indices  # rows with figures that lie below the table and apart from it
    notes: list[str] = field(default_factory=list)
    band: NDArray[np.object_] | None = None  # for each row, what stood above its period where they ran across

    def cells(self, column: int) -> NDArray[np.object_]:
        return self.grid.cells[self.body, column]

    def kinds(self, column: int) -> NDArray[np.int8]:
        return self.grid.kinds[self.body, column]

    def names(self, column: int) -> list[str]:
        """All that the header says about a column."""
        return [str(cell) for cell in self.grid.cells[self.headers, column] if cell is not None]

    def name(self, column: int) -> str | None:
        return next(iter(self.names(column)), None)

    def without(self, columns: list[int]) -> "Table":
        """The table with these columns emptied. The others keep their places."""
        if not columns:
            return self
        cells, kinds = self.grid.cells.copy(), self.grid.kinds.copy()
        cells[:, columns], kinds[:, columns] = None, EMPTY
        return replace(self, grid=replace(self.grid, cells=cells, kinds=kinds))

    def row(self, row: int, column: int) -> int:
        """The row of the user's file that a cell is in."""
        return int(self.grid.columns[column] if self.grid.turned else self.grid.rows[row])


def table_of(grid: Grid, period: object) -> Table | None:
    """The table on `grid`, or None if it holds no figures."""
    if not (grid.kinds >= YEAR).any():
        return None
    grid = _months_spelt(_without_words(grid, period), period)
    across, notes = row_of_periods(grid, period), grid.notes()
    # Actual and Forecast are written once, above the first of their years.
    band = None
    if across:
        band = np.array([*accumulate(grid.cells[across - 1], lambda left, cell: cell or left)], object)
    titles = [] if across is None else _texts(grid, across)
    grid = grid if across is None else _with_corner(grid, across).turn(across)
    anchor = _anchor(grid, period)
    first, last = _extent(grid, anchor)
    first, headers = _header(grid, first, last, anchor)
    while _touches_next(grid, last) and _runs_on(grid, last + 1, anchor):
        last += 1
    rows = (row for row in range(first, len(grid.rows)) if row <= last or (grid.kinds[row] >= YEAR).any())
    kept = np.array([row for row in rows if not _is_aside(grid, row, headers, anchor)], np.intp)
    body, loose = kept[kept <= last], kept[kept > last]
    if not len(body):
        return None
    table = Table(grid, body, headers, titles + _texts(grid, min(headers, default=first)), loose, notes, band)
    _refuse_split_figures(table)
    return table


def _without_words(grid: Grid, period: object) -> Grid:
    """`grid` with labels such as ``Sales 2016`` as plain periods, unless it has periods without them.

    Beside a column of dates, ``Office 2016`` and ``Office 2019`` are products.
    """
    rows = np.flatnonzero((grid.kinds >= YEAR).any(axis=1))
    for line in _worded_lines(grid, rows, period):
        found = TEXT in grid.kinds[line] and YEAR not in grid.kinds[line] and unworded(grid.cells[line])
        if not found:
            continue
        cells, kinds = grid.cells.copy(), grid.kinds.copy()
        kinds[line] = TEXT
        dated = len(rows) > 2 and any(
            are_labels(down, its_kinds) and not is_yearless(stamp_of(down[-1]))
            for down, its_kinds in zip(cells[rows].T, kinds[rows].T, strict=True)
        )
        if not dated and row_of_periods(replace(grid, kinds=kinds), period) is None:
            cells[line], kinds[line] = found[0], [kind_of(label) for label in found[0]]
            return replace(grid, cells=cells, kinds=kinds, headed=False, shared=(found[1],))
    return grid


def _worded_lines(grid: Grid, rows: Indices, period: object) -> Iterator[tuple[Any, Any]]:
    """The cells of each header, and of each first column beside `rows`, that could name periods."""
    kinds, cells = grid.kinds, grid.cells
    for row in np.flatnonzero(~(kinds[:20] >= YEAR).any(axis=1)):
        at = [c for c, cell in enumerate(cells[row]) if has_year(cell) and not words.STATISTIC.within(cell)]
        counted = any(words.may_be_time(cell) and NUMBER in kinds[:, c] for c, cell in enumerate(cells[row]))
        stated = period is not None and any(
            words.plain(cell) == words.plain(period) and not words.names_period(cell) and c not in at
            for c, cell in enumerate(cells[row])
        )
        if not (counted or stated):
            yield row, [c for c in at if (found := period_in(cells[row, c])) and not has_year(found[1])]
    for column in range(min(kinds.shape[1], 3)):
        if any(map(has_year, cells[rows[:50], column][kinds[rows[:50], column] == TEXT])):
            at = [
                row for row in rows[kinds[rows, column] > MISSING] if not words.TOTAL.are(cells[row, column])
            ]
            if not any(map(words.PRODUCT.are, cells[: at[0], column])):
                yield at, column


def _with_corner(grid: Grid, row: int) -> Grid:
    """`grid` with a header such as M49 as text, where it stands before other headers and the periods."""
    kinds = grid.kinds[row]
    labels = np.flatnonzero((kinds == STAMP) | (kinds == YEAR))
    if len(labels) < 3 or kinds[labels[0]] != STAMP or could_be_names(grid.cells[row, labels[1:]]):
        return grid
    if TEXT not in kinds[labels[0] : labels[1]] or not could_be_names(grid.cells[row, labels[:1]]):
        return grid
    kinds = grid.kinds.copy()
    kinds[row, labels[0]] = TEXT
    return replace(grid, kinds=kinds)


def _months_spelt(grid: Grid, period: object) -> Grid:
    """`grid` with the months' names, where it numbers all twelve one way and has its years the other."""
    for way in (grid, grid.turn(0)):
        for row in np.flatnonzero((way.kinds[:20] >= STAMP).sum(axis=1) >= 12):
            at = np.flatnonzero(way.kinds[row] >= STAMP)
            # With period=, M1 to M12 are products. Plain numbers under "month" never are.
            if len(at) > 12 or (period is not None and STAMP in way.kinds[row]):
                continue
            if not (line := _numbered_months(way, int(row), at)):
                continue
            cells, kinds = way.cells.copy(), way.kinds.copy()
            cells[row, at], kinds[row, at] = line, STAMP
            return replace(
                grid, cells=cells.T if way.turned else cells, kinds=kinds.T if way.turned else kinds
            )
    return grid


def _numbered_months(grid: Grid, row: int, at: Indices) -> list[str] | None:
    if at[0] == 0 or sorted(numbers_of(grid.cells[row, at])) != list(range(1, 13)):
        return None
    corner, years = grid.cells[row, at[0] - 1], grid.kinds[row + 1 :, at[0] - 1]
    stem = words.plain(grid.cells[row, at[0]]).rstrip("0123456789 ")
    monthly = stem in ("m", "p") or words.MONTH.are(stem) or (not stem and words.MONTH.within(corner))
    # Beside "cohort" or "launch year", the months count from each row's own start.
    plain = corner is None or words.YEAR.are(corner) or words.MONTH.are(corner) or not stem
    if not (
        monthly and plain and (years == YEAR).sum() > max((years == TEXT).sum(), (years == NUMBER).sum())
    ):
        return None
    return list(YEARLESS["month"].labels(numbers_of(grid.cells[row, at]) - 1))


def _touches_next(grid: Grid, row: int) -> bool:
    """Whether no empty row lies between this one and the next."""
    return 0 <= row < len(grid.rows) - 1 and bool(grid.rows[row + 1] == grid.rows[row] + 1)


def _texts(grid: Grid, end: int) -> list[str]:
    return [str(cell) for cell in grid.cells[:end][grid.kinds[:end] == TEXT][:20]]


def _anchor(grid: Grid, period: object) -> int | None:
    """The column of labels that marks the table's rows. It need not be the one that gives the periods."""
    kinds = grid.kinds
    figures, labels = kinds >= YEAR, (kinds == STAMP) | (kinds == YEAR)
    beside = (figures.sum(axis=1, keepdims=True) - figures) > 0
    counts = (labels & beside).sum(axis=0)
    rows = figures.any(axis=1)
    columns = [int(c) for c in np.argsort(-counts, kind="stable") if counts[c] >= max(1, rows.sum() / 3)]
    if period is not None:
        named = [
            c for c in columns if any(words.plain(cell) == words.plain(period) for cell in grid.cells[:50, c])
        ]
        columns = named or columns
    for column in columns:
        if are_labels(grid.cells[:, column], kinds[:, column]):
            return column
    is_counter = (figures[:, 0] & beside[:, 0]).sum() > 0.5 * rows.sum() and (
        kinds[rows, 0] <= MISSING
    ).sum() <= 1
    return 0 if is_counter else None


def _extent(grid: Grid, anchor: int | None) -> tuple[int, int]:
    """The first and last rows that surely belong to the table."""
    figures = grid.kinds >= YEAR
    if anchor is None:
        rows = np.flatnonzero(figures.any(axis=1))
        return (1, len(figures) - 1) if grid.headed else (int(rows[0]), int(rows[-1]))
    labelled = grid.kinds[:, anchor] >= STAMP
    rows = np.flatnonzero(labelled & (figures.sum(axis=1) > figures[:, anchor]))
    first = int(rows[0])
    # Rows before the launch have a label and nothing else, and a first figure may be mistyped.
    while first and labelled[first - 1]:
        if not _touches_next(grid, first - 1) and np.count_nonzero(grid.kinds[first - 1]) == 1:
            break
        first -= 1
    return first, int(rows[-1])


def _runs_on(grid: Grid, row: int, anchor: int | None) -> bool:
    """Whether a row that touches the table belongs to it, so that a slip in it is not passed over."""
    kinds = grid.kinds[row]
    if (kinds >= YEAR).any() or (anchor is not None and kinds[anchor] == STAMP):
        return True
    formulas = [str(cell) for cell in grid.cells[row, kinds == TEXT] if str(cell).startswith("=")]
    if len(formulas) == np.count_nonzero(kinds) and not all(
        re.match(r"=(SU|AVERAGE)", formula, re.I) for formula in formulas
    ):
        return True
    return any(_NEARLY_A_NUMBER.fullmatch(str(cell)[:60]) for cell in grid.cells[row, kinds == TEXT])


def _header(grid: Grid, first: int, last: int, anchor: int | None) -> tuple[int, list[int]]:
    """The first row of the body, and the header rows above it."""
    kinds, cells = grid.kinds, grid.cells
    if grid.headed and not (kinds[1:first] == TEXT).all(axis=1).any():
        return 1, [0]

    def has_numbers_for_names(row: int) -> bool:
        corner = None if anchor is None else cells[row, anchor]
        on_top = not _touches_next(grid, row - 1) or int(np.count_nonzero(kinds[row - 1])) < 2
        numbers = [str(cell) for cell in cells[row, kinds[row] >= YEAR]]
        by_pandas = numbers == [str(number) for number in range(len(numbers))]
        is_header = on_top and (by_pandas or (kinds[row] == TEXT).sum() > len(numbers))
        return anchor is not None and (
            words.names_period(corner) or bool(is_header and not re.search(r"\d", str(corner)))
        )

    while (
        first and not grid.turned and _touches_next(grid, first - 1) and not has_numbers_for_names(first - 1)
    ):
        blank = (kinds[first - 1] <= MISSING).all() or (anchor is None and MISSING in kinds[first - 1])
        belongs = _runs_on(grid, first - 1, None) if anchor is None else (kinds[first - 1] >= YEAR).any()
        if not (blank or belongs):
            break
        first -= 1
    headers: list[int] = []
    used = kinds[first:].any(axis=0)
    leftmost = int(kinds[first : max(first, last) + 1].any(axis=0).argmax())  # a total may stand further left
    for row in range(first - 1, max(-1, first - 9), -1):
        filled = np.flatnonzero((kinds[row] > MISSING) & used)
        is_title = list(filled) == [leftmost] and (bool(headers) or anchor == leftmost)
        # pandas writes the name of the index on a line of its own, below those of the columns.
        if (
            is_title
            and not headers
            and _touches_next(grid, row - 1)
            and words.names_period(cells[row, leftmost])
        ):
            is_title = not (kinds[row - 1, leftmost + 1 :] > MISSING).any()
        if not grid.turned and ((headers and not _touches_next(grid, row)) or is_title):
            break
        if len(filled):
            headers.insert(0, row)
    if anchor is not None:  # the best is the one that names the periods, and then the fullest
        named = {row: words.names_period(cells[row, anchor]) and not grid.turned for row in headers}
        headers.sort(key=lambda row: (not named[row], -np.count_nonzero(kinds[row] * used)))
    return first, headers


def _is_aside(grid: Grid, row: int, headers: list[int], anchor: int | None) -> bool:
    """Whether a row is a total, an average, a note or the header over again."""
    kinds, cells = grid.kinds[row], grid.cells[row]
    if anchor is not None and kinds[anchor] >= STAMP:
        return False
    if TEXT not in kinds:  # dashes with no period are a rule, or a row of units
        return anchor is not None and bool((kinds <= MISSING).all())
    label = cells[anchor if anchor is not None and kinds[anchor] == TEXT else int(np.argmax(kinds == TEXT))]
    if (kinds >= YEAR).any():
        if str(label)[0] in "*†#©" or words.NOTE.within(label):
            return True
        if anchor is None:  # the text may be any label or product, such as "growth" or "Pro Max"
            return words.TOTAL.are(label)
        # Among years, "2021 total" may be that year's own figure.
        is_year = len(re.findall(r"\d+", str(label))) == 1 and grid.kinds[max(row - 1, 0), anchor] == YEAR
        return not is_year and (words.TOTAL.within(label) or words.STATISTIC.within(label))
    return any(list(cells) == list(grid.cells[header]) for header in headers)


def _refuse_split_figures(table: Table) -> None:
    """An unquoted 1,234 in a CSV file becomes two cells, and the row outgrows its header."""
    grid = table.grid
    if grid.separator != "," or not table.headers or grid.turned:
        return
    width = np.flatnonzero((grid.kinds[table.headers] != EMPTY).any(axis=0))[-1] + 1
    if 1 < width < grid.kinds.shape[1] and grid.columns[width] == grid.columns[width - 1] + 1:
        cut = table.body[(grid.kinds[table.body, width - 1 : width + 1] >= YEAR).all(axis=1)]
        row = next((row for row in cut if grid.cells[row, width][0].isdecimal()), None)
        if row is not None:
            left, right = grid.cells[row, width - 1 : width + 1]
            raise BayesBassError(
                f"{grid.where}, row {grid.rows[row]}: there are more cells than the header names, so "
                f"{shown(f'{left},{right}')} may be one number split at its comma. Put such numbers in "
                "quotes, or name every column."
            )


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
    return all(is_yearless(stamp) or (stamp.kind == "number" and stamp.part < 1700) for stamp in stamps)


def row_of_periods(grid: Grid, period: object = None) -> int | None:
    """The row along which the periods run, if they run across. `period` is what the user said of them."""
    row = _labelled_row(grid, period)
    if row is not None:
        return None if row < 0 else row
    row = _counted_row(grid)
    return None if row is None or _is_stated_down(grid, row, period, False) else row


def _labelled_row(grid: Grid, period: object) -> int | None:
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


def _is_stated_down(grid: Grid, row: int, period: object, doubtful: bool) -> bool:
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


def _spells_period(label: object) -> bool:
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
