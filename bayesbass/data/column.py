"""One series as it was found, before any check, with what a message needs to point at a value."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesbass.arrays import Floats
from bayesbass.data.calendar import label_text
from bayesbass.errors import BayesBassError
from bayesbass.limits import MAX_PERIODS


@dataclass(frozen=True)
class Column:
    values: Floats  # NaN where a value is missing
    periods: pd.Index | None = None  # None where the values came without labels
    name: str | None = None
    cumulative: bool | None = None  # None where nothing says which kind the values are
    origin: str = "data"  # the file's name, or what else messages should call the input
    rows: tuple[int, ...] | None = None  # each value's place in the input; 0 for a period it left out
    counts: str = "value"  # what `rows` counts: a table's rows or a list's values
    hinted: bool = False  # whether a name or title suggests running totals without saying so

    @property
    def labels(self) -> pd.Index:
        return pd.RangeIndex(1, len(self.values) + 1) if self.periods is None else self.periods

    def place(self, index: int) -> str:
        """Where one value came from, such as ``sales.csv, row 14 (2019-07)``."""
        row = self.rows[index] if self.rows else index + 1
        label = "" if self.periods is None else f" ({label_text(self.periods[index])})"
        return f"{self.origin}, {self.counts} {row}{label}" if row else f"{self.origin}{label}"

    def take(self, indices: NDArray[np.intp]) -> "Column":
        """These values, each with its label and its place."""
        if np.array_equal(indices, np.arange(len(self.values))):
            return self
        rows = np.array(self.rows)[indices] if self.rows else indices + 1
        return replace(
            self, values=self.values[indices], periods=self.labels[indices], rows=tuple(rows.tolist())
        )


def check_length(origin: str, periods: float) -> None:
    if periods > MAX_PERIODS:
        raise BayesBassError(
            f"{origin}: the series spans {periods:,.0f} periods, and the limit is {MAX_PERIODS:,}. "
            "Check its labels, or add it up to longer periods, such as weeks or months."
        )
