"""What a long run has finished so far, in a SQLite file that a kill leaves whole."""

import hashlib
import json
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from bayesbass.errors import BayesBassError

_PATIENCE = 60  # seconds that a run waits for another to finish writing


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
