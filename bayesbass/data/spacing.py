"""How long one period is, judged from the gaps between numbers or dates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesbass.arrays import Floats

YEAR = 365.25  # days
_MONTH = YEAR / 12
_DAY, _ONE_MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
Times = NDArray[np.datetime64]


class Spacing(NamedTuple):
    days: float  # a period's mean length
    positions: Floats
    # The times so many periods after the last. Counting from there keeps in step with dates that wobble.
    after: Callable[[NDArray[np.int64]], Times]


def number_steps(values: Floats) -> tuple[float, Floats]:
    """The length of one period, and each rising value's position."""
    elapsed, gaps = values - values[0], np.diff(values)
    if len(gaps) == 0:
        return 1.0, elapsed
    if (gaps == gaps.round()).all():
        step = float(np.gcd.reduce(gaps.astype(np.int64)))
        return step, elapsed / step
    # Decimal years such as 2019.08 and 2019.17 are months, rounded.
    counts = np.append(0, np.cumsum(np.round(gaps / np.median(gaps[gaps < 1.5 * gaps.min()]))))
    step = float(elapsed[-1] / counts[-1])
    if np.abs(elapsed / step - counts).max() < 0.1:
        return step, counts
    step = float(np.median(gaps))
    return step, np.round(elapsed / step, 6)


def date_spacing(times: Times) -> Spacing:
    """The spacing of rising times on the wall clock."""
    elapsed = (times - times[0]) / _DAY
    gaps = np.diff(elapsed)
    if len(gaps) == 0:
        return _fixed(times, 1.0, elapsed)
    usual = float(np.median(gaps))
    if gaps.min() < 0.5 or len(np.unique(times.astype("M8[D]"))) < len(times):
        days, positions = number_steps(np.round(elapsed * 86_400, 3))
        return _fixed(times, days / 86_400, positions)
    elapsed = (times.astype("M8[D]") - times[0].astype("M8[D]")) / _DAY
    spacing = _in_months(times, elapsed) if usual >= 27 else _in_short_steps(times, elapsed, usual)
    if spacing:
        return spacing
    days, positions = number_steps(elapsed)
    if (days == np.diff(elapsed).min() and days > 1) or usual < 6:
        return _fixed(times, days, positions)
    # Dates that follow no calendar keep their true distances, counted in months or weeks.
    if usual >= 27:
        return _monthly(times, 1, np.round(elapsed / _MONTH, 4))
    return _fixed(times, 7, np.round(elapsed / 7, 4))


def _fixed(times: Times, days: float, positions: Floats) -> Spacing:
    length = np.timedelta64(round(days * 86_400e6), "us")
    return Spacing(days, positions, lambda steps: times[-1] + steps * length)


def _by_offset(times: Times, offset: pd.DateOffset, days: float) -> Spacing | None:
    """The spacing of dates that are exactly pandas' `offset` apart."""
    if len(times) < 3 or not (pd.date_range(times[0], periods=len(times), freq=offset) == times).all():
        return None
    last = pd.Timestamp(times[-1])
    return Spacing(
        days,
        np.arange(len(times), dtype=float),
        lambda steps: np.array([(last + int(step) * offset).to_datetime64() for step in steps], "M8[us]"),
    )


def _in_short_steps(times: Times, elapsed: Floats, usual: float) -> Spacing | None:
    dates = times.astype("M8[D]")
    if usual < 2.5 and len(dates) > 2 and np.is_busday(dates).all():
        positions = np.busday_count(dates[0], dates).astype(float)
        if positions[-1] < elapsed[-1] and np.median(np.diff(positions)) == 1:
            clock = times[-1] - dates[-1]
            return Spacing(1.4, positions, lambda steps: np.busday_offset(dates[-1], steps) + clock)
    # A week that ends a day early or late, around a holiday, is still a week.
    weeks = np.round(elapsed / 7)
    if 6 <= usual <= 8 and np.ptp(elapsed - 7 * weeks) <= 3 and np.diff(weeks).all():
        return _fixed(times, 7, weeks)
    if 13 <= usual <= 17 and np.ptp(np.diff(elapsed)):
        offsets = pd.offsets
        for offset in (
            offsets.SemiMonthBegin(),
            offsets.SemiMonthBegin(day_of_month=16),
            offsets.SemiMonthEnd(),
        ):
            if spacing := _by_offset(times, offset, _MONTH / 2):
                return spacing
    return None


def _in_months(times: Times, elapsed: Floats) -> Spacing | None:
    months = (times.astype("M8[M]") - times[0].astype("M8[M]")).astype(float)
    if _day_of_month(times) is None:
        gaps = np.diff(elapsed)
        if not (gaps % gaps.min()).any() and gaps.min() in (28, 30, 35, 42, 56, 84, 91, 182, 364):
            return None  # a fixed number of days, which drifts through the months
        # 31 December and 1 April are a quarter apart, as are the ends of 13 and 14-week quarters.
        nearest = np.round(elapsed / _MONTH)
        if np.ptp(elapsed - nearest * _MONTH) <= 12 and np.diff(nearest).all():
            months = nearest
        else:
            # Otherwise one date in each month, quarter or year, on whatever day, is still that period.
            runs = [(size, times.astype("M8[M]").astype(int) // size) for size in (1, 3, 12)]
            sizes = [size for size, run in runs if (np.diff(run) == 1).all()]
            if not sizes:
                return None
            months = np.arange(len(times)) * float(sizes[0])
    step, positions = number_steps(months)
    if _day_of_month(times) is None:
        for offset in (pd.offsets.BMonthEnd(int(step)), pd.offsets.BMonthBegin(int(step))):
            if spacing := _by_offset(times, offset, step * _MONTH):
                return spacing
    return _monthly(times, int(step), positions)


def _days_and_lengths(times: Times) -> tuple[Floats, Floats]:
    """Each time's day of the month, and that month's length."""
    months = times.astype("M8[M]")
    starts = months.astype("M8[D]")
    return (times.astype("M8[D]") - starts) / _DAY + 1, (
        (months + _ONE_MONTH).astype("M8[D]") - starts
    ) / _DAY


def _day_of_month(times: Times) -> int | None:
    """The day on which all the times fall, short months allowing; 31 for month ends."""
    days, lengths = _days_and_lengths(times)
    if (days == lengths).all():
        return 31
    return int(days.max()) if (days == np.minimum(days.max(), lengths)).all() else None


def _monthly(times: Times, step: int, positions: Floats) -> Spacing:
    day = _day_of_month(times) or _day_of_month(times[-1:]) or 1
    clock = times[-1] - times[-1].astype("M8[D]")

    def after(steps: NDArray[np.int64]) -> Times:
        months = times[-1].astype("M8[M]") + steps * step * _ONE_MONTH
        days = np.minimum(day, _days_and_lengths(months)[1]).astype(np.int64)
        return months.astype("M8[D]") + (days - 1) * _DAY + clock

    return Spacing(step * _MONTH, positions, after)
