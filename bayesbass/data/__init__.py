"""Adoption series: their values, their calendar, and how they are read."""
