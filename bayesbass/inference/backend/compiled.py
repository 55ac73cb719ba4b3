"""One compiled model for each structure: in memory, else from the disk cache, else compiled now."""

import sys
import threading
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

from bayesbass.inference.backend import cache, libraries
from bayesbass.inference.backend.interrupts import between_imports

_MODELS: dict[Hashable, Any] = {}
_LOCK = threading.Lock()  # PyTensor's and Numba's compilers are not safe across threads


def compiled(key: Hashable, build: Callable[[], Any], progressbar: bool) -> Any:
    """nutpie's compiled form of the PyMC model that `build` returns, whose graph `key` identifies.

    A trace holds only the free variables. NumPy works out the rest, which spares compiling their graph.
    """
    if key not in _MODELS:
        with between_imports(), _LOCK, cache.locked(key):
            libraries.arviz()
            if key not in _MODELS:
                _MODELS[key] = cache.load(key) or _compile(key, build, progressbar)
    return _MODELS[key]


def _compile(key: Hashable, build: Callable[[], Any], progressbar: bool) -> Any:
    if progressbar:
        print("Compiling this kind of model. It takes up to a minute, once on each machine.", file=sys.stderr)
    libraries.prepare_pytensor()
    import nutpie
    import pytensor

    model = build()
    try:
        result = nutpie.compile_pymc_model(model, var_names=[])
    except Exception:  # PyTensor keeps a cache of its own, and damage there shows as any kind of error
        with pytensor.config.change_flags(numba__cache=False):
            result = nutpie.compile_pymc_model(model, var_names=[])
    # These parts are PyMC's own objects, which would make loading from the cache import it.
    result = replace(result, dims={}, initial_point_func=None, logp_func=None, expand_func=None)
    cache.save(key, result)
    # Fresh code can round differently from its saved copy, and a seed must give what it will give tomorrow.
    return cache.load(key) or result
