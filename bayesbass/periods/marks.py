"""What a label, a cell or a note says about a period that is not over: a forecast, or a part of one."""

# ruff: noqa: RUF001 (the look-alike characters are the ones to be recognised)

import re
from typing import Any

from bayesbass.periods import words

FORECAST, PART, ESTIMATE = "a forecast", "only part of a period", "an estimate"

_FORECAST = words.Words(
    r"forecast\w* fcst fcast fc proj project(ed|ions?) predict(ed|ions?) expected budget(ed)? "
    r"plan(ned)? target guidance prognos\w* prognoz\w* vorhersage\w* erwartet previs\w* prevu\w* "
    r"pronostic\w* proyec\w* projec(ao|oes) projetad\w* proiezion\w* ennuste raming прогноз\w* план",
    "预测 預測 预计 予測 予想 見込 見通 예측 전망",
)
_PART = words.Words(
    r"[ymqw]td ttm ltm (year|month|quarter|week)_to_date to_date so_far partial\w* parcial\w* partiel\w* "
    r"parzial\w* part_(year|month|quarter|week) incomplet\w* unvollstandig\w* bisher laufend\w* in_progress "
    r"en_cours en_curso a_ce_jour hasta_la_fecha неполн\w* с_начала_года",
    "年初至今 至今 途中",
)
_ESTIMATE = words.Words(r"est estimat\w* schatzung geschatzt estimad\w* estimacion оценка", "估计 推定")
_UP_TO = "through thru until till to as_of as_at up_to bis stand jusqu\\w* hasta ate al по до"
UP_TO = words.Words(_UP_TO)
ACTUAL = words.Words(r"actuals? histor\w* observed reported ist reel reale? realise факт", "实际 実績")
# "May" is a word too, and "mar", "set" and "out" are, so a month counts only beside another or after UP_TO.
_MONTH = "(?:" + "|".join(sorted(words.MONTHS, key=len, reverse=True)) + ")"
_SPAN = re.compile(
    rf"\b(?:jan\w*|ene\w*|gen\w*|янв\w*) (?:\w+ )?(?!de[csz]|di[c]|дек){_MONTH}\b"
    rf"|\b(?:{'|'.join(_UP_TO.split()).replace('_', ' ')})(?: \w+)? (?!de[csz]|dic|дек){_MONTH}\b"
    r"|\b(?:[1-9]|1[01]|three|six|nine) ?(?:m|mo|months?|monate|mois|meses|мес\w*)\b"
    r"|\bfirst (?:half|quarter|\w+ (?:months|quarters))\b|\bq1 (?:to )?q[23]\b|\b1 (?:[2-9]|1[01]) ?月"
)
# A comment that compares a figure with a forecast does not make it one.
_DENIAL = words.Words(r"above below beat\w* miss(ed|es)? met vs versus than against no not non on actuals?")
_EVERYDAY_FORECAST = words.Words("plan planned target budget expected fc")
_EVERYDAY = words.Words(r"plan planned target budget expected fc partial\w* bisher laufend\w*")
_NOT_A_FORECAST = re.compile(
    r"\b(no|not|without|exclud\w+|beat|missed|above|below|than|vs|ohne|keine|sans|sin)( \w+)? (fore|pro|prev)"
)
WHOLE_YEAR = words.Words(r"(12|twelve)_months fiscal financial years?_(end\w*|to) each_year geschaftsjahr\w*")
_LETTER = re.compile(r"(?:(?<=[\d ])([a-z])|\(([a-z])\)|\[([a-z])\])$", re.I)
_JOINS = re.compile(r"(?<=\d)(?=[^\W\d]{2})|(?<=[^\W\d]{3})(?=\d)")  # as in 2024YTD
_SIGN = re.compile(r"([*†‡§]+|[¹²³⁴-⁹]|\(\w\)|\[\w\])\)?$")


def meaning_of(text: object) -> str | None:
    """`FORECAST`, `PART` or `ESTIMATE`, if these words say so."""
    if _FORECAST.within(text):
        return FORECAST
    if _PART.within(text) or _SPAN.search(words.plain(text)):
        return PART
    return ESTIMATE if _ESTIMATE.within(text) else None


def mark_of(cell: object) -> str | None:
    """What a label such as ``2024F`` or ``2024 YTD``, or a figure such as ``260 (f)``, is marked as."""
    if not isinstance(cell, str) or not re.search(r"[^\W\d]", cell) or not re.search(r"\d", cell):
        return None
    if (letter := _LETTER.search(cell)) and (found := (letter[letter.lastindex or 1]).lower()) in "fep":
        return FORECAST if found == "f" else ESTIMATE
    if re.search(r"\d{4}B$", cell):  # a budget
        return FORECAST
    return meaning_of(_JOINS.sub(" ", cell))


def carried(*cells: Any) -> str:
    """What to put after a label that is made from these cells, so that it keeps their marks."""
    meaning = next(filter(None, (mark_of(cell) or status_of(cell) for cell in cells)), "")
    sign = next(filter(None, map(sign_of, cells)), "")
    return {FORECAST: " forecast", PART: " to date", ESTIMATE: " estimate"}.get(meaning, sign)


def status_of(cell: object) -> str | None:
    """What a cell beside the figures, such as ``Forecast`` or ``YTD``, marks its row as."""
    if not isinstance(cell, str) or len(cell) > 60 or _DENIAL.within(cell):
        return None
    meaning = meaning_of(cell)
    others = re.findall(r"[^\W\d]{3,}", without_mark(words.plain(cell)) or "") if meaning else []
    # "Company forecast" marks a row, and "new plan" or "partial outage" does not.
    spare = 0 if _EVERYDAY.within(cell) else 1
    return meaning if sum(word not in words.MONTHS for word in others) <= spare else None


def names_a_forecast(cell: object) -> bool:
    """Whether a cell that stands beside every figure says so. There, Budget or Plan is more likely a name."""
    return status_of(cell) == FORECAST and _FORECAST.within(_EVERYDAY_FORECAST.removed(words.plain(cell)))


def names_months(text: object) -> bool:
    """Whether text such as ``Jan-Mar`` marks a part only by its months, which among quarters are a whole."""
    return meaning_of(text) == PART and not _PART.within(_JOINS.sub(" ", str(text)))


def meaning_in_prose(note: str) -> str | None:
    """What a sentence marks. In one, "plan" is an everyday word, and a forecast may be denied or compared."""
    plain = words.plain(note)
    if len(plain.split()) > 2:
        plain = re.sub(r"(?<!year )\b(to date|so far)\b", "", _EVERYDAY_FORECAST.removed(plain))
    meaning = meaning_of(plain)
    if meaning == FORECAST and _NOT_A_FORECAST.search(plain):
        return None
    return None if names_months(plain) and WHOLE_YEAR.within(plain) else meaning


def sign_of(cell: object) -> str | None:
    """The footnote mark at the end of a cell."""
    found = _SIGN.search(cell) if isinstance(cell, str) else None
    return found[1] if found else None


def without_mark(text: str) -> str | None:
    """Plain `text` less the words that mark it, or None if it has none."""
    spaced = _JOINS.sub(" ", text)
    bare = _SPAN.sub(" ", spaced)
    for marks in (_FORECAST, _PART, _ESTIMATE):
        bare = marks.removed(bare)
    bare = re.sub(r"(?<=\d) ?[abefp]$", "", bare)
    return " ".join(bare.split()) if bare != spaced else None
