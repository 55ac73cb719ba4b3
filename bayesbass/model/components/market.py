"""A market that moves: by renewal, or with its population.

Under renewal, newcomers and buyers who come back join it at `renewal` times its size at the launch. Sales
then settle at a lasting level, where the papers' fixed market has them fall to zero. Each process says when
they begin to come.

Of a population that moves, one share adopts in the end: the total is m P(t) / P(now) F(t).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.curves.bass import Bass
from bayesbass.data.aligning import is_series
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, got
from bayesbass.model.defaults import RENEWAL_CORRELATIONS
from bayesbass.model.parts import Component, Setting
from bayesbass.model.step import Step, When
from bayesbass.periods.calendar import label_text
from bayesbass.priors.distributions import BY_PROCESS, DEFAULT, Parameter, fixed_at
from bayesbass.priors.independent import Correlations

_FIXED = "m was stated, so the market is taken as fixed and renewal is 0. Pass renewal=True to let it grow."

_RECENT = 6  # figures


def grown(market: Tensor, ratio: Tensor, step: Step) -> Tensor:
    """The market times `ratio`. Under a population it is the odds of being in the market that grow so."""
    return market * ratio / (1 + market / step.values["ceiling"] * (ratio - 1))


@dataclass(frozen=True)
class Renewal(Component):
    estimated: bool  # otherwise it is 0, unless the user says what it is

    name, keywords = "renewal", ("renewal",)

    @classmethod
    def requested(cls, setting: Setting) -> Self | None:
        given = setting.options.renewal
        auto, off = isinstance(given, str) and given == "auto", given is False or given is None
        if isinstance(given, str) and not auto:
            raise BayesBassError(
                "renewal must be 'auto', True, False, a rate per period or a range of them; got "
                f"{got(given)}."
            )
        if not setting.likelihood.open_market:
            if auto or off:
                return None
            raise BayesBassError(
                "renewal needs noise='local_level', which noise='auto' is for any curve but Satoh's. The "
                "others describe a fixed market. Drop renewal=, or pass that."
            )
        # Only Bass's renewed curve has its peak in closed form, which a known peak needs.
        possible = setting.family.curve is Bass or setting.options.peak is None
        if not (auto or off or possible):
            raise BayesBassError(
                "renewal= and peak= can be combined only for curve='bass'. Drop one of them."
            )
        if auto and setting.sized and "renewal" not in setting.stated:
            setting.notes.append(_FIXED)
        expected = setting.planned and setting.options.given("expect")  # which then says how large it is
        return cls(given is True or (auto and possible and not (setting.sized or expected)))

    @property
    def correlations(self) -> Correlations:
        return RENEWAL_CORRELATIONS

    def parameters(self, seen: Observed) -> list[Parameter]:
        prior = BY_PROCESS if self.estimated else replace(fixed_at(0.0), origin=DEFAULT)
        return [Parameter("renewal", prior, "per period", 0.2, strict=False, rule="It cannot be negative.")]


def peak_time(history: Step) -> Tensor:
    """On the curve's clock. Newcomers delay it; from half of p + q on, it is when sales level off."""
    xp, time = history.xp, history.shape.peak()
    if history.shape.family.curve is not Bass or "renewal" not in history.values:
        return time
    speed = xp.abs(sum(history.shape.parameters)) + 1e-100
    return time - xp.log1p(-xp.minimum(2 * history.values["renewal"] / speed, 0.99)) / speed


@dataclass(frozen=True)
class Population(Component):
    times: tuple[float, ...]
    sizes: tuple[float, ...]

    name, keywords, title = "population", ("population",), "Population"

    @classmethod
    def requested(cls, setting: Setting) -> Self | None:
        options, seen = setting.options, setting.seen
        if not is_series(options.population):
            return None
        require_moving_market(setting, "population= as a series")
        _, times, sizes = setting.figures("population", options.population, 0, level=True)
        if len(sizes) < 2 or not sizes.all():
            raise BayesBassError("population needs two positive figures or more. For one, pass a number.")
        population = cls(tuple(times.tolist()), tuple(sizes.tolist()))
        replaced = options.given("lifetime") or options.given("owners")
        if not replaced and (over := seen.totals >= np.exp(population._log_at(seen.end))).any():
            raise BayesBassError(
                f"population is not above the {seen.totals[over][0]:,.10g} who had adopted by "
                f"{label_text(setting.data.periods[seen.rows[over][0]])}. Give it in the data's unit."
            )
        setting.notes.append(
            "The market moves with the population, which keeps its recent growth once that series ends."
        )
        return population

    def constants(self, seen: Observed) -> dict[str, float]:
        return {"population_now": float(np.exp(self._log_at(seen.end[-1])))}

    @classmethod
    def aligned(cls, members: Sequence[Self | None]) -> list[Self]:
        return [member or cls((0.0,), (1.0,)) for member in members]

    def columns(self, when: When) -> dict[str, Floats]:
        now = self._log_at(when.now)
        before, after = self._log_at(when.start) - now, self._log_at(when.end) - now
        return {"population_before": before, "population_after": after}

    def moved(self, step: Step) -> Step:
        before, after = step.values["population_before"], step.values["population_after"]
        return replace(step.with_potential(before, after), ceiling_growth=step.xp.exp(after))

    def quantities(self, history: Step) -> dict[str, Floats]:
        return {"share_of_population": history.values["m"] / history.values["population_now"]}

    def _log_at(self, time: Tensor) -> Floats:
        logs, first = np.log(self.sizes), max(-len(self.sizes), -_RECENT)
        growth = (logs[-1] - logs[first]) / (self.times[-1] - self.times[first] or 1)
        return np.interp(time, self.times, logs) + growth * np.maximum(time - self.times[-1], 0)


def require_moving_market(setting: Setting, what: str) -> None:
    fixed = setting.family.stepwise or (setting.likelihood.depletes and not setting.likelihood.open_market)
    if fixed and not setting.data._column.stepped:
        raise BayesBassError(
            f"{what} moves the market, which Satoh's curve and this noise hold fixed. Use noise='auto' "
            "with another curve."
        )
