"""Results as text, for a terminal and for a notebook."""

import math
import textwrap
from collections.abc import Callable, Sequence
from html import escape
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def figure(value: object, digits: int = 4) -> str:
    """A number rounded for reading. Anything else is left as it is."""
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value:.{digits}g}"


def rounded(value: float, digits: int = 3) -> str:
    """For a sentence: 0.0123, 14,800 or 1.23 million."""
    value = float(f"{value:.{digits}g}")
    for size, word in ((1e15, ""), (1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{value / size:g} {word}" if word else f"{value:g}"
    return np.format_float_positional(value) if 1e-9 < abs(value) < 1e-4 else f"{value:,g}"


def exactly(value: float) -> str:
    """A figure that the user gave: 6 million, or 6,250,400. One that was worked out has its digits cut."""
    if float(f"{value:.3g}") == value:
        return rounded(value)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.5g}"


def beside(values: Sequence[float] | np.ndarray) -> np.ndarray:
    """A median and its band, in which what is nothing beside the median is 0."""
    found = np.array(values, float)
    return np.where(np.abs(found) < 1e-4 * abs(found[0]), 0.0, found)


def chance(probability: float) -> str:
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


def short(value: float, digits: int = 4) -> str:
    """For a tick or a narrow column: 1,234 stays, and 46,054,367 is 46.05M."""
    for size, letters in ((1e12, "tn"), (1e9, "bn"), (1e6, "M")):
        if abs(value) >= size:
            return f"{value / size:,.{digits}g}{letters}"
    return f"{value:,.10g}"


def as_text(parts: Sequence[str | pd.DataFrame]) -> str:
    """Paragraphs and tables, with one empty line around each table."""
    blocks = [
        textwrap.fill(part, 110)
        if isinstance(part, str)
        else f"\n{part.map(figure).to_string(max_rows=60)}\n"
        for part in parts
    ]
    return "\n".join(blocks).replace("\n\n\n", "\n\n").rstrip()


class Report:
    """Prints as a title, then tables and paragraphs. Users' text in it is escaped in HTML."""

    def _report(self) -> Sequence[str | pd.DataFrame]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._report())

    def _repr_html_(self) -> str:
        title, *rest = self._report()
        return f"<p><b>{escape(str(title))}</b></p>" + "".join(
            f"<p>{escape(part)}</p>" if isinstance(part, str) else part.map(figure).to_html(max_rows=60)
            for part in rest
        )


class Explained(pd.DataFrame):
    """A table that prints with sentences, and has its own plot. What is made from it is plain."""

    _metadata: ClassVar = ["_lines", "_draw"]
    _lines: tuple[str, ...]
    _draw: Callable[..., Any]

    @classmethod
    def of(
        cls, table: pd.DataFrame, title: str, lines: Sequence[str], draw: Callable[..., Any]
    ) -> "Explained":
        found = cls(table)
        found._lines, found._draw = (title, *lines), draw
        return found

    def plot(self, *, ax: "Axes | None" = None) -> Any:
        return self._draw(ax=ax)

    def __repr__(self) -> str:
        return as_text([*self._lines, pd.DataFrame(self)])

    def _repr_html_(self) -> str:
        return "".join(f"<p>{escape(line)}</p>" for line in self._lines) + pd.DataFrame(self).map(
            figure
        ).to_html(max_rows=60)
