"""Compiled models on disk, so that a new process neither compiles nor imports PyMC.

nutpie cannot save a compiled model, so this stores the machine code of its two Numba callbacks beside the
rest of it. That reaches into both libraries. An entry is therefore tied to their exact versions, and any
failure at all counts as a miss: the cache can cost time but never an answer.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from bayesbass.files import replacing

_CALLBACKS = ("compiled_logp_func", "compiled_expand_func")
_LIBRARIES = ("llvmlite", "numba", "numpy", "nutpie", "pymc", "pytensor")
_FLOORS = ("curves", "priors", "model", "inference")  # those that a graph can be built from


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
    from filelock import FileLock

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # a timeout is an OSError
            folder().mkdir(mode=0o700, parents=True, exist_ok=True)
            stack.enter_context(FileLock(_path(key).with_suffix(".lock"), timeout=300))
        yield


def load(key: Hashable) -> Any:
    """The compiled model, or None."""
    with suppress(Exception):
        path = _path(key)
        stored = path.read_bytes()
        if _seal(path, stored[32:]) == stored[:32]:
            model = pickle.loads(stored[32:])
            return replace(model, **{name: _Callback(*getattr(model, name)) for name in _CALLBACKS})
    return None


def save(key: Hashable, model: Any) -> None:
    with suppress(Exception):
        callbacks = {name: getattr(model, name) for name in _CALLBACKS}
        if any(callback._library.has_dynamic_globals for callback in callbacks.values()):
            return  # the code holds addresses that are valid in this process alone
        code = {
            name: (callback.native_name, callback._library.serialize_using_object_code())
            for name, callback in callbacks.items()
        }
        if hasattr(model, "shared_var_keys"):  # earlier versions of nutpie go by name already
            keys = {_Named(variable.name): slot for variable, slot in model.shared_var_keys.items()}
            model = replace(model, shared_var_keys=keys)
        payload, path = pickle.dumps(replace(model, **code)), _path(key)
        with replacing(path) as draft:
            draft.write_bytes(_seal(path, payload) + payload)


def _seal(path: Path, payload: bytes) -> bytes:
    """A checksum that also fails for an entry under another's name."""
    return hashlib.sha256(path.name.encode() + payload).digest()


def _path(key: Hashable) -> Path:
    return folder() / f"{hashlib.sha256(_fingerprint() + repr(key).encode()).hexdigest()[:32]}.model"


@cache
def _fingerprint() -> bytes:
    """Whatever else the machine code depends on: the processor, the libraries and our own formulas."""
    from numba.core.registry import cpu_target

    package = Path(__file__).parents[2]
    machine = cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(repr((sys.version, machine, [version(name) for name in _LIBRARIES])).encode())
    for source in sorted(path for floor in _FLOORS for path in (package / floor).rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.digest()
