"""The estimators that minimise a sum of squares on a closed-form curve."""

from bayesbass.errors import BayesBassError
from bayesbass.estimators.conclusion import conclude
from bayesbass.estimators.problem import Problem, adoptions_problem
from bayesbass.estimators.request import Request
from bayesbass.estimators.result import Solution
from bayesbass.estimators.space import Space, space_of

STARTS = 12


def search_space(request: Request) -> Space:
    """The family's space within the user's bounds, once these are known to hold a curve."""
    family, observed, bounds = request.family, request.timed, dict(request.bounds)
    request.require_periods(len(family.parameters) - sum(low == high for low, high in bounds.values()))
    for name, (low, high) in bounds.items():
        signed = "alpha" not in family.parameters and (name == "q" or (name == "p" and observed.base > 0))
        if not signed and (low < 0 or (high == 0 and name != "q")):
            hint = (
                " A negative p needs a seed: pass installed=." if name == "p" and family.name != "gsg" else ""
            )
            raise BayesBassError(
                f"bounds[{name!r}]: the {family.title} curve needs a positive {name}; got ({low:g}, {high:g}).{hint}"
            )
    least = float(observed.before[-1]) if family.stepwise else observed.base
    if least:  # the curve starts from these adopters, so m must hold them
        low, high = bounds.get("m", (0.0, float("inf")))
        if high <= least:
            raise BayesBassError(
                f"bounds['m'] must reach above the {least:,.10g} who had already adopted; got {high:g}."
            )
        bounds["m"] = (max(low, least * (1 + 1e-9)), high)
    return space_of(family.parameters, observed, bounds)


def solved(request: Request, problem: Problem) -> Solution:
    return conclude(request, problem, *problem.solve(problem.starts(STARTS)))


def nls(request: Request) -> Solution:
    return solved(request, adoptions_problem(request.family, request.timed, search_space(request)))
