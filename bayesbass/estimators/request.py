"""What the user asked an estimator for, checked once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.curves.families import Family
from bayesbass.curves.regions import Plane
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, choose, floats, got, is_number
from bayesbass.estimators.search.problem import Problem
from bayesbass.estimators.search.space import Bounds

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
