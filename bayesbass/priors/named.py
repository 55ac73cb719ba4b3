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
        (-2.19, -2.1, 0.01, -1.12, 0.51),
        (0.69, 0.82, 0.19, 0.31, 1.14),
        (-0.16, 0.05, -0.12, 0.04, 0.13, 0.04, 0.05, -0.04, 0.1, -0.06),
        (-2.16, -1.5, 0.52, 1.01, -0.43),
    ),
    "computers": Named(
        52.18,
        (-5.75, -2.17, 0.08, -0.88, 0.04),
        (1.02, 0.45, 0.21, 0.45, 1.23),
        (-0.39, -0.06, -0.04, -0.05, 0.3, -0.01, 0.02, 0.0, -0.08, 0.07),
        (-5.85, -2.25, 1.08, 0.58, -0.34),
    ),
    "car_models": Named(
        12.0,
        (-3.98, -2.35, 0.12, -1.66, 1.4),
        (1.06, 0.66, 0.23, 0.44, 1.2),
        (-0.4, -0.22, -0.22, -0.05, 0.3, 0.21, 0.06, 0.08, 0.04, -0.06),
        (-4.32, -2.35, 1.25, 1.0, -0.41),
    ),
    "software_topics": Named(
        12.0,
        (-4.21, -2.18, 0.22, -0.86, -1.08),
        (2.42, 0.47, 0.23, 0.38, 1.3),
        (-0.3, -0.35, 0.01, -0.05, 0.22, 0.11, 0.09, -0.09, 0.07, -0.01),
        (-7.03, -2.13, 2.65, 0.5, -0.36),
    ),
    "electric_cars": Named(
        1.0,
        (-8.13, -0.54, 0.81, -0.86, 1.7),
        (1.74, 0.32, 0.33, 0.39, 1.16),
        (-0.4, -0.17, -0.02, -0.09, 0.24, -0.04, -0.01, -0.02, 0.01, 0.02),
        (-8.49, -0.58, 1.58, 0.36, -0.59),
    ),
    "mobile_phones": Named(
        1.0,
        (-7.7, -0.58, 0.7, -0.76, 1.36),
        (1.79, 0.49, 0.34, 0.42, 1.27),
        (-0.47, -0.29, 0.05, -0.13, 0.33, -0.09, 0.09, -0.05, 0.08, -0.04),
        (-7.77, -0.76, 2.76, 0.46, -0.38),
    ),
    "internet": Named(
        1.0,
        (-7.0, -0.46, 0.54, -0.45, 0.02),
        (1.63, 0.5, 0.3, 0.4, 1.31),
        (-0.43, -0.18, -0.1, 0.03, 0.26, 0.12, -0.04, 0.08, -0.02, -0.03),
        (-7.63, -0.99, 2.29, 0.56, -0.35),
    ),
    "policies": Named(
        1.0,
        (-3.08, -1.8, 0.14, -0.43, -0.56),
        (1.39, 0.63, 0.24, 0.41, 1.39),
        (-0.38, -0.33, -0.14, 0.05, 0.29, 0.08, -0.04, 0.23, -0.07, -0.1),
        (-5.16, -1.01, 3.27, 0.62, -0.22),
    ),
    "store_openings": Named(
        1.0,
        (-2.82, -0.79, 0.42, -0.42, -1.8),
        (1.4, 0.7, 0.22, 0.33, 1.41),
        (-0.36, -0.24, -0.03, -0.16, 0.33, 0.03, -0.03, 0.03, 0.0, -0.13),
        (-4.6, -1.25, 2.5, 0.77, -0.24),
    ),
    "vaccines": Named(
        52.18,
        (-5.44, -2.11, 0.14, -0.8, 0.63),
        (1.19, 0.51, 0.17, 0.41, 1.26),
        (-0.46, -0.19, 0.04, -0.13, 0.2, -0.13, 0.11, 0.06, -0.01, -0.26),
        (-5.56, -2.16, 1.97, 0.84, -0.31),
    ),
}
