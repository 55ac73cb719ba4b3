"""From the command line's terms to the library's, and back: columns, plans, new figures and remedies."""

import json
import math
import re
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

import bayesbass as bb
from bayesbass.data.aligning import read_new
from bayesbass.data.reading import short_name
from bayesbass.errors import Topic, collected, ignoring, suggestion, warn
from bayesbass.io.grid import ReadOptions
from bayesbass.io.sources import Contents
from bayesbass.model.specification import reading_for
from bayesbass.results.forecasts.many import have_a_sum
from bayesbass.results.forecasts.projection import usual_horizon

_SWITCHES = "cumulative|dayfirst|seasonality|renewal|trim"
_PHRASES = {
    r"value=, as in read\(\.\.\., value=(.*)\), or get them all from read_all": r"--value \1, or use --all",
    r"\b(churn|lifetime)=(?:0.05 or )?\(([\d.]+), ([\d.]+)\)": r"--\1 \2 \3",
    r"pool=False": "--all in place of --pool",
    r"use load_dataset": "use --example",
    r"\bm=\(low, high\)": "--m LOW HIGH",
    rf"\b({_SWITCHES})=True": r"--\1",
    rf"\b({_SWITCHES})=False": r"--no-\1",
    r"\bshocks=(?!\[)": "--shock",
    r"\b(launch=) to fit\b": r"\1",
    r" to read(?= for the first)| to read,(?= to )| to read(?= if )": "",
}
_OPTIONS = (
    "m|value|period|sheet|decimal|encoding|every|curve|noise|population|launch|installed|workers|product|learn|"
    "priors|until|plan|drivers|market_drivers|sales_drivers|churn|additions|lifetime|owners|repeat|observed|"
    f"sold_out|exclude|horizon|draws|estimators|price|target|earlier|{_SWITCHES}"
)
# What follows the sign is a value, unless it is a space or the punctuation of the sentence.
_KEYWORD = re.compile(rf"(?<![^ ])({_OPTIONS})=(?=([^\s.,;:)]|\.\d)?)")

_LAYOUT = ("period", "sheet", "dayfirst", "decimal", "encoding")

_DRIVERS = ("drivers", "market_drivers", "sales_drivers")


def as_options(message: str) -> str:
    """`message`, with ``--value`` where it says ``value=``."""
    for phrase, replacement in _PHRASES.items():
        message = re.sub(phrase, replacement, message)
    return _KEYWORD.sub(lambda found: flag(found[1]) + (" " if found[2] else ""), message)


def flag(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"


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
    if arguments.file is None or any(getattr(arguments, option, None) for option in ("every", "all", "pool")):
        raise bb.BayesBassError(
            f"{flag(option)} names a column of a file of one product, in its own periods. "
            "Drop --example, --every, --all and --pool."
        )
    return columns_of(arguments.file, arguments, names, flag(option))


def columns_of(
    source: object, arguments: Namespace, names: Sequence[str], purpose: str
) -> dict[str, pd.Series]:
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


def new_figures(old: bb.Fit | bb.Fits, file: Any, reading: dict[str, Any]) -> Any:
    """The export's figures as they are written; for many series, by name."""
    members = list(old.values()) if isinstance(old, bb.Fits) else [old]
    with reading_for(members[0]._state.spec.options), ignoring(Topic.KIND, Topic.LAUNCH):
        if isinstance(old, bb.Fit):
            column = read_new(file, old.data.name, old.data._column.calendar, **reading)
            return replace(column, name=None)  # any doubt about that has been raised
        contents = Contents(file, ReadOptions(**reading), apart=True)
        products = contents.all(reading.get("value"))
        measures = {product.measure for product in products if product.measure}
        return {
            short_name(product, measures): replace(contents.column(product), name=None)
            for product in products
        }


def own_drivers(old: bb.Fit, arguments: Namespace) -> dict[str, Any]:
    """The export's columns of the drivers that the fit already has, where no option names others."""
    options = old._state.spec.options
    return {
        kind: columns_of(arguments.file, arguments, [*map(str, options[kind])], f"the fit's {kind}")
        for kind in _DRIVERS
        if options.given(kind) and not getattr(arguments, kind)
    }


def earlier_forecast(old: Any, new: Any, arguments: Namespace) -> bb.Forecast | None:
    """The old fit's forecast, as far as any table or report of the new one reaches."""
    if isinstance(new, bb.Fits) and not have_a_sum({name: fit._state for name, fit in new.items()}):
        return None
    try:
        with collected():  # whatever it has to say was said when the old fit was new
            fits = list(new.values()) if isinstance(new, bb.Fits) else [new]
            if drivers := fits[0]._state.spec.model.plan_keys:
                plan = columns_of(arguments.file, arguments, drivers, "the fit's drivers")
                return old.forecast(
                    plan=plan, until=min(driver.dropna().index[-1] for driver in plan.values())
                )
            asked = arguments.horizon or 5
            if arguments.until is not None:
                asked = len(new.forecast(until=arguments.until).periods)
            # By default a report looks the usual horizon ahead, and on to the end of next year.
            longest = max((fit._state.spec for fit in fits), key=lambda spec: spec.now)
            years = 2 * round(longest.calendar.per_year or 0)
            since = len(old.forecast(until=new.forecast(1).periods[0]).periods) - 1
            return old.forecast(since + max(asked, usual_horizon(longest) + 1 + years))
    except bb.BayesBassError as error:
        warn(f"The old fit gives no forecast to compare with: {error} Or pass earlier= a saved forecast.")
        return None
