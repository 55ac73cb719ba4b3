"""A prior for a new product, from the posteriors of earlier launches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesbass.data.adoption import Adoption
from bayesbass.errors import BayesBassError
from bayesbass.inference.calibration import calibrated
from bayesbass.inference.sampling import Posterior
from bayesbass.model.defaults import BETWEEN_LAUNCHES
from bayesbass.model.likelihoods import LIKELIHOODS
from bayesbass.model.spec import Spec
from bayesbass.priors.distributions import Distribution
from bayesbass.priors.learned import LEARNED, Learned, from_moments
from bayesbass.priors.named import SUPPORTS

_OTHER_SPREAD = 0.4  # of a parameter whose spread between like launches was not measured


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
    own = [one for one in model.likelihood.parameters(spec.observed) if one.unit != "data"]
    highs = {one.name: one.most for one in (*model.process.parameters(spec.observed), *own)}
    if model.likelihood.open_market:
        highs |= {
            name: one.high
            for name, one in SUPPORTS.items()
            if name in highs or (name in draws and not spec.priors[name].fixed)
        }
    del highs["m"]
    sound = np.all([draws[name] > 0 for name in spec.family.form.shape], axis=0)
    if sound.sum() <= len(highs):
        return None
    linked = np.array([_support(name, high).linked(draws, name)[sound] for name, high in highs.items()])
    about = spec.family.name, model.likelihood.name, spec.calendar.per_year, highs, [one.name for one in own]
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
    one_noise = len({one.noise.removesuffix("_counts") for one in launches}) == 1
    names = [
        name
        for name, high in first.highs.items()
        if all(one.highs.get(name) == high for one in launches) and (one_noise or name not in first.of_noise)
    ]
    places = [[list(one.highs).index(name) for name in names] for one in launches]
    centres = np.array([np.take(one.mean, at) for one, at in zip(launches, places, strict=True)])
    within = [np.array(one.covariance)[np.ix_(at, at)] for one, at in zip(launches, places, strict=True)]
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
