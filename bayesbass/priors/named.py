"""The settings of the named priors. `benchmarks/analogues.py` learns and scores them on real launches."""

import math
from typing import NamedTuple

# The upper limits of the default model's parameters. Their priors are on the logit of a share of that.
HIGHS = {"p": 3.0, "q": 5.0, "renewal": 2.0, "sigma": math.inf, "rho": 1.0}


class Named(NamedTuple):
    per_year: float
    means: tuple[float, ...]  # in the order of `HIGHS`
    sds: tuple[float, ...]
    correlations: tuple[float, ...]  # of each with those after it


SETTINGS: dict[str, Named] = {}
