"""The refusals and warnings of the package, the argument checks that raise them, and the limits on size.

Past a limit the package refuses before the memory is spent.
"""

import math
import numbers
import re
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from enum import Enum, auto
from inspect import currentframe
from typing import Any, TypeVar

import numpy as np

from bayesbass.arrays import Floats

MAX_PERIODS = 100_000  # in one series; 270 years of daily figures
MAX_HORIZON = 100_000
MAX_DRAWS = 1_000_000
MAX_PATH_VALUES = 50_000_000  # periods times draws in one forecast

MAX_FILE_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 100_000_000  # what a workbook, a Parquet file or an archive may expand to
MAX_ROWS = 1_000_000  # in one table, which may hold many products
MAX_CELLS = 5_000_000  # in one file, empty cells inside its tables included

# Held while a library swaps the filters, which the whole process shares, so that no thread loses a warning.
WARNING_FILTERS = threading.RLock()

_T = TypeVar("_T")
# These come from the state of the machine and not from the data, so the same fit may work later.
TRANSIENT = (MemoryError, OSError, ImportError)
# These two put frames of their own between the package's.
_NOT_THE_USERS = ("bayesbass", "functools", "contextlib")
# The filters of `warnings` belong to the whole process. This belongs to one thread or task.
_receiver: ContextVar[Callable[[str], None] | None] = ContextVar("receiver", default=None)


class BayesBassError(ValueError):
    """The base of every refusal. The message gives the place, the cause and the remedy.

    Examples
    --------
    >>> import bayesbass as bb
    >>> try:
    ...     bb.Adoption([3, -1, 8])
    ... except bb.BayesBassError as error:
    ...     print(error)
    data, value 2: adoptions cannot be negative, and this is -1. ...
    """


class BayesBassWarning(UserWarning):
    """The base of every warning.

    Examples
    --------
    >>> import warnings
    >>> import bayesbass as bb
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", bb.BayesBassWarning)
    ...     sales = bb.Adoption([0, 0, 4, 9, 7])
    """


class Topic(Enum):
    """What a warning about reading is of, for a caller to whom that is no slip."""

    FALL = auto()  # of a running total
    KIND = auto()  # whether the figures are running totals
    LAUNCH = auto()


_ignored: ContextVar[frozenset[Topic]] = ContextVar("ignored", default=frozenset())


@contextmanager
def ignoring(*topics: Topic) -> Iterator[None]:
    token = _ignored.set(_ignored.get() | set(topics))
    try:
        yield
    finally:
        _ignored.reset(token)


def warn(message: str, topic: Topic | None = None) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    if topic in _ignored.get():
        return None
    if receive := _receiver.get():
        return receive(message)
    frame, level = currentframe(), 1
    while frame is not None and str(frame.f_globals.get("__name__")).partition(".")[0] in _NOT_THE_USERS:
        frame, level = frame.f_back, level + 1
    with WARNING_FILTERS:
        warnings.warn(message, BayesBassWarning, stacklevel=level)


@contextmanager
def collected(show: Callable[[str], None] = lambda message: None) -> Iterator[list[str]]:
    """A list that takes this thread's notes in place of warnings, each once. `show` sees each at once."""
    notes: list[str] = []

    def receive(message: str) -> None:
        if message not in notes:
            notes.append(message)
            show(message)

    token = _receiver.set(receive)
    try:
        yield notes
    finally:
        _receiver.reset(token)


@contextmanager
def noted() -> Iterator[list[str]]:
    """A list of the notes that are given meanwhile. They are still passed on, at the end."""
    try:
        with collected() as notes:
            yield notes
    finally:
        for note in notes:
            warn(note)


def warn_once_of_each_kind(notes: Mapping[str, Iterable[str]]) -> None:
    """Of many series' notes, by name. Those of a kind differ only in a series' name, figures and quotes."""
    kinds: dict[str, dict[str, str]] = {}
    for name, own in notes.items():
        for note in own:
            kind = re.sub(r"^.*\](?=[,: ])|'[^']*'(?!\w)|\([^)]*\)|[\d.,+-]+(e[+-]\d+)?", "", note)
            kinds.setdefault(kind, {}).setdefault(name, note)
    for each in kinds.values():
        (_, first), *others = each.items()
        names = "; ".join(name for name, _ in others[:8]) + ("; and others" if len(others) > 8 else "")
        warn(f"{first} The like holds for {len(others):,} more: {names}." if others else first)


def got(value: object) -> str:
    """What the user passed, for a message. A table or a result is named by its type."""
    text = repr(value)
    return text if len(text) <= 80 and "\n" not in text else f"a {type(value).__name__}"


def suggestion(name: object, names: Iterable[str]) -> str:
    """A sentence on the name that was probably meant, if there is one."""
    known = {known.lower(): known for known in names}
    close = get_close_matches(str(name).lower(), list(known), n=1)
    return f" Did you mean {known[close[0]]!r}?" if close else ""


def choose(argument: str, name: object, table: Mapping[str, _T]) -> _T:
    """The row of `table` that the user named."""
    if isinstance(name, str) and name in table:
        return table[name]
    raise BayesBassError(
        f"{argument} must be one of {', '.join(table)}; got {got(name)}.{suggestion(name, table)}"
    )


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def floats(value: object) -> Floats:
    """`value` as a new array of floats. What is not numbers is NaN, for the caller's check to refuse."""
    try:
        return np.array(value, float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def check_flag(argument: str, value: object) -> None:
    if value is not None and not isinstance(value, bool | np.bool_):
        raise BayesBassError(f"{argument} must be True or False; got {value!r}.")


def whole_number(argument: str, value: object, low: int = 1, high: int | None = None) -> int:
    """`value` as an int from `low` to `high`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= low and (high is None or number <= high):
            return number
    allowed = f"of at least {low}" if high is None else f"from {low} to {high:,}"
    raise BayesBassError(f"{argument} must be a whole number {allowed}; got {got(value)}.")


def probability(argument: str, value: object) -> float:
    """`value` as a float strictly between 0 and 1."""
    if isinstance(value, numbers.Real) and 0 < float(value) < 1:
        return float(value)
    raise BayesBassError(f"{argument} must lie between 0 and 1, such as 0.9 for 90%; got {got(value)}.")


def seed_of(random_seed: object) -> int:
    """The user's seed as a number that can be saved. Without one it is drawn afresh."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return int(np.random.default_rng(random_seed).integers(2**62))
    return whole_number("random_seed", random_seed, 0, 2**63 - 1)


def positive(argument: str, value: Any, meaning: str) -> float:
    """`value` as a finite float above 0."""
    if is_number(value) and value > 0:
        return float(value)
    raise BayesBassError(f"{argument} is {meaning}, and must be a positive number; got {got(value)}.")
