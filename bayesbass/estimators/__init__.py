"""Point estimates. NumPy, SciPy and Numba; no PyMC."""

from bayesbass.estimators.comparison import collinearity
from bayesbass.estimators.methods import estimate
from bayesbass.estimators.result import Estimate

__all__ = ["Estimate", "collinearity", "estimate"]
