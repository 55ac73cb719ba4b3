"""Labels, priors and the options of a fit, as JSON."""

import math
import re
from collections.abc import Mapping
from dataclasses import asdict
from datetime import timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import Adoption
from bayesbass.model.components.shocks import Shock
from bayesbass.periods.calendar import label_text
from bayesbass.priors.distributions import Distribution, Link, QuantileTable
from bayesbass.priors.learned import Course, Learned, learned_in
from bayesbass.priors.statements import Between
from bayesbass.results.storage.format2 import RatioPrior

Record = dict[str, Any]


class UnknownNameError(Exception):
    """A record names a part that this release does not have."""


def known(what: str, name: str, table: Mapping[str, Any]) -> Any:
    if name not in table:
        raise UnknownNameError(f"the {what} {name!r}")
    return table[name]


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
        return re.sub(r"(\d\d)(\d\d)$", r"\1:\2", dates[-1].strftime("%z"))
    return name


def _zone(name: str) -> Any:
    if offset := re.fullmatch(r"(?:UTC)?([+-])(\d\d):(\d\d)", name):
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3])))
    return name


def to_labels(stored: dict[str, Any]) -> pd.Index:
    if stored["kind"] == "period":
        return pd.PeriodIndex.from_ordinals(stored["values"], freq=stored["freq"])
    if stored["kind"] == "date":
        dates = pd.DatetimeIndex(np.array(stored["values"], f"datetime64[{stored['unit']}]"))
        # Without its colon, which earlier files left out, pandas drops an offset's minutes.
        zone = re.sub(r"^([+-]\d\d)(\d\d)$", r"\1:\2", stored["zone"] or "")
        return dates.tz_localize("UTC").tz_convert(_zone(zone)) if zone else dates
    return pd.Index(stored["values"])


def of_learned(learned: Learned) -> Record:
    return vars(learned) | {
        "distributions": of_priors(learned.distributions),
        "share": learned.share and _of_prior(learned.share),
        "fixed_market": learned.fixed_market and of_learned(learned.fixed_market),
    }


def to_learned(stored: Record) -> Learned:
    known("curve", stored["curve"], FAMILIES)
    share = stored["share"] and Distribution(**stored["share"])
    fixed = stored["fixed_market"] and to_learned(stored["fixed_market"])
    parts = {"distributions": to_priors(stored["distributions"]), "share": share, "fixed_market": fixed}
    parts["course"] = stored.get("course") and Course(*frozen(stored["course"]))
    return Learned(**frozen(stored) | parts)


def _of_prior(prior: Distribution) -> Record:
    """JSON has no infinity, so a limit that is not there is left out."""
    return {name: value for name, value in asdict(prior).items() if value not in (-math.inf, math.inf, None)}


def of_priors(priors: Mapping[str, Distribution]) -> Record:
    return {name: _of_prior(prior) for name, prior in priors.items()}


def to_priors(stored: Record) -> dict[str, Distribution]:
    return {name: _to_prior(**frozen(fields)) for name, fields in stored.items()}


def _to_prior(table: Any = None, **fields: Any) -> Distribution:
    kind = RatioPrior if "relative" in fields else Distribution
    return kind(**fields, table=table and QuantileTable(table[0], Link(*table[1]), *table[2:]))


def frozen(value: object) -> Any:
    """With the tuples that JSON turned into lists."""
    if isinstance(value, dict):
        return {name: frozen(item) for name, item in value.items()}
    return tuple(map(frozen, value)) if isinstance(value, list) else value


def of_option(value: Any) -> Any:
    """An argument of `fit`. Whatever JSON has no type for is a pair of its kind and its contents."""
    if isinstance(value, Adoption):
        value = pd.Series(value._column.values, value._column.periods)
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if learned := learned_in(value):
        return ["learned", of_learned(learned)]
    if isinstance(value, Distribution):
        return ["distribution", _of_prior(value)]
    if isinstance(value, Between | Shock):
        return [type(value).__name__, [of_option(item) for item in vars(value).values()]]
    if isinstance(value, pd.Series):
        figures = pd.to_numeric(value).to_numpy(float, na_value=np.nan).tolist()
        return ["series", [of_labels(value.index), figures]]
    if isinstance(value, Mapping | pd.DataFrame):
        return ["dict", [[of_option(key), of_option(value[key])] for key in value]]
    if pd.api.types.is_list_like(value):
        return ["tuple" if isinstance(value, tuple) else "list", [of_option(item) for item in value]]
    return None if value is pd.NA else label_text(value)


def to_option(stored: Any) -> Any:
    if not isinstance(stored, list):
        return stored
    kind, contents = stored
    readers: dict[str, Any] = {
        "learned": lambda: to_learned(contents),
        "distribution": lambda: _to_prior(**frozen(contents)),
        "Between": lambda: Between(*contents),
        "Shock": lambda: Shock(*map(to_option, contents)),
        "series": lambda: pd.Series(contents[1], to_labels(contents[0])),
        "dict": lambda: {to_option(key): to_option(value) for key, value in contents},
        "tuple": lambda: tuple(map(to_option, contents)),
        "list": lambda: list(map(to_option, contents)),
    }
    return known("kind of argument", kind, readers)()
