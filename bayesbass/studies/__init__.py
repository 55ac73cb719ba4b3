"""Many fits at once: backtests, censoring sweeps and simulated bias studies."""

from bayesbass.estimators.batch import estimate_many
from bayesbass.studies.backtesting import Backtest, backtest
from bayesbass.studies.bias import bias_study
from bayesbass.studies.bias_result import BiasStudy
from bayesbass.studies.censoring import CensoringStudy, censoring_study
from bayesbass.studies.comparing import CurveComparison, compare_curves
from bayesbass.studies.simulation import simulate

__all__ = [
    "Backtest",
    "BiasStudy",
    "CensoringStudy",
    "CurveComparison",
    "backtest",
    "bias_study",
    "censoring_study",
    "compare_curves",
    "estimate_many",
    "simulate",
]
