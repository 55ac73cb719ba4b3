"""What a long run has finished so far, in a SQLite file that a kill leaves whole."""

import hashlib
import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError
from bayesbass.version import __version__


class Journal:
    """Values by name. Each is kept with a digest of what it came from, and is found only under that."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def get(self, name: str, digest: str = "") -> Any:
        """None also for a value that has been altered."""
        found = self._connection.execute("SELECT digest, value FROM done WHERE name = ?", (name,)).fetchone()
        return json.loads(found[1]) if found and found[0] == _seal(digest, found[1]) else None

    def put(self, name: str, value: Any, digest: str = "") -> None:
        with self._connection:
            entry = name, _seal(digest, text := json.dumps(value)), text
            self._connection.execute("INSERT OR REPLACE INTO done VALUES (?, ?, ?)", entry)


def _seal(digest: str, text: str) -> str:
    return hashlib.sha256(f"{digest}{text}".encode()).hexdigest()[:32]


@contextmanager
def opened(path: Path, alone: bool = True) -> Iterator[Journal]:
    """A run that must be `alone` locks it against a second one. A damaged journal starts afresh."""
    try:
        with closing(_connected(path, alone)) as connection:
            yield Journal(connection)
    except sqlite3.Error as error:
        if "locked" in str(error):
            raise BayesBassError(
                f"{path}: another run is writing this table. Wait for it, or name another output."
            ) from error
        raise BayesBassError(
            f"{path}: the run's progress cannot be kept here ({error}). Check that the folder exists, can be "
            "written to and has room. If the file is damaged, delete it to start again."
        ) from error


def _connected(path: Path, alone: bool) -> sqlite3.Connection:
    if not alone and path.is_file():
        with closing(sqlite3.connect(path, timeout=60)) as trial:
            sound = False
            with suppress(sqlite3.DatabaseError):
                sound = trial.execute("PRAGMA quick_check").fetchone() == ("ok",)
        if not sound:
            path.unlink()
    connection = sqlite3.connect(path, timeout=0 if alone else 60)
    try:
        connection.executescript(
            f"PRAGMA locking_mode = {'EXCLUSIVE' if alone else 'NORMAL'}; BEGIN EXCLUSIVE; "
            "CREATE TABLE IF NOT EXISTS done (name TEXT PRIMARY KEY, digest TEXT, value TEXT); COMMIT;"
        )
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def digest_of(task: Any) -> str:
    """It changes with the task's data, its settings and the package's version."""
    return hashlib.sha256(repr([__version__, *_facts(task, ())]).encode()).hexdigest()[:32]


def _facts(value: Any, inside: tuple[int, ...]) -> Iterator[Any]:
    """What `value` consists of, in terms that are the same in another process. A pickle's bytes are not."""
    parts: Any = ()
    if id(value) in inside:
        return
    if isinstance(value, pd.Series | pd.DataFrame):
        yield (
            list(map(str, value.index)),
            list(map(str, getattr(value, "columns", ()))),
            value.to_numpy().tolist(),
        )
    elif isinstance(value, np.ndarray | pd.Index):
        yield value.tolist()
    elif isinstance(value, FunctionType):
        # A function's result also depends on the plain values and the user's other functions that it names.
        named = [value.__globals__.get(name) for name in value.__code__.co_names]
        reached = [*named, *(cell.cell_contents for cell in value.__closure__ or ())]
        plain = [
            one
            for one in reached
            if isinstance(one, int | float | str | tuple | dict)
            or (isinstance(one, FunctionType) and one.__module__ == value.__module__)
        ]
        parts = value.__code__, value.__defaults__, value.__kwdefaults__, plain
    elif isinstance(value, CodeType):
        parts = value.co_code, value.co_names, value.co_consts
    elif isinstance(value, partial):
        parts = value.func, value.args, value.keywords
    elif isinstance(value, MethodType):
        parts = value.__func__, value.__self__
    elif isinstance(value, Mapping):
        parts = sorted(value.items(), key=lambda item: str(item[0]))
    elif isinstance(value, list | tuple):
        parts = value
    elif isinstance(value, set | frozenset):
        parts = sorted(value, key=repr)
    elif is_dataclass(value) and not isinstance(value, type):
        parts = [type(value).__name__, *(getattr(value, one.name) for one in fields(value))]
    elif type(value).__repr__ is object.__repr__ or type(value).__module__.startswith("bayesbass"):
        # The first gives only an address, and ours a rounded table.
        parts = type(value).__qualname__, getattr(value, "__dict__", None)
    else:
        yield repr(value)
    for part in parts:
        yield list(_facts(part, (*inside, id(value))))
