"""Price, advertising and anything else that changes a diffusion's clock, its sales or its market.

`Drivers` are the generalized Bass model: a period moves the curve on by 1 plus each covariate times its
effect.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, Tensor
from bayesbass.data.aligning import Figures, figures_of, is_labelled
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, is_number, warn
from bayesbass.model.components.market import require_moving_market
from bayesbass.model.options import Plan
from bayesbass.model.parts import Component, Setting
from bayesbass.model.step import Step, When
from bayesbass.periods.calendar import Calendar, label_text
from bayesbass.priors.distributions import Parameter, around_zero

# These two are given as levels and act through their relative changes. The figure is the effect's prior sd.
LEVELS = {"price": 3.0, "advertising": 1.5}
_WAYS = {"price": "through its relative change", "advertising": "through its relative rise"}
_FAR_BEYOND = 1.5  # times the largest covariate in the data


@dataclass(frozen=True)
class Drivers(Component):
    names: tuple[str, ...]
    values: tuple[tuple[float, ...], ...]  # drivers by periods from time 0 on, as the user gave them
    # Whether `values` run on past the data, as a plan's do. A forecast then needs no others.
    scheduled: bool = False
    usual: tuple[float, ...] = ()  # what changes count from, where a plan has replaced the first values

    name, keywords, title = "drivers", ("drivers",), "Drivers"
    suffix: ClassVar[str] = "effect"  # of its parameters' names

    @classmethod
    def requested(cls, setting: Setting) -> Self | None:
        if (given := setting.options[cls.name]) is None:
            return None
        if not isinstance(given, Mapping | pd.DataFrame) or not len(list(given)):
            raise BayesBassError(
                f"{cls.name} must be a DataFrame or a dict with a column for each driver, such as "
                f"{{'price': [...]}}; got {type(given).__name__}."
            )
        seen, calendar, names = setting.seen, setting.whole._column.calendar, tuple(map(str, given))
        if not seen.regular:
            raise BayesBassError(f"{cls.name} need evenly spaced periods with none missing. Fill the gaps.")
        if len(set(map(key_of, names))) < len(names):
            raise BayesBassError(f"{cls.name}: the names {list(names)} are too much alike. Rename one.")
        # A backtest forecasts with the drivers that there really were.
        last = (
            seen.end[-1] if len(setting.whole) == len(setting.data) else calendar.positions[-1] - seen.origin
        )
        columns = {
            name: _figures(setting, f"{cls.name}: {name}", given[key])
            for name, key in zip(names, given, strict=True)
        }
        reach = min(figures.times.max(initial=0) for figures in columns.values())
        scheduled = setting.data._column.blank or (setting.planned and reach > last)
        ends = np.arange(1.0, (max(reach, 1) if scheduled else last) + 1)
        values = [
            _each_period(f"{cls.name}: {name}", name, figures, ends, calendar, seen.origin)
            for name, figures in columns.items()
        ]
        drivers = cls(names, tuple(values), scheduled)
        if scheduled:
            drivers, label = drivers.held(), label_text(calendar.labels(seen.origin + ends[-1:])[0])
            setting.notes.append(
                f"{cls.title} stay as they are after {label}, unless a plan= says otherwise."
            )
        for name, covariate in zip(names, drivers.covariates[:, : len(seen)], strict=True):
            effect = f"{key_of(name)}_{cls.suffix}"
            if np.ptp(covariate) == 0 and effect not in setting.stated:
                never = "never rises" if "rise" in drivers.acts(name) else "never changes"
                never = "has no sales beside it yet" if setting.data._column.blank else never
                raise BayesBassError(
                    f"{cls.name}: {name} {never}, so its effect cannot be learned. Leave it out, or say what "
                    f"you assume, as in priors={{{effect!r}: (low, high)}}."
                )
        # A driver's name decides how it acts, so the fit says how.
        setting.notes.append(
            f"{cls.title}: {'; '.join(f'{name} acts {drivers.acts(name)}' for name in names)}."
        )
        return drivers

    def acts(self, name: str) -> str:
        return _WAYS.get(name.lower(), "as it stands")

    @property
    def plan_keys(self) -> tuple[str, ...]:
        return () if self.scheduled else self.names

    @classmethod
    def aligned(cls, members: Sequence[Self | None]) -> list[Self]:
        names = dict(
            sorted((key_of(name), name) for member in filter(None, members) for name in member.names)
        )
        aligned = []
        for member in members:
            own = dict(zip(map(key_of, member.names), member.values, strict=True)) if member else {}
            constant = (1.0,) * (len(member.values[0]) if member else 1)
            aligned.append(cls(tuple(names.values()), tuple(own.get(key, constant) for key in names)))
        return aligned

    @property
    def firsts(self) -> tuple[float, ...]:
        return self.usual or tuple(row[0] for row in self.values)

    @cached_property
    def covariates(self) -> Floats:
        """What each effect is multiplied by, as drivers by periods."""
        covariates = np.array(self.values)
        for row, first, name in zip(covariates, self.firsts, map(str.lower, self.names), strict=True):
            if name in LEVELS:
                change = row / np.append(first, row[:-1]) - 1
                row[:] = np.maximum(change, 0) if name == "advertising" else change
        return covariates

    def parameters(self, seen: Observed) -> list[Parameter]:
        """By default a driver at its strongest may well double the pace, or stop it."""
        sds = (
            LEVELS.get(name.lower()) or 1.5 / (np.abs(row).max() or 1)
            for name, row in zip(self.names, self.covariates[:, : int(seen.end[-1])], strict=True)
        )
        return [
            Parameter(f"{key_of(name)}_effect", prior, spread=prior.scale / 3, least=-np.inf)
            for name, prior in zip(self.names, map(around_zero, sds), strict=True)
        ]

    def columns(self, when: When) -> dict[str, Floats]:
        periods = np.minimum(when.start, self.covariates.shape[1] - 1).astype(int)
        rows = zip(self.names, self.covariates, strict=True)
        return {f"{key_of(name)}_covariate": row[periods] for name, row in rows}

    def constants(self, seen: Observed) -> dict[str, float]:
        return {"has_drivers": float(np.ptp(self.covariates, axis=1).any())}

    def moved(self, step: Step) -> Step:
        xp, values = step.xp, step.values
        pace = 1 + sum(
            values[f"{key}_effect"] * values[f"{key}_covariate"] for key in map(key_of, self.names)
        )
        # Time cannot run backwards, so this is a smooth maximum of the pace and 0.
        pace = (pace + xp.sqrt(pace * pace + 4e-4 * values["has_drivers"] + 1e-10)) / 2
        shift = (pace - 1) * (values["end"] - values["start"])
        ahead = values.get("clock_ahead", 0.0) + step.rows.running(shift)
        return replace(step, start=step.start + ahead - shift, end=step.end + ahead).knowing(
            {"clock_gained": ahead}
        )

    def carried(self, step: Step, adoptions: Tensor) -> dict[str, Tensor]:
        """What the curve's clock has gained on the data's."""
        return {"clock_ahead": step.rows.last(step.values["clock_gained"])}

    def held(self) -> Self:
        return replace(self, values=tuple((*row, row[-1]) for row in self.values))

    def planned(self, plan: Plan) -> Self:
        given = [plan.take(name) for name in self.names]
        planned = self._rescheduled(plan, given) if self.scheduled else self._continued(plan, given)
        for name, values in zip(self.names, planned.values, strict=True):
            if name.lower() == "price":
                plan.prices.append(np.array(values[-len(plan.times) :]))
        return planned

    def _continued(self, plan: Plan, given: Sequence[Any]) -> Self:
        values = []
        if all(map(_repeats, given, self.values)) and len(given[0]) > len(plan.times):
            raise BayesBassError(
                f"{plan.argument} begins with the drivers that were fitted, and its first values would be "
                f"taken for {label_text(plan.periods[0])}. Give the future values alone, or label them by "
                "period."
            )
        for name, past, column in zip(self.names, self.values, given, strict=True):
            values.append((*past, *_in_a_plan(plan, name, column)))
        planned = replace(self, values=tuple(values))
        for name, ahead, seen in zip(
            self.names, planned.covariates[:, -len(plan.times) :], self.covariates, strict=True
        ):
            if np.ptp(seen) and (found := self.beyond(name, ahead, seen)):
                warn(
                    f"{plan.argument}: in {label_text(plan.periods[found[0]])} {name} {found[1]}. Its effect "
                    "is carried that far in a straight line, and may stop sales altogether. Check the "
                    "figure and its unit."
                )
        return planned

    def _rescheduled(self, plan: Plan, given: Sequence[Any]) -> Self:
        """A plan need only give those that differ."""
        values, now = [], int(plan.times[0]) - 1
        for name, own, column in zip(self.names, self.values, given, strict=True):
            whole = np.take(own, np.arange(now + len(plan.times)), mode="clip").tolist()
            values.append(
                (*whole[:now], *(whole[now:] if column is None else _in_a_plan(plan, name, column)))
            )
        return replace(self, values=tuple(values), usual=self.firsts)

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


def _figures(setting: Setting, place: str, given: object) -> Figures:
    """In a plan, one number serves for every period. Before the launch, any others run on from it."""
    blank = setting.data._column.blank
    if is_number(given) and (blank or setting.planned):
        return Figures(np.ones(1), setting.seen.end[-1:] + 1, np.array([given], float))
    return setting.figures(place, given, exact=not blank)


def _in_a_plan(plan: Plan, name: str, column: Any) -> tuple[float, ...]:
    place = f"{plan.argument}: {name}"
    column = [column] * len(plan.times) if is_number(column) else column
    figures = figures_of(place, column, plan.calendar, plan.origin + plan.times, plan.origin)
    return _each_period(place, name, figures, plan.times, plan.calendar, plan.origin)


def _repeats(column: Any, history: tuple[float, ...]) -> bool:
    """Whether a column without labels begins with `history`."""
    return np.ndim(column) == 1 and not is_labelled(column) and list(column)[: len(history)] == list(history)


def _each_period(
    place: str, name: str, figures: Figures, ends: Floats, calendar: Calendar, origin: float
) -> tuple[float, ...]:
    values = figures.at(ends)
    if (missing := np.isnan(values)).any():
        label = label_text(calendar.labels(origin + ends[missing])[0])
        raise BayesBassError(f"{place} has no number for {label}. Give one for every period.")
    if name.lower() in LEVELS and (low := values <= 0).any():
        raise BayesBassError(
            f"{place} is {values[low][0]:g} in {label_text(calendar.labels(origin + ends[low])[0])}, but it "
            "acts through its relative change and must be positive. Under another name, a driver is used as "
            "it stands."
        )
    return tuple(values.tolist())


@dataclass(frozen=True)
class SalesDrivers(Drivers):
    """Those who do not buy in a dear period stay in the market, and may buy later."""

    name, keywords, title, suffix = "sales_drivers", ("sales_drivers",), "Sales drivers", "sales_effect"
    target: ClassVar[str] = "a period's sales"

    @cached_property
    def covariates(self) -> Floats:
        """Since the first period. A price's is its logarithm, so that its effect is an elasticity."""
        rows = [
            np.log(np.divide(row, first)) if name.lower() in LEVELS else np.subtract(row, first)
            for name, row, first in zip(self.names, self.values, self.firsts, strict=True)
        ]
        return np.array(rows)

    def acts(self, name: str) -> str:
        if name.lower() in LEVELS:
            return (
                f"through its logarithm, so {key_of(name)}_{self.suffix} is the elasticity of {self.target}"
            )
        return f"as it stands, on {self.target}"

    def parameters(self, seen: Observed) -> list[Parameter]:
        """By default, a driver's whole range may well double what it acts on, or halve it."""
        sds = [
            1.0 if name.lower() in LEVELS else 0.7 / (np.ptp(row) or 1)
            for name, row in zip(self.names, self.covariates[:, : int(seen.end[-1])], strict=True)
        ]
        remedy = "Add periods in which it varies apart from time, or state the effect in priors=."
        return [
            Parameter(
                f"{key_of(name)}_{self.suffix}", prior, spread=prior.scale / 3, least=-np.inf, remedy=remedy
            )
            for name, prior in zip(self.names, map(around_zero, sds), strict=True)
        ]

    def constants(self, seen: Observed) -> dict[str, float]:
        return {}

    def columns(self, when: When) -> dict[str, Floats]:
        return self._columns("sales_covariate", self._at(when.end))

    def moved(self, step: Step) -> Step:
        return step

    def carried(self, step: Step, adoptions: Tensor) -> dict[str, Tensor]:
        return {}

    def log_mean(self, step: Step, log_mean: Tensor) -> Tensor:
        return log_mean + self._effect(step, "sales_covariate")

    def beyond(self, name: str, ahead: Floats, seen: Floats) -> tuple[int, str] | None:
        outside = np.maximum(ahead - seen.max(), seen.min() - ahead)
        far = outside.max() > np.ptp(seen) / 2
        return (int(outside.argmax()), "lies far outside its range in the data") if far else None

    def _at(self, time: Floats) -> Floats:
        return self.covariates[:, np.clip(np.ceil(time) - 1, 0, self.covariates.shape[1] - 1).astype(int)]

    def _columns(self, column: str, rows: Floats) -> dict[str, Floats]:
        return {f"{key_of(name)}_{column}": row for name, row in zip(self.names, rows, strict=True)}

    def _effect(self, step: Step, column: str) -> Tensor:
        values = step.values
        return sum(
            values[f"{key}_{self.suffix}"] * values[f"{key}_{column}"] for key in map(key_of, self.names)
        )


@dataclass(frozen=True)
class MarketDrivers(SalesDrivers):
    name, keywords, title, suffix = "market_drivers", ("market_drivers",), "Market drivers", "market_effect"
    target = "the market, and not of a period's sales"

    @classmethod
    def requested(cls, setting: Setting) -> Self | None:
        if setting.options.market_drivers is not None:
            require_moving_market(setting, "market_drivers=")
        return super().requested(setting)

    def acts(self, name: str) -> str:
        return super().acts(name) if name.lower() in LEVELS else "as it stands, on the market"

    def columns(self, when: When) -> dict[str, Floats]:
        now = self._at(np.array([when.now]))
        return self._columns("market_before", self._at(when.start) - now) | self._columns(
            "market_after", self._at(when.end) - now
        )

    def moved(self, step: Step) -> Step:
        return step.with_potential(self._effect(step, "market_before"), self._effect(step, "market_after"))

    def log_mean(self, step: Step, log_mean: Tensor) -> Tensor:
        return log_mean
