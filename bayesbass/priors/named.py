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
        (-2.16, -1.55, 0.0, -1.0, 0.64),
        (0.63, 0.42, 0.22, 0.31, 1.19),
        (-0.28, 0.1, -0.16, 0.2, -0.01, 0.21, -0.1, -0.03, 0.08, -0.15),
        (-1.55, -1.39, 0.47, 0.59, -0.15),
    ),
    "computers": Named(
        52.18,
        (-5.18, -1.85, 0.22, -1.01, 0.1),
        (1.0, 0.54, 0.17, 0.43, 1.37),
        (-0.12, -0.11, 0.06, -0.01, 0.37, 0.17, 0.19, 0.05, 0.02, 0.11),
        (-5.87, -2.23, 1.12, 0.74, -0.25),
    ),
    "car_models": Named(
        12.0,
        (-4.22, -2.47, 0.06, -1.71, 1.17),
        (1.1, 0.56, 0.2, 0.41, 1.12),
        (-0.32, -0.25, -0.11, -0.06, 0.33, 0.26, 0.02, 0.11, -0.02, -0.06),
        (-4.54, -2.19, 1.46, 0.88, -0.34),
    ),
    "software_topics": Named(
        12.0,
        (-4.63, -2.18, 0.17, -0.91, -0.98),
        (2.0, 0.46, 0.19, 0.35, 1.26),
        (0.03, -0.22, 0.22, 0.0, 0.28, 0.18, 0.2, 0.0, 0.07, 0.0),
        (-7.14, -2.28, 2.3, 0.54, -0.24),
    ),
    "electric_cars": Named(
        1.0,
        (-8.39, -0.48, 0.67, -0.82, 1.63),
        (1.66, 0.3, 0.31, 0.36, 1.25),
        (-0.39, -0.13, 0.03, -0.11, 0.27, -0.05, -0.02, -0.03, -0.02, -0.01),
        (-8.57, -0.55, 1.64, 0.33, -0.61),
    ),
    "mobile_phones": Named(
        1.0,
        (-7.58, -0.56, 0.55, -0.98, 1.54),
        (1.87, 0.41, 0.32, 0.41, 1.31),
        (-0.52, -0.28, 0.1, -0.16, 0.39, -0.16, 0.11, -0.12, 0.06, -0.07),
        (-7.65, -0.73, 2.83, 0.39, -0.39),
    ),
    "internet": Named(
        1.0,
        (-6.87, -0.44, 0.59, -0.49, 0.47),
        (1.73, 0.42, 0.29, 0.38, 1.21),
        (-0.35, -0.14, -0.09, 0.05, 0.35, 0.03, -0.07, 0.01, -0.03, -0.03),
        (-7.55, -0.95, 2.36, 0.4, -0.3),
    ),
    "policies": Named(
        1.0,
        (-2.84, -1.75, -0.07, -0.61, 0.29),
        (1.37, 0.41, 0.26, 0.49, 1.4),
        (-0.39, -0.29, -0.01, 0.06, 0.31, 0.05, 0.08, 0.19, -0.02, -0.07),
        (-5.2, -0.99, 3.25, 0.42, -0.16),
    ),
    "store_openings": Named(
        1.0,
        (-3.38, -1.55, 0.11, -0.54, 0.54),
        (1.29, 0.48, 0.25, 0.36, 1.3),
        (-0.28, -0.28, -0.09, -0.09, 0.3, 0.13, 0.08, 0.15, 0.01, -0.08),
        (-4.95, -1.22, 2.72, 0.58, -0.15),
    ),
    "vaccines": Named(
        52.18,
        (-5.58, -2.09, 0.13, -0.99, 1.09),
        (1.52, 0.55, 0.16, 0.41, 1.32),
        (-0.47, -0.22, 0.02, -0.14, 0.21, 0.07, -0.03, 0.03, -0.03, -0.3),
        (-5.48, -1.87, 2.01, 0.67, -0.04),
    ),
}
