"""`Adoption`: one checked series with its labels."""

import os
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from html import escape
from typing import Any, TypeAlias, Union

import numpy as np
import pandas as pd

from bayesbass.data.calendar import calendar_of, label_text
from bayesbass.data.cleaning import clean
from bayesbass.data.column import Column
from bayesbass.data.observed import Observed
from bayesbass.data.sources import column_of, labels_of
from bayesbass.errors import BayesBassError, whole_number

Data: TypeAlias = Union["Adoption", Sequence[float], np.ndarray, pd.Series, pd.DataFrame, str, os.PathLike]


class Adoption:
    """One product's adoptions over time, with the labels that you gave its periods.

    Parameters
    ----------
    data : list, array, Series, DataFrame or path
        Adoptions in each period, or running totals. NaN marks a missing period.
    periods : sequence, optional
        Years, dates, pandas periods or counters. The default is the data's own, or 1, 2, ...
    cumulative : bool, optional
        Whether `data` holds running totals.
    name, unit, source : str, optional
        What was adopted, what the figures count, and who published them.

    Examples
    --------
    >>> import bayesbass as bb
    >>> bb.Adoption([5, 17, 47], periods=[2021, 2022, 2023], cumulative=True).to_frame()
            adoptions  cumulative
    period
    2021          5.0         5.0
    2022         12.0        17.0
    2023         30.0        47.0
    """

    def __init__(
        self,
        data: Data | Column,
        periods: Any = None,
        *,
        cumulative: bool | None = None,
        name: str | None = None,
        unit: str | None = None,
        source: str | None = None,
    ) -> None:
        if isinstance(data, Adoption):
            unit, source, data = unit or data.unit, source or data.source, data._column
        column = data if isinstance(data, Column) else column_of(data)
        if periods is not None:
            column = _relabelled(column, periods)
        if cumulative is not None:
            column = replace(column, cumulative=bool(cumulative))
        self.name = column.name if name is None else str(name)
        self.unit, self.source = unit, source
        self._hold(replace(clean(column), name=self.name))

    def _hold(self, column: Column) -> None:
        """Take `column` as it is: it has been through `clean` already."""
        self._column = column
        self._calendar = calendar_of(self.periods)
        steps = self._calendar.positions
        if not column.cumulative:
            for index in np.flatnonzero(steps != np.round(steps)):
                raise BayesBassError(
                    f"{column.place(index)}: the periods are unevenly spaced, so it is not clear what time "
                    "this figure covers. Pass cumulative=True if the figures are running totals."
                )

    @property
    def periods(self) -> pd.Index:
        """The label of each period."""
        labels = self._column.periods
        return (pd.RangeIndex(1, len(self) + 1) if labels is None else labels).rename("period")

    @property
    def total(self) -> float:
        """All the adoptions recorded."""
        return float(self.to_frame()["cumulative"].iloc[-1])

    def to_frame(self) -> pd.DataFrame:
        """A table indexed by period, with the columns ``adoptions`` and ``cumulative``."""
        values = self._column.values
        if self._column.cumulative:
            adoptions, totals = np.diff(values, prepend=0.0), values
        else:
            adoptions, totals = values, np.nancumsum(values)
        return pd.DataFrame({"adoptions": adoptions, "cumulative": totals}, index=self.periods, copy=True)

    def head(self, periods: int) -> "Adoption":
        """The series as it stood after its first `periods` rows.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.load_dataset("room_air_conditioners").head(3).total
        529.0
        """
        values = self._column.values[: whole_number("periods", periods)]
        if not (values > 0).any():
            raise BayesBassError(f"the first {periods} periods hold no adoptions. Keep more of them.")
        count = int(np.flatnonzero(~np.isnan(values))[-1]) + 1
        rows = self._column.rows and self._column.rows[:count]
        early = copy(self)
        early._hold(replace(self._column, values=values[:count], periods=self.periods[:count], rows=rows))
        return early

    def _observed(self, first: int | None = None) -> Observed:
        """The intervals from row `first` on; by default from the first adoption, taken as the launch."""
        values = self._column.values
        first = int(np.argmax(values > 0)) if first is None else first
        rows = first + np.flatnonzero(~np.isnan(values[first:]))
        origin = self._calendar.positions[first] - 1
        end, values = self._calendar.positions[rows] - origin, values[rows]
        if self._column.cumulative:
            start, before = np.append(0.0, end[:-1]), np.append(0.0, values[:-1])
            return Observed(start, end, values - before, before, rows, origin)
        # A gap holds what a straight line between its two sides would give.
        gaps = (np.diff(end) - 1) * (values[1:] + values[:-1]) / 2
        before = np.append(0.0, np.cumsum(values[:-1] + gaps))
        return Observed(end - 1, end, values, before, rows, origin)

    def _describe(self) -> str:
        """One line on how the series was read."""
        span = f"{label_text(self.periods[0])} to {label_text(self.periods[-1])}"
        frequency = self._calendar.frequency
        periods = f"{len(self)} {frequency + ' ' if frequency else ''}period{'s' * (len(self) != 1)}"
        kind = "running totals" if self._column.cumulative else "adoptions per period"
        unit = f" ({self.unit})" if self.unit else ""
        return f"{self.name or 'data'}: {periods}, {span}, {kind}, total {self.total:,.10g}{unit}"

    def __len__(self) -> int:
        return len(self._column.values)

    def __repr__(self) -> str:
        return f"{self._describe()}\n{self.to_frame()!r}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._describe())}</p>{self.to_frame().to_html(max_rows=30)}"


def as_adoption(data: Data, cumulative: bool | None = None) -> Adoption:
    """`data` as an `Adoption`, which is what every public function does first."""
    if not isinstance(data, Adoption):
        return Adoption(data, cumulative=cumulative)
    if cumulative and not data._column.cumulative:
        raise BayesBassError(
            f"{data.name or 'data'} was already read as adoptions per period, so cumulative=True would "
            "change its meaning. Drop the argument, or pass it where the series is read."
        )
    return data


def read(
    path: str | os.PathLike | pd.DataFrame,
    value: str | None = None,
    period: str | None = None,
    cumulative: bool | None = None,
) -> Adoption:
    """Read one series from a file or a DataFrame.

    Parameters
    ----------
    path : path or DataFrame
        The table to read.
    value, period : str, optional
        The columns that hold the figures and their periods. Needed only where there is a choice.
    cumulative : bool, optional
        Whether the figures are running totals.

    Returns
    -------
    Adoption

    Examples
    --------
    >>> import pandas as pd
    >>> import bayesbass as bb
    >>> table = pd.DataFrame({"year": [2021, 2022, 2023], "units": [5, 12, 30], "price": [9, 8, 8]})
    >>> bb.read(table, value="units").total
    47.0
    """
    return Adoption(column_of(path, value, period), cumulative=cumulative)


def _relabelled(column: Column, periods: Any) -> Column:
    if np.ndim(periods) != 1 or len(periods) != len(column.values):
        raise BayesBassError(
            f"periods must hold one label for each of the {len(column.values)} values; "
            f"got {np.size(periods)}."
        )
    return replace(column, periods=labels_of(periods))
