"""The series that `fit_many` was given, and what was said of each one's market."""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesbass.data.adoption import Adoption, as_adoption
from bayesbass.data.grid import Options
from bayesbass.data.reading import Products, products_in
from bayesbass.errors import BayesBassError, positive, suggestion, warn


def named_series(
    data: Any, value: Any, cumulative: bool | None
) -> tuple[dict[str, Adoption], dict[str, str]]:
    """The series by name, and the reason for each that cannot be used."""
    if isinstance(data, pd.DataFrame | str | os.PathLike):
        data, cumulative = products_in(data, Options(value), cumulative), None
    elif value is not None:
        raise BayesBassError("value= names a column of a file or a DataFrame, and data is neither. Drop it.")
    if not isinstance(data, Mapping) or len({str(name) for name in data}) != len(data) or not data:
        raise BayesBassError(
            "data must be a dict of series under distinct names, a DataFrame or a file's path; got "
            f"{'an empty dict' if isinstance(data, Mapping) and not data else type(data).__name__}."
        )
    series: dict[str, Adoption] = {}
    failed: dict[str, str] = {}
    if isinstance(data, Products):
        failed |= {name: reason for name, reason in data.skipped.items() if name not in data}
        if len(data.measures) > 1:
            warn(
                f"the table gives each product {' and '.join(data.measures)}, and every one of those is "
                f"fitted as sales. Choose one, as in value={data.measures[0]!r}."
            )
    for name, values in data.items():
        try:
            series[str(name)] = as_adoption(values, cumulative)._named(str(name))
        except BayesBassError as error:
            failed[str(name)] = str(error)
    return series, failed


def markets_of(
    m: Any, population: Any, series: Mapping[str, Adoption], failed: Mapping[str, str]
) -> dict[str, dict[str, Any]]:
    """Each series' `m` and `population`, as keywords of `fit`."""
    sizes, populations = _by_name(m, series), _by_name(population, series)
    for name in sizes.keys() - series.keys() - failed.keys():
        raise BayesBassError(f"m names {name!r}, which is not among the series.{suggestion(name, series)}")
    for name in series if population is not None else ():
        if name not in populations:
            raise BayesBassError(f"population has no figure for {name}. Give one for every series, or none.")
        populations[name] = positive(
            f"the population of {name}", populations[name], "the number who could adopt"
        )
    return {name: {"m": sizes.get(name), "population": populations.get(name)} for name in series}


def _by_name(given: Any, series: Mapping[str, Adoption]) -> dict[str, Any]:
    if isinstance(given, Mapping | pd.Series):
        return {str(name): value for name, value in given.items()}
    return dict.fromkeys(series, given)
