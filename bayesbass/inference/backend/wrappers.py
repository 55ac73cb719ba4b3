"""The machine code that wraps a model's callback. `pullback.py` packs the data that each of these reads.

They work on bare pointers, since Numba's arrays are slow to compile.
"""

import math
from typing import Any

from bayesbass.inference.transport import REACH

_NOT_FINITE = 4  # the status that nutpie takes for a step to reject
# Where things lie in each callback's data. All begin with the addresses of the model and of its own data.
_MODEL, _DATA = 0, 1
_MAPS, _LIMIT, _PLACES = 2, 3, 4  # for `transported`: how many, the limit of `tamed`, and where each begins
_EVERY, _USED = 2, 3  # for `in_part`: how many coordinates the model has, and which are used
# From a map's beginning. After its centre come its axes, inverse axes, shapes and terms.
_TERMS, _LOG_VOLUME, _LOG_SHARE, _CENTRE = range(4)


def compile_callbacks() -> tuple[Any, ...]:
    """In the order of `pullback.Callbacks`."""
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
            passed = [size, work, builder.gep(work, [size]), value, builder.inttoptr(data, work.type)]
            kind = ir.FunctionType(size.type, [argument.type for argument in passed])
            return builder.call(builder.inttoptr(address, kind.as_pointer()), passed)

        return types.int64(types.int64, types.int64, pointer, pointer, types.int64), emit

    @intrinsic
    def stack(_: Any, size: Any) -> Any:
        """Room for this many floats. Each chain has its own."""
        return pointer(types.int64), lambda context, builder, _, sizes: builder.alloca(
            ir.DoubleType(), sizes[0]
        )

    def inner(returns: Any, *arguments: Any) -> Any:
        """With its types given, Numba compiles a function once, and not for each constant passed to it."""
        return numba.njit(returns(types.int64, *arguments), error_model="numpy")

    mapping = pointer, types.int64, types.boolean, pointer, pointer, pointer

    @inner(types.float64, *mapping)
    def walk(size: int, data: Any, at: int, forward: bool, u: Any, x: Any, notes: Any) -> float:
        """Through the map at `at`, from u to x or else back. It returns the log Jacobian, and keeps notes."""
        centre, factors = at + _CENTRE, 3 * size
        axes = centre + size
        shape = axes + 2 * size * size
        term = shape + 4 * size
        end, log_jacobian = term + 6 * int(data[at + _TERMS]), data[at + _LOG_VOLUME]
        notes[factors] = 1.0
        for k in range(size if forward else 0):
            x[k] = data[centre + k]
        for i in range(size):
            mean = log_sd = y = 0.0
            while term < end and data[term] == i:
                product = notes[factors + int(data[term + 1])] * notes[factors + int(data[term + 2])]
                product *= notes[factors + int(data[term + 3])]
                mean += data[term + 4] * product
                log_sd += data[term + 5] * product
                term += 6
            sd, offset, skew = math.exp(log_sd), data[shape], data[shape + 1]
            if forward:
                bent = math.asinh(u[i] / 2) + skew
                power = data[shape + 2 + (bent > 0)]
                lifted = math.sinh(power * bent)
                y = mean + sd * (offset + 2 * lifted / power)
                for k in range(size):
                    x[k] += y * data[axes + i * size + k]
            else:
                for k in range(size):
                    y += (x[k] - data[centre + k]) * data[axes + (size + k) * size + i]
                error = (y - mean) / sd - offset
                power = data[shape + 2 + (error > 0)]
                lifted = power * error / 2
                u[i] = 2 * math.sinh(math.asinh(lifted) / power - skew)
            inside, outside = math.sqrt(1 + u[i] * u[i] / 4), math.sqrt(1 + lifted * lifted)
            log_jacobian += log_sd + math.log(outside / inside)
            # The slopes of y in u and in the log sd, and that of the log Jacobian in u.
            notes[i], notes[size + i] = sd * outside / inside, y - mean
            notes[2 * size + i] = (power * lifted / outside - u[i] / inside / 2) / inside / 2
            notes[factors + 2 * i + 1], notes[factors + 2 * i + 2] = y, y / math.sqrt(1 + y * y / REACH**2)
            shape += 4
        return log_jacobian

    @inner(types.void, *mapping)
    def back(size: int, data: Any, at: int, forward: bool, given: Any, found: Any, notes: Any) -> None:
        """The chain rule, over the notes of a `walk`.

        Forward, it is `given` a function's gradient in x, and finds that of the function plus the log
        Jacobian in u. Otherwise it is given u, and finds the gradient in x of the map's log density.
        """
        axes, factors, slopes = at + _CENTRE + size, 3 * size, stack(2 * size + 1)
        terms = axes + 2 * size * size + 4 * size
        term = terms + 6 * int(data[at + _TERMS])
        for k in range(size):
            found[k] = slopes[2 * k + 1] = slopes[2 * k + 2] = 0.0
        slopes[0] = 0.0
        for i in range(size - 1, -1, -1):
            spread = 1 + notes[factors + 2 * i + 1] * notes[factors + 2 * i + 1] / REACH**2
            by_y = slopes[2 * i + 1] + slopes[2 * i + 2] / (spread * math.sqrt(spread))
            if forward:
                for k in range(size):
                    by_y += given[k] * data[axes + i * size + k]
                found[i] = by_y * notes[i] + notes[2 * size + i]
                by_mean, by_log_sd = by_y, by_y * notes[size + i] + 1
            else:
                by_mean = (given[i] + notes[2 * size + i]) / notes[i]
                by_log_sd = by_mean * notes[size + i] - 1
                for k in range(size):
                    found[k] += (by_y - by_mean) * data[axes + (size + k) * size + i]
            while term > terms and data[term - 6] == i:
                term -= 6
                a, b, c = int(data[term + 1]), int(data[term + 2]), int(data[term + 3])
                slope = by_mean * data[term + 4] + by_log_sd * data[term + 5]
                slopes[a] += slope * notes[factors + b] * notes[factors + c]
                slopes[b] += slope * notes[factors + a] * notes[factors + c]
                slopes[c] += slope * notes[factors + a] * notes[factors + b]

    @inner(types.void, types.float64, pointer, pointer)
    def added(size: int, log: float, gradient: Any, total: Any) -> None:
        """Adds a term to a sum of exponentials. `total` has the sum's gradient, and then its logarithm."""
        if log > -math.inf and log < math.inf:
            gap = log - total[size]
            share = 1 / (1 + math.exp(-gap))
            for k in range(size if share > 0 else 0):
                total[k] += share * (gradient[k] - total[k])
            total[size] = max(log, total[size]) + math.log1p(math.exp(-abs(gap)))

    @inner(types.void, types.float64, pointer, pointer, pointer)
    def tamed(size: int, limit: float, u: Any, gradient: Any, found: Any) -> None:
        """The gradient, drawn towards a standard normal's. `sampling.py` says why.

        Its distance from that is at most `limit` in a typical coordinate. Far out, where it alone can bring a
        chain back, that limit grows.
        """
        distance, spread, corner = 0.0, 0.0, True
        for k in range(size):
            distance += (gradient[k] + u[k]) * (gradient[k] + u[k]) / size
            spread += u[k] * u[k] / size
            corner &= abs(u[k]) == 1
        kept = 0.0 if corner else min(limit * max(spread, 1.0) / math.sqrt(distance), 1.0)
        for k in range(size):
            found[k] = (kept * (gradient[k] + u[k]) if kept > 0 else 0.0) - u[k]

    def transported(size: int, u: Any, gradient: Any, value: Any, data: Any) -> int:
        """The density that `transport.py` describes."""
        count = int(data[_MAPS])
        x, pull, slope, v = stack(2 * size), stack(size), stack(size), stack(size)
        notes = stack(5 * size + 1)
        others = stack(5 * size + 1)
        total = stack(size + 1)
        mixed = stack(size + 1)
        for k in range(size + 1):
            total[k] = 0.0 if k < size else -math.inf
        for own in range(count):
            log = walk(size, data, int(data[_PLACES + own]), True, u, x, notes)
            if call(int(data[_MODEL]), size, x, value, int(data[_DATA])):
                continue
            log += value[0]
            for k in range(size):
                pull[k], mixed[k] = x[size + k], 0.0
            mixed[size] = -math.inf if count > 1 else 0.0
            for other in range(count if count > 1 else 0):  # for this map's responsibility
                at = int(data[_PLACES + other])
                part = data[at + _LOG_SHARE] - walk(size, data, at, False, v, x, others)
                back(size, data, at, False, v, slope, others)
                for k in range(size):
                    part -= v[k] * v[k] / 2
                    pull[k] += slope[k] if other == own else 0.0
                log += part if other == own else 0.0
                added(size, part, slope, mixed)
            for k in range(size):
                pull[k] -= mixed[k]
            back(size, data, int(data[_PLACES + own]), True, pull, slope, notes)
            added(size, log - mixed[size], slope, total)
        tamed(size, data[_LIMIT], u, total, gradient)
        value[0] = total[size]
        return 0 if value[0] > -math.inf else _NOT_FINITE

    def of_rows(size: int, points: Any, values: Any, count: Any, data: Any) -> int:
        x, value = stack(2 * size), stack(1)
        for row in range(int(count[0])):
            for k in range(size):
                x[k] = points[row * size + k]
            values[row] = -math.inf if call(int(data[_MODEL]), size, x, value, int(data[_DATA])) else value[0]
        return 0

    def in_part(size: int, point: Any, gradient: Any, value: Any, data: Any) -> int:
        every = int(data[_EVERY])
        x = stack(2 * every)
        for k in range(every):
            x[k] = 0.0
        for k in range(size):
            x[int(data[_USED + k])] = point[k]
        status = call(int(data[_MODEL]), every, x, value, int(data[_DATA]))
        for k in range(size):
            gradient[k] = x[every + int(data[_USED + k])]
        return status

    def copied(size: int, _: int, point: Any, draw: Any, data: Any) -> int:
        for k in range(size):
            draw[k] = point[k]
        return 0

    density = numba.cfunc(types.int64(types.int64, *[pointer] * 4), error_model="numpy")
    expansion = numba.cfunc(types.int64(types.int64, types.int64, *[pointer] * 3))
    return density(transported), density(in_part), density(of_rows), expansion(copied)
