"""The series that a table holds: one a column, or one a product where the table is long."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.data.column import Column, check_length
from bayesbass.data.figures import figures_of, proven_mark
from bayesbass.errors import warn
from bayesbass.io.grid import MISSING, ONE_COLUMN, STAMP, TEXT, YEAR, Options
from bayesbass.io.layout import Indices, Table
from bayesbass.io.timeline import Timeline, column_number
from bayesbass.periods import words
from bayesbass.periods.calendar import label_text
from bayesbass.periods.cells import is_missing, shown
from bayesbass.periods.labels import labels_of
from bayesbass.periods.stamps import is_yearless, numbers_of, stamp_of


@dataclass
class Product:
    """One series of a table, not yet read, so that a fault in it does not stop the others."""

    name: str | None
    aliases: list[str]  # what else `value=` may call it
    offered: bool  # False for counters, constants and totals, which are read only by name
    read: Callable[[str], Column] = field(repr=False)  # takes what messages should call it
    measure: str | None = None  # its column's name, where that is added to the product's to make `name`


def products_of(table: Table, timeline: Timeline | None, options: Options) -> list[Product]:
    taken = timeline.columns if timeline else []
    others = [column for column in range(table.grid.kinds.shape[1]) if column not in taken]
    keys = _keys(table, others, timeline)
    others = [column for column in others if column not in keys]
    numeric = [column for column in others if _holds_figures(table, column)]
    reader = _Reader(table, timeline, options, numeric, [c for c in others if c not in numeric])
    if timeline and not keys and (parts := _parts_across(table, timeline, numeric)):
        return [Product(None, [], True, partial(reader.stacked, parts))]
    offered = _offered(table, numeric)
    names = _names(table, numeric)
    products = []
    for key, rows in _groups(table, keys).items():
        for column in others:
            if column not in numeric and (key or not table.names(column)):
                continue
            own = names.get(column) or table.name(column)
            number = column_number(table, column)
            name_parts = [*key, *([own or number] if len(offered) > 1 or column not in offered else [])]
            name = ", ".join(name_parts) if key or len(offered) > 1 else own
            aliases = [*key, *table.names(column), number, str(table.grid.columns[column])]
            aliases += [f"{', '.join(key)}, {own}"] if key else reader.remarks(rows)
            measure = name_parts[-1] if key and len(name_parts) > len(key) else None
            read = partial(reader.series, rows, column, key)
            products.append(Product(name, aliases, column in offered, read, measure))
    return products


def _holds_figures(table: Table, column: int) -> bool:
    """Whether a column is meant to be figures, though some may be mistyped."""
    kinds, name = table.kinds(column), table.name(column)
    figures, texts = (kinds >= YEAR).sum(), table.cells(column)[kinds == TEXT]
    if len(texts) and not figures:  # such as 1.2m, 3.4m
        numeric = sum(str(cell)[0].isdecimal() for cell in texts) > len(texts) / 2
        return (numeric or words.SALES.are(name)) and len(set(map(str, texts))) > 1
    return bool(figures and (figures >= (kinds > MISSING).sum() / 3 or words.SALES.within(name)))


def _offered(table: Table, numeric: list[int]) -> list[int]:
    """The columns that could be the series, once counters, constants and sums of the others are set aside."""

    def is_filler(column: int) -> bool:
        name, cells = table.name(column), table.cells(column)[table.kinds(column) > MISSING]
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

    columns = [column for column in numeric if not is_filler(column)] or numeric
    parts = [column for column in columns if not words.TOTAL.are(table.name(column))]
    return parts if len(parts) > 1 else columns


def _names(table: Table, columns: list[int]) -> dict[int, str]:
    """A name for each column, from as few header rows as tell the columns apart."""
    rows = [list(table.grid.cells[row, columns]) for row in table.headers]
    for row in rows:
        if None not in row and len(set(map(str, row))) == len(row):
            return {column: str(cell) for column, cell in zip(columns, row, strict=True)}
    names: list[list[str]] = [[] for _ in columns]
    for _, row in sorted(zip(table.headers, rows, strict=True), key=lambda pair: pair[0]):
        # A group's name is written once, above its first column.
        filled = pd.Series(row, dtype=object).ffill().tolist() if len(rows) > 1 else row
        wider = [
            [*name, str(cell)] if not pd.isna(cell) else name
            for name, cell in zip(names, filled, strict=True)
        ]
        if len(set(map(tuple, wider))) > len(set(map(tuple, names))):
            names = wider
    return {column: ", ".join(name) for column, name in zip(columns, names, strict=True)}


def _keys(table: Table, columns: list[int], timeline: Timeline | None) -> list[int]:
    """The columns that say which product a row belongs to."""
    if table.grid.turned:
        return []
    periods = [None] * len(table.body) if timeline is None else timeline.cells
    keys: list[int] = []
    combined = [(str(period),) for period in periods]
    named = [column for column in columns if words.PRODUCT.within(table.name(column))]
    for column in [*named, *(column for column in columns if column not in named)]:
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


def _filled_down(table: Table, column: int) -> list[str]:
    filled = accumulate(table.cells(column), lambda above, cell: above if cell is None else cell, initial="")
    return [str(cell) for cell in filled][1:]


def _groups(table: Table, keys: list[int]) -> dict[tuple[str, ...], Indices]:
    """Each product's positions in the body."""
    if not keys:
        return {(): np.arange(len(table.body))}
    groups: dict[tuple[str, ...], list[int]] = {}
    spellings: dict[tuple[str, ...], tuple[str, ...]] = {}  # Acme and ACME are one product
    for row, key in enumerate(zip(*(_filled_down(table, column) for column in keys), strict=True)):
        groups.setdefault(spellings.setdefault(tuple(map(str.casefold, key)), key), []).append(row)
    return {key: np.array(rows) for key, rows in groups.items()}


def _parts_across(table: Table, timeline: Timeline, numeric: list[int]) -> dict[int, str]:
    """Each column's month or quarter, where years run down and their parts across."""
    stamps = {column: stamp_of(table.name(column)) for column in numeric}
    parts = {c: f"{s.kind[0].upper()}{s.part}" for c, s in stamps.items() if s and is_yearless(s)}
    years = len(timeline.columns) == 1 and (table.kinds(timeline.columns[0]) >= STAMP).any()
    return parts if years and len(parts) >= max(2, len(numeric) - 2) else {}


class _Reader:
    """Turns the cells of one product into a `Column`."""

    def __init__(
        self, table: Table, timeline: Timeline | None, options: Options, numeric: list[int], texts: list[int]
    ) -> None:
        self._table, self._timeline, self._options, self._texts = table, timeline, options, texts
        self._mark = cache(lambda: proven_mark(table.grid.cells[table.body][:, numeric].ravel()))

    def remarks(self, rows: Indices) -> list[str]:
        """Text that every one of these rows repeats, such as a unit or an indicator's name."""
        cells = self._table.grid.cells[self._table.body[rows, None], np.array(self._texts[:20], np.intp)].T
        return [
            line[0] for line in cells if isinstance(line[0], str) and all(cell == line[0] for cell in line)
        ]

    def stacked(self, parts: dict[int, str], where: str) -> Column:
        table, years = self._table, self._timeline.cells if self._timeline else []
        at = [(row, column) for row in table.body for column in parts]
        labels = [f"{year} {part}" for year in years for part in parts.values()]
        cells = [table.grid.cells[cell] for cell in at]
        return self._column(cells, labels, [table.row(*cell) for cell in at], [], where)

    def series(self, rows: Indices, column: int, key: tuple[str, ...], where: str) -> Column:
        table, body = self._table, self._table.body[rows]
        check_length(where, len(rows))
        cells = list(table.grid.cells[body, column])
        numbers = [table.row(row, column) for row in body]
        labels = None if self._timeline is None else [self._timeline.cells[row] for row in rows]
        grid = table.grid
        if labels is None and not key and (grid.turned or grid.separator in (None, ONE_COLUMN)):
            # With no labels to go by, an empty row between figures can only be a missing period.
            slots = table.grid.rows[body] - table.grid.rows[body[0]]
            check_length(where, slots[-1] + 1)
            spread = np.full(slots[-1] + 1, None)
            spread[slots] = grid.cells[body, column]
            cells = list(spread)
            numbers = [numbers[0] + (0 if table.grid.turned else slot) for slot in range(len(cells))]
        row = next(iter(table.loose[grid.kinds[table.loose, column] >= YEAR]), None)
        if row is not None:
            warn(
                f"{where}, row {table.row(row, column)}: {shown(table.grid.cells[row, column])} stands "
                "apart from the table and has no period, so it was left out. Give it one if it belongs."
            )
        return self._column(cells, labels, numbers, [*table.names(column), *key, *self.remarks(rows)], where)

    def _column(
        self, cells: list[Any], labels: list[Any] | None, rows: list[int], said: list[str], where: str
    ) -> Column:
        if labels is not None:
            # A row with neither a period nor a figure is a note, a subheading or another product's.
            usual = Counter(stamp_of(label) is not None for label in labels[:100]).most_common(1)[0][0]
            dated = [(stamp_of(label) if usual else label) is not None for label in labels]
            keep = [i for i, cell in enumerate(cells) if dated[i] or not is_missing(cell)]
            cells, labels, rows = ([line[i] for i in keep] for line in (cells, labels, rows))

        def place(index: int) -> str:
            label = f" ({label_text(labels[index])[:40]})" if labels and labels[index] is not None else ""
            return f"{where}, row {rows[index]}{label}"

        options = self._options
        values = figures_of(cells, place, options.decimal, self._table.grid.separator, self._mark)
        # A totals row shows itself by its sum, whatever language its label is in.
        odd_last = labels and len(labels) > 2 and (labels[-1] is None or (usual and not stamp_of(labels[-1])))
        if labels and odd_last and np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-3, atol=0):
            values, labels, rows = values[:-1], labels[:-1], rows[:-1]
        periods = labels_of(labels, lambda i: f"{where}, row {rows[i]}", options.dayfirst) if labels else None
        hinted = words.hints_at_totals([*said, *self._table.titles])
        return Column(values, periods, None, words.stated_kind(said), where, tuple(rows), "row", hinted)
