"""One series as it was found, before any check, with what a message needs to point at a value."""

from dataclasses import dataclass

import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.calendar import label_text


@dataclass(frozen=True)
class Column:
    values: Floats  # NaN where a value is missing
    periods: pd.Index | None = None  # None where the values came without labels
    name: str | None = None
    cumulative: bool | None = None  # None where nothing says which kind the values are
    origin: str = "data"  # the file's name, or what else messages should call the input
    rows: tuple[int, ...] | None = None  # each value's row in the file

    def place(self, index: int) -> str:
        """Where one value came from, such as ``sales.csv, row 14 (2019-07)``."""
        where = f"row {self.rows[index]}" if self.rows else f"value {index + 1}"
        label = "" if self.periods is None else f" ({label_text(self.periods[index])})"
        return f"{self.origin}, {where}{label}"
