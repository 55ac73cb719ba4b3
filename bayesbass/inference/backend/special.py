"""SciPy's special functions, called by name from compiled code.

PyTensor calls them at their addresses, which hold in one process alone, so that code cannot be kept on disk.
A name is looked up when the code is loaded.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pytensor.graph.op import Op


# Those of the count noises and their gradients: PyTensor's operation, SciPy's function, and its arguments.
_FUNCTIONS = {"Psi": ("psi", 1), "GammaInc": ("gammainc", 2), "BetaInc": ("betainc", 3)}
_PREFIX = "bayesbass_"


@cache
def declare() -> None:
    """Tell LLVM where each function is in this process. Code that names one must not be loaded before."""
    from llvmlite import binding
    from numba.extending import get_cython_function_address
    from scipy.special import cython_special

    signature_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    for name, count in _FUNCTIONS.values():
        # Cython exports a version for each type of number, and each takes a last flag of Cython's own.
        wanted = f"double ({'double, ' * count}int __pyx_skip_dispatch)".encode()
        (exported,) = (
            exported
            for exported, capsule in cython_special.__pyx_capi__.items()
            if exported.removeprefix("__pyx_fuse_").lstrip("0123456789_") == name
            and signature_of(capsule) == wanted
        )
        binding.add_symbol(_PREFIX + name, get_cython_function_address(cython_special.__name__, exported))


def is_named_in(code: bytes) -> bool:
    return any(f"{_PREFIX}{name}".encode() in code for name, _ in _FUNCTIONS.values())


@contextmanager
def called_by_name() -> Iterator[None]:
    """For what PyTensor compiles in this block."""
    from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key as dispatcher
    from pytensor.scalar import math

    def kernel(op: "Op", **_: Any) -> tuple[Any, str]:
        return _kernel(*_FUNCTIONS[type(op).__name__]), _PREFIX + type(op).__name__

    usual = {kind: dispatcher.dispatch(kind) for kind in (getattr(math, name) for name in _FUNCTIONS)}
    for kind in usual:
        dispatcher.register(kind, kernel)
    try:
        yield
    finally:
        for kind, function in usual.items():
            dispatcher.register(kind, function)


@cache
def _kernel(name: str, count: int) -> Any:
    from numba import njit, types

    declare()
    function = types.ExternalFunction(_PREFIX + name, types.float64(*[types.float64] * count, types.intc))
    by_count = [
        lambda x: function(x, 0),
        lambda a, x: function(a, x, 0),
        lambda a, b, x: function(a, b, x, 0),
    ]
    return njit(by_count[count - 1])
