"""One estimator on one curve, behind one interface: point estimators, the posterior and users' functions."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.curves.base import against_time
from bayesbass.curves.families import ESTIMABLE, FAMILIES
from bayesbass.data.adoption import Adoption
from bayesbass.errors import TRANSIENT, BayesBassError, choose, collected
from bayesbass.estimators.batch import KERNELS, least_squares_of
from bayesbass.estimators.methods import METHODS, estimate
from bayesbass.fitting.joint import shared_options
from bayesbass.inference.sampling import SamplerSettings
from bayesbass.model.specification import keywords, options_of
from bayesbass.results.refits import refitted
from bayesbass.studies.outcomes import Outcome, Reading, with_intervals
from bayesbass.studies.series import rows_of

Estimators: TypeAlias = str | Callable | Sequence[str | Callable] | Mapping[str, str | Callable]

BAYES = "bayes"
# The default model, and the papers' two, in which the market is fixed and errors are of measurement.
POSTERIORS = {BAYES: {}, "bayes_normal": {"noise": "normal"}, "bayes_lognormal": {"noise": "lognormal"}}
_transient: ContextVar[list[str]] = ContextVar("transient")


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
                    name: one if isinstance(one, Adoption) else Adoption(one, cumulative=False)
                    for name, one in series.items()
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
        options = (
            shared_options(series, self.shared, given)
            if self.shared
            else {name: options_of("fit", **given) for name in series}
        )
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


def label_of(given: Any) -> str:
    """A name as it is, or a function's own."""
    return getattr(given, "__name__", "function").strip("<>") if callable(given) else str(given)


def _listed(given: Any) -> list[Any]:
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
