"""`estimate`, and the table of what `method=` can name."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesbass.curves.base import Curve, positive
from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import Data, as_adoption
from bayesbass.errors import BayesBassError, choose
from bayesbass.estimators import least_squares
from bayesbass.estimators.regressions import REGRESSIONS
from bayesbass.estimators.request import Request, checked_bounds
from bayesbass.estimators.result import Estimate, Solution


@dataclass(frozen=True)
class Method:
    title: str
    solve: Callable[[Request], Solution]
    options: tuple[str, ...]
    any_curve: bool = False


METHODS = {
    "ols": Method("Bass's OLS", REGRESSIONS["ols"], ("from_zero",)),
    "dols1": Method("Satoh's dOLS1", REGRESSIONS["dols1"], ("from_zero",)),
    "dols2": Method("Satoh's dOLS2", REGRESSIONS["dols2"], ("from_zero",)),
    "nls": Method("NLS", least_squares.nls, ("bounds",), any_curve=True),
}


def estimate(
    data: Data,
    method: str = "nls",
    curve: str = "bass",
    *,
    cumulative: bool | None = None,
    bounds: Any = None,
    installed: float = 0,
    step: float = 1.0,
    from_zero: bool | None = None,
) -> Estimate:
    """Estimate a diffusion curve's parameters, with standard errors. No start values are needed."""
    chosen, family = choose("method", method, METHODS), choose("curve", curve, FAMILIES)
    adoption = as_adoption(data, cumulative)
    observed = adoption._observed()
    if installed:
        observed = replace(
            observed, before=observed.before + positive("installed", installed, "a number of adopters")
        )
    if not chosen.any_curve and family.curve is not FAMILIES["bass"].curve:
        raise BayesBassError(f"{method} estimates the Bass curve only. Use method='nls' for curve={curve!r}.")
    request = Request(
        method,
        adoption.name or "data",
        observed,
        family,
        checked_bounds(bounds, family.parameters),
        step,
        from_zero,
    )
    with np.errstate(all="ignore"):
        solution = chosen.solve(request)

    def build(**params: float) -> Curve:
        return family.curve(**params, seeded=observed.base / params["m"])  # type: ignore[call-arg]

    return Estimate(method, f"{chosen.title}, {family.title} curve, on {request.place}", solution, build)
