"""A model is a list of parts. Its formulas serve PyTensor and, on arrays of draws, NumPy."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.parts import Component, Likelihood, Part, Pattern, Prediction, Process
from bayesbass.model.step import Axis, Rows, Step, Values, When
from bayesbass.priors.distributions import BY_PROCESS, Distribution, Parameter
from bayesbass.priors.independent import Correlations

_T = TypeVar("_T")


@dataclass(frozen=True)
class Model:
    process: Process
    likelihood: Likelihood
    components: tuple[Component, ...] = ()
    axis: Axis = Axis()  # noqa: RUF009

    derives: ClassVar[tuple[str, ...]] = ("m",)  # what `from_coordinates` may replace

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.process, self.likelihood, *self.components

    @property
    def depletes(self) -> bool:
        """Whether the expected adoptions depend on the running total."""
        return self.likelihood.depletes or self.process.depletes

    @property
    def plan_keys(self) -> list[str]:
        return list({key.lower(): key for part in self.components for key in part.plan_keys}.values())

    @property
    def patterns(self) -> dict[str, Pattern]:
        """By the name of each one's standard normals."""
        return {f"{part.pattern.name}_raw": part.pattern for part in self.components if part.pattern}

    @property
    def correlations(self) -> Correlations:
        names, pairs = self.axis.names(), (pair for part in self.parts for pair in part.correlations)
        return tuple(
            (names.get(first, first), names.get(other, other), value) for first, other, value in pairs
        )

    def without(self, unwanted: Callable[[Component], Any]) -> "Model":
        return replace(self, components=tuple(part for part in self.components if not unwanted(part)))

    def parameters(self, seen: Observed) -> dict[str, Parameter]:
        declared = _merged(
            {parameter.name: parameter} for part in self.parts for parameter in part.parameters(seen)
        )
        names, found = self.axis.names(), []
        for name, parameter in declared.items():
            prior = parameter.prior
            prior = self.process.default_prior(name, declared) if prior is BY_PROCESS else prior
            found.append(replace(parameter, name=names.get(name, name), prior=prior))
        # A warning about another series' parameter is that series' to give.
        others = set(names.values()) - set(self.axis.own)
        return {
            parameter.name: replace(parameter, remedy="") if parameter.name in others else parameter
            for parameter in found
        }

    def factors(self, xp: Namespace, values: Values) -> dict[str, Tensor]:
        return {pattern.name: pattern.factors(xp, values) for pattern in self.patterns.values()}

    def columns(self, when: When) -> dict[str, Floats]:
        core = {"start": when.start, "end": when.end, "adopted_before": when.before}
        return _merged([core, self.axis.columns(when), *(part.columns(when) for part in self.parts)])

    def constants(self, seen: Observed, ceiling: float, m: Distribution) -> dict[str, Tensor]:
        core = {"installed": seen.base, "total": seen.total, "ceiling": ceiling}
        core |= {"m_low": m.low * m.flat, "m_free": float(m.flat)}
        return _merged([core, *(part.constants(seen) for part in self.parts)])

    def step(self, xp: Namespace, rows: Rows, values: Values) -> Step:
        step = Step(
            xp, rows, values, self.process.shape(xp, values), self.axis, values["start"], values["end"]
        )
        for component in self.components:
            step = component.moved(step)
        return step

    def history(self, xp: Namespace, rows: Rows, values: Values) -> Step:
        """The observed intervals, with all that the parts derive from them."""
        step = self.step(xp, rows, values)
        for part in self.parts:
            step = step.knowing(part.derived(step))
        return step

    def from_coordinates(
        self, xp: Namespace, rows: Rows, values: Values, adoptions: Tensor
    ) -> tuple[dict[str, Tensor], Tensor | None]:
        """The parameters that the sampler's coordinates stand for, and the log Jacobian.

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

    def log_mean(self, step: Step, at_risk: Tensor | None = None) -> Tensor:
        """Of the curve alone, or among those `at_risk`."""
        log_mean = self.process.log_mean(step, at_risk)
        for component in self.components:
            log_mean = component.log_mean(step, log_mean)
        return log_mean

    def expecting(self, step: Step) -> Step:
        """The step, with those who remain at its start and its ``log_mean`` given the total before it."""
        remaining = self.process.remaining(step, step.values["adopted_before"])
        # An exhausted market keeps a sliver, so that logarithms stay finite.
        at_risk = step.xp.maximum(remaining, 1e-15 * step.values["m"])
        log_mean = self.log_mean(step, at_risk if self.depletes else None)
        return step.knowing({"remaining": remaining, "at_risk": at_risk, "log_mean": log_mean})

    def filtered(self, history: Step, adoptions: Tensor) -> Step:
        """The observed intervals, each with the state that those before it leave."""
        history = self.expecting(history)
        return history.knowing(self.likelihood.states(history, adoptions))

    def one_step(self, history: Step, adoptions: Tensor) -> Prediction:
        return self.likelihood.predict(self.filtered(history, adoptions))

    def carried(self, step: Step, adoptions: Tensor) -> dict[str, Tensor]:
        return _merged(part.carried(step, adoptions) for part in self.parts)

    def final_state(self, history: Step, adoptions: Floats) -> dict[str, Floats]:
        history = self.filtered(history, adoptions)
        by_interval = self.likelihood.carried(history, adoptions)
        return self.carried(history, adoptions) | {
            name: state[..., -1:] for name, state in by_interval.items()
        }

    def log_density(self, xp: Namespace, columns: Values, adoptions: Tensor, at: Prediction) -> Tensor:
        """Of each interval's figure."""
        found = self.likelihood.log_density(xp, adoptions, at)
        for component in self.components:
            found = component.log_density(
                xp, columns, found, lambda: xp.log(self.likelihood.survival(xp, adoptions, at) + 1e-300)
            )
        return found

    def log_weights(self, history: Step) -> dict[str, Tensor]:
        return {part.name: term for part in self.parts if (term := part.log_weight(history)) is not None}

    def log_prior_weight(self, history: Step) -> Tensor:
        """The components' weights say what is known of the parameters. The process's are of other data."""
        return sum(term for name, term in self.log_weights(history).items() if name != self.process.name)

    def seasons(self, history: Step) -> Floats:
        """Each interval's median seasonal factor."""
        logs = sum(component.log_mean(history, 0.0) for component in self.components if component.pattern)
        return np.median(np.atleast_2d(np.exp(logs)), axis=0)


def _merged(declarations: Iterable[Mapping[str, _T]]) -> dict[str, _T]:
    merged: dict[str, _T] = {}
    for declared in declarations:
        if clashes := merged.keys() & declared.keys():
            raise BayesBassError(f"two parts of the model use the name {min(clashes)!r}. Rename one.")
        merged |= declared
    return merged
