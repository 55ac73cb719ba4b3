"""Whether figures are a level or a flow, and their ceiling: from the header, the unit and the shape."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError, Topic, warn
from bayesbass.io.series.column import Column
from bayesbass.periods import measures, words

_level_expected = ContextVar("level_expected", default=False)


@contextmanager
def expecting_a_level(expected: bool) -> Iterator[None]:
    """Meanwhile, figures of which nothing says otherwise are a level."""
    token = _level_expected.set(expected)
    try:
        yield
    finally:
        _level_expected.reset(token)


def described(column: Column, said: Sequence[Any], titles: Sequence[str] = (), signs: bool = False) -> Column:
    """`column` with what its headers and unit have `said`, and its titles. `signs` are % in its cells."""
    highest = np.nanmax(column.values, initial=0)
    if highest > 100 and not signs:  # then "share" is a word in some name, such as that of a bike share
        said = [text for text in said if not measures.says_only_share(text)]
    stated, present = measures.stated_kind(said), column.values[~np.isnan(column.values)]
    percent = (signs or any(map(measures.says_percent, said))) and not any(map(measures.says_change, said))
    # A title speaks only for a column that does not say what it counts, and that could be a percentage.
    silent = stated is None and not any(words.SALES.within(text) for text in said)
    could = 0 < highest <= 100 and max(present[0], present[-1]) >= 0.75 * highest
    about = [*said, *(titles if silent and could else ())]
    ceiling = None
    if percent or any(measures.says_percent(text) or measures.people_per_100(text) for text in about):
        ceiling = 100.0
    elif highest <= 100 and any(map(measures.says_share, said)):
        ceiling = 1.0 if highest <= 1 else 100.0
    hinted = measures.hints_at_totals([*said, *titles])
    stock = measures.stated_stock(said)
    return replace(
        column, cumulative=stated, hinted=hinted, ceiling=ceiling, by_header=stated is False, stock=stock
    )


def as_stated(column: Column, cumulative: bool | None) -> Column:
    """`column` of the kind that the user passed. A share that is added up has no ceiling."""
    if cumulative is None:
        return column
    ceiling = None if column.cumulative and not cumulative else column.ceiling
    return replace(column, cumulative=bool(cumulative), ceiling=ceiling, by_header=False)


def with_kind(column: Column) -> Column:
    """`column`, whose rows are in order, with its kind settled. Says so wherever there is doubt."""
    if column.cumulative is not None and not column.by_header:
        return column
    values = column.values[column.first_sale :]
    values = values[~np.isnan(values)]
    if column.by_header:
        if _mostly_rises(values):
            _say(
                column, "the header speaks of each period, but the values mostly rise, as a level's do", False
            )
        return replace(column, by_header=False)
    if _level_expected.get():
        return replace(column, cumulative=True)
    cumulative = _percent_kind(column, values) if column.ceiling else _likely_kind(column, values)
    return replace(column, cumulative=cumulative)


def _percent_kind(column: Column, values: Floats) -> bool:
    """A percentage is a level, unless it rises and falls as adoptions do and all of it fits under 100."""
    if column.hinted or values.sum() > 100.5 or values[-1] >= 0.75 * values.max():
        return True
    _say(column, "the percentages fall back, and add up to no more than 100", False)
    return False


def _likely_kind(column: Column, values: Floats) -> bool:
    changes = np.diff(values)
    rising = bool((changes >= 0).all() and changes.any())
    uneven = np.flatnonzero(np.diff(column.calendar.positions) != 1)
    if rising and len(uneven) and not column.hinted:
        raise BayesBassError(
            f"{column.place(uneven[0] + 1)}: the periods are unevenly spaced and the values never fall, so "
            "they may be running totals. Pass cumulative=True if they are, or cumulative=False if they are "
            "adoptions per period with some periods missing."
        )
    if column.hinted:
        # A base that has levelled off wobbles often, but by little.
        cumulative = bool((changes < 0).sum() <= len(changes) / 4 or _deepest_fall(values) <= 0.1)
        reason = "the name or title suggests running totals" + (
            "" if cumulative else ", but the values often fall"
        )
    elif (rising and len(changes) >= 3) or _mostly_rises(values):
        cumulative, reason = (
            False,
            "the values seldom or never fall, so they may be running totals or a level",
        )
    else:
        return False
    if len(changes) >= 3 or cumulative:
        _say(column, reason, cumulative)
    return cumulative


def moves_slowly(values: Floats) -> bool:
    """Whether figures in order of time are each close to the last, as readings are and orders are not."""
    values = values[~np.isnan(values)]
    if len(np.unique(values)) < 5:  # such as a price that was raised once
        return False
    steps = np.abs(np.diff(values))
    return bool(np.mean(steps > 0) > 0.3 and steps.mean() < 0.15 * np.abs(values).mean())


def _deepest_fall(values: Floats) -> float:
    """As a share of the highest value before it."""
    return float(1 - (values / np.maximum.accumulate(values)).min())


def _mostly_rises(values: Floats) -> bool:
    """Whether the values climb as a level does, but for dips that take back little of the climb."""
    changes = np.diff(values)
    falls, rises = -changes[changes < 0], changes[changes > 0]
    if len(changes) < 3 or len(falls) > len(changes) / 3 or not len(rises):
        return False
    return bool(falls.sum() <= 0.2 * rises.sum() and _deepest_fall(values) <= 0.3)


def _say(column: Column, reason: str, cumulative: bool) -> None:
    used, other = ("running totals", "adoptions per period")[:: 1 if cumulative else -1]
    warn(
        f"{column.where}: {reason}. They were read as {used}. Pass cumulative={not cumulative} to read "
        f"them as {other}, or cumulative={cumulative} to confirm.",
        Topic.KIND,
    )
