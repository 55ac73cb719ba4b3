"""The settings of the named priors. `benchmarks/analogues.py` learns and scores them on real launches."""

from typing import NamedTuple

from bayesbass.priors.distributions import Distribution

# The default model's parameters, with the scale on which their priors are normal: a logit below an upper
# limit, a logarithm, or for renewal a cube root.
SUPPORTS = {
    "p": Distribution(0.0, 1.0, high=3.0),
    "q": Distribution(0.0, 1.0, high=5.0),
    "renewal": Distribution(0.0, 1.0, rectified=True),
    "sigma": Distribution(0.0, 1.0),
    "rho": Distribution(0.0, 1.0, high=1.0),
}


class Named(NamedTuple):
    per_year: float
    means: tuple[float, ...]  # in the order of `SUPPORTS`
    sds: tuple[float, ...]
    correlations: tuple[float, ...]  # of each with those after it
    fixed_market: tuple[float, ...]  # without renewal: the means of p and q, their sds and their correlation


SETTINGS = {
    "games": Named(
        52.18,
        (-2.3, -1.56, 0.02, -1.17, 0.91),
        (0.62, 0.73, 0.19, 0.3, 1.16),
        (-0.26, 0.03, -0.14, 0.04, 0.1, 0.04, 0.0, -0.06, 0.07, -0.09),
        (-2.17, -1.49, 0.54, 0.99, -0.44),
    ),
    "computers": Named(
        52.18,
        (-5.25, -2.05, 0.27, -0.86, 0.03),
        (0.94, 0.4, 0.21, 0.44, 1.22),
        (-0.45, -0.06, 0.0, -0.04, 0.28, -0.03, 0.01, -0.01, -0.08, 0.09),
        (-5.85, -2.26, 1.1, 0.59, -0.34),
    ),
    "car_models": Named(
        12.0,
        (-3.85, -2.25, 0.12, -1.68, 1.22),
        (0.98, 0.6, 0.23, 0.43, 1.13),
        (-0.5, -0.22, -0.22, -0.06, 0.29, 0.22, 0.08, 0.07, 0.04, -0.04),
        (-4.3, -2.31, 1.27, 0.97, -0.41),
    ),
    "software_topics": Named(
        12.0,
        (-3.9, -2.09, 0.16, -0.86, -0.69),
        (1.33, 0.45, 0.24, 0.37, 1.26),
        (-0.27, -0.39, 0.2, -0.15, 0.14, 0.09, 0.05, -0.18, 0.03, -0.02),
        (-7.05, -2.11, 2.71, 0.5, -0.36),
    ),
    "electric_cars": Named(
        1.0,
        (-7.58, -0.49, 0.88, -0.81, 1.7),
        (1.35, 0.32, 0.35, 0.4, 1.16),
        (-0.53, -0.26, 0.0, -0.1, 0.27, -0.03, -0.01, -0.02, 0.03, 0.01),
        (-8.26, -0.56, 1.51, 0.36, -0.61),
    ),
    "mobile_phones": Named(
        1.0,
        (-7.22, -0.54, 0.71, -0.83, 1.63),
        (1.58, 0.49, 0.36, 0.4, 1.31),
        (-0.59, -0.41, 0.06, -0.17, 0.37, -0.07, 0.14, -0.03, 0.1, -0.03),
        (-7.74, -0.76, 2.77, 0.47, -0.38),
    ),
    "internet": Named(
        1.0,
        (-6.83, -0.46, 0.57, -0.53, 0.25),
        (1.4, 0.47, 0.31, 0.41, 1.22),
        (-0.55, -0.27, -0.09, 0.04, 0.27, 0.1, -0.03, 0.11, -0.02, -0.01),
        (-7.58, -0.98, 2.3, 0.56, -0.36),
    ),
    "policies": Named(
        1.0,
        (-2.92, -1.71, 0.19, -0.42, -0.41),
        (1.2, 0.61, 0.25, 0.42, 1.29),
        (-0.48, -0.37, -0.15, 0.02, 0.3, 0.09, -0.04, 0.24, -0.05, -0.09),
        (-5.12, -1.01, 3.23, 0.63, -0.23),
    ),
    "store_openings": Named(
        1.0,
        (-3.03, -1.53, 0.18, -0.64, -0.96),
        (1.19, 0.7, 0.23, 0.32, 1.34),
        (-0.5, -0.28, -0.05, -0.09, 0.34, 0.09, 0.02, 0.09, -0.02, -0.12),
        (-4.59, -1.26, 2.47, 0.8, -0.23),
    ),
    "vaccines": Named(
        52.18,
        (-5.28, -2.04, 0.2, -0.92, 0.95),
        (1.14, 0.51, 0.17, 0.4, 1.29),
        (-0.56, -0.19, 0.07, -0.17, 0.19, -0.11, 0.12, 0.06, -0.01, -0.26),
        (-5.53, -2.16, 1.99, 0.84, -0.31),
    ),
}
