"""Names for the array types that every floor passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

# A formula is written once against `xp`, which is `numpy` or `pytensor.tensor`.
# Its arguments are then numbers, arrays of draws or symbolic tensors.
Namespace: TypeAlias = Any
Tensor: TypeAlias = Any


def special() -> Any:
    """`scipy.special`, which is too slow to load with the package."""
    from scipy import special

    return special
