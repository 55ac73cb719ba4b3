"""One compiled model for each graph: in memory, else from the disk cache, else compiled now."""

import gc
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache as once
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError, warn
from bayesbass.inference.backend import cache, libraries, pullback, special, wrappers
from bayesbass.inference.backend.cache import Definition, key_of
from bayesbass.inference.backend.libraries import between_imports
from bayesbass.inference.transport import Density

if TYPE_CHECKING:
    from nutpie.sample import CompiledModel
    from pytensor.graph.op import Op


_MODELS: dict[str, Any] = {}
_CALLBACKS: dict[str, pullback.Callbacks | None] = {}
_KERNELS: dict[Any, Any] = {}
_LOCK = threading.Lock()  # PyTensor's and Numba's compilers are not safe across threads

_POINTS, _LINES, _SPREAD, _STEP = 4, 6, 0.4, 1e-6


def compiled(
    define: Definition, is_right: Callable[["CompiledModel"], bool], progressbar: bool
) -> "CompiledModel":
    """nutpie's compiled form of the model. Wherever it comes from, it must pass the test `is_right`.

    A trace holds only the free variables. NumPy works out the rest, which spares compiling their graph.
    """
    if (key := key_of(define)) not in _MODELS:
        with between_imports(), _LOCK, _without_collecting():
            libraries.arviz()
            if key not in _MODELS:
                # An entry is never half written, so workers can all load it at once.
                _MODELS[key] = cache.load(key, is_right) or _made(key, define, is_right, progressbar)
                return _MODELS[key]
    if pullback.is_understood(model := _MODELS[key]) and not is_right(model):
        raise _wrong()
    return model


def _made(
    key: str, define: Definition, is_right: Callable[["CompiledModel"], bool], progressbar: bool
) -> "CompiledModel":
    with cache.locked(key):
        if model := cache.load(key, is_right):
            return model
        if progressbar:
            print(
                "Compiling this kind of model. It takes up to a minute, once on each machine.",
                file=sys.stderr,
            )
        model = None
        # PyTensor may change what the patches rely on.
        with suppress(AttributeError, ImportError, TypeError):
            model = _compile(define, patched=True)
        if not (model and pullback.is_understood(model) and is_right(model)):
            _KERNELS.clear()
            model = _compile(define, patched=False)
            if not pullback.is_understood(model):
                _say("compiled models can be neither checked nor kept, so each process compiles its own")
                return model
            if not is_right(model):
                raise _wrong()
        if not cache.save(key, model):
            _say("this compiled model cannot be kept on disk, so each process compiles its own")
        # Fresh code can round differently from its saved copy, and a seed must give what it will tomorrow.
        return cache.load(key, is_right) or model


def _wrong() -> BayesBassError:
    return BayesBassError(
        "the compiled model does not have the density that its formulas give in NumPy, so nothing was "
        "sampled. If it has a part of your own, check that the part computes the same with either. Otherwise "
        "please report this. Meanwhile you can sample build_model(...) with PyMC, and pass that as idata=."
    )


@once
def _say(loss: str) -> None:
    warn(
        f"With these versions of Numba, nutpie and PyTensor, {loss}. Upgrade bayesbass, or go back to "
        "earlier ones."
    )


def callbacks(model: "CompiledModel", point: Floats) -> pullback.Callbacks | None:
    """Those that wrap a model's own, or None if they fail a test on this one."""

    def works(found: Any) -> bool:
        return pullback.changes_nothing(pullback.Callbacks(*found), model, point)

    def loaded_or_compiled() -> pullback.Callbacks | None:
        if found := cache.load_callbacks(key, works):
            return pullback.Callbacks(*found)
        if not works(fresh := pullback.Callbacks(*wrappers.compile_callbacks())):
            return None
        cache.save_callbacks(key, fresh)
        return pullback.Callbacks(*cache.load_callbacks(key, works) or fresh)  # as with a model

    if (key := pullback.key()) not in _CALLBACKS:
        with between_imports(), _LOCK, cache.locked(key):
            with suppress(Exception):  # another release of a library may fail in any way
                if key not in _CALLBACKS and pullback.is_understood(model):
                    _CALLBACKS[key] = loaded_or_compiled()
            _CALLBACKS.setdefault(key, None)
    if not _CALLBACKS[key]:
        _say("the sampler cannot use its transport map, so fits are slower and more of them fail to converge")
    return _CALLBACKS[key]


def _compile(define: Definition, patched: bool) -> "CompiledModel":
    libraries.prepare_pytensor()
    import nutpie
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    from bayesbass.inference.backend.recurrence import Recurrence

    # PyTensor's own cache compiles each kernel twice. The default mode serves only nutpie's start points,
    # which are not used.
    flags = {"numba__cache": False, "numba__fastmath": True, "floatX": "float64", "mode": "FAST_COMPILE"}
    with pytensor.config.change_flags(**flags), ExitStack() as patches:
        for patch in (_sharing_kernels, _without_a_c_compiler, special.called_by_name) * patched:
            patches.enter_context(patch())
        # With model=None it is no part of one that the user has open. The coordinates keep it within bounds.
        with pm.Model(model=None, check_bounds=False) as model:
            define(pm, pt, Recurrence())
        result = nutpie.compile_pymc_model(model, var_names=[])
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

    def kernel(op: "Op", node: Any = None, **options: Any) -> tuple[Any, str | None]:
        function, key = basic.numba_funcify_and_cache_key(op, node=node, **options)
        if key is None or node is None:
            return function, None
        kinds = (variable.type for variable in (*node.inputs, *node.outputs))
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
    """Numba needs none. Without one, PyTensor holds a fused loop to 32 operands, which is far slower."""
    import pytensor
    from pytensor.tensor.rewriting import elemwise

    usual, elemwise.elemwise_max_operands_fct = elemwise.elemwise_max_operands_fct, lambda node: 1024
    try:
        with pytensor.config.change_flags(cxx=""):
            yield
    finally:
        elemwise.elemwise_max_operands_fct = usual


def agrees(compiled: Density, log_density: Callable[[Floats], Floats], centre: Floats) -> bool:
    """At a few points around `centre`: in their differences, and in the slope along some lines through each.

    `log_density` takes points as rows, and may lack a constant.
    """
    rng = np.random.default_rng(0)
    points = centre + _SPREAD * rng.standard_normal((_POINTS, len(centre)))
    lines = rng.standard_normal((_LINES, _POINTS, len(centre)))
    around = np.array([points, *(points + _STEP * lines), *(points - _STEP * lines)])
    found = log_density(around.reshape(-1, len(centre))).reshape(-1, _POINTS)
    if not (possible := np.isfinite(found).all(0)).any():
        return True  # nothing can be told here, and the sampler will say so if it finds no better place
    expected, (ahead, behind) = found[0, possible], np.split(found[1:, possible], 2)
    values, gradients = map(np.array, zip(*map(compiled, points[possible]), strict=True))

    # A second difference over so short a step is all rounding, or a kink, and so measures what to allow.
    # Roundings can cancel at one point, but hardly at most.
    rough = np.abs(ahead + behind - 2 * expected).max(0)
    noise = 30 * np.maximum(rough, np.median(rough)) + 1e-13 * (1e3 + np.abs(expected))
    allowed, offsets = noise + 1e-6 + 1e-8 * np.abs(expected), values - expected
    best = allowed.argmin()
    slopes, numeric = (gradients * lines[:, possible]).sum(-1), (ahead - behind) / (2 * _STEP)
    same_density = np.all(np.abs(offsets - offsets[best]) <= 2 * allowed)
    tolerance = noise / _STEP + 1e-5 * np.linalg.norm(gradients, axis=-1)
    return bool(same_density and np.all(np.abs(slopes - numeric) <= tolerance))
