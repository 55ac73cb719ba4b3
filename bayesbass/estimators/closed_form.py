"""Estimates that need no search: Bass's regression, Satoh's two, and Mahajan and Sharma's from the peak."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.estimators.result import NO_FREEDOM, Request, Solution
from bayesbass.estimators.search import adopters_between, jacobian

_NOTE = "The algebraic estimate is solved from the busiest period, not fitted, so it has no standard errors."


def _ols(totals: Floats) -> tuple[Floats, Floats, Floats]:
    return np.diff(totals), totals[:-1], totals[:-1] ** 2


def _dols1(totals: Floats) -> tuple[Floats, Floats, Floats]:
    before, after = totals[:-2], totals[2:]
    return (after - before) / 2, (after + before) / 2, after * before


def _dols2(totals: Floats) -> tuple[Floats, Floats, Floats]:
    before, after = totals[:-2], totals[2:]
    return after * before, before, after - before


def _solved_for_growth(coefficients: Floats) -> Floats:
    """dOLS2's A, B and C as the coefficients of dOLS1, which is the same equation rearranged."""
    a, b, c = np.moveaxis(coefficients, -1, 0)
    return np.stack([a, b, -np.ones_like(a)], axis=-1) / (b - 2 * c)[..., None]


@dataclass(frozen=True)
class Regression:
    """A regression whose coefficients give p m, q - p and -q / m."""

    columns: Callable[[Floats], tuple[Floats, Floats, Floats]]  # the response and the two regressors
    discrete: bool  # whether its p and q are Satoh's
    from_zero: bool  # the convention of Satoh's tables of estimates
    rearrange: Callable[[Floats], Floats] | None = None

    def design(self, request: Request, from_zero: bool) -> tuple[Floats, Floats]:
        """The response and the design matrix, with the series' total as the unit."""
        totals = request.totals(from_zero, rows=3, lag=1 + self.discrete)
        response, *regressors = self.columns(totals / request.observed.total)
        return response, np.column_stack([np.ones_like(response), *regressors])

    def _roots(self, coefficients: Floats) -> Floats:
        """p, q and m per period, on the regression's own scale."""
        a, b, c = np.moveaxis(self.rearrange(coefficients) if self.rearrange else coefficients, -1, 0)
        # The larger of |p| and |q| has no cancellation, and their product is -a c.
        larger = (np.sqrt(b**2 - 4 * a * c) + np.abs(b)) / 2
        p, q = np.where(b > 0, -a * c / larger, larger), np.where(b > 0, larger, -a * c / larger)
        return np.stack([p, q, np.where(b > 0, -q / c, a / p)], axis=-1)

    def _continuous(self, coefficients: Floats) -> Floats:
        params = self._roots(coefficients)
        if self.discrete:
            speed = params[..., :2].sum(-1, keepdims=True) + 1e-100
            params[..., :2] *= np.arctanh(speed) / speed
        return params

    def __call__(self, request: Request) -> Solution:
        response, design = self.design(request, self.from_zero)
        lengths = np.linalg.norm(design, axis=0) + 1e-300
        left, singular, right = np.linalg.svd(design / lengths, full_matrices=False)
        inverse = right.T / singular / lengths[:, None]
        coefficients = inverse @ (left.T @ response)
        residuals = response - design @ coefficients
        freedom = len(response) - 3
        sigma = np.sqrt(residuals @ residuals / freedom) if freedom else np.nan

        # The delta method, with each coefficient moved by a millionth of itself.
        scale, open_ = np.abs(coefficients) + 1e-9, np.full(3, np.inf)
        slopes = jacobian(lambda z: self._continuous(z * scale), coefficients / scale, -open_, open_, 1e-6)
        errors = sigma * np.linalg.norm(slopes / scale @ inverse, axis=1)

        params = self._continuous(coefficients)
        if self.rearrange:  # Satoh's equation 65 turns dOLS2's residuals into adoptions, by q_s / m
            residuals = residuals * self.rearrange(coefficients)[2]
            response = design[:, 2] / 2
        unit = np.array([1 / request.step, 1 / request.step, request.observed.total])
        if singular[-1] < 1e-13 * singular[0]:
            params = errors = np.full(3, np.nan)
            residuals = residuals * np.nan
            reason = "the regression's columns are collinear, so it has no single solution."
        else:
            reason = verdict(params * unit, self._roots(coefficients))
        found, total = dict(zip("pqm", params * unit, strict=True)), request.observed.total
        notes = () if freedom else (NO_FREEDOM,)
        return Solution(found, errors * unit, response * total, residuals * total, reason, notes)


def verdict(params: Floats, own: Floats) -> str:
    """Why p, q and m describe no diffusion, or nothing. `own` are the same before any conversion."""
    if np.isnan(own[0]):
        return "the quadratic for m has no real root, so the data is not Bass-shaped."
    if np.isnan(params[0]):
        return f"p_s + q_s is {own[0] + own[1]:.4g} a period, and no continuous curve gives 1 or more."
    if not abs(own[2]) < 1e9:
        return "the regression finds no slowing, so m is unbounded."
    # A q of -1e-16 on exact data is rounding, not a wrong sign.
    p, q, m = params
    signs = {"p": (p, p > 0), "q": (q, q >= -1e-9 * abs(p)), "m": (m, m > 0)}
    wrong = [f"{name} has the wrong sign ({x:.4g})" for name, (x, right) in signs.items() if not right]
    return f"{' and '.join(wrong)}, which suggests that the data is not Bass-shaped." if wrong else ""


REGRESSIONS = {
    "ols": Regression(_ols, discrete=False, from_zero=True),
    "dols1": Regression(_dols1, discrete=True, from_zero=False),
    "dols2": Regression(_dols2, discrete=True, from_zero=False, rearrange=_solved_for_growth),
}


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
