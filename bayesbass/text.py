"""Results as text, for a terminal and for a notebook."""

import math
import textwrap
from collections.abc import Sequence
from html import escape

import pandas as pd


def figure(value: object, digits: int = 4) -> str:
    """A number rounded for reading. Anything else is left as it is."""
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value:.{digits}g}"


class Report:
    """Prints as a title, then tables and paragraphs. Users' text in it is escaped in HTML."""

    def _report(self) -> Sequence[str | pd.DataFrame]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join(
            textwrap.fill(part, 110)
            if isinstance(part, str)
            else f"\n{part.map(figure).to_string(max_rows=40)}\n"
            for part in self._report()
        ).rstrip()

    def _repr_html_(self) -> str:
        title, *rest = self._report()
        return f"<p><b>{escape(str(title))}</b></p>" + "".join(
            f"<p>{escape(part)}</p>" if isinstance(part, str) else part.map(figure).to_html(max_rows=40)
            for part in rest
        )
