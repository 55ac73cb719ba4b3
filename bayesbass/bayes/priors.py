"""The joint prior of a fit: the defaults, and what the user says instead."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.bayes.beliefs import Belief, Between, ends, stated
from bayesbass.curves.families import Family
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, choose, probability

_USUAL_LIFE = 20  # periods; the defaults for p and q suit a diffusion that is over in about this many


@dataclass(frozen=True)
class Priors:
    """One belief for each parameter: m first and p last, which the sampler's coordinates rely on."""

    beliefs: dict[str, Belief]
    correlations: tuple[tuple[str, str, float], ...] = ()  # between the parameters' standard normals

    @classmethod
    def of(
        cls, beliefs: Mapping[str, Belief], correlations: Iterable[tuple[str, str, float]] = ()
    ) -> "Priors":
        order = sorted(beliefs, key=lambda name: (name != "m") + (name == "p"))
        return cls({name: beliefs[name] for name in order}, tuple(correlations))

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


def belief_table(beliefs: Mapping[str, Belief], prob: float = 0.9) -> pd.DataFrame:
    """Each belief's median and interval, and where it came from."""
    outside = (1 - probability("prob", prob)) / 2
    rows = {
        name: [*(round(belief.quantile(at), 12) for at in (0.5, outside, 1 - outside)), belief.origin]
        for name, belief in beliefs.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=["median", "lower", "upper", "origin"])


def curve_beliefs(family: Family, observed: Observed, headroom: tuple[float, float]) -> dict[str, Belief]:
    """The defaults for a curve's parameters. None depends on the unit of the data."""
    total = observed.total
    beliefs = {
        "m": Belief(math.log(total or 1) + headroom[0], headroom[1], low=total),
        "p": Belief(math.log(0.01), 4.5, high=5.0),
        "q": Belief(math.log(0.45), 0.35, tail=0.7),
        "alpha": Belief(0.0, 0.8),
    }
    for name, (median, scale) in family.typical.items():
        beliefs[name] = replace(beliefs[name], loc=math.log(median), scale=scale)
    # A series that has already lasted long must have small rates, though how small is less sure.
    slowness = math.log(max(1.0, observed.end[-1] / _USUAL_LIFE))
    for name in family.rates:
        belief = beliefs[name]
        beliefs[name] = replace(
            belief, loc=belief.loc - slowness, scale=math.hypot(belief.scale, slowness / 2)
        )
    return {name: beliefs[name] for name in family.parameters}


def overruled(beliefs: dict[str, Belief], given: Mapping[str, Any], signed: set[str]) -> dict[str, Belief]:
    """`beliefs` with the user's statements in place. Parameters in `signed` may be negative."""
    changed = {}
    for name, statement in given.items():
        default = choose("a name in priors", name, beliefs)
        low, high = ends(name, statement)
        floor = -math.inf if name in signed or default.low < 0 else default.low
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
