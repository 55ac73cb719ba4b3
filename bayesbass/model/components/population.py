"""A population that moves, of which one share adopts in the end: the total is m P(t) / P(now) F(t)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.data.aligning import is_series
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.parts import Component, Setting
from bayesbass.model.step import Step, When
from bayesbass.periods.calendar import label_text

_RECENT = 6  # figures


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
        return {
            "population_before": self._log_at(when.start) - now,
            "population_after": self._log_at(when.end) - now,
        }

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
