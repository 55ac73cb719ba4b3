"""Bayesian forecasts of how new products are adopted.

The names in `__all__` are the public interface. The modules they live in are not.
"""

from bayesbass.curves import *  # noqa: F403
from bayesbass.curves.bass import Bass
from bayesbass.curves.gsg import GSG
from bayesbass.curves.satoh import Satoh
from bayesbass.data import *  # noqa: F403
from bayesbass.data.adoption import Adoption, read
from bayesbass.data.datasets import list_datasets, load_dataset
from bayesbass.errors import BayesBassError, BayesBassWarning
from bayesbass.estimators import *  # noqa: F403
from bayesbass.plots import *  # noqa: F403

__version__ = "0.1.0"

__all__ = [
    "GSG",
    "Adoption",
    "Bass",
    "BayesBassError",
    "BayesBassWarning",
    "Satoh",
    "list_datasets",
    "load_dataset",
    "read",
]
