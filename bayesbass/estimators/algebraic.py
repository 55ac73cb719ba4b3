"""Mahajan and Sharma's estimate: the one Bass curve that has the data's peak."""

import numpy as np

from bayesbass.estimators.request import Request
from bayesbass.estimators.result import Solution
from bayesbass.estimators.search.problem import adopters_between

_NOTE = "The algebraic estimate is solved from the busiest period, not fitted, so it has no standard errors."


def algebraic(request: Request) -> Solution:
    """Solve for p, q and m from the time, rate and running total in the middle of the busiest period."""
    from scipy.optimize import brentq

    request.require_periods(3)
    observed = request.timed
    rates = observed.adoptions / (observed.end - observed.start)
    peak = int(rates.argmax())
    time, rate = (observed.start[peak] + observed.end[peak]) / 2, rates[peak]
    total = observed.before[peak] + observed.adoptions[peak] / 2
    # With y = log(q / p) / 2, the formulas for the peak's time, rate and total leave y / tanh(y) = ratio.
    ratio, params, reason = time * rate / total, dict.fromkeys("pqm", np.nan), ""
    if ratio > 1 + 1e-9:
        y = brentq(lambda y: y / np.tanh(y) - ratio, 1e-9, ratio + 1, xtol=1e-14)
        q = 2 * y / time / (1 + np.exp(-2 * y))
        params = {"p": q * np.exp(-2 * y), "q": q, "m": -2 * total / np.expm1(-2 * y)}
        if peak == len(rates) - 1:
            reason = (
                "the last period is the busiest, so the peak, on which this method rests, is not yet seen."
            )
    else:
        reason = "adoptions do not rise from the launch, so there is no peak to solve from."
    fitted = adopters_between(request.family, params, observed.start, observed.end, 0)
    residuals = observed.adoptions - fitted if ratio > 1 + 1e-9 else fitted * np.nan
    return Solution(params, np.full(3, np.nan), observed.adoptions, residuals, reason, (_NOTE,))
