"""Priors, noise, the PyMC model and its sampler. PyMC is imported by `model` alone."""
