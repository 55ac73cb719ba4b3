"""Numbers as people write them: with separators, signs, footnote marks and blanks."""

# ruff: noqa: RUF001 (the look-alike characters are the ones to be recognised)

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from typing import Any

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError, warn
from bayesbass.periods.cells import Percent, is_missing, is_real, shown, unmarked

_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪฿元円]|USD|EUR|GBP|JPY|CNY|RMB|CHF|INR|BRL|CAD|AUD|SEK|PLN|kr\.?|zł)"
_FIGURE = re.compile(
    rf"'?(?P<below>(?:<=?|≤|(?i:less than|under)) ?)?(?P<sign>[-+−–(]?) ?(?:{_CURRENCY} ?)?(?P<minus>-?)"
    r"(?P<digits>\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|[.,]?\d[\d.,]*)(?P<power>[eE][-+]?\d+)?"
    rf" ?(?:(?P<percent>%)|{_CURRENCY})?(?P<close>\)?)(?: [efp])?"
)
# By decimal mark. Groups of two are India's lakhs and crores.
_SPELLINGS = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:,\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d+)?"),
}


def is_figure(cell: object) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    if not isinstance(cell, str):
        return is_real(cell)
    return cell.isdecimal() or bool(_marks(_parts(cell))) or cell.lower().lstrip("+-") in ("inf", "infinity")


def proven_mark(cells: Iterable[object]) -> str | None:
    """The decimal mark that most of the cells that can be read only one way have."""
    marks = [_marks(_parts(cell)) for cell in cells if isinstance(cell, str) and not cell.isdecimal()]
    points, commas = marks.count("."), marks.count(",")
    return None if not points + commas else "." if points >= commas else ","


def figures_of(
    cells: Sequence[Any],
    place: Callable[[int], str],
    decimal: str | None = None,
    separator: str | None = None,
    nearby: Callable[[], str | None] = lambda: None,
) -> Floats:
    """Tidy cells as numbers, NaN where one is missing.

    Where the cells leave the decimal mark open, it comes from `nearby`, the rest of the table,
    and then from `separator`, the one between the file's fields.
    """
    if all(isinstance(cell, str) and cell.isdecimal() for cell in cells):
        return np.array([float(cell) for cell in cells])
    parts = [_parts(cell) if isinstance(cell, str) else None for cell in cells]
    mark = decimal or proven_mark(cells)
    if mark is None and any(part and not part["digits"].isdecimal() for part in parts):
        mark = nearby() or _likely_mark(cells, parts, place, separator)
    mark = mark or "."
    values = np.full(len(cells), np.nan)
    for index, (cell, part) in enumerate(zip(cells, parts, strict=True)):
        if part and mark in _marks(part):
            values[index] = _value(part, mark)
        elif _marks(part):
            raise BayesBassError(
                f"{place(index)}: {shown(cell)} is not a number when the decimal mark is {mark!r}. "
                "Write all the figures with the same marks."
            )
        elif is_figure(cell):
            values[index] = float(cell)
        elif not is_missing(cell):
            remedy = "Correct it or leave it empty."
            if isinstance(cell, str) and cell.startswith("="):
                remedy = "Recalculate and save the sheet, so that it holds the formula's result."
            elif all(isinstance(other, date) for other in cells):
                remedy = "If these are the dates of events, pass them with every= to read, to count them."
            raise BayesBassError(f"{place(index)}: {shown(cell)} is not a number. {remedy}")
    percent = np.array([bool(part and part["percent"]) for part in parts], bool)
    below = np.array([bool(part and part["below"]) for part in parts], bool)
    if percent.any() and (bare := ~percent & ~below & (values > 0)).any():
        index = int(bare.argmax())
        raise BayesBassError(
            f"{place(index)}: {shown(cells[index])} has no percent sign, unlike other figures of its series. "
            "Write them all the same way."
        )
    # All that is known of <1 is that it lies between 0 and 1.
    values[below] /= 2
    if (large := below & (values > 0.05 * np.nanmax(values, initial=0))).any():
        index = int(large.argmax())
        warn(
            f"{place(index)}: {shown(cells[index])} was read as {values[index]:g}, half its bound, which is "
            "not small for this series. Write the figure if you know it."
        )
    return values


def in_percent(cells: Iterable[object]) -> bool:
    """Whether any of these figures is written or formatted as a percentage."""
    return any(isinstance(cell, Percent) or (isinstance(cell, str) and "%" in cell) for cell in cells)


def _parts(text: str) -> re.Match[str] | None:
    part = _FIGURE.fullmatch(text if text.isdecimal() else unmarked(text))
    return part if part and (part["sign"] == "(") == bool(part["close"]) else None


def _digits(part: re.Match[str]) -> str:
    return part["digits"].replace(" ", "").replace("'", "").replace("’", "")


def _marks(part: re.Match[str] | None) -> str:
    """The decimal marks under which these digits are a number."""
    if part is None:
        return ""
    digits = _digits(part)
    marks = "".join(mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(digits))
    if part["power"] or digits != part["digits"]:  # then a point or comma cannot be grouping the digits
        return "".join(mark for mark in marks if mark in digits) or marks
    return marks


def _value(part: re.Match[str], mark: str) -> float:
    digits = _digits(part).replace("," if mark == "." else ".", "").replace(mark, ".")
    value = float(digits + (part["power"] or ""))
    return -value if part["minus"] or part["sign"] not in ("", "+") else value


def _likely_mark(
    cells: Sequence[Any],
    parts: list[re.Match[str] | None],
    place: Callable[[int], str],
    separator: str | None,
) -> str:
    """The decimal mark of cells such as 1,234 or 1.234, which are numbers under both."""
    both = {i: part for i, part in enumerate(parts) if part and _marks(part) == ".,"}
    doubtful = {i: part for i, part in both.items() if not _digits(part).isdecimal()}
    if not doubtful:
        return "."
    index, first = next(iter(doubtful.items()))
    seen, other = (".", ",") if "." in first["digits"] else (",", ".")
    whole = [_value(part, ".") for i, part in both.items() if i not in doubtful]
    whole += [cell for cell in cells if is_real(cell)]
    # 950 beside 1.234 is a series passing a thousand, far likelier than one that drops a hundredfold.
    passes_1000 = max(whole, default=0) > 20 * min(_value(part, seen) for part in doubtful.values())
    if seen == "," and (separator == "," or passes_1000):
        return other
    if seen == "." and passes_1000 == (separator == ";"):
        return other if passes_1000 else seen
    raise BayesBassError(
        f"{place(index)}: {shown(cells[index])} could be {_value(first, seen):g} or "
        f"{_value(first, other):g}. Pass decimal={seen!r} to read for the first, or "
        f"decimal={other!r} for the second."
    )
