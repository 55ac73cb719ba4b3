"""Telling a list of events, with one row for each sign-up or order, from a series."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError, collected
from bayesbass.io.grid import MISSING, STAMP, TEXT, YEAR, Grid, ReadOptions
from bayesbass.io.layout import Indices, Table
from bayesbass.io.timeline import is_called
from bayesbass.periods import measures, words
from bayesbass.periods.calendar import calendar_of
from bayesbass.periods.labels import labels_of
from bayesbass.periods.stamps import is_yearless, stamp_of

_WHO = (
    "(user|customer|client|account|member|subscriber|order|transaction|invoice|event|signup|session|device|"
    "person|contact|lead|kunden?|bestell|auftrags?|rechnungs?|commande|pedido|cliente|usuario)"
)
_ONE_EACH = words.Words(
    f"{_WHO}(_?(id|no|nr|number|nummer|name|key|ref))? e_?mail(_address)? uuid (full_)?name"
)
_CODE = words.Words(f"(^|_)id$ {_WHO}_?(id|no|nr|number|nummer|key)$ zip postcode postal_code phone")
HAPPENED = words.Words(
    r"created\w* sign(ed)?_?up\w* regist\w* join\w* order(ed)? purchase\w* install\w* activat\w* adopt\w* "
    r"sold subscribed start\w* anmeld\w* bestell\w* kauf\w* inscri\w* _at$"
)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?Z?)?")
_GARBLED = re.compile(r"\D?[\d.,]+ ?[^\W\d]{1,8}")
_SAMPLE = 2000  # rows that show whether a table is a list


@dataclass(frozen=True)
class Events:
    table: Table
    when: int  # the column of dates
    rivals: list[int]  # all the columns that could be it
    figures: list[int]  # the columns that could be added up

    @property
    def identified(self) -> bool:
        """Whether a column such as ``order_id`` or ``email`` says that each row is someone's."""
        return any(_ONE_EACH.are(self.table.name(c)) for c in range(min(len(self.table.grid.columns), 50)))

    def refusal(self) -> BayesBassError:
        names = [self.table.name(column) for column in self.figures]
        summed = f", and value={names[0]!r} to add that column up instead" if names and names[0] else ""
        return BayesBassError(
            f"{self.table.grid.where}: the dates are repeated or irregular, so this looks like a list of "
            "events, with one row for each sign-up or order. Pass every='month' to read, to count the rows "
            f"(or 'day', 'week', 'quarter' or 'year'){summed}. If they are running totals, pass "
            "cumulative=True."
        )


def events_in(grid: Grid, options: ReadOptions) -> Events | None:
    """The list on `grid`, or None if it has a series or no dates."""
    found = _dated_table(grid, options)
    if found is None:
        return None
    table, dates = found
    others = [column for column in range(grid.kinds.shape[1]) if column not in dates]
    numeric = [c for c in others if 2 * (table.kinds(c) >= YEAR).sum() > (table.kinds(c) > MISSING).sum()]
    figures = [column for column in numeric if not _CODE.within(table.name(column))]
    # A year, or the day of the export, says less than a date that changes from row to row.
    variety = {column: len(set(table.cells(column)[:_SAMPLE])) for column in dates}
    rivals = [c for c in dates if variety[c] > 1 and YEAR not in table.kinds(c)[:_SAMPLE]]
    rivals = rivals or [max(dates, key=lambda column: variety[column])]
    when = next((column for column in rivals if HAPPENED.within(table.name(column))), rivals[0])
    events = Events(table, when, rivals, figures)
    periods = [c for c in (*figures, *dates) if c not in rivals and words.is_time(table.name(c))]
    if figures and options.period is None:
        # Beside a column of weeks or years that tells the rows apart as well, a date is only a remark.
        for column in periods:
            if len(set(table.cells(column)[:_SAMPLE])) >= variety[when] and variety[when] < 200:
                return None
    try:
        with collected():
            doubtful = rivals if figures else [when]
            return events if all(_is_list(replace(events, when=c), options) for c in doubtful) else None
    except BayesBassError:  # the reader that takes the table says what is wrong with its dates
        return events if options.every and not figures else None


def _dated_table(grid: Grid, options: ReadOptions) -> tuple[Table, list[int]] | None:
    top = grid.kinds[: _SAMPLE + 20]
    candidates = np.flatnonzero((top >= STAMP).sum(axis=0) >= max(2, len(top) / 4))[:50]
    dates, first = [], len(top)
    for column in map(int, candidates):
        rows = np.flatnonzero(top[:, column] >= STAMP)
        name = grid.cells[rows[0] - 1, column] if rows[0] else None
        stamp = stamp_of(grid.cells[rows[len(rows) // 2], column])
        if stamp is None or is_yearless(stamp):
            continue
        if stamp.kind == "number":
            named = words.names_period(name) or (HAPPENED.within(name) and stamp.part > 20_000)
            if not named or stamp.part < 1700 or _CODE.within(name) or (top[rows, column] == STAMP).any():
                continue
        # A preamble may have a date of its own, which the header then follows.
        texts = np.flatnonzero((top[:20, column] == TEXT) & ~(top[:20] >= STAMP).any(axis=1))
        start = (
            int(texts[-1]) + 1 if len(texts) and (rows < texts[-1]).sum() <= 3 < len(rows) else int(rows[0])
        )
        dates.append(column)
        first = min(first, start)
    if not dates:
        return None
    last = int(np.flatnonzero((grid.kinds[:, dates] >= STAMP).any(axis=1))[-1])
    while last + 1 < len(grid.rows) and _is_entry(grid, last + 1):
        last += 1
    headers = [row for row in range(max(first - 5, 0), first) if not (grid.kinds[row] >= STAMP).any()][-1:]
    table = Table(
        grid, np.arange(headers[0] + 1 if headers else first, last + 1), headers, [], np.empty(0, np.intp)
    )
    if options.period is not None:
        dates = [column for column in dates if is_called(table, column, options.period)]
    return (table, dates) if dates else None


def _is_entry(grid: Grid, row: int) -> bool:
    """Whether a row below the last date is an event without a sound date, not a total or a note."""
    filled = grid.cells[row, grid.kinds[row] > MISSING]
    aside = any(words.TOTAL.within(cell) or words.NOTE.within(cell) for cell in filled[:1])
    return grid.rows[row] == grid.rows[row - 1] + 1 and len(filled) > 1 and not aside


def _is_list(events: Events, options: ReadOptions) -> bool:
    """Whether the rows are events. A series, even in a long table, has one row for nearly every period."""
    table = events.table
    rows = np.flatnonzero(table.kinds(events.when) >= STAMP)[: None if options.every else _SAMPLE]
    head = rows[:_SAMPLE]
    if len(rows) < (2 if options.every else 5) or (options.cumulative and events.figures):
        return False
    names = [table.name(column) for column in range(min(table.grid.kinds.shape[1], 50))]
    texts = [column for column in range(len(names)) if column not in (*events.rivals, *events.figures)]
    distinct = {column: len(set(table.cells(column)[head])) / len(head) for column in texts}
    one_each = any(share > 0.8 and _ONE_EACH.are(names[column]) for column, share in distinct.items())
    sales = any(words.SALES.within(name) and not _CODE.within(name) for name in names)
    # Cells such as 1.2m are figures that could not be read, and counting their rows would hide that.
    garbled = any(all(_GARBLED.fullmatch(str(cell)) for cell in table.cells(c)[head]) for c in texts)
    bare = not (events.figures or sales or garbled)
    if options.every and (one_each or bare):
        return True
    times = times_of(table, events.when, rows, options)
    dated = isinstance(times, pd.DatetimeIndex)
    if isinstance(times, pd.PeriodIndex) and not any(
        words.DAY.are(name) or words.WEEK.are(name) for name in names
    ):
        times = times.start_time
    if not isinstance(times, pd.DatetimeIndex):
        return bare and one_each and not times.is_unique
    if bare and one_each:
        return True
    keys = [column for column, share in distinct.items() if share <= 0.5]
    keys += [column for column in events.figures if words.PRODUCT.within(table.name(column))]
    gaps = _gaps(times, [table.cells(column)[rows] for column in keys])
    asked = [c for c in events.figures if options.value is not None and is_called(table, c, options.value)]
    said = [table.name(column) for column in asked or events.figures]
    # A running total may be read off several times a day.
    if not one_each and times.is_unique and measures.stated_kind(said):
        return False
    if np.mean(gaps == 0) > 0.1 or not dated:
        return bool(np.mean(gaps == 0) > (0.1 if dated else 0.6))
    if measures.hints_at_totals(said) or any(map(measures.says_percent, said)):
        return False
    # Without every=, sound figures at uneven dates may be running totals, which a later check asks about.
    timed = len(set(times[:200].time)) > min(len(times), 200) / 2
    irregular = np.mean(gaps == 1) < (0.5 if sales and not timed else 0.8)
    happened = HAPPENED.within(table.name(events.when)) or np.mean(gaps == 0) > 0.02
    return bool(irregular and (bare or one_each or timed or happened or options.every))


def _gaps(times: pd.DatetimeIndex, keys: list[Any]) -> Floats:
    """The periods between each product's rows: 0 where two share a day, unless the rows keep to hours."""
    for known in (times, times.normalize()):
        distinct = known.unique().sort_values()
        positions = calendar_of(distinct).positions
        if np.mean(np.diff(positions, prepend=-1) == 1) >= 0.8:
            break
    # A product's name may be written only beside its first row.
    table = pd.DataFrame({"at": positions[distinct.get_indexer(known)], "all": 0})
    table = table.assign(**{f"key {n}": pd.Series(pd.factorize(cells)[0]) for n, cells in enumerate(keys)})
    table = table.mask(table < 0).ffill().fillna(-1).sort_values("at")
    gaps = table.groupby(list(table.columns[1:]))["at"].diff().dropna()
    return gaps.to_numpy() if len(gaps) else np.ones(1)


def times_of(table: Table, column: int, rows: Indices, options: ReadOptions) -> pd.Index:
    cells = table.cells(column)[rows]
    if all(isinstance(cell, str) and _PLAIN_ISO.fullmatch(cell) for cell in cells):
        times = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True)  # twenty times as fast
        if not times.hasnans:
            return times.tz_localize(None)
    codes, distinct = pd.factorize(cells)
    first = table.body[rows[np.unique(codes, return_index=True)[1]]]
    grid = table.grid
    return labels_of(list(distinct), lambda i: f"{grid.where}, row {grid.rows[first[i]]}", options.dayfirst)[
        codes
    ]
