"""Point estimates. NumPy, SciPy and Numba; no PyMC."""

from bayesbass.estimators.methods import estimate
from bayesbass.estimators.result import Estimate

__all__ = ["Estimate", "estimate"]
