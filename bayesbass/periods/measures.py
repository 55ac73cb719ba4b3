"""What the words in a header say that the figures measure: a level or a flow, and in what unit."""

# ruff: noqa: RUF001 (the look-alike characters are the ones to be recognised)

import re
from collections.abc import Iterable
from functools import lru_cache

from bayesbass.periods import words
from bayesbass.periods.words import FLOW, RUNNING, SALES, STOCK, TOTAL, Words, plain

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
    counts = SALES.within(text) or words.MONEY.within(text)
    return _kind(text) is False or (_kind(text) is None and counts)


def names_reading(text: object) -> bool:
    """Whether a header names something read off at a moment, such as the players who are online."""
    return _GAUGE.within(text) and not names_flow(text)


def describes_figures(header: object, cell: object, measure: object) -> bool:
    """Whether a text `cell` under `header` says what the figures under `measure` are, and not whose."""
    if _INDICATOR.within(header) or UNIT.are(header):
        return True
    if words.PRODUCT.within(header) and plain(header) not in ("name", "category"):
        return False
    if _CUMULATIVE.within(cell) or says_percent(cell):
        return True
    several = len(plain(cell).split()) > 1
    return not SALES.within(measure) and (several or not words.PRODUCT.within(header))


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
