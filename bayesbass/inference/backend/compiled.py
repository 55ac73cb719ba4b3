"""One compiled model for each structure: in memory, else from the disk cache, else compiled now."""

import gc
import sys
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache as once
from functools import partial
from typing import Any

import numpy as np

from bayesbass.errors import warn
from bayesbass.inference.backend import cache, libraries, pullback
from bayesbass.inference.backend.interrupts import between_imports
from bayesbass.inference.transport import Transport

_MODELS: dict[Hashable, Any] = {}
_CALLBACKS: dict[Hashable, Any] = {}
_KERNELS: dict[Any, Any] = {}
_LOCK = threading.Lock()  # PyTensor's and Numba's compilers are not safe across threads


def compiled(key: Hashable, build: Callable[[], Any], progressbar: bool, ours: bool = True) -> Any:
    """nutpie's compiled form of the PyMC model that `build` returns, whose graph `key` identifies.

    It goes to disk only if all its source is `ours`, since the cache would not notice a change in any other.
    A trace holds only the free variables. NumPy works out the rest, which spares compiling their graph.
    """
    if key not in _MODELS:
        with between_imports(), _LOCK, _without_collecting():
            libraries.arviz()
            if key not in _MODELS:
                make = partial(_compile, build, progressbar)
                _MODELS[key] = _through_disk(key, make) if ours else make()
    return _MODELS[key]


def _through_disk(key: Hashable, make: Callable[[], Any]) -> Any:
    # An entry is never half written, so workers can all load it at once.
    if model := cache.load(key):
        return model
    with cache.locked(key):
        if model := cache.load(key):
            return model
        model = make()
        if not (pullback.is_understood(model) and cache.save(key, model)):
            _say("compiled models cannot be kept on disk, so each process compiles its own")
            return model
        # Fresh code can round differently from its saved copy, and a seed must give what it will tomorrow.
        return cache.load(key) or model


@once
def _say(loss: str) -> None:
    warn(
        f"With these versions of Numba, nutpie and PyTensor, {loss}. Upgrade bayesbass, or go back to "
        "earlier ones."
    )


def transport_kernel(model: Any, point: np.ndarray) -> Any:
    """The callback that runs a model through a transport map, or None if it fails a test on this one."""

    def works(kernel: Any) -> bool:
        unmoved = Transport.linear(point, np.eye(model.n_dim))
        found = pullback.density_of(pullback.pulled_back(model, unmoved, kernel))(0 * point)
        return np.allclose(np.hstack(found), np.hstack(pullback.density_of(model)(point)), equal_nan=True)

    if (key := "transport") not in _CALLBACKS:
        with between_imports(), _LOCK, cache.locked(key):
            kernel = None
            with suppress(Exception):  # another release of a library may fail in any way
                if pullback.is_understood(model) and not (
                    kernel := _CALLBACKS.get(key) or cache.load_callback(key, works)
                ):
                    kernel = fresh if works(fresh := pullback.compile_kernel()) else None
                    cache.save_callback(key, kernel)
            _CALLBACKS[key] = kernel
    if not _CALLBACKS[key]:
        _say("the sampler cannot use its transport map, so fits are slower and more of them fail to converge")
    return _CALLBACKS[key]


def _compile(build: Callable[[], Any], progressbar: bool) -> Any:
    if progressbar:
        print("Compiling this kind of model. It takes up to a minute, once on each machine.", file=sys.stderr)
    libraries.prepare_pytensor()
    import nutpie
    import pytensor

    # PyTensor's own cache compiles each kernel twice. The default mode serves only nutpie's start points,
    # which are not used.
    flags = {"numba__cache": False, "numba__fastmath": True, "floatX": "float64"}
    with pytensor.config.change_flags(**flags, mode="FAST_COMPILE"):
        try:
            with _sharing_kernels(), _without_a_c_compiler():
                result = nutpie.compile_pymc_model(build(), var_names=[])
        except (AttributeError, ImportError, TypeError):  # PyTensor has changed what those shortcuts rely on
            result = nutpie.compile_pymc_model(build(), var_names=[])
    # These parts are PyMC's own objects, which would make loading from the cache import it.
    return replace(result, dims={}, initial_point_func=None, logp_func=None, expand_func=None)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Imports and compilers make millions of objects, nearly all of which they keep."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


@contextmanager
def _sharing_kernels() -> Iterator[None]:
    """Have Numba compile each kind of operation once, and not once for each of its hundreds of uses.

    Kernels are told apart as in PyTensor's cache: by their key and their argument types.
    """
    from pytensor.link.numba.dispatch import basic

    def kernel(op: Any, node: Any = None, **options: Any) -> tuple[Any, str | None]:
        function, key = basic.numba_funcify_and_cache_key(op, node=node, **options)
        if key is None or node is None:
            return function, None
        kinds = (one.type for one in (*node.inputs, *node.outputs))
        types = tuple(
            (type(kind), getattr(kind, "dtype", None), getattr(kind, "ndim", None)) for kind in kinds
        )
        return _KERNELS.setdefault((key, types), function), key

    usual, basic.numba_funcify_ensure_cache = basic.numba_funcify_ensure_cache, kernel
    try:
        yield
    finally:
        basic.numba_funcify_ensure_cache = usual


@contextmanager
def _without_a_c_compiler() -> Iterator[None]:
    """Numba needs none. Without one, PyTensor holds a fused loop to 32 operands, which halves its speed."""
    import pytensor
    from pytensor.tensor.rewriting import elemwise

    usual, elemwise.elemwise_max_operands_fct = elemwise.elemwise_max_operands_fct, lambda node: 1024
    try:
        with pytensor.config.change_flags(cxx=""):
            yield
    finally:
        elemwise.elemwise_max_operands_fct = usual
