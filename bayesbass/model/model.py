"""A model is a list of parts. Its formulas serve PyTensor and, on arrays of draws, NumPy."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import pandas as pd

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.parts import Component, Observation, Part, Prediction, Process
from bayesbass.model.step import Rows, Step, Values, When
from bayesbass.priors.distributions import Distribution, Parameter

_T = TypeVar("_T")


@dataclass(frozen=True)
class Model:
    process: Process
    observation: Observation
    components: tuple[Component, ...] = ()

    derives: ClassVar[tuple[str, ...]] = ("m",)  # what `settled` may replace
    retired: ClassVar[bool] = False  # whether only saved fits have it

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.process, self.observation, *self.components

    @property
    def structure(self) -> tuple[Any, ...]:
        return type(self), *((type(part), *part.structure) for part in self.parts)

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

    def constants(self, seen: Observed, ceiling: float, m: Distribution) -> dict[str, float]:
        core = {"installed": seen.base, "total": seen.total, "ceiling": ceiling}
        core |= {"m_low": m.low * m.flat, "m_free": float(m.flat)}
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
        return step

    def settled(
        self, xp: Namespace, rows: Rows, values: Values, adoptions: Tensor
    ) -> tuple[dict[str, Tensor], Tensor | None]:
        """The parameters that the sampler's coordinates stand for, and the log weight that this takes.

        Where the market moves, the likelihood is 0 unless it held every period's total, and a sampler would
        run into that wall. So under the flat prior, m counts from the wall in place of the last total.
        """
        needed = self.process.least_m(self.history(xp, rows, values), adoptions) if self.depletes else None
        if needed is None:
            return {}, None
        least, ceiling = values["m_low"], values["ceiling"]
        shift = values["m_free"] * xp.clip(rows.highest(needed) - least, 0, 0.999 * (ceiling - least))
        squeeze = shift / (ceiling - least + 1e-300)
        m = values["m"] + shift - squeeze * (values["m"] - least)
        return {"m": m}, rows.each(xp.log1p(-squeeze) + xp.log(values["m"] / m))

    def room(self, step: Step, before: Tensor) -> Tensor:
        """How many can still adopt. An exhausted market keeps a sliver, so that logarithms stay finite."""
        return step.xp.maximum(self.process.remaining(step, before), 1e-15 * step.values["m"])

    def with_room(self, step: Step) -> Step:
        """The step, with those who remain at its start if sales depend on them."""
        if not self.depletes:
            return step
        before = step.values["adopted_before"]
        return step.knowing(
            {"room": self.room(step, before), "remaining": self.process.remaining(step, before)}
        )

    def log_mean(self, step: Step, smooth: bool = False) -> Tensor:
        """Given the running total before the step, or if `smooth` as the curve alone has it."""
        room = self.room(step, step.values["adopted_before"]) if self.depletes and not smooth else None
        log_mean = self.process.log_mean(step, room)
        for component in self.components:
            log_mean = component.log_mean(step, log_mean)
        return log_mean

    def peak(self, history: Step) -> Tensor:
        """When sales are highest, on the curve's clock. It may lie before the launch."""
        time = history.shape.peak()
        for component in self.components:
            time = component.peak(history, time)
        return time

    def summit(self, history: Step) -> tuple[Floats, Floats]:
        """When sales are highest since the launch, on the curve's clock, and how high."""
        time, height = history.shape.summit()
        return time, history.values.get("curve_size", history.values["m"]) * height

    def one_step(self, history: Step, adoptions: Tensor) -> Prediction:
        """Each observed interval's prediction from those before it."""
        log_mean, history = self.log_mean(history), self.with_room(history)
        return self.observation.predict(
            history, log_mean, self.observation.states(history, log_mean, adoptions)
        )

    def log_weights(self, history: Step) -> dict[str, Tensor]:
        """The parts' terms in the log prior."""
        history = history.knowing({"peak": self.peak(history)})
        return {part.name: term for part in self.parts if (term := part.log_weight(history)) is not None}

    def log_likelihood_of_others(self, history: Step, adoptions: Tensor) -> Tensor | None:
        """For each series, of any other data than its own figures."""
        return self.process.log_likelihood(history)


def _merged(declarations: Iterable[Mapping[str, _T]]) -> dict[str, _T]:
    merged: dict[str, _T] = {}
    for declared in declarations:
        if clashes := merged.keys() & declared.keys():
            raise BayesBassError(f"two parts of the model use the name {min(clashes)!r}. Rename one.")
        merged |= declared
    return merged
