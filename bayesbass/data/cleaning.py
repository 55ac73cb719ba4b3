"""The checks that every series passes, whatever it came from."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesbass.data.column import Column
from bayesbass.errors import BayesBassError, warn


def clean(column: Column) -> Column:
    """The usable part of `column`, oldest first, with its kind settled.

    Afterwards no value is negative or infinite, the first and last are present, and one is positive.
    Running totals never fall and have no NaN; adoptions have NaN in a missing period.
    """
    _refuse_bad_values(column)
    column = _trimmed(_in_order(column))
    if column.cumulative:
        column = _take(column, np.flatnonzero(~np.isnan(column.values)))
        for index in np.flatnonzero(np.diff(column.values) < 0) + 1:
            raise BayesBassError(
                f"{column.place(index)}: the running total falls from {column.values[index - 1]:g} to "
                f"{column.values[index]:g}. Correct it, or pass cumulative=False for figures per period."
            )
    first = int(np.argmax(column.values > 0))
    if first > bool(column.cumulative):
        warn(
            f"{column.place(first)}: this is the first period with any adoption, so it counts as the launch. "
            "Pass launch= to fit if the product was on sale earlier."
        )
    return replace(column, cumulative=bool(column.cumulative))


def _refuse_bad_values(column: Column) -> None:
    values = column.values
    if np.isnan(values).all():
        raise BayesBassError(f"{column.origin}: there are no values. Pass the adoptions in each period.")
    for index in np.flatnonzero(np.isinf(values)):
        raise BayesBassError(f"{column.place(index)}: the value is infinite. Correct it or leave it empty.")
    for index in np.flatnonzero(values < 0):
        raise BayesBassError(
            f"{column.place(index)}: adoptions cannot be negative, and this is {values[index]:g}. "
            "If it holds returns, net them against an earlier period; if it marks a gap, leave it empty."
        )
    if not (values > 0).any():
        raise BayesBassError(
            f"{column.origin}: every value is zero, so there is nothing to fit. Check that this is the "
            "right series, or wait for the first sales."
        )


def _in_order(column: Column) -> Column:
    periods = column.periods
    if periods is None:
        return column
    for index in np.flatnonzero(periods.isna()):
        raise BayesBassError(f"{column.place(index)}: the period is missing. Fill it in or drop the row.")
    for index in np.flatnonzero(periods.duplicated()):
        raise BayesBassError(f"{column.place(index)}: this period came before. Give each period one row.")
    return column if periods.inferred_type == "string" else _take(column, periods.argsort())


def _trimmed(column: Column) -> Column:
    present = np.flatnonzero(~np.isnan(column.values))
    return _take(column, np.arange(present[0], present[-1] + 1))


def _take(column: Column, indices: np.ndarray) -> Column:
    if np.array_equal(indices, np.arange(len(column.values))):
        return column
    periods = pd.RangeIndex(1, len(column.values) + 1) if column.periods is None else column.periods
    rows = column.rows and tuple(column.rows[index] for index in indices)
    return replace(column, values=column.values[indices], periods=periods[indices], rows=rows)
