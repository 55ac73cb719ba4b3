"""Price, advertising and anything else that makes a diffusion's clock run fast or slow.

This is the generalized Bass model: a period moves the curve on by 1 plus each covariate times its effect.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, warn
from bayesbass.model.parts import Component, Request
from bayesbass.model.step import Values, When
from bayesbass.periods.calendar import label_text
from bayesbass.priors.distributions import Parameter, around_zero

# These two are given as levels and act through their relative changes. The figure is the effect's prior sd.
LEVELS = {"price": 3.0, "advertising": 1.5}
_WAYS = {"price": "through its relative change", "advertising": "through its relative rise"}
_FAR_BEYOND = 1.5  # times the largest covariate in the data


@dataclass(frozen=True)
class Drivers(Component):
    names: tuple[str, ...]
    values: tuple[tuple[float, ...], ...]  # drivers by periods from time 0 on, as the user gave them

    name, keywords, needs_plan, title = "drivers", ("drivers",), True, "Drivers"

    @classmethod
    def requested(cls, request: Request) -> Request:
        if request.options.get(cls.name) is None:
            return request
        if not request.seen.regular:
            raise BayesBassError(f"{cls.name} need evenly spaced periods with none missing. Fill the gaps.")
        columns, periods = _columns(cls.name, request.options[cls.name]), request.data.periods
        values = (
            _aligned(cls.name, name, column, periods, True, request.seen.rows)
            for name, column in columns.items()
        )
        drivers = cls(tuple(columns), tuple(tuple(row.tolist()) for row in values))
        if len(set(map(key_of, columns))) < len(columns):
            raise BayesBassError(f"{cls.name}: the names {list(columns)} are too much alike. Rename one.")
        for name, covariate in zip(columns, drivers.covariates, strict=True):
            if np.ptp(covariate) == 0:
                never = "never rises" if "rise" in drivers.acts(name) else "never changes"
                raise BayesBassError(
                    f"{cls.name}: {name} {never}, so its effect cannot be learned. Leave it out."
                )
        # A driver's name decides how it acts, so the fit says how.
        acts = (f"{name} acts {drivers.acts(name)}" for name in columns)
        return request.adding(drivers, f"{cls.name.replace('_', ' ').capitalize()}: {'; '.join(acts)}.")

    def acts(self, name: str) -> str:
        return _WAYS.get(name.lower(), "as it stands")

    @property
    def planned_names(self) -> tuple[str, ...]:
        return self.names

    @classmethod
    def aligned(cls, members: Sequence[Self | None]) -> list[Self]:
        names = {key_of(name): name for member in filter(None, members) for name in member.names}
        aligned = []
        for member in members:
            own = dict(zip(map(key_of, member.names), member.values, strict=True)) if member else {}
            constant = (1.0,) * (len(member.values[0]) if member else 1)
            aligned.append(cls(tuple(names.values()), tuple(own.get(key, constant) for key in names)))
        return aligned

    @property
    def structure(self) -> tuple[Any, ...]:
        return (len(self.names),)

    @cached_property
    def covariates(self) -> Floats:
        """What each effect is multiplied by, as drivers by periods."""
        covariates = np.array(self.values)
        for row, name in zip(covariates, map(str.lower, self.names), strict=True):
            if name in LEVELS:
                change = np.append(0.0, row[1:] / row[:-1] - 1)
                row[:] = np.maximum(change, 0) if name == "advertising" else change
        return covariates

    def parameters(self, seen: Observed) -> list[Parameter]:
        """By default a driver at its strongest may well double the pace, or stop it."""
        sds = (
            LEVELS.get(name.lower()) or 1.5 / np.abs(row).max()
            for name, row in zip(self.names, self.covariates, strict=True)
        )
        return [
            Parameter(f"{key_of(name)}_effect", prior, spread=prior.scale / 3, least=-np.inf)
            for name, prior in zip(self.names, map(around_zero, sds), strict=True)
        ]

    def columns(self, when: When) -> dict[str, Floats]:
        periods = np.minimum(when.start, self.covariates.shape[1] - 1).astype(int)
        return {
            f"{key_of(name)}_covariate": row[periods]
            for name, row in zip(self.names, self.covariates, strict=True)
        }

    def constants(self, seen: Observed) -> dict[str, float]:
        return {"has_drivers": float(np.ptp(self.covariates, axis=1).any())}

    def pace(self, xp: Namespace, values: Values) -> Tensor | None:
        pace = 1 + sum(
            values[f"{key}_effect"] * values[f"{key}_covariate"] for key in map(key_of, self.names)
        )
        # Time cannot run backwards, so this is a smooth maximum of the pace and 0.
        return (pace + xp.sqrt(pace * pace + 4e-4 * values["has_drivers"])) / 2

    def planned(self, plan: Any, periods: pd.Index, argument: str, known: Sequence[str]) -> Self:
        names = list({name.lower(): name for name in known}.values())
        if plan is None:
            example = ", ".join(f"{name!r}: [...]" for name in names)
            raise BayesBassError(
                f"this fit depends on {' and '.join(names)}, so a forecast needs their future values. "
                f"Pass {argument}={{{example}}} with a value for each period."
            )
        given = _columns(argument, plan)
        columns = {name.lower(): column for name, column in given.items()}
        if sorted(map(str.lower, given)) != sorted(map(str.lower, names)):
            raise BayesBassError(f"{argument} must give exactly {names}; got {list(given)}.")
        ordered = [columns[name.lower()] for name in self.names]
        values = tuple(
            (*past, *_aligned(argument, name, column, periods, exact=False))
            for name, past, column in zip(self.names, self.values, ordered, strict=True)
        )
        if all(map(_repeats, ordered, self.values)) and len(ordered[0]) > len(periods):
            raise BayesBassError(
                f"{argument} begins with the drivers that were fitted, and its first values would be taken "
                f"for {label_text(periods[0])}. Give the future values alone, or label them by period."
            )
        planned = replace(self, values=values)
        for name, ahead, seen in zip(
            self.names, planned.covariates[:, -len(periods) :], self.covariates, strict=True
        ):
            if found := self.beyond(name, ahead, seen):
                index, what = found
                warn(
                    f"{argument}: in {label_text(periods[index])} {name} {what}. Its effect is carried that "
                    "far in a straight line, and may stop sales altogether. Check the figure and its unit."
                )
        return planned

    def beyond(self, name: str, ahead: Floats, seen: Floats) -> tuple[int, str] | None:
        """The future period whose covariate is far beyond those that were fitted, and how."""
        index, most = int(np.abs(ahead).argmax()), np.abs(seen).max()
        if abs(ahead[index]) <= _FAR_BEYOND * most:
            return None
        if name.lower() in LEVELS:
            return index, f"changes by {ahead[index]:+.0%}, and the most in the data is {most:.0%}"
        return index, f"is {ahead[index]:g}, and the largest in the data is {most:g}"


def key_of(name: str) -> str:
    return re.sub(r"\W+", "_", name.lower()).strip("_")


def _columns(argument: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping | pd.DataFrame) or not len(list(given)):
        raise BayesBassError(
            f"{argument} must be a DataFrame or a dict with a column for each driver, such as "
            f"{{'price': [...]}}; got {type(given).__name__}."
        )
    return {str(name): given[name] for name in given}


def _is_labelled(column: Any) -> bool:
    return isinstance(column, pd.Series) and not column.index.equals(pd.RangeIndex(len(column)))


def _repeats(column: Any, history: tuple[float, ...]) -> bool:
    """Whether a column without labels begins with `history`."""
    return not _is_labelled(column) and list(column)[: len(history)] == list(history)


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
    if len(missing := labels[~np.isfinite(values)]):
        raise BayesBassError(
            f"{argument}: {name} has no number for {label_text(missing[0])}. Give one for every period."
        )
    if name.lower() in LEVELS and (values <= 0).any():
        index = int(np.argmax(values <= 0))
        raise BayesBassError(
            f"{argument}: {name} is {values[index]:g} in {label_text(labels[index])}, but it acts through "
            "its relative change and must be positive. Under another name, a driver is used as it stands."
        )
    return values
