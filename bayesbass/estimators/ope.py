"""Liang's optimisation-based parameter estimation: integrate a rate equation, and fit it to the totals."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.curves.base import Diffusion
from bayesbass.errors import BayesBassError
from bayesbass.estimators.least_squares import conclude, search_space
from bayesbass.estimators.result import Request, Solution
from bayesbass.estimators.search import (
    Coordinate,
    Params,
    Problem,
    Space,
    adopters_between,
    default_axis,
    profile_limits,
)

Rate: TypeAlias = Callable[..., Any]

# The sets of parameters do not touch each other, so the Jacobian has no bands beside its diagonal.
_SOLVER = {"ml": 0, "mu": 0, "rtol": 1e-10, "atol": 1e-15, "mxstep": 2000}
_EXAMPLE = "such as `def rate(t, n, p, q, m): return (p + q * n / m) * (m - n)`"

_NOTE = (
    "Errors in running totals are strongly correlated. These intervals and standard errors treat them as "
    "independent, so they are too narrow."
)
_MOST_TRIALS = 4000


def bass_rate(t: float, n: Tensor, p: Tensor, q: Tensor, m: Tensor) -> Tensor:
    return (p + q * n / m) * (m - n)


def rate_parameters(rate: object, bounds: object) -> tuple[str, ...]:
    """The names to estimate: those after time and the stock, except any that has a default and no bounds."""
    try:
        arguments = list(inspect.signature(rate).parameters.values())[2:]  # type: ignore[arg-type]
    except (TypeError, ValueError):
        arguments = []
    kinds = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY
    named = [argument for argument in arguments if argument.kind in kinds]
    bounded = bounds if isinstance(bounds, Mapping) else {}
    names = tuple(
        argument.name for argument in named if argument.default is argument.empty or argument.name in bounded
    )
    if not names:
        raise BayesBassError(
            f"rate must be a function of time, the running total and then each parameter by name, "
            f"{_EXAMPLE}; got {rate!r}."
        )
    return names


def on_arrays(rate: Rate, stock: float, params: dict[str, float]) -> Rate:
    """`rate` for many sets of parameters at once. One written for single numbers is looped over."""

    def scalar(t: float, n: float, **params: float) -> float:
        try:
            return float(rate(t, n, **params))
        except (ArithmeticError, ValueError):  # the math module raises where NumPy gives NaN
            return np.nan

    try:
        single = float(rate(0.5, np.float64(stock), **{name: np.float64(x) for name, x in params.items()}))
    except Exception as error:
        raise BayesBassError(
            f"rate failed at t=0.5, a total of {stock:g} and {params} ({error!r}). "
            f"It must return one number, {_EXAMPLE}."
        ) from error
    try:
        pair = np.asarray(rate(0.5, np.full(2, stock), **{name: np.full(2, x) for name, x in params.items()}))
        if pair.shape == (2,) and np.allclose(pair, single, equal_nan=True, atol=0):
            return rate
    except (TypeError, ValueError):
        pass
    return np.vectorize(scalar, otypes=[float])


def integrate(rate: Rate, params: Params, base: float, times: Floats, size: float) -> Floats:
    """The stock at `times`, along the last axis, or NaN where the solver fails. `size` is its rough scale.

    All sets of parameters form one system. They then share the solver's steps, which is quick, and keeps
    the solver's own error out of the differences between them.
    """
    from scipy.integrate import ODEintWarning, odeint

    columns = np.broadcast_arrays(*params.values())

    def solve(table: Floats) -> Floats:
        named = dict(zip(params, table, strict=True))

        def flow(stock: Floats, t: float) -> Floats:
            change = rate(t, np.maximum(stock, 0) * size, **named) / size
            # A trial that runs away is a bad fit already. Slowing it to a halt spares the solver.
            return np.where(np.isfinite(change), change / (1 + (np.minimum(stock, 1e12) / 1e9) ** 8), 0)

        first = np.full(table.shape[1], base / size)
        stock, report = odeint(flow, first, np.append(0.0, times), full_output=True, **_SOLVER)
        if report["message"] == "Integration successful.":
            return stock[1:].T * size
        if table.shape[1] == 1:
            return np.full((1, len(times)), np.nan)
        return np.concatenate([solve(half) for half in np.array_split(table, 2, axis=1)])

    # `solve` reads the solver's report instead. The filter matches this module's calls alone, so it can stay.
    warnings.filterwarnings("ignore", category=ODEintWarning, module=__name__)
    with np.errstate(all="ignore"):
        stock = solve(np.array([column.ravel() for column in columns], float))
    return stock.reshape(*columns[0].shape[:-1], len(times))


@dataclass(frozen=True, repr=False)
class Integrated(Diffusion):
    """The curve of a user's rate function at its estimated parameters."""

    _rate: Rate
    _params: dict[str, float]
    _span: float  # the time that the data covers
    m: float  # the parameter of that name, or the data's total where there is none
    seeded: float

    def __post_init__(self) -> None:
        """The fields are not all numbers, and the estimator has checked those that are."""

    _check = __post_init__

    def _stock(self, t: Tensor) -> Tensor:
        times, places = np.unique(np.append(t, self._span), return_inverse=True)
        params = {name: np.array([value]) for name, value in self._params.items()}
        stock = integrate(self._rate, params, self.m * self.seeded, times, self.m)
        if np.isnan(stock).any():
            raise BayesBassError(
                f"the rate function cannot be integrated to t={times[-1]:g}. Ask for less time."
            )
        return stock[places[:-1]].reshape(np.shape(t))

    def _share(self, start: Tensor, end: Tensor) -> Tensor:
        early, late = self._stock(np.array(np.broadcast_arrays(start, end)))
        return (late - early) / self.m

    def _density(self, t: Tensor) -> Tensor:
        flow = np.vectorize(lambda t, n: self._rate(t, np.float64(n), **self._params), otypes=[float])
        return flow(t, self._stock(t))[()] / self.m

    @property
    def peak_time(self) -> float:
        """When adoption is fastest, searched for within ten times the span of the data."""
        low, high = 0.0, 10 * self._span
        for _ in range(3):
            t = np.linspace(low, high, 401)
            best = int(np.nanargmax(self._density(t)))
            low, high = t[max(best - 1, 0)], t[min(best + 1, 400)]
        return float(t[best])

    def __repr__(self) -> str:
        return f"Integrated({', '.join(f'{name}={value:.6g}' for name, value in self._params.items())})"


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
