"""What the words in headers and labels mean, in the languages that sales files come in.

They may name a period or a product, or say that the figures are a level or a flow, and in what unit.
"""

# ruff: noqa: RUF001 (the look-alike characters are the ones to be recognised)

import re
import unicodedata

# ruff: noqa: RUF001 (the look-alike characters are the ones to be recognised)
from collections.abc import Iterable
from functools import lru_cache


@lru_cache(maxsize=4096)
def plain(text: object) -> str:
    """`text` in lower case, without accents, with single spaces between its words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", "" if text is None else str(text)[:500])
    if spaced.isascii():
        return " ".join(re.findall(r"[a-z0-9]+", spaced.lower()))
    return " ".join(re.findall(r"[^\W_]+", _unaccented(spaced).casefold()))


def _unaccented(text: str) -> str:
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return unicodedata.normalize("NFC", letters)


class Words:
    """A list of words, each a regular expression over `plain` text."""

    def __init__(self, spaced: str, unspaced: str = "") -> None:
        # Chinese, Japanese and Korean headers do not put spaces round their words.
        words = r"\b(?:" + "|".join(spaced.split()).replace("_", " ") + r")\b"
        self._pattern = re.compile(_unaccented("|".join([words, *unspaced.split()])))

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
# Words for a period that also name products and units: the Nintendo DS, kW installed, mobile data.
_TWO_FACED = Words("t ds ts time epoch data an ar kw mes dia dag tag")
_SPAN = re.compile(r"(?:(?:last|past|letzten?) )?\d{1,3} [^\W\d]")
STAGE = Words("stages? phases? waves? seasons? rounds? steps? terms? when")
COUNTER = Words("n no nr num id index idx row obs i x rank")
PRODUCT = Words(
    "products? produkt produit producto produto prodotto items? sku models? brand series name category "
    "country region market entity technology land pays pais продукт товар страна countries nation state "
    "province county city geo location territory company store bundesland paese regione kraj регион",
    "产品 製品 商品 제품 国家 地区 ^国$ 地域 都道府県 국가 지역",
)
HAPPENED = Words(
    r"created\w* sign(ed)?_?up\w* regist\w* join\w* order(ed)? purchase\w* install\w* activat\w* adopt\w* "
    r"sold subscribed start\w* anmeld\w* bestell\w* kauf\w* inscri\w* _at$"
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

# Headers are often run together, as in cumsales. Only these may follow, so that Cumbria stays a county.
_COUNTED = (
    "(sum|tot|sale|sold|unit|adopt|ship|user|cust|sub|count|cnt|qty|quant|vol|instal|download|dose|vacc|case|"
    "rev|order|signup|regist|demand|value|num|freq|pct|perc|share|prop|absatz|verka|vent|vend)"
)
_CUM = "([ck]um[ledu]?|a[ck]{1,2}um)"
RUNNING = Words(
    rf"{_CUM} {_CUM}{_COUNTED}\w* {_COUNTED}\w*{_CUM} {_COUNTED}\w*[ck]umul\w* [ck]um\d+ "
    r"[ck]umm?ul(?!us|ator)\w* a[ck]{1,2}umul(?!ator|ador)\w* skumul\w* "
    r"running_?(tot|sum|count)\w* (sales|units)?to_?date so_far since_?launch install(ed)?_?base "
    r"(user|customer|subscriber)_?base накоп(?!ител)\w* накопительн\w* нарастающ\w* "
    r"aufgelaufen\w* aufsummiert\w* narastaj\w* halmozott kertyma birikimli luy_ke "
    "total_?(number_of_)?(adopters|users|subscribers|customers|owners)",
    "累[计計积積] 누[적계]",
)
STOCK = Words(
    r"subscribers subscriptions subs users owners members accounts installed stock fleet parc parque parco "
    r"flotte flota frota connections [mdw]au active_(customers|devices|installs) \w*bestand \w*nutzer "
    r"abonnenten mitglieder anschlusse abonnes abonnements utilisateurs usuarios suscriptores abonados "
    r"assinantes utenti abbonati gebruikers abonnees wagenpark абонент\w* пользовател\w* подписчик\w* парк "
    r"(active|paid|paying|registered)(users|subs|subscribers|members) fleetsize stars stargazers followers "
    r"\w+flotte fuhrpark \w*bestande bestands\w* \w*abonnenten follower seguidores автопарк\w* "
    r"abonen(ci|tow) uzytkowni\w* abone(ler)? kullanıcı\w* abonnenter anvandare brukere",
    "用[户戶] 保有 [拥擁]有 存量 [车車][队隊] [装裝][机機]容量 [总總][装裝][机機] [会會][员員][数數] 加入者 "
    "契約数 契約者 利用者 ユーザー ストック 가입자 보유 등록대수 이용자 사용자",
)
FLOW = Words(
    r"^new$ new_?(\w+_)?(adopt|user|customer|subs|sale|unit|member|account|install|owner|buyer|regist)\w* "
    "net_add\\w* additions added incremental ^adoptions$ neukunden neuzulassungen nuevos nouveaux novos "
    "(per|pro|par|por|each)_(period|year|quarter|month|week|day|jahr|quartal|monat|an|mois|ano|mes)",
    "新增 [净淨]增 增量 新規 純増 신규 순증",
)


def names_period(header: object) -> bool:
    """Whether a column with this header holds periods; ``sales per year`` and ``7 days`` do not."""
    if _SPAN.match(plain(header)):
        return False
    named = any(words.within(header) for words in (YEAR, HALF, QUARTER, MONTH, WEEK, DAY, TIME))
    return named and not any(words.within(header) for words in (SALES, RUNNING, STOCK, FLOW))


def is_time(header: object) -> bool:
    """Whether a header is a word for a period and nothing else, so that it cannot be a product's name."""
    return may_be_time(header) and not _TWO_FACED.are(header)


def may_be_time(header: object) -> bool:
    """Whether a header is a word for a period, though as ``DS`` or ``kW`` it may mean something else."""
    return any(words.are(header) for words in (YEAR, QUARTER, MONTH, WEEK, TIME))


def surely_names_period(header: object) -> bool:
    """As `names_period`, but not by a word that products share, as in ``DS Lite`` or ``Time Capsule``."""
    return names_period(header) and names_period(_TWO_FACED.removed(plain(header)))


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

_NOT_RUNNING = Words(r"(non|not|nicht|no)_?[ack]{1,3}umul\w*")
_CUMULATIVE = Words(
    r"cum [ck]umm?ul(?!us|ator)\w* a[ck]{1,2}umul(?!ator|ador)\w* накоп\w*", "累[计計积積] 누적"
)
_LIFETIME = Words("lifetime all_time")
_EVER = Words(r"ever lifetime all_time to_?date so_far since_?launch running_?(tot|sum|count)\w*")
_CAPACITY = Words(r"capacity \w*leistung capacidad puissance_installee")
_IN_USE = Words(
    "in_?(use|operation|service|circulation) on_the_road in_(betrieb|gebruik|uso|trafik) im_einsatz "
    "en_(service|circulation|circulacion|servicio|uso) em_(circulacao|uso) circolante circulante "
    "в_эксплуатации",
    "[拥擁保]有量 保有[台辆輛][数數] 在用量 稼働台数 普及台数 보유대수 보유량",
)
_PER_100 = Words(r"(per|je|pro|pour|por(_cada)?|ogni|на)_100(?!_\d)(_[^\W\d]+)? per_hundred", "每百")
_PER_1000 = Words(r"per_1[0_]{3,4}_(people|inhabitants|households|persons)")
_PENETRATION = Words(
    r"penetra(tion|cion|cao|zione|tie|cja) ownership (adoption|take_?up|uptake|usage|coverage)_rate "
    r"\w*durchdringung verbreitung taux_d_equipement проникновени\w* (penetration|adoption)rate prevalence "
    r"\w*(ausstattungs|versorgungs|verbreitungs|durchdringungs|ausbau|abdeckungs|nutzungs)(grad|rate) "
    r"(dekkings|penetratie|adoptie)graad taux_(d_adoption|de_couverture|d_utilisation) "
    r"tasa_de_(adopcion|cobertura|uso) taxa_de_(adocao|cobertura) tasso_di_(adozione|copertura|diffusione)",
    "普及率 [渗滲]透率 [保拥擁]有率 覆[盖蓋]率 接[种種]率 加入率 利用率 使用率 보급률 이용률",
)
_SHARE = Words(
    r"(?<!bike_)(?<!car_)(?<!ride_)(market)?share(?!_price) fraction proportion "
    r"\w*anteil parts?_(de|des|du) cuota quota participacao "
    r"proporc(ion|ao) \w*aandeel \w*andel udział \w*osuus доля "
    # In German a Quote is a rate. An English quote is followed by what is counted, as in "quote requests".
    r"\w{3,}quoten? quote$ quote_(in|der|des|von|prozent)",
    "份额 市[占佔]率 [占佔]有率 占比 比率 比例 割合 シェア 점유율 비율 비중",
)
_PERCENT = Words(
    r"per_?cent(age|s|ual|uale)? pct perc pc_\w+ prozent\w* pour_?cent\w* por_?ci?ento porcent\w* "
    r"procent\w* процент\w*",
    "百分 パーセント",
)
_CHANGE = Words(r"growth change yoy y_o_y mom cagr increase wachstum\w* veranderung croissance crecimiento")
_PEOPLE = Words(
    r"users? owners? adopters? individuals using with nutzer utilisateurs usuarios vaccinated пользовател\w*"
)
_GAUGE = Words(
    r"online concurrent\w* players viewers active level balance readings? meter odometer gauge occupancy "
    r"mean average avg peak \w*stand aktive? gleichzeitig\w* niveau nivel saldo releve lectura онлайн",
    "在[线線] 同時接続 余额 残高 동시접속",
)
_EVERY = Words(r"annual yearly quarterly monthly weekly daily jahrlich\w* monatlich\w* mensue?l\w* anual\w*")
_OF_SALES = Words(r"(of|des|du|de|del|an|der|aller)_(\w+_){0,2}(new|sales|neu\w+|ventes|ventas|vendas)")
_INDICATOR = Words(
    r"indicators? parameters? measures? metrics? variables? kpi series indikator kennzahl merkmal "
    r"indicateur indicador indicatore показатель",
    "指标 指標",
)
UNIT = Words(
    r"^units?(_of)?(_measure(ment)?)?$ ^uom$ ^(mass)?einheit$ ^unite$ ^unidad(e|_de_medida)?$ ^unita$ "
    r"^eenheid$ ^enhet$ ^единица(_измерения)?$",
    "^单位$ ^単位$ ^단위$",
)


def stated_kind(headers: Iterable[object]) -> bool | None:
    """True where the headers say that the figures are a level, False where they say per period."""
    said = {_kind(header) for header in headers}
    return True if True in said else False if False in said else None


def hints_at_totals(texts: Iterable[object]) -> bool:
    """Whether a header or title suggests a level without settling it, as ``subscribers`` does."""
    return any(
        _kind(text) or (STOCK.within(text) and not SALES.within(text) and not FLOW.within(text))
        for text in texts
    )


def stated_stock(texts: Iterable[object]) -> bool | None:
    """True where a header or unit names what can also fall, and False where it names a sum, which cannot."""
    texts = list(texts)
    if any(_CUMULATIVE.within(text) or _EVER.within(text) for text in texts):
        return False
    held = _IN_USE, _PER_100, _PER_1000, _PENETRATION
    if any(kind.within(text) for text in texts for kind in held):
        return True
    sold = any(SALES.within(text) or FLOW.within(text) for text in texts)
    return False if sold else any(STOCK.within(text) or _CAPACITY.within(text) for text in texts) or None


def says_percent(text: object) -> bool:
    """Whether a header or a unit says percent. ``100% cotton`` and ``growth (%)`` do not."""
    sign = re.search(r"(?<![\d])(?<!\d )[%％]", str(text or ""))
    return bool(sign or _PERCENT.within(text)) and not _CHANGE.within(text)


def says_change(text: object) -> bool:
    return _CHANGE.within(text)


def says_share(text: object) -> bool:
    """Whether a header names a share of some whole, which may be written as a fraction."""
    return (_SHARE.within(text) or _PENETRATION.within(text)) and not _CHANGE.within(text)


def people_per_100(text: object) -> bool:
    """Whether a header counts people per 100 people. Subscriptions per 100 can pass 100."""
    return _PER_100.within(text) and _PEOPLE.within(text)


def says_only_share(text: object) -> bool:
    return _SHARE.within(text) and not (says_percent(text) or RUNNING.within(text) or STOCK.within(text))


def names_flow(text: object) -> bool:
    """Whether a header names something that adds up over time, such as sales or revenue."""
    counts = SALES.within(text) or MONEY.within(text)
    return _kind(text) is False or (_kind(text) is None and counts)


def names_reading(text: object) -> bool:
    """Whether a header names something read off at a moment, such as the players who are online."""
    return _GAUGE.within(text) and not names_flow(text)


def describes_figures(header: object, cell: object, measure: object) -> bool:
    """Whether a text `cell` under `header` says what the figures under `measure` are, and not whose."""
    if _INDICATOR.within(header) or UNIT.are(header):
        return True
    if PRODUCT.within(header) and plain(header) not in ("name", "category"):
        return False
    if _CUMULATIVE.within(cell) or says_percent(cell):
        return True
    several = len(plain(cell).split()) > 1
    return not SALES.within(measure) and (several or not PRODUCT.within(header))


@lru_cache(maxsize=1024)
def _kind(header: object) -> bool | None:
    if _NOT_RUNNING.within(header):
        return False
    counted = SALES.within(header) or STOCK.within(header) or TOTAL.within(header)
    if RUNNING.within(header) or (_LIFETIME.within(header) and counted):
        return True
    # A share of new sales is a level, though new sales are not.
    of_sales = says_percent(header) and _OF_SALES.within(header)
    if of_sales or (_SHARE.within(header) and not _CHANGE.within(header)):
        return True
    if FLOW.within(header):
        return False
    rate = _PENETRATION.within(header) or _PER_100.within(header) or _PER_1000.within(header)
    if _IN_USE.within(header) or (rate and not SALES.within(header) and not _CHANGE.within(header)):
        return True
    plain_flow = _EVERY.within(header) and not STOCK.within(header) and not says_percent(header)
    return False if plain_flow else None
