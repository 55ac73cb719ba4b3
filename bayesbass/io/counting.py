"""The series that a list of events gives: counts of its rows, and sums of its columns."""

from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError, suggestion, warn
from bayesbass.io.events import HAPPENED, Events, times_of
from bayesbass.io.grid import STAMP, TEXT, ReadOptions
from bayesbass.io.layout import Indices
from bayesbass.io.products import Product
from bayesbass.io.series.column import Column
from bayesbass.io.series.figures import figures_of
from bayesbass.io.series.meaning import moves_slowly
from bayesbass.io.series.tally import Tally
from bayesbass.io.sheets.statuses import failed_rows
from bayesbass.io.timeline import column_number
from bayesbass.periods import measures, words
from bayesbass.periods.cells import shown, spelling

_ITEM = words.Words("(product|item|sku|model|brand|produkt|produit|producto|produto|artikel)(_(name|id))?")
_KIND = words.Words("plan tier category country region market")


def event_products(events: Events, options: ReadOptions, apart: bool) -> list[Product]:
    """The count of the rows, and the sum of each column: for the whole list, or `apart` for each product."""
    table, where = events.table, events.table.grid.where
    if options.cumulative:
        raise BayesBassError(
            f"{where}: the rows are events to count, and hold no running totals. Drop cumulative=True."
        )
    dated = _dated_rows(events)
    times = cache(lambda: times_of(table, events.when, dated, options))
    tally = cache(lambda: Tally(times(), str(options.every), where))
    columns = [column for column in range(table.grid.kinds.shape[1]) if column not in events.rivals]
    # A failed row still shows that the list covers its day, so it counts towards the list's span.
    failed = failed_rows(table, dated, columns) if options.trim else np.zeros(len(dated), bool)
    key = next((c for kind in (_ITEM, _KIND) for c in columns if kind.are(table.name(c))), None)
    groups: dict[str, Indices] = {}
    if key is not None and (apart or options.value is not None):
        names = pd.Series(["(blank)" if cell is None else str(cell) for cell in table.cells(key)[dated]])
        by_spelling = names.groupby(
            names.map({name: spelling(name) for name in set(names)}), sort=False
        ).indices
        groups = {names[rows[0]]: rows for rows in sorted(by_spelling.values(), key=lambda rows: rows[0])}

    def series(rows: Indices, column: int | None, place: str) -> Column:
        rows = rows[~failed[rows]]
        if not len(rows):
            raise BayesBassError(f"{place}: every row is marked as failed. Pass trim=False to count them.")
        amounts = np.ones(len(rows)) if column is None else _amounts(events, column, dated[rows], options)
        if column is not None and options.cumulative is None:
            _refuse_readings(events, column, times()[rows], amounts, place, options)
        return tally().column(rows, amounts, place, options.trim)

    products = []
    parts: dict[str | None, Indices] = {} if apart and groups else {None: np.arange(len(dated))}
    for name, rows in (parts | groups).items():
        whole = apart or name is None
        products.append(Product(name, [], whole, partial(series, rows, None)))
        for column in (column for column in events.figures if column != key):
            own, number = table.name(column) or column_number(table, column), str(table.grid.columns[column])
            aliases = [own, number] if whole else []
            called, measure = (f"{name}, {own}", own) if name else (own, None)
            products.append(Product(called, aliases, False, partial(series, rows, column), measure))
    _check_choices(events, options, products)
    return products


def _refuse_readings(
    events: Events, column: int, times: pd.Index, amounts: Floats, where: str, options: ReadOptions
) -> None:
    """Asks before it adds up figures that may each be a reading of one level."""
    name = events.table.name(column)
    if measures.names_flow(name):
        return
    order = times.argsort()
    gaps = np.diff(times.asi8[order]) if isinstance(times, pd.DatetimeIndex) else np.zeros(1)
    # One level has one reading at a time.
    alone = len(gaps) > 4 and np.mean(gaps == 0) < 0.1 and not events.identified
    if measures.stated_kind([name]) or measures.says_percent(name):
        cause = "its header names a level"
    elif alone and measures.names_reading(name):
        cause = "its header names a reading"
    elif alone and np.ptp(gaps) and np.mean(np.diff(gaps) == 0) >= 0.7:
        cause = "the rows keep to a clock, at steps that change"
    elif alone and moves_slowly(amounts[order]):
        cause = "each figure is close to the one before"
    else:
        return
    raise BayesBassError(
        f"{where}: {shown(name or 'the column')} may hold readings of a level, as {cause}. Pass "
        f"cumulative=True to take the last reading in each {options.every}, or cumulative=False to add the "
        "figures up."
    )


def _check_choices(events: Events, options: ReadOptions, products: list[Product]) -> None:
    table, where = events.table, events.table.grid.where
    names = [table.name(column) or column_number(table, column) for column in events.figures]
    known = {words.plain(name) for product in products for name in (product.name, *product.aliases)}
    if options.value is not None and words.plain(options.value) not in known:
        choice = f"Pass value= one of {', '.join(map(repr, names))}, or drop it" if names else "Drop value="
        raise BayesBassError(
            f"{where}: there is no column of figures called {options.value!r}. {choice} to count the rows."
            f"{suggestion(options.value, names)}"
        )
    columns = range(table.grid.kinds.shape[1])
    # Nothing but dates and figures may be a series with gaps, whose rows nobody means to count.
    bare = len(columns) == len(events.rivals) + len(names)
    amounts = [name for name in names if words.SALES.within(name) or measures.names_reading(name)]
    amounts = amounts or names * bare
    if options.value is None and amounts:
        warn(
            f"{where}: each row was counted as one adoption. Pass value={amounts[0]!r} to add that column up."
        )
    if len(events.rivals) > 1 and sum(HAPPENED.within(table.name(c)) for c in events.rivals) != 1:
        used = table.name(events.when) or column_number(table, events.when)
        warn(f"{where}: several columns hold dates, and {used!r} was used. Pass period= to choose.")


def _dated_rows(events: Events) -> Indices:
    table, grid = events.table, events.table.grid
    kinds, cells = table.kinds(events.when), table.cells(events.when)
    undated = []
    for row in np.flatnonzero(kinds < STAMP):
        lead = next(cell for cell in grid.cells[table.body[row]] if cell is not None)
        if (kinds[row] == TEXT and cells[row] == table.name(events.when)) or words.TOTAL.are(lead):
            continue
        if kinds[row] == TEXT:
            raise BayesBassError(
                f"{grid.where}, row {grid.rows[table.body[row]]}: {shown(cells[row])} is not a date. "
                "Correct it or drop the row."
            )
        undated.append(grid.rows[table.body[row]])
    if undated:
        warn(
            f"{grid.where}, row {undated[0]}: the date is missing, so the row was left out, of "
            f"{len(undated):,} in all. Fill in the dates of those that belong."
        )
    return np.flatnonzero(kinds >= STAMP)


def _amounts(events: Events, column: int, rows: Indices, options: ReadOptions) -> Any:
    table, grid = events.table, events.table.grid
    codes, distinct = pd.factorize(table.cells(column)[rows])

    def place(code: int) -> str:
        return f"{grid.where}, row {grid.rows[table.body[rows[np.argmax(codes == code)]]]}"

    amounts = np.append(figures_of(list(distinct), place, options.decimal, grid.separator), np.nan)[codes]
    if (blank := np.isnan(amounts)).any():
        warn(
            f"{place(codes[blank][0])}: there is no figure, so the row adds nothing, of {blank.sum():,} in "
            "all. Fill them in, or write 0."
        )
    return np.where(blank, 0.0, amounts)
