"""Fits and forecasts as the JSON records and the arrays that a saved file holds."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import adoption_from
from bayesbass.data.observed import Observed
from bayesbass.data.past import Kind, Past
from bayesbass.inference.pooling import JOINT, STAGED, Pool
from bayesbass.inference.sampling import Posterior
from bayesbass.io.series import Column
from bayesbass.model.components import COMPONENTS
from bayesbass.model.likelihoods import LIKELIHOODS
from bayesbass.model.model import Model
from bayesbass.model.options import Options
from bayesbass.model.panel import Panel
from bayesbass.model.processes import CURVES, PROCESSES
from bayesbass.model.processes.curve import OneCurve
from bayesbass.model.spec import CommonShock, Spec
from bayesbass.model.step import Axis
from bayesbass.periods.calendar import calendar_of
from bayesbass.priors.hierarchical import Centring, Hierarchical
from bayesbass.results.forecasts.paths import Paths
from bayesbass.results.groups import sampled
from bayesbass.results.state import FitState, FitWarning
from bayesbass.results.storage.format2 import AnchoredState, as_it_was
from bayesbass.results.storage.migrations import options_of
from bayesbass.results.storage.values import (
    Record,
    frozen,
    known,
    of_labels,
    of_learned,
    of_option,
    of_priors,
    to_labels,
    to_learned,
    to_option,
    to_priors,
)

Groups = dict[str, Any]  # xarray datasets by path
_INTERVALS = ("start", "end", "adoptions", "before", "rows")

_PARTS = ("members", "flows")


def of_fit(state: FitState) -> tuple[Record, Groups]:
    import xarray as xr

    spec, anchored = state.spec, isinstance(state, AnchoredState)
    data, column = spec.data, spec.data._column
    record = {
        "curve": spec.family.name,
        "noise": spec.model.likelihood.name,
        "anchored": anchored,
        "components": {component.name: asdict(component) for component in spec.model.components},  # type: ignore[call-overload]
        "process": None
        if anchored and spec.single_curve
        else [spec.model.process.name, asdict(spec.model.process)],  # type: ignore[call-overload]
        "axis": asdict(spec.model.axis),
        "options": {name: of_option(value) for name, value in vars(spec.options).items()},
        "length": state.length,
        "stratified": state.stratified,
        "stock": bool(column.stock),
        "doubts": column.doubts,
        "data": {"name": data.name, "unit": data.unit, "source": data.source},
        "cumulative": column.cumulative,
        "ceiling": column.ceiling,
        "periods": of_labels(data.periods),
        "step": column.step,
        "origin": float(spec.observed.origin),
        "priors": of_priors(spec.priors),
        "correlations": spec.correlations,
        "choices": spec.notes,
        "faults": state.posterior.faults,
        "seed": state.seed,
        "common": spec.common,
        "vector_priors": dict(spec.vector_priors),
        "warnings": state.warnings,
    }
    arrays = {name: ("interval", getattr(spec.observed, name)) for name in _INTERVALS}
    return record, sampled(state) | {"series": xr.Dataset(arrays | {"values": ("row", column.values)})}


def to_fit(record: Record, groups: Groups) -> FitState:
    series, about = _arrays(groups["series"]), record["data"]
    column = Column(
        series["values"],
        to_labels(record["periods"]),
        about["name"],
        record["cumulative"],
        step=record["step"],
        ceiling=record.get("ceiling"),
        stock=record.get("stock", False),
        doubts=tuple(record.get("doubts", ())),
    )
    observed = Observed(**{name: series[name] for name in _INTERVALS}, origin=record["origin"])
    kinds = {kind.name: kind for kind in COMPONENTS}
    components = tuple(
        known("component", name, kinds)(**frozen(fields)) for name, fields in record["components"].items()
    )
    priors, likelihood = to_priors(record["priors"]), known("noise", record["noise"], LIKELIHOODS)
    curve = known("curve", record["curve"], FAMILIES).name
    process: Any = OneCurve(curve, observed.base > 0, likelihood.whole)  # of formats 1 and 2
    if stored := record.get("process"):
        process = known("model", stored[0], {kind.name: kind for kind in (*CURVES, *PROCESSES)})(
            **frozen(stored[1])
        )
    spec = Spec(
        adoption_from(column, about["unit"], about["source"]),
        observed,
        Model(process, likelihood, components, Axis(**frozen(record["axis"]))),
        priors,
        frozen(record["correlations"]),
        notes=tuple(record["choices"]),
        common=record.get("common") and CommonShock(*record["common"]),
        vector_priors=frozen(record.get("vector_priors", {})),
    )
    given = {name: to_option(value) for name, value in (record["options"] or {}).items()}
    spec = replace(spec, options=Options(**given) if given else options_of(spec))
    posterior = Posterior(
        _arrays(groups["posterior"]), _arrays(groups.get("sample_stats", {})), tuple(record["faults"])
    )
    warnings = tuple(FitWarning(*warning) for warning in record["warnings"])
    state = FitState(spec, posterior, record["seed"], record["length"], warnings, record["stratified"])
    return as_it_was(state) if record["anchored"] else state


def of_fits(
    states: Mapping[str, FitState], failed: Mapping[str, str], pool: Pool | None, integer_ids: bool
) -> tuple[Record, Groups]:
    import xarray as xr

    record: Record = {"members": [], "failed": failed, "pool": None, "integer_ids": integer_ids}
    groups: Groups = {}
    for index, (name, state) in enumerate(states.items()):
        member, own = of_fit(state)
        record["members"].append({"name": name, "fit": member})
        groups |= {f"fit{index}/{group}": dataset for group, dataset in own.items()}
    if pool is not None:
        prior: Any = pool.panel.prior
        record["pool"] = {
            "priors": [of_priors(spec.priors) for spec in pool.panel.members],  # those that it began with
            "parameters": prior.names,
            "populations": prior.populations,
            "centring": [values.tolist() for values in prior.centring],
            "plain": prior.plain,
            "tuned": dict(prior.tuned),
            "method": pool.method,
            "learned": of_learned(pool.learned),
        }
        dims = pool.panel.variable_dims()
        if pool.group:
            groups["pool"] = xr.Dataset(
                {name: (("chain", "draw", *dims[name]), values) for name, values in pool.group.items()}
            )
    return record, groups


def to_fits(record: Record, groups: Groups) -> tuple[dict[str, FitState], dict[str, str], Pool | None]:
    states = {}
    for index, member in enumerate(record["members"]):
        own = {group: groups[f"fit{index}/{group}"] for group in ("posterior", "sample_stats", "series")}
        states[member["name"]] = to_fit(member["fit"], own)
    if (stored := record["pool"]) is None:
        return states, record["failed"], None
    members = [
        replace(state.spec, priors=to_priors(priors), correlations=())
        for state, priors in zip(states.values(), stored["priors"], strict=True)
    ]
    panel = Panel.pooled(members, stored["populations"] or [None], stored["tuned"], stored["parameters"])
    assert isinstance(panel.prior, Hierarchical)
    centring = Centring(*map(np.array, stored["centring"])) if stored["centring"] else panel.prior.centring
    panel = replace(panel, prior=replace(panel.prior, centring=centring, plain=stored.get("plain", True)))
    method = stored.get("method", STAGED if panel.prior.tuned else JOINT)  # type: ignore[union-attr]
    pool = Pool(panel, to_learned(stored["learned"]), _arrays(groups.get("pool", {})), method)
    return states, record["failed"], pool


def _arrays(dataset: Any) -> dict[str, np.ndarray]:
    return {name: variable.to_numpy() for name, variable in dataset.items()}


def of_forecast(paths: Paths, group: str = "forecast") -> tuple[Record, dict[str, Any]]:
    import xarray as xr

    past = paths.past
    record: Record = {
        name: getattr(past, name)
        for name in ("name", "unit", "prior_only", "estimated", "running", "whole", "analogues")
    } | {
        "assumes": paths.assumes,
        "weighted": paths.weighted,
        "price": None if paths.price is None else paths.price.tolist(),
        "discount_rate": None if np.isnan(paths.discount_rate) else paths.discount_rate,
        "kind": past.kind.name.lower(),
        "calendar": of_labels(past.calendar.source),
        "step": past.calendar.step,
        "end": float(past.end),
        "past": of_labels(past.table.index),
    }
    arrays = {
        "paths": (("noise", "draw", "period"), paths.values),
        "start": (("noise", "draw"), paths.start[..., 0]),
    }
    if paths.deviations.size:
        arrays["deviations"] = ("noise", "draw", "column", "earlier"), paths.deviations
    groups = {
        group: xr.Dataset(arrays | {name: ("row", past.table[name].to_numpy(float)) for name in past.table})
    }
    for part in _PARTS:
        record[part] = []
        for index, (name, child) in enumerate(getattr(paths, part).items()):
            own, more = of_forecast(child, f"{group}_{part}{index}")
            record[part].append([name, own])
            groups |= more
    return record, groups


def to_forecast(record: Record, groups: dict[str, Any], group: str = "forecast") -> Paths:
    arrays = {name: values.to_numpy() for name, values in groups[group].items()}
    values, start = arrays.pop("paths"), arrays.pop("start")[..., np.newaxis]
    uncertain = {"deviations": arrays.pop("deviations")} if "deviations" in arrays else {}
    table = pd.DataFrame(arrays, to_labels(record["past"]))
    table = table.astype({"bridged": bool}) if "bridged" in table else table
    calendar = calendar_of(to_labels(record["calendar"]), record["step"])
    past = Past(
        table,
        record["name"],
        record["unit"],
        calendar,
        record["end"],
        Kind[record["kind"].upper()],
        record["prior_only"],
        record["estimated"],
        record["running"],
        record.get("whole"),
        frozen(record.get("analogues", [])),
    )
    members, flows = (
        {
            name: to_forecast(own, groups, f"{group}_{part}{index}")
            for index, (name, own) in enumerate(record[part])
        }
        for part in _PARTS
    )
    price = None if record["price"] is None else np.array(record["price"])
    # Format 3 said only in its unit that money was discounted.
    rate = record.get("discount_rate", None if str(past.unit).startswith("discounted ") else 0.0)
    paths = Paths(values, start, past, members, flows, record["assumes"], price, **uncertain)
    return replace(
        paths, discount_rate=np.nan if rate is None else rate, weighted=record.get("weighted", False)
    )
