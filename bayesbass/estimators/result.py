"""`Estimate`: what every point estimator returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.curves.base import Diffusion
from bayesbass.errors import BayesBassError, probability
from bayesbass.estimators.request import Request
from bayesbass.text import Report, figure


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
