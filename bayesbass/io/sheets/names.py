"""Which of the columns that tell products apart gives their names."""

import re
from dataclasses import replace
from itertools import combinations, permutations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesbass.io.grid import EMPTY, MISSING, STAMP, TEXT
from bayesbass.io.layout import Table
from bayesbass.periods import measures, words

_CODE = words.Words(
    r"\w*code cd id iso\w* m49 fips nuts\d? lau ags key sku ean isbn asin geo ref_area no nr number nummer "
    r"kod kode koodi codigo codice clave \w*schlussel kennziffer код (country|product|item|area)id",
    "代[码碼] [编編][码碼号號] コード 코드",
)
_NAME = words.Words(
    r"\w*name label title description nom nombre nome naam navn namn nazwa nimi libelle bezeichnung "
    r"название наименование",
    "名[称稱] 名$ 이름 명$",
)
# What several products may share, though in a small table each has its own.
_CLASS = words.Words("category type status brand group class segment tier channel store kategorie marke typ")
_LIKE_A_CODE = re.compile(r"[A-Z]{2,3}|[A-Z_.-]*\d[A-Z\d_.-]*")


class _Line:
    """A column of a long table, or a row of one that was turned: something about each series."""

    def __init__(self, table: Table, at: int) -> None:
        self.at: tuple[Any, Any] = (at, slice(1, None)) if table.grid.turned else (table.body, at)
        self.head = table.grid.cells[at, 0] if table.grid.turned else table.name(at)
        self.cells: NDArray[np.object_] = table.grid.cells[self.at]
        self.kinds: NDArray[np.int8] = table.grid.kinds[self.at]
        self.index, self.filled = at, self.kinds > MISSING
        self.is_text = bool((self.kinds == TEXT).sum() > (self.kinds >= STAMP).sum())

    def looks_coded(self) -> bool:
        return all(_LIKE_A_CODE.fullmatch(str(cell)) for cell in self.cells[self.filled][:200])

    def could_name(self) -> bool:
        other = measures.UNIT.are(self.head) or words.NOTE.within(self.head) or words.names_period(self.head)
        return self.is_text and not other and not (_CODE.within(self.head) and not _NAME.within(self.head))


def by_name(table: Table, taken: list[int]) -> tuple[Table, dict[str, list[str]]]:
    """`table` without the codes that stand beside names; and each name's codes. `taken` hold the periods."""
    table = _merged(table)
    grid = table.grid
    places = table.headers if grid.turned else [c for c in range(len(grid.columns)) if c not in taken]
    lines = [_Line(table, at) for at in places[:30]]
    codes: dict[str, list[str]] = {}
    dropped: list[int] = []
    for code, name in permutations(lines, 2):
        if code.index in dropped or name.index in dropped or not _is_code_of(code, name, grid.turned):
            continue
        both = code.filled & name.filled
        pairs = pd.DataFrame({"code": code.cells[both], "name": name.cells[both]}).drop_duplicates()
        repeats = grid.turned or len(pairs) < both.sum()
        if (
            repeats
            and both.sum() == code.filled.sum()
            and pairs["code"].is_unique
            and pairs["name"].is_unique
        ):
            dropped.append(code.index)
            for one, called in pairs.itertuples(index=False):
                codes.setdefault(str(called), []).append(str(one))
    if grid.turned:
        return replace(table, headers=[row for row in table.headers if row not in dropped]), codes
    return table.without(dropped), codes


def _is_code_of(code: _Line, name: _Line, turned: bool) -> bool:
    if not name.could_name() or not code.filled.any() or _NAME.within(code.head):
        return False
    beside = name.index == code.index + 1
    own = words.plain(code.head) and words.plain(name.head).startswith(words.plain(code.head))
    if _CLASS.within(name.head) and not _CLASS.within(code.head):
        return False
    if _CODE.within(code.head) and not words.SALES.within(code.head):
        return beside or _NAME.within(name.head) or words.PRODUCT.within(name.head)
    if not code.looks_coded() or name.looks_coded() or not (beside or own):
        return False
    # A model called X1 is not the code of its brand, nor a first column of figures that of a remark.
    if name.head is None or own or _NAME.within(name.head):
        return True
    return words.PRODUCT.within(name.head) and not words.PRODUCT.within(code.head)


def _merged(table: Table) -> Table:
    """Regions and their districts, indented into columns of which each row fills one, as one of names."""
    grid = table.grid
    places = sorted(table.headers) if grid.turned else range(min(len(grid.columns), 30))
    lines = [line for at in places if (line := _Line(table, at)).is_text and not line.filled.all()]
    lines = [line for line in lines if line.could_name()]
    overlap = any((one.filled & other.filled).any() for one, other in combinations(lines, 2))
    if (
        len(lines) < 2
        or overlap
        or (not grid.turned and not np.any([line.filled for line in lines], axis=0).all())
    ):
        return table
    cells, kinds, first = grid.cells.copy(), grid.kinds.copy(), lines[0]
    for line in lines[1:]:
        cells[first.at] = np.where(line.filled, line.cells, cells[first.at])
        kinds[first.at] = np.where(line.filled, line.kinds, kinds[first.at])
        cells[line.at], kinds[line.at] = None, EMPTY
    return replace(table, grid=replace(grid, cells=cells, kinds=kinds))
