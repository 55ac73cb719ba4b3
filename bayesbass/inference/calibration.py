"""Setting a catalogue's prior to what would have forecast its own launches best.

A whole life's posterior says too little of the first periods, where a prior matters most: on real series it
forecasts them no better than the default. So it is blended with the posteriors of the launches' first
periods, and then tilted to lower the continuous ranked probability score of backtests on those launches.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesbass.arrays import Floats, special
from bayesbass.data.adoption import Adoption
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, collected
from bayesbass.inference.evidence import resampled
from bayesbass.model import simulate
from bayesbass.model.options import Options
from bayesbass.model.spec import Spec
from bayesbass.model.specification import specify
from bayesbass.priors.learned import Learned, from_moments

_EARLY = 8  # periods
_ORIGINS, _HORIZON = (3, 6), 10
_MOST_LAUNCHES = 60
_DRAWS = 1200
_WIDER = 1.25  # the backtests' draws must reach wherever a tilt may go
_PENALTY = 0.5  # on the tilt's squares, in mean scores of one backtest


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
    backtests = [one for data in launches for origin in _ORIGINS if (one := _backtest(learned, data, origin))]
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
    draws = resampled(spec, _DRAWS)
    paths = simulate.take(simulate.future(spec, draws, np.random.default_rng(0)), len(actual))
    errors = np.clip(np.log((spec.observed.total + paths.cumsum(1)) / actual), -6, 6).T
    linked = learned.linked(draws)
    log_weights = learned.log_density(linked) - wide.log_density(linked)
    return _Backtest(_features(learned, linked), log_weights, errors.argsort(), np.sort(errors))


def _features(learned: Learned, linked: Floats) -> Floats:
    """Terms that move each parameter's mean, and then terms that narrow it.

    They level off, or a tilt would put all the weight in the prior's heavy tails.
    """
    loc, scale = np.array([(one.loc, one.scale) for one in learned.distributions.values()]).T
    standard = 2 * np.tanh((linked.T - loc) / scale / 2)
    return np.hstack([standard, (1 - standard**2) / 2])


def _tilt(backtests: Sequence[_Backtest]) -> Floats:
    from scipy.optimize import minimize

    none = np.zeros(backtests[0].features.shape[1])
    usual = np.mean([one.score(none)[0] for one in backtests]) + 1e-9

    def objective(tilt: Floats) -> tuple[float, Floats]:
        scores, gradients = zip(*(one.score(tilt) for one in backtests), strict=True)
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
