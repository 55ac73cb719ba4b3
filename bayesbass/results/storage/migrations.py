"""Brings the records of earlier formats to the present one."""

from typing import Any

Record = dict[str, Any]
# How format 1's warnings began, which was all that marked their kind.
_KINDS = {"The chains did not converge": "unconverged", "The data does not yet determine": "undetermined"}


def migrated(
    version: int, kind: str, record: Record, groups: dict[str, Any]
) -> tuple[Record, dict[str, Any]]:
    if version > 1:
        return record, groups
    if kind == "fit":
        record = _fit(record, groups["posterior"])
    elif kind == "prior":
        record = {"learned": _learned(record["lesson"]), "taught_by": record["taught_by"]}
    else:
        for index, member in enumerate(record["members"]):
            member["fit"] = _fit(member["fit"], groups[f"fit{index}/posterior"])
        if pool := record["pool"]:
            priors = [_priors(one) for one in pool["priors"]]
            record["pool"] = pool | {"priors": priors, "centring": None, "learned": _learned(pool["lesson"])}
    # The sampler's coordinates of that format follow from the parameters, and mean nothing to today's model.
    return record, {
        path: one.drop_vars(["m_raw", "others_raw"], errors="ignore") for path, one in groups.items()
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
    return kept | {
        "distributions": _priors(lesson["beliefs"]),
        "share": lesson["share"] and _prior(lesson["share"]),
    }


def _priors(beliefs: Record) -> Record:
    """In the order in which they are shown."""
    names = [name for name in ("p", "q", "m") if name in beliefs]
    return {name: _prior(beliefs[name]) for name in (*names, *beliefs)}


def _prior(belief: Record) -> Record:
    return {name: value for name, value in belief.items() if value is not None}
