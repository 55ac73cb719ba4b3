"""What the words in headers and labels mean, in the languages that sales files come in."""

# ruff: noqa: RUF001 (the look-alike characters are the ones to be recognised)

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=4096)
def plain(text: object) -> str:
    """`text` in lower case, without accents, with single spaces between its words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", "" if text is None else str(text)[:500])
    if spaced.isascii():
        return " ".join(re.findall(r"[a-z0-9]+", spaced.lower()))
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

    def removed(self, plain_text: str) -> str:
        return self._pattern.sub(" ", plain_text)


YEAR = Words(
    "years? yr fy (fiscal|financial|retail|iso)_year (geschafts|wirtschafts|fiskal)?jahre? annee an "
    "anos? anno exercice ejercicio (boek)?jaar roku? ar vuosi yılı? года? рік",
    "年[份度]? [연년]도",
)
HALF = Words("half half_year semest(er|re) halbjahr")
QUARTER = Words("quarters? qtr quartal trimestre kwartaa?l kvartal квартал", "季度 四半期 분기")
MONTH = Words("months? monat mois mes mese maand miesiac manad месяц", "年?月份? 월")
WEEK = Words(
    "(year|iso)?weeks? yearwk yyyyww wk (kalender)?woche kw semaine semana settimana неделя", "周 週"
)
DAY = Words("days? tage? jours? dias? giorno dag день", "日")
TIME = Words(
    "t ds ts time timestamp unix(time)? epoch datetime elapsed "
    "dates? datum fecha data period[eo]?s? zeit zeitraum дата период",
    "日期 日付 时间 期間 날짜",
)
STAGE = Words("stages? phases? waves? seasons? rounds? steps? terms? when")
COUNTER = Words("n no nr num id index idx row obs i x rank")
PRODUCT = Words(
    "products? produkt produit producto produto prodotto items? sku models? brand series name category "
    "country region market entity technology land pays pais продукт товар страна countries nation state "
    "province county city geo location territory company store bundesland paese regione kraj регион",
    "产品 製品 商品 제품 国家 地区 ^国$ 地域 都道府県 국가 지역",
)
TOTAL = Words(
    "(grand_|sub_?)?tota(l|ls|le|al|ux) sum summe somme suma soma summa gesamt\\w* insgesamt razem toplam "
    "overall yhteensa totalt i_alt celkem ogołem osszesen ensemble ^all(_years)?$ итого всего",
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

MONEY = Words("revenues? turnover umsatz chiffre_d_affaires ingresos receita выручка")

RUNNING = Words(
    r"cum cuml cumsum cume [ck]umm?ul(?!us|ator)\w* a[ck]{1,2}umul(?!ator|ador)\w* skumul\w* "
    r"running_(tot|sum|count)\w* to_date so_far since_launch install(ed)?_base "
    r"(user|customer|subscriber)_base накоп(?!ител)\w* накопительн\w* нарастающ\w* "
    "total_(number_of_)?(adopters|users|subscribers|customers|owners)",
    "累[计計积積] 누[적계]",
)
STOCK = Words(
    r"subscribers subscriptions subs users owners members accounts installed stock fleet parc parque parco "
    r"flotte flota frota connections [mdw]au active_(customers|devices|installs) \w*bestand \w*nutzer "
    r"abonnenten mitglieder anschlusse abonnes abonnements utilisateurs usuarios suscriptores abonados "
    r"assinantes utenti abbonati gebruikers abonnees wagenpark абонент\w* пользовател\w* подписчик\w* парк",
    "用户 保有 加入者 契約数 会員数 利用者 가입자",
)
FLOW = Words(
    r"^new$ new_(\w+_)?(adopt|user|customer|subs|sale|unit|member|account|install|owner|buyer|regist)\w* "
    "net_add\\w* additions added incremental ^adoptions$ neukunden neuzulassungen nuevos nouveaux novos "
    "(per|pro|par|por|each)_(period|year|quarter|month|week|day|jahr|quartal|monat|an|mois|ano|mes)",
    "新增 新規 신규",
)


def names_period(header: object) -> bool:
    """Whether a column with this header holds periods; ``sales per year`` does not."""
    named = any(words.within(header) for words in (YEAR, HALF, QUARTER, MONTH, WEEK, DAY, TIME))
    return named and not any(words.within(header) for words in (SALES, RUNNING, STOCK, FLOW))


def is_time(header: object) -> bool:
    """Whether a header is a word for a period and nothing else."""
    return any(words.are(header) for words in (YEAR, QUARTER, MONTH, WEEK, TIME))


def is_known(text: str) -> bool:
    """Whether `text` holds a word that sales files use."""
    return any(words.within(text) for words in (YEAR, QUARTER, MONTH, TIME, PRODUCT, SALES, RUNNING, STOCK))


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
