"""Brings the records of earlier formats to the present one."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesbass.data.observed import Observed
from bayesbass.model.components.shocks import Shock
from bayesbass.model.options import Options
from bayesbass.model.processes.competition import Competition
from bayesbass.model.spec import Spec
from bayesbass.priors.distributions import GIVEN, Distribution
from bayesbass.priors.learned import LEARNED, NAMED, Learned

if TYPE_CHECKING:
    import xarray as xr


Record = dict[str, Any]
# How format 1's warnings began, which was all that marked their kind.
_KINDS = {"The chains did not converge": "unconverged", "The data does not yet determine": "undetermined"}
# In format 2's pools: the usual spread between the series, and the sd of their mean.
_IN_A_POOL = {
    "p": (1.6, 2.2),
    "q": (0.35, 0.28),
    "renewal": (2.0, 2.8),
    "sigma": (0.4, 0.8),
    "rho": (0.8, 0.4),
}


def migrated(
    version: int, kind: str, record: Record, groups: "dict[str, xr.Dataset]"
) -> tuple[Record, dict[str, Any]]:
    if version < 2:
        record, groups = _from_format_1(kind, record, groups)
    if version < 3:
        record = _from_format_2(kind, record)
    return (_from_format_3(record) if version < 4 else record), groups


def _from_format_3(record: Record) -> Record:
    """A pool did not list its parameters. Those that are not listed come in the order of first appearance."""
    return record | {"pool": record["pool"] | {"parameters": []}} if record.get("pool") else record


def _from_format_2(kind: str, record: Record) -> Record:
    if kind == "fit":
        anchored = record["noise"].startswith("local_")
        new = {"anchored": anchored, "options": None, "length": None, "stratified": False}
        return (
            record | new | _on_an_axis(record.get("process")) | {"priors": _without_ratios(record["priors"])}
        )
    if kind == "prior":
        return record | {"learned": _for_an_open_market(record["learned"])}
    members = [member | {"fit": _from_format_2("fit", member["fit"])} for member in record["members"]]
    if pool := record["pool"]:
        priors = [_without_ratios(priors) for priors in pool["priors"]]
        pool = pool | {"priors": priors, "tuned": _IN_A_POOL, "learned": _for_an_open_market(pool["learned"])}
    return record | {"members": members, "pool": pool}


def _on_an_axis(process: Any) -> Record:
    """A process that series shared also said which of them this one is."""
    name, fields = process or (None, Record())
    if name == "generations":
        axis = {"index": fields.pop("index"), "count": len(fields["launches"]), "own": ["p", "q", "m"]}
        return {"process": [name, fields], "axis": axis}
    if name == "competition":
        columns: Any = [map(np.array, sales) for sales in fields["sales"]]
        both = sum(Observed.of_periods(*sales).total for sales in columns)
        rivals = Competition(both).axis(fields["index"], fields["sales"])
        return {"process": [name, {"both": both}], "axis": asdict(rivals)}
    return {"axis": {}}


def _without_ratios(priors: Record) -> Record:
    """Only the prior of an anchored curve's ratio keeps the field that marks it."""
    return {
        name: {key: value for key, value in prior.items() if key != "relative" or value}
        for name, prior in priors.items()
    }


def _for_an_open_market(learned: Record) -> Record:
    """Renewal's cube root takes the normal distribution with the same median and upper quartile."""
    priors = _without_ratios(learned["distributions"])
    share = learned["share"] and _without_ratios({"m": learned["share"]})["m"]
    learned = learned | {"distributions": priors, "share": share, "fixed_market": None}
    if not priors.keys() >= {"renewal", "p", "q"}:
        return learned
    renewal, q = (Distribution(**priors[name]) for name in ("renewal", "q"))
    median, quartile = (renewal.quantile(prob) ** (1 / 3) for prob in (0.5, 0.75))
    root = {"loc": median, "scale": (quartile - median) / 0.6745, "origin": renewal.origin, "rectified": True}
    # The launches are not in the file. So for a fixed market their curve is slowed, as that release did.
    weight = median**3 / (median**3 + q.quantile(0.5))
    slowed = {
        name: priors[name]
        | {"loc": priors[name]["loc"] - slope * weight, "scale": priors[name]["scale"] * (1 + weight / 3)}
        for name, slope in (("p", 3.0), ("q", 0.8))
    }
    pairs = [pair for pair in learned["correlations"] if {*pair[:2]} == {"p", "q"}]
    fixed = learned | {"distributions": slowed, "correlations": pairs}
    return learned | {"distributions": priors | {"renewal": root}, "fixed_market": fixed}


def _from_format_1(
    kind: str, record: Record, groups: "dict[str, xr.Dataset]"
) -> tuple[Record, dict[str, Any]]:
    if kind == "fit":
        record = _fit(record, groups["posterior"])
    elif kind == "prior":
        record = {"learned": _learned(record["lesson"]), "taught_by": record["taught_by"]}
    else:
        for index, member in enumerate(record["members"]):
            member["fit"] = _fit(member["fit"], groups[f"fit{index}/posterior"])
        if pool := record["pool"]:
            priors = [_priors(priors) for priors in pool["priors"]]
            record["pool"] = pool | {"priors": priors, "centring": None, "learned": _learned(pool["lesson"])}
    # The sampler's coordinates of that format follow from the parameters, and mean nothing to today's model.
    return record, {
        path: group.drop_vars(["m_raw", "others_raw"], errors="ignore") for path, group in groups.items()
    }


def _fit(record: Record, posterior: Any) -> Record:
    priors, components = _priors(record["priors"]), dict[str, Record]()
    if age := priors.get("age"):
        components["launch"] = {"known_age": None if age["scale"] else age["low"]}
    if record["seasons"]:
        components["seasons"] = {
            "labels": posterior["season_of"].to_numpy().tolist(),
            "origin": record["origin"],
        }
    if drivers := record["drivers"]:
        components["drivers"] = {"names": list(drivers), "values": list(drivers.values())}
    if record["peak"]:
        components["peak"] = dict(zip(("earliest", "latest"), record["peak"], strict=True))
    warnings = [
        (text, next((kind for opening, kind in _KINDS.items() if text.startswith(opening)), None))
        for text in record["warnings"]
    ]
    return record | {"priors": priors, "components": components, "warnings": warnings, "step": None}


def _learned(lesson: Record) -> Record:
    kept = {name: lesson[name] for name in ("origin", "curve", "noise", "per_year", "correlations")}
    share = lesson["share"] and _prior(lesson["share"])
    return kept | {"distributions": _priors(lesson["beliefs"]), "share": share}


def _priors(beliefs: Record) -> Record:
    """In the order in which they are shown."""
    names = [name for name in ("p", "q", "m") if name in beliefs]
    return {name: _prior(beliefs[name]) for name in (*names, *beliefs)}


def _prior(belief: Record) -> Record:
    return {name: value for name, value in belief.items() if value is not None}


def options_of(spec: Spec) -> Options:
    parts: dict[str, Any] = {part.name: part for part in spec.model.parts}
    seen, column, process = spec.observed, spec.data._column, parts[spec.model.process.name]

    def label(time: float) -> Any:
        return spec.calendar.labels([seen.origin + time])[0]

    def series(times: Any, values: Any) -> pd.Series:
        return pd.Series(values, spec.calendar.labels(seen.origin + np.array(times)))

    found: dict[str, Any] = {"curve": spec.family.name, "noise": spec.model.likelihood.name} | _stated_priors(
        spec
    )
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


def _stated_priors(spec: Spec) -> dict[str, Any]:
    others = set(spec.model.axis.names().values()) - set(spec.model.axis.own)
    given = {
        name: prior
        for name, prior in spec.priors.items()
        if prior.origin == GIVEN and name not in {"age", *others}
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
        name: prior
        for name, prior in spec.priors.items()
        if prior.origin == LEARNED and name not in ("m", "renewal")
    }
    pairs = tuple(pair for pair in spec.correlations if {*pair[:2]} <= taught.keys())
    about = spec.family.name, spec.model.likelihood.name, spec.calendar.per_year
    return found | {"priors": Learned(LEARNED, *about, taught, pairs)}
