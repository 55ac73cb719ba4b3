"""A forecast as the JSON record and the arrays that a saved file holds."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.periods.calendar import calendar_of
from bayesbass.plots.series import Kind, Past
from bayesbass.results.forecasts.paths import Paths
from bayesbass.results.storage.values import Record, frozen, of_labels, to_labels

_PARTS = ("members", "flows")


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
        for index, (name, one) in enumerate(getattr(paths, part).items()):
            own, more = of_forecast(one, f"{group}_{part}{index}")
            record[part].append([name, own])
            groups |= more
    return record, groups


def to_forecast(record: Record, groups: dict[str, Any], group: str = "forecast") -> Paths:
    arrays = {name: one.to_numpy() for name, one in groups[group].items()}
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
