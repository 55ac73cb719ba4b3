"""Setting up other libraries, and the ways in which their two supported stacks differ for us.

PyMC 5's stack is that of Python 3.11, and PyMC 6's that of 3.12 and later.
"""

import atexit
import os
import re
import shlex
import shutil
import signal
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from inspect import currentframe, signature
from pathlib import Path
from traceback import walk_stack
from types import FrameType, ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pytensor.graph.op import Op


_LOCK = threading.Lock()  # two threads that import these libraries at once can each see half of one
_BLAS = threading.RLock()  # the limit is the process's, so one thread must not lift another's


def arviz() -> ModuleType:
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
def _arviz() -> ModuleType:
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


@contextmanager
def between_imports() -> Iterator[None]:
    """In this block, Ctrl-C takes effect once no import that the block began is under way."""
    usual, outer = signal.getsignal(signal.SIGINT), _imports(currentframe())
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[threading.Timer] = []

    def handle(number: int, frame: FrameType | None) -> None:
        while held:
            held.pop().cancel()
        if _imports(frame) > outer:
            held.append(threading.Timer(0.05, signal.raise_signal, [number]))
            held[-1].start()
        else:
            usual(number, frame)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if held:
            handle(signal.SIGINT, None)


def _imports(frame: FrameType | None) -> int:
    """How many of the calls that led to `frame` import a module, or are LLVM's, which swallows an error."""
    codes = [caller.f_code for caller, _ in walk_stack(frame)] if frame else []
    return sum(
        code.co_filename.startswith("<frozen importlib") or code.co_name.startswith("_raw_object_cache")
        for code in codes
    )


def low_rank_keywords() -> dict[str, Any]:
    """How this nutpie is asked for a mass matrix that follows correlations."""
    import nutpie

    if "adaptation" in signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def container(groups: dict[str, Any]) -> Any:
    """xarray datasets as the container that this ArviZ works on."""
    import xarray

    az = arviz()
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xarray.DataTree.from_dict(groups)


def drawn_in_python(op: "Op") -> None:
    """Keep PyMC 6 from warning that this random variable has no compiled form. It needs none."""
    name = re.escape(str(op).partition("{")[0])
    warnings.filterwarnings("ignore", f"Numba will use object mode to run {name}")


class _Unextendable(list):
    def __iadd__(self, more: Any) -> Any:  # type: ignore[misc]
        return [*self, *more]


def protected(model: Any) -> Any:
    """The model, safe from PyMC 5's posterior predictive sampler.

    That adds to the model's own list of observed variables by accident, after which it cannot be sampled.
    """
    model.observed_RVs = _Unextendable(model.observed_RVs)
    return model
