"""What the user asked an estimator for, checked once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.curves.bass import Bass
from bayesbass.curves.families import Family
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, choose, floats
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

    @property
    def timed(self) -> Observed:
        """The series with time in the unit of p and q."""
        return replace(
            self.observed, start=self.observed.start * self.step, end=self.observed.end * self.step
        )

    @property
    def is_bass(self) -> bool:
        return self.family.curve is Bass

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
