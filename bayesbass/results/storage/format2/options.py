"""Formats 1 and 2 did not keep the arguments of a fit. These are read back from its parts and priors."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.model.components.shocks import Shock
from bayesbass.model.options import Options
from bayesbass.model.spec import Spec
from bayesbass.priors.distributions import GIVEN
from bayesbass.priors.learned import LEARNED, NAMED, Learned


def options_of(spec: Spec) -> Options:
    parts: dict[str, Any] = {one.name: one for one in spec.model.parts}
    seen, column, process = spec.observed, spec.data._column, parts[spec.model.process.name]

    def label(time: float) -> Any:
        return spec.calendar.labels([seen.origin + time])[0]

    def series(times: Any, values: Any) -> pd.Series:
        return pd.Series(values, spec.calendar.labels(seen.origin + np.array(times)))

    found: dict[str, Any] = {"curve": spec.family.name, "noise": spec.model.likelihood.name} | _priors(spec)
    young = len(seen) <= (spec.calendar.per_year or 0)
    found["seasonality"] = len(parts["seasons"].labels) if "seasons" in parts else "auto" if young else False
    if spec.shared:
        found["shared"] = "competition" if spec.model.axis.sales else "in_use" if process.in_use else "sales"
    elif "launch" in parts:
        age = parts["launch"].known_age
        found["launch"] = "unknown" if age is None else label(1 - age)
    elif seen.base:
        found |= {"launch": "unknown"} if column.cumulative and seen.rows[0] else {"installed": seen.base}
    elif spec.single_curve:
        found["launch"] = label(1)
    for name in parts.keys() & {"drivers", "market_drivers"}:
        columns = zip(parts[name].names, parts[name].values, strict=True)
        found[name] = {key: series(seen.end, values) for key, values in columns}
    if "shocks" in parts:
        found["shocks"] = [
            Shock(label(start + 1), end and label(end)) for start, end in parts["shocks"].spans
        ]
    if "peak" in parts:
        found["peak"] = label(parts["peak"].earliest + 1), label(parts["peak"].latest)
    if "population" in parts:
        found["population"] = series(parts["population"].times, parts["population"].sizes)
    elif spec.priors["m"].cap < math.inf and not column.ceiling:
        found["population"] = spec.priors["m"].cap
    if getattr(process, "owners", None):
        found["owners"] = series(*process.owners)
    if getattr(process, "lost", None):
        ends, shares = map(np.array, process.lost)
        before, after = (
            np.interp(ends - lag, [0, *seen.end], [process.base, *seen.adoptions]) for lag in (1, 0)
        )
        found["additions"] = series(ends, shares * (before + after) / 2 + after - before)
    return Options(**found)


def _priors(spec: Spec) -> dict[str, Any]:
    others = set(spec.model.axis.names().values()) - set(spec.model.axis.own)
    given = {
        name: one for name, one in spec.priors.items() if one.origin == GIVEN and name not in {"age", *others}
    }
    found: dict[str, Any] = {
        name: given.pop(name, True) for name in ("churn", "lifetime", "repeat") if name in spec.priors
    }
    if "renewal" in spec.priors:
        found["renewal"] = given.pop("renewal", not spec.priors["renewal"].fixed)
    found["m"], origin = given.pop("m", None), spec.priors["q"].origin
    if origin != LEARNED:
        return found | {"priors": origin if origin in NAMED else given}
    # That release's renewal had another meaning.
    taught = {
        name: one
        for name, one in spec.priors.items()
        if one.origin == LEARNED and name not in ("m", "renewal")
    }
    pairs = tuple(pair for pair in spec.correlations if {*pair[:2]} <= taught.keys())
    return found | {
        "priors": Learned(
            LEARNED, spec.family.name, spec.model.likelihood.name, spec.calendar.per_year, taught, pairs
        )
    }
