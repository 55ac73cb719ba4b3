"""Bayesian forecasts of how new products are adopted.

The names in `__all__` are the public interface. The modules that they live in are not.
"""

from bayesbass.bayes.beliefs import Between
from bayesbass.curves import GSG, Bass, Lilien, Satoh
from bayesbass.data.adoption import Adoption, read, read_all
from bayesbass.data.datasets import list_datasets, load_dataset
from bayesbass.errors import BayesBassError, BayesBassWarning
from bayesbass.estimators import Estimate, collinearity, estimate
from bayesbass.fitting import compare_estimators, fit
from bayesbass.plots import plot_distortion, plot_influence, plot_regions, plot_valuation
from bayesbass.results.fit import Fit
from bayesbass.results.forecast import Forecast
from bayesbass.results.loading import load
from bayesbass.studies import *  # noqa: F403

__version__ = "0.1.0"

__all__ = [
    "GSG",
    "Adoption",
    "Bass",
    "BayesBassError",
    "BayesBassWarning",
    "Between",
    "Estimate",
    "Fit",
    "Forecast",
    "Lilien",
    "Satoh",
    "collinearity",
    "compare_estimators",
    "estimate",
    "fit",
    "list_datasets",
    "load",
    "load_dataset",
    "plot_distortion",
    "plot_influence",
    "plot_regions",
    "plot_valuation",
    "read",
    "read_all",
]
