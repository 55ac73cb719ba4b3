"""Whatever the user passed as `data`, as a `Column`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError
from bayesbass.io.files import is_file
from bayesbass.io.grid import ReadOptions
from bayesbass.io.series.column import Column, check_length
from bayesbass.io.series.endings import Mark, marked_labels, rows_to_keep
from bayesbass.io.series.figures import figures_of, in_percent
from bayesbass.io.series.frames import as_pandas, holds_row_numbers
from bayesbass.io.series.meaning import described
from bayesbass.io.tables import Contents
from bayesbass.io.timeline import doubt_labels
from bayesbass.periods import words
from bayesbass.periods.cells import tidy
from bayesbass.periods.labels import labels_of


def column_from(data: Any, cumulative: bool | None) -> Column:
    """The one series that `data` holds."""
    if isinstance(data, pd.DataFrame) or is_file(data):
        return Contents(data, ReadOptions(cumulative=cumulative)).one()
    if (converted := as_pandas(data)) is not data:
        return column_from(converted, cumulative)
    if isinstance(data, Mapping):
        data = pd.Series(data, dtype=object)
    elif isinstance(data, pd.Series) and holds_row_numbers(data.index):
        data = data.reset_index(drop=True)
    if isinstance(data, pd.Series):
        return column_from(pd.DataFrame(data), cumulative) if data.index.nlevels > 1 else _from_series(data)
    if not _is_flat(data):
        shape = f" of shape {data.shape}" if getattr(data, "shape", None) else ""
        raise BayesBassError(
            f"data must be one series of numbers; got {type(data).__name__}{shape}, which is not. "
            "Pass a flat list or array, a Series, a DataFrame or a file's path."
        )
    check_length("data", len(data))
    return described(Column(_values(data, Column(np.empty(0)))), [], signs=_has_signs(data))


def relabelled(column: Column, periods: Any) -> Column:
    """`column` with the labels that the user passed as `periods`."""
    if not _is_flat(periods) or len(periods) != len(column.values):
        got = len(periods) if _is_flat(periods) else repr(periods)[:40]
        raise BayesBassError(
            f"periods must hold one label for each of the {len(column.values)} values; got {got}."
        )
    periods, found = _with_marks(periods)
    labels = labels_of(periods, lambda index: f"periods, label {index + 1}")
    return _trimmed(replace(column, step=None, periods=labels), periods, found)


def _with_marks(labels: Any) -> tuple[Any, dict[int, Mark]]:
    """Only text can say that a row is a forecast or a year to date."""
    return (
        marked_labels([tidy(one) for one in labels])
        if any(isinstance(one, str) for one in labels)
        else (labels, {})
    )


def _trimmed(column: Column, labels: Any, found: dict[int, Mark]) -> Column:
    return (
        column.take(np.array(rows_to_keep(replace(column, periods=None), labels, found))) if found else column
    )


def _is_flat(data: Any) -> bool:
    if hasattr(data, "__array__"):
        return np.ndim(data) == 1
    if not isinstance(data, Sequence) or isinstance(data, str | bytes | bytearray):
        return False
    return not (len(data) and pd.api.types.is_list_like(data[0]))


def _from_series(series: pd.Series) -> Column:
    check_length("data", len(series))
    name = None if series.name is None else tidy(str(series.name))
    unit = series.attrs.get("unit")
    column = Column(np.empty(0), None, name, unit=unit if isinstance(unit, str) else None)
    if len(series) and isinstance(series.index[-1], str) and words.TOTAL.within(series.index[-1]):
        series = series.iloc[:-1]
    labels, found = _with_marks(series.index)
    if len(series) and not series.index.equals(pd.RangeIndex(len(series))):
        column = replace(column, periods=labels_of(labels, column.place))
        if pd.api.types.is_string_dtype(column.labels):
            doubt_labels(column.labels, series.index.name, "data")
    column = _trimmed(replace(column, values=_values(series, column)), labels, found)
    return described(column, [name, column.unit], signs=_has_signs(series))


def _has_signs(data: Any) -> bool:
    return getattr(getattr(data, "dtype", None), "kind", "O") not in "iuf" and in_percent(data)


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
