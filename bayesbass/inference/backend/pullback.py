"""A compiled model's log density: called from Python, in some of its coordinates, or through a `Transport`.

The last two are small callbacks around the model's own, and no part of its graph. So one compiled copy serves
every model, and none takes longer to compile. They rely on how nutpie calls a model, so use them only on one
that `is_understood`.
"""

import ctypes
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.inference.transport import REACH, Density, Transport

KEY = f"callbacks that reach {REACH}"  # all that they are compiled from, beside this file
# The dimension, then pointers to the point, the gradient, the log density and the data. It returns a status.
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


class Callbacks(NamedTuple):
    transported: Any
    restricted: Any
    copied: Any  # what nutpie calls to turn a point into a draw


def is_understood(model: Any) -> bool:
    """Whether its callback takes our arguments. Calling one that does not could end the process."""
    callback: Any = getattr(model, "compiled_logp_func", None)
    if not (hasattr(callback, "address") and isinstance(getattr(model, "user_data", None), np.ndarray)):
        return False
    if not hasattr(callback, "ctypes"):  # it comes from the cache, which keeps no other
        return True
    size, *pointers = callback.ctypes.argtypes
    return ctypes.sizeof(size) == 8 and pointers == [ctypes.POINTER(ctypes.c_double)] * 3 + [ctypes.c_void_p]


def density_of(model: Any, unchecked: bool = False) -> Density:
    """Its log density is minus infinity wherever the model fails, unless it is `unchecked`."""
    point, found = np.zeros(model.n_dim), np.zeros(model.n_dim + 1)
    call = _SIGNATURE(model.compiled_logp_func.address)

    def density(at: Floats) -> tuple[float, Floats]:
        point[:] = at
        if call(model.n_dim, *pointers) and not unchecked:
            return -np.inf, np.zeros(model.n_dim)
        return float(found[0]), found[1:].copy()

    pointers = [one.ctypes.data for one in (point, found[1:], found, model.user_data)]
    return density


def restricted(model: Any, used: np.ndarray, callbacks: Callbacks) -> Any:
    """The model in these of its coordinates, with the rest held at 0. Its own data must be set already."""
    if (size := len(used)) == model.n_dim:
        return model
    # An address fits in a float's 53 bits.
    data = np.array(
        [model.n_dim, model.compiled_logp_func.address, model.user_data.ctypes.data, *used], float
    )
    return replace(
        model,
        compiled_logp_func=callbacks.restricted,
        compiled_expand_func=callbacks.copied,
        user_data=data,
        logp_func=model,  # which keeps its data alive
        n_expanded=size,
        shape_info=(["used"], [slice(size)], [(size,)]),
        _n_dim=size,
        _shapes={"used": (size,)},
        _coords={},
    )


def pulled_back(model: Any, transport: Transport, callbacks: Callbacks) -> Any:
    """The model in the transport's coordinates. Its own data must be set already."""
    # nutpie gives one pointer to both of a model's callbacks, so the map lies just before the model's data.
    header = [len(transport.terms), model.compiled_logp_func.address]
    ours = np.hstack(
        [
            transport.terms.ravel(),
            transport.axes.ravel(),
            transport.centre,
            transport.along,
            transport.lens,
            header,
        ]
    )
    both = np.frombuffer(bytearray(ours.tobytes() + model.user_data.tobytes()), np.uint8)
    return replace(model, compiled_logp_func=callbacks.transported, user_data=both[ours.nbytes :])


def changes_nothing(callbacks: Callbacks, model: Any, point: Floats) -> bool:
    """Whether the model keeps its density at `point`, in all its coordinates but one and through no map."""
    used, point = np.arange(1, model.n_dim), np.append(0.0, point[1:])
    unmoved = Transport.linear(point[used], np.eye(len(used)))
    found = density_of(pulled_back(restricted(model, used, callbacks), unmoved, callbacks))(0.0 * used)
    value, gradient = density_of(model)(point)
    return np.allclose(np.hstack(found), np.append(value, gradient[used]), equal_nan=True)


def compile_callbacks() -> Callbacks:
    import numba
    from llvmlite import ir
    from numba import types
    from numba.extending import intrinsic

    pointer = types.CPointer(types.float64)

    @intrinsic
    def call(_: Any, address: Any, size: Any, work: Any, value: Any, data: Any) -> Any:
        """The callback at `address`, on the point at the start of `work`. The gradient goes after it."""

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            address, size, work, value, data = arguments
            data = builder.inttoptr(data, work.type) if data.type == size.type else data
            passed = [size, work, builder.gep(work, [size]), value, data]
            kind = ir.FunctionType(size.type, [one.type for one in passed])
            return builder.call(builder.inttoptr(address, kind.as_pointer()), passed)

        return types.int64(types.int64, types.int64, pointer, pointer, data), emit

    @intrinsic
    def stack(_: Any, size: Any) -> Any:
        """Room for this many floats. Each chain has its own, and Numba's arrays are slow to compile."""
        return pointer(types.int64), lambda context, builder, _, sizes: builder.alloca(
            ir.DoubleType(), sizes[0]
        )

    def transported(size: int, u: Any, gradient: Any, value: Any, data: Any) -> int:
        """`Transport.__call__` at one point, the model's callback there, and the chain rule back again."""
        lens = -6
        along = lens - size
        centre = along - size
        axes = centre - size * size
        term = terms = axes - 6 * int(data[-2])
        x, sds, factors, slopes = stack(2 * size), stack(size), stack(2 * size + 1), stack(2 * size + 1)
        factors[0], slopes[0], log_jacobian = 1.0, 0.0, 0.0
        for k in range(size):
            x[k] = data[centre + k]
        for i in range(size):
            mean = log_sd = 0.0
            while term < axes and data[term] == i:
                product = (
                    factors[int(data[term + 1])] * factors[int(data[term + 2])] * factors[int(data[term + 3])]
                )
                mean += data[term + 4] * product
                log_sd += data[term + 5] * product
                term += 6
            sds[i] = math.exp(log_sd)
            log_jacobian += log_sd
            y = mean + sds[i] * u[i]
            factors[2 * i + 1], factors[2 * i + 2] = y, y / math.sqrt(1 + y * y / REACH**2)
            slopes[2 * i + 1] = slopes[2 * i + 2] = 0.0
            for k in range(size):
                x[k] += y * data[axes + i * size + k]
        at, width, depth = int(data[lens]), data[lens + 2], data[lens + 3]
        bend = math.tanh((x[at] - data[lens + 1]) / width)
        lens_slope = 1 - depth * (1 - bend * bend)
        for k in range(size):
            x[k] -= depth * width * bend * data[along + k]
        status = call(int(data[-1]), size, x, value, data)
        value[0] += log_jacobian + math.log(lens_slope)
        by_lens = -2 * bend / (width * lens_slope)
        for k in range(size):
            by_lens += x[size + k] * data[along + k]
        x[size + at] += (lens_slope - 1) * by_lens
        for i in range(size - 1, -1, -1):
            spread = 1 + factors[2 * i + 1] * factors[2 * i + 1] / REACH**2
            by_mean = slopes[2 * i + 1] + slopes[2 * i + 2] / (spread * math.sqrt(spread))
            for k in range(size):
                by_mean += x[size + k] * data[axes + i * size + k]
            gradient[i] = by_mean * sds[i]
            by_log_sd = gradient[i] * u[i] + 1
            while term > terms and data[term - 6] == i:
                term -= 6
                a, b, c = int(data[term + 1]), int(data[term + 2]), int(data[term + 3])
                slope = by_mean * data[term + 4] + by_log_sd * data[term + 5]
                slopes[a] += slope * factors[b] * factors[c]
                slopes[b] += slope * factors[a] * factors[c]
                slopes[c] += slope * factors[a] * factors[b]
        return status

    def in_part(size: int, point: Any, gradient: Any, value: Any, data: Any) -> int:
        whole = int(data[0])
        x = stack(2 * whole)
        for k in range(whole):
            x[k] = 0.0
        for k in range(size):
            x[int(data[3 + k])] = point[k]
        status = call(int(data[1]), whole, x, value, int(data[2]))
        for k in range(size):
            gradient[k] = x[whole + int(data[3 + k])]
        return status

    def copied(size: int, _: int, point: Any, draw: Any, data: Any) -> int:
        for k in range(size):
            draw[k] = point[k]
        return 0

    density = numba.cfunc(types.int64(types.int64, *[pointer] * 4), error_model="numpy")
    expansion = numba.cfunc(types.int64(types.int64, types.int64, *[pointer] * 3))
    return Callbacks(density(transported), density(in_part), expansion(copied))
