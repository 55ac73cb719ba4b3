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
        (-2.3, -1.71, 0.01, -1.13, 0.88),
        (0.69, 0.8, 0.2, 0.31, 1.2),
        (-0.16, 0.06, -0.12, 0.03, 0.11, 0.03, 0.04, -0.04, 0.11, -0.07),
        (-2.17, -1.49, 0.53, 0.97, -0.44),
    ),
    "computers": Named(
        52.18,
        (-5.77, -2.14, 0.09, -0.91, 0.06),
        (1.03, 0.45, 0.21, 0.45, 1.22),
        (-0.4, -0.07, -0.04, -0.05, 0.3, -0.01, 0.02, 0.0, -0.08, 0.08),
        (-5.94, -2.04, 1.1, 0.69, -0.4),
    ),
    "car_models": Named(
        12.0,
        (-4.02, -2.38, 0.09, -1.72, 1.32),
        (1.04, 0.68, 0.23, 0.43, 1.15),
        (-0.4, -0.23, -0.21, -0.04, 0.31, 0.2, 0.06, 0.08, 0.04, -0.05),
        (-4.35, -2.28, 1.29, 1.05, -0.43),
    ),
    "software_topics": Named(
        12.0,
        (-4.26, -2.21, 0.21, -0.9, -0.95),
        (2.31, 0.48, 0.22, 0.38, 1.29),
        (-0.29, -0.32, 0.03, -0.02, 0.21, 0.1, 0.07, -0.15, 0.02, -0.03),
        (-7.14, -2.08, 2.78, 0.56, -0.3),
    ),
    "electric_cars": Named(
        1.0,
        (-8.24, -0.56, 0.81, -0.87, 1.85),
        (1.72, 0.32, 0.32, 0.38, 1.19),
        (-0.41, -0.17, -0.02, -0.1, 0.25, -0.05, -0.01, -0.02, 0.02, 0.02),
        (-8.48, -0.58, 1.57, 0.36, -0.58),
    ),
    "mobile_phones": Named(
        1.0,
        (-7.88, -0.58, 0.71, -0.7, 1.68),
        (1.81, 0.48, 0.33, 0.43, 1.33),
        (-0.47, -0.3, 0.05, -0.14, 0.32, -0.09, 0.1, -0.05, 0.07, -0.04),
        (-7.76, -0.76, 2.76, 0.47, -0.38),
    ),
    "internet": Named(
        1.0,
        (-6.96, -0.44, 0.57, -0.46, 0.29),
        (1.62, 0.5, 0.32, 0.41, 1.25),
        (-0.43, -0.21, -0.11, 0.03, 0.3, 0.12, -0.03, 0.09, -0.02, -0.02),
        (-7.63, -0.99, 2.27, 0.56, -0.35),
    ),
    "policies": Named(
        1.0,
        (-3.03, -1.7, 0.12, -0.44, -0.44),
        (1.36, 0.62, 0.24, 0.41, 1.36),
        (-0.36, -0.33, -0.13, 0.05, 0.28, 0.07, -0.03, 0.22, -0.06, -0.1),
        (-5.13, -1.01, 3.23, 0.62, -0.23),
    ),
    "store_openings": Named(
        1.0,
        (-2.93, -0.96, 0.4, -0.51, -1.4),
        (1.32, 0.76, 0.23, 0.33, 1.41),
        (-0.39, -0.25, -0.06, -0.11, 0.34, 0.06, -0.03, 0.06, -0.01, -0.12),
        (-4.55, -1.26, 2.43, 0.8, -0.23),
    ),
    "vaccines": Named(
        52.18,
        (-5.43, -2.08, 0.22, -0.77, 0.34),
        (1.19, 0.5, 0.17, 0.41, 1.2),
        (-0.46, -0.2, 0.02, -0.12, 0.2, -0.12, 0.09, 0.05, 0.0, -0.25),
        (-5.66, -1.84, 1.93, 0.91, -0.18),
    ),
}
