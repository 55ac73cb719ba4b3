"""The models that format 2's `local_level` noises were fitted with, so that such a fit forecasts as it did.

Only `storage/` imports them, and no new fit can have them.

Errors that persist say little of a curve's level, so the likelihood alone lets it float away from the points.
Here the curve's size is no free parameter: it is the data's total over the curve's, times a ratio near 1. The
market m follows, as the total seen and those whom the curve has yet to reach. Where m has a prior of its own
it is the curve's size, and that same ratio is a weight.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.curves.bass import Bass
from bayesbass.data.observed import Observed
from bayesbass.errors import collected
from bayesbass.inference.sampling import BRIEF, prior_draws
from bayesbass.model import simulate
from bayesbass.model.components.market import Renewal
from bayesbass.model.components.peak import KnownPeak
from bayesbass.model.likelihoods.local_level import LocalLevel, LocalTrend, t_below, t_log_density, t_quantile
from bayesbass.model.model import Model
from bayesbass.model.parts import Component, Likelihood, Prediction
from bayesbass.model.processes.curve import OneCurve
from bayesbass.model.spec import Draws, Spec
from bayesbass.model.specification import specify
from bayesbass.model.step import NEVER, Rows, Shape, Step, Values, When
from bayesbass.priors.distributions import Distribution, Parameter
from bayesbass.priors.independent import Independent, Variables, market_size, settings_in
from bayesbass.results.intervals import COLUMNS, levels
from bayesbass.results.posteriors import fit_spec
from bayesbass.results.state import FitState, Outlook

RATIO_SD = 0.05  # of the logarithm of the curve's total over the data's
_STEP = 0.1  # the width of a population's limit, in the logarithm of those still to come
_PLATEAU = 0.9  # renewal, as a share of p + q, from which the peak is where sales have all but levelled off

_FIRST_SPREAD = 4.0  # a launch may come at any time in its first period

_RATIO_SD = 0.04  # for a process that is not one curve: of the logarithm of its sum over the data's


@dataclass(frozen=True)
class AnchoredCurve(OneCurve):
    anchored: bool = False  # whether m follows from the ratio
    per_year: float | None = None

    def constants(self, seen: Observed) -> dict[str, float]:
        rates, count = seen.rates, len(seen)
        cycle = int(self.per_year or 1) if self.per_year in (4, 12) and count > (self.per_year or 0) else 1
        cycles = np.convolve(rates, np.ones(cycle), "valid")
        thirds = np.interp(np.linspace(0, seen.end[-1], 4), [0, *seen.end], [seen.base, *seen.totals])
        _, middle, last = np.diff(thirds) + 0.01 * (seen.total - seen.base) + 1e-300
        growth = max(1.0, last / middle)
        # From 0 while sales are at their record to 1 once they are 20% below it.
        off_record = min(1.0, (1 - cycles[-1] / (cycles.max() or 1.0)) / 0.2) ** 2 * self.anchored
        return {
            "anchored": float(self.anchored),
            "observed_total": float(seen.adoptions.sum()) or 1.0,
            "shape_weight": 0.1 * count * min(count, 60),
            "off_record": off_record,
            "usual_to_come": 2.5 * growth**2,
            "levelled": off_record * (count >= 8) * min(max((1.6 - growth) / 0.2, 0.0), 1.0),
        }

    def shape(self, xp: Namespace, values: Values) -> Shape:
        if "curve_size" in values:
            return super().shape(xp, {**values, "m": values["curve_size"]})
        # While its size is unknown, an anchored curve is that of those who had not adopted at time 0.
        return super().shape(xp, {**values, "installed": values["installed"] * (1 - values["anchored"])})

    def remaining(self, step: Step, before: Tensor) -> Tensor:
        grows = (step.values["renewal"] > 1e-100) & (step.values["anchored"] > 0)
        return step.xp.where(
            grows, step.ceiling - step.values.get("unseen", 0.0) - before, super().remaining(step, before)
        )

    def share_reached(self, history: Step) -> Floats:
        left = super().remaining(history, history.values["total"])  # of the market, which renewal passes
        return 1 - np.maximum(left[..., -1:], 0) / history.values["m"]

    def log_mean(self, step: Step, at_risk: Tensor | None) -> Tensor:
        return step.log_gain()

    def log_size(self, step: Step) -> Tensor:
        return (
            step.xp.log(step.values["curve_size"]) if "curve_size" in step.values else step.values["log_size"]
        )

    def with_sizes(self, history: Step, log_shares: Callable[[], Tensor]) -> dict[str, Tensor]:
        if "curve_size" in history.values:
            return {}
        xp, rows, values, anchored = history.xp, history.rows, history.values, history.values["anchored"]
        matching = xp.log(values["observed_total"] / rows.total(xp.exp(log_shares())))
        left = history.shape.log_left(rows.last(history.end))
        if not isinstance(
            history.age, int | float
        ):  # those who adopted before the data are not in its total either
            left = xp.log(xp.exp(left) + xp.exp(history.shape.log_share_by(history.age + 1e-12)))
        log_size = (
            xp.log(values["m"]) + anchored * matching
        )  # where it is anchored, `m` holds the ratio so far
        return {"log_size": log_size, "log_ratio": log_size - matching, "log_to_come": log_size + left}

    def parameters_of(self, history: Step) -> dict[str, Tensor]:
        xp, values = history.xp, history.values
        anchored, size = values["anchored"], xp.exp(values["log_size"])
        whole = size + anchored * values["installed"]
        m = xp.where(
            anchored,
            xp.minimum(values["total"] + xp.exp(values["log_to_come"]), values["ceiling"]),
            values["m"],
        )
        # Those who remain after a seed s follow a Bass curve with p + q s and q (1 - s). This undoes that.
        q = values["q"] * (whole / size)
        return {"m": m, "curve_size": whole, "p": values["p"] - (q - values["q"]), "q": q}

    def population_weight(self, history: Step) -> Tensor:
        """A population truncates a derived m, by a logistic step, since a cliff would stop the sampler."""
        xp, values = history.xp, history.values
        excess = (values["log_to_come"] - xp.log(values["ceiling"] - values["total"] + 1e-300)) / _STEP
        return history.rows.each(-values["anchored"] * xp.logaddexp(0.0, excess))

    def misfit(self, history: Step, log_trend: Tensor, adoptions: Floats) -> Tensor:
        xp, rows, values = history.xp, history.rows, history.values
        root = xp.exp(log_trend / 2)
        # The Bhattacharyya coefficient of the curve and the data, each as shares of its total.
        overlap = rows.total(xp.sqrt(adoptions) * root) / xp.sqrt(
            values["observed_total"] * rows.total(root * root)
        )
        # Once sales are off their record, a market many times the total so far is not believable. Once they
        # have also stopped growing, nor is twice that total.
        to_come = 1 / xp.expm1(1e-12 - history.shape.log_left(rows.last(history.end)))
        return rows.each(
            values["shape_weight"] * (1 - overlap)
            + 2 * values["off_record"] * xp.log1p(to_come / values["usual_to_come"]) ** 2
            + 10 * values["levelled"] * xp.log1p(to_come) ** 4
            + (1 - values["anchored"]) * (values["log_ratio"] / RATIO_SD) ** 2 / 2
        )


@dataclass(frozen=True)
class RenewedSales(Renewal):
    """Each period adds `renewal` times the first-time adopters so far to the curve's sales."""

    title = "Renewal"

    def log_mean(self, step: Step, log_mean: Tensor) -> Tensor:
        xp, first_time = step.xp, step.xp.exp(log_mean)
        so_far = xp.exp(step.log_reached()) - first_time / 2  # in the middle of the step
        return xp.log(first_time + step.values["renewal"] * so_far * (step.end - step.start) + 1e-200)

    def peak(self, history: Step) -> Tensor:
        xp, rate, time = history.xp, history.values["renewal"], history.shape.peak()
        if history.shape.family.curve is Bass:
            speed = xp.abs(sum(history.shape.parameters)) + 1e-100
            return time + 2 * xp.arctanh(xp.minimum(rate / speed, _PLATEAU)) / speed
        return self._searched(history, time) if xp is np and np.any(rate > 1e-100) else time

    def rate(self, history: Step, time: Floats, rate: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return rate + history.values["renewal"] * np.exp(history.shape.log_share_by(np.maximum(time, 0)))

    def _searched(self, history: Step, time: Floats) -> Floats:
        """By bisection: the last time at which sales rise, and over 5% of the curve is still to come."""
        shape, first = history.shape, np.maximum(time, 0)
        low, high = np.zeros_like(time), np.full_like(time, 14.0)  # as log(1 + delay)
        for _ in range(20):
            middle = (low + high) / 2
            now, later = (
                self.rate(history, at, shape.density(at))
                for at in (first + np.expm1(middle + step) for step in (0, 1e-5))
            )
            rising = (later > now) & (shape.log_left(first + np.expm1(middle)) > np.log((1 - _PLATEAU) / 2))
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        return np.where(low > 0, first + np.expm1(low), time)


@dataclass(frozen=True)
class RenewedPeak(KnownPeak):
    def derived(self, history: Step) -> dict[str, Tensor]:
        time = RenewedSales(True).peak(history) if "renewal" in history.values else history.shape.peak()
        return {"known_peak": history.data_time(time)}


# Format 2's `local_level` noises: Student-t errors around a level that never fades.
#
# With mu the expected adoptions, c an offset and L the level, which is the state:
#
#     log(adoptions + c) = log(mu + c) + L + error,    and then    L += rho * error


@dataclass(frozen=True)
class LastingLevel(LocalLevel):
    depletes = False
    least_scale = 0.02

    def constants(self, seen: Observed) -> dict[str, float]:
        return {"mean_rate": seen.mean_rate}

    def columns(self, when: When) -> dict[str, Floats]:
        first, length = when.lag == NEVER, when.end - when.start
        return {
            "later": np.ones_like(length),
            "fading": np.ones_like(length),
            "volatility": np.where(first, _FIRST_SPREAD, 1.0),
            "gap": np.where(when.lag < NEVER, when.lag - length, 0.0),
        }

    def predict(self, step: Step) -> Prediction:
        xp, values, offset = step.xp, step.values, self._offset(step)
        shifted = xp.exp(values["log_mean"]) + offset
        scale = (values["sigma"] + self.least_scale) * values["volatility"]
        variance = scale**2 * (1 + values["gap"] * values["rho"] ** 2)
        location = xp.log(shifted) + self.level(step)
        return Prediction(location, xp.sqrt(variance + 0.2 / shifted if self.whole else variance), offset)

    def trend(self, step: Step, ahead: bool) -> Floats:
        level = self.level(step)
        return np.maximum(np.exp(step.values["log_mean"] + level) + self._offset(step) * np.expm1(level), 0)

    def log_density(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor:
        location, scale, offset = at[:3]
        if self.whole:
            low, high = ((xp.log(value + half + offset) - location) / scale for half in (-0.5, 0.5))
            side = xp.where((value > 0) & (low > 0), -1.0, 1.0)
            return xp.log(side * (t_below(xp, side * high) - (value > 0) * t_below(xp, side * low)))
        error = (xp.log(value + offset) - location) / scale
        return xp.where(
            value > 0, t_log_density(xp, error) - xp.log(scale * (value + offset)), xp.log(t_below(xp, error))
        )

    def _offset(self, step: Step) -> Tensor:
        usual = step.values["mean_rate"] * (step.values["end"] - step.values["start"])
        return (
            0.3 * usual * step.xp.sqrt(step.xp.exp(step.values["log_mean"]) / usual + 1e-4) + 0.8 * self.whole
        )

    def residual(self, step: Step, adoptions: Tensor) -> Tensor:
        xp, offset = step.xp, self._offset(step)
        return xp.log(adoptions + offset) - xp.log(xp.exp(step.values["log_mean"]) + offset)

    def quantile(self, prob: Floats, at: Prediction) -> Floats:
        value = np.maximum(np.exp(np.minimum(at.location + at.scale * t_quantile(prob), 600)) - at.offset, 0)
        return np.floor(value + 0.5) if self.whole else value


@dataclass(frozen=True)
class LastingTrend(LocalTrend, LastingLevel):
    least_scale = 0.005


NOISES: dict[str, Likelihood] = {
    noise.name: noise for noise in (LastingLevel(False), LastingLevel(True), LastingTrend())
}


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
        return {
            name: replace(parameter, prior=self.priors[name])
            for name, parameter in super().parameters(seen).items()
        }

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
        return self._log_shares(step, [part for part in self.components if not part.pattern])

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
        plain = spec.model.without(lambda part: part.pattern or part.plan_keys or part.name == "population")
        spec = replace(spec, model=plain)
        past = spec.fitted(draws)
        ahead = simulate.future(spec, spec.without_persistence(draws), None)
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
        period = {"start": 0.0, "end": 1.0, "fading": 1.0, "later": 1.0, "log_mean": np.log(limit + 1e-300)}
        step = replace(history, weight=0.0).knowing(period | state)
        for _ in range(100):  # until any slope has faded
            step = step.knowing(state := likelihood.carried(step, 0.0))
        step = step.knowing({name: np.median(values) for name, values in state.items()})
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
        basics = process.curve, process.installed, process.counts
        process = AnchoredCurve(*basics, anchored=anchored, per_year=spec.calendar.per_year)
    kinds: dict[str, Any] = {"renewal": RenewedSales, "peak": RenewedPeak}
    components = tuple(
        kinds[part.name](**vars(part)) if part.name in kinds else part for part in model.components
    )
    model = AnchoredModel(process, NOISES[model.likelihood.name], components, model.axis, spec.priors)
    return AnchoredState(**_fields(state, spec=AnchoredSpec(**_fields(spec, model=model))))


def _fields(record: Any, **changed: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)} | changed
