"""How format 2's anchored parts made up a model, a posterior and a summary."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.data.observed import Observed
from bayesbass.errors import collected
from bayesbass.inference.prior_draws import prior_draws
from bayesbass.inference.sampling import BRIEF
from bayesbass.model import simulate
from bayesbass.model.model import Model
from bayesbass.model.parts import Component
from bayesbass.model.spec import Draws, Spec
from bayesbass.model.specification import specify
from bayesbass.model.step import Rows, Step, Values
from bayesbass.priors.distributions import Distribution, Parameter
from bayesbass.priors.independent import Independent, market_size, settings_in
from bayesbass.priors.variables import Variables
from bayesbass.results.forecasts.outlook import Outlook
from bayesbass.results.intervals import COLUMNS, levels
from bayesbass.results.posteriors import fit_spec
from bayesbass.results.state import FitState
from bayesbass.results.storage.format2.curve import AnchoredCurve, RenewedPeak, RenewedSales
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

    derives = ("p", "q", "m", "curve_size")

    def parameters(self, seen: Observed) -> dict[str, Parameter]:
        return {name: replace(one, prior=self.priors[name]) for name, one in super().parameters(seen).items()}

    def constants(self, seen: Observed, ceiling: float, m: Distribution) -> dict[str, float]:
        penalties = {"observed_total": float(seen.adoptions.sum()), "shape_weight": 25.0 * len(seen)}
        return penalties | super().constants(seen, ceiling, m)

    def history(self, xp: Namespace, rows: Rows, values: Values) -> Step:
        step = super().history(xp, rows, values)
        if not isinstance(self.process, AnchoredCurve):
            return step
        return step.knowing(self.process.with_sizes(step, lambda: self._log_shares(step, self.components)))

    def from_coordinates(
        self, xp: Namespace, rows: Rows, values: Values, adoptions: Tensor
    ) -> tuple[dict[str, Tensor], Tensor | None]:
        if not isinstance(process := self.process, AnchoredCurve):
            return {}, None
        history = self.history(xp, rows, values)
        misfit = process.misfit(history, self._log_trend(history), adoptions)
        return process.parameters_of(history), process.population_weight(history) - misfit

    def log_prior_weight(self, history: Step) -> Tensor:
        if isinstance(self.process, AnchoredCurve) and "log_to_come" in history.values:
            return super().log_prior_weight(history) + self.process.population_weight(history)
        return super().log_prior_weight(history)

    def log_weights(self, history: Step) -> dict[str, Tensor]:
        """With the two penalties that kept a curve's size and shape on the data's."""
        weights = super().log_weights(history)
        if isinstance(self.process, AnchoredCurve):
            return weights
        xp, rows, total = history.xp, history.rows, history.values["observed_total"]
        root = xp.exp(self._log_trend(history) / 2)
        size = rows.total(root * root)
        overlap = rows.total(xp.sqrt(history.values["observed_adoptions"]) * root) / xp.sqrt(total * size)
        misfit = history.values["shape_weight"] * (1 - overlap) + (xp.log(size / total) / _RATIO_SD) ** 2 / 2
        return weights | {self.process.name: weights.get(self.process.name, 0.0) - rows.each(misfit)}

    def log_mean(self, step: Step, at_risk: Tensor | None = None) -> Tensor:
        size = self.process.log_size(step) if isinstance(self.process, AnchoredCurve) else 0.0
        return self._log_shares(step, self.components) + size

    def _log_trend(self, step: Step) -> Tensor:
        return self._log_shares(step, [one for one in self.components if not one.pattern])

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
    refitted_as = "The present default model"
    renewal_sentence = "In this saved fit's model, m counts first-time adopters alone, and renewal adds {}."
    follows_the_data = has_smooth_curve = False

    @cached_property
    def joint_prior(self) -> Independent:
        usual = super().joint_prior
        if not self.single_curve:
            return usual
        found = Coordinates(usual.distributions, usual.correlations, usual.total, usual.ridge, usual.vectors)
        # The ratio has no unit, and no ridge with p.
        return replace(found, total=1.0, ridge=0.0) if isinstance(self.priors["m"], RatioPrior) else found

    @property
    def ceiling(self) -> float:
        return min(self.priors["m"].ceiling, 1e300) if self.single_curve else 1e300

    def values(self, draws: Draws) -> dict[str, Any]:
        return super().values(draws) | {"observed_adoptions": self.observed.adoptions}

    def from_coordinates(self, draws: Draws) -> dict[str, Floats]:
        found, _ = self.model.from_coordinates(np, Rows(np), self.values(draws), self.observed.adoptions)
        raw = self.joint_prior.variables(draws) if found else {}
        return {**raw, **draws, **{name: values[:, 0] for name, values in found.items()}}


@dataclass(frozen=True, eq=False)
class AnchoredState(FitState):
    @cached_property
    def outlook(self) -> Outlook:  # type: ignore[override]
        """Where there is no formula: when the curve first comes within 1% of its highest."""
        spec, draws = self.spec, self.draws
        if spec.single_curve or "churn" in draws:
            history, renewed = self.history(), RenewedSales(True)
            times = history.shape.mode()[0][None]
            rates = history.shape.density(times)
            if "renewal" in draws:
                times = np.vstack([times, np.maximum(renewed.peak(history), times)])
                rates = renewed.rate(history, times, history.shape.density(times))
            time = history.data_time(np.where(rates[-1] > rates[0], times[-1], times[0]))[:, 0]
            height = (history.values["curve_size"] * rates.max(axis=0))[:, 0]
            return Outlook(time, height, np.ones_like(time), np.zeros_like(time))
        spec = replace(
            spec,
            model=spec.model.without(lambda one: one.pattern or one.plan_keys or one.name == "population"),
        )
        past, ahead = (
            spec.fitted(draws),
            simulate.future(spec, spec.without_persistence(draws), None),
        )
        curve = np.hstack([0 * past[:, :1], past, simulate.take(ahead, int(np.clip(2 * spec.now, 40, 400)))])
        height, rows = curve.max(1), np.arange(len(curve))
        index = np.argmax(curve >= 0.99 * height[:, None], 1)
        before, after = curve[rows, index - 1], curve[rows, index]
        time = index - 0.25 - 0.5 * (after - 0.99 * height) / (after - before + 1e-300)
        return Outlook(time, height, np.ones_like(time), curve[:, -1])

    def lasting_level(self, limit: Floats | None) -> Floats | None:
        """The curve's limit, moved by the median level at which the data ended."""
        history, likelihood = self.history(), self.spec.model.likelihood
        if "renewal" in (values := history.values):
            rate = np.where(values["renewal"] > 1e-100, values["renewal"], 0.0)
            limit = rate * (values["curve_size"] - values["installed"])
        if limit is None or not limit.any():
            return limit
        state = self.spec.model.final_state(history, self.spec.observed.adoptions)
        step = replace(history, weight=0.0).knowing(
            {
                "start": 0.0,
                "end": 1.0,
                "fading": 1.0,
                "later": 1.0,
                "log_mean": np.log(limit + 1e-300),
                **state,
            }
        )
        for _ in range(100):  # until any slope has faded
            step = step.knowing(state := likelihood.carried(step, 0.0))
        step = step.knowing({name: np.median(one) for name, one in state.items()})
        return np.where(limit > 0, likelihood.trend(step, True), 0.0)

    def log_prior(self) -> None:
        """The posterior also has penalties, so no prior of its own describes it."""

    def for_learning(self) -> FitState:
        """A prior is for new fits, so the launch is fitted again under today's model."""
        self.spec.require_one_curve("a learned prior")
        with collected():
            return fit_spec(specify(self.spec.data, self.spec.options), BRIEF, self.seed, diagnose=False)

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
    if spec.single_curve:
        anchored = isinstance(spec.priors["m"], RatioPrior)
        process = AnchoredCurve(
            process.curve,
            process.installed,
            process.counts,
            anchored=anchored,
            per_year=spec.calendar.per_year,
        )
    kinds: dict[str, Any] = {"renewal": RenewedSales, "peak": RenewedPeak}
    components = tuple(kinds[one.name](**vars(one)) if one.name in kinds else one for one in model.components)
    model = AnchoredModel(process, NOISES[model.likelihood.name], components, model.axis, spec.priors)
    return AnchoredState(**_fields(state, spec=AnchoredSpec(**_fields(spec, model=model))))


def _fields(record: Any, **changed: Any) -> dict[str, Any]:
    return {one.name: getattr(record, one.name) for one in fields(record)} | changed
