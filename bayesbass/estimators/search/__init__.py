"""Least squares inside a box, whichever method asks for it."""
