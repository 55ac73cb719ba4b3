"""Priors: one parameter's distribution, and how parameters are drawn across series."""
