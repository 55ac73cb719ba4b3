"""A model as a list of parts, and its simulator. Nothing here imports PyMC."""
