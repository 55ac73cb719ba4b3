"""A compiled model's log density: called from Python, in some of its coordinates, or through a `Transport`.

The callbacks of `wrappers.py` go around the model's own, and are no part of its graph. So one compiled copy
serves every model, and none takes longer to compile. They rely on how nutpie calls a model, so use them only
on one that `is_understood`.
"""

import ctypes
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.inference.transport import REACH, Densities, Density, Map, Transport

if TYPE_CHECKING:
    from nutpie.sample import CompiledModel


# The dimension, then pointers to the point, the gradient, the log density and the data. It returns a status.
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


class Callbacks(NamedTuple):
    transported: Any
    restricted: Any
    of_rows: Any
    copied: Any  # what nutpie calls to turn a point into a draw


@cache
def key() -> str:
    """All that the callbacks are compiled from."""
    return f"{REACH}{Path(__file__).with_name('wrappers.py').read_text('utf-8')}"


def is_understood(model: "CompiledModel") -> bool:
    """Whether its callback takes our arguments. Calling one that does not could end the process."""
    callback: Any = getattr(model, "compiled_logp_func", None)
    if not (hasattr(callback, "address") and isinstance(getattr(model, "user_data", None), np.ndarray)):
        return False
    if not hasattr(callback, "ctypes"):  # it comes from the cache, which keeps no other
        return True
    size, *pointers = callback.ctypes.argtypes
    return ctypes.sizeof(size) == 8 and pointers == [ctypes.POINTER(ctypes.c_double)] * 3 + [ctypes.c_void_p]


def density_of(model: "CompiledModel", unchecked: bool = False) -> Density:
    """Its log density is minus infinity wherever the model fails, unless it is `unchecked`."""
    point, found = np.zeros(model.n_dim), np.zeros(model.n_dim + 1)
    call = _SIGNATURE(model.compiled_logp_func.address)

    def density(at: Floats) -> tuple[float, Floats]:
        point[:] = at
        if call(model.n_dim, *pointers) and not unchecked:
            return -np.inf, np.zeros(model.n_dim)
        return float(found[0]), found[1:].copy()

    pointers = [array.ctypes.data for array in (point, found[1:], found, model.user_data)]
    return density


def densities_of(model: "CompiledModel", callbacks: Callbacks) -> Densities:
    """The same for each row, without gradients, on as many cores as the chains will take."""
    call, data = _SIGNATURE(callbacks.of_rows.address), np.array(_addresses(model), float)

    def some(points: Floats) -> Floats:
        points = np.ascontiguousarray(points)
        values, count = np.empty(len(points)), np.array(len(points), float)
        call(model.n_dim, *(array.ctypes.data for array in (points, values, count, data)))
        return values

    def densities(points: Floats) -> Floats:
        with ThreadPoolExecutor(cores := min(os.cpu_count() or 1, 4)) as threads:
            return np.hstack(list(threads.map(some, np.array_split(points, cores))))

    return densities


def restricted(model: "CompiledModel", used: np.ndarray, callbacks: Callbacks) -> "CompiledModel":
    """The model in these of its coordinates, with the rest held at 0. Its own data must be set already."""
    if len(used) == model.n_dim:
        return model
    return _wrapped(
        model, len(used), callbacks.restricted, [*_addresses(model), model.n_dim, used], callbacks
    )


def pulled_back(
    model: "CompiledModel", transport: Transport, callbacks: Callbacks, limit: float = np.inf
) -> "CompiledModel":
    """The model in the transport's coordinates. Its own data must be set already.

    Its log density is exact. Its gradient stays within `limit` of a standard normal's.
    """
    blocks = []
    for piece, share in transport.parts:
        arrays = piece.centre, piece.axes, piece.inverse_axes, piece.shapes, piece.terms
        blocks.append(np.hstack([len(piece.terms), piece.log_volume, np.log(share), *map(np.ravel, arrays)]))
    places = np.cumsum([4 + len(blocks), *map(len, blocks[:-1])])
    data = [*_addresses(model), len(blocks), limit, places, *blocks]
    return _wrapped(model, model.n_dim, callbacks.transported, data, callbacks)


def _addresses(model: "CompiledModel") -> list[int]:
    """Of its callback and of its data. An address fits in a float's 53 bits."""
    return [model.compiled_logp_func.address, model.user_data.ctypes.data]


def _wrapped(
    model: "CompiledModel", size: int, callback: Any, data: list[Any], callbacks: Callbacks
) -> "CompiledModel":
    return replace(
        model,
        compiled_logp_func=callback,
        compiled_expand_func=callbacks.copied,
        user_data=np.hstack(data, dtype=float),
        logp_func=model,  # which keeps its data alive
        n_expanded=size,
        shape_info=(["used"], [slice(size)], [(size,)]),
        _n_dim=size,
        _shapes={"used": (size,)},
        _coords={},
    )


def changes_nothing(callbacks: Callbacks, model: "CompiledModel", point: Floats) -> bool:
    """Whether the model keeps its density at `point`, in all its coordinates but one and through no map."""
    used, point = np.arange(1, model.n_dim), np.append(0.0, point[1:])
    unmoved, part = Map.linear(point[used], np.eye(len(used))), restricted(model, used, callbacks)
    found = density_of(pulled_back(part, Transport.of([(unmoved, 1), (unmoved, 2)]), callbacks))(0.0 * used)
    value, gradient = density_of(model)(point)
    alone = densities_of(part, callbacks)(point[None, used])
    return np.allclose(np.hstack([alone, *found]), [value, value, *gradient[used]], equal_nan=True)
