"""Bare day numbers in a workbook that counts its days from 1904, as Excel for the Mac once did."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesbass.io.events import HAPPENED
from bayesbass.io.grid import MISSING, NUMBER, STAMP, TEXT, Grid, ReadOptions
from bayesbass.periods import words
from bayesbass.periods.labels import is_even

_EPOCH = datetime(1904, 1, 1)
_DAYS = (18_838, 60_000)  # from 1955, like the day numbers of other files


def date_from_1904(grid: Grid, options: ReadOptions) -> None:
    """Turns day numbers into dates, in place. Later stages would count from 1900, four years too early.

    They are the runs of numbers that the user or a header says are periods, and those a day, week or month
    apart.
    """
    for down, cells, kinds in ((True, grid.cells.T, grid.kinds.T), (False, grid.cells, grid.kinds)):
        for line in np.flatnonzero((kinds == NUMBER).sum(axis=1) > 1):
            for header, run in _runs(cells[line], kinds[line]):
                days = cells[line, run]
                if not all(type(day) in (int, float) and _DAYS[0] <= day <= _DAYS[1] for day in days):
                    continue
                dates = [_EPOCH + timedelta(seconds=round(day * 86_400)) for day in days]
                called = [header, str(grid.columns[line])] if down else [header]
                if _is_asked(options.value, called):
                    continue
                if _is_asked(options.period, called) or _are_dates(header, pd.DatetimeIndex(dates), options):
                    cells[line, run], kinds[line, run] = dates, STAMP


def _runs(cells: NDArray[np.object_], kinds: NDArray[np.int8]) -> Iterator[tuple[Any, NDArray[np.intp]]]:
    """The places of the numbers between one text and the next, with the text before them."""
    filled = np.flatnonzero(kinds > MISSING)
    for part in np.split(filled, np.flatnonzero(kinds[filled] == TEXT)):
        if len(run := part[kinds[part] > STAMP]):
            yield cells[part[0]] if kinds[part[0]] == TEXT else None, run


def _is_asked(name: Any, called: list[Any]) -> bool:
    return name is not None and words.plain(name) in map(words.plain, called)


def _are_dates(header: Any, dates: pd.DatetimeIndex, options: ReadOptions) -> bool:
    if words.is_time(header) or words.DAY.are(header):
        return True
    named = words.names_period(header)
    if words.SALES.within(header) and not named:
        return False
    if options.every and (named or HAPPENED.within(header)):  # events keep to no calendar
        return True
    return dates.nunique() > 2 and is_even(dates, familiar=not named)
