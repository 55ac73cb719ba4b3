"""Point estimates. NumPy, SciPy and Numba; no PyMC."""

__all__: list[str] = []
