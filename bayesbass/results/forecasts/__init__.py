"""Paths through time, and the tables and answers that are read off them."""
