"""Fits and priors as the JSON records and the arrays that a saved file holds."""

import math
import re
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.bayes.beliefs import Belief
from bayesbass.bayes.drivers import Drivers
from bayesbass.bayes.lessons import Lesson
from bayesbass.bayes.noise import NOISES
from bayesbass.bayes.pool import Pool
from bayesbass.bayes.priors import Priors
from bayesbass.bayes.sampler import Posterior
from bayesbass.bayes.spec import Spec
from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import Adoption
from bayesbass.data.column import Column
from bayesbass.data.observed import Observed
from bayesbass.results.groups import sampled

_INTERVALS = ("start", "end", "adoptions", "before", "rows")


def packed(spec: Spec, posterior: Posterior) -> tuple[dict[str, Any], dict[str, Any]]:
    """A fit's record and groups."""
    import xarray as xr

    data, seen = spec.data, spec.observed
    record = {
        "curve": spec.family.name,
        "noise": spec.noise.name,
        "data": {"name": data.name, "unit": data.unit, "source": data.source},
        "cumulative": data._column.cumulative,
        "periods": _packed_labels(data.periods),
        "origin": float(seen.origin),
        "priors": {name: _packed_belief(belief) for name, belief in spec.priors.beliefs.items()},
        "correlations": spec.priors.correlations,
        "seasons": spec.seasons,
        "peak": spec.peak,
        "choices": spec.choices,
        "faults": posterior.faults,
        "drivers": spec.drivers and dict(zip(spec.drivers.names, spec.drivers.values.tolist(), strict=True)),
    }
    arrays = {"values": ("row", data._column.values)} | {
        name: ("interval", getattr(seen, name)) for name in _INTERVALS
    }
    return record, sampled(spec, posterior) | {"series": xr.Dataset(arrays)}


def unpacked(record: dict[str, Any], groups: dict[str, Any]) -> tuple[Spec, Posterior]:
    arrays = {
        group: {name: variable.to_numpy() for name, variable in groups[group].data_vars.items()}
        for group in ("posterior", "sample_stats", "series")
    }
    constants, data = arrays["series"], object.__new__(Adoption)
    vars(data).update(record["data"])
    data._hold(Column(constants["values"], _labels(record["periods"]), data.name, record["cumulative"]))
    observed = Observed(**{name: constants[name] for name in _INTERVALS}, origin=record["origin"])
    beliefs = {name: _belief(belief) for name, belief in record["priors"].items()}
    spec = Spec(
        data,
        observed,
        FAMILIES[record["curve"]],
        NOISES[record["noise"]],
        Priors(beliefs, tuple(map(tuple, record["correlations"]))),
        record["seasons"],
        record["peak"] and tuple(record["peak"]),
        tuple(record["choices"]),
        record["drivers"] and Drivers(tuple(record["drivers"]), np.array([*record["drivers"].values()])),
    )
    return spec, Posterior(arrays["posterior"], arrays["sample_stats"], tuple(record["faults"]))


def packed_pool(pool: Pool, lesson: Lesson) -> dict[str, Any]:
    """What a pooled fit holds beyond its members: the priors that it began with, and what it learned."""
    priors = [
        {name: _packed_belief(belief) for name, belief in spec.priors.beliefs.items()} for spec in pool.specs
    ]
    return {"priors": priors, "populations": pool.populations, "lesson": packed_lesson(lesson)}


def unpacked_pool(stored: dict[str, Any], members: list[Spec]) -> tuple[Lesson, Pool]:
    specs = tuple(
        replace(spec, priors=Priors({name: _belief(belief) for name, belief in priors.items()}))
        for spec, priors in zip(members, stored["priors"], strict=True)
    )
    return unpacked_lesson(stored["lesson"]), Pool(
        specs, stored["populations"] and tuple(stored["populations"])
    )


def packed_lesson(lesson: Lesson) -> dict[str, Any]:
    beliefs = {name: _packed_belief(belief) for name, belief in lesson.beliefs.items()}
    return vars(lesson) | {"beliefs": beliefs, "share": lesson.share and _packed_belief(lesson.share)}


def unpacked_lesson(stored: dict[str, Any]) -> Lesson:
    return replace(
        Lesson(**stored),
        beliefs={name: _belief(belief) for name, belief in stored["beliefs"].items()},
        correlations=tuple(map(tuple, stored["correlations"])),
        share=stored["share"] and _belief(stored["share"]),
    )


def _packed_belief(belief: Belief) -> dict[str, Any]:
    return asdict(belief) | {"high": None if belief.high == math.inf else belief.high}  # JSON has no infinity


def _belief(stored: dict[str, Any]) -> Belief:
    return replace(Belief(**stored), high=math.inf if stored["high"] is None else stored["high"])


def _packed_labels(labels: pd.Index) -> dict[str, Any]:
    if isinstance(labels, pd.PeriodIndex):
        return {"kind": "period", "freq": labels.freqstr, "values": labels.asi8.tolist()}
    if isinstance(labels, pd.DatetimeIndex):
        zone = None if labels.tz is None else _zone_name(labels)
        return {"kind": "date", "zone": zone, "unit": labels.unit, "values": labels.asi8.tolist()}
    values = labels.tolist() if labels.dtype.kind in "iuf" else [str(label) for label in labels]
    return {"kind": "plain", "values": values}


def _zone_name(dates: pd.DatetimeIndex) -> str:
    """A name from which pandas can rebuild the time zone; failing that, the last date's offset from UTC."""
    name = re.sub(r"tzfile\('.*zoneinfo/(.*)'\)", r"dateutil/\1", str(dates.tz))
    try:
        dates.tz_convert(name)
    except (KeyError, ValueError):
        return str(dates[-1].strftime("%z"))
    return name


def _labels(stored: dict[str, Any]) -> pd.Index:
    if stored["kind"] == "period":
        return pd.PeriodIndex.from_ordinals(stored["values"], freq=stored["freq"])
    if stored["kind"] == "date":
        dates = pd.DatetimeIndex(np.array(stored["values"], f"datetime64[{stored['unit']}]"))
        return dates.tz_localize("UTC").tz_convert(stored["zone"]) if stored["zone"] else dates
    return pd.Index(stored["values"])
