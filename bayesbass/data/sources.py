"""Lists, arrays, Series, DataFrames and files as a `Column`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.data.column import Column
from bayesbass.errors import BayesBassError


def column_of(data: Any, value: Any = None, period: Any = None) -> Column:
    """The one series that `data` holds, or that `value` and `period` name in it."""
    if isinstance(data, str | os.PathLike):
        path = Path(data)
        try:
            table = pd.read_csv(path)
        except (OSError, ValueError) as error:
            raise BayesBassError(f"{path}: cannot be read ({error}). Check the path and the file.") from None
        return _from_table(table, value, period, path.name, tuple(range(2, len(table) + 2)))
    if isinstance(data, pd.DataFrame):
        return _from_table(data, value, period, "data", None)
    if isinstance(data, pd.Series):
        labelled = not data.index.equals(pd.RangeIndex(len(data)))
        name = None if data.name is None else str(data.name)
        return _with_numbers(Column(np.empty(0), labels_of(data.index) if labelled else None, name), data)
    if np.ndim(np.asarray(data, object)) != 1:
        raise BayesBassError(
            f"data must be one series of numbers; got a {type(data).__name__} that is not. "
            "Pass a list, an array, a Series, a DataFrame or a file's path."
        )
    return _with_numbers(Column(np.empty(0)), pd.Series(list(data), dtype=object))


def labels_of(labels: Any) -> pd.Index:
    """Labels as numbers, periods or dates where they can be read so, and as text otherwise."""
    index = pd.Index(labels)
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex) or pd.api.types.is_numeric_dtype(index):
        return index
    text = index.astype(str)
    if text.str.fullmatch(r"\d+").all():
        return text.astype(int)
    if text.str.fullmatch(r"\d{4}(-\d\d|Q\d)").all():
        return pd.PeriodIndex([pd.Period(label) for label in text])
    if text.str.fullmatch(r"\d{4}-\d\d-\d\d").all():
        return pd.DatetimeIndex(text)
    return text


def _from_table(table: pd.DataFrame, value: Any, period: Any, origin: str, rows: Any) -> Column:
    if period is None and table.shape[1] > 1 and value != table.columns[0]:
        period = table.columns[0]
    choices = [name for name in table.columns if name != period]
    if value is None and len(choices) == 1:
        value = choices[0]
    if value not in choices:
        raise BayesBassError(f"{origin}: choose the column to read with value=, one of {choices}.")
    column = column_of(pd.Series(0.0, table.index if period is None else table[period], name=value))
    return _with_numbers(replace(column, origin=origin, rows=rows), table[value])


def _with_numbers(column: Column, cells: pd.Series) -> Column:
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    for index in np.flatnonzero(np.isnan(values) & cells.notna().to_numpy()):
        raise BayesBassError(
            f"{column.place(index)}: {cells.iloc[index]!r} is not a number. Correct it or leave it empty."
        )
    return replace(column, values=values)
