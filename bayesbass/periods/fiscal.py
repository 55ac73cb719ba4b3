"""Years that are not the calendar's: those that start in another month, and those with weeks of their own."""

from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Integers = NDArray[np.int64]


class Fiscal(NamedTuple):
    first: int  # the part with which each year starts, from 0
    later: Integers  # 1 for each label that falls in the calendar year after that start, else 0


def fiscal_order(years: Integers, parts: Integers, per_year: int) -> Fiscal | None:
    """How the years run, if their rows pass from December to January under one year's name."""
    runs: dict[int, list[int]] = {}
    for year, part in zip(years.tolist(), parts.tolist(), strict=True):
        runs.setdefault(year, []).append(part)
    ordered = [list(dict.fromkeys(runs[year])) for year in sorted(runs)]
    steps = np.concatenate([np.diff(run) for run in ordered]) % per_year
    if np.count_nonzero(steps == per_year - 1) > np.count_nonzero(steps == 1):  # newest first
        ordered = [run[::-1] for run in ordered]
    joins = len(ordered) > 1 and ordered[0][-1] + 1 == ordered[1][0]  # March 2022, then April 2023
    if all(run == sorted(run) for run in ordered) and not joins:
        return None
    # The first year may begin late, at the launch.
    first = ordered[min(1, len(ordered) - 1)][0]
    ordinals = [
        (year + (part < first)) * per_year + part
        for year, run in zip(sorted(runs), ordered, strict=True)
        for part in run
    ]
    gaps = np.diff(ordinals)
    if gaps.min() < 1 or np.mean(gaps == 1) < 0.8:
        return None
    return Fiscal(first, (parts < first).astype(np.int64))


def weeks_of(years: Integers, weeks: Integers) -> pd.PeriodIndex:
    """ISO weeks; or, if a week 53 is a retailer's and not ISO's, weeks counted back from the last year."""
    span = range(int(years.min()), int(years.max()) + 1)
    mondays = {year: date.fromisocalendar(year, 1, 1).toordinal() for year in (*span, span.stop)}
    long = set(years[weeks == 53].tolist())
    if any(mondays[year + 1] - mondays[year] < 53 * 7 for year in long):
        for year in reversed(span[:-1]):
            mondays[year] = mondays[year + 1] - 7 * (52 + (year in long))
    days = np.array([mondays[year] for year in years.tolist()]) + 7 * (weeks - 1)
    return pd.DatetimeIndex([date.fromordinal(day) for day in days.tolist()]).to_period("W")
