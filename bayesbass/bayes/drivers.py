"""Price, advertising and anything else that makes a diffusion's clock run fast or slow.

This is the generalized Bass model: a period moves the curve on by 1 plus each driver times its effect.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.bayes.beliefs import Belief, around_zero
from bayesbass.data.calendar import label_text
from bayesbass.errors import BayesBassError

# These two are given as levels and act through their relative changes. The figure is the effect's prior sd.
_LEVELS = {"price": 3.0, "advertising": 1.5}


@dataclass(frozen=True)
class Drivers:
    names: tuple[str, ...]
    values: Floats  # drivers by periods, as the user gave them

    @property
    def effects(self) -> list[str]:
        """The names of the parameters."""
        return [re.sub(r"\W+", "_", name.lower()).strip("_") + "_effect" for name in self.names]

    def pushes(self, plan: Floats | None = None) -> Floats:
        """What each effect is multiplied by, in the data's periods or in those of a later plan."""
        values = self.values if plan is None else np.hstack([self.values[:, -1:], plan])
        pushes = values.copy()
        for push, level, name in zip(pushes, values, map(str.lower, self.names), strict=True):
            if name in _LEVELS:
                change = np.append(0.0, level[1:] / level[:-1] - 1)
                push[:] = np.maximum(change, 0) if name == "advertising" else change
        return pushes if plan is None else pushes[:, 1:]

    def beliefs(self) -> dict[str, Belief]:
        """By default a driver at its strongest may well double the pace, or stop it."""
        strongest = np.abs(self.pushes()).max(axis=1)
        return {
            effect: around_zero(_LEVELS.get(name.lower()) or 1.5 / size)
            for effect, name, size in zip(self.effects, self.names, strongest, strict=True)
        }

    def plan(self, plan: Any, periods: pd.Index) -> Floats:
        """A future plan, checked, as drivers by periods."""
        if plan is None:
            raise BayesBassError(
                f"this fit depends on {' and '.join(self.names)}, so a forecast needs their future values. "
                f"Call forecast(horizon, plan={{{self.names[0]!r}: [...]}}) with a value for each period."
            )
        columns = _columns("plan", plan)
        if set(columns) != set(self.names):
            raise BayesBassError(f"plan must give exactly {list(self.names)}; got {list(columns)}.")
        return np.array([_aligned("plan", name, columns[name], periods, exact=False) for name in self.names])


def drivers_of(given: Any, periods: pd.Index, rows: np.ndarray) -> Drivers:
    """The user's drivers in the `rows` that are fitted, out of the data's `periods`."""
    columns = _columns("drivers", given)
    values = [
        _aligned("drivers", name, column, periods, exact=True, rows=rows) for name, column in columns.items()
    ]
    drivers = Drivers(tuple(columns), np.array(values))
    if len(set(drivers.effects)) < len(columns):
        raise BayesBassError(f"drivers: the names {list(columns)} are too much alike. Rename one.")
    for name, push in zip(drivers.names, drivers.pushes(), strict=True):
        if np.ptp(push) == 0:
            never = "never rises" if name.lower() == "advertising" else "never changes"
            raise BayesBassError(f"drivers: {name} {never}, so its effect cannot be learned. Leave it out.")
    return drivers


def speed(xp: Namespace, effects: list[Tensor], pushes: Tensor) -> Tensor:
    """How far the clock runs in each period. Time cannot run backwards, so it bends smoothly above 0."""
    pace = 1 + sum(effect * pushes[index] for index, effect in enumerate(effects))
    return (pace + xp.sqrt(pace * pace + 4e-4)) / 2


def _columns(argument: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping | pd.DataFrame) or not len(list(given)):
        raise BayesBassError(
            f"{argument} must be a DataFrame or a dict with a column for each driver, such as "
            f"{{'price': [...]}}; got {type(given).__name__}."
        )
    return {str(name): given[name] for name in given}


def _aligned(
    argument: str, name: str, column: Any, periods: pd.Index, exact: bool, rows: Any = slice(None)
) -> Floats:
    """One driver's values in these periods: by label if it has labels, and otherwise in order."""
    if isinstance(column, pd.Series) and not column.index.equals(pd.RangeIndex(len(column))):
        by_label = dict(zip(map(label_text, column.index), column, strict=True))
        column = [by_label.get(label_text(label)) for label in periods]
    if np.ndim(column) != 1 or len(column) < len(periods) or (exact and len(column) > len(periods)):
        raise BayesBassError(
            f"{argument}: {name} has {np.size(column)} values for {len(periods)} periods. Give one for each."
        )
    cells = pd.Series(list(column)[: len(periods)])
    values, labels = (
        pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)[rows],
        periods[rows],
    )
    for index in np.flatnonzero(~np.isfinite(values)):
        raise BayesBassError(
            f"{argument}: {name} has no number for {label_text(labels[index])}. Give one for every period."
        )
    for index in np.flatnonzero((values <= 0) & (name.lower() in _LEVELS)):
        raise BayesBassError(
            f"{argument}: {name} is {values[index]:g} in {label_text(labels[index])}, but it acts through "
            "its relative change and must be positive. Under another name, a driver is used as it stands."
        )
    return values
