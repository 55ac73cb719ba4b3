"""What the kinds of workbook share: choosing sheets, and what a number's format says."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from bayesbass.errors import BayesBassError
from bayesbass.io.grid import Grid, check_size, grid_of
from bayesbass.periods.cells import Percent

Rows = Iterable[tuple[int, Sequence[Any]]]  # each with its number on the sheet


class Sheet(NamedTuple):
    name: str
    visible: bool
    rows: Callable[[], Rows]


def sheet_grids(sheets: Sequence[Sheet], where: str, wanted: str | int | None) -> list[Grid]:
    """The visible sheets, or the one that is `wanted`."""
    if wanted is None:
        sheets = [sheet for sheet in sheets if sheet.visible]
    else:
        sheets = [sheets[chosen([sheet.name for sheet in sheets], where, wanted)]]
    cells = 0

    def within_limit(rows: Rows) -> Iterator[tuple[int, Sequence[Any]]]:
        nonlocal cells
        for number, row in rows:
            cells += len(row) + 1
            check_size(where, 0, cells)
            yield number, row

    places = [f"{where}, sheet {sheet.name!r}" if len(sheets) > 1 else where for sheet in sheets]
    return [
        grid_of(within_limit(sheet.rows()), place, sheet=sheet.name)
        for sheet, place in zip(sheets, places, strict=True)
    ]


def chosen(names: Sequence[str], where: str, wanted: str | int) -> int:
    """Which of these sheets the user named or numbered."""
    spelt = [name.strip().casefold() for name in names]
    for known in (spelt, [str(number) for number in range(len(names))]):
        if (text := str(wanted).strip().casefold()) in known:
            return known.index(text)
    titles = ", ".join(map(repr, names))
    raise BayesBassError(f"{where}: there is no sheet {wanted!r}. Pass sheet= one of {titles}.")


def as_shown(number: float, code: str) -> float:
    """A number under the format `code`, as a CSV of the sheet would have it: 12.5 for 12.5%."""
    return percent(number) if _scales(code) else number


def percent(fraction: float) -> Percent:
    return Percent(f"{100 * fraction:.15g}")


@lru_cache(maxsize=256)
def _scales(code: str) -> bool:
    """A percent sign multiplies by 100 unless it is quoted, escaped, padding, a fill or in brackets."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", code).split(";")[0]
