"""What the user asks a point estimator for, checked once, and the `Estimate` that it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.curves.base import Diffusion
from bayesbass.curves.families import Family
from bayesbass.curves.regions import Plane
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, choose, floats, got, is_number, probability
from bayesbass.estimators.search import Bounds, Problem
from bayesbass.text import Report, figure

NO_FREEDOM = "There are only as many figures as parameters, so the standard errors cannot be estimated."


@dataclass(frozen=True)
class Request:
    method: str
    place: str  # the series' name, for messages
    observed: Observed  # time counted in periods
    family: Family
    names: tuple[str, ...]  # the parameters to estimate
    bounds: Bounds
    step: float = 1.0
    from_zero: bool | None = None
    population: float | None = None
    weights: Any = None
    rate: Callable[..., Any] | None = None
    random_seed: int = 0
    start: Mapping[str, float] | None = None

    @property
    def timed(self) -> Observed:
        """The series with time in the unit of p and q."""
        return replace(
            self.observed, start=self.observed.start * self.step, end=self.observed.end * self.step
        )

    @property
    def is_bass(self) -> bool:
        """Whether its rate is Bass's quadratic, in which p or q may be negative."""
        return issubclass(self.family.curve, Plane)

    def starts(self, problem: Problem) -> Floats:
        """The user's own start, or else the best points of a grid."""
        return problem.space.encode(self.start)[None] if self.start else problem.starts()

    def require_periods(self, count: int | None = None) -> None:
        """Refuse fewer periods than `count`, which by default is the number of free parameters."""
        count = len(self.names) - sum(a == b for a, b in self.bounds.values()) if count is None else count
        if len(self.observed) < count:
            raise BayesBassError(
                f"{self.place}: {self.method} needs at least {count} periods from the launch on; got "
                f"{len(self.observed)}. Add periods, or use bb.fit, whose prior lets it work from 3."
            )

    def totals(self, from_zero: bool, rows: int, lag: int) -> Floats:
        """The running totals, for a method that needs `rows` pairs of them that are `lag` periods apart."""
        if not self.observed.regular:
            raise BayesBassError(
                f"{self.place}: {self.method} needs evenly spaced periods with none missing. "
                "Use method='nls', which takes any spacing."
            )
        from_zero = from_zero if self.from_zero is None else self.from_zero
        self.require_periods(rows + lag - from_zero)
        return np.append([self.observed.base] * from_zero, self.observed.totals)


def checked_weights(weights: Any, rows: int, observed: Observed) -> Floats:
    """The weights of the observed intervals, from one for each row of the data."""
    values = floats(weights)
    if values.shape != (rows,) or not np.all((values[observed.rows] > 0) & (values[observed.rows] < np.inf)):
        raise BayesBassError(
            f"weights must hold a positive number for each of the data's {rows} rows. "
            "To leave a period out, make its figure NaN."
        )
    return values[observed.rows]


def checked_bounds(bounds: Any, names: tuple[str, ...]) -> dict[str, tuple[float, float]]:
    """`bounds` as pairs of floats. None leaves a side open."""
    if bounds is None:
        return {}
    if not isinstance(bounds, Mapping):
        raise BayesBassError(f"bounds must map names to ranges, such as {{'m': (5, 40000)}}; got {bounds!r}.")
    checked = {}
    for name, pair in bounds.items():
        choose("a name in bounds", name, dict.fromkeys(names))
        try:
            low, high = pair
            low, high = float(0 if low is None else low), float(np.inf if high is None else high)
        except (TypeError, ValueError):
            low = high = np.nan
        if isinstance(pair, str) or not (low <= high and low < np.inf and high > -np.inf):
            raise BayesBassError(
                f"bounds[{name!r}] must be two numbers, (low, high), in that order; got {pair!r}."
            )
        checked[name] = (low, high)
    return checked


def checked_start(start: Any, names: tuple[str, ...], bounds: Bounds) -> dict[str, float]:
    """A value for each parameter, within its bounds. One that the bounds fix needs none."""
    if not hasattr(start, "items"):
        raise BayesBassError(
            f"start must give each of {', '.join(names)} a value, in a dict; got {got(start)}."
        )
    given = {name: low for name, (low, high) in bounds.items() if low == high} | dict(start.items())
    for name in given:
        choose("a name in start", name, dict.fromkeys(names))
    for name in names:
        low, high = bounds.get(name, (0.0, np.inf))
        value: Any = given.get(name)
        if not (is_number(value) and low <= value <= high and (value or name != "p" or name in bounds)):
            raise BayesBassError(
                f"start needs a value of {name} from {low:g} to {high:g}; got {value!r}. Give one, or widen "
                "its bounds."
            )
    return {name: float(given[name]) for name in names}


@dataclass(frozen=True)
class Solution:
    """A method's findings as bare numbers."""

    params: dict[str, float]
    std_errors: Floats
    target: Floats  # the quantity that the method matches
    residuals: Floats
    reason: str = ""  # why the estimate is not admissible
    notes: tuple[str, ...] = ()
    at_bound: tuple[str, ...] = ()
    # Each parameter's limits, given Student's t for the interval. Without it they are t standard errors away.
    profile: Callable[[float], Floats] | None = field(default=None, repr=False)
    freedom: float | None = None  # where it is not the number of residuals less the number of parameters
    curve: Diffusion | None = None


class Estimate(Report):
    """A point estimate of a diffusion curve, with its standard errors and a verdict. `estimate` makes one.

    Attributes
    ----------
    method : str
        The estimator's name.
    params, std_errors : Series
        Over p, q, m and any other parameter. p and q are those of the continuous curve, whatever the method.
    mad, mse, sse, r2 : float
        The mean absolute error, the mean and the sum of the squared errors, and R^2, all of the quantity
        that the method matches. They compare only between methods that match the same quantity.
    admissible : bool
        Whether the estimate describes a diffusion. If not, `reason` says why.
    reason : str
        Empty for an admissible estimate.
    notes : tuple of str
        What else to know before using the figures.
    at_bound : tuple of str
        The parameters that sit on a bound.

    Examples
    --------
    >>> import bayesbass as bb
    >>> estimate = bb.estimate(bb.load_dataset("ultrasound"), "dols1")
    >>> estimate.admissible, estimate.reason
    (False, 'p has the wrong sign (-0.01755), ...')
    """

    def __init__(self, request: Request, title: str, matches: str, solution: Solution) -> None:
        self._request, self._title, self._matches, self._solution = request, title, matches, solution
        self.method = request.method
        self.params = pd.Series(solution.params, name="estimate", dtype=float)
        self.std_errors = pd.Series(solution.std_errors, self.params.index, name="std_error")
        errors, spread = solution.residuals, solution.target - solution.target.mean()
        with np.errstate(all="ignore"):
            self.mad, self.sse = float(np.abs(errors).mean()), float(errors @ errors)
            size = np.abs(spread).max()
            self.r2 = (
                float(1 - np.sum((errors / size) ** 2) / np.sum((spread / size) ** 2)) if size else np.nan
            )
        self.mse = self.sse / len(errors)
        self.admissible, self.reason = not solution.reason, solution.reason
        self.notes, self.at_bound = solution.notes, solution.at_bound

    @property
    def curve(self) -> Any:
        """The fitted curve, with time 0 at the launch. It is refused if the parameters give no curve."""
        if self._solution.curve is None:
            raise BayesBassError(
                f"the {self.method} estimate gives no curve: {self.reason} Try another method, or bb.fit."
            )
        return self._solution.curve

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """Each parameter's ``estimate``, ``std_error`` and confidence interval, ``lower`` to ``upper``.

        The interval is the profile interval for ``ope``, and Student's t times the standard error otherwise.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.estimate(bb.load_dataset("clothes_dryers")).summary(0.95).round(3).loc["q"].tolist()
        [0.327, 0.036, 0.246, 0.408]
        """
        from scipy.special import stdtrit

        solution, table = self._solution, pd.concat([self.params, self.std_errors], axis=1)
        freedom = len(solution.residuals) - len(table) if solution.freedom is None else solution.freedom
        t = float(stdtrit(min(freedom, 1e12), (1 + probability("prob", prob)) / 2))
        if solution.profile and freedom > 0 and self.admissible:
            table["lower"], table["upper"] = solution.profile(t).T
        else:
            table["lower"], table["upper"] = (self.params + sign * t * self.std_errors for sign in (-1, 1))
        return table

    def _report(self) -> list[str | pd.DataFrame]:
        mad, mse = figure(self.mad, 5), figure(self.mse, 5)
        return [
            self._title,
            self.summary().map(figure, digits=5).rename_axis(columns="90%"),
            f"On the {self._matches}: MAD {mad}, MSE {mse}, R^2 {self.r2:.4f}",
            *([] if self.admissible else [f"Not admissible: {self.reason}"]),
            *self.notes,
        ]
