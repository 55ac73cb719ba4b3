"""`estimate`, the table of what `method=` can name, and the tables that compare them."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesbass.curves.base import Diffusion
from bayesbass.curves.families import ESTIMABLE, FAMILIES, Family
from bayesbass.curves.regions import require_rising
from bayesbass.data.adoption import Adoption, Data, after_installed, as_adoption, as_totals
from bayesbass.data.aligning import launch_delay
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, choose, got, positive, seed_of
from bayesbass.estimators import least_squares
from bayesbass.estimators.closed_form import REGRESSIONS, algebraic
from bayesbass.estimators.ope import ope, rate_parameters
from bayesbass.estimators.result import (
    Estimate,
    Request,
    Solution,
    checked_bounds,
    checked_start,
    checked_weights,
)
from bayesbass.periods.calendar import Label, label_text

_SCORES = ("mad", "mse", "r2")


@dataclass(frozen=True)
class Method:
    title: str
    solve: Callable[[Request], Solution]
    matches: str  # the quantity whose errors it reports
    options: tuple[str, ...]
    any_curve: bool = False

    def fits(self, family: Family) -> bool:
        return self.any_curve or family.curve is FAMILIES["bass"].curve


_REGRESSION, _SEARCH = ("installed", "from_zero"), ("installed", "bounds", "start")

METHODS = {
    "ols": Method("Bass's OLS", REGRESSIONS["ols"], "adoptions", _REGRESSION),
    "dols1": Method("Satoh's dOLS1", REGRESSIONS["dols1"], "two-period means", _REGRESSION),
    "dols2": Method("Satoh's dOLS2", REGRESSIONS["dols2"], "two-period means", _REGRESSION),
    "dnls1": Method("Satoh's first NLS", least_squares.dnls1, "two-period means", (*_SEARCH, "from_zero")),
    "dnls2": Method("Satoh's second NLS", least_squares.dnls2, "products of totals", (*_SEARCH, "from_zero")),
    "nls": Method("NLS", least_squares.nls, "adoptions", _SEARCH, any_curve=True),
    "wnls": Method("Weighted NLS", least_squares.wnls, "adoptions", (*_SEARCH, "weights"), any_curve=True),
    "cumulative_nls": Method(
        "NLS on totals", least_squares.cumulative_nls, "running totals", _SEARCH, any_curve=True
    ),
    "evolution": Method(
        "Differential evolution", least_squares.evolution, "adoptions", _SEARCH, any_curve=True
    ),
    "mle": Method(
        "Maximum likelihood", least_squares.mle, "adoptions", (*_SEARCH, "population"), any_curve=True
    ),
    "algebraic": Method("Algebraic estimate", algebraic, "adoptions", ()),
    "ope": Method("Liang's OPE", ope, "running totals", (*_SEARCH, "rate")),
}


def estimate(
    data: Data,
    method: str = "nls",
    curve: str = "bass",
    *,
    cumulative: bool | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    start: Mapping[str, float] | None = None,
    installed: float | None = None,
    launch: Label | None = None,
    step: float = 1.0,
    from_zero: bool | None = None,
    population: float | None = None,
    weights: ArrayLike | None = None,
    rate: Callable[..., Any] | None = None,
    random_seed: int | None = None,
) -> Estimate:
    """Estimate a diffusion curve's parameters, with standard errors. No start values are needed.

    Parameters
    ----------
    data : list, array, Series, DataFrame, path or Adoption
        Adoptions in each period.
    method : str, default "nls"
        ================  ==============================================================================
        nls               Srinivasan and Mason's least squares on each period's adoptions
        wnls              the same, weighted
        cumulative_nls    least squares on the running totals
        evolution         the same sum of squares as nls, searched by differential evolution
        ols               Bass's regression
        dols1, dols2      Satoh's two regressions, exact on exact data
        dnls1, dnls2      Satoh's two nonlinear forms
        mle               Schmittlein and Mahajan's maximum likelihood; it needs `population`
        algebraic         Mahajan and Sharma's solution from the peak
        ope               Liang's fit of the integrated rate equation to the running totals
        ================  ==============================================================================
    curve : str, default "bass"
        The first four and mle take any curve that `fit` does, such as "gsg", and also "lilien", the
        forward difference; the others are for Bass.
        With "satoh", nls, wnls and evolution predict each period from the running total observed.
    cumulative : bool, optional
        Whether `data` holds running totals.
    bounds : dict, optional
        A ``(low, high)`` for any parameter, such as ``{"m": (5, 40000)}``. None keeps that side's default
        (0, or no limit), and equal bounds fix the parameter. A negative bound allows a negative q, or,
        with `installed`, a negative p.
    start : dict, optional
        A value of each parameter, from which a search starts instead of from a grid. A note says if that
        leads to a worse fit.
    installed : float, optional
        How many had adopted before the first period. Running totals and m include them.
    launch : date, optional
        The day of the launch, if that lies inside the first period, which is then so much shorter. Time
        counts from it. It is for nls, wnls, cumulative_nls, evolution, mle and ope.
    step : float, default 1
        The length of a period in the unit of time for p and q: 1/12 gives yearly rates from monthly data.
    from_zero : bool, optional
        Whether the regressions and Satoh's nonlinear forms use the total at the launch as data. By default
        ols does and the others do not, as in Satoh's tables.
    population : float, optional
        For mle: the number of all who could adopt.
    weights : array, optional
        For wnls: one for each row of `data`. The default is 1 over the fitted adoptions.
    rate : function, optional
        For ope: ``rate(t, n, p, q, m, ...)`` gives dN/dt at time t and running total n. Each argument
        after those two is estimated, and needs `bounds` unless it is p, q or m.
    random_seed : int, optional
        For evolution.

    Returns
    -------
    Estimate
        A wrong sign or an unbounded m does not raise: ``admissible`` is false and ``reason`` says why.

    Examples
    --------
    >>> import bayesbass as bb
    >>> estimate = bb.estimate(bb.load_dataset("room_air_conditioners"))
    >>> print("p = {p:.4f}, q = {q:.4f}, m = {m:.0f}".format(**estimate.params))
    p = 0.0094, q = 0.3748, m = 18713
    """
    chosen, family = choose("method", method, METHODS), choose("curve", curve, ESTIMABLE)
    given: dict[str, Any] = {"bounds": bounds, "from_zero": from_zero, "population": population}
    given |= {"weights": weights, "rate": rate, "installed": installed, "start": start}
    for option, value in given.items():
        if value is not None and option not in chosen.options:
            users = ", ".join(name for name, other in METHODS.items() if option in other.options)
            raise BayesBassError(
                f"{method} does not use {option}=. Drop it, or take a method that does: {users}."
            )
    if not chosen.fits(family):
        raise BayesBassError(f"{method} estimates the Bass curve only. Use method='nls' for curve={curve!r}.")
    if family.stepwise and (method in ("mle", "cumulative_nls") or not chosen.any_curve):
        family = FAMILIES["bass"]  # Satoh's solution lies on it, and these methods take no single steps

    if curve == "lilien" and step != 1:
        raise BayesBassError("the p and q of Lilien's form belong to the data's own period. Drop step=.")

    adoption = as_totals(as_adoption(data, cumulative))
    observed = Observed.of(adoption._column) if installed is None else after_installed(adoption, installed)
    observed = observed if launch is None else _from_the_day(adoption, observed, launch)
    names = family.parameters if rate is None else rate_parameters(rate, bounds)
    limits = checked_bounds(bounds, names)
    request = Request(
        method,
        adoption.name or "data",
        observed,
        family,
        names,
        limits,
        positive("step", step, "the length of a period"),
        from_zero=None if from_zero is None else bool(from_zero),
        population=None if population is None else positive("population", population, "a number of people"),
        weights=None if weights is None else checked_weights(weights, len(adoption), observed),
        rate=rate,
        random_seed=seed_of(random_seed),
        start=None if start is None else checked_start(start, names, limits),
    )
    with np.errstate(all="ignore"):
        solution = _with_curve(request, chosen.solve(request))
    title = f"{chosen.title} on {request.place}, {'your rate function' if rate else family.title + ' curve'}"
    return Estimate(request, title, chosen.matches, solution)


def _from_the_day(data: Adoption, observed: Observed, launch: Label) -> Observed:
    position, delay = launch_delay(data._column.calendar, launch)
    if position != observed.origin + 1 or observed.base or launch == "unknown":
        raise BayesBassError(
            f"launch={got(launch)} must be a day in the first period with sales, "
            f"{label_text(data.periods[observed.rows[0]])}, and cannot go with installed=. For an earlier "
            "launch, use installed=, or fit."
        )
    later = observed.delayed(-delay)
    return replace(later, start=np.maximum(later.start, 0))


def _with_curve(request: Request, solution: Solution) -> Solution:
    """The solution with its curve. Parameters that give none are not admissible."""
    params, total = solution.params, request.observed.total
    if not solution.reason and params.get("m", np.inf) < total * (1 - 1e-6):
        note = f"m is below the {total:,.10g} adoptions already seen."
        solution = replace(solution, notes=(*solution.notes, note))
    if solution.curve is not None:
        return solution
    build: Callable[..., Diffusion] = request.family.curve
    try:
        curve = build(**params, seeded=np.divide(request.observed.base, params["m"]))
        require_rising(curve, "adoptions")
        return replace(solution, curve=curve)
    except BayesBassError as error:
        return replace(
            solution, reason=solution.reason or str(error).partition(": ")[2].partition(". ")[0] + "."
        )


def estimator_table(
    adoption: Adoption,
    curve: str = "bass",
    *,
    bounds: Mapping[str, Any] | None = None,
    population: float | None = None,
    random_seed: int | None = None,
) -> pd.DataFrame:
    """One row for each point estimator of the curve. mle has one only given a population.

    ``mad``, ``mse`` and ``r2`` are of the quantity in ``matches``. ``curve_mse`` is the error of each fitted
    curve's adoptions, so it compares across all rows. A method that cannot use this series keeps its row,
    with the refusal as its note. A method that takes no bounds ignores them.
    """
    observed, family = Observed.of(adoption._column), choose("curve", curve, FAMILIES)
    options: dict[str, Any] = {"bounds": bounds, "population": population}
    rows = {}
    for name, method in METHODS.items():
        if (name == "mle" and population is None) or name == "cumulative_nls" or not method.fits(family):
            continue
        used = {option: value for option, value in options.items() if option in method.options}
        try:
            found = estimate(adoption, name, curve, random_seed=random_seed, **used)
        except BayesBassError as error:
            # What NLS refuses, or a population that mle does, is a fault in the call, not one method's limit.
            if name in ("nls", "mle"):
                raise
            note = str(error).removeprefix(f"{adoption.name or 'data'}: ")
            rows[name] = {"admissible": False, "note": note}
            continue
        rows[name] = {**found.params, **found.std_errors.add_suffix("_se"), "admissible": found.admissible}
        rows[name] |= {score: getattr(found, score) for score in _SCORES}
        rows[name]["note"] = " ".join([found.reason, *found.notes]).strip()
        with suppress(BayesBassError):
            rows[name]["curve_mse"] = curve_mse(found.curve, observed)
    errors = [f"{name}_se" for name in family.parameters]
    columns = [*family.parameters, *errors, *_SCORES, "matches", "curve_mse", "admissible", "note"]
    records = [row | {"matches": METHODS[name].matches} for name, row in rows.items()]
    return pd.DataFrame(records, pd.Index(list(rows), name="method"), columns)


def curve_mse(curve: Diffusion, observed: Observed) -> float:
    """The mean squared error of one curve's adoptions."""
    with np.errstate(over="ignore"):
        misses = curve.m * curve._share(observed.start, observed.end) - observed.adoptions
        return float(np.mean(misses**2))


def collinearity(data: Data, from_zero: bool = False, *, cumulative: bool | None = None) -> pd.DataFrame:
    """How nearly collinear the columns of each of the three regressions are, measured as Satoh (2001) does.

    Parameters
    ----------
    data : list, array, Series, DataFrame, path or Adoption
        Adoptions in evenly spaced periods.
    from_zero : bool, default False
        Whether the total of 0 at the launch counts as data.
    cumulative : bool, optional
        Whether `data` holds running totals.

    Returns
    -------
    DataFrame
        The rows are ``ols``, ``dols1`` and ``dols2``. ``condition_number`` and ``det_r`` describe the design
        matrix with its intercept, each column scaled to unit length: the ratio of its extreme singular
        values, and the determinant of its cross-product. ``vif`` is 1 / (1 - r^2) for the two regressors.

    Examples
    --------
    >>> import bayesbass as bb
    >>> bb.collinearity(bb.load_dataset("color_tv"))["vif"].round(1).tolist()
    [15.5, 15.4, 1.8]
    """
    adoption, bass = as_adoption(data, cumulative), FAMILIES["bass"]
    observed = Observed.of(adoption._column)
    request = Request("collinearity", adoption.name or "data", observed, bass, bass.parameters, {})
    rows = {}
    for name in reversed(REGRESSIONS):  # the discrete ones need more periods, so they refuse first
        design = REGRESSIONS[name].design(request, bool(from_zero))[1]
        singular = np.linalg.svd(design / (np.linalg.norm(design, axis=0) + 1e-300), compute_uv=False)
        with np.errstate(divide="ignore", invalid="ignore"):
            # A constant regressor has no correlation, but repeats the intercept.
            shared = np.nan_to_num(np.asarray(np.corrcoef(design[:, 1:].T))[0, 1] ** 2, nan=1.0)
            rows[name] = singular[0] / singular[-1], np.prod(singular) ** 2, 1 / (1 - shared)
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["condition_number", "det_r", "vif"])
    return table.loc[list(REGRESSIONS)].rename_axis("method")
