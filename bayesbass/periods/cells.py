"""One cell, label or figure, without the padding and the marks that people leave on it."""

# ruff: noqa: RUF001 (the look-alike characters are the ones to be recognised)

import numbers
import re
import unicodedata
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

_UNSEEN = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\u200e\u200f\u202a-\u202e\ufeff]")
# A pointer to a note, as statistical offices write it: [note 3], (see notes 1 and 2), [Fußnote 4].
POINTER = re.compile(
    r"[\[(](?:see )?(?:(?:foot|fu(?:ß|ss))?not[ea]s?|anm\w*\.?|прим\w*\.?|注) ?\d[\d, and&]*[\])]", re.I
)
_FOOTNOTE = re.compile(
    r"(?<=\S) ?(?:[*†‡§¹²³⁰⁴-⁹ᵃᵇᶜᵈᵉ⁽⁾]+\)?|\[\w{1,8}\]|\((?:\d\d?|[a-fpr]|(?:est|prov|revis)\w*\.?)\))$"
)
_MISSING = re.compile(
    r"[-‐‑‒–—―−]+|\.+|…|[:?]|#?n[./]? ?[adv]\.?|nan|nat|null|none|<na>|k\. ?a\.|missing"
    r"|no data|not available",
    re.I,
)
_LONGEST = 60  # characters; no number or label is longer


class Percent(float):
    """A workbook's number that is shown as a percentage: 12.5 for 12.5%."""


def tidy(cell: Any) -> Any:
    """A cell as a number, a date, a period, text without padding and unseen characters, or None."""
    if isinstance(cell, str):
        if not (cell.isascii() and cell.isprintable()):
            cell = " ".join(unicodedata.normalize("NFC", _UNSEEN.sub("", " ".join(cell.split()))).split())
        return cell.strip() or None
    if type(cell) in (Percent, datetime):
        return cell
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return None
    if isinstance(cell, int | np.integer) and is_real(cell):
        return int(cell) if -1e308 < int(cell) < 1e308 else np.inf
    if isinstance(cell, Decimal) or is_real(cell):
        return None if np.isnan(number := float(cell)) else number
    if isinstance(cell, np.datetime64):
        return tidy(pd.Timestamp(cell))
    return cell if isinstance(cell, date | pd.Period) else tidy(str(cell))


def unmarked(text: str) -> str:
    """`text` without a footnote mark, in ordinary digits; empty if it is too long to be a number or label."""
    if text.isascii() and text[-1:] not in "*)]":
        return "" if len(text) > _LONGEST else text
    text = POINTER.sub("", text[: 4 * _LONGEST]).strip() or text
    # The marks go first, as normalising would turn a superscript into one more digit.
    return "" if len(text) > _LONGEST else unicodedata.normalize("NFKC", _FOOTNOTE.sub("", text))


def spelling(name: str) -> str:
    """What the ways of typing one name have in common: Acme, ACME and "Acme." are one product."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def is_missing(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and bool(_MISSING.fullmatch(unmarked(cell))))


def is_real(cell: object) -> bool:
    return isinstance(cell, numbers.Real) and not isinstance(cell, bool | np.timedelta64)


def shown(cell: object, most: int = 40) -> str:
    """A cell as a message quotes it."""
    text = str(cell)
    return repr(text if len(text) <= most else text[:most] + "...")
