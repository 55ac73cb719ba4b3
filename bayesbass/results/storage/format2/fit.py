"""How format 2's anchored parts made up a model, a posterior and a summary."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.observed import Observed
from bayesbass.inference.prior_draws import prior_draws
from bayesbass.model import simulate
from bayesbass.model.model import Model
from bayesbass.model.parts import Component
from bayesbass.model.spec import Draws, Spec
from bayesbass.model.step import Rows, Step, Values
from bayesbass.priors.distributions import Distribution, Parameter
from bayesbass.priors.independent import Independent, market_size, settings_in
from bayesbass.priors.variables import Variables
from bayesbass.results.forecasts.outlook import Outlook
from bayesbass.results.intervals import COLUMNS, levels
from bayesbass.results.state import FitState
from bayesbass.results.storage.format2.curve import AnchoredCurve, RenewedSales
from bayesbass.results.storage.format2.noise import NOISES

_RATIO_SD = 0.04  # for a process that is not one curve: of the logarithm of its sum over the data's


@dataclass(frozen=True)
class RatioPrior(Distribution):
    """The prior of the ratio from which an anchored curve derives m. The curve applies the cap itself."""

    relative: bool = True

    @property
    def limits(self) -> tuple[float, float]:
        return Distribution(self.loc, self.scale).limits


@dataclass(frozen=True)
class AnchoredModel(Model):
    priors: dict[str, Distribution] = field(default_factory=dict, compare=False)  # as they were saved

    derives, retired = ("p", "q", "m", "curve_size"), True

    def parameters(self, seen: Observed) -> dict[str, Parameter]:
        return {name: replace(one, prior=self.priors[name]) for name, one in super().parameters(seen).items()}

    def constants(self, seen: Observed, ceiling: float, m: Distribution) -> dict[str, float]:
        penalties = {"observed_total": float(seen.adoptions.sum()), "shape_weight": 25.0 * len(seen)}
        return penalties | super().constants(seen, ceiling, m)

    def history(self, xp: Namespace, rows: Rows, values: Values) -> Step:
        step = super().history(xp, rows, values)
        if not isinstance(self.process, AnchoredCurve):
            return step
        return step.knowing(self.process.sized(step, lambda: self._log_shares(step, self.components)))

    def settled(
        self, xp: Namespace, rows: Rows, values: Values, adoptions: Tensor
    ) -> tuple[dict[str, Tensor], Tensor | None]:
        if not isinstance(process := self.process, AnchoredCurve):
            return {}, None
        history = self.history(xp, rows, values)
        misfit = process.misfit(history, self._log_trend(history), adoptions)
        return process.settled(history), process.population_weight(history) - misfit

    def log_weights(self, history: Step) -> dict[str, Tensor]:
        if isinstance(self.process, AnchoredCurve) and "log_to_come" in history.values:  # a draw of the prior
            return super().log_weights(history) | {"curve": self.process.population_weight(history)}
        return super().log_weights(history)

    def log_likelihood_of_others(self, history: Step, adoptions: Tensor) -> Tensor | None:
        """With the two penalties that kept a curve's size and shape on the data's."""
        if isinstance(self.process, AnchoredCurve):
            return None
        xp, rows, total = history.xp, history.rows, history.values["observed_total"]
        root = xp.exp(self._log_trend(history) / 2)
        size = rows.total(root * root)
        overlap = rows.total(xp.sqrt(adoptions) * root) / xp.sqrt(total * size)
        misfit = history.values["shape_weight"] * (1 - overlap) + (xp.log(size / total) / _RATIO_SD) ** 2 / 2
        others = self.process.log_likelihood(history)
        return (0.0 if others is None else others) - rows.each(misfit)

    def room(self, step: Step, before: Tensor) -> Tensor:
        if "renewal" not in step.values:
            return super().room(step, before)
        grows = (step.values["renewal"] > 1e-100) & (step.values["anchored"] > 0)
        return step.xp.where(
            grows,
            step.xp.maximum(step.ceiling - step.values.get("unseen", 0.0) - before, 1e-15 * step.values["m"]),
            super().room(step, before),
        )

    def log_mean(self, step: Step, smooth: bool = False) -> Tensor:
        size = self.process.log_size(step) if isinstance(self.process, AnchoredCurve) else 0.0
        return self._log_shares(step, self.components) + size

    def summit(self, history: Step) -> tuple[Floats, Floats]:
        first = history.shape.summit()[0]
        times = np.array([first, np.maximum(self.peak(history), first)])
        rates = history.shape.density(times)
        for component in self.components:
            rates = component.rate(history, times, rates) if isinstance(component, RenewedSales) else rates
        return np.where(rates[1] > rates[0], times[1], first), history.values["curve_size"] * rates.max(
            axis=0
        )

    def _log_trend(self, step: Step) -> Tensor:
        return self._log_shares(step, [one for one in self.components if not one.periodic])

    def _log_shares(self, step: Step, components: Iterable[Component]) -> Tensor:
        log_mean = self.process.log_mean(step, None)
        for component in components:
            log_mean = component.log_mean(step, log_mean)
        return log_mean


@dataclass(frozen=True)
class Coordinates(Independent):
    """An anchored curve's parameters are derived, so its PyMC model has the standard normals as variables."""

    natural: ClassVar[bool] = False

    @cached_property
    def names(self) -> list[str]:  # type: ignore[override]
        return sorted((name for name in self.distributions if name != "m"), key=lambda name: name == "p")

    def by_name(self, variables: Variables) -> dict[str, Tensor]:
        (m, log_multiple), deviates = market_size(variables, self.dims), []
        values = {"m": m}
        for index, (name, slope, row) in enumerate(zip(self.names, self.slopes, self.cholesky, strict=True)):
            shift = slope * log_multiple if slope else 0.0
            deviates.append(variables.normal(f"{name}_raw", (), shift) - shift)
            z = sum(weight * deviate for weight, deviate in zip(row, deviates, strict=False) if weight)
            values[name] = settings_in(variables.data("priors")[:, index]).value(variables.xp, z)
        return values


@dataclass(frozen=True)
class AnchoredSpec(Spec):
    @cached_property
    def joint_prior(self) -> Independent:
        usual = super().joint_prior
        if not self.model.process.classic:
            return usual
        found = Coordinates(usual.distributions, usual.correlations, usual.total, usual.ridge, usual.vectors)
        # The ratio has no unit, and no ridge with p.
        return replace(found, total=1.0, ridge=0.0) if isinstance(self.priors["m"], RatioPrior) else found

    @property
    def ceiling(self) -> float:
        return min(self.priors["m"].ceiling, 1e300) if self.model.process.classic else 1e300

    def settled(self, draws: Draws) -> dict[str, Floats]:
        found, _ = self.model.settled(np, Rows(np), self.values(draws), self.observed.adoptions)
        raw = self.joint_prior.variables(draws) if found else {}
        return {**raw, **draws, **{name: values[:, 0] for name, values in found.items()}}


@dataclass(frozen=True)
class AnchoredState(FitState):
    @cached_property
    def outlook(self) -> Outlook:  # type: ignore[override]
        """Where there is no formula: when the curve first comes within 1% of its highest."""
        spec, draws = self.spec, self.draws
        if spec.closed:
            return super().outlook
        steady = [
            one for one in spec.model.components if not (one.periodic or one.needs_plan or one.moves_ceiling)
        ]
        spec = replace(spec, model=replace(spec.model, components=tuple(steady)))
        past, ahead = (
            spec.fitted(draws),
            simulate.future(spec, spec.model.observation.independent(draws), None),
        )
        curve = np.hstack([0 * past[:, :1], past, simulate.take(ahead, int(np.clip(2 * spec.now, 40, 400)))])
        height, rows = curve.max(1), np.arange(len(curve))
        index = np.argmax(curve >= 0.99 * height[:, None], 1)
        before, after = curve[rows, index - 1], curve[rows, index]
        time = index - 0.25 - 0.5 * (after - 0.99 * height) / (after - before + 1e-300)
        return Outlook(time, height, np.ones_like(time), curve[:, -1])

    def lasting_level(self, limit: Floats | None) -> Floats | None:
        """The curve's limit, moved by the median level at which the data ended."""
        history, observation = self.history(), self.spec.model.observation
        if "renewal" in (values := history.values):
            rate = np.where(values["renewal"] > 1e-100, values["renewal"], 0.0)
            limit = rate * (values["curve_size"] - values["installed"])
        if limit is None or not limit.any():
            return limit
        step = history.knowing({"start": 0.0, "end": 1.0, "fading": 1.0})
        noise = simulate.last_noise(self.spec, history)
        for _ in range(100):  # until any slope has faded
            noise = observation.drifted(step, noise)
        noise = np.median(noise, axis=-2, keepdims=True)
        return np.where(limit > 0, observation.expected(step, np.log(limit + 1e-300), noise), 0.0)

    def prior_table(self) -> pd.DataFrame:
        spec, table = self.spec, super().prior_table()
        if isinstance(spec.priors["m"], RatioPrior):  # draws show what the other priors imply for these
            draws = prior_draws(spec, 4000, np.random.default_rng(0))
            for name in ("m", "p", "q") if spec.observed.base else ("m",):
                table.loc[name, COLUMNS] = np.quantile(draws[name], levels(0.9))
        return table


def as_it_was(state: FitState) -> FitState:
    """A fit that was read with today's parts, with those of format 2 in their place."""
    spec, model = state.spec, state.spec.model
    process: Any = model.process
    if process.classic:
        process = AnchoredCurve(
            process.curve, process.installed, isinstance(spec.priors["m"], RatioPrior), process.per_year
        )
    components = tuple(
        RenewedSales(**vars(one)) if one.name == "renewal" else one for one in model.components
    )
    model = AnchoredModel(process, NOISES[model.observation.name], components, spec.priors)
    return AnchoredState(
        AnchoredSpec(**{**_fields(spec), "model": model}), state.posterior, state.seed, state.cautions
    )


def _fields(spec: Spec) -> dict[str, Any]:
    return {name: getattr(spec, name) for name in spec.__dataclass_fields__}
