"""Options that name other columns of the data's file, and the plan for a forecast."""

import json
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import pandas as pd

import bayesbass as bb
from bayesbass.errors import collected
from bayesbass.io.grid import Options
from bayesbass.io.tables import Contents

_LAYOUT = ("period", "sheet", "dayfirst", "decimal", "encoding")


def from_columns(arguments: Namespace) -> dict[str, Any]:
    """The arguments of `fit` that are series."""
    options: dict[str, Any] = {}
    for name in ("drivers", "market_drivers"):
        if names := getattr(arguments, name):
            options[name] = _own(arguments, name, names)
    for name in ("owners", "additions", "population"):
        if isinstance(column := getattr(arguments, name), str):
            options[name] = _own(arguments, name, [column])[column]
    return options


def plan_of(arguments: Namespace, names: Sequence[str]) -> Any:
    """From JSON or a file. Without either, the data's file may have the drivers' future rows."""
    source = arguments.plan or (getattr(arguments, "file", None) if names else None)
    if str(source).lstrip().startswith("{"):
        return parsed("--plan", str(source), '{"price": [9, 9, 8]}')
    if source is not None and not names:
        raise bb.BayesBassError("--plan FILE gives future drivers, and this fit has none. Drop it.")
    return source and _columns(source, arguments if arguments.plan is None else Namespace(), names)


def parsed(option: str, text: str, example: str) -> Any:
    try:
        return json.loads(text)
    except ValueError as error:
        raise bb.BayesBassError(f"{option} is not JSON ({error}). Write it like '{example}'.") from error


def _own(arguments: Namespace, option: str, names: Sequence[str]) -> dict[str, pd.Series]:
    if arguments.file is None or arguments.every or arguments.all or arguments.pool:
        raise bb.BayesBassError(
            f"--{option.replace('_', '-')} names a column of a file of one product, in its own periods. "
            "Drop --example, --every, --all and --pool."
        )
    return _columns(arguments.file, arguments, names)


def _columns(source: Any, arguments: Namespace, names: Sequence[str]) -> dict[str, pd.Series]:
    """As they are written: unlike sales, they may be negative and have no launch."""
    layout = {name: getattr(arguments, name, None) for name in _LAYOUT}
    with collected():
        contents = Contents(source, Options(cumulative=False, trim=False, **layout))
        columns = {name: contents.one(name) for name in names}
    return {name: pd.Series(column.values, column.periods) for name, column in columns.items()}
