"""The series that a table holds, one a column or one a product, and any total that it lists among them."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError, collected
from bayesbass.io.columns import Reader, is_flag
from bayesbass.io.figures import figures_of
from bayesbass.io.formats.workbook import check_one_format
from bayesbass.io.grid import MISSING, STAMP, TEXT, YEAR, ReadOptions
from bayesbass.io.layout import Indices, Table
from bayesbass.io.series import Column
from bayesbass.io.timeline import Timeline, column_number
from bayesbass.periods import marks, words
from bayesbass.periods.cells import spelling
from bayesbass.periods.stamps import is_yearless, numbers_of, stamp_of

Key = tuple[str, ...]
Member = tuple[Key, int]  # a product, and one of its columns
_WHOLE = words.Words(
    r"all alle tous todos world\w* global welt monde mundo combined both", "全体 全部 全国 世界"
)
_SAMPLE = 200  # periods that are compared
_FEW = 30  # among more products than this, a total with an unknown name is not looked for


@dataclass
class Product:
    """One series of a table, not yet read, so that a fault in it does not stop the others."""

    name: str | None
    aliases: list[str]  # what else `value=` may call it
    offered: bool  # False for counters, constants and totals, which are read only by name
    read: Callable[[str], Column] = field(repr=False)  # takes what messages should call it
    measure: str | None = None  # its column's name, where that is added to the product's to make `name`


def products_of(table: Table, timeline: Timeline | None, options: ReadOptions, stack: bool) -> list[Product]:
    """With `stack`, headers such as Q1 to Q4 beside a column of years are the parts of those years."""
    taken = timeline.columns if timeline else []
    others = [column for column in range(table.grid.kinds.shape[1]) if column not in taken]
    keys = _keys(table, others, timeline)
    others = [column for column in others if column not in keys]
    numeric = [column for column in others if _holds_figures(table, column)]
    reader = Reader(table, timeline, options, numeric, keys, [c for c in others if c not in numeric])
    groups = _groups(table, keys)
    if timeline and stack and (parts := _parts_across(table, timeline, numeric)):

        def stacked(rows: Indices) -> Callable[[str], Column]:
            read = partial(reader.stacked, rows, parts)
            return partial(_in_one_format, read, table, table.body[rows], list(parts))

        sums = sums_of_others(table, timeline, groups, dict.fromkeys(list(parts)[:1], ""), options)
        return [
            Product(", ".join(key) or None, list(key), (key, next(iter(parts))) not in sums, stacked(rows))
            for key, rows in groups.items()
        ]
    offered = dict.fromkeys(_offered(table, numeric))
    names = _names(table, numeric)
    products = []
    sums = sums_of_others(table, timeline, groups, {column: names[column] for column in offered}, options)
    for key, rows in groups.items():
        for column in others:
            if column not in names and (key or not table.names(column)):
                continue
            own = names.get(column) or table.name(column)
            number = column_number(table, column)
            name_parts = [*key, *([own or number] if len(offered) > 1 or column not in offered else [])]
            name = ", ".join(name_parts) if key or len(offered) > 1 else own
            aliases = [*key, *table.names(column), number, str(table.grid.columns[column])]
            aliases += [f"{', '.join(key)}, {own}"] if key else reader.remarks(rows).values()
            measure = name_parts[-1] if key and len(name_parts) > len(key) else None
            series = partial(reader.series, rows, column, key)
            read = partial(_in_one_format, series, table, table.body[rows], [column])
            products.append(
                Product(name, aliases, column in offered and (key, column) not in sums, read, measure)
            )
    return products


def _in_one_format(
    read: Callable[[str], Column], table: Table, rows: Indices, columns: list[int], where: str
) -> Column:
    def place(index: int) -> str:
        row, column = divmod(index, len(columns))
        return f"{where}, row {table.row(rows[row], columns[column])}"

    check_one_format(table.grid.cells[np.ix_(rows, columns)].ravel().tolist(), place)
    return read(where)


def _holds_figures(table: Table, column: int) -> bool:
    """Whether a column is meant to be figures, though some may be mistyped."""
    kinds, name = table.kinds(column), table.name(column)
    figures, texts = (kinds >= YEAR).sum(), table.cells(column)[kinds == TEXT]
    if len(texts) and not figures:  # such as 1.2m, 3.4m
        distinct = len(set(map(str, texts)))
        is_unit = words.UNIT.are(name) and distinct <= len(texts) / 2
        numeric = sum(str(cell)[0].isdecimal() for cell in texts) > len(texts) / 2
        return (numeric or words.SALES.are(name)) and distinct > 1 and not is_unit
    return bool(figures and (figures >= (kinds > MISSING).sum() / 3 or words.SALES.within(name)))


def _offered(table: Table, numeric: list[int]) -> list[int]:
    """The columns that could be the series, once counters, constants and flags are set aside."""

    def is_filler(column: int) -> bool:
        name, cells = table.name(column), table.cells(column)[table.kinds(column) > MISSING]
        if is_flag(name, cells):
            return True
        if words.SALES.within(name) or words.stated_kind([name]) is not None or table.grid.turned:
            return False
        if (words.COUNTER.are(name) and len(str(name)) > 1) or words.is_time(name):
            return True
        if len(cells) < max(2, len(table.body) - 1):
            return False
        if all(cell == cells[0] for cell in cells):
            return True
        counts = numbers_of(cells[:200])
        return bool(counts.min() in (0, 1) and set(np.diff(counts)) in ({1}, {-1}))

    return [column for column in numeric if not is_filler(column)] or numeric


def _names(table: Table, columns: list[int]) -> dict[int, str]:
    """A name for each column, from as few header rows as tell the columns apart, and words before numbers."""
    order = sorted(table.headers)
    cells = table.grid.cells[np.ix_(order, columns)]
    if table.grid.turned:  # a stray number among labels that have no header is a setting or a result
        kinds = table.grid.kinds[np.ix_(order, columns)]
        bare = (table.grid.kinds[order, 0] <= MISSING) & ((kinds == TEXT) | (kinds <= MISSING)).any(axis=1)
        cells[bare[:, None] & (kinds >= YEAR)] = ""
    rows = dict(zip(order, _under_their_groups(cells), strict=True))
    numbers = {row for row in order if table.grid.turned and _is_numbers(table.grid.kinds[row, columns])}
    for row in table.headers:
        cells = table.grid.cells[row, columns]
        if row not in numbers and None not in cells and len(set(map(str, cells))) == len(cells):
            return {column: str(cell) for column, cell in zip(columns, cells, strict=True)}

    def names_from(used: list[int]) -> list[str]:
        lines = [rows[row] for row in sorted(used)]
        return [", ".join(filter(None, (line[at] for line in lines))) for at in range(len(columns))]

    used: list[int] = []
    for row in sorted(order, key=numbers.__contains__):
        if len(set(names_from([*used, row]))) > len(set(names_from(used))):
            used.append(row)
    return dict(zip(columns, names_from(used), strict=True))


def _is_numbers(kinds: np.ndarray) -> bool:
    return bool((kinds >= YEAR).sum() > (kinds == TEXT).sum())


def _under_their_groups(cells: np.ndarray) -> list[list[str]]:
    """Header rows, in which a group's name is written once. It ends where a group above it does."""
    rows, begins = [], np.zeros(cells.shape[1], bool)
    for row in cells:
        texts = np.array(["" if cell is None else str(cell) for cell in row], object)
        sources = np.where(begins | ~pd.isna(row) | (len(cells) == 1), np.arange(len(row)), 0)
        rows.append(list(filled := texts[np.maximum.accumulate(sources)]))
        begins[1:] |= filled[1:] != filled[:-1]
    return rows


def _keys(table: Table, columns: list[int], timeline: Timeline | None) -> list[int]:
    """The columns that say which product a row belongs to."""
    if table.grid.turned:
        return []
    periods = [None] * len(table.body) if timeline is None else timeline.cells
    keys: list[int] = []
    combined = [(str(period),) for period in periods]
    # A unit, or whether a figure is actual or forecast, names a series only where nothing else does.
    last = [column for column in columns if words.UNIT.are(table.name(column)) or _is_status(table, column)]
    named = [column for column in columns if words.PRODUCT.within(table.name(column)) and column not in last]
    for column in dict.fromkeys([*named, *(column for column in columns if column not in last), *last]):
        kinds, name = table.kinds(column), table.name(column)
        is_text = (kinds == TEXT).sum() > (kinds >= STAMP).sum()
        is_code = words.PRODUCT.are(str(name).lower().removesuffix("id")) or words.plain(name) == "id"
        patchy = kinds[0] <= MISSING or ((kinds <= MISSING).mean() > 0.1 and column not in named)
        if patchy or not (is_text or is_code):
            continue
        cells = _filled_down(table, column)
        wider: list[Any] = [(*row, cell) for row, cell in zip(combined, cells, strict=True)]
        distinct = len(set(cells))
        repeats = distinct < len(cells)
        # Products need not overlap in time, so a column that is called one always counts.
        separates = len(set(wider)) > len(set(combined)) and (timeline is not None or column in named)
        if repeats and (separates or (column in named and is_text and not keys and distinct > 1)):
            keys, combined = [*keys, column], wider
    alone = [column for column in named if (table.kinds(column) == TEXT).all()]
    return keys or [column for column in alone if len(set(map(str, table.cells(column)))) == 1][:1]


def _is_status(table: Table, column: int) -> bool:
    texts = set(table.cells(column)[table.kinds(column) == TEXT])
    return len(texts) < 10 and any(map(marks.ACTUAL.within, texts)) and any(map(marks.status_of, texts))


def _filled_down(table: Table, column: int) -> list[str]:
    filled = accumulate(table.cells(column), lambda above, cell: above if cell is None else cell, initial="")
    return [str(cell) for cell in filled][1:]


def _groups(table: Table, keys: list[int]) -> dict[tuple[str, ...], Indices]:
    """Each product's positions in the body."""
    if not keys:
        return {(): np.arange(len(table.body))}
    groups: dict[tuple[str, ...], list[int]] = {}
    spellings: dict[tuple[str, ...], tuple[str, ...]] = {}
    for row, key in enumerate(zip(*(_filled_down(table, column) for column in keys), strict=True)):
        groups.setdefault(spellings.setdefault(tuple(map(spelling, key)), key), []).append(row)
    return {key: np.array(rows) for key, rows in groups.items()}


def _parts_across(table: Table, timeline: Timeline, numeric: list[int]) -> dict[int, str]:
    """Each column's month or quarter, where years run down and their parts across."""
    stamps = {column: stamp_of(table.name(column)) for column in numeric}
    parts = {c: f"{s.kind[0].upper()}{s.part}" for c, s in stamps.items() if s and is_yearless(s)}
    years = len(timeline.columns) == 1 and (table.kinds(timeline.columns[0]) >= STAMP).any()
    return parts if years and len(parts) >= max(2, len(numeric) - 2) else {}


def sums_of_others(
    table: Table,
    timeline: Timeline | None,
    groups: dict[Key, Indices],
    columns: dict[int, str],
    options: ReadOptions,
) -> set[Member]:
    """The products and columns that are the total of others, as their figures show."""

    @cache
    def figures(key: Key, column: int) -> pd.Series:
        rows = groups[key][table.grid.kinds[table.body[groups[key]], column] >= YEAR][:_SAMPLE]
        cells = list(table.grid.cells[table.body[rows], column])
        try:
            with collected():
                values = figures_of(cells, str, options.decimal, table.grid.separator)
        except BayesBassError:  # which is refused when the product is read
            return pd.Series(dtype=float)
        periods = [str(timeline.cells[row] if timeline else row) for row in rows]
        return pd.Series(values, periods).groupby(level=0).sum()

    found: set[Member] = set()
    for family in _families(groups, columns):
        named = {member for member, name in family.items() if words.TOTAL.within(name) or _WHOLE.within(name)}
        ends = [next(iter(family)), next(reversed(family))] if len(family) <= _FEW else []
        # All the totals that are named have the same parts, which are put together once.
        for totals in [named] if named else [{end} for end in ends]:
            if len(others := [member for member in family if member not in totals]) > 1:
                parts = _Parts(pd.DataFrame([figures(*member) for member in others]).T.fillna(0))
                same = len({member[0] for member in family}) == 1
                for total in totals:
                    if parts.add_up_to(figures(*total), family[total], bool(named)):
                        found |= {total} if same else {(total[0], column) for column in columns}
    return found


def _families(groups: dict[Key, Indices], columns: dict[int, str]) -> Iterator[dict[Member, Any]]:
    """Series that differ only in their column, or in one part of their name; each with that difference."""
    for key in groups if len(columns) > 2 else ():
        yield {(key, column): name for column, name in columns.items()}
    for level in range(len(next(iter(groups)))):
        siblings: dict[Key, list[Key]] = {}
        for key in groups:
            siblings.setdefault(key[:level] + key[level + 1 :], []).append(key)
        for keys in siblings.values():
            yield from ({(key, column): key[level] for key in keys} for column in list(columns)[:5])


class _Parts:
    """Series by period, of which another may be the total."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.table, self.sums = table, table.sum(axis=1)
        self.largest = cache(lambda periods: table.loc[list(periods)].sum().max())

    def add_up_to(self, total: pd.Series, name: Hashable, suggestive: bool) -> bool:
        shared = total.index.intersection(self.table.index)
        total, sums = total.loc[shared], self.sums.loc[shared]
        # It may take in products that are not listed, but is never less than one that is.
        if words.TOTAL.are(name):
            return bool(total.sum() >= self.largest(tuple(shared)))
        if suggestive:
            return len(shared) > 0 and bool(np.isclose(total.sum(), sums.sum(), rtol=0.01, atol=0))
        # In an unknown language the sum must hold in every period. Multiples of one series, such as a low, a
        # middle and a high case, can do that by chance.
        exact, parts = len(shared) > 3 and np.allclose(total, sums, rtol=1e-6, atol=0), self.table.loc[shared]
        return bool(exact and (parts.sum() > 0).sum() > 1 and np.linalg.matrix_rank(parts, rtol=0.01) > 1)
