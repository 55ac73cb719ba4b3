"""A share or a stock. Its curve steps on from the last level, as Satoh's equation does.

Only the level tells the curve where it stands, so the data may begin at any time, and its first figure is
taken as given. m is where the level would settle today. One that has passed m falls back towards it.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.adoption import Adoption, after_installed, as_level
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, is_number, positive
from bayesbass.model.components import COMPONENTS
from bayesbass.model.components.launch import after_first, intervals
from bayesbass.model.components.market import Population, grown
from bayesbass.model.defaults import LEVEL_CORRELATIONS, level_fading, level_market, level_priors, level_rate
from bayesbass.model.options import Options
from bayesbass.model.parts import Setting
from bayesbass.model.processes.curve import OneCurve
from bayesbass.model.step import Shape, Step, Values
from bayesbass.priors.distributions import Distribution, log_normal
from bayesbass.priors.independent import Correlations
from bayesbass.priors.learned import user_priors
from bayesbass.priors.statements import stated_market

_ALL_BUT = 1 - 1e-6  # a curve cannot start from its own end


@dataclass(frozen=True)
class LevelCurve(OneCurve):
    population: float | None = None  # what the level cannot pass, at the end of the data

    name, market = "level", "the ceiling"
    takes = tuple(kind.name for kind in COMPONENTS if kind.name not in ("launch", "known_launch", "peak"))

    @classmethod
    def intervals(cls, data: Adoption, options: Options, notes: list[str]) -> tuple[Adoption, Observed]:
        """The data as a level, and its changes."""
        if options.given("peak"):
            raise BayesBassError(
                "peak= dates a curve that runs by the calendar, and under noise='level' it goes by the "
                "level. Drop peak=, or use noise='auto'."
            )
        if not (data._column.cumulative or data._column.stock):
            notes.append(
                "The figures were read as adoptions per period, so the level is their running total."
            )
        column = (data := as_level(data, whole_of(options)))._column
        if options.installed:
            return data, after_installed(data, options.installed)
        sized = options.given("population") or "m" in user_priors(options.priors, options.m)[1]
        if options.given("launch") and options.launch != "unknown" and sized:  # as a plan is
            return data, intervals(data, options, notes)[0]
        if options.given("launch"):  # the prior of m then rests on the first figure, which must be given
            notes.append("The curve steps on from the first figure, so launch= was not needed.")
        seen = Observed.of(column)
        return data, after_first(seen) if len(seen) > 1 else seen

    @classmethod
    def requested(cls, setting: Setting) -> Self:
        basics = setting.family.name, True, False, setting.sized, setting.calendar.per_year
        return cls(*basics, _population(setting))

    @property
    def correlations(self) -> Correlations:
        return LEVEL_CORRELATIONS if self.family.like_bass else ()

    def curve_prior(self, name: str, seen: Observed) -> Distribution:
        family = self.family
        if name == "m":
            return level_market(self.population, seen.base or seen.total)
        if name in family.typical:
            prior = log_normal(*family.typical[name])
            return level_rate(prior, self.per_year) if name in family.rates else prior
        # A p that is no rate is the odds at the launch, in any length of period.
        return level_priors(None if name == "p" and name not in family.rates else self.per_year)[name]

    def default_prior(self, name: str, names: Collection[str]) -> Distribution:
        return level_priors(self.per_year, self.population is not None)[name]

    def constants(self, seen: Observed) -> dict[str, float]:
        return {"now": float(seen.end[-1]), "fading": level_fading(self.per_year)}

    def shape(self, xp: Namespace, values: Values) -> Shape:
        seeded = xp.minimum(values["installed"] / values["m"], _ALL_BUT)
        return Shape(xp, self.family, tuple(values[name] for name in self.family.form.shape), seeded)

    def least_market(self, seen: Observed) -> float:
        return 0.0

    def ceiling(self, m: Distribution) -> float:
        return self.population or math.inf

    def everyone(self, step: Step) -> Tensor:
        values = step.values
        ratio = (1 + values["renewal"] * values["end"]) / (1 + values["renewal"] * values["now"])
        return step.moved(grown(values["m"], ratio, step))

    def log_mean(self, step: Step, at_risk: Tensor | None) -> Tensor:
        xp, market, before = step.xp, self.everyone(step), step.values["adopted_before"]
        at_risk = xp.maximum(market - before, 1e-15 * market) if at_risk is None else at_risk
        share = xp.minimum(before / market, _ALL_BUT)
        return xp.log(at_risk) + self.family.form.log_step(
            xp, step.start, step.end, share, *step.shape.parameters
        )

    def quantities(self, history: Step) -> dict[str, Floats]:
        return {"share_reached": np.minimum(history.values["total"] / history.values["m"], 1)}


def whole_of(options: Options) -> float | None:
    """A population of 100 says that a level is a percentage, and one of 1 that it is a fraction."""
    is_whole = is_number(options.population) and options.population in (1, 100)
    return float(options.population) if is_whole else None


def _population(setting: Setting) -> float | None:
    """The one that was given, or else a percentage's 100, unless the figures or a stated m pass that."""
    column, options = setting.data._column, setting.options
    if moving := Population.requested(replace(setting, notes=[])):
        return moving.constants(setting.seen)["population_now"]
    if options.population is not None:
        population = positive("population", options.population, "what the level cannot pass")
        if (over := column.values > population).any():
            raise BayesBassError(
                f"{column.place(over)}: the level is {column.values[over][0]:,.10g}, which is above "
                f"population={population:,.10g}. Raise that, and check that it is in the data's unit."
            )
        return population
    m = user_priors(options.priors, options.m)[1].get("m")
    if column.ceiling is None or (m is not None and stated_market(m, 0, 0).quantile(0.5) > column.ceiling):
        return None
    setting.notes.append(
        cap_note(column.ceiling, passed := float(np.nanmax(column.values, initial=0)) > column.ceiling)
    )
    return None if passed else column.ceiling


def cap_note(ceiling: float, passed: bool) -> str:
    kind = "percentages" if ceiling == 100 else "fractions of 1"
    if passed:
        return (
            f"The figures look like {kind} but pass {ceiling:g}, so m has no cap. Set one with population=."
        )
    return f"The figures are {kind}, so m is capped at {ceiling:g}. Change that with population=."
