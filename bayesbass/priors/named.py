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
        (-2.26, -1.87, -0.02, -1.14, 1.0),
        (0.63, 0.79, 0.23, 0.31, 1.16),
        (-0.24, 0.0, -0.12, 0.07, 0.13, 0.02, 0.06, -0.04, 0.09, -0.1),
        (-2.17, -1.51, 0.53, 1.02, -0.43),
    ),
    "computers": Named(
        52.18,
        (-5.22, -2.02, 0.25, -0.88, 0.0),
        (0.96, 0.41, 0.23, 0.45, 1.21),
        (-0.47, -0.02, 0.0, -0.04, 0.24, -0.01, 0.02, 0.01, -0.04, 0.1),
        (-5.86, -2.28, 1.09, 0.59, -0.31),
    ),
    "car_models": Named(
        12.0,
        (-3.8, -2.29, 0.16, -1.71, 1.3),
        (1.01, 0.62, 0.26, 0.42, 1.12),
        (-0.48, -0.2, -0.22, -0.04, 0.28, 0.22, 0.06, 0.1, 0.03, -0.06),
        (-4.3, -2.32, 1.25, 0.97, -0.41),
    ),
    "software_topics": Named(
        12.0,
        (-3.87, -2.14, 0.22, -0.89, -0.73),
        (1.33, 0.44, 0.26, 0.37, 1.23),
        (-0.29, -0.36, 0.17, -0.14, 0.14, 0.1, 0.05, -0.14, 0.05, -0.02),
        (-7.05, -2.1, 2.7, 0.48, -0.37),
    ),
    "electric_cars": Named(
        1.0,
        (-6.94, -0.52, 1.12, -0.79, 1.84),
        (1.24, 0.34, 0.4, 0.39, 1.16),
        (-0.51, -0.21, -0.01, -0.08, 0.25, -0.01, 0.0, -0.02, 0.04, 0.01),
        (-8.26, -0.56, 1.52, 0.36, -0.61),
    ),
    "mobile_phones": Named(
        1.0,
        (-7.21, -0.58, 0.82, -0.77, 1.79),
        (1.51, 0.47, 0.42, 0.42, 1.31),
        (-0.58, -0.38, 0.06, -0.15, 0.36, -0.07, 0.13, -0.02, 0.1, -0.04),
        (-7.77, -0.77, 2.77, 0.47, -0.37),
    ),
    "internet": Named(
        1.0,
        (-6.58, -0.48, 0.77, -0.46, 0.72),
        (1.32, 0.47, 0.39, 0.41, 1.22),
        (-0.53, -0.27, -0.08, 0.05, 0.28, 0.11, -0.05, 0.12, -0.02, -0.01),
        (-7.6, -0.99, 2.3, 0.56, -0.36),
    ),
    "policies": Named(
        1.0,
        (-2.99, -1.74, 0.17, -0.4, 0.18),
        (1.18, 0.6, 0.27, 0.41, 1.29),
        (-0.47, -0.36, -0.13, 0.0, 0.27, 0.07, -0.04, 0.24, -0.04, -0.09),
        (-5.14, -1.01, 3.25, 0.62, -0.23),
    ),
    "store_openings": Named(
        1.0,
        (-2.82, -1.24, 0.35, -0.47, -1.1),
        (1.18, 0.65, 0.26, 0.34, 1.42),
        (-0.46, -0.24, -0.03, -0.11, 0.29, 0.08, -0.01, 0.08, -0.06, -0.14),
        (-4.59, -1.25, 2.46, 0.77, -0.23),
    ),
    "vaccines": Named(
        52.18,
        (-5.31, -2.08, 0.23, -0.95, 0.84),
        (1.15, 0.5, 0.21, 0.39, 1.27),
        (-0.56, -0.19, 0.08, -0.16, 0.19, -0.12, 0.11, 0.1, -0.01, -0.26),
        (-5.54, -2.16, 1.98, 0.85, -0.3),
    ),
}
