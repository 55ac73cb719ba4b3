"""A model is a list of parts. Its formulas serve PyTensor and, on arrays of draws, NumPy."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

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

    def constants(self, seen: Observed) -> dict[str, float]:
        return _merged(
            [{"installed": seen.base, "total": seen.total}, *(part.constants() for part in self.parts)]
        )

    def planned(self, plan: Any, periods: pd.Index, argument: str) -> "Model":
        """The model with the user's plan for these future periods."""
        if plan is not None and not self.needs_plan:
            raise BayesBassError(
                f"{argument}= gives future drivers, and this fit has none. Fit with drivers= first."
            )
        return replace(
            self, components=tuple(one.planned(plan, periods, argument) for one in self.components)
        )

    def step(self, xp: Namespace, rows: Rows, values: Values, ahead: Tensor = 0.0) -> Step:
        """The intervals in `values`, before which the curve's clock has got `ahead` of the data's."""
        start, end = values["start"], values["end"]
        age = sum(component.age(values) for component in self.components)
        if paces := [pace for one in self.components if (pace := one.pace(xp, values)) is not None]:
            gained = (math.prod(paces) - 1) * (end - start)
            ahead = ahead + rows.running(gained)
            start, end = start + ahead - gained, end + ahead
        return Step(xp, rows, values, self.process.shape(xp, values), start + age, end + age, age)

    def history(self, xp: Namespace, rows: Rows, values: Values) -> Step:
        """The observed intervals, with all that the parts derive from them."""
        step = self.step(xp, rows, values)
        for part in self.parts:
            step = replace(step, values={**step.values, **part.derived(step)})
        return step

    def room(self, step: Step, before: Tensor) -> Tensor:
        """How many have yet to adopt. An exhausted market keeps a sliver, so that logarithms stay finite."""
        m = step.values["m"]
        return step.xp.maximum(m - (sum(one.unseen(step) for one in self.components) + before), 1e-15 * m)

    def log_mean(self, step: Step, smooth: bool = False) -> Tensor:
        """Given the running total before the step, or if `smooth` as the curve alone has it."""
        room = self.room(step, step.values["adopted_before"]) if self.depletes and not smooth else None
        log_mean = self.process.log_mean(step, room)
        for component in self.components:
            log_mean = component.log_mean(step, log_mean)
        return log_mean

    def one_step(self, history: Step, adoptions: Tensor) -> Prediction:
        """Each observed interval's prediction from those before it."""
        log_mean = self.log_mean(history)
        return self.observation.predict(
            history, log_mean, self.observation.states(history, log_mean, adoptions)
        )

    def log_weights(self, history: Step) -> dict[str, Tensor]:
        return {one.name: term for one in self.components if (term := one.log_weight(history)) is not None}


def _merged(declarations: Iterable[Mapping[str, _T]]) -> dict[str, _T]:
    merged: dict[str, _T] = {}
    for declared in declarations:
        if clashes := merged.keys() & declared.keys():
            raise BayesBassError(f"two parts of the model use the name {min(clashes)!r}. Rename one.")
        merged |= declared
    return merged
