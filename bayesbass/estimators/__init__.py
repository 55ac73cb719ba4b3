"""Point estimates. NumPy, SciPy and Numba; no PyMC."""
