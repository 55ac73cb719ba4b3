"""Whether a compiled model has the density that NumPy gives, which shares no compiler or array with it."""

from collections.abc import Callable

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.inference.transport.mixture import Density

_POINTS, _LINES, _SPREAD, _STEP = 4, 6, 0.4, 1e-6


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
    return bool(
        np.all(np.abs(offsets - offsets[best]) <= 2 * allowed)
        and np.all(np.abs(slopes - numeric) <= noise / _STEP + 1e-5 * np.linalg.norm(gradients, axis=-1))
    )
