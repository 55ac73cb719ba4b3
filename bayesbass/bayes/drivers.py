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
from bayesbass.errors import BayesBassError, warn

# These two are given as levels and act through their relative changes. The figure is the effect's prior sd.
_LEVELS = {"price": 3.0, "advertising": 1.5}
_FAR_BEYOND = 1.5  # times the strongest push in the data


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

    def plan(self, argument: str, plan: Any, periods: pd.Index) -> Floats:
        """A future plan, checked, as drivers by periods."""
        if plan is None:
            example = ", ".join(f"{name!r}: [...]" for name in self.names)
            raise BayesBassError(
                f"this fit depends on {' and '.join(self.names)}, so a forecast needs their future values. "
                f"Pass {argument}={{{example}}} with a value for each period."
            )
        given = _columns(argument, plan)
        columns = {name.lower(): column for name, column in given.items()}
        if sorted(map(str.lower, given)) != sorted(map(str.lower, self.names)):
            raise BayesBassError(f"{argument} must give exactly {list(self.names)}; got {list(given)}.")
        ordered = [columns[name.lower()] for name in self.names]
        pairs = zip(self.names, ordered, strict=True)
        values = np.array([_aligned(argument, name, column, periods, exact=False) for name, column in pairs])
        if all(map(_repeats, ordered, self.values)) and len(ordered[0]) > len(periods):
            raise BayesBassError(
                f"{argument} begins with the drivers that were fitted, and its first values would be taken "
                f"for {label_text(periods[0])}. Give the future values alone, or label them by period."
            )
        self._warn_of_extremes(argument, values, periods)
        return values

    def describe(self) -> str:
        """How each driver acts, since its name decides that."""
        ways = {"price": "through its relative change", "advertising": "through its relative rise"}
        acts = (f"{name} acts {ways.get(name.lower(), 'as it stands')}" for name in self.names)
        return f"Drivers: {'; '.join(acts)}."

    def _warn_of_extremes(self, argument: str, plan: Floats, periods: pd.Index) -> None:
        for name, planned, seen in zip(self.names, self.pushes(plan), self.pushes(), strict=True):
            index, most = int(np.abs(planned).argmax()), np.abs(seen).max()
            if abs(planned[index]) > _FAR_BEYOND * most:
                what = f"is {planned[index]:g}, and the largest in the data is {most:g}"
                if name.lower() in _LEVELS:
                    what = f"changes by {planned[index]:+.0%}, and the most in the data is {most:.0%}"
                warn(
                    f"{argument}: in {label_text(periods[index])} {name} {what}. Its effect is carried that "
                    "far in a straight line, and may stop sales altogether. Check the figure and its unit."
                )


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


def _is_labelled(column: Any) -> bool:
    return isinstance(column, pd.Series) and not column.index.equals(pd.RangeIndex(len(column)))


def _repeats(column: Any, history: Floats) -> bool:
    """Whether a column without labels begins with `history`."""
    return not _is_labelled(column) and list(column)[: len(history)] == history.tolist()


def _aligned(
    argument: str, name: str, column: Any, periods: pd.Index, exact: bool, rows: Any = slice(None)
) -> Floats:
    """One driver's values in these periods: by label if it has labels, and otherwise in order."""
    if _is_labelled(column):
        by_label = dict(zip(map(label_text, column.index), column, strict=True))
        column = [by_label.get(label_text(label)) for label in periods]
    if np.ndim(column) != 1 or len(column) < len(periods) or (exact and len(column) > len(periods)):
        raise BayesBassError(
            f"{argument}: {name} has {np.size(column)} value{'s' * (np.size(column) != 1)} for "
            f"{len(periods)} periods. Give one for each."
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
