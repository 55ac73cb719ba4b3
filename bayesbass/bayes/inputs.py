"""All that differs between two fits of one structure, packed into a few arrays.

Each array that a compiled model reads adds to the time it takes to compile, and to every step.
"""

import numpy as np

from bayesbass.bayes.coordinates import Settings
from bayesbass.bayes.likelihood import History
from bayesbass.bayes.spec import Spec

BY_PERIOD = ("history", "observed_adoptions", "drivers")  # the others keep their shapes from fit to fit
PRIORS = ("m_prior", "other_priors")


def inputs_of(spec: Spec) -> dict[str, np.ndarray]:
    """The values of the model's `pm.Data`, by name."""
    inputs = {
        "history": np.array(History.of(spec), float),
        "observed_adoptions": spec.observed.adoptions.astype(np.int64 if spec.noise.whole else float),
        **dict(zip(PRIORS, Settings.of(spec), strict=True)),
    }
    if spec.peak is not None:
        inputs["peak_range"] = np.array(spec.peak)
    if spec.drivers is not None:
        inputs["drivers"] = spec.drivers.pushes()
    return inputs
