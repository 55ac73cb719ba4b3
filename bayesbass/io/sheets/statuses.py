"""The rows of a list of events that its column of statuses says came to nothing."""

# ruff: noqa: RUF001 (the look-alike characters are the ones to be recognised)

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesbass.errors import warn
from bayesbass.io.layout import Indices, Table
from bayesbass.io.series.endings import KEEP
from bayesbass.io.timeline import column_number
from bayesbass.periods import words
from bayesbass.periods.cells import shown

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


def _sorted(name: Any, entries: list[Any]) -> tuple[set[Any], set[Any]]:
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
