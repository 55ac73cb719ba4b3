"""Options that name other columns of the data's file, and the plan for a forecast."""

import json
import math
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import pandas as pd

import bayesbass as bb
from bayesbass.cli.wording import flag
from bayesbass.errors import collected, suggestion
from bayesbass.io.grid import ReadOptions
from bayesbass.io.tables import Contents

_LAYOUT = ("period", "sheet", "dayfirst", "decimal", "encoding")


def from_columns(arguments: Namespace) -> dict[str, Any]:
    """The arguments of `fit` that are series."""
    options: dict[str, Any] = {}
    for name in ("drivers", "market_drivers", "sales_drivers"):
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
    return source and columns_of(
        source, arguments if arguments.plan is None else Namespace(), names, "the plan"
    )


def by_period(option: str, given: Sequence[str] | None) -> dict[str, float] | None:
    """From entries such as 2027=150."""
    figures = {}
    for entry in given or ():
        period, _, figure = entry.rpartition("=")
        if not period or not math.isfinite(number := _number(figure)) or period in figures:
            raise bb.BayesBassError(
                f"{option} takes each period or year once, with its figure, such as 2027=150; got {entry!r}."
            )
        figures[period] = number
    return figures or None


def price_of(given: Sequence[str] | None) -> Any:
    """One price, one for each period of the forecast, or prices by period, year or series."""
    if not given or any("=" in entry for entry in given):
        return by_period("--price", given)
    if not all(map(math.isfinite, prices := [_number(entry) for entry in given])):
        raise bb.BayesBassError(
            f"--price takes numbers, such as 299 or 2027=299 2028=279; got {' '.join(given)!r}."
        )
    return prices[0] if len(prices) == 1 else prices


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def parsed(option: str, text: str, example: str) -> Any:
    try:
        return json.loads(text)
    except ValueError as error:
        raise bb.BayesBassError(f"{option} is not JSON ({error}). Write it like '{example}'.") from error


def _own(arguments: Namespace, option: str, names: Sequence[str]) -> dict[str, pd.Series]:
    if arguments.file is None or any(getattr(arguments, one, None) for one in ("every", "all", "pool")):
        raise bb.BayesBassError(
            f"{flag(option)} names a column of a file of one product, in its own periods. "
            "Drop --example, --every, --all and --pool."
        )
    return columns_of(arguments.file, arguments, names, flag(option))


def columns_of(source: Any, arguments: Namespace, names: Sequence[str], purpose: str) -> dict[str, pd.Series]:
    """As they are written: unlike sales, they may be negative and have no launch."""
    layout = {name: getattr(arguments, name, None) for name in _LAYOUT}
    with collected():
        contents = Contents(source, ReadOptions(cumulative=False, trim=False, **layout))
        for name in names:
            _check_column(contents, name, purpose)
        columns = {name: contents.one(name) for name in names}
    return {name: pd.Series(column.values, column.periods) for name, column in columns.items()}


def _check_column(contents: Contents, name: str, purpose: str) -> None:
    """The reader's own refusal would advise --value, which chooses the sales."""
    known = [product.name for product in contents.all() if product.name]
    try:
        found = len(contents.all(name))
    except bb.BayesBassError:
        found = 0
    if found != 1:
        fault = "several columns are" if found else "there is no column"
        listed = ", ".join(map(repr, known[:20])) or "no named columns"
        raise bb.BayesBassError(
            f"{contents.where}: {fault} called {name!r}, for {purpose}. It has {listed}. Name one of those, "
            f"or add the column.{suggestion(name, known)}"
        )
