"""Setting up other libraries: ArviZ and PyTensor where they cannot write to their cache folders, and BLAS."""

import atexit
import os
import shlex
import shutil
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

_LOCK = threading.Lock()  # two threads that import these libraries at once can each see half of one
_BLAS = threading.RLock()  # the limit is the process's, so one thread must not lift another's


def arviz() -> Any:
    """The module. Call this before importing nutpie or PyMC, which import it too."""
    with _LOCK:
        return _arviz()


def prepare_pytensor() -> None:
    """Call this before importing PyMC. If PyTensor's folder is not writable, it is given a temporary one."""
    arviz()
    # No model here has a matrix product.
    warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    folder = _parsed(flags).get("base_compiledir", "~/.pytensor")
    try:
        (path := Path(folder).expanduser()).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except (OSError, RuntimeError):  # the second is for a user with no home
        # Unquoted, a Windows path would lose its backslashes, and any path be cut at a comma.
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={_quoted(_spare_folder())}".lstrip(",")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS may round by its number of threads, which a seed must not depend on."""
    with _BLAS, _thread_pools().limit(limits=1, user_api="blas"):
        yield


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  # it brings a BLAS of its own
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _parsed(flags: str) -> dict[str, str]:
    """As PyTensor reads its flags: split at commas, with a shell's quotes and escapes."""
    splitter = shlex.shlex(flags, posix=True)
    splitter.whitespace, splitter.whitespace_split = ",", True
    return dict(flag.strip().split("=", 1) for flag in splitter if "=" in flag)


def _quoted(value: str) -> str:
    """`shlex.quote` leaves a comma bare."""
    return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'


@cache
def _arviz() -> Any:
    # ArviZ 0.23 announces its successor once a day, and fails to import if it cannot record having done so.
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
    try:
        return import_module("arviz")
    except OSError:
        before = os.environ.get("XDG_CACHE_HOME")
        os.environ["XDG_CACHE_HOME"] = _spare_folder()
        try:
            return import_module("arviz")
        finally:
            del os.environ["XDG_CACHE_HOME"]
            os.environ.update({} if before is None else {"XDG_CACHE_HOME": before})


@cache
def _spare_folder() -> str:
    folder = tempfile.mkdtemp(prefix="bayesbass-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
