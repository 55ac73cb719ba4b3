"""The joint prior of a fit: the defaults, and what the user says instead."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.bayes.beliefs import Belief, Between, ends, stated
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, choose

_USUAL_LIFE = 20  # periods; the defaults for p and q suit a diffusion that is over in about this many


@dataclass(frozen=True)
class Priors:
    """One belief for each parameter: m first and p last, which the sampler's coordinates rely on."""

    beliefs: dict[str, Belief]
    correlations: tuple[tuple[str, str, float], ...] = ()  # between the parameters' standard normals

    @property
    def others(self) -> list[str]:
        """Every parameter but m."""
        return list(self.beliefs)[1:]

    @property
    def cholesky(self) -> Floats:
        """Of the correlation matrix of `others`."""
        names = self.others
        matrix = np.eye(len(names))
        for first, second, value in self.correlations:
            i, j = names.index(first), names.index(second)
            matrix[i, j] = matrix[j, i] = value
        return np.linalg.cholesky(matrix).astype(float)

    def table(self, order: list[str]) -> pd.DataFrame:
        """Each parameter's prior median and 90% interval, and where the prior came from."""
        rows = {
            name: [*map(self.beliefs[name].quantile, (0.5, 0.05, 0.95)), self.beliefs[name].origin]
            for name in order
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=["median", "lower", "upper", "origin"])


def curve_beliefs(names: tuple[str, ...], observed: Observed) -> dict[str, Belief]:
    """The defaults for a curve's parameters. None depends on the unit of the data."""
    # Rates are per period, so a series that has already lasted long must have small ones.
    slowness = math.log(max(1.0, observed.end[-1] / _USUAL_LIFE))
    defaults = {
        "m": Belief(math.log(observed.total) + 2.7, 2.55, low=observed.total),
        "p": Belief(math.log(0.01) - slowness, 4.5, high=5.0),
        "q": Belief(math.log(0.45) - slowness, math.hypot(0.35, slowness / 2), tail=0.7),
        "alpha": Belief(0.0, 0.8),
    }
    return {name: defaults[name] for name in names}


def overruled(beliefs: dict[str, Belief], given: Mapping[str, Any], signed: set[str]) -> dict[str, Belief]:
    """`beliefs` with the user's statements in place. Parameters in `signed` may be negative."""
    changed = {}
    for name, statement in given.items():
        default = choose("a name in priors", name, beliefs)
        low, high = ends(name, statement)
        floor = -math.inf if name in signed else default.low
        ceiling = 1.0 if name == "rho" else math.inf
        if name == "m" and high <= floor:
            raise BayesBassError(
                f"m={_as_given(statement)} is not above the {floor:,.10g} who have already adopted. "
                "Raise it, and check that it is in the data's unit."
            )
        may_be_zero = name in ("q", "rho", "age") or low < high
        if name != "m" and (low < floor or (low == floor and not may_be_zero) or low >= ceiling):
            raise BayesBassError(f"priors: {name}={_as_given(statement)} is impossible. {_rule(name)}")
        changed[name] = stated(name, statement, floor, ceiling)
    return beliefs | changed


def capped(belief: Belief, population: float, total: float) -> Belief:
    """The belief about m, given that it cannot exceed `population`."""
    if population <= belief.low and not (belief.fixed and population == belief.low):
        what = "who have already adopted" if population <= total else "given as the least m"
        raise BayesBassError(
            f"population={population:,.10g} is not above the {belief.low:,.10g} {what}. "
            "Raise it, and check that it is in the data's unit."
        )
    limited = belief.capped(population)
    return limited if limited is belief else replace(limited, origin=f"{belief.origin}, capped")


def _as_given(statement: Any) -> str:
    low, high = ends("", statement)
    if isinstance(statement, Between) or low < high:
        return f"({low:,.10g} to {high:,.10g})"
    return f"{low:,.10g}"


def _rule(name: str) -> str:
    return {
        "p": "It must be positive, unless the curve is Bass's and installed= gives it a seed.",
        "q": "It cannot be negative, unless the curve is Bass's.",
        "rho": "It lies from 0 to below 1.",
    }.get(name, "It must be positive.")
