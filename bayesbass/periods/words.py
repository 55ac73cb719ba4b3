"""What the words in headers and labels mean, in the languages that sales files come in."""

# ruff: noqa: RUF001 (the look-alike characters are the ones to be recognised)

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache


@lru_cache(maxsize=4096)
def plain(text: object) -> str:
    """`text` in lower case, without accents, with single spaces between its words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", "" if text is None else str(text)[:500])
    letters = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", letters).casefold()))


class Words:
    """A list of words, each a regular expression over `plain` text."""

    def __init__(self, spaced: str, unspaced: str = "") -> None:
        # Chinese, Japanese and Korean headers do not put spaces round their words.
        words = r"\b(?:" + "|".join(spaced.split()).replace("_", " ") + r")\b"
        self._pattern = re.compile("|".join([words, *unspaced.split()]))

    def within(self, text: object) -> bool:
        return bool(self._pattern.search(plain(text)))

    def are(self, text: object) -> bool:
        return bool(self._pattern.fullmatch(plain(text)))


YEAR = Words(
    "years? yr fy fiscal_year jahre? annee an anos? anno jaar rok ar vuosi yıl год", "年[份度]? [연년]도"
)
HALF = Words("half half_year semest(er|re) halbjahr")
QUARTER = Words("quarters? qtr quartal trimestre kwartaa?l kvartal квартал", "季度 四半期 분기")
MONTH = Words("months? monat mois mes mese maand miesiac manad месяц", "年?月份? 월")
WEEK = Words("weeks? wk woche kw semaine semana settimana неделя", "周 週")
DAY = Words("days? tage? jours? dias? giorno dag день", "日")
TIME = Words(
    "t ds time timestamp datetime elapsed dates? datum fecha data period[eo]?s? zeit zeitraum дата период",
    "日期 日付 时间 期間 날짜",
)
COUNTER = Words("n no nr num id index idx row obs i x rank")
PRODUCT = Words(
    "products? produkt produit producto produto prodotto items? sku models? brand series name category "
    "country region market entity technology land pays pais продукт товар страна",
    "产品 製品 商品 제품",
)
TOTAL = Words(
    "(grand_|sub_?)?tota(l|ls|le|al|ux) sum summe somme suma soma summa gesamt\\w* insgesamt razem toplam "
    "overall ^all(_years)?$ итого всего",
    "[合总小]计 [合総小]計 합계",
)
STATISTIC = Words(
    "average avg mean median min max minimum maximum count cagr growth change durchschnitt mittelwert "
    "moyenne promedio media",
    "平均",
)
NOTE = Words("^(sources?|notes?|quellen?|hinweis|fuente|fonte|notas?|copyright|источник)")
SALES = Words(
    "sales? sold units? shipments? shipped adoptions? quantity qty volume downloads absatz verka?e?uf\\w* "
    "ventes ventas vendas vendite verkoop sprzedaz продажи",
    "销量 销售 販売 売上 판매",
)

_RUNNING = Words(
    "cum cuml cumsum cume [ck]umm?ul\\w* a[ck]{1,2}umul\\w* skumul\\w* running to_date so_far "
    "lifetime since_launch install(ed)?_base (user|customer|subscriber)_base накоп\\w* нарастающ\\w* "
    "total_(number_of_)?(adopters|users|subscribers|customers|owners)",
    "累[计計积積] 누[적계]",
)
_NOT_RUNNING = Words("(non|not|nicht|no)_?[ack]{1,3}umul\\w*")
_SHARE = Words("penetration ownership per_1[0_]{2,4}_(people|inhabitants|households|persons)")
_STOCK = Words(
    "subscribers subscriptions users owners members accounts installed stock bestand nutzer abonnenten "
    "abonnes usuarios suscriptores assinantes абоненты",
    "用户 保有 加入者 가입자",
)
_FLOW = Words(
    "^new$ new_(\\w+_)?(adopt|user|customer|subscri|sale|unit|member|account|install|owner|buyer|regist)\\w* "
    "net_add\\w* additions added incremental ^adoptions$ neukunden neuzulassungen nuevos nouveaux novos "
    "(per|pro|par|por|each)_(period|year|quarter|month|week|day|jahr|quartal|monat|an|mois|ano|mes)",
    "新增 新規 신규",
)
_EVERY = Words(
    "annual yearly quarterly monthly weekly daily jahrlich\\w* monatlich\\w* mensue?l\\w* anual\\w*"
)


def names_period(header: object) -> bool:
    """Whether a column with this header holds periods; ``sales per year`` does not."""
    named = any(words.within(header) for words in (YEAR, HALF, QUARTER, MONTH, WEEK, DAY, TIME))
    return named and not any(words.within(header) for words in (SALES, _RUNNING, _STOCK, _FLOW))


def is_time(header: object) -> bool:
    """Whether a header is a word for a period and nothing else."""
    return any(words.are(header) for words in (YEAR, QUARTER, MONTH, WEEK, TIME))


def is_known(text: str) -> bool:
    """Whether `text` holds a word that sales files use."""
    return any(words.within(text) for words in (YEAR, QUARTER, MONTH, TIME, PRODUCT, SALES, _RUNNING, _STOCK))


def stated_kind(headers: Iterable[object]) -> bool | None:
    """True where the headers say running totals, False where they say per period."""
    said = {_kind(header) for header in headers}
    return True if True in said else False if False in said else None


def hints_at_totals(texts: Iterable[object]) -> bool:
    """Whether a header or title suggests running totals without settling it, as ``subscribers`` does."""
    return any(
        _kind(text) or (_STOCK.within(text) and not SALES.within(text) and not _FLOW.within(text))
        for text in texts
    )


@lru_cache(maxsize=1024)
def _kind(header: object) -> bool | None:
    if _NOT_RUNNING.within(header):
        return False
    if _RUNNING.within(header) and not re.search(r"running (?!tot|sum|count)", plain(header)):
        return True
    if _FLOW.within(header):
        return False
    if _SHARE.within(header) and not SALES.within(header):
        return True
    return False if _EVERY.within(header) and not _STOCK.within(header) else None


_MONTH_NAMES = (
    "january januar janner janvier enero janeiro gennaio januari январь января",
    "february februar fevrier febrero fevereiro febbraio februari февраль февраля",
    "march marz maerz mrz mars marzo marco maart mrt март марта",
    "april avril abril aprile апрель апреля",
    "may mai mayo maio maggio mei maj маи мая",
    "june juni juin junio junho giugno июнь июня",
    "july juli juillet julio julho luglio июль июля",
    "august aout agosto augustus augusti август августа",
    "september septembre septiembre setembro settembre сентябрь сентября",
    "october oktober octobre octubre outubro ottobre октябрь октября",
    "november novembre noviembre novembro ноябрь ноября",
    "december dezember decembre diciembre dezembro dicembre декабрь декабря",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"  # June or July
}
