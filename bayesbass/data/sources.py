"""Whatever the user passed as `data`, as a `Column`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.column import Column, check_length
from bayesbass.data.figures import figures_of
from bayesbass.errors import BayesBassError
from bayesbass.periods import words
from bayesbass.periods.cells import tidy
from bayesbass.periods.labels import labels_of


@singledispatch
def column_from(data: Any, cumulative: bool | None) -> Column:
    """The one series that `data` holds. The floor above registers files and DataFrames."""
    if isinstance(data, Mapping):
        data = pd.Series(data, dtype=object)
    if isinstance(data, pd.Series):
        return column_from(pd.DataFrame(data), cumulative) if data.index.nlevels > 1 else _from_series(data)
    if not _is_flat(data):
        shape = f" of shape {data.shape}" if getattr(data, "shape", None) else ""
        raise BayesBassError(
            f"data must be one series of numbers; got {type(data).__name__}{shape}, which is not. "
            "Pass a flat list or array, a Series, a DataFrame or a file's path."
        )
    check_length("data", len(data))
    return Column(_values(data, Column(np.empty(0))))


def relabelled(column: Column, periods: Any) -> Column:
    """`column` with the labels that the user passed as `periods`."""
    if not _is_flat(periods) or len(periods) != len(column.values):
        got = len(periods) if _is_flat(periods) else repr(periods)[:40]
        raise BayesBassError(
            f"periods must hold one label for each of the {len(column.values)} values; got {got}."
        )
    return replace(column, step=None, periods=labels_of(periods, lambda index: f"periods, label {index + 1}"))


def _is_flat(data: Any) -> bool:
    if hasattr(data, "__array__"):
        return np.ndim(data) == 1
    if not isinstance(data, Sequence) or isinstance(data, str | bytes | bytearray):
        return False
    return not (len(data) and pd.api.types.is_list_like(data[0]))


def _from_series(series: pd.Series) -> Column:
    check_length("data", len(series))
    name = None if series.name is None else tidy(str(series.name))
    column = Column(np.empty(0), None, name, words.stated_kind([name]), hinted=words.hints_at_totals([name]))
    if len(series) and isinstance(series.index[-1], str) and words.TOTAL.within(series.index[-1]):
        series = series.iloc[:-1]
    if len(series) and not series.index.equals(pd.RangeIndex(len(series))):
        column = replace(column, periods=labels_of(series.index, column.place))
    return replace(column, values=_values(series, column))


def _values(data: Any, column: Column) -> Floats:
    if isinstance(data, np.ma.MaskedArray):
        data = data.tolist()
    if hasattr(data, "__array__") and getattr(data, "dtype", None) != np.dtype(object):
        array = np.asarray(data)
        if array.dtype.kind in "iuf":
            return array.astype(float)
        data = array
    elif set(map(type, data)) <= {float, np.float64}:
        return np.array(data, float)
    return figures_of([tidy(cell) for cell in data], column.place)
