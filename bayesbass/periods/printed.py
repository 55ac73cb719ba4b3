"""Times as programs print them: JavaScript's, Java's, Go's, C's and git's."""

import re
from datetime import datetime

from bayesbass.periods import words

_DAY = r"(?:[A-Z][a-z]{2} )?(?P<month>[A-Z][a-z]{2}) +(?P<day>\d\d?)"
_CLOCK = r"(?P<clock>\d\d:\d\d:\d\d)(?:\.\d+)?"
_ZONE = r"(?:[A-Z]{2,5}|(?:GMT|UTC)?[-+]\d\d:?\d\d)"
_YEAR = r"(?P<year>\d{4})"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_DAY} {_YEAR} {_CLOCK} {_ZONE}(?: \(.*\))?",  # Mon Feb 06 2023 09:14:02 GMT+0100 (CET)
        rf"{_DAY} {_CLOCK}(?: {_ZONE})? {_YEAR}(?: {_ZONE})?",  # Mon Feb 6 09:14:02 CET 2023
        # 2023-02-06 09:14:02 +0100 CET, and 2023-02-06T09:14:02+01:00[Europe/Paris]
        rf"{_YEAR}-(?P<month>\d\d)-(?P<day>\d\d)[T ]{_CLOCK}"
        rf"(?: ?(?:Z|{_ZONE})(?: [A-Z]{{2,5}}| ?\[[\w/+-]+\])| (?!UTC)[A-Z]{{3,5}}| \w+/[\w/]+)",
    )
]


def printed_time(text: str) -> datetime | None:
    """The time on the writer's own clock, which is the one that says in which day or month it fell."""
    if not 20 <= len(text) <= 120 or text.count(":") < 2:
        return None
    found = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if found is None:
        return None
    month = words.MONTHS.get(found["month"].lower(), found["month"])
    try:
        return datetime.fromisoformat(f"{found['year']}-{month:0>2}-{found['day']:0>2}T{found['clock']}")
    except ValueError:
        return None
