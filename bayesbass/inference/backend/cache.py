"""Compiled models on disk, so that a new process neither compiles nor imports PyMC.

nutpie cannot save a compiled model, so this stores the machine code of its two Numba callbacks beside the
rest of it. That reaches into both libraries. So whatever is loaded must pass the caller's test, and any
failure at all counts as a miss.
"""

import hashlib
import inspect
import os
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache
from hashlib import blake2b
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayesbass.arrays import Namespace
from bayesbass.files import replacing
from bayesbass.inference.backend import special
from bayesbass.model.step import recurrence
from bayesbass.version import __version__

if TYPE_CHECKING:
    from nutpie.sample import CompiledModel


_CALLBACKS = ("compiled_logp_func", "compiled_expand_func")
_LIBRARIES = ("llvmlite", "numba", "numpy", "nutpie", "pymc", "pytensor")
_SOURCES = ("cache", "compiled", "recurrence", "special")

# It adds variables to the open model, given `pymc`, `pytensor.tensor` and the operation `Recurrence()`.
Definition = Callable[[Namespace, Namespace, Any], None]

_PLAIN = {str, float, int, bool, type(None), type(...), type}
_BINARY = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", "and", "or", "xor")
_OTHERS = ("neg", "abs", "invert", "lt", "le", "gt", "ge", "getitem", "call")


class _SharedStandIn(NamedTuple):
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
def locked(key: str) -> Iterator[None]:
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


def load(key: str, works: Callable[["CompiledModel"], bool]) -> Any:
    """The compiled model, or None."""
    with suppress(Exception):
        model = _read(key)
        if works(model := replace(model, **{name: _Callback(*getattr(model, name)) for name in _CALLBACKS})):
            return model
    return None


def save(key: str, model: "CompiledModel") -> bool:
    """Whether the libraries allowed it. A folder that cannot be written to is no fault of theirs."""
    with suppress(Exception):
        code = {name: _code(getattr(model, name)) for name in _CALLBACKS}
        if hasattr(model, "shared_var_keys"):  # earlier versions of nutpie go by name already
            keys = {_SharedStandIn(variable.name): slot for variable, slot in model.shared_var_keys.items()}
            model = replace(model, shared_var_keys=keys)
        with suppress(OSError):
            _write(key, replace(model, **code))
        return True
    return False


def load_callbacks(key: str, works: Callable[["CompiledModel"], bool]) -> Any:
    """Numba callbacks that stand alone, or None."""
    with suppress(Exception):
        if works(callbacks := [_Callback(*code) for code in _read(key)]):
            return callbacks
    return None


def save_callbacks(key: str, callbacks: Sequence[Any]) -> None:
    with suppress(Exception):
        _write(key, [_code(callback) for callback in callbacks])


def _code(callback: Any) -> tuple[str, Any]:
    if callback._library.has_dynamic_globals:
        raise ValueError("the code holds addresses that are valid in this process alone")
    return callback.native_name, callback._library.serialize_using_object_code()


def _read(key: str) -> Any:
    path = _path(key)
    stored = path.read_bytes()
    if _seal(path, stored[32:]) != stored[:32]:
        raise ValueError(f"{path} is damaged")
    if special.is_named_in(stored):
        special.declare()
    return pickle.loads(stored[32:])


def _write(key: str, entry: Any) -> None:
    payload, path = pickle.dumps(entry), _path(key)
    with replacing(path) as draft:
        draft.write_bytes(_seal(path, payload) + payload)


def _seal(path: Path, payload: bytes) -> bytes:
    """A checksum that also fails for an entry under another's name."""
    return hashlib.sha256(path.name.encode() + payload).digest()


def _path(key: str) -> Path:
    return folder() / f"{hashlib.sha256(_fingerprint() + key.encode()).hexdigest()[:32]}.model"


@cache
def _fingerprint() -> bytes:
    """What machine code depends on beside its graph: the processor, the libraries and how we call them."""
    from numba.core.registry import cpu_target

    machine = cpu_target.target_context.codegen().magic_tuple()
    versions = [__version__, sys.version, *map(version, _LIBRARIES)]
    sources = [Path(__file__).with_name(f"{name}.py").read_text("utf-8") for name in _SOURCES]
    return hashlib.sha256(
        "\0".join([*machine, *versions, *sources, inspect.getsource(recurrence)]).encode()
    ).digest()


# The key of a PyMC model: a digest of all that is asked of PyMC and PyTensor in defining it.
#
# The function that defines a model is run on stand-ins for those libraries, which takes milliseconds and
# imports neither. So the key changes with any formula, constant, shape or place in an array that reaches the
# graph, and with nothing else. No part has to declare what its graph depends on.


class Symbol:
    """Stands in for a tensor, a function or a library. It knows only how it was arrived at."""

    __slots__ = ("digest",)
    __iter__ = None  # Python would otherwise index it for ever

    def __init__(self, *origin: Any) -> None:
        self.digest = blake2b(",".join(map(_spelt, origin)).encode(), digest_size=16).hexdigest()

    def __getattr__(self, name: str) -> "Symbol":
        if name.startswith("__"):
            raise AttributeError(name)
        return Symbol("attribute", self, name)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> "Symbol":
        return Symbol("ufunc", ufunc.__name__, method, inputs, options)

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch on a tensor, its shape or its ndim. Use xp.where.")


def _operation(name: str) -> Callable[..., Symbol]:
    return lambda *operands, **options: Symbol(name, *operands, *([options] if options else ()))


for _name in (*_BINARY, *(f"r{name}" for name in _BINARY), *_OTHERS):
    setattr(Symbol, f"__{_name}__", _operation(_name))


def _spelt(value: object) -> str:
    if type(value) is Symbol:
        return value.digest
    if type(value) in _PLAIN:
        return repr(value)  # which for these is the whole of their content
    if isinstance(value, tuple | list):
        return f"{type(value).__name__}({','.join(map(_spelt, value))})"
    if isinstance(value, dict):
        return _spelt(list(value.items()))
    if isinstance(value, slice):
        return _spelt(["slice", value.start, value.stop, value.step])
    if isinstance(value, np.ndarray | np.generic):
        return f"{value.dtype.str}{value.shape}{value.tobytes().hex()}"
    raise TypeError(f"a formula may hold numbers, arrays and tensors; got a {type(value).__name__}.")


class _PyMC:
    """Each call adds a variable to the model, whether or not another uses it."""

    def __init__(self) -> None:
        self.variables: list[Symbol] = []

    def __getattr__(self, kind: str) -> Callable[..., Symbol]:
        def add(*arguments: Any, **options: Any) -> Symbol:
            self.variables.append(Symbol(kind, arguments, options))
            return self.variables[-1]

        return add


def key_of(define: Definition) -> str:
    define(pm := _PyMC(), Symbol("pytensor.tensor"), Symbol("recurrence"))
    return Symbol(*pm.variables).digest
