"""A table's series, once the columns that only look like series or periods are seen for what they are."""

import re
from dataclasses import replace
from itertools import combinations, permutations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesbass.errors import BayesBassError, warn
from bayesbass.io.grid import EMPTY, MISSING, STAMP, TEXT, YEAR, ReadOptions
from bayesbass.io.layout import Table, are_labels, could_be_names
from bayesbass.io.products import Product, products_of
from bayesbass.io.timeline import Timeline, is_called
from bayesbass.periods import words
from bayesbass.periods.cells import shown
from bayesbass.periods.stamps import is_yearless, numbers_of, stamp_of

_PER_YEAR = {"month": 12, "quarter": 4, "half": 2}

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


def series_in(table: Table, timeline: Timeline | None, options: ReadOptions) -> list[Product]:
    """The products of `table`, which `value=` may also call by their codes."""
    taken = timeline.columns if timeline else []
    columns = range(len(table.grid.columns))
    asked = [c for c in columns if options.value is not None and is_called(table, c, options.value)]
    if timeline and not table.grid.turned:
        table = _names_as_text(table, taken)
    table, codes = by_name(table, taken + asked)
    if timeline and not table.grid.turned:
        others = [column for column in columns if column not in taken]
        table = table.without([c for c in _spare(table, timeline, others) if c not in asked])
        table = _codes_as_text(table, timeline, [c for c in others if c not in asked])
        if options.value is None:
            _warn_of_unread(table, others)
    stack = not (timeline and _parts_are_products(table, timeline, options))
    products = products_of(table, timeline, options, stack)
    for product in products if codes else ():
        product.aliases += [code for alias in product.aliases for code in codes.get(alias, ())]
    return products


def _names_as_text(table: Table, taken: list[int]) -> Table:
    """Beside the periods, a column of M1 and M2 names products."""
    kinds = table.grid.kinds
    for column in np.flatnonzero((kinds[table.body] == STAMP).any(axis=0)).tolist():
        rows = table.body[table.kinds(column) == STAMP]
        named = could_be_names(pd.unique(table.grid.cells[rows, column]))
        if named and column not in taken and not words.surely_names_period(table.name(column)):
            kinds = kinds.copy()
            kinds[rows, column] = TEXT
    return replace(table, grid=replace(table.grid, kinds=kinds))


def _codes_as_text(table: Table, timeline: Timeline, columns: list[int]) -> Table:
    """Where periods repeat, and only a column of whole numbers tells their rows apart, those are names."""
    periods, distinct = pd.factorize(np.array(timeline.cells, object))
    numeric = [column for column in columns[:30] if (table.kinds(column) >= YEAR).any()]
    named = any(len(set(table.cells(c)[table.kinds(c) == TEXT])) > 1 for c in columns[:30])
    if 4 * len(distinct) > 3 * len(periods) or len(numeric) < 2 or named:
        return table
    for column in numeric:
        codes, entries = pd.factorize(table.cells(column))
        apart = len(np.unique(codes * (len(distinct) + 1) + periods)) == len(periods)
        whole = all(str(entry).removesuffix(".0").isdecimal() for entry in entries)
        if apart and whole and 2 * len(entries) <= len(codes) and not words.SALES.within(table.name(column)):
            kinds = table.grid.kinds.copy()
            kinds[table.body[codes >= 0], column] = TEXT
            return replace(table, grid=replace(table.grid, kinds=kinds))
    return table


def _warn_of_unread(table: Table, columns: list[int]) -> None:
    """A column called Index or Week is passed over, so it is named if its numbers look like neither."""
    numeric = [column for column in columns if (table.kinds(column) >= YEAR).any()]
    names = {column: table.name(column) for column in numeric}
    passed = [c for c, n in names.items() if words.is_time(n) or (words.COUNTER.are(n) and len(str(n)) > 1)]
    for column in passed if len(passed) < len(numeric) else ():
        kinds = table.kinds(column)
        numbers = numbers_of(table.cells(column)[kinds >= YEAR][:500])
        steps = np.diff(numbers)
        # Counters keep their direction, and the parts of a year and the ids of products come round again.
        wanders = (steps > 0).any() and (steps < 0).any() and np.mean(np.abs(steps) == 1) < 0.5
        if wanders and len(set(numbers)) > len(numbers) / 2 and (kinds == YEAR).sum() < len(numbers):
            warn(
                f"{table.grid.where}: the column {names[column]!r} was not read, as it is named like a "
                f"period or a counter. Pass value={names[column]!r} if it is a series."
            )


def _spare(table: Table, timeline: Timeline, columns: list[int]) -> list[int]:
    """The columns of numbers that are no series: more periods, and what is fixed for each product."""
    numeric = [c for c in columns if (table.kinds(c) >= YEAR).sum() > (table.kinds(c) == TEXT).sum()]
    texts = [c for c in columns[:30] if (table.kinds(c) == TEXT).mean() > 0.9]
    if texts and len(numeric) > 1 and len(set(timeline.cells)) == len(timeline.cells):
        texts = [column for column in texts if words.PRODUCT.within(table.name(column))]
    keys = [pd.factorize(table.cells(column))[0] for column in texts] if len(numeric) > 1 else []
    spare = [c for c in numeric if _holds_periods(table, c) or any(_is_fixed(table, c, key) for key in keys)]
    return spare if len(spare) < len(numeric) else []


def _holds_periods(table: Table, column: int) -> bool:
    """Whether a header such as ``ts`` or ``Trading year`` is borne out by its numbers."""
    name, kinds = table.name(column), table.kinds(column)
    if not words.names_period(name) or words.is_time(name):  # the latter can be read by name
        return False
    cells = table.cells(column)[kinds >= YEAR]
    if words.surely_names_period(name) and (kinds == YEAR).sum() == len(cells):
        return are_labels(cells, kinds[kinds >= YEAR])
    numbers = numbers_of(pd.unique(cells)[:500])
    steps = np.diff(numbers)
    if not words.may_be_time(name) or len(steps) < 2:
        return False
    usual = np.median(steps)
    # Counters step evenly but for a new year, and the months in Unix time differ by three days.
    return bool(np.mean(np.abs(steps - usual) <= (0.1 * abs(usual) if numbers.min() > 3e8 else 0)) >= 0.8)


def _is_fixed(table: Table, column: int, key: np.ndarray) -> bool:
    """Whether each product has one number in all its rows, as it has one code or one launch price."""
    name = table.name(column)
    if words.SALES.within(name) or words.stated_kind([name]) is not None:
        return False
    values, distinct = pd.factorize(table.cells(column))
    products = len(np.unique(key))
    if products < 2 or 2 * products > len(key) or len(distinct) > products or (values < 0).mean() > 0.5:
        return False
    return len(np.unique(key * (len(distinct) + 1) + values)) == products


def _parts_are_products(table: Table, timeline: Timeline, options: ReadOptions) -> bool:
    """Whether headers such as Q3 and Q4 beside the years are products, and not the parts of each year."""
    heads = [table.name(c) for c in range(len(table.grid.columns)) if c not in timeline.columns]
    parts = {head: stamp for head in heads if (stamp := stamp_of(head)) and is_yearless(stamp)}
    if len(parts) < 2 or len(timeline.columns) > 1:
        return False
    first, kind = next((head, stamp.kind) for head, stamp in parts.items())
    numbers, per_year = [stamp.part for stamp in parts.values()], _PER_YEAR[kind]
    # There is no H3 in a year, and Q5 is an Audi.
    stem = str(first).rstrip("0123456789")
    strays = [h for h in heads if h and h not in parts and h != stem and h.rstrip("0123456789") == stem]
    labels = [stamp for cell in timeline.cells[:50] if (stamp := stamp_of(cell))]
    yearly = all(
        stamp.kind in ("year", "season") or (stamp.kind == "number" and stamp.part > 1700) for stamp in labels
    )
    asked = options.value is not None and words.plain(options.value) in map(words.plain, parts)
    if strays or asked or not yearly:
        return True
    if len(set(numbers)) == per_year:
        return False
    steps = set(np.diff(numbers) % per_year)
    in_turn = len(steps) == 1 and (steps <= {1, per_year - 1} or len(numbers) * steps.pop() == per_year)
    corner = table.name(timeline.columns[0])
    if options.period is not None or not in_turn or words.PRODUCT.are(corner):
        return True
    if kind == "month" or len(table.body) == 1:  # a season, or a year so far
        return False
    raise BayesBassError(
        f"{table.grid.where}: {', '.join(map(shown, parts))} may be products, or {kind}s of which some are "
        f"missing. Pass period={corner or int(table.grid.columns[timeline.columns[0]])!r} to read them as "
        f"products, or add the other {kind}s, empty if need be."
    )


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
        other = words.UNIT.are(self.head) or words.NOTE.within(self.head) or words.names_period(self.head)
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
            for own_code, called in pairs.itertuples(index=False):
                codes.setdefault(str(called), []).append(str(own_code))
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
    overlap = any((line.filled & other.filled).any() for line, other in combinations(lines, 2))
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
