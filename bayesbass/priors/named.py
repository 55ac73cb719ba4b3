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
    fixed_market: tuple[float, ...] = (
        -4.0,
        -1.0,
        1.0,
        0.5,
        0.0,
    )  # the means of p and q, their sds and their correlation


SETTINGS = {
    "games": Named(
        52.18,
        (0.11, -0.88, -1.36, -1.32, 2.22),
        (1.48, 0.63, 2.71, 0.35, 1.1),
        (0.21, 0.65, 0.01, -0.06, 0.5, 0.2, -0.06, 0.14, -0.09, -0.04),
    ),
    "computers": Named(
        52.18,
        (-1.76, -2.05, 0.44, -0.87, -0.26),
        (2.15, 0.53, 3.26, 0.46, 1.44),
        (0.08, 0.64, 0.15, 0.17, 0.27, 0.02, 0.2, -0.08, 0.03, 0.26),
    ),
    "car_models": Named(
        12.0,
        (0.35, -1.46, 1.86, -1.48, 1.15),
        (2.15, 0.76, 3.33, 0.46, 1.32),
        (0.01, 0.55, -0.03, 0.01, 0.44, 0.1, -0.01, -0.01, -0.06, -0.01),
    ),
    "software_topics": Named(
        12.0,
        (0.6, -1.29, 0.03, -0.68, -0.05),
        (3.18, 0.7, 3.58, 0.52, 1.54),
        (0.42, 0.57, 0.22, 0.12, 0.45, 0.26, 0.18, 0.11, 0.28, 0.17),
    ),
    "electric_cars": Named(
        1.0,
        (-7.82, -0.58, -1.92, -0.95, 1.83),
        (1.88, 0.34, 3.03, 0.47, 1.19),
        (-0.12, 0.37, 0.18, -0.07, 0.17, 0.05, 0.02, 0.0, 0.0, 0.0),
    ),
    "mobile_phones": Named(
        1.0,
        (-6.19, -0.32, -0.48, -0.55, 1.2),
        (2.31, 0.47, 2.79, 0.51, 1.29),
        (-0.26, 0.21, 0.27, -0.06, 0.24, 0.0, 0.02, -0.06, 0.05, -0.07),
    ),
    "internet": Named(
        1.0,
        (-5.87, -0.27, 0.1, -0.36, 0.92),
        (1.93, 0.51, 2.83, 0.43, 1.26),
        (-0.02, 0.29, -0.03, 0.01, 0.31, 0.09, -0.03, 0.0, -0.04, 0.02),
    ),
    "policies": Named(
        1.0,
        (0.22, -1.68, -5.44, -0.85, -0.15),
        (2.28, 0.64, 2.49, 0.5, 1.25),
        (-0.13, 0.2, -0.06, 0.07, 0.26, 0.02, 0.05, 0.14, 0.09, 0.02),
    ),
    "store_openings": Named(
        1.0,
        (-0.72, -0.95, -2.42, -0.61, -0.44),
        (1.89, 0.7, 2.56, 0.48, 1.46),
        (-0.17, 0.24, -0.03, 0.02, 0.37, -0.03, 0.09, 0.08, 0.22, 0.17),
    ),
    "vaccines": Named(
        52.18,
        (1.09, -2.13, 1.12, -0.63, 1.08),
        (3.05, 0.55, 3.61, 0.49, 1.22),
        (-0.13, 0.69, 0.34, -0.14, 0.11, -0.13, 0.01, 0.19, -0.07, -0.12),
    ),
}
