"""Labels with words around them, such as ``Sales 2016`` or ``2016 год``. Only a run of them is periods."""

import re
from collections.abc import Sequence
from typing import Any

from bayesbass.periods import marks, words
from bayesbass.periods.stamps import stamp_of

_YEAR = re.compile(r"(?<!\d)(?:18|19|20)\d\d(?!\d)")
_LONGEST = 80


def has_year(cell: Any) -> bool:
    return isinstance(cell, str) and len(cell) <= _LONGEST and bool(_YEAR.search(cell))


def unworded(cells: Sequence[Any]) -> tuple[list[str], str] | None:
    """The periods in these labels and the words that they share, or None if they name no run of periods."""
    if len(cells) < 2 or not all(map(has_year, cells)):
        return None
    split = [re.findall(r"[^\W\d_]{2,}|%|[^\W_]+?(?=[^\W\d_]{2}|[\W_]|$)", cell) for cell in cells]
    shared = [word for word in split[0] if not re.search(r"\d", word) and all(word in row for row in split)]
    labels = [" ".join(word for word in row if word not in shared) for row in split]
    if not all(map(stamp_of, labels)):
        labels = [_year_alone(cell) for cell in cells]
        if len({label[:4] for label in labels}) < len(labels) - 1:  # one year may be both actual and forecast
            return None
    signed = [label + (marks.sign_of(cell) or "") for label, cell in zip(labels, cells, strict=True)]
    return (signed, " ".join(shared)) if all(labels) and len(set(labels)) > 1 else None


def _year_alone(cell: str) -> str:
    """Where the words differ, as in ``Actual 2021`` and ``Budget 2022``, a mark among them is kept."""
    if len(re.findall(r"\d+", cell)) > 1 or words.NOTE.within(cell) or words.STATISTIC.within(cell):
        return ""
    return _YEAR.findall(cell)[0] + (marks.carried(cell) if marks.mark_of(cell) else "")
