"""Names for the array types that every floor passes around."""

import sys
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

# A formula is written once against `xp`, which is `numpy` or `pytensor.tensor`.
# Its arguments are then numbers, arrays of draws or symbolic tensors.
Namespace: TypeAlias = Any
Tensor: TypeAlias = Any


def is_tensor(value: object) -> bool:
    """Whether it is one of PyTensor's. There is none until that has been imported."""
    graph = sys.modules.get("pytensor.graph.basic")
    return graph is not None and isinstance(value, graph.Variable)


def namespace_of(*values: Tensor) -> Namespace:
    return sys.modules["pytensor.tensor"] if any(map(is_tensor, values)) else np


def special_of(xp: Namespace) -> Namespace:
    """Where it keeps the gamma function and its kin."""
    return special() if xp is np else xp


def special() -> ModuleType:
    """`scipy.special`, which is too slow to load with the package."""
    from scipy import special

    return special
