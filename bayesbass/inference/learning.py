"""A prior for a new product from the posteriors of earlier launches, and how well it foresees a series."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesbass.arrays import Floats, Tensor, special
from bayesbass.data.adoption import Adoption
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, collected
from bayesbass.inference.sampling import Posterior
from bayesbass.inference.transport import effective
from bayesbass.model import simulate
from bayesbass.model.defaults import BETWEEN_LAUNCHES
from bayesbass.model.likelihoods import LIKELIHOODS
from bayesbass.model.options import Options
from bayesbass.model.panel import Panel
from bayesbass.model.spec import Draws, Spec
from bayesbass.model.specification import specify
from bayesbass.priors.distributions import DEFAULT, GIVEN, Distribution
from bayesbass.priors.independent import Dims, Input, Variables
from bayesbass.priors.learned import LEARNED, SUPPORTS, Learned, from_moments

_OTHER_SPREAD = 0.4  # of a parameter whose spread between like launches was not measured

_EARLY = 8  # periods
_ORIGINS, _HORIZON = (3, 6), 10
_MOST_LAUNCHES = 60
_BACKTEST_DRAWS = 1200
_WIDER = 1.25  # the backtests' draws must reach wherever a tilt may go
_PENALTY = 0.5  # on the tilt's squares, in mean scores of one backtest

_DRAWS, _ROUNDS = 1500, 4
_BAYES_FACTOR = 10.0  # strong evidence, on Jeffreys's scale
_LONGEST = 40  # periods; a longer series overrules a prior by itself
_ENOUGH = 150  # effective draws


class Launch(NamedTuple):
    """A posterior's moments, on the scale of logarithms and logits. It holds plain values alone."""

    curve: str
    noise: str
    per_year: float | None
    highs: dict[str, float]  # each parameter's upper limit
    of_noise: list[str]  # those that belong to the noise
    mean: list[float]
    covariance: list[list[float]]
    plain: bool  # whether its data needs no other argument of `fit`, so that a backtest can use it


def launch_of(spec: Spec, posterior: Posterior) -> Launch | None:
    """None where p is negative, as a stated prior can make it, which says nothing of a launch."""
    model, draws = spec.model, posterior.flat()
    own = [parameter for parameter in model.likelihood.parameters(spec.observed) if parameter.unit != "data"]
    highs = {parameter.name: parameter.most for parameter in (*model.process.parameters(spec.observed), *own)}
    if model.likelihood.open_market:
        highs |= {
            name: support.high
            for name, support in SUPPORTS.items()
            if name in highs or (name in draws and not spec.priors[name].fixed)
        }
    del highs["m"]
    sound = np.all([draws[name] > 0 for name in spec.family.form.shape], axis=0)
    if sound.sum() <= len(highs):
        return None
    linked = np.array([_support(name, high).linked(draws, name)[sound] for name, high in highs.items()])
    of_noise = [parameter.name for parameter in own]
    about = spec.family.name, model.likelihood.name, spec.calendar.per_year, highs, of_noise
    plain = not (model.plan_keys or spec.observed.base or "age" in spec.priors)
    return Launch(*about, linked.mean(1).tolist(), np.cov(linked).tolist(), plain)


def learned_from(launches: Sequence[Launch], asked: int) -> Learned:
    """The prior of one more launch, from those of the `asked` series that had something to teach."""
    if len(launches) < min(asked, 2):
        raise BayesBassError(
            "a prior is learned from at least two series whose p can be positive. Add launches."
            if asked > 1
            else "this fit's p is negative, so it says nothing of a launch. Fit data that begins at the "
            "launch."
        )
    return _one_more(launches)


def tuned_on(taught: Sequence[tuple[Launch, Adoption]], asked: int) -> Learned:
    """The same, for a catalogue, which keeps no draws. It is tuned by backtests where it can be."""
    learned = learned_from([launch for launch, _ in taught], asked)
    if len(taught) > 1 and all(LIKELIHOODS[launch.noise].open_market for launch, _ in taught):
        return calibrated(learned, [data for launch, data in taught if launch.plain])
    return learned


def _one_more(launches: Sequence[Launch]) -> Learned:
    """Each launch's own variance counts as spread."""
    if len(launches) == 1:
        return _widened(launches[0])
    first = launches[0]
    # The default's two noises differ only in rounding.
    one_noise = len({launch.noise.removesuffix("_counts") for launch in launches}) == 1
    names = [
        name
        for name, high in first.highs.items()
        if all(launch.highs.get(name) == high for launch in launches)
        and (one_noise or name not in first.of_noise)
    ]
    places = [[list(launch.highs).index(name) for name in names] for launch in launches]
    centres = np.array([np.take(launch.mean, at) for launch, at in zip(launches, places, strict=True)])
    within = [
        np.array(launch.covariance)[np.ix_(at, at)] for launch, at in zip(launches, places, strict=True)
    ]
    covariance = np.mean(within, 0) + np.cov(centres.T) * (1 + 1 / len(launches))
    return _learned(first, names, centres.mean(0), covariance)


def _widened(launch: Launch) -> Learned:
    """The distribution of a launch that is like this one.

    One product's noise says too little of another's first periods, so that keeps its default.
    """
    names = [name for name in launch.highs if name not in launch.of_noise]
    at = [list(launch.highs).index(name) for name in names]
    spreads = np.array([BETWEEN_LAUNCHES.get(name, _OTHER_SPREAD) for name in names])
    covariance = np.array(launch.covariance)[np.ix_(at, at)] + np.diag(spreads**2)
    return _learned(launch, names, np.take(launch.mean, at), covariance)


def _learned(like: Launch, names: list[str], mean: np.ndarray, covariance: np.ndarray) -> Learned:
    supports = {name: _support(name, like.highs[name]) for name in names}
    moments = from_moments(supports, names, mean, covariance + 1e-6 * np.eye(len(names)))
    return Learned(LEARNED, like.curve, like.noise, like.per_year, *moments)


def _support(name: str, high: float) -> Distribution:
    return Distribution(0.0, 1.0, high=high, rectified=name in SUPPORTS and SUPPORTS[name].rectified)


# Setting a catalogue's prior to what would have forecast its own launches best.
#
# A whole life's posterior says too little of the first periods, where a prior matters most: on real series it
# forecasts them no better than the default. So it is blended with the posteriors of the launches' first
# periods, and then tilted to lower the continuous ranked probability score of backtests on those launches.


class _Backtest(NamedTuple):
    features: Floats  # draws by the terms of a tilt
    log_weights: Floats  # of the draws under the prior as it stands
    order: np.ndarray  # periods by draws, from the lowest total up
    errors: Floats  # of the log total, in that order

    def score(self, tilt: Floats) -> tuple[float, Floats]:
        """The mean CRPS under this tilt, and its gradient."""
        weights = special().softmax(self.log_weights + (self.features * tilt).sum(1))
        ahead = np.arange(1.0, len(self.errors) + 1)[
            :, None
        ]  # errors grow with it, and would swamp the near ones
        gaps = np.diff(self.errors) / ahead / len(self.errors)
        misses = weights[self.order].cumsum(1)[:, :-1] - (self.errors[:, :-1] >= 0)
        by_place = np.cumsum((2 * misses * gaps)[:, ::-1], 1)[:, ::-1]
        slopes = np.bincount(self.order[:, :-1].ravel(), by_place.ravel(), len(weights))
        gradient = np.einsum("n,nk->k", weights * (slopes - (weights * slopes).sum()), self.features)
        return float((misses**2 * gaps).sum()), gradient


def calibrated(learned: Learned, launches: Sequence[Adoption]) -> Learned:
    """For the default noise, and launches whose data needs no other argument of `fit`."""
    launches = launches[:: -(-len(launches) // _MOST_LAUNCHES) or 1]
    specs = [spec for data in launches if (spec := _head(data, _EARLY, learned.curve, None))]
    if not specs:
        return learned
    early = np.hstack([learned.linked(resampled(spec, 200)) for spec in specs])
    learned = _like(learned, np.hstack([early, learned.draws(early.shape[1], np.random.default_rng(0))]))
    backtests = [
        backtest for data in launches for origin in _ORIGINS if (backtest := _backtest(learned, data, origin))
    ]
    if not backtests:
        return learned
    linked = learned.draws(40_000, np.random.default_rng(0))
    return _like(learned, linked, special().softmax((_features(learned, linked) * _tilt(backtests)).sum(1)))


def _head(data: Adoption, periods: int, curve: str, priors: Learned | None) -> Spec | None:
    """The default model of the first periods, if it starts from a launch."""
    rows = Observed.of(data._column).rows[:periods]
    with suppress(BayesBassError), collected():
        spec = specify(data, Options(curve, priors=priors, seasonality=False), rows[-1] + 1)
        if spec.model.likelihood.open_market and not spec.observed.base:
            return spec
    return None


def _backtest(learned: Learned, data: Adoption, origin: int) -> _Backtest | None:
    seen, wide = Observed.of(data._column), learned.wider(_WIDER)
    actual = seen.totals[origin : origin + _HORIZON]
    if not (len(actual) and seen.end[origin + len(actual) - 1] == origin + len(actual)):
        return None
    if not (spec := _head(data, origin, learned.curve, wide)):
        return None
    draws = resampled(spec, _BACKTEST_DRAWS)
    paths = simulate.take(simulate.future(spec, draws, np.random.default_rng(0)), len(actual))
    errors = np.clip(np.log((spec.observed.total + paths.cumsum(1)) / actual), -6, 6).T
    linked = learned.linked(draws)
    log_weights = learned.log_density(linked) - wide.log_density(linked)
    return _Backtest(_features(learned, linked), log_weights, errors.argsort(), np.sort(errors))


def _features(learned: Learned, linked: Floats) -> Floats:
    """Terms that move each parameter's mean, and then terms that narrow it.

    They level off, or a tilt would put all the weight in the prior's heavy tails.
    """
    loc, scale = np.array([(prior.loc, prior.scale) for prior in learned.distributions.values()]).T
    standard = 2 * np.tanh((linked.T - loc) / scale / 2)
    return np.hstack([standard, (1 - standard**2) / 2])


def _tilt(backtests: Sequence[_Backtest]) -> Floats:
    from scipy.optimize import minimize

    none = np.zeros(backtests[0].features.shape[1])
    usual = np.mean([backtest.score(none)[0] for backtest in backtests]) + 1e-9

    def objective(tilt: Floats) -> tuple[float, Floats]:
        scores, gradients = zip(*(backtest.score(tilt) for backtest in backtests), strict=True)
        return sum(scores) / usual + _PENALTY * (tilt**2).sum(), sum(gradients) / usual + 2 * _PENALTY * tilt

    bounds: Any = [(-1.5, 1.5)] * (len(none) // 2) + [(-0.3, 4)] * (len(none) // 2)
    return minimize(objective, none, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 8}).x


def _like(learned: Learned, linked: Floats, weights: Floats | None = None) -> Learned:
    """The prior with the moments of these parameters by draws."""
    names, mean = list(learned.distributions), np.average(linked, 1, weights)
    # Rounded, so that a run that is resumed finds the same prior to the last digit.
    covariance = np.cov(linked, aweights=weights).round(6) + 1e-5 * np.eye(len(names))
    distributions, correlations = from_moments(learned.distributions, names, mean.round(6), covariance)
    return replace(learned, distributions=distributions, correlations=correlations).wider(1 / 1.1)


class _Deviates(Variables):
    """Draws from the prior, as a function of standard normals."""

    def __init__(self, inputs: Mapping[str, Input], sizes: Mapping[str, int], z: Floats) -> None:
        super().__init__(inputs, sizes)
        self.z, self.used = z, 0

    def normal(self, name: str, dims: Dims, mean: Tensor = 0.0, sd: Tensor = 1.0) -> Tensor:
        first, self.used = self.used, self.used + int(np.prod(self.shape(dims)))
        return mean + sd * self.z[:, first : self.used].reshape(-1, *self.shape(dims))

    def truncated(self, name: str, dims: Dims, lower: Tensor, upper: Tensor) -> Tensor:
        from scipy.stats import truncnorm

        return truncnorm.ppf(special().ndtr(self.normal(name, dims)), lower, upper)


def weighted_draws(spec: Spec, count: int = _DRAWS) -> tuple[Draws, Floats]:
    """Draws, and log weights whose exponentials' mean is the marginal likelihood."""
    panel, rng = Panel.of(spec), np.random.default_rng(0)
    size = len(spec.priors) + sum(len(pattern.labels) for pattern in spec.model.patterns.values())
    mean, factor = np.zeros(size), np.eye(size)
    for _ in range(_ROUNDS):
        deviates = rng.standard_normal((count, size))
        z = mean + np.einsum("ij,nj->ni", factor, deviates)
        draws = panel.values(variables := _Deviates(panel.prior.inputs(), panel.sizes, z))
        log_weights = (deviates**2 - z**2).sum(1) / 2 + np.log(np.diag(factor)).sum() + variables.log_weight
        log_weights += _log_fit(panel, draws)
        if _effective(log_weights) > _ENOUGH:
            break
        # The next round's proposal goes only as far towards the posterior as these draws can show.
        power = next((power for power in 0.7 ** np.arange(40) if _effective(power * log_weights) > 60), 0)
        weights = special().softmax(power * log_weights)
        mean = np.einsum("n,ni->i", weights, z)
        covariance = np.einsum("n,ni,nj->ij", weights, z - mean, z - mean)
        factor = np.linalg.cholesky(1.3 * covariance + 1e-4 * np.eye(size))
    return draws, log_weights


def resampled(spec: Spec, count: int) -> dict[str, Floats]:
    """Draws from the posterior, of which some are repeated."""
    draws, log_weights = weighted_draws(spec, max(3 * count, _DRAWS))
    kept = np.random.default_rng(0).choice(len(log_weights), count, p=special().softmax(log_weights))
    return spec.from_coordinates({name: values[kept] for name, values in draws.items()})


def with_fallback(spec: Spec) -> Spec:
    """With the default prior in place of a learned one, if the data is much likelier under that."""
    if spec.fallback is None or len(spec.observed) > _LONGEST or not spec.launched:
        return spec
    default = spec.fallback
    if log_evidence(default) - log_evidence(spec) < np.log(_BAYES_FACTOR):
        return spec
    origin = next(prior.origin for prior in spec.priors.values() if prior.origin not in (DEFAULT, GIVEN))
    note = (
        f"The {origin} prior conflicts with the data, so the default prior was used instead. This product is "
        "unlike those that it describes: check that they are of one kind and frequency, or drop priors=."
    )
    return replace(default, warnings=(*spec.warnings, note))


def log_evidence(spec: Spec) -> float:
    _, log_weights = weighted_draws(spec)
    return float(special().logsumexp(log_weights) - np.log(len(log_weights)))


def _log_fit(panel: Panel, draws: Draws) -> Floats:
    with np.errstate(all="ignore"):
        total = panel.log_likelihood(draws)
    return np.where(np.isfinite(total), total, -1e100)


def _effective(log_weights: Floats) -> float:
    return effective(special().softmax(log_weights))
