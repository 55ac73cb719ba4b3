"""Compiled models on disk, so that a new process neither compiles nor imports PyMC.

nutpie cannot save a compiled model, so this stores the machine code of its two Numba callbacks beside the
rest of it. That reaches into both libraries. So a loaded entry must give the values that it gave when it was
saved, and any failure at all counts as a miss.
"""

import ctypes
import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayesbass.files import replacing

_CALLBACKS = ("compiled_logp_func", "compiled_expand_func")
_LIBRARIES = ("llvmlite", "numba", "numpy", "nutpie", "pymc", "pytensor")


class _Named(NamedTuple):
    """All that nutpie needs of a shared variable. The real one would import PyTensor."""

    name: str


class _Callback:
    """A callback's machine code, loaded."""

    def __init__(self, symbol: str, code: Any) -> None:
        from numba.core.codegen import JITCPUCodegen
        from numba.core.registry import cpu_target
        from numba.core.runtime import rtsys

        rtsys.initialize(cpu_target.target_context)
        # Numba's symbols are unique only within the process that made them, so each gets its own engine.
        self._library = JITCPUCodegen(symbol).unserialize_library(code)
        self.address = self._library.get_pointer_to_function(symbol)
        if not self.address:
            raise LookupError(symbol)


def folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("BAYESBASS_CACHE") or user_cache_path("bayesbass")).expanduser()


@contextmanager
def locked(key: Hashable) -> Iterator[None]:
    """One process compiles while the others wait for its entry.

    Two compilations can round differently, so this also makes a seed give the same draws in every worker.
    """
    from filelock import FileLock, Timeout

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # a timeout is an OSError
            folder().mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = FileLock(_path(key).with_suffix(".lock"))
            try:
                stack.enter_context(lock.acquire(timeout=1))
            except Timeout:
                print(
                    f"Waiting for another process that is compiling this kind of model ({lock.lock_file}).",
                    file=sys.stderr,
                    flush=True,
                )
                stack.enter_context(lock.acquire(timeout=300))
        yield


def load(key: Hashable) -> Any:
    """The compiled model, or None."""
    with suppress(Exception):
        model, expected = _read(key)
        model = replace(model, **{name: _Callback(*getattr(model, name)) for name in _CALLBACKS})
        if np.allclose(_probe(model), expected, rtol=1e-6):
            return model
    return None


def save(key: Hashable, model: Any) -> bool:
    """Whether the libraries allowed it. A folder that cannot be written to is no fault of theirs."""
    with suppress(Exception):
        code, expected = {name: _code(getattr(model, name)) for name in _CALLBACKS}, _probe(model)
        if hasattr(model, "shared_var_keys"):  # earlier versions of nutpie go by name already
            keys = {_Named(variable.name): slot for variable, slot in model.shared_var_keys.items()}
            model = replace(model, shared_var_keys=keys)
        with suppress(OSError):
            _write(key, (replace(model, **code), expected))
        return True
    return False


def load_callback(key: Hashable, works: Callable[[Any], bool]) -> Any:
    """A Numba callback that stands alone, or None."""
    with suppress(Exception):
        if works(callback := _Callback(*_read(key))):
            return callback
    return None


def save_callback(key: Hashable, callback: Any) -> None:
    with suppress(Exception):
        _write(key, _code(callback))


def _code(callback: Any) -> tuple[str, Any]:
    if callback._library.has_dynamic_globals:
        raise ValueError("the code holds addresses that are valid in this process alone")
    return callback.native_name, callback._library.serialize_using_object_code()


def _read(key: Hashable) -> Any:
    path = _path(key)
    stored = path.read_bytes()
    if _seal(path, stored[32:]) != stored[:32]:
        raise ValueError(f"{path} is damaged")
    return pickle.loads(stored[32:])


def _write(key: Hashable, entry: Any) -> None:
    payload, path = pickle.dumps(entry), _path(key)
    with replacing(path) as draft:
        draft.write_bytes(_seal(path, payload) + payload)


def _probe(model: Any) -> np.ndarray:
    """The status, the log density and its gradient at one point, on the stand-in data."""
    model = model.with_data()  # which points the callback at this process's copy of that data
    point, found = np.linspace(-0.3, 0.4, model.n_dim), np.zeros(model.n_dim + 2)
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
    arrays = point, found[2:], found[1:], model.user_data
    found[0] = signature(model.compiled_logp_func.address)(model.n_dim, *(one.ctypes.data for one in arrays))
    return np.nan_to_num(found)


def _seal(path: Path, payload: bytes) -> bytes:
    """A checksum that also fails for an entry under another's name."""
    return hashlib.sha256(path.name.encode() + payload).digest()


def _path(key: Hashable) -> Path:
    return folder() / f"{hashlib.sha256(_fingerprint() + repr(key).encode()).hexdigest()[:32]}.model"


@cache
def _fingerprint() -> bytes:
    """Whatever else the machine code depends on: the processor, the libraries and our own source."""
    from numba.core.registry import cpu_target

    machine = cpu_target.target_context.codegen().magic_tuple()
    libraries = [version(name) for name in _LIBRARIES]
    return hashlib.sha256(
        repr((sys.version, machine, libraries, sorted(sources().items()))).encode()
    ).digest()


def sources() -> dict[str, bytes]:
    """The builder, the compiler's settings, what chooses the parts, and every module that they import."""
    package, found = Path(__file__).parents[2], dict[str, bytes]()
    waiting = ["inference.builder", "inference.backend.compiled", "model.specification"]
    while waiting:
        stem = package.joinpath(*(name := waiting.pop()).split("."))
        path = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
        if name not in found and path.is_file():
            found[name] = path.read_bytes()
            # An imported name may be a module too.
            for module, names in re.findall(
                r"from bayesbass\.([\w.]+) import (\([^)]*|.*)", found[name].decode()
            ):
                waiting += [module, *(f"{module}.{one}" for one in re.findall(r"\w+", names))]
    return found
