"""What the kinds of workbook share: number formats, the choice of sheets, and days counted from 1904."""

import operator
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesbass.errors import BayesBassError
from bayesbass.io.figures import in_percent, is_figure
from bayesbass.io.grid import MISSING, NUMBER, STAMP, TEXT, Grid, ReadOptions, check_size, grid_of
from bayesbass.periods import words
from bayesbass.periods.cells import Percent, shown
from bayesbass.periods.labels import is_even
from bayesbass.periods.words import HAPPENED

# Quoted, escaped, padding, a fill, or in brackets: none of these acts on the number.
_LITERAL = r'"[^"]*"|[\\_*].|\[[^\]]*\]'
_SECTION = re.compile(rf"(?:^|;)((?:{_LITERAL}|[^;])*)")
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) *\]")
_TESTS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "<>": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}

CellRows = Iterable[tuple[int, Sequence[Any]]]  # each with its number on the sheet

_EPOCH = datetime(1904, 1, 1)
_DAYS = (18_838, 60_000)  # from 1955, like the day numbers of other files


class Scaled(float):
    """A workbook's number as it is shown, in thousands or millions: 1.2 for 1,200,000."""

    divisor: float


class _Section(NamedTuple):
    applies: Callable[[float], bool] | None
    has_digits: bool
    percent: bool
    divisor: int


def as_shown(number: float, code: str) -> float:
    """A number under the format `code`, as a CSV of the sheet would have it: 12.5 for 12.5%."""
    sections = _sections(code)
    numeric = [section for section in sections if section.has_digits]
    if not numeric:
        return number
    # A section of words alone, such as "<1%", hides a figure that is in the unit of the others.
    section = own if (own := _section_for(number, sections)).has_digits else numeric[0]
    if section.percent:
        return percent(number)
    # A scale that changes with the figure's size is no unit of the series.
    by_size = (
        any(section.applies for section in numeric) and len({section.divisor for section in numeric}) > 1
    )
    return number if by_size else scaled(number, section.divisor)


def percent(fraction: float) -> Percent:
    return Percent(f"{100 * fraction:.15g}")


def scaled(number: float, divisor: float) -> float:
    if divisor == 1:
        return number
    figure = Scaled(number / divisor)
    figure.divisor = divisor
    return figure


def check_one_format(cells: Sequence[object], place: Callable[[int], str]) -> None:
    """Refuses a series of which only some figures are formatted as percentages, or scaled."""
    if not any(isinstance(cell, Percent | Scaled) for cell in cells):
        return
    first: dict[str, int] = {}
    for index, cell in enumerate(cells):
        if is_figure(cell) and cell not in (0, "0") and not str(cell).startswith(("<", "≤")):
            first.setdefault(_manner(cell), index)
    if len(first) > 1:
        (usual, first_shown), (odd, other) = list(first.items())[:2]
        raise BayesBassError(
            f"{place(other)}: the series mixes number formats. {shown(cells[other])} is {odd}, and "
            f"{shown(cells[first_shown])} is {usual}, so they may not be in one unit. Give all its cells one "
            "format, and check the figures that the sheet then shows."
        )


def _manner(cell: object) -> str:
    if isinstance(cell, Scaled):
        return f"shown in units of {cell.divisor:,.0f}"
    return "a percentage" if in_percent([cell]) else "a plain number"


def _section_for(number: float, sections: tuple[_Section, ...]) -> _Section:
    if any(section.applies for section in sections):
        return next(
            (section for section in sections if not section.applies or section.applies(number)), sections[-1]
        )
    by_sign = 0 if number > 0 else 1 if number < 0 else 2
    return sections[by_sign if by_sign < len(sections) else 0]


@lru_cache(maxsize=256)
def _sections(code: str) -> tuple[_Section, ...]:
    return tuple(map(_section, _SECTION.findall(code)[:3]))  # a fourth is for text


def _section(text: str) -> _Section:
    bare = re.sub(_LITERAL, "", text)
    found = next(filter(None, map(_CONDITION.fullmatch, re.findall(_LITERAL, text))), None)
    commas = "".join(re.findall(r"(?<=[0#?]),+(?![,0#?])", bare))
    # 1.2M says its own scale, so it is the 1,200,000 that is stored.
    after = re.sub(r"[_*].|\[[^\]]*\]", "", text).rpartition(",")[2]
    return _Section(
        (lambda number: _TESTS[found[1]](number, float(found[2]))) if found else None,
        bool(re.search(r"[0#?]|general", bare, re.I)),
        "%" in bare,
        1 if any(map(str.isalpha, after)) else 1000 ** len(commas),
    )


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


def date_from_1904(grid: Grid, options: ReadOptions) -> None:
    """Turns day numbers into dates, in place. Later stages would count from 1900, four years too early.

    They are the runs of numbers that the user or a header says are periods, and those a day, week or month
    apart.
    """
    for down, cells, kinds in ((True, grid.cells.T, grid.kinds.T), (False, grid.cells, grid.kinds)):
        for line in np.flatnonzero((kinds == NUMBER).sum(axis=1) > 1):
            for header, run in _runs(cells[line], kinds[line]):
                days = cells[line, run]
                if not all(type(day) in (int, float) and _DAYS[0] <= day <= _DAYS[1] for day in days):
                    continue
                dates = [_EPOCH + timedelta(seconds=round(day * 86_400)) for day in days]
                called = [header, str(grid.columns[line])] if down else [header]
                if _is_asked(options.value, called):
                    continue
                if _is_asked(options.period, called) or _are_dates(header, pd.DatetimeIndex(dates), options):
                    cells[line, run], kinds[line, run] = dates, STAMP


def _runs(cells: NDArray[np.object_], kinds: NDArray[np.int8]) -> Iterator[tuple[Any, NDArray[np.intp]]]:
    """The places of the numbers between one text and the next, with the text before them."""
    filled = np.flatnonzero(kinds > MISSING)
    for part in np.split(filled, np.flatnonzero(kinds[filled] == TEXT)):
        if len(run := part[kinds[part] > STAMP]):
            yield cells[part[0]] if kinds[part[0]] == TEXT else None, run


def _is_asked(name: Hashable, called: list[Any]) -> bool:
    return name is not None and words.plain(name) in map(words.plain, called)


def _are_dates(header: object, dates: pd.DatetimeIndex, options: ReadOptions) -> bool:
    if words.is_time(header) or words.DAY.are(header):
        return True
    named = words.names_period(header)
    if words.SALES.within(header) and not named:
        return False
    if options.every and (named or HAPPENED.within(header)):  # events keep to no calendar
        return True
    return dates.nunique() > 2 and is_even(dates, familiar=not named)
