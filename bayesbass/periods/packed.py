"""Numbers that stand for periods: 201907, 202314, Excel's day numbers and Unix time."""

import re
from datetime import datetime, timedelta
from typing import Any

from bayesbass.periods.stamps import Stamp

_EXCEL_EPOCH, _UNIX_EPOCH = datetime(1899, 12, 30), datetime(1970, 1, 1)
_EXCEL_DAYS = (20_300, 60_000)  # 1955 to 2064
UNIX_SECONDS = (3e8, 3e9)  # 1979 to 2065
_CENTURY = "(?P<year>(?:19|20)\\d\\d)"
# 201907, 20190731, 07.2019, 2019.07, 20193 or 2019.3 for a quarter, and 202314 for a week.
_PACKED = [
    ("month", re.compile(rf"{_CENTURY}\.?(?P<part>0[1-9]|1[0-2])")),
    ("date", re.compile(rf"{_CENTURY}(?P<part>0[1-9]|1[0-2])(?P<day>[0-3]\d)")),
    ("month", re.compile(rf"(?P<part>0?[1-9]|1[0-2])\.{_CENTURY}")),
    ("quarter", re.compile(rf"{_CENTURY}\.?(?P<part>[1-4])")),
    ("week", re.compile(rf"{_CENTURY}(?P<part>0[1-9]|[1-4]\d|5[0-3])")),
]


def unpacked(stamps: list[Stamp], cells: list[Any]) -> list[Stamp]:
    """Numbers that stand for weeks, months, quarters or dates, as those."""
    for kind, form in _PACKED:
        if not form.fullmatch(str(cells[0]).removesuffix(".0")):
            continue
        matches = [form.fullmatch(str(cell).removesuffix(".0")) for cell in cells]
        parts = [match.groupdict() for match in matches if match]
        found = [Stamp(kind, int(part["year"]), int(part["part"]), int(part.get("day", 0))) for part in parts]
        # A year that ends at 13 has accounting periods, not weeks.
        short = kind == "week" and len({one.year for one in found}) > 1 and max(s.part for s in found) < 40
        if len(parts) == len(cells) and not short:
            return found
    low, high = min(stamp.part for stamp in stamps), max(stamp.part for stamp in stamps)
    if _EXCEL_DAYS[0] <= low and high <= _EXCEL_DAYS[1]:
        return [Stamp("time", part=_EXCEL_EPOCH + timedelta(seconds=round(s.part * 86_400))) for s in stamps]
    for ticks in (1, 1e3, 1e6, 1e9):  # in a second
        if UNIX_SECONDS[0] <= low / ticks and high / ticks <= UNIX_SECONDS[1]:
            times = [_UNIX_EPOCH + timedelta(seconds=round(stamp.part / ticks)) for stamp in stamps]
            return [Stamp("time", part=time) for time in _at_local_midnight(times)]
    return stamps


def _at_local_midnight(times: list[datetime]) -> list[datetime]:
    """East of Greenwich a month starts on the evening before, in UTC, which would name the wrong month."""
    if all(time.second == 0 and (time + timedelta(hours=14)).day == 1 for time in times):
        days = [(time + timedelta(hours=14)).date() for time in times]
        return [datetime(day.year, day.month, 1) for day in days]
    return times
