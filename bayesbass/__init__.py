"""Bayesian forecasts of how new products are adopted.

The names in `__all__` are the public interface. The modules that they live in are not.
"""

# ruff: noqa: E402 (the imports take most of a second, and Ctrl-C must be provided for before them)

import os
import signal
import sys


def _stop(*_: object) -> None:
    os.write(2, b"bayesbass: stopped\n")
    sys.exit(130)


# Only for the program of this name, whose `main` hands Ctrl-C back to Python. An import changes nothing.
_program = os.path.basename("".join(sys.orig_argv[-len(sys.argv) :][:1])).removesuffix(".exe")  # noqa: PTH119
if _program == "bayesbass" and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _stop)

from bayesbass.curves.bass import Bass, Lilien, Satoh
from bayesbass.curves.gompertz import Gompertz
from bayesbass.curves.gsg import GSG
from bayesbass.curves.logistic import Logistic
from bayesbass.curves.weibull import Weibull
from bayesbass.data.adoption import Adoption
from bayesbass.data.reading import list_datasets, load_dataset, read, read_all
from bayesbass.errors import BayesBassError, BayesBassWarning
from bayesbass.estimators.batch import estimate_many
from bayesbass.estimators.methods import collinearity, estimate
from bayesbass.estimators.result import Estimate
from bayesbass.fitting.catalogue import fit_catalogue
from bayesbass.fitting.many import fit_competition, fit_generations, fit_many
from bayesbass.fitting.prelaunch import prelaunch, prior_forecast
from bayesbass.fitting.single import build_model, compare_estimators, fit
from bayesbass.model.components.shocks import Shock
from bayesbass.plots.curves import (
    plot_curves,
    plot_distortion,
    plot_influence,
    plot_regions,
    plot_satoh,
    plot_valuation,
)
from bayesbass.priors.statements import Between
from bayesbass.results.fit import Fit
from bayesbass.results.fits import Fits
from bayesbass.results.forecasts.decisions import Total
from bayesbass.results.forecasts.forecast import Forecast, compare_forecasts
from bayesbass.results.prior import Prior
from bayesbass.results.storage.loading import load
from bayesbass.studies.backtesting import Backtest, backtest
from bayesbass.studies.bias import bias_study
from bayesbass.studies.bias_result import BiasStudy
from bayesbass.studies.censoring import CensoringStudy, censoring_study
from bayesbass.studies.comparing import CurveComparison, compare_curves
from bayesbass.studies.simulation import simulate
from bayesbass.version import __version__ as __version__

__all__ = [
    "GSG",
    "Adoption",
    "Backtest",
    "Bass",
    "BayesBassError",
    "BayesBassWarning",
    "Between",
    "BiasStudy",
    "CensoringStudy",
    "CurveComparison",
    "Estimate",
    "Fit",
    "Fits",
    "Forecast",
    "Gompertz",
    "Lilien",
    "Logistic",
    "Prior",
    "Satoh",
    "Shock",
    "Total",
    "Weibull",
    "backtest",
    "bias_study",
    "build_model",
    "censoring_study",
    "collinearity",
    "compare_curves",
    "compare_estimators",
    "compare_forecasts",
    "estimate",
    "estimate_many",
    "fit",
    "fit_catalogue",
    "fit_competition",
    "fit_generations",
    "fit_many",
    "list_datasets",
    "load",
    "load_dataset",
    "plot_curves",
    "plot_distortion",
    "plot_influence",
    "plot_regions",
    "plot_satoh",
    "plot_valuation",
    "prelaunch",
    "prior_forecast",
    "read",
    "read_all",
    "simulate",
]


def __dir__() -> list[str]:
    """Keeps the private modules out of a notebook's completions."""
    return [*__all__, "__version__"]
