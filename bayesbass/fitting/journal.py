"""What a catalogue's run has finished so far, in a SQLite file that a kill leaves whole."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from bayesbass.errors import BayesBassError


class Journal:
    """Values by name. Each is kept with a digest of what it came from, and is found only under that."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def get(self, name: str, digest: str) -> Any:
        query = "SELECT value FROM done WHERE name = ? AND digest = ?"
        found = self._connection.execute(query, (name, digest)).fetchone()
        return found and json.loads(found[0])

    def put(self, name: str, digest: str, value: Any) -> None:
        with self._connection:
            entry = name, digest, json.dumps(value)
            self._connection.execute("INSERT OR REPLACE INTO done VALUES (?, ?, ?)", entry)


@contextmanager
def opened(path: Path) -> Iterator[Journal]:
    """It is locked, so a second run cannot do the same work."""
    try:
        with closing(sqlite3.connect(path, timeout=0)) as connection:
            connection.executescript(
                "PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; "
                "CREATE TABLE IF NOT EXISTS done (name TEXT PRIMARY KEY, digest TEXT, value TEXT); COMMIT;"
            )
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
