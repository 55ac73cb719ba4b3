"""Fits and priors as the JSON records and the arrays that a saved file holds."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from bayesbass.data.adoption import adoption_from, column_of
from bayesbass.data.column import Column
from bayesbass.data.observed import Observed
from bayesbass.inference.pooling import JOINT, STAGED, Pool
from bayesbass.inference.sampling import Posterior
from bayesbass.model.components import COMPONENTS
from bayesbass.model.model import Model
from bayesbass.model.observations import OBSERVATIONS
from bayesbass.model.panel import Panel
from bayesbass.model.processes import CURVES, PROCESSES, process_of
from bayesbass.model.processes.curve import OneCurve
from bayesbass.model.spec import CommonShock, Spec
from bayesbass.priors.centring import Centring
from bayesbass.priors.distributions import Distribution
from bayesbass.priors.hierarchical import Hierarchical
from bayesbass.priors.learned import Learned
from bayesbass.priors.table import Link, Table
from bayesbass.results.groups import sampled
from bayesbass.results.state import Caution, FitState
from bayesbass.results.storage.format2.fit import RatioPrior, as_it_was
from bayesbass.results.storage.labels import of_labels, to_labels

Record = dict[str, Any]
Groups = dict[str, Any]  # xarray datasets by path
_INTERVALS = ("start", "end", "adoptions", "before", "rows")


def of_fit(state: FitState) -> tuple[Record, Groups]:
    import xarray as xr

    spec = state.spec
    data, column = spec.data, column_of(spec.data)
    record = {
        "curve": spec.family.name,
        "noise": spec.model.observation.name,
        "anchored": spec.model.retired,
        "components": {component.name: asdict(component) for component in spec.model.components},  # type: ignore[call-overload]
        "process": None
        if spec.model.retired and spec.model.process.classic
        else [spec.model.process.name, asdict(spec.model.process)],  # type: ignore[call-overload]
        "stock": column.stock,
        "data": {"name": data.name, "unit": data.unit, "source": data.source},
        "cumulative": column.cumulative,
        "ceiling": column.ceiling,
        "periods": of_labels(data.periods),
        "step": column.step,
        "origin": float(spec.observed.origin),
        "priors": _of_priors(spec.priors),
        "correlations": spec.correlations,
        "choices": spec.choices,
        "faults": state.posterior.faults,
        "seed": state.seed,
        "common": spec.common,
        "vector_priors": dict(spec.vector_priors),
        "warnings": state.cautions,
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
    )
    observed = Observed(**{name: series[name] for name in _INTERVALS}, origin=record["origin"])
    kinds = {kind.name: kind for kind in COMPONENTS}
    components = tuple(kinds[name](**_frozen(fields)) for name, fields in record["components"].items())
    priors, observation = _to_priors(record["priors"]), OBSERVATIONS[record["noise"]]
    if stored := record.get("process"):
        process: Any = {kind.name: kind for kind in (*CURVES, *PROCESSES)}[stored[0]](**_frozen(stored[1]))
    elif observation.open_market:
        process = process_of(
            record["curve"], observation, observed.base > 0, not priors["m"].flat, column.calendar.per_year
        )
    else:  # in formats 1 and 2 no total passed m, whatever the noise
        process = OneCurve(record["curve"], observed.base > 0)
    spec = Spec(
        adoption_from(column, about["unit"], about["source"]),
        observed,
        Model(process, observation, components),
        priors,
        _frozen(record["correlations"]),
        tuple(record["choices"]),
        common=record.get("common") and CommonShock(*record["common"]),
        vector_priors=_frozen(record.get("vector_priors", {})),
    )
    posterior = Posterior(
        _arrays(groups["posterior"]), _arrays(groups["sample_stats"]), tuple(record["faults"])
    )
    state = FitState(spec, posterior, record["seed"], tuple(Caution(*one) for one in record["warnings"]))
    return as_it_was(state) if record["anchored"] else state


def of_fits(
    states: Mapping[str, FitState], failed: Mapping[str, str], pool: Pool | None
) -> tuple[Record, Groups]:
    import xarray as xr

    record: Record = {"members": [], "failed": failed, "pool": None}
    groups: Groups = {}
    for index, (name, state) in enumerate(states.items()):
        member, own = of_fit(state)
        record["members"].append({"name": name, "fit": member})
        groups |= {f"fit{index}/{group}": dataset for group, dataset in own.items()}
    if pool is not None:
        prior: Any = pool.panel.prior
        record["pool"] = {
            "priors": [_of_priors(spec.priors) for spec in pool.panel.members],  # those that it began with
            "populations": prior.populations,
            "centring": [values.tolist() for values in prior.centring],
            "plain": prior.plain,
            "method": pool.method,
            "learned": of_learned(pool.learned),
        }
        dims = pool.panel.variable_dims()
        if pool.group:
            groups["pool"] = xr.Dataset(
                {name: (("chain", "draw", *dims[name]), one) for name, one in pool.group.items()}
            )
    return record, groups


def to_fits(record: Record, groups: Groups) -> tuple[dict[str, FitState], dict[str, str], Pool | None]:
    states = {
        member["name"]: to_fit(
            member["fit"],
            {group: groups[f"fit{index}/{group}"] for group in ("posterior", "sample_stats", "series")},
        )
        for index, member in enumerate(record["members"])
    }
    if (stored := record["pool"]) is None:
        return states, record["failed"], None
    members = [
        replace(state.spec, priors=_to_priors(priors), correlations=())
        for state, priors in zip(states.values(), stored["priors"], strict=True)
    ]
    panel = Panel.pooled(members, stored["populations"] or [None])
    assert isinstance(panel.prior, Hierarchical)
    centring = Centring(*map(np.array, stored["centring"])) if stored["centring"] else panel.prior.centring
    panel = replace(panel, prior=replace(panel.prior, centring=centring, plain=stored.get("plain", True)))
    method = stored.get("method", STAGED if panel.prior.tuned else JOINT)  # type: ignore[union-attr]
    return (
        states,
        record["failed"],
        Pool(panel, to_learned(stored["learned"]), _arrays(groups.get("pool", {})), method),
    )


def of_learned(learned: Learned) -> Record:
    return vars(learned) | {
        "distributions": _of_priors(learned.distributions),
        "share": learned.share and _of_prior(learned.share),
        "fixed_market": learned.fixed_market and of_learned(learned.fixed_market),
    }


def to_learned(stored: Record) -> Learned:
    share = stored["share"] and Distribution(**stored["share"])
    fixed = stored["fixed_market"] and to_learned(stored["fixed_market"])
    parts = {"distributions": _to_priors(stored["distributions"]), "share": share, "fixed_market": fixed}
    return Learned(**_frozen(stored) | parts)


def _of_prior(prior: Distribution) -> Record:
    """JSON has no infinity, so a limit that is not there is left out."""
    return {name: value for name, value in asdict(prior).items() if value not in (-math.inf, math.inf, None)}


def _of_priors(priors: Mapping[str, Distribution]) -> Record:
    return {name: _of_prior(prior) for name, prior in priors.items()}


def _to_priors(stored: Record) -> dict[str, Distribution]:
    return {name: _to_prior(**_frozen(fields)) for name, fields in stored.items()}


def _to_prior(table: Any = None, **fields: Any) -> Distribution:
    kind = RatioPrior if "relative" in fields else Distribution
    return kind(**fields, table=table and Table(table[0], Link(*table[1]), *table[2:]))


def _arrays(dataset: Any) -> dict[str, np.ndarray]:
    return {name: variable.to_numpy() for name, variable in dataset.items()}


def _frozen(value: Any) -> Any:
    """With the tuples that JSON turned into lists."""
    if isinstance(value, dict):
        return {name: _frozen(one) for name, one in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
