"""From whatever the user passed as `data` to its series, and to the one that they mean."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError, collected, suggestion
from bayesbass.io.blocks import blocks_of
from bayesbass.io.coarsening import coarsened
from bayesbass.io.endings import Mark, marked_labels, rows_to_keep
from bayesbass.io.events import event_products, events_in
from bayesbass.io.figures import figures_of, in_percent
from bayesbass.io.files import file_grids, is_file, name_of
from bayesbass.io.frames import as_pandas, holds_row_numbers
from bayesbass.io.grid import TEXT, Grid, ReadOptions, frame_grid
from bayesbass.io.layout import table_of
from bayesbass.io.products import Product
from bayesbass.io.roles import series_in
from bayesbass.io.series import Column, as_stated, check_length, described
from bayesbass.io.timeline import column_number, doubt_labels, refuse_cross_section, timeline_of
from bayesbass.periods import words
from bayesbass.periods.cells import tidy
from bayesbass.periods.labels import labels_of


class Contents:
    """The series in a file or a DataFrame. Unless they are wanted `apart`, a list of events is one."""

    def __init__(self, source: object, options: ReadOptions, apart: bool = False) -> None:
        source, self._options = as_pandas(source), options
        if isinstance(source, pd.DataFrame | pd.Series):
            grids, self.where = [frame_grid(pd.DataFrame(source), "data")], "data"
        elif is_file(source):
            grids, self.where = file_grids(source, options), name_of(source)
        else:
            raise BayesBassError(
                f"path must be a file's path, an open file or a DataFrame; got a {type(source).__name__}. "
                "For a list or an array, use Adoption."
            )
        self._products = _named(_products_on(grids, options, apart, self.where))
        counts, seen = Counter(product.name for product in self._products), Counter[str]()
        for product in self._products:
            if product.name and counts[product.name] > 1:
                seen[product.name] += 1
                product.aliases.append(product.name)
                product.name += f" ({seen[product.name]})"
        if not any(product.offered for product in self._products):
            formulas = any(str(cell)[0] == "=" for grid in grids for cell in grid.cells[grid.kinds == TEXT])
            remedy = (
                "Its formulas were never calculated. Recalculate and save it, so that it holds their results."
                if formulas
                else "The table needs one of adoptions, with or without one of periods."
            )
            raise BayesBassError(
                f"{self.where}: there are no values: no column or row of numbers was found. {remedy}"
            )

    def all(self, value: object = None) -> list[Product]:
        """Every series on offer, or those that `value` names."""
        if value is None:
            return [product for product in self._products if product.offered]
        text = str(value).strip()
        tests = [
            lambda product: product.name == text,
            lambda product: text in (product.name, *product.aliases),
            lambda product: words.plain(text) in map(words.plain, (product.name, *product.aliases)),
        ]
        for test in tests[: 3 if words.plain(text) else 2]:
            if found := [product for product in self._products if test(product)]:
                return [product for product in found if product.offered] or found
        names = [product.name for product in self.all() if product.name]
        hint = suggestion(text, names)
        remedy = (
            f"Pass value= one of {_listed(names)}.{hint}" if names else "It holds only one, so drop value=."
        )
        raise BayesBassError(f"{self.where}: there is no series called {value!r}. {remedy}")

    def column(self, product: Product) -> Column:
        """The product's figures, of the kind and in the periods that the user asked for."""
        return self._as_asked(self._as_written(product))

    def _as_written(self, product: Product) -> Column:
        several = product.name and sum(other.offered for other in self._products[:1000]) > 1
        column = product.read(f"{self.where} [{product.name}]" if several else self.where)
        return replace(column, name=product.name)

    def _as_asked(self, column: Column) -> Column:
        column, every = as_stated(column, self._options.cumulative), self._options.every
        return coarsened(column, every) if every else column

    def one(self, value: object = None) -> Column:
        """The only series, or the one that `value` names."""
        found = self.all(value)
        if len(found) == 1:
            return self.column(found[0])
        if len(found) <= 5 and (twin := self._twin(found)):
            return self._as_asked(twin)
        names = [product.name or "" for product in found]
        raise BayesBassError(
            f"{self.where}: there are {len(found)} series: {_listed(names)}. Choose one with value=, as in "
            f"read(..., value={names[0]!r}), or get them all from read_all."
        )

    def _twin(self, products: list[Product]) -> Column | None:
        """The one series, if the other columns are its running total, lagged or not, or that squared."""
        try:
            with collected():
                columns = [self._as_written(product) for product in products]
        except BayesBassError:
            return None
        for product, each in zip(products, columns, strict=True):
            forms = {
                _form(each.values, other.values): twin
                for twin, other in zip(products, columns, strict=True)
                if other is not each
            }
            if None in forms:
                continue
            totals = [name for name in ("total", "lagged") if name in forms]
            if not totals:
                continue
            column = replace(self._as_written(product), cumulative=False)
            if not self._options.cumulative:
                return column
            if totals[0] == "total":
                return replace(self._as_written(forms["total"]), cumulative=True)
            before = np.nan_to_num(columns[products.index(forms["lagged"])].values)
            return replace(column, values=before + column.values, cumulative=True)
        return None


def _form(each: np.ndarray, other: np.ndarray) -> str | None:
    """How `other` follows from the adoptions in `each` period, as the columns of Bass's regression do."""
    if len(each) != len(other) or len(each) < 2:
        return None
    for way in (1, -1):  # the newest row may come first
        total, seen = np.nancumsum(each[::way]), np.nan_to_num(other[::way])
        lagged = np.append(0, total[:-1])
        for name, form in {
            "total": total,
            "lagged": lagged,
            "square": total**2,
            "its square": lagged**2,
        }.items():
            if np.allclose(form, seen, rtol=1e-3, atol=0) and (name == "total" or len(each) > 2):
                return name
    return None


def _products_on(
    grids: list[Grid], options: ReadOptions, apart: bool, where: str
) -> list[tuple[Grid, list[Product]]]:
    """The products of each table that counts."""
    grids = [block for grid in grids for block in blocks_of(grid)]
    notes = tuple(note for grid in grids[:50] for note in grid.notes()) if len(grids) > 1 else ()
    lists, sheets = [], []
    faults: list[tuple[Grid, BayesBassError]] = []
    for grid in grids:
        try:
            if (events := events_in(grid, options)) and (len(events.table.body) > 4 or len(grids) == 1):
                lists.append(events)
            elif table := table_of(replace(grid, elsewhere=notes), options.period):
                sheets.append((table, timeline_of(table, options)))
        except BayesBassError as error:
            faults.append((grid, error))
    # A cover sheet has a number or two. Where some sheet has a real table, only such sheets count.
    worth = [(len(table.body) > 1, timeline is not None and timeline.dated) for table, timeline in sheets]
    best = (True, True) if lists else max(worth, default=None)
    if faults and best != (True, True):
        raise faults[0][1]
    if lists and not options.every and best not in worth:
        raise lists[0].refusal()
    if options.period is not None and sheets and not lists and not any(timeline for _, timeline in sheets):
        table = max((table for table, _ in sheets), key=lambda table: len(table.body))
        names = [table.name(c) or column_number(table, c) for c in range(table.grid.kinds.shape[1])]
        raise BayesBassError(
            f"{where}: there is no column {options.period!r}. Pass period= one of {_listed(names)}."
        )
    found = [(events.table.grid, event_products(events, options, apart)) for events in lists if options.every]
    for (table, timeline), merit in zip(sheets, worth, strict=True):
        if merit == best:
            try:
                refuse_cross_section(table, timeline, options)
                found.append((table.grid, series_in(table, timeline, options)))
            except BayesBassError as error:
                faults.append((table.grid, error))
    if faults and not any(product.offered for _, products in found for product in products):
        raise faults[0][1]
    return found + [(grid, [_unreadable(grid, error)]) for grid, error in faults]


def _unreadable(grid: Grid, error: BayesBassError) -> Product:
    """A table with a fault, which stops only those who ask for it, by its heading or a word in its header."""

    def read(where: str) -> Column:
        raise error

    texts = [str(cell) for cell in grid.cells[:10][grid.kinds[:10] == TEXT]]
    return Product(f"the table from row {grid.rows[0]}", texts, True, read)


def _named(tables: list[tuple[Grid, list[Product]]]) -> list[Product]:
    """The products, named after their sheet or their table's heading where that tells them apart."""
    sheets = {grid.sheet for grid, _ in tables}
    names = Counter(
        (grid.sheet, product.name) for grid, products in tables for product in products if product.offered
    )
    headings = Counter((grid.sheet, grid.heading) for grid, _ in tables)
    for grid, products in tables:
        clash = any(names[grid.sheet, product.name] > 1 for product in products if product.offered)
        corner = _corner(grid) if clash and headings[grid.sheet, grid.heading] > 1 else None
        parts = [grid.sheet] * (len(sheets) > 1) + [corner, grid.heading] * clash
        place = ", ".join(part for part in parts if part)
        offered = sum(product.offered for product in products)
        alone = offered == 1 and (clash or sum(other.sheet == grid.sheet for other, _ in tables) == 1)
        for product in products:
            product.aliases += [part for part in (grid.heading, *parts) if part]
            if place:
                product.aliases.append(product.name or "")
                product.name = place if alone and product.offered else f"{place}, {product.name}"
    return [product for _, products in tables for product in products]


def _corner(grid: Grid) -> str | None:
    """What a table whose periods run across has to the left of them."""
    return str(grid.cells[0, 0]) if grid.turned and grid.kinds[0, 0] == TEXT else None


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return ", ".join(repr(name[:80]) for name in names[:12]) + more


def column_from(data: Any, cumulative: bool | None) -> Column:
    """The one series that `data` holds."""
    if isinstance(data, pd.DataFrame) or is_file(data):
        return Contents(data, ReadOptions(cumulative=cumulative)).one()
    if (converted := as_pandas(data)) is not data:
        return column_from(converted, cumulative)
    if isinstance(data, Mapping):
        data = pd.Series(data, dtype=object)
    elif isinstance(data, pd.Series) and holds_row_numbers(data.index):
        data = data.reset_index(drop=True)
    if isinstance(data, pd.Series):
        return column_from(pd.DataFrame(data), cumulative) if data.index.nlevels > 1 else _from_series(data)
    if not _is_flat(data):
        shape = f" of shape {data.shape}" if getattr(data, "shape", None) else ""
        raise BayesBassError(
            f"data must be one series of numbers; got {type(data).__name__}{shape}, which is not. "
            "Pass a flat list or array, a Series, a DataFrame or a file's path."
        )
    check_length("data", len(data))
    return described(Column(_values(data, Column(np.empty(0)))), [], signs=_has_signs(data))


def relabelled(column: Column, periods: Any) -> Column:
    """`column` with the labels that the user passed as `periods`."""
    if not _is_flat(periods) or len(periods) != len(column.values):
        got = len(periods) if _is_flat(periods) else repr(periods)[:40]
        raise BayesBassError(
            f"periods must hold one label for each of the {len(column.values)} values; got {got}."
        )
    periods, found = _with_marks(periods)
    labels = labels_of(periods, lambda index: f"periods, label {index + 1}")
    return _trimmed(replace(column, step=None, periods=labels), periods, found)


def _with_marks(labels: Any) -> tuple[Any, dict[int, Mark]]:
    """Only text can say that a row is a forecast or a year to date."""
    if not any(isinstance(label, str) for label in labels):
        return labels, {}
    return marked_labels([tidy(label) for label in labels])


def _trimmed(column: Column, labels: Any, found: dict[int, Mark]) -> Column:
    return (
        column.take(np.array(rows_to_keep(replace(column, periods=None), labels, found))) if found else column
    )


def _is_flat(data: object) -> bool:
    if hasattr(data, "__array__"):
        return np.ndim(data) == 1
    if not isinstance(data, Sequence) or isinstance(data, str | bytes | bytearray):
        return False
    return not (len(data) and pd.api.types.is_list_like(data[0]))


def _from_series(series: pd.Series) -> Column:
    check_length("data", len(series))
    name = None if series.name is None else tidy(str(series.name))
    unit = series.attrs.get("unit")
    column = Column(np.empty(0), None, name, unit=unit if isinstance(unit, str) else None)
    if len(series) and isinstance(series.index[-1], str) and words.TOTAL.within(series.index[-1]):
        series = series.iloc[:-1]
    labels, found = _with_marks(series.index)
    if len(series) and not series.index.equals(pd.RangeIndex(len(series))):
        column = replace(column, periods=labels_of(labels, column.place))
        if pd.api.types.is_string_dtype(column.labels):
            doubt_labels(column.labels, series.index.name, "data")
    column = _trimmed(replace(column, values=_values(series, column)), labels, found)
    return described(column, [name, column.unit], signs=_has_signs(series))


def _has_signs(data: Any) -> bool:
    return getattr(getattr(data, "dtype", None), "kind", "O") not in "iuf" and in_percent(data)


def _values(data: Any, column: Column) -> Floats:
    if isinstance(data, np.ma.MaskedArray):
        data = data.tolist()
    if hasattr(data, "__array__") and getattr(data, "dtype", None) != np.dtype(object):
        array = np.asarray(data)
        if array.dtype.kind in "iuf":
            return array.astype(float)
        data = array
    elif set(map(type, data)) <= {float, np.float64}:
        return np.array(data, float)
    return figures_of([tidy(cell) for cell in data], column.place)
