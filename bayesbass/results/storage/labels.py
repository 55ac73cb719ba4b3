"""Period labels as JSON."""

import re
from typing import Any

import numpy as np
import pandas as pd


def of_labels(labels: pd.Index) -> dict[str, Any]:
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


def to_labels(stored: dict[str, Any]) -> pd.Index:
    if stored["kind"] == "period":
        return pd.PeriodIndex.from_ordinals(stored["values"], freq=stored["freq"])
    if stored["kind"] == "date":
        dates = pd.DatetimeIndex(np.array(stored["values"], f"datetime64[{stored['unit']}]"))
        return dates.tz_localize("UTC").tz_convert(stored["zone"]) if stored["zone"] else dates
    return pd.Index(stored["values"])
