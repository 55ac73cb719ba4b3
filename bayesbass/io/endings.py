"""Rows that are no record of a whole period: forecasts, a year to date, a part month."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesbass.errors import warn
from bayesbass.io.series import Column
from bayesbass.periods import marks
from bayesbass.periods.calendar import calendar_of, label_text
from bayesbass.periods.cells import shown
from bayesbass.periods.stamps import days_spanned, falls_short, stamp_of

KEEP = "Pass trim=False to read, to keep such rows."
_YEARLY = ("year", "number")
_DAY = pd.Timedelta(days=1)


class Mark(NamedTuple):
    meaning: str  # one of those in `marks`
    evidence: str  # the cell or the note that says so


def year_of(label: object) -> int | None:
    stamp = stamp_of(label)
    if stamp is None or stamp.kind == "number":
        return int(stamp.part) if stamp and 1700 <= stamp.part <= 2300 else None
    year = stamp.part.year if stamp.kind in ("time", "period") else stamp.year
    return year if year is None or year >= 100 else year + (2000 if year < 50 else 1900)


def marked_labels(labels: Sequence[object]) -> tuple[list[Any], dict[int, Mark]]:
    """The labels, with a part of a year among years named by its year; and the rows that they mark."""
    labels = list(labels)
    found = {}
    usual = _kind(labels[len(labels) // 2]) if labels else None
    for row, label in enumerate(labels):
        at_end = row in (0, len(labels) - 1) and usual is not None
        meaning = marks.mark_of(label) or (marks.status_of(label) if at_end else None)
        if meaning == marks.PART and days_spanned(label):  # "Jan 2020 to Mar 2020" is judged by its length
            continue
        if meaning and (not marks.names_months(label) or (at_end and usual in (*_YEARLY, "season"))):
            found[row] = Mark(meaning, str(label))
        elif at_end and falls_short(label):
            found[row] = Mark(marks.PART, str(label))
    if len(labels) < 3:
        return labels, found
    if usual_days := days_spanned(labels[len(labels) // 2]):
        short = [
            row for row in (0, len(labels) - 1) if (days_spanned(labels[row]) or np.inf) < 0.7 * usual_days
        ]
        found |= {row: Mark(marks.PART, str(labels[row])) for row in short}
    for row, inner in ((len(labels) - 1, labels[-3:-1]), (0, labels[1:3])):
        stamp, year = stamp_of(labels[row]), year_of(labels[row])
        years = [year_of(label) if _kind(label) in _YEARLY else None for label in inner]
        if stamp and year and stamp.kind not in _YEARLY and None not in years and year - 1 in years:
            found[row], labels[row] = Mark(marks.PART, str(labels[row])), str(year)
        elif stamp and stamp.kind == "time" and all(_kind(label) == "month" for label in inner):
            month = pd.Period(stamp.part.date(), "M")
            if stamp.part.day < month.days_in_month - 3 and stamp.part.day > 1:
                found[row], labels[row] = Mark(marks.PART, str(labels[row])), str(month)
    # Where every label has the mark, as in "Plan 3", it is part of their names.
    return labels, found if len(found) < len(labels) or stamp_of(labels[0]) else {}


def _kind(label: object) -> str | None:
    stamp = stamp_of(label)
    return stamp.kind if stamp else None


def rows_to_keep(column: Column, labels: Sequence[object], found: dict[int, Mark]) -> list[int]:
    """The rows that are left without the marked ones, of which the user is told."""
    present = np.flatnonzero(~np.isnan(column.values)).tolist()
    years = {row: year_of(labels[row]) or 0 for row in (present if found else ())}
    blank = {row for row in found if row not in years}
    found = {row: mark for row, mark in found.items() if row not in blank}
    # An estimate of last year is data. Several years of them after the last plain figure are a forecast.
    newest = max((year for row, year in years.items() if row not in found), default=np.inf)
    ahead = {
        years[row] for row, mark in found.items() if mark.meaning == marks.ESTIMATE and years[row] > newest
    }
    # A first period that began at the launch holds every adoption there was.
    launch = present[0 if years[present[0]] <= years[present[-1]] else -1] if years else None
    out = {
        row: mark
        for row, mark in sorted(found.items())
        if (mark.meaning != marks.ESTIMATE or (len(ahead) > 1 and years[row] in ahead))
        and not (mark.meaning == marks.PART and row == launch and 0 < years[row] < max(years.values()))
    }
    if out and len(out) == len(present):
        if marks.FORECAST in {mark.meaning for mark in out.values()}:
            warn_of_forecasts(column.where, out[present[0]].evidence)
        out = {}
    for meaning in dict.fromkeys(mark.meaning for mark in out.values()):
        rows = [row for row, mark in out.items() if mark.meaning == meaning]
        what = "an estimate for years to come, like a forecast" if meaning == marks.ESTIMATE else meaning
        more = f", with {len(rows) - 1} more to {label_text(labels[rows[-1]])}" if len(rows) > 1 else ""
        evidence, label = out[rows[0]].evidence, label_text(labels[rows[0]])
        marked = f"{shown(label)} is marked" if evidence == label else f"{shown(evidence, 100)} marks {label}"
        warn(f"{column.place(rows[0])}: {marked} as {what}, so it was left out{more}. {KEEP}")
    return [row for row in range(len(labels)) if row not in out and row not in blank]


def warn_of_forecasts(where: str, evidence: str) -> None:
    warn(
        f"{where}: every figure is marked as a forecast ({shown(evidence)}), and all were kept. Check that "
        "this is the right series, or pass trim=False to confirm."
    )


def without_part_period(column: Column) -> Column:
    """`column`, in order, less a last date that cuts short the period which the other dates keep to."""
    dates = column.periods
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 4:
        return column
    before = calendar_of(dates[:-1])
    if not before.frequency or (before.per_year or 0) > 53 or (np.diff(before.positions) != 1).any():
        return column
    days, last = 365.25 / (before.per_year or 1), dates[-1]
    due = before.labels([len(dates) - 1])[0]
    # Quarters of 13 and 14 weeks wobble, and a month may close on its last working day.
    slack = 1.5 if days < 20 else 12 if "rounded" in str(before.step) and days > 40 else 3.5
    early = (due - last) / _DAY
    starts = days > 20 and (dates[:-1].day == 1).all()  # then a later date is the day of the export
    if not (early > slack or (starts and slack < -early < days - 4)):
        return column
    gaps = np.diff(column.calendar.positions)
    if (column.cumulative or column.hinted or column.ceiling) and gaps[-1] != gaps[-2]:
        return column  # a level is as true on that day as on any, and the calendar has a place for it
    if not column.trim:  # it stands for its whole period
        whole = before.labels(np.arange(len(dates), dtype=float))
        return column if gaps[-1] == gaps[-2] else replace(column, periods=whole)
    warn(
        f"{column.place(len(dates) - 1)}: the other dates are {before.frequency}, and {label_text(due)} was "
        f"due, so this covers {marks.PART} and was left out. {KEEP}"
    )
    return column.take(np.arange(len(dates) - 1))
