"""Point estimators, the posterior and users' functions behind one interface, with one kind of outcome.

An outcome is on the clock of the data that the estimator was given.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.curves.base import Curve, Diffusion, against_time, arguments_of, fields_of
from bayesbass.curves.bass import Satoh
from bayesbass.curves.families import ESTIMABLE, FAMILIES, Family
from bayesbass.data.adoption import Adoption
from bayesbass.data.observed import Observed
from bayesbass.errors import TRANSIENT, BayesBassError, choose, collected
from bayesbass.estimators.batch import KERNELS, least_squares_of
from bayesbass.estimators.methods import METHODS, estimate
from bayesbass.estimators.result import Estimate
from bayesbass.fitting.many import shared_options
from bayesbass.inference import external
from bayesbass.inference.sampling import SamplerSettings
from bayesbass.model.specification import keywords, options_of
from bayesbass.results.fit import Fit
from bayesbass.results.intervals import levels
from bayesbass.results.posteriors import hindcast, refitted
from bayesbass.results.state import FitState
from bayesbass.studies.series import rows_of

SUFFIXES = ("", "_lower", "_upper")  # of the columns of an estimate and its interval

Estimators: TypeAlias = str | Callable | Sequence[str | Callable] | Mapping[str, str | Callable]

BAYES = "bayes"
# The default model, and the papers' two, in which the market is fixed and errors are of measurement.
POSTERIORS = {BAYES: {}, "bayes_normal": {"noise": "normal"}, "bayes_lognormal": {"noise": "lognormal"}}
_transient: ContextVar[list[str]] = ContextVar("transient")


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
            float(np.median(state.outlook.peak_time)) - spec.now - after,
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


@contextmanager
def transient_faults() -> Iterator[list[str]]:
    """A list that takes the faults of this thread's fits that are worth another try."""
    token = _transient.set(faults := list[str]())
    try:
        yield faults
    finally:
        _transient.reset(token)


@dataclass(frozen=True)
class Fitter:
    label: str
    method: str | Callable
    curve: str
    options: Mapping[str, Any]
    usual: SamplerSettings | None = None  # for a Bayesian fit, unless the options say otherwise
    shared: str | None = None  # as in `Options`

    @property
    def parameters(self) -> tuple[str, ...]:
        return ESTIMABLE[self.curve].parameters

    @property
    def compiled(self) -> bool:
        """Whether the batch kernel does what `estimate` would."""
        return self.method == "nls" and self.curve in KERNELS and not self.options

    def from_the_first_row(self) -> Self:
        """Told that leading zeros are periods after the launch, as the kernel takes them to be."""
        if callable(self.method) or self.options.keys() & {"launch", "installed"}:
            return self
        if self.options.get("noise") == "lognormal":  # which has no zeros, so they are before its launch
            return self
        told = {"launch": 1} if self.method == BAYES else {"installed": 0}
        takes = self.method == BAYES or "installed" in METHODS[self.method].options
        return replace(self, options={**self.options, **told}) if takes else self

    def __call__(
        self, data: Adoption | Floats, seed: int, prob: float, horizon: int = 0, length: int | None = None
    ) -> Outcome:
        """The outcome on one series, or on its first `length` periods with a figure."""
        return self.each({"": data}, {"": length}, seed, prob, {"": horizon})[""]

    def each(
        self,
        series: Mapping[str, Any],
        lengths: Mapping[str, int | None],
        seed: int,
        prob: float,
        horizons: Mapping[str, int],
    ) -> dict[str, Outcome]:
        """On one series, or on those that share a model. An error is a `fault`, so that others go on."""
        try:
            with collected(), np.errstate(all="ignore"):
                series = {
                    name: data if isinstance(data, Adoption) else Adoption(data, cumulative=False)
                    for name, data in series.items()
                }
                rows = {name: rows_of(series[name], length) for name, length in lengths.items()}
                heads = {name: series[name].head(count) for name, count in rows.items()}
                settings = SamplerSettings.of(options := dict(self.options), self.usual)
                found = (
                    self._posteriors(series, rows, options, settings, seed)
                    if self.method == BAYES
                    else {name: self._estimate(head, seed) for name, head in heads.items()}
                )
                return {
                    name: Reading(
                        self.label, ESTIMABLE[self.curve], heads[name], prob, count, settings, seed
                    ).outcome(found[name])
                    for name, count in horizons.items()
                }
        except BayesBassError as error:
            fault = str(error)
        except Exception as error:
            fault = f"{type(error).__name__}: {error}"
            if isinstance(error, TRANSIENT):
                _transient.get([]).append(fault)
        return dict.fromkeys(horizons, Outcome(fault=fault))

    def _estimate(self, data: Adoption, seed: int) -> Any:
        if callable(self.method):
            return self.method(data)
        return estimate(data, self.method, self.curve, random_seed=seed, **self.options)

    def _posteriors(
        self,
        series: Mapping[str, Adoption],
        rows: Mapping[str, int],
        given: Mapping[str, Any],
        settings: SamplerSettings,
        seed: int,
    ) -> Mapping[str, Any]:
        given = {**given, "curve": self.curve}
        if self.shared:
            options = shared_options(series, self.shared, given)
        else:
            options = {name: options_of("fit", **given) for name in series}
        return refitted({name: series[name] for name in rows}, options, rows, settings, seed)

    def many(self, rows: Floats, lengths: Any, prob: float, horizon: int = 0) -> list[Outcome]:
        """The kernel's outcome on the first `lengths` periods of the rows of adoptions."""
        from scipy.special import stdtrit

        lengths, names = np.array(lengths), self.parameters
        known = np.arange(rows.shape[-1]) < lengths[:, None]
        found = least_squares_of(np.where(known, rows, np.nan), self.curve)
        solved, t = np.isfinite(found["m"]), stdtrit(lengths - len(names), (1 + prob) / 2)
        middle, errors = (np.column_stack([found[name + end] for name in names]) for end in ("", "_se"))
        bands = np.stack([middle, middle - t[:, None] * errors, middle + t[:, None] * errors], axis=-1)
        curves = FAMILIES[self.curve].curve(**{name: np.where(solved, found[name], 1.0) for name in names})
        with np.errstate(all="ignore"):
            paths = against_time(curves).adoptions(lengths[:, None] + np.arange(1, horizon + 1))
            peaks = curves.peak_time - lengths
        faults = np.where(found["converged"], "", "m or p + q is unbounded, or the search did not settle.")
        return [
            Outcome(with_intervals(names, band), float(peaks[row]), paths[row : row + 1], str(faults[row]))
            if solved[row]
            else Outcome(fault=f"nls needs some adoptions, no negative ones, and {len(names)} periods.")
            for row, band in enumerate(bands.tolist())
        ]


def fitters_of(
    estimators: Estimators,
    curves: str | Sequence[str],
    options: Mapping[str, Any],
    usual: SamplerSettings | None = None,
) -> list[Fitter]:
    """Each estimator on each curve that it can fit, with the options that it takes."""
    names = list(dict.fromkeys(_listed(curves)))
    for name in names:
        choose("curves", name, ESTIMABLE)
    fitters, taken = [], set[str]()
    for label, method in _labelled(estimators).items():
        fixed: Mapping[str, Any] = {}
        if callable(method):  # it chooses its own curve, and may return a model to be sampled
            takes, suited = {"draws", "chains"}, names[:1]
        elif isinstance(method, str) and method in POSTERIORS:
            method, fixed = BAYES, POSTERIORS[method]
            takes = {*keywords(), "draws", "chains"} - {"curve", *fixed}
            suited = [name for name in names if name in FAMILIES]
        else:
            chosen = choose("estimators", method, METHODS | dict.fromkeys(POSTERIORS, METHODS["nls"]))
            takes = set(chosen.options) - {"weights"}  # they are for one length of one series
            suited = [name for name in names if chosen.any_curve or name == "bass"]
        if not suited:
            raise BayesBassError(f"curves names none that {label} can fit. Add 'bass' to it.")
        own = {name: value for name, value in options.items() if name in takes} | dict(fixed)
        taken |= takes
        fitters += [Fitter(label, method, curve, own, usual) for curve in suited]
    for name in names:
        if all(fitter.curve != name for fitter in fitters):
            raise BayesBassError(f"none of these estimators fits the curve {name!r}. Add 'nls' or 'bayes'.")
    for option in options:
        if option not in taken:
            raise BayesBassError(
                f"none of these estimators takes {option}=. A study passes bb.fit's keywords to 'bayes', "
                "and bb.estimate's to the methods that use them."
            )
    return fitters


def label_of(given: object) -> str:
    """A name as it is, or a function's own."""
    return getattr(given, "__name__", "function").strip("<>") if callable(given) else str(given)


def _listed(given: object) -> list[Any]:
    return list(given) if isinstance(given, list | tuple | np.ndarray | pd.Index) else [given]


def _labelled(estimators: Estimators) -> dict[str, str | Callable]:
    if isinstance(estimators, Mapping):
        labelled = {str(label): method for label, method in estimators.items()}
    else:
        labelled = {}
        for method in _listed(estimators):
            label = label_of(method)
            if labelled.setdefault(label, method) is not method and callable(method):
                raise BayesBassError(
                    f"estimators has two that are called {label}. Name them in a dict, such as "
                    "{'bounded': first, 'free': second}."
                )
    if not labelled:
        raise BayesBassError("estimators is empty. Name at least one, such as 'nls' or 'bayes'.")
    return labelled
