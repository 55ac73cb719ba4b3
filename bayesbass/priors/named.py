"""The settings of the named priors. `benchmarks/analogues.py` learns and scores them on real launches."""

import json
from importlib.resources import files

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

SETTINGS = json.loads(files("bayesbass.priors").joinpath("named.json").read_text("utf-8"))
