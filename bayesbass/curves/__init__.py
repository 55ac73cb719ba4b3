"""Diffusion curves in closed form. Nothing here knows about data."""
