"""`Adoption`: one series with its labels, and the checks that it passes, whatever it came from."""

import os
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from html import escape
from typing import Any, TypeAlias, Union

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.observed import Observed, usable_totals
from bayesbass.errors import (
    BayesBassError,
    Topic,
    check_flag,
    collected,
    is_number,
    noted,
    warn,
    whole_number,
)
from bayesbass.io.endings import without_part_period
from bayesbass.io.series import Column, as_stated, check_length, in_order, with_kind
from bayesbass.io.sources import column_from, relabelled
from bayesbass.periods.calendar import label_text
from bayesbass.periods.words import says_percent

Data: TypeAlias = Union["Adoption", Sequence[float], np.ndarray, pd.Series, pd.DataFrame, str, os.PathLike]


class Adoption:
    """One product's adoptions over time, with the labels that you gave its periods.

    Parameters
    ----------
    data : list, array, Series, DataFrame or path
        Adoptions in each period, or running totals. NaN marks a missing period. The arrays and tables of
        xarray, Arrow and polars serve too.
    periods : sequence, optional
        Years, dates, pandas periods or counters. The default is the data's own, or 1, 2, ...
    cumulative : bool, optional
        Whether `data` is a level: running totals, a percentage or units in use. By default the header and
        the unit decide, or else it holds adoptions per period, with a warning if the values hardly fall.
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

    _column: Column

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
        check_flag("cumulative", cumulative)
        is_clean = False
        if isinstance(data, Adoption):
            is_clean = periods is None and cumulative in (None, data._column.cumulative)
            unit, source, data = unit or data.unit, source or data.source, data._column
        with noted() as doubts:
            column = data if isinstance(data, Column) else column_from(data, cumulative)
            if periods is not None:
                column = relabelled(column, periods)
            if says_percent(unit) and not is_clean and cumulative is not False:
                column = replace(column, ceiling=100.0)
            column = as_stated(column, cumulative)
            column = column if is_clean else clean(column)
        self.name = column.name if name is None else str(name)
        self.unit: str | None = unit or column.unit
        self.source: str | None = source
        self._column = replace(column, name=self.name, doubts=tuple(dict.fromkeys([*column.doubts, *doubts])))

    @property
    def periods(self) -> pd.Index:
        """The label of each period."""
        return self._column.labels.rename("period")

    @property
    def total(self) -> float:
        """All the adoptions recorded."""
        values = self._column.values
        return float(
            values[-1] if self._column.cumulative or self._column.stock else np.nancumsum(values)[-1]
        )

    def to_frame(self) -> pd.DataFrame:
        """A table indexed by period, with the columns ``adoptions`` and ``cumulative``."""
        values = self._column.values
        if self._column.cumulative or self._column.stock:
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
        early = copy(self)
        early._column = self._column.head(count)
        return early

    def __len__(self) -> int:
        return len(self._column.values)

    def __repr__(self) -> str:
        return f"{describe(self)}\n{self.to_frame()!r}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(describe(self))}</p>{self.to_frame().to_html(max_rows=30)}"


def as_adoption(data: Data, cumulative: bool | None = None) -> Adoption:
    """`data` as an `Adoption`, which is what every public function does first."""
    if not isinstance(data, Adoption):
        return Adoption(data, cumulative=cumulative)
    if cumulative is not None and bool(cumulative) != bool(data._column.cumulative or data._column.stock):
        raise BayesBassError(
            f"{data.name or 'data'} was already read as {reading_of(data)}, so cumulative={cumulative} would "
            "change its meaning. Drop the argument, or pass it where the series is read."
        )
    return data


def as_stock(adoption: Adoption) -> Adoption:
    """The figures as a level that can fall, whichever way they were read."""
    with collected():  # whatever there is to say of them was said when they were read
        column = clean(replace(adoption._column, cumulative=False))
    return adoption_from(replace(column, stock=True), adoption.unit, adoption.source)


def as_level(adoption: Adoption, ceiling: float | None = None) -> Adoption:
    """The running totals, or the level, with every fall kept. A `ceiling` makes it a share."""
    column = adoption._column
    if not column.cumulative:
        totals = column.values if column.stock else adoption.to_frame()["cumulative"].to_numpy()
        column = replace(column, values=totals).take(np.flatnonzero(~np.isnan(column.values)))
    column = replace(column, cumulative=True, stock=True, ceiling=ceiling or column.ceiling)
    return adoption_from(column, adoption.unit, adoption.source)


def as_totals(adoption: Adoption) -> Adoption:
    """A level as running totals, for a model that cannot fall. It warns of the rows that this leaves out."""
    column = adoption._column
    if not column.stepped:
        return adoption
    with noted() as doubts:
        warn_of_falls(column)
    column = replace(column, stock=False, doubts=(*column.doubts, *doubts))
    return adoption_from(column, adoption.unit, adoption.source)


def adoption_from(column: Column, unit: str | None = None, source: str | None = None) -> Adoption:
    """An `Adoption` of a column that was cleaned before, as a saved one was. Nothing is checked again."""
    adoption = object.__new__(Adoption)
    adoption.name, adoption.unit, adoption.source, adoption._column = column.name, unit, source, column
    return adoption


def after_installed(data: Adoption, installed: Any) -> Observed:
    """The intervals from the first row on. Running totals include the `installed` adopters already."""
    if not is_number(installed) or installed < 0:
        raise BayesBassError(
            f"installed must be the number who adopted before the first period; got {installed!r}."
        )
    observed = Observed.of(data._column, 0)
    if not data._column.cumulative:
        return replace(observed, before=observed.before + installed)
    if installed > observed.adoptions[0] and not data._column.stock:
        raise BayesBassError(
            f"installed={installed:,.10g} is more than the first running total, "
            f"{observed.adoptions[0]:,.10g}, which includes it. Add it to the totals if they leave it out."
        )
    first = np.arange(len(observed)) == 0
    return replace(
        observed, adoptions=observed.adoptions - installed * first, before=observed.before + installed * first
    )


def describe(adoption: Adoption) -> str:
    """One line on how the series was read."""
    if adoption._column.blank:
        return f"No sales yet. The first period is {label_text(adoption.periods[0])}."
    count, frequency = len(adoption), adoption._column.calendar.frequency
    first, last = label_text(adoption.periods[0]), label_text(adoption.periods[-1])
    span = f"{first} to {last}" if count > 1 else first
    periods = f"{count} {frequency + ' ' if frequency else ''}period{'s' if count != 1 else ''}"
    amount = f"{adoption.total:,.0f}" if 1e10 <= adoption.total < 1e15 else f"{adoption.total:,.10g}"
    total = f"{'latest' if adoption._column.stock else 'total'} {amount}"
    total += f" ({adoption.unit})" if adoption.unit else ""
    return f"{adoption.name or 'data'}: {periods}, {span}, {reading_of(adoption)}, {total}"


def reading_of(adoption: Adoption) -> str:
    """What its figures were taken to be."""
    column = adoption._column
    kind = "running totals" if column.cumulative else "adoptions per period"
    kind = "a level" if column.stock else kind
    return f"{kind} in percent" if column.ceiling == 100 else kind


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
        row = int(np.argmax(np.diff(column.values) < 0)) + 1
        _warn_of_fall(column, row, "No one slip explains its falls, so it was read as a level that can fall.")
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
