"""Figures that the user gives beside a series, such as prices or a population, lined up with its periods."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.adoption import Adoption, column_of
from bayesbass.errors import BayesBassError, got
from bayesbass.io.series.coarsening import span_of
from bayesbass.periods.calendar import Calendar, label_text


class Figures(NamedTuple):
    """In order of time, less any blanks. One for a year among quarters covers several periods."""

    first: Floats  # when the first period that each covers ends
    times: Floats  # and when the last does
    values: Floats

    def at(self, ends: Floats) -> Floats:
        """The figure that covers each of these periods, or NaN."""
        rows = np.searchsorted(self.times, ends - 1e-3)
        inside = np.append(self.first, np.inf)[rows] <= ends + 1e-3
        return np.where(inside, np.append(self.values, np.nan)[rows], np.nan)


def is_series(given: Any) -> bool:
    return isinstance(given, Mapping | Adoption | pd.Series | pd.Index | list | tuple | range | np.ndarray)


def is_labelled(given: Any) -> bool:
    if isinstance(given, pd.Series):
        return not given.index.equals(pd.RangeIndex(len(given)))
    return isinstance(given, Mapping) or (
        isinstance(given, Adoption) and column_of(given).periods is not None
    )


def figures_of(
    argument: str,
    given: Any,
    calendar: Calendar,
    beside: Floats,
    origin: float,
    least: float = -np.inf,
    exact: bool = False,
) -> Figures:
    """With time 0 at the position `origin`.

    Figures without labels run `beside` these positions, and unless they must be `exact`, on past them.
    """
    labelled = is_labelled(given)
    if isinstance(given, Adoption):
        given = pd.Series(column_of(given).values, column_of(given).periods)
    if not is_series(given) or (not labelled and np.ndim(given) != 1):
        raise BayesBassError(f"{argument} must be a series with a figure by period; got {got(given)}.")
    series = pd.Series(given if labelled else list(given))
    if labelled:
        first, last = _spans(argument, series.index, calendar, beside)
    elif len(series) < len(beside) or (exact and len(series) > len(beside)):
        raise BayesBassError(
            f"{argument} has {len(series)} value{'s' if len(series) != 1 else ''} for {len(beside)} periods, "
            "and no labels. Give one for each period, or label them by period."
        )
    else:
        first = last = np.append(beside, beside[-1] + np.arange(1, len(series) - len(beside) + 1))
    values = pd.to_numeric(series, errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := (values < least) | np.isinf(values) | (np.isnan(values) & series.notna().to_numpy())).any():
        place = series.index[bad.argmax()] if labelled else calendar.labels(last[bad])[0]
        limit = f" from {least:g} up" if least > -np.inf else ""
        raise BayesBassError(
            f"{argument} has no number{limit} for {label_text(place)}; got {got(series.iloc[bad.argmax()])}. "
            "Correct it."
        )
    rows = [row for row in np.argsort(last) if np.isfinite(values[row] + last[row])]
    if (first[rows][1:] <= last[rows][:-1]).any():
        raise BayesBassError(
            f"{argument} has several figures for one of the data's periods. Keep one of each."
        )
    return Figures(first[rows] - origin, last[rows] - origin, values[rows])


def _spans(argument: str, labels: pd.Index, calendar: Calendar, beside: Floats) -> Floats:
    """The first and last position of each label. Text that the calendar has yet to reach has NaN."""
    own = dict(zip(map(label_text, calendar.labels(beside)), beside, strict=True))
    spans = np.full((2, len(labels)), np.nan)
    for index, label in enumerate(labels):
        if (position := own.get(label_text(label))) is not None:
            spans[:, index] = position
        else:
            with suppress(*[BayesBassError] * (calendar.step is None)):
                spans[:, index] = span_of(calendar, label, f"each label of {argument}")
    return spans
