"""The key of a PyMC model: a digest of all that is asked of PyMC and PyTensor in defining it.

The function that defines a model is run on stand-ins for those libraries, which takes milliseconds and
imports neither. So the key changes with any formula, constant, shape or place in an array that reaches the
graph, and with nothing else. No part has to declare what its graph depends on.
"""

from collections.abc import Callable
from hashlib import blake2b
from typing import Any

import numpy as np

from bayesbass.arrays import Namespace

# It adds variables to the open model, given `pymc`, `pytensor.tensor` and the operation `Recurrence()`.
Definition = Callable[[Namespace, Namespace, Any], None]

_PLAIN = {str, float, int, bool, type(None), type(...), type}
_BINARY = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", "and", "or", "xor")
_OTHERS = ("neg", "abs", "invert", "lt", "le", "gt", "ge", "getitem", "call")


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


def _spelt(value: Any) -> str:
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
