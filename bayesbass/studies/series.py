"""A study's real series, and the places at which they are cut."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayesbass.data.adoption import Adoption, Data, as_adoption, as_level, as_stock
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, collected, warn, whole_number
from bayesbass.model.specification import is_level, options_in, reading_for

Many: TypeAlias = Data | Mapping[Any, Data]
Cuts: TypeAlias = int | Sequence[int] | None

_FEWEST, _USUAL_FIRST, _MOST_CUTS = 3, 5, 20


def cut_series(
    data: Many,
    cumulative: bool | None,
    argument: str,
    cuts: Cuts,
    spare: int,
    options: Mapping[str, Any] | None = None,
) -> tuple[dict[str, tuple[Adoption, list[int]]], list[str]]:
    """Each series by name, with the lengths at which to fit it; and why any were skipped.

    A length counts periods with a figure, from the first adoption on. `spare` of them must be left after it.
    """
    _wanted(argument, cuts)
    many = isinstance(data, Mapping) and not all(map(np.isscalar, data.values()))
    named: Any = data if many else {None: data}
    found, skipped, asked = {}, [], options_in(options or {})
    notes: list[str] = []
    for name, values in named.items():
        try:
            with collected(notes.append), reading_for(asked):
                series = as_adoption(values, cumulative)
            if asked.subscribers and series._column.cumulative:
                series = as_stock(series)
            elif is_level(series, asked):
                series = as_level(series)
            label = str(name) if many else series.name or "data"
            if label in found:
                raise BayesBassError("another series has the same name. Rename one.")
            found[label] = series, lengths_of(series, argument, cuts, spare)
        except BayesBassError as error:
            if not many:
                raise
            skipped.append(f"{name} was skipped: {error}")
    if not found:
        raise BayesBassError(f"no series is left. {skipped[0]}")
    for message in dict.fromkeys([*notes, *skipped]):  # series without names may all raise the same note
        warn(message)
    return found, skipped


def _wanted(argument: str, cuts: Cuts) -> list[int]:
    given = [] if cuts is None else np.ravel(cuts).tolist()
    if cuts is not None and not given:
        raise BayesBassError(f"{argument} is empty. Give numbers of periods, such as range(6, 12).")
    return sorted({whole_number(f"each of {argument}", cut, _FEWEST) for cut in given})


def lengths_of(series: Adoption, argument: str, cuts: Cuts, spare: int) -> list[int]:
    wanted, last = _wanted(argument, cuts), len(Observed.of(series._column)) - spare
    least = min(wanted, default=_FEWEST)
    if last < least:
        remedy = (
            f"Lower {argument}, which count periods and are not labels" if wanted else "Wait for more data"
        )
        raise BayesBassError(
            f"{series.name or 'data'} has {last + spare} periods from its first adoption on, and "
            f"{least + spare} are needed. {remedy}."
        )
    if wanted:
        return [length for length in wanted if length <= last]
    # A long series says little in its first few periods, and fitting at every length would repeat itself.
    first = max(_FEWEST, min(_USUAL_FIRST, last - 1), last // 4)
    return np.unique(np.linspace(first, last, _MOST_CUTS).round().astype(int)).tolist()


def rows_of(series: Adoption, length: int | None) -> int:
    """How many rows it had after `length` periods with a figure, counted from the first adoption."""
    return len(series) if length is None else int(Observed.of(series._column).rows[length - 1]) + 1


def labels_of(
    table: pd.DataFrame, lengths: pd.Series, found: Mapping[str, tuple[Adoption, Any]]
) -> pd.Series:
    """For each row of `table`, its series' own label of the period that completes that length."""
    parts = []
    for name, own in lengths.groupby(table["series"]):
        series, _ = found[str(name)]
        parts.append(pd.Series(series.periods[Observed.of(series._column).rows[own - 1]], own.index))
    return pd.concat(parts).sort_index()


def subject(table: pd.DataFrame) -> str:
    """The series' name, or how many there are."""
    names = table["series"].unique()
    return str(names[0]) if len(names) == 1 else f"{len(names):,} series"
