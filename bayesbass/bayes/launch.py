"""Where a series stands in its product's life when the data begins."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesbass.data.adoption import Adoption
from bayesbass.data.calendar import label_text
from bayesbass.data.installed import after_installed
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError

# A first running total this many times the next periods' adoptions has built up over earlier periods.
# A film's opening week is two to four times its second.
_HEAD_START = 4


def anchored(data: Adoption, launch: Any, installed: Any) -> tuple[Observed, float | None, tuple[str, ...]]:
    """The intervals to fit, the periods that passed unseen before them, and any choice made for the user.

    The second is None where every earlier adopter is counted, and 0 where the time is to be estimated.
    """
    observed, cumulative = data._observed(), bool(data._column.cumulative)
    if installed is not None:
        if launch is not None:
            raise BayesBassError("launch= and installed= both say where the curve starts. Keep one of them.")
        return after_installed(data, installed), None, ()
    if isinstance(launch, str) and launch == "unknown":
        if cumulative and len(observed) < 2:
            raise BayesBassError("launch='unknown' needs two running totals or more. Give the launch.")
        return (_after_first(observed), None, ()) if cumulative else (data._observed(0), 0.0, ())
    if launch is not None:
        return (*_launched(data, launch), ())
    if cumulative and _has_head_start(observed):
        note = (
            f"The running totals start well above zero, so the first, {observed.adoptions[0]:,.10g}, was "
            "taken as an installed base. Pass launch= with the first period of sales if you know it."
        )
        return _after_first(observed), None, (note,)
    return observed, None, ()


def _has_head_start(observed: Observed) -> bool:
    if len(observed) < 4 or observed.rows[0] > 0 or observed.total == observed.adoptions[0]:
        return False
    rates = observed.adoptions[1:] / (observed.end - observed.start)[1:]
    # A spike at launch is followed by a steep fall; a head start by steady or rising sales.
    falling = rates[1] < 0.75 * rates[0]
    return bool(observed.adoptions[0] > (_HEAD_START if falling else 2) * rates[:2].max())


def _after_first(observed: Observed) -> Observed:
    """Running totals given their first value, with time counted from it."""
    shift = float(observed.end[0])
    start, end = observed.start[1:] - shift, observed.end[1:] - shift
    rest = observed.adoptions[1:], observed.before[1:], observed.rows[1:]
    return Observed(start, end, *rest, observed.origin + shift)


def _launched(data: Adoption, launch: Any) -> tuple[Observed, float | None]:
    position, positions = data._calendar.position(launch, "launch"), data._calendar.positions
    first_sale = data._observed().rows[0]
    if position > positions[first_sale]:
        raise BayesBassError(
            f"launch={launch!r} is after the first adoptions, in {label_text(data.periods[first_sale])}. "
            "Give the first period in which the product was on sale."
        )
    first = int(np.searchsorted(positions, position))
    observed, age = data._observed(first), float(positions[first] - position)
    if not data._column.cumulative:
        return observed, age or None
    # The first running total then covers all the time since the launch.
    start = np.append(0.0, observed.start[1:] + age)
    return replace(observed, start=start, end=observed.end + age, origin=observed.origin - age), None
