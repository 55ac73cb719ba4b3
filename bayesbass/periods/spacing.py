"""How long one period is, judged from the gaps between numbers or dates, and where each of them then lies."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesbass.arrays import Floats

YEAR = 365.25  # days
_MONTH = YEAR / 12
_DAY, _ONE_MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
Times = NDArray[np.datetime64]
# One period, as a value that can be saved: a length on the scale of numbers, or a length and the rule that
# counts it, such as "3 months". Under a rule that begins with "rounded", labels may wobble around the steps.
PeriodLength: TypeAlias = float | str


class Spacing(NamedTuple):
    days: float  # a period's mean length
    positions: Floats
    # The times so many periods after the last. Counting from there keeps in step with dates that wobble.
    after: Callable[[NDArray[np.int64]], Times]


def number_step(values: Floats) -> PeriodLength:
    """One period of these rising numbers."""
    elapsed, gaps = values - values[0], np.diff(values)
    if (gaps == gaps.round()).all():
        return float(np.gcd.reduce(gaps.astype(np.int64))) or 1.0
    # Decimal years such as 2019.08 and 2019.17 are months, rounded.
    counts = np.append(0, np.cumsum(np.round(gaps / np.median(gaps[gaps < 1.5 * gaps.min()]))))
    length = float(elapsed[-1] / counts[-1])
    return f"{length} rounded" if np.abs(elapsed / length - counts).max() < 0.1 else float(np.median(gaps))


def number_spacing(values: Floats, step: PeriodLength) -> tuple[float, Floats]:
    """The length of one period, and each value's position."""
    length, _, rule = str(step).partition(" ")
    return float(length), np.round((values - values[0]) / float(length), 0 if "rounded" in rule else 6)


def date_step(times: Times) -> str:
    """One period of these rising times on the wall clock."""
    gaps, elapsed = np.diff(times) / _DAY, _days(times)
    if len(gaps) == 0:
        return "1 days"
    if gaps.min() < 0.5 or not np.diff(elapsed).all():
        return f"{number_step(_seconds(times))} seconds"
    usual = float(np.median(gaps))
    if step := _in_months(times, elapsed) if usual >= 27 else _in_short_steps(times, elapsed, usual):
        return step
    days = number_step(elapsed)
    if days == np.diff(elapsed).min() > 1 or usual < 6:
        return f"{days} days"
    # Dates that follow no calendar keep their true distances, counted in months or weeks.
    return "1 mean months" if usual >= 27 else "7 days"


def date_spacing(times: Times, step: PeriodLength) -> Spacing:
    """Where these times lie when one period is `step`. A bare number counts days."""
    length, _, rule = str(step).partition(" ")
    count, dates = float(length), times.astype("M8[D]")
    match rule:
        case "seconds" | "rounded seconds":
            return _fixed(times, count / 86_400, number_spacing(_seconds(times), step)[1])
        case "days" | "rounded days" | "":
            return _fixed(times, count, np.round(_days(times) / count, 0 if "rounded" in rule else 4))
        case "business days":
            positions, clock = np.busday_count(dates[0], dates).astype(float), times[-1] - dates[-1]
            return Spacing(1.4, positions, lambda steps: np.busday_offset(dates[-1], steps) + clock)
        case "months":
            periods = times.astype("M8[M]").astype(int) // count
            return _monthly(times, int(count), periods - periods[0])
        case "rounded months" | "mean months":
            months = np.round(_days(times) / _MONTH, 0 if "rounded" in rule else 4)
            return _monthly(times, int(count), months / count)
    offset, last = pd.tseries.frequencies.to_offset(rule.removeprefix("months as ")), pd.Timestamp(times[-1])
    return Spacing(
        count * _MONTH,
        np.arange(len(times), dtype=float),
        lambda steps: np.array([(last + int(step) * offset).to_datetime64() for step in steps], "M8[us]"),
    )


def _days(times: Times) -> Floats:
    return (times.astype("M8[D]") - times[0].astype("M8[D]")) / _DAY


def _seconds(times: Times) -> Floats:
    return np.round((times - times[0]) / _DAY * 86_400, 3)


def _fixed(times: Times, days: float, positions: Floats) -> Spacing:
    length = np.timedelta64(round(days * 86_400e6), "us")
    return Spacing(days, positions, lambda steps: times[-1] + steps * length)


def _by_offset(times: Times, months: float, *offsets: str) -> str | None:
    """The step of dates that are exactly one of these pandas offsets apart."""
    for offset in offsets:
        if len(times) > 2 and (pd.date_range(times[0], periods=len(times), freq=offset) == times).all():
            return f"{months} months as {offset}"
    return None


def _in_short_steps(times: Times, elapsed: Floats, usual: float) -> str | None:
    dates = times.astype("M8[D]")
    if usual < 2.5 and len(dates) > 2 and np.is_busday(dates).all():
        positions = np.busday_count(dates[0], dates)
        if positions[-1] < elapsed[-1] and np.median(np.diff(positions)) == 1:
            return "1 business days"
    # A week that ends a day early or late, around a holiday, is still a week.
    weeks = np.round(elapsed / 7)
    if 6 <= usual <= 8 and np.ptp(elapsed - 7 * weeks) <= 3 and np.diff(weeks).all():
        return "7 rounded days"
    twice_a_month = 13 <= usual <= 17 and np.ptp(np.diff(elapsed))
    return _by_offset(times, 0.5, "SMS", "SMS-16", "SME") if twice_a_month else None


def _in_months(times: Times, elapsed: Floats) -> str | None:
    months, gaps = times.astype("M8[M]").astype(int), np.diff(elapsed)
    if _day_of_month(times):
        return f"{np.gcd.reduce(np.diff(months))} months"
    if not (gaps % gaps.min()).any() and gaps.min() in (28, 30, 35, 42, 56, 84, 91, 182, 364):
        return None  # a fixed number of days, which drifts through the months
    # 31 December and 1 April are a quarter apart, as are the ends of 13 and 14-week quarters.
    nearest = np.round(elapsed / _MONTH).astype(int)
    if np.ptp(elapsed - nearest * _MONTH) <= 12 and np.diff(nearest).all():
        count, rule = np.gcd.reduce(np.diff(nearest)), "rounded months"
    # Otherwise one date in each month, quarter or year, on whatever day, is still that period.
    elif counts := [count for count in (1, 3, 12) if (np.diff(months // count) == 1).all()]:
        count, rule = counts[0], "months"
    else:
        return None
    return _by_offset(times, count, f"{count}BME", f"{count}BMS") or f"{count} {rule}"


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
