"""The saved file: netCDF groups for the arrays, and one JSON attribute for the rest.

docs/saved-files.md has the layout.
"""

import hashlib
import json
import math
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.bayes.beliefs import Belief
from bayesbass.bayes.noise import NOISES
from bayesbass.bayes.priors import Priors
from bayesbass.bayes.sampler import Posterior
from bayesbass.bayes.spec import Spec
from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import Adoption
from bayesbass.data.column import Column
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.files import replacing
from bayesbass.results.groups import sampled

FORMAT = 1
_ATTRIBUTE = "bayesbass"
_INTERVALS = ("start", "end", "adoptions", "before", "rows")


def write(path: str | os.PathLike, kind: str, record: dict[str, Any], groups: dict[str, Any]) -> Path:
    """Save `record` and the xarray datasets in `groups`, whole or not at all."""
    import xarray as xr

    path, tree = Path(path), xr.DataTree.from_dict(groups)
    header = {"format": FORMAT, "kind": kind, "checksum": _checksum(record, groups), "record": record}
    tree.attrs[_ATTRIBUTE] = json.dumps(header)
    try:
        with replacing(path) as draft:
            tree.to_netcdf(draft, engine="h5netcdf")
    except (OSError, ValueError) as error:
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise BayesBassError(
            f"{path}: could not be saved ({cause}). Any earlier file there is unchanged. "
            "Check that the folder exists, can be written to and has room."
        ) from error
    return path


def read(path: str | os.PathLike) -> tuple[str, dict[str, Any], dict[str, Any]]:
    """The kind, the record and the groups of a saved file, read into memory and checked."""
    import xarray as xr

    path = Path(path)
    if not path.is_file():
        raise BayesBassError(f"{path}: there is no such file. Check the path.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            header = json.loads(tree.attrs[_ATTRIBUTE])
            newer = header["format"] > FORMAT
            groups = {node.path[1:]: node.to_dataset().load() for node in tree.subtree if node.has_data}
        whole = newer or header["checksum"] == _checksum(header["record"], groups)
    except Exception as error:  # HDF5 reports damage through many kinds of error
        raise _damaged(path) from error
    if newer:
        raise BayesBassError(
            f"{path}: was saved by a newer bayesbass, in format {header['format']}, and this one reads up to "
            f"format {FORMAT}. Upgrade with: pip install --upgrade bayesbass"
        )
    if not whole:
        raise _damaged(path)
    return header["kind"], header["record"], groups


def _damaged(path: Path) -> BayesBassError:
    return BayesBassError(
        f"{path}: is damaged, or is not a file that bayesbass saved. Restore it from a copy, or fit again."
    )


def _checksum(record: dict[str, Any], groups: dict[str, Any]) -> str:
    """HDF5 does not notice a changed byte among the draws."""
    digest = hashlib.sha256(json.dumps(record).encode())
    for group in sorted(groups):
        for name in sorted(groups[group].data_vars):
            digest.update(f"{group}/{name}".encode() + groups[group][name].to_numpy().astype("<f8").tobytes())
    return digest.hexdigest()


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
    )
    return spec, Posterior(arrays["posterior"], arrays["sample_stats"], tuple(record["faults"]))


def _packed_belief(belief: Belief) -> dict[str, Any]:
    return asdict(belief) | {"high": None if belief.high == math.inf else belief.high}  # JSON has no infinity


def _belief(stored: dict[str, Any]) -> Belief:
    return replace(Belief(**stored), high=math.inf if stored["high"] is None else stored["high"])


def _packed_labels(labels: pd.Index) -> dict[str, Any]:
    if isinstance(labels, pd.PeriodIndex):
        return {"kind": "period", "freq": labels.freqstr, "values": labels.asi8.tolist()}
    if isinstance(labels, pd.DatetimeIndex):
        zone = None if labels.tz is None else str(labels.tz)
        return {"kind": "date", "zone": zone, "unit": labels.unit, "values": labels.asi8.tolist()}
    values = labels.tolist() if labels.dtype.kind in "iuf" else [str(label) for label in labels]
    return {"kind": "plain", "values": values}


def _labels(stored: dict[str, Any]) -> pd.Index:
    if stored["kind"] == "period":
        return pd.PeriodIndex.from_ordinals(stored["values"], freq=stored["freq"])
    if stored["kind"] == "date":
        dates = pd.DatetimeIndex(np.array(stored["values"], f"datetime64[{stored['unit']}]"))
        return dates.tz_localize("UTC").tz_convert(stored["zone"]) if stored["zone"] else dates
    return pd.Index(stored["values"])
