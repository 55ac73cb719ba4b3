"""What the kinds of workbook share: choosing sheets, and making a grid of each."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesbass.errors import BayesBassError
from bayesbass.io.formats.epochs import date_from_1904
from bayesbass.io.formats.number_formats import Scaled
from bayesbass.io.grid import Grid, ReadOptions, check_size, grid_of

CellRows = Iterable[tuple[int, Sequence[Any]]]  # each with its number on the sheet


class Sheet(NamedTuple):
    name: str
    visible: bool
    rows: Callable[[], CellRows]


def sheet_grids(sheets: Sequence[Sheet], where: str, options: ReadOptions, from_1904: bool) -> list[Grid]:
    """The visible sheets, or the one that the user asked for."""
    if options.sheet is None:
        sheets = [sheet for sheet in sheets if sheet.visible]
    else:
        sheets = [sheets[chosen([sheet.name for sheet in sheets], where, options.sheet)]]
    cells = 0

    def within_limit(rows: CellRows) -> Iterator[tuple[int, Sequence[Any]]]:
        nonlocal cells
        for number, row in rows:
            cells += len(row) + 1
            check_size(where, 0, cells)
            yield number, row

    places = [f"{where}, sheet {sheet.name!r}" if len(sheets) > 1 else where for sheet in sheets]
    grids = [
        _grid(within_limit(sheet.rows()), place, sheet.name)
        for sheet, place in zip(sheets, places, strict=True)
    ]
    for grid in grids if from_1904 else ():
        date_from_1904(grid, options)
    return grids


def _grid(rows: CellRows, where: str, name: str) -> Grid:
    """Tidying makes plain numbers of the scaled ones, so those are put back, to be told apart later."""
    scaled: list[tuple[int, int, Scaled]] = []

    def noted() -> CellRows:
        for number, row in rows:
            scaled.extend((number, at, cell) for at, cell in enumerate(row, 1) if isinstance(cell, Scaled))
            yield number, row

    grid = grid_of(noted(), where, sheet=name)
    for number, at, cell in scaled:
        grid.cells[np.searchsorted(grid.rows, number), np.searchsorted(grid.columns, at)] = cell
    return grid


def chosen(names: Sequence[str], where: str, wanted: str | int) -> int:
    """Which of these sheets the user named or numbered."""
    spelt = [name.strip().casefold() for name in names]
    for known in (spelt, [str(number) for number in range(len(names))]):
        if (text := str(wanted).strip().casefold()) in known:
            return known.index(text)
    titles = ", ".join(map(repr, names))
    raise BayesBassError(f"{where}: there is no sheet {wanted!r}. Pass sheet= one of {titles}.")
