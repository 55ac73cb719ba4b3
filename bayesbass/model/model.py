"""A model is a list of parts. Its formulas serve PyTensor and, on arrays of draws, NumPy."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.parts import Component, Observation, Part, Prediction, Process
from bayesbass.model.step import Rows, Step, Values, When
from bayesbass.priors.distributions import Parameter

_T = TypeVar("_T")


@dataclass(frozen=True)
class Model:
    process: Process
    observation: Observation
    components: tuple[Component, ...] = ()

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.process, self.observation, *self.components

    @property
    def structure(self) -> tuple[Any, ...]:
        return tuple((type(part), *part.structure) for part in self.parts)

    @property
    def depletes(self) -> bool:
        """Whether the expected adoptions depend on the running total."""
        return self.observation.depletes or self.process.restarts

    @property
    def needs_plan(self) -> bool:
        return any(component.needs_plan for component in self.components)

    def parameters(self, seen: Observed) -> dict[str, Parameter]:
        declared = _merged({one.name: one} for part in self.parts for one in part.parameters(seen))
        priors = {name: one.prior for name, one in declared.items()}
        for part in self.parts:
            priors |= part.adjusted(priors, seen)
        return {name: replace(one, prior=priors[name]) for name, one in declared.items()}

    def vectors(self) -> dict[str, Any]:
        return _merged(part.vectors() for part in self.parts)

    def transformed(self, xp: Namespace, values: Values) -> dict[str, Tensor]:
        return _merged(part.transformed(xp, values) for part in self.parts)

    def columns(self, when: When) -> dict[str, Floats]:
        core = {"start": when.start, "end": when.end, "adopted_before": when.before}
        return _merged([core, *(part.columns(when) for part in self.parts)])

    def constants(self, seen: Observed, ceiling: float) -> dict[str, float]:
        core = {"installed": seen.base, "total": seen.total, "ceiling": ceiling}
        return _merged([core, *(part.constants(seen) for part in self.parts)])

    def planned(self, plan: Any, periods: pd.Index, argument: str) -> "Model":
        """The model with the user's plan for these future periods."""
        if self.process.joint:
            return replace(self, process=self.process.planned(plan, periods, argument))
        if plan is not None and not self.needs_plan:
            raise BayesBassError(
                f"{argument}= gives future drivers, and this fit has none. Fit with drivers= first."
            )
        known = [name for one in self.components for name in one.planned_names]
        return replace(
            self, components=tuple(one.planned(plan, periods, argument, known) for one in self.components)
        )

    def step(self, xp: Namespace, rows: Rows, values: Values, ahead: Tensor = 0.0) -> Step:
        """The intervals in `values`, before which the curve's clock has got `ahead` of the data's."""
        start, end = values["start"], values["end"]
        age = sum(component.age(values) for component in self.components)
        if paces := [pace for one in self.components if (pace := one.pace(xp, values)) is not None]:
            gained = (math.prod(paces) - 1) * (end - start)
            ahead = ahead + rows.running(gained)
            start, end = start + ahead - gained, end + ahead
        step = Step(xp, rows, values, self.process.shape(xp, values), start + age, end + age, age)
        for one in self.components:
            if (shift := one.gained(xp, values, values["end"])) is not None:
                start = xp.maximum(step.start + one.gained(xp, values, values["start"]), 0)
                # Events that overlap may stop the clock, and cannot turn it back.
                end = xp.maximum(step.end + shift, start + 1e-6)
                step = replace(step, start=start, end=end, shifted=step.shifted + end - step.end)
            if (potential := one.potential(xp, values)) is not None:
                before, after = step.potential or (0.0, 0.0)
                growth = xp.exp(potential[1]) if one.moves_ceiling else step.ceiling_growth
                step = replace(
                    step, potential=(before + potential[0], after + potential[1]), ceiling_growth=growth
                )
        return step

    def history(self, xp: Namespace, rows: Rows, values: Values) -> Step:
        """The observed intervals, with all that the parts derive from them."""
        step = self.step(xp, rows, values)
        for part in self.parts:
            step = step.knowing(part.derived(step))
        return step.knowing(self.process.sized(step, lambda: self._log_shares(step, None, self.components)))

    def room(self, step: Step, before: Tensor, now: bool = False) -> Tensor:
        """How many can still adopt: in the market as it is `now`, or ever.

        An exhausted market keeps a sliver, so that logarithms stay finite.
        """
        market = step.values["m"] if now else self.process.market(step)
        if step.potential is not None and not now:
            market = step.xp.minimum(market * step.xp.exp(step.potential[1]), step.ceiling)
        for component in () if now else self.components:
            market = component.market(step, market)
        gone = sum(component.unseen(step) for component in self.components) + before
        return step.xp.maximum(market - gone, 1e-15 * step.values["m"])

    def log_mean(self, step: Step, smooth: bool = False) -> Tensor:
        """Given the running total before the step, or if `smooth` as the curve alone has it."""
        room = self.room(step, step.values["adopted_before"]) if self.depletes and not smooth else None
        return self._log_shares(step, room, self.components) + self.process.log_size(step)

    def peak(self, history: Step) -> Tensor:
        """When sales are highest, on the curve's clock. It may lie before the launch."""
        time = history.shape.peak()
        for component in self.components:
            time = component.peak(history, time)
        return time

    def summit(self, history: Step) -> tuple[Floats, Floats]:
        """When sales are highest since the launch, on the curve's clock, and how high."""
        first = history.shape.summit()[0]
        times = np.array([first, np.maximum(self.peak(history), first)])
        rates = history.shape.density(times)
        for component in self.components:
            rates = component.rate(history, times, rates)
        size = history.values.get("curve_size", history.values["m"])
        return np.where(rates[1] > rates[0], times[1], first), size * rates.max(axis=0)

    def one_step(self, history: Step, adoptions: Tensor) -> Prediction:
        """Each observed interval's prediction from those before it."""
        log_mean = self.log_mean(history)
        return self.observation.predict(
            history, log_mean, self.observation.states(history, log_mean, adoptions)
        )

    def log_weights(self, history: Step) -> dict[str, Tensor]:
        """The parts' terms in the log prior."""
        history = history.knowing({"peak": self.peak(history)})
        return {part.name: term for part in self.parts if (term := part.log_weight(history)) is not None}

    def misfit(self, history: Step, adoptions: Tensor) -> Tensor | None:
        """What is taken from each series' log posterior, for its curve's shape and for any other data."""
        steady = [component for component in self.components if not component.periodic]
        terms = [] if (others := self.process.log_likelihood(history)) is None else [-others]
        if self.observation.anchored:
            terms.append(self.process.misfit(history, self._log_shares(history, None, steady), adoptions))
        return sum(terms[1:], terms[0]) if terms else None

    def _log_shares(self, step: Step, room: Tensor | None, components: Iterable[Component]) -> Tensor:
        log_mean = self.process.log_mean(step, room)
        for component in components:
            log_mean = component.log_mean(step, log_mean)
        return log_mean


def _merged(declarations: Iterable[Mapping[str, _T]]) -> dict[str, _T]:
    merged: dict[str, _T] = {}
    for declared in declarations:
        if clashes := merged.keys() & declared.keys():
            raise BayesBassError(f"two parts of the model use the name {min(clashes)!r}. Rename one.")
        merged |= declared
    return merged
