"""What a long run has finished so far, in a SQLite file that a kill leaves whole.

A result is found by a digest of what its task holds, which is the same in another process. A pickle's bytes
are not, and a `repr` may leave out what matters or hold an address.
"""

import dis
import hashlib
import json
import re
import sqlite3
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import fields, is_dataclass
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import is_tensor
from bayesbass.errors import BayesBassError
from bayesbass.version import __version__

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes)
_GROWS = {"append", "appendleft", "extend", "add"}
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))

_PATIENCE = 60  # seconds that a run waits for another to finish writing


class Digests:
    """It reads each object once, so none may change while it is in use."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[Any, str]] = {}  # with the object, so that its id stays its own

    def __call__(self, value: object) -> str:
        """It changes with the package's version too."""
        return self._of((__version__, value))

    def _of(self, value: object) -> str:
        if type(value) in _PLAIN:
            return ascii(value)
        if id(value) not in self._known:
            self._known[id(value)] = value, "itself"  # for whatever refers back to it
            parts = ",".join(map(self._of, [_name(type(value)), *_parts(value)]))
            self._known[id(value)] = value, hashlib.sha256(parts.encode()).hexdigest()[:32]
        return self._known[id(value)][1]


def _parts(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        held = value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest()
        return value.dtype.str, value.shape, held
    if isinstance(value, pd.Index):
        return str(value.dtype), list(map(str, value))
    if isinstance(value, pd.Series):
        return value.name, value.index, value.to_numpy()
    if isinstance(value, pd.DataFrame):
        return [column for _, column in value.items()]
    if isinstance(value, Mapping):
        return value.items()  # in their order, which may matter, as that of drivers does
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, set | frozenset):
        return sorted(map(Digests(), value))
    if isinstance(value, ModuleType | type | FunctionType | MethodType | CodeType):
        return _of_code(value)
    if is_dataclass(value):
        return _own_class(value), *(getattr(value, field.name) for field in fields(value))
    if is_tensor(value):
        return _of_tensor(value)
    return _own_class(value), _state(value)


def _name(value: Any) -> str:
    return f"{getattr(value, '__module__', '')}.{getattr(value, '__qualname__', value.__name__)}"


def _is_the_users(value: object) -> bool:
    """Whether its code may be edited between two runs, unlike that of an installed library."""
    module = str(value.__name__ if isinstance(value, ModuleType) else value.__module__)
    if module.partition(".")[0] in {"bayesbass", *sys.stdlib_module_names} - {"__main__"}:
        return False
    return not str(getattr(sys.modules.get(module), "__file__", "")).startswith(_LIBRARIES)


def _own_class(value: object) -> type | None:
    return type(value) if _is_the_users(type(value)) else None


def _of_code(value: object) -> Any:
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_consts
    if isinstance(value, FunctionType):
        # Even a library's function may be a wrapper around the user's.
        own = (value.__code__, value.__defaults__, value.__kwdefaults__) if _is_the_users(value) else ()
        return _name(value), own, list(_reached(value, bool(own)))
    if isinstance(value, type) and _is_the_users(value):
        members = {
            name: getattr(member, "__func__", getattr(member, "fget", member))
            for name, member in vars(value).items()
        }
        kept = {
            name: member
            for name, member in members.items()
            if name[0] != "_" or isinstance(member, FunctionType)
        }
        return _name(value), value.__bases__, kept
    return (_name(value),)


def _reached(function: FunctionType, with_globals: bool) -> Iterator[Any]:
    """All that it names outside itself, but for a log that it adds to. Of a module, what it names there."""
    steps = [step for code in _nested(function.__code__) for step in dis.get_instructions(code)]
    logs = {
        str(before.argval)
        for before, after in pairwise(steps)
        if after.opname in ("LOAD_ATTR", "LOAD_METHOD") and after.argval in _GROWS
    }
    names = dict.fromkeys(name for code in _nested(function.__code__) for name in code.co_names)
    outside = {
        name: function.__globals__[name] for name in names if with_globals and name in function.__globals__
    }
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # a cell that is still empty
            outside[name] = cell.cell_contents
    for name, value in outside.items():
        if isinstance(value, ModuleType) and _is_the_users(value):
            yield [vars(value).get(member) for member in names]
        elif name not in logs or isinstance(value, ModuleType):
            yield value


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _of_tensor(tensor: Any) -> Any:
    """Its operation and inputs, or its value. A distribution is the same whatever its random numbers."""
    if node := tensor.owner:
        op = node.op
        settings = getattr(op, "inner_outputs", None) or [
            getattr(op, name) for name in getattr(op, "__props__", ())
        ]
        return type(op), settings, node.outputs.index(tensor), node.inputs
    held = tensor.get_value(borrow=True) if hasattr(tensor, "get_value") else getattr(tensor, "data", None)
    return (None if isinstance(held, np.random.Generator) else held,)


def _state(value: object) -> Any:
    """What a pickle would keep. A lock, a file or a connection has nothing of the kind."""
    # NumPy's global generator, to which SciPy's distributions refer. Its functions are its methods.
    if value is np.random.random_sample.__self__:  # type: ignore[attr-defined]
        return None
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # a class may refuse in any way
        return getattr(value, "__dict__", None)
    if isinstance(reduced, str):
        return reduced
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


class Journal:
    """Values by name. Each is kept with a digest of what it came from, and is found only under that."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def get(self, name: str, digest: str = "") -> Any:
        """None also for a value that has been altered."""
        found = self._connection.execute("SELECT digest, value FROM done WHERE name = ?", (name,)).fetchone()
        return json.loads(found[1]) if found and found[0] == _seal(digest, found[1]) else None

    def put(self, name: str, value: object, digest: str = "") -> None:
        with self._connection:
            entry = name, _seal(digest, text := json.dumps(value)), text
            self._connection.execute("INSERT OR REPLACE INTO done VALUES (?, ?, ?)", entry)


def _seal(digest: str, text: str) -> str:
    return hashlib.sha256(f"{digest}{text}".encode()).hexdigest()[:32]


@contextmanager
def opened(path: Path, alone: bool = True) -> Iterator[Journal]:
    """A run that must be `alone` locks it against a second one. Any other starts afresh if it is corrupt."""
    try:
        with closing(_connected(path, alone)) as connection:
            yield Journal(connection)
    except sqlite3.Error as error:
        if _code(error) in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            raise BayesBassError(
                f"{path}: another run is writing this table. Wait for it, or name another output."
            ) from error
        raise BayesBassError(
            f"{path}: the run's progress cannot be kept here ({error}). Check that the folder exists, can be "
            "written to and has room. If the file is damaged, delete it to start again."
        ) from error


def _connected(path: Path, alone: bool) -> sqlite3.Connection:
    if not alone and path.is_file() and _is_corrupt(path):
        path.unlink(missing_ok=True)
    connection = sqlite3.connect(path, timeout=0 if alone else _PATIENCE)
    try:
        connection.executescript(
            f"PRAGMA locking_mode = {'EXCLUSIVE' if alone else 'NORMAL'}; BEGIN EXCLUSIVE; "
            "CREATE TABLE IF NOT EXISTS done (name TEXT PRIMARY KEY, digest TEXT, value TEXT); COMMIT;"
        )
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def _is_corrupt(path: Path) -> bool:
    """A lock, or a disk that fails to answer, says nothing against the file, and is raised."""
    with closing(sqlite3.connect(path, timeout=_PATIENCE)) as trial:
        try:
            report = " ".join(line for (line,) in trial.execute("PRAGMA quick_check"))
        except sqlite3.DatabaseError as error:
            if _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                return True
            raise
    # The check reports a page that it could not read as it reports a damaged one, but for the code.
    if any(int(code) & 0xFF != sqlite3.SQLITE_CORRUPT for code in re.findall(r"error code[= ](\d+)", report)):
        raise sqlite3.OperationalError("part of it could not be read")
    return report != "ok"


def _code(error: sqlite3.Error) -> int:
    """The primary result code, which is the low byte of the extended one."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
