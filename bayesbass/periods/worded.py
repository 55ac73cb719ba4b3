"""Labels with words around them, such as ``Sales 2016`` or ``2016 год``. Only a run of them is periods."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from bayesbass.periods import marks, words
from bayesbass.periods.cells import POINTER
from bayesbass.periods.stamps import is_yearless, stamp_of

_YEAR = re.compile(r"(?<!\d)(?:18|19|20)\d\d(?!\d)|(?<![A-Za-z])FY ?\d\d(?!\d)")
_TOKEN = re.compile(r"\d+|[年月日년월일]|季度|四半期|분기|[^\W\d_年月日년월일]+")
_REACH = 7  # words and numbers on either side of the year that may belong to the period
_LONGEST = 200


def has_year(cell: Any) -> bool:
    return isinstance(cell, str) and len(cell) <= _LONGEST and bool(_YEAR.search(cell))


@lru_cache(maxsize=4096)
def period_in(cell: str) -> tuple[str, str] | None:
    """The longest stretch of `cell` that is a period with its year, and the words that are left."""
    text = POINTER.sub(" ", cell)
    year = _YEAR.search(text)
    if year is None:
        return None
    tokens = list(_TOKEN.finditer(text))
    starts = [token.start() for token in tokens if token.start() <= year.start()][-_REACH:]
    ends = [token.end() for token in tokens if token.end() >= year.end()][:_REACH]
    for start, end in sorted(((a, b) for a in starts for b in ends), key=lambda span: span[0] - span[1]):
        stamp = stamp_of(text[start:end])
        # "Sales 2020" would pass for a counter, and a date may follow any word as it does a weekday.
        counter = stamp and stamp.kind == "number" and not text[start].isdecimal()
        if stamp and not counter and not is_yearless(stamp) and not _is_idle(text[start:end]):
            rest = " ".join(f"{text[:start]} {text[end:]}".split())
            return text[start:end], re.sub(r"\(\s*\)", "", rest).strip(" _-,:;")
    return None


def _is_idle(label: str) -> bool:
    """Whether the first word of a label adds nothing to its period."""
    return stamp_of(label.partition(" ")[2]) == stamp_of(label) and not marks.mark_of(label)


def unworded(cells: Sequence[Any]) -> tuple[list[str], str] | None:
    """The periods in these labels and the words that they share, or None if they name no run of periods."""
    if len(cells) < 2 or not all(map(has_year, cells)):
        return None
    bare = [POINTER.sub(" ", cell) for cell in cells]
    split = [re.findall(r"[^\W\d_]{2,}|%|[^\W_]+?(?=[^\W\d_]{2}|[\W_]|$)", cell) for cell in bare]
    shared = [word for word in split[0] if not re.search(r"\d", word) and all(word in row for row in split)]
    labels = _within_phrases(cells) or [" ".join(word for word in row if word not in shared) for row in split]
    if not all(map(stamp_of, labels)):
        return None
    signed = [label + (marks.sign_of(cell) or "") for label, cell in zip(labels, cells, strict=True)]
    return (signed, " ".join(shared)) if len(set(labels)) > 1 else None


def _within_phrases(cells: Sequence[str]) -> list[str] | None:
    """The period in each label. Where the words differ, as in ``Budget 2022``, a mark among them is kept."""
    found = [pair for cell in cells if (pair := period_in(cell))]
    if len(found) < len(cells):
        return None
    labels, rests = zip(*found, strict=True)
    if len(set(rests)) == 1:
        return list(labels)
    # Numbers that differ may be part of the period, and a note or an average is no period at all.
    numbers = {tuple(re.findall(r"\d+", rest)) for rest in rests}
    if len(numbers) > 1 or any(words.NOTE.within(rest) or words.STATISTIC.within(rest) for rest in rests):
        return None
    if len(set(map(stamp_of, labels))) < len(labels) - 1:  # one year may be both actual and forecast
        return None
    return [label + _mark_beside(label, cell) for label, cell in zip(labels, cells, strict=True)]


def _mark_beside(label: str, cell: str) -> str:
    """Jan to Mar is only part of a year, and the whole of a quarter."""
    stamp = stamp_of(label)
    whole = marks.names_months(cell) and stamp is not None and stamp.kind in ("quarter", "half")
    return marks.carried(cell) if marks.mark_of(cell) and not (whole or marks.mark_of(label)) else ""
