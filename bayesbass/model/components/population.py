"""A population that moves, of which one share adopts in the end: the total is m P(t) / P(now) F(t)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.errors import BayesBassError
from bayesbass.model.aligning import is_series, timed
from bayesbass.model.parts import Component, Request
from bayesbass.model.step import Step, Values, When
from bayesbass.periods.calendar import label_text

_RECENT = 6  # figures


@dataclass(frozen=True)
class Population(Component):
    times: tuple[float, ...]
    sizes: tuple[float, ...]

    name, keywords, moves_ceiling, title = "population", ("population",), True, "Population"

    @classmethod
    def requested(cls, request: Request) -> Request:
        if not is_series(request.options.get("population")):
            return request
        request.require_smooth("population= as a series")
        times, sizes = timed("population", request)
        if len(sizes) < 2 or not sizes.all():
            raise BayesBassError("population needs two positive figures or more. For one, pass a number.")
        population = cls(tuple(times.tolist()), tuple(sizes.tolist()))
        seen = request.seen
        if request.process is None and (over := seen.totals >= np.exp(population._log_at(seen.end))).any():
            raise BayesBassError(
                f"population is not above the {seen.totals[over][0]:,.10g} who had adopted by "
                f"{label_text(request.data.periods[seen.rows[over][0]])}. Give it in the data's unit."
            )
        note = "The market moves with the population, which keeps its recent growth once that series ends."
        now = float(np.exp(population._log_at(seen.end[-1])))
        return replace(request, options={**request.options, "population": now}).adding(population, note)

    @classmethod
    def aligned(cls, members: Sequence[Self | None]) -> list[Self]:
        return [member or cls((0.0,), (1.0,)) for member in members]

    def columns(self, when: When) -> dict[str, Floats]:
        now = self._log_at(when.now)
        return {
            "population_before": self._log_at(when.start) - now,
            "population_after": self._log_at(when.end) - now,
        }

    def potential(self, xp: Namespace, values: Values) -> tuple[Tensor, Tensor]:
        return values["population_before"], values["population_after"]

    def quantities(self, history: Step) -> dict[str, Floats]:
        now = np.exp(self._log_at(history.values["end"][-1]))
        return {"share_of_population": history.values["m"] / now}

    def _log_at(self, time: Tensor) -> Floats:
        logs, first = np.log(self.sizes), max(-len(self.sizes), -_RECENT)
        growth = (logs[-1] - logs[first]) / (self.times[-1] - self.times[first] or 1)
        return np.interp(time, self.times, logs) + growth * np.maximum(time - self.times[-1], 0)
