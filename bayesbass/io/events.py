"""A list of events, with one row for each sign-up or order: telling it from a series, and counting it."""

import re

# ruff: noqa: RUF001 (the look-alike characters are the ones to be recognised)
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError, collected, suggestion, warn
from bayesbass.io.coarsening import Tally
from bayesbass.io.endings import KEEP
from bayesbass.io.figures import figures_of
from bayesbass.io.grid import MISSING, STAMP, TEXT, YEAR, Grid, ReadOptions
from bayesbass.io.layout import Indices, Table
from bayesbass.io.products import Product
from bayesbass.io.series import Column, moves_slowly
from bayesbass.io.timeline import column_number, is_called
from bayesbass.periods import words
from bayesbass.periods.calendar import calendar_of
from bayesbass.periods.cells import shown, spelling
from bayesbass.periods.labels import labels_of
from bayesbass.periods.stamps import is_yearless, stamp_of
from bayesbass.periods.words import HAPPENED

_WHO = (
    "(user|customer|client|account|member|subscriber|order|transaction|invoice|event|signup|session|device|"
    "person|contact|lead|kunden?|bestell|auftrags?|rechnungs?|commande|pedido|cliente|usuario)"
)
_ONE_EACH = words.Words(
    f"{_WHO}(_?(id|no|nr|number|nummer|name|key|ref))? e_?mail(_address)? uuid (full_)?name"
)
_CODE = words.Words(f"(^|_)id$ {_WHO}_?(id|no|nr|number|nummer|key)$ zip postcode postal_code phone")

_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?Z?)?")
_GARBLED = re.compile(r"\D?[\d.,]+ ?[^\W\d]{1,8}")
_SAMPLE = 2000  # rows that show whether a table is a list

_STATUS = words.Words(
    r"\w*status state result outcome \w*zustand ergebnis statut etat resultat estado estatus resultado stato "
    r"esito situacao durum tila статус состояние результат",
    "[状狀][态態] [结結]果 ステータス 状況 상태 결과",
)
_FAILED = words.Words(
    r"fail(ed|ure)? declined denied rejected refused error(ed)? unpaid not_paid unsuccessful void(ed)? "
    r"abandoned blocked bounced incomplete uncollectible fraud\w* requires_payment_method fehlgeschlagen "
    r"abgelehnt fehler unbezahlt nicht_(bezahlt|erfolgreich) echouee? echec refusee? rejetee? impayee? "
    r"fallid[oa] rechazad[oa] denegad[oa] falhou recusad[oa] fallit[oa] rifiutat[oa] mislukt geweigerd "
    r"misslyckad nieudan\w+ odrzucon\w+ basarısız ошибка отклон\w+ неуспеш\w+ не_оплачен\w*",
    "失[败敗] 拒[绝絕否] 未支付 未付款 エラー 실패 거절",
)
# These may have been adoptions all the same: a subscriber who cancels had subscribed.
_UNDONE = words.Words(
    r"cancel+ed cancel+ad[oa] refund\w* returned reversed charge_?back disputed pending expired draft test "
    r"storniert \w*erstattet abgebrochen ausstehend annulee? remboursee? en_attente anulad[oa] "
    r"reembolsad[oa] pendi?ente annullat[oa] rimborsat[oa] geannuleerd terugbetaald отмен\w+ возврат\w*",
    "取消 退款 キャンセル 返金 취소 환불",
)
_SUCCEEDED = words.Words(
    r"(is_|was_|payment_)?(paid|success(ful)?|succeeded|captured|completed?|approved|settled|ok) bezahlt "
    r"erfolgreich payee? reussie? pagad[oa] pagato оплачен\w* успешно",
    "^(支付)?成功$ ^성공$",
)
_YES = words.Words("true yes y 1 1_0 ja wahr oui vrai si sim да", "是")
_NO = words.Words("false no n 0 0_0 nein falsch non faux nao нет", "否")
_MOST = 30  # different entries in a column of statuses

_ITEM = words.Words("(product|item|sku|model|brand|produkt|produit|producto|produto|artikel)(_(name|id))?")
_KIND = words.Words("plan tier category country region market")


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
    if not one_each and times.is_unique and words.stated_kind(said):
        return False
    if np.mean(gaps == 0) > 0.1 or not dated:
        return bool(np.mean(gaps == 0) > (0.1 if dated else 0.6))
    if words.hints_at_totals(said) or any(map(words.says_percent, said)):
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


def failed_rows(table: Table, rows: Indices, columns: list[int]) -> NDArray[np.bool_]:
    """Which of these rows to leave out. Warns of them, and of those that were undone later and are kept."""
    failed, doubts = np.zeros(len(rows), bool), []
    for column in columns[:200]:
        cells = table.cells(column)[rows]
        if len(set(cells[:2000])) > _MOST:
            continue
        counts = Counter(cells)
        bad, undone = _sorted(table.name(column), [cell for cell in counts if cell is not None])
        hit = np.fromiter((cell in bad for cell in cells), bool, len(cells)) if bad else failed
        if bad and not (failed | hit).all():
            if (hit & ~failed).any():
                warn(f"{_said(table, rows, column, bad, hit)}, and such rows were left out. {KEEP}")
            failed |= hit
        else:
            undone |= bad
        if undone:
            doubts.append((column, undone, np.fromiter((cell in undone for cell in cells), bool, len(cells))))
    for column, undone, hit in doubts:
        if (hit & ~failed).any():
            warn(
                f"{_said(table, rows, column, undone, hit & ~failed)}, and such rows were kept. Drop them if "
                "they are no adoptions, or pass trim=False to confirm."
            )
    return failed


def _sorted(name: Hashable, entries: list[Any]) -> tuple[set[Any], set[Any]]:
    """The entries that mark a failure, and those that leave it open."""
    if all(_YES.are(entry) or _NO.are(entry) for entry in entries):
        yes = set(filter(_YES.are, entries))
        bare = words.plain(name).removeprefix("is ").removeprefix("was ")
        if _SUCCEEDED.are(name):
            # Where nobody pays at sign-up, "paid" tells plans apart, so a No under it is only doubted.
            no = set(entries) - yes
            return (set(), no) if bare in ("paid", "bezahlt", "paye", "pagado") else (no, set())
        return (yes if _FAILED.are(bare) else set()), (yes if _UNDONE.are(bare) else set())
    if not (_STATUS.within(name) or any(map(_SUCCEEDED.are, entries))):
        return set(), set()
    bad = set(filter(_FAILED.within, entries))
    return bad, set(filter(_UNDONE.within, entries)) - bad


def _said(table: Table, rows: Indices, column: int, entries: set[Any], hit: NDArray[np.bool_]) -> str:
    name = table.name(column) or column_number(table, column)
    listed = " or ".join(sorted(map(shown, entries)))
    first = table.row(table.body[rows[hit.argmax()]], column)
    return f"{table.grid.where}, row {first}: {name} is {listed} in {hit.sum():,} of {len(rows):,} rows"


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
    if words.names_flow(name):
        return
    order = times.argsort()
    gaps = np.diff(times.asi8[order]) if isinstance(times, pd.DatetimeIndex) else np.zeros(1)
    # One level has one reading at a time.
    alone = len(gaps) > 4 and np.mean(gaps == 0) < 0.1 and not events.identified
    if words.stated_kind([name]) or words.says_percent(name):
        cause = "its header names a level"
    elif alone and words.names_reading(name):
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
    amounts = [name for name in names if words.SALES.within(name) or words.names_reading(name)]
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
