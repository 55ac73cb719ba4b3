"""Whatever an estimator returns, as one kind of record, on the clock of the data that it was given."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.curves.base import Curve, Diffusion, against_time, arguments_of, fields_of
from bayesbass.curves.bass import Satoh
from bayesbass.curves.families import ESTIMABLE, Family
from bayesbass.data.adoption import Adoption
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.estimators.result import Estimate
from bayesbass.inference import external
from bayesbass.inference.sampling import SamplerSettings
from bayesbass.results.fit import Fit
from bayesbass.results.intervals import levels
from bayesbass.results.refits import hindcast
from bayesbass.results.state import FitState

SUFFIXES = ("", "_lower", "_upper")  # of the columns of an estimate and its interval


@dataclass(frozen=True)
class Outcome:
    """What one fit found."""

    values: dict[str, float] = field(default_factory=dict)  # each parameter, under each of `SUFFIXES`
    # Periods from the data's end, which is the one time on which every estimator's clock agrees.
    peak_ahead: float = np.nan
    paths: Floats | None = None  # adoptions after the data, draws by periods; a point estimate has one draw
    fault: str = ""  # why it should not be trusted
    curve: str | None = None  # the name of the curve that was really fitted, or "" if it has none


@dataclass(frozen=True)
class Reading:
    """What is wanted of an estimator's result, and what it was given."""

    label: str
    family: Family  # that of bare figures and draws, which cannot say
    data: Adoption
    prob: float
    horizon: int
    settings: SamplerSettings  # for a model that is not yet sampled, and the standard for any draws
    seed: int

    def outcome(self, found: Any) -> Outcome:
        if isinstance(found, Fit | FitState):
            return self._of_fit(found._state if isinstance(found, Fit) else found)
        if self.data._column.sees_levels:
            raise BayesBassError("a point estimate knows nothing of churn. Use estimators='bayes'.")
        if isinstance(found, Estimate):
            return self._of_estimate(found)
        if isinstance(found, Diffusion):
            return self._of_curve(found.to_bass() if isinstance(found, Satoh) else found)
        if external.is_model(found) or external.is_sampled(found):
            return self._of_draws(found)
        if isinstance(found, Mapping | pd.Series) and "m" in found:
            return self._of_figures({str(name): float(value) for name, value in found.items()})
        raise BayesBassError(
            f"the function {self.label} must return an Estimate, a Fit, a curve, a PyMC model or its draws, "
            f"or a dict with {', '.join(self.family.parameters)}; got {type(found).__name__}."
        )

    @cached_property
    def _seen(self) -> Observed:
        return Observed.of(self.data._column)

    @cached_property
    def _whole(self) -> Observed:
        """With any periods before the first adoption."""
        return Observed.of(self.data._column, 0)

    def _after(self, fitted: Observed) -> int:
        """The periods of the data after those that were `fitted`. A function may have kept any of them."""
        whole, count = self._whole, len(fitted)
        for last in range(len(whole), count - 1, -1):
            if np.allclose(whole.adoptions[last - count : last], fitted.adoptions, 1e-9, 0):
                return round(whole.end[-1] - whole.end[last - 1])
        return 0

    def _of_fit(self, state: FitState) -> Outcome:
        draws, spec, after = state.posterior.flat(), state.spec, self._after(state.spec.observed)
        return Outcome(
            self._quantiles({name: draws[name] for name in spec.family.parameters}),
            float(np.median(state.peak_times())) - spec.now - after,
            hindcast(state, after + self.horizon).of(spec.sees_levels)[:, after:] if self.horizon else None,
            _unconverged(state.posterior.faults),
            spec.family.name,
        )

    def _of_estimate(self, found: Estimate) -> Outcome:
        request, table = found._request, found.summary(self.prob)
        if request.step != 1:
            raise BayesBassError(f"{self.label}: a study counts time in periods. Drop step=.")
        values = with_intervals(table.index, table[["estimate", "lower", "upper"]].to_numpy())
        outcome = Outcome(values, fault=found.reason, curve="" if request.rate else request.family.name)
        with suppress(BayesBassError):
            fitted, after, whole = request.observed, self._after(request.observed), self._whole
            total = fitted.total + whole.adoptions[whole.end > whole.end[-1] - after].sum()
            stepwise = request.family.stepwise or self.family.stepwise
            return self._continued(outcome, found.curve, fitted.end[-1] + after, total if stepwise else None)
        return outcome

    def _of_curve(self, curve: Diffusion) -> Outcome:
        name = next((name for name, family in ESTIMABLE.items() if family.curve is type(curve)), "")
        values = {name: float(value) for name, value in fields_of(curve).items() if np.isscalar(value)}  # type: ignore[arg-type]
        return self._placed(Outcome(values, curve=name), curve)

    def _placed(self, outcome: Outcome, curve: Diffusion) -> Outcome:
        """A bare curve starts with the adoptions. A seeded one does where the data had as many, if it did."""
        seen, seed = self._whole if curve.seeded else self._seen, curve.seeded * curve.m
        first = int(np.argmax(np.isclose(seen.before, seed)))
        total = seed + seen.total - seen.before[first] if self.family.stepwise else None
        return self._continued(outcome, curve, seen.end[-1] - seen.start[first], total)

    def _of_figures(self, values: dict[str, float]) -> Outcome:
        if not values.keys() >= set(self.family.parameters):
            return Outcome(values)
        try:
            curve = self.family.curve(**{name: values[name] for name in self.family.parameters})
        except BayesBassError as error:
            return Outcome(values, fault=str(error))
        return self._placed(Outcome(values), curve)

    def _of_draws(self, found: Any) -> Outcome:
        names = self.family.parameters
        draws, faults = external.named_draws(self.label, found, names, self.settings, self.seed)
        outcome = Outcome(self._quantiles(draws), fault=_unconverged(faults))
        with suppress(BayesBassError, KeyError):
            curves = self.family.curve(**{name: draws[name].ravel() for name in names})
            now = self._seen.end[-1]
            # The model's noise is not known here, so there is a forecast and no band.
            path = np.median(against_time(curves).adoptions(now + np.arange(1, self.horizon + 1)), 0)
            return replace(outcome, peak_ahead=float(np.median(curves.peak_time)) - now, paths=path[None])
        return outcome

    def _quantiles(self, draws: Mapping[str, Floats]) -> dict[str, float]:
        return with_intervals(draws, [np.quantile(values, levels(self.prob)) for values in draws.values()])

    def _continued(self, outcome: Outcome, curve: Any, now: float, total: float | None) -> Outcome:
        """`now` is the data's end on the curve's clock. Satoh's forecast steps on from a running `total`."""
        steps = np.arange(1.0, self.horizon + 1)
        if total is None:
            path = curve.adoptions(now + steps)
        elif (share := total / curve.m) < 1:
            path = replace(curve, seeded=share).adoptions(steps).clip(0)  # a total may be past a ceiling too
        else:
            path = np.zeros(self.horizon)
        peak = curve.peak_time
        if isinstance(curve, Curve) and curve.seeded and not peak:  # it was before the seed was reached
            peak = curve._form.mode(*arguments_of(curve))[0]
        return replace(outcome, peak_ahead=float(peak - now), paths=np.reshape(path, (1, self.horizon)))


def _unconverged(faults: Sequence[str]) -> str:
    return f"the chains did not converge: {'; '.join(faults)}." if faults else ""


def with_intervals(names: Any, rows: Any) -> dict[str, float]:
    return {
        name + suffix: float(value)
        for name, row in zip(names, rows, strict=True)
        for suffix, value in zip(SUFFIXES, row, strict=True)
    }
