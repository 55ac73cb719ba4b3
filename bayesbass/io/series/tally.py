"""Events added up by period."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError, warn
from bayesbass.io.series.coarsening import as_labels, periods_of, trimmed
from bayesbass.io.series.column import Column, check_length
from bayesbass.periods.calendar import Calendar, calendar_of, label_text

_DAY = pd.Timedelta(days=1)
# A list does not say when it was exported, so a period counts as cut short if its lull is this improbable.
_CUT_SHORT, _DOUBTFUL = 0.005, 0.05


class Tally:
    """The periods of a list's events. Every product in the list shares its end."""

    def __init__(self, times: pd.Index, every: str, where: str) -> None:
        periods = periods_of(times, every, where)
        first = periods.asi8.min()
        self._slots = periods.asi8 - first
        check_length(where, self._slots.max() + 1)
        self._periods = pd.PeriodIndex.from_ordinals(
            first + np.arange(self._slots.max() + 1), freq=periods.freq
        )
        self._span = pd.Index([times.min(), times.max()])
        self._chances = (1.0, 1.0)
        if stamps := _calendar_of_stamps(times):
            self._chances = self._chances_of_stamps(stamps, every, where)
        elif isinstance(times, pd.DatetimeIndex) and len(self._periods) > 1:
            self._chances = self._chances_of_lulls(times.tz_localize(None))

    def column(self, rows: NDArray[np.intp], amounts: Floats, where: str, trim: bool) -> Column:
        """The `amounts` of these events by period, from the first of them. A period without any has 0."""
        start = int(self._slots[rows].min())
        sums = np.bincount(self._slots[rows], amounts, len(self._periods))[start:]
        labels, last = as_labels(self._periods[start:]), len(sums) - 1
        column = Column(sums, labels, cumulative=False, where=where, rows=(0,) * len(sums), trim=trim)
        if trim and _CUT_SHORT <= self._chances[1] < _DOUBTFUL:
            warn(
                f"{column.place(last)}: the last row is of {label_text(self._span[1])}, so this period may "
                f"not be over. It was kept. Cut it with .head({last}), or pass trim=False to confirm."
            )
        parts = [0] * (start == 0 and self._chances[0] < _CUT_SHORT) + [last] * (
            self._chances[1] < _CUT_SHORT
        )
        return trimmed(column, parts, self._span)

    def _chances_of_stamps(self, stamps: Calendar, every: str, where: str) -> tuple[float, float]:
        """Rows that stand for whole weeks or months cut a period short only if more of those were due."""
        before, after = periods_of(stamps.labels([-1, stamps.positions[-1] + 1]), every, where)
        if (stamps.per_year or 0) < 13 and after.ordinal - self._periods[-1].ordinal > 1:
            raise BayesBassError(
                f"{where}: the dates are {stamps.frequency}, and cannot be divided into {every}s. "
                "Pass a longer every=."
            )
        return float(before != self._periods[0]), float(after != self._periods[-1])

    def _chances_of_lulls(self, times: pd.DatetimeIndex) -> tuple[float, float]:
        """For the stretch before the first event, and for that after the last."""
        start, end = self._periods[0].start_time, (self._periods[-1] + 1).start_time
        days = ((times - start) / _DAY).to_numpy()
        tick = float((days % 1 == 0).all())  # a date without a time stands for its whole day
        to_end, slots_to_end = (end - start) / _DAY - tick - days, self._slots.max() - self._slots
        return (
            _chance_of_lull(days, self._slots, self._periods[0], tick),
            _chance_of_lull(to_end, slots_to_end, self._periods[-1], tick),
        )


def _calendar_of_stamps(times: pd.Index) -> Calendar | None:
    """The calendar of dates that name their week, month, quarter or year, as the 1st does its month."""
    if isinstance(times, pd.PeriodIndex):
        return calendar_of(times.unique().sort_values(), 1.0)
    if not isinstance(times, pd.DatetimeIndex):
        return None
    days = times.tz_localize(None).normalize().unique().sort_values()
    # A few lone events may share a weekday by chance.
    if len(days) < 2 or (len(days) < 5 and len(times) < 2 * len(days)):
        return None
    if not (days.day.nunique() == 1 or days.is_month_end.all() or days.day_of_week.nunique() == 1):
        return None
    calendar = calendar_of(days)
    return calendar if calendar.frequency and np.mean(np.diff(calendar.positions) == 1) >= 0.5 else None


def _chance_of_lull(days: Floats, slots: NDArray[np.int64], period: pd.Period, tick: float) -> float:
    """The chance that the events of an outermost period, at a steady rate, all keep so far from its edge.

    `days` and `slots` are each event's distance from that edge, in days and in periods.
    """
    near = np.sort(days[slots <= 1])
    if near[0] <= np.diff(near).max(initial=0) - tick + 1e-6:  # no longer than a weekend or a night was
        return 1.0
    length = ((period + 1).start_time - period.start_time) / _DAY
    return float((1 - near[0] / length) ** np.count_nonzero(slots == 0))
