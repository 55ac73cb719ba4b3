"""What a workbook's number format does to a figure: percent signs, conditions and scaling commas."""

import operator
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from bayesbass.errors import BayesBassError
from bayesbass.io.series.figures import in_percent, is_figure
from bayesbass.periods.cells import Percent, shown

# Quoted, escaped, padding, a fill, or in brackets: none of these acts on the number.
_LITERAL = r'"[^"]*"|[\\_*].|\[[^\]]*\]'
_SECTION = re.compile(rf"(?:^|;)((?:{_LITERAL}|[^;])*)")
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) *\]")
_TESTS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "<>": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}


class Scaled(float):
    """A workbook's number as it is shown, in thousands or millions: 1.2 for 1,200,000."""

    divisor: float


class _Section(NamedTuple):
    applies: Callable[[float], bool] | None
    has_digits: bool
    percent: bool
    divisor: int


def as_shown(number: float, code: str) -> float:
    """A number under the format `code`, as a CSV of the sheet would have it: 12.5 for 12.5%."""
    sections = _sections(code)
    numeric = [section for section in sections if section.has_digits]
    if not numeric:
        return number
    # A section of words alone, such as "<1%", hides a figure that is in the unit of the others.
    section = own if (own := _section_for(number, sections)).has_digits else numeric[0]
    if section.percent:
        return percent(number)
    # A scale that changes with the figure's size is no unit of the series.
    by_size = any(one.applies for one in numeric) and len({one.divisor for one in numeric}) > 1
    return number if by_size else scaled(number, section.divisor)


def percent(fraction: float) -> Percent:
    return Percent(f"{100 * fraction:.15g}")


def scaled(number: float, divisor: float) -> float:
    if divisor == 1:
        return number
    figure = Scaled(number / divisor)
    figure.divisor = divisor
    return figure


def check_one_format(cells: Sequence[Any], place: Callable[[int], str]) -> None:
    """Refuses a series of which only some figures are formatted as percentages, or scaled."""
    if not any(isinstance(cell, Percent | Scaled) for cell in cells):
        return
    first: dict[str, int] = {}
    for index, cell in enumerate(cells):
        if is_figure(cell) and cell not in (0, "0") and not str(cell).startswith(("<", "≤")):
            first.setdefault(_manner(cell), index)
    if len(first) > 1:
        (usual, one), (odd, other) = list(first.items())[:2]
        raise BayesBassError(
            f"{place(other)}: the series mixes number formats. {shown(cells[other])} is {odd}, and "
            f"{shown(cells[one])} is {usual}, so they may not be in one unit. Give all its cells one "
            "format, and check the figures that the sheet then shows."
        )


def _manner(cell: Any) -> str:
    if isinstance(cell, Scaled):
        return f"shown in units of {cell.divisor:,.0f}"
    return "a percentage" if in_percent([cell]) else "a plain number"


def _section_for(number: float, sections: tuple[_Section, ...]) -> _Section:
    if any(section.applies for section in sections):
        return next((one for one in sections if not one.applies or one.applies(number)), sections[-1])
    by_sign = 0 if number > 0 else 1 if number < 0 else 2
    return sections[by_sign if by_sign < len(sections) else 0]


@lru_cache(maxsize=256)
def _sections(code: str) -> tuple[_Section, ...]:
    return tuple(map(_section, _SECTION.findall(code)[:3]))  # a fourth is for text


def _section(text: str) -> _Section:
    bare = re.sub(_LITERAL, "", text)
    found = next(filter(None, map(_CONDITION.fullmatch, re.findall(_LITERAL, text))), None)
    commas = "".join(re.findall(r"(?<=[0#?]),+(?![,0#?])", bare))
    # 1.2M says its own scale, so it is the 1,200,000 that is stored.
    after = re.sub(r"[_*].|\[[^\]]*\]", "", text).rpartition(",")[2]
    return _Section(
        (lambda number: _TESTS[found[1]](number, float(found[2]))) if found else None,
        bool(re.search(r"[0#?]|general", bare, re.I)),
        "%" in bare,
        1 if any(map(str.isalpha, after)) else 1000 ** len(commas),
    )
