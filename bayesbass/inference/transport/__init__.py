"""Coordinates in which a posterior is close to a standard normal, and how they are learned."""
