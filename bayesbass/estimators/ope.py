"""Liang's optimisation-based parameter estimation: fit the integrated rate equation to the running totals."""

from dataclasses import replace
from functools import cache

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError
from bayesbass.estimators.conclusion import conclude
from bayesbass.estimators.least_squares import search_space
from bayesbass.estimators.ode import Integrated, Rate, bass_rate, integrate, on_arrays
from bayesbass.estimators.request import Request
from bayesbass.estimators.result import Solution
from bayesbass.estimators.search.problem import Problem, adopters_between
from bayesbass.estimators.search.profile import profile_limits
from bayesbass.estimators.search.space import Coordinate, Params, Space, default_axis

_NOTE = (
    "Errors in running totals are strongly correlated. These intervals and standard errors treat them as "
    "independent, so they are too narrow."
)
_MOST_TRIALS = 4000


def ope(request: Request) -> Solution:
    observed = request.timed
    if not np.allclose(observed.start[1:], observed.end[:-1]):
        raise BayesBassError(
            f"{request.place}: ope fits running totals, and these are unknown after a missing period. "
            "Use method='nls', or pass the totals with cumulative=True."
        )
    space = _own_space(request) if request.rate else search_space(request)
    middle = {name: float(np.median(axis.trials)) for name, axis in space.axes.items()}
    rate: Rate = on_arrays(request.rate, observed.total / 2, middle) if request.rate else bass_rate

    def integrated(params: Params) -> Floats:
        return integrate(rate, params, observed.base, observed.end, observed.total)

    def exact(params: Params) -> Floats:
        return observed.base + adopters_between(request.family, params, 0, observed.end, observed.base)

    problem = Problem(space, integrated, observed.totals)
    if request.rate or request.start:
        starts = request.starts(problem)
    else:  # Bass's closed form finds the right valley at a fraction of the solver's cost
        guide = replace(problem, model=exact, degree=int(not observed.base))
        starts = guide.solve(guide.starts())[0][None]
    z, settled = problem.solve(starts, steps=200, tolerance=1e-9)
    solution = conclude(request, problem, z, settled)
    misses, freedom = np.abs(solution.residuals).max() / observed.total, solution.freedom or 0

    @cache
    def profile(t: float) -> Floats:
        with np.errstate(all="ignore"):
            return profile_limits(problem, z, request.bounds, freedom, t)

    if request.rate:
        m = solution.params.get("m", observed.total)
        curve = Integrated(rate, solution.params, float(observed.end[-1]), m, observed.base / m)
        solution = replace(solution, curve=curve)
    # On exact data the residuals are the solver's own error, which has no profile.
    return replace(solution, notes=(*solution.notes, _NOTE), profile=profile if misses > 1e-7 else None)


def _own_space(request: Request) -> Space:
    """p, q and m keep their usual ranges. Only the user can say where any other parameter lies."""
    request.require_periods()
    axes, bounds = {}, request.bounds
    for name in request.names:
        low, high = bounds.get(name, (0, np.inf))
        if name in ("p", "q", "m"):
            axis = default_axis(name, request.timed, 2, request.observed.base > 0)
            if name == "p" and axis.low > 0:  # a start any slower is lost in the solver's tolerance
                axis = replace(axis, low=axis.trials[0] / 1000)
            axes[name] = axis.within(low, high) if name in bounds else axis
        elif np.isfinite([low, high]).all():
            knee = low / 100 if low > 0 else max(abs(low), abs(high), 1e-300) / 30
            axes[name] = Coordinate(low, high, knee, np.empty(0)).within(low, high)
        else:
            raise BayesBassError(
                f"rate has the parameter {name!r}, whose range cannot be guessed. "
                f"Give it two finite bounds, such as bounds={{{name!r}: (0.1, 3)}}."
            )
    while np.prod([float(len(axis.trials)) for axis in axes.values()]) > _MOST_TRIALS:
        name = max(axes, key=lambda name: len(axes[name].trials))
        trials = axes[name].trials
        fewer = np.interp(
            np.linspace(0.25, len(trials) - 1.25, len(trials) - 1), np.arange(len(trials)), trials
        )
        axes[name] = replace(axes[name], trials=fewer)
    return Space(axes)
