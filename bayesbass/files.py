"""The user's paths, and writing a file so that a failure leaves the old one whole."""

import hashlib
import os
import platform
import stat
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bayesbass.errors import BayesBassError, got

_DRAFT = ".bayesbass-"


def path_of(path: str | os.PathLike) -> Path:
    """`path` with ``~`` expanded. One that names no user, such as ``~draft.csv``, stays as it is."""
    if not isinstance(path, str | os.PathLike):
        raise BayesBassError(f"path must be a file's path; got {got(path)}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises for such a name)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name to write to, which becomes `path` if the block ends without an error.

    A symbolic link stays, and the file that it points to is replaced. That file keeps its permissions.
    """
    try:
        old = path.stat()
    except FileNotFoundError:
        old = None
    if old and not stat.S_ISREG(old.st_mode):  # renaming would destroy a pipe or a device
        yield path
        return
    path = path.resolve()
    _remove_dead_drafts(path.parent)
    draft = path.with_name(f"{_DRAFT}{_machine()}-{os.getpid()}-{uuid.uuid4().hex}.tmp")
    try:
        draft.touch(0o600 if old else 0o666)  # a private file's new content is never open to others
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())  # some file systems report a full disk only now
        if old:
            _inherit(draft, old)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def _machine() -> str:
    return hashlib.sha256(platform.node().encode()).hexdigest()[:8]


def _remove_dead_drafts(folder: Path) -> None:
    """Those that a killed process left. Where it cannot be asked, a day without a change says so."""
    for draft in folder.glob(f"{_DRAFT}*-*-*.tmp"):
        with suppress(OSError, ValueError, OverflowError):
            machine, process, _ = draft.name.removeprefix(_DRAFT).split("-")
            ours = machine == _machine() and os.name == "posix"
            if (ours and not _runs(int(process))) or time.time() - draft.stat().st_mtime > 86_400:
                draft.unlink()


def _runs(process: int) -> bool:
    try:
        os.kill(process, 0)  # which sends nothing
    except ProcessLookupError:
        return False
    return True


def _inherit(draft: Path, old: os.stat_result) -> None:
    # Only root can give a file away, and some systems have neither owners nor modes.
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
        with suppress(OSError, AttributeError):
            os.chown(draft, owner, group)
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(old.st_mode))
