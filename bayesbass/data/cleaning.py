"""The checks that every series passes, whatever it came from."""

from dataclasses import replace

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.data.observed import usable_totals
from bayesbass.errors import BayesBassError, Topic, warn
from bayesbass.io.series.column import Column, check_length, in_order
from bayesbass.io.series.endings import without_part_period
from bayesbass.io.series.meaning import with_kind
from bayesbass.periods.calendar import label_text


def clean(column: Column) -> Column:
    """The usable part of `column`, oldest first, with its kind settled.

    Afterwards no value is negative or infinite, the first and last are present, and one is positive.
    Running totals have no NaN, but may fall. Adoptions have a row for every period, NaN in a missing one.
    """
    column = with_kind(without_part_period(in_order(column)))
    column = _as_totals(column) if column.cumulative else _as_adoptions(replace(column, stock=False))
    if column.first_sale > bool(column.cumulative):
        warn(
            f"{column.place(column.first_sale)}: this is the first period with any adoption, so it counts "
            "as the launch. Pass launch= to fit if the product was on sale earlier.",
            Topic.LAUNCH,
        )
    return column


def _as_totals(column: Column) -> Column:
    if np.isnan(column.values[: column.first_sale]).any():
        # Zeros scattered among blanks are a publisher's padding, not a record of the time before launch.
        column = column.take(np.arange(column.first_sale, len(column.values)))
    _warn_of_gaps(column, "The totals on either side are still used.")
    column = column.take(np.flatnonzero(~np.isnan(column.values)))
    if column.ceiling or (column.stock and (np.diff(column.values) < 0).any()):
        return replace(column, stock=True)
    if column.stock is None and _falls_again(column.values):
        _warn_of_fall(
            column,
            int(np.argmax(np.diff(column.values) < 0)) + 1,
            "No one slip explains its falls, so it was read as a level that can fall.",
        )
        return replace(column, stock=True)
    warn_of_falls(column)
    return replace(column, stock=False)


def _falls_again(values: Floats) -> bool:
    """Whether it would still fall without either figure of its first fall."""
    first = int(np.argmax(np.diff(values, append=-1.0) < 0))
    return first < len(values) - 1 and all(
        (np.diff(np.delete(values, row)) < 0).any() for row in (first, first + 1)
    )


def warn_of_falls(column: Column) -> None:
    """Of the rows that a model of running totals leaves out."""
    values = column.values
    used = usable_totals(values)
    dips = np.setdiff1d(np.arange(used[-1]), used)
    if len(dips):
        others = f" So are {len(dips) - 1} more." if len(dips) > 1 else ""
        _warn_of_fall(column, dips[0], f"Fits leave this row out, as it is below an earlier total.{others}")
    if used[-1] < len(values) - 1:
        highest = label_text(column.labels[used[-1]])
        _warn_of_fall(column, used[-1] + 1, f"It never recovers, so fits end at its highest, in {highest}.")


def _warn_of_fall(column: Column, index: int, outcome: str) -> None:
    warn(
        f"{column.place(index)}: the running total falls from {column.values[index - 1]:g} to "
        f"{column.values[index]:g}. {outcome} Correct it if it is a slip, or pass cumulative=False "
        "if these are adoptions per period. In fit, noise='level' keeps every figure.",
        Topic.FALL,
    )


def _as_adoptions(column: Column) -> Column:
    positions = column.calendar.positions
    gaps = np.diff(positions)
    if (gaps != 1).any():
        if (gaps != gaps.round()).any() or gaps.min() < 1 or np.mean(gaps == 1) < 1 / 3:
            raise BayesBassError(
                f"{column.place(int(np.argmax(gaps != gaps[0])) + 1)}: the periods are unevenly "
                "spaced, so it is not clear what time this figure covers. Pass cumulative=True if the "
                "figures are running totals, every= to read if the rows are events to add up, or give every "
                "period a row."
            )
        check_length(column.where, positions[-1] + 1)
        slots = positions.astype(int)
        values, rows = np.full(slots[-1] + 1, np.nan), np.zeros(slots[-1] + 1, int)
        values[slots], rows[slots] = column.values, column.rows or np.arange(1, len(slots) + 1)
        periods = column.calendar.labels(np.arange(len(values), dtype=float))
        column = replace(column, values=values, periods=periods, rows=tuple(rows.tolist()))
    _warn_of_gaps(column, "Write 0 if there were no adoptions.")
    return column


def _warn_of_gaps(column: Column, outcome: str) -> None:
    gaps = np.flatnonzero(np.isnan(column.values))
    if len(gaps):
        index, more = int(gaps[0]), f", nor for {len(gaps) - 1} more" if len(gaps) > 1 else ""
        absent = f"{column.place(index)}: there is no value for this period"
        if column.rows and not column.rows[index]:
            absent = f"{column.place(index - 1)}: there is no row for {label_text(column.labels[index])}"
        warn(f"{absent}{more}. The gap is kept as missing. {outcome}")
