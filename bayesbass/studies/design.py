"""The factorial design of a bias study. Its default is Bemmaor and Lee's."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.curves.base import Diffusion, fields_of, size_of
from bayesbass.curves.bass import Bass, Lilien, Satoh
from bayesbass.curves.families import ESTIMABLE
from bayesbass.curves.gsg import GSG
from bayesbass.curves.regions import require_rising
from bayesbass.errors import (
    MAX_PERIODS,
    BayesBassError,
    choose,
    floats,
    got,
    is_number,
    positive,
    warn,
    whole_number,
)
from bayesbass.model.likelihoods import LIKELIHOODS
from bayesbass.parallel import task_seed
from bayesbass.studies.fitters import label_of
from bayesbass.studies.simulation import simulate, usual_noise
from bayesbass.text import rounded

BLOCK = 50  # series are drawn this many at a time, so that more replicates begin with the same series
STEPS = 3  # periods after the last cut, which are forecast

_PAPER: dict[str, Any] = {
    "alpha": (0.5, 0.7, 1, 5, 10, 50),
    "ratio": None,  # q / p, whose levels depend on alpha
    "speed": (1, 0.8),
    "peak_time": 7,
    "m": 4000,
    "truth": None,
    "noise": "lognormal",
    "sigma": (0.06, 0.24, 0.42),
    "rho": None,
    "periods": (8, 9, 10, 11),
    "reached": None,
    "of_peak": None,
    "missed": 0,
}
_SHAPES = ("alpha", "ratio", "speed", "peak_time", "m")
CUTS = ("reached", "of_peak", "periods")
_RATIOS = {"right": (5.0, 50.0, 500.0, 2500.0), "other": (2.0, 5.0, 13.0, 50.0)}
_FEWEST, _MOST = 3, MAX_PERIODS // 2


@dataclass(frozen=True)
class Truth:
    """A true curve. One that was not given as an object has the factors that it was made from."""

    curve: Any
    label: str
    alpha: float = np.nan
    ratio: float = np.nan
    speed: float = np.nan
    peak_time: float = np.nan  # at a speed of 1

    def columns(self, fitted: str) -> dict[str, Any]:
        """Its factors and true values. p and q have none for a `fitted` curve that means others by them."""
        curve = self.curve.to_bass() if isinstance(self.curve, Satoh) else self.curve
        kinds = {type(curve), ESTIMABLE[fitted].curve if fitted in ESTIMABLE else None}
        alike = kinds <= {Bass, GSG} or (len(kinds) == 1 and getattr(curve, "step", 1) == 1)
        nested, made = isinstance(curve, Bass | GSG), not np.isnan(self.speed)
        ratio = curve.q / curve.p if nested and curve.p else np.nan
        return {
            "truth": self.label,
            "skew": getattr(curve, "skew", "none") if nested else "other",
            "true_alpha": getattr(curve, "alpha", 1.0) if nested else np.nan,
            "ratio": self.ratio if made else ratio,
            "speed": self.speed,
            "true_peak_time": self.peak_time / self.speed if made else float(curve.peak_time),
            "true_p": curve.p if alike else np.nan,
            "true_q": curve.q if alike else np.nan,
            "true_m": curve.m,
        }


class Cut(NamedTuple):
    """The estimators see the periods after the first `missed`, up to `periods` from the launch."""

    periods: int
    missed: int
    reached: float = np.nan
    of_peak: float = np.nan


@dataclass(frozen=True)
class Cell:
    """One true curve with one noise. Each of its series is seen through all its `cuts`."""

    truth: Truth
    cuts: tuple[Cut, ...]
    noise: str
    function: Callable[..., Any] | None  # the user's own noise, of which `noise` is the label
    sigma: float | None
    rho: float | None

    @property
    def identity(self) -> str:
        """What the seeds are made from. A published study is repeated from its seed, so this text stays."""
        truth, sigma = self.truth, np.nan if self.sigma is None else self.sigma
        if np.isnan(truth.speed) or self.rho is not None:
            return f"{truth.label}, {self.noise}, {sigma}, {self.rho}"
        return (
            f"Cell(alpha={truth.alpha}, ratio={truth.ratio}, speed={truth.speed}, sigma={sigma}, "
            f"noise={self.noise!r}, peak_time={truth.peak_time}, m={truth.curve.m})"
        )

    def columns(self) -> dict[str, Any]:
        usual = {} if self.function else usual_noise(self.noise, 1.0)
        rho = float(usual.get("rho", np.nan)) if self.rho is None else self.rho
        return {"noise": self.noise, "sigma": np.nan if self.sigma is None else self.sigma, "rho": rho}

    def series(self, replicates: range, seed: int) -> Floats:
        """Of one block. A longer series begins with the shorter one, where the noise allows."""
        periods, curve = max(cut.periods for cut in self.cuts) + STEPS, self.truth.curve
        if self.function:
            mean = curve.adoptions(np.arange(1, periods + 1))
            return np.array([self._own(mean, task_seed(seed, self.identity, row)) for row in replicates])
        seed = task_seed(seed, self.identity, replicates[0] // BLOCK)
        block = simulate(
            curve, periods, self.noise, sigma=self.sigma, rho=self.rho, replicates=BLOCK, random_seed=seed
        )
        return block[np.array(replicates) % BLOCK]

    def _own(self, mean: Floats, seed: int) -> Floats:
        assert self.function
        rule = "It gets the true adoptions of each period and a NumPy generator, and gives as many figures."
        try:
            found = self.function(mean.copy(), np.random.default_rng(seed))
        except Exception as error:
            raise BayesBassError(f"design['noise']: {self.noise} raised {error!r}. {rule}") from error
        values = floats(found)
        if values.shape != mean.shape or not np.isfinite(values).all():
            raise BayesBassError(
                f"design['noise']: {self.noise} must give {len(mean)} finite numbers; got {got(found)}. "
                + rule
            )
        return values


class Design(NamedTuple):
    cells: list[Cell]
    notes: list[str]

    @property
    def is_the_papers(self) -> bool:
        """Whether it is Bemmaor and Lee's, or a part of theirs."""
        theirs = {(cell.identity, cut[:2]) for cell in design_of(None).cells for cut in cell.cuts}
        return all(
            (cell.identity, cut[:2]) in theirs and np.isnan(cut[2:]).all() and not cell.function
            for cell in self.cells
            for cut in cell.cuts
        )


def design_of(design: Mapping[str, Any] | None) -> Design:
    if design is not None and not isinstance(design, Mapping):
        raise BayesBassError(f"design must be a dict such as {{'sigma': [0.1, 0.3]}}; got {design!r}.")
    for name in design or ():
        choose("a name in design", name, _PAPER)
    given = {name: asked for name, asked in (design or {}).items() if not (asked is None is _PAPER[name])}
    ends = [name for name in CUTS if name in given]
    for first, other in [*product(ends[:1], ends[1:]), *product(["truth"], _SHAPES)]:
        if first in given and other in given:
            what = "where the data ends" if first in CUTS else "what the true curves are"
            raise BayesBassError(f"design: {first!r} and {other!r} both say {what}. Keep one of them.")
    usual = _PAPER | ({"noise": "persistent"} if "rho" in given else {})
    levels = {name: _levels(name, asked) for name, asked in (usual | given).items()}
    notes: list[str] = []
    truths = _given(levels["truth"]) if "truth" in given else _made(levels, notes)
    cuts = _cuts(truths, next(iter(ends), "periods"), levels, notes)
    cells = [
        Cell(truth, cuts[truth.label], label, noise if callable(noise) else None, sigma, rho)
        for truth in truths
        if cuts[truth.label]
        for label, noise in levels["noise"].items()
        for has in [() if callable(noise) else usual_noise(noise, 1.0)]
        for sigma in (levels["sigma"] if "sigma" in has else [None])
        for rho in (levels["rho"] if "rho" in has and "rho" in given else [None])
    ]
    if "rho" in given and all(cell.rho is None for cell in cells):
        raise BayesBassError(
            f"design: errors of {', '.join(levels['noise'])} have no rho. Take the noise 'persistent' or "
            "'negative_binomial', or drop rho."
        )
    if "sigma" in given and all(cell.sigma is None for cell in cells):
        warn(f"design: errors of {', '.join(levels['noise'])} have no sigma, so it was not used. Drop it.")
    return Design(_in_adoptions(cells, "sigma" in given, notes), notes)


def _made(levels: Mapping[str, Any], notes: list[str]) -> list[Truth]:
    """The G/SG curves of the paper's factors."""
    curves, factors, peakless = [], [], []
    for alpha in sorted(levels["alpha"]):
        for ratio in levels["ratio"] or _RATIOS["right" if alpha < 1 else "other"]:
            if not GSG.from_beta(1.0, ratio, alpha).peak_time > 0:
                peakless.append(f"alpha = {alpha:g} with q/p = {ratio:g}")
                continue
            for speed, peak, m in product(levels["speed"], levels["peak_time"], levels["m"]):
                curves.append(GSG.from_peak(peak / speed, ratio, alpha, m))
                factors.append((alpha, ratio, speed, peak))
    if not curves:
        raise BayesBassError(
            f"design: no curve has a peak ({'; '.join(peakless)}). Raise the ratio, or give the curves "
            "themselves as 'truth'."
        )
    if peakless:
        notes.append(f"Left out of the design for having no peak: {'; '.join(peakless)}.")
    labels = _numbered(map(_label, curves))
    return [Truth(curve, label, *own) for curve, label, own in zip(curves, labels, factors, strict=True)]


def _given(curves: Mapping[str, Diffusion]) -> list[Truth]:
    return [Truth(curve, label) for label, curve in curves.items()]


def _cuts(
    truths: list[Truth], factor: str, levels: Mapping[str, Any], notes: list[str]
) -> dict[str, tuple[Cut, ...]]:
    """Each curve's, by its label. A cut with too few periods to fit is left out."""
    found, short = {}, []
    for truth in truths:
        cuts = []
        for level, missed in product(sorted(levels[factor]), sorted(levels["missed"])):
            periods = level if factor == "periods" else _periods(truth, factor, level)
            if periods - missed >= _FEWEST:
                cuts.append(Cut(periods, missed)._replace(**{factor: level}))
            else:
                short.append(f"{truth.label} at {factor} = {level:g}" + f", missed = {missed}" * bool(missed))
        found[truth.label] = tuple(cuts)
    listed = "; ".join(short[:4]) + (f"; and {len(short) - 4} more" if len(short) > 4 else "")
    remedy = "Cut later, or take slower curves."
    if not any(found.values()):
        raise BayesBassError(f"design: every cut leaves fewer than {_FEWEST} periods: {listed}. {remedy}")
    if short:
        notes.append(f"Left out of the design for having fewer than {_FEWEST} periods: {listed}.")
        warn(f"{notes[-1]} {remedy}")
    return found


def _periods(truth: Truth, factor: str, level: float) -> int:
    """The first period that ends with the share reached, or the nearest to the multiple of the peak."""
    curve = truth.curve
    if factor == "of_peak":
        periods = round(level * float(curve.peak_time))
    else:
        shares, count = np.zeros(1), 32
        while shares[-1] < level and len(shares) <= _MOST:
            shares, count = curve.cumulative(np.arange(count)) / curve.m * (1 + 1e-12), 4 * count
        periods = int(np.argmax(np.append(shares, 1) >= level))
    if periods > _MOST:
        raise BayesBassError(
            f"design[{factor!r}]: {truth.label} does not get to {level:g} within {_MOST:,} periods. Lower it."
        )
    return periods


def _in_adoptions(cells: list[Cell], stated: bool, notes: list[str]) -> list[Cell]:
    """Normal errors are in adoptions, and the paper's sigmas are shares of them."""
    rates: dict[float, list[float]] = {}
    for cell in cells:
        curve, last = cell.truth.curve, cell.cuts[-1].periods
        rates.setdefault(curve.m, []).append(float(curve.cumulative(last) - curve.cumulative(0)) / last)
    normal = [(at, cell) for at, cell in enumerate(cells) if cell.noise == "normal" and not cell.function]
    cells, faint = list(cells), []
    for at, cell in normal:
        rate, sigma = float(np.mean(rates[cell.truth.curve.m])), cell.sigma or 0.0
        if not stated:
            cells[at] = replace(cell, sigma=float(f"{sigma * rate:.2g}"))
        elif sigma < 0.01 * rate:
            faint.append((sigma, rate))
    if normal and not stated:
        notes.append("The sigmas of normal noise are in adoptions: 6%, 24% and 42% of an average period's.")
    for sigma, rate in faint[:1]:
        notes.append(
            f"The sigma of normal noise is in adoptions, and an average period has {rounded(rate)}. So at "
            f"{sigma:g} the series have almost no noise."
        )
        warn(f"{notes[-1]} For errors of a tenth of that period, give a sigma of {rounded(rate / 10, 2)}.")
    return cells


def _levels(name: str, given: Any) -> Any:
    """A list without repeats; for curves and noises, a dict by label."""
    place = f"design[{name!r}]"
    if given is None and _PAPER[name] is None:
        return []
    labelled = name in ("truth", "noise") and isinstance(given, Mapping)
    values = list(given.values()) if labelled else np.ravel(np.array(given, object)).tolist()
    if not values:
        raise BayesBassError(f"{place} is empty. Give it at least one level, or leave it out.")
    values = [_checked(name, place, value) for value in values]
    if name not in ("truth", "noise"):
        return list(dict.fromkeys(values))
    if labelled and name == "noise" and not all(map(callable, values)):
        raise BayesBassError(f"{place}: a dict names functions. Give the noises of bb.simulate in a list.")
    values = values if labelled else list(dict.fromkeys(values))
    return dict(zip(_numbered(map(str, given) if labelled else map(_label, values)), values, strict=True))


def _checked(name: str, place: str, value: Any) -> Any:
    if name == "truth":
        if not isinstance(value, Diffusion) or size_of(value):
            raise BayesBassError(
                f"{place} must list curves with one value for each parameter, such as "
                f"[bb.Bass(0.01, 0.4, 1000)]; got {got(value)}."
            )
        require_rising(value, "adoptions")
        return value
    if name == "noise":
        return value if callable(value) else choose(place, value, {key: key for key in LIKELIHOODS})
    if name in ("periods", "missed"):
        return whole_number(f"each of {place}", value, _FEWEST * (name == "periods"), _MOST)
    if name in ("rho", "reached"):
        if not (is_number(value) and 0 <= value < 1 and (value or name == "rho")):
            raise BayesBassError(f"each of {place} must be a share below 1, such as 0.5; got {value!r}.")
        return float(value)
    return positive(place, value, "a factor of the design")


def _label(level: object) -> str:
    if isinstance(level, Diffusion):
        usual = {"seeded": 0, "step": 1 if isinstance(level, Satoh | Lilien) else None}
        fields = {name: value for name, value in fields_of(level).items() if is_number(value)}
        shown = (
            f"{name}={float(f'{value:.4g}'):g}" for name, value in fields.items() if value != usual.get(name)
        )
        return f"{type(level).__name__}({', '.join(shown)})"
    return label_of(level)


def _numbered(labels: Iterable[str]) -> list[str]:
    """With a number after any that repeats an earlier one."""
    counts: dict[str, int] = {}
    found = []
    for label in labels:
        counts[label] = counts.get(label, 0) + 1
        found.append(label if counts[label] == 1 else f"{label} {counts[label]}")
    return found
