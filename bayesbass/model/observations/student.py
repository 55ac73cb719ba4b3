"""Student's t distribution with 4 degrees of freedom, all of whose functions have closed forms."""

import math

from bayesbass.arrays import Namespace, Tensor


def log_density(xp: Namespace, error: Tensor) -> Tensor:
    return -2.5 * xp.log1p(error * error / 4) - math.log(8 / 3)


def below(xp: Namespace, error: Tensor) -> Tensor:
    """The distribution function, without cancellation in the lower tail."""
    spread = 4 + error * error
    tail = 4 / (spread - error * xp.sqrt(spread))
    return tail * tail * (3 - tail) / 4


def quantile(xp: Namespace, prob: Tensor) -> Tensor:
    root = 2 * xp.sqrt(prob * (1 - prob)) + 1e-100
    return 2 * xp.sign(prob - 0.5) * xp.sqrt(xp.maximum(xp.cos(xp.arccos(root) / 3) / root - 1, 0))
