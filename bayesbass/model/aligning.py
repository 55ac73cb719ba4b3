"""A second series that the user gives beside the data, such as a population, on the data's clock."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.adoption import Adoption, column_of
from bayesbass.errors import BayesBassError, got
from bayesbass.model.parts import Request


def is_series(given: Any) -> bool:
    return isinstance(given, Mapping | Adoption | pd.Series | list | tuple | np.ndarray)


def timed(argument: str, request: Request) -> tuple[Floats, Floats]:
    """The ends of its periods and its figures, less any blanks. Without labels it runs beside the rows."""
    given, calendar = request.options[argument], column_of(request.data).calendar
    if isinstance(given, Adoption):
        column = column_of(given)
        given = pd.Series(column.values, column.periods)
    if not is_series(given) or (not isinstance(given, Mapping) and np.ndim(given) != 1):
        raise BayesBassError(f"{argument} must be a series with a figure by period; got {got(given)}.")
    series = pd.Series(given)
    values = pd.to_numeric(series, errors="coerce").to_numpy(float, na_value=np.nan)
    if not series.index.equals(pd.RangeIndex(len(series))):
        positions = np.array(
            [calendar.position(label, f"each label of {argument}", True) for label in series.index]
        )
    elif len(series) < len(request.data):
        raise BayesBassError(
            f"{argument} has {len(series)} figures and no labels, for {len(request.data)} periods. "
            "Give one for each period, with NaN for a blank, or label them."
        )
    else:
        extra = np.arange(1, len(series) - len(request.data) + 1)
        positions = np.append(calendar.positions, calendar.positions[-1] + extra)
    bad = (values < 0) | np.isinf(values) | (np.isnan(values) & series.notna().to_numpy())
    if bad.any():
        raise BayesBassError(
            f"{argument}: {got(series.iloc[bad.argmax()])} at {series.index[bad.argmax()]} is not a number "
            "from 0 up. Correct it, or leave it blank."
        )
    if len(set(positions)) < len(positions):
        raise BayesBassError(
            f"{argument} has several figures for one of the data's periods. Keep one of each."
        )
    known = [index for index in np.argsort(positions) if not np.isnan(values[index])]
    return positions[known] - request.seen.origin, values[known]


def at_ends(dated: Sequence[Any], ends: Floats) -> Floats:
    """The figure of the period that ends at each of `ends`, or 0 where there is none.

    `dated` holds the periods' ends and their figures, as `timed` gives them.
    """
    times, values = dated
    found = dict(zip(np.round(times, 3).tolist(), values, strict=True))
    return np.array([found.get(end, 0.0) for end in np.round(ends, 3).tolist()])
