"""What each period's adoptions should be, given the parameters and the periods before it.

The formulas serve the PyMC model and, on arrays of draws with a last axis for time, NumPy.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.bayes import drivers
from bayesbass.bayes.scatter import Prediction, Scatter, left_of
from bayesbass.bayes.spec import Spec, Structure
from bayesbass.curves.base import Curve

Parameters = Mapping[str, Tensor]
_NEVER = 1e6  # the lag of the first interval, whose error has nothing to carry on from


class History(NamedTuple):
    """The data as the likelihood needs it: one entry for each interval."""

    start: Tensor
    end: Tensor
    adoptions: Tensor
    before: Tensor
    level: Tensor  # what the interval would hold at the mean rate so far; 0 until someone has adopted
    lag: Tensor  # periods since the interval before
    volatility: Tensor
    season: Tensor

    @classmethod
    def of(cls, spec: Spec) -> "History":
        seen = spec.observed
        level = (seen.before - seen.base) / np.maximum(seen.start, 1) * (seen.end - seen.start)
        lag = np.append(_NEVER, np.diff(seen.end))
        volatility = spec.noise.volatility(seen.end, seen.end - seen.start, spec.now)
        season = spec.season_of(seen.end)
        return cls(seen.start, seen.end, seen.adoptions, seen.before, level, lag, volatility, season)


class Trend:
    """The expected adoptions in an interval, for one structure and one set of parameters."""

    def __init__(
        self,
        xp: Namespace,
        structure: Structure,
        theta: Parameters,
        history: History,
        base: Tensor,
        total: Tensor,
        pushes: Tensor = None,
    ) -> None:
        self.xp, self.structure, self.theta = xp, structure, theta
        self.scatter = Scatter(xp, structure.noise, theta)
        if pushes is not None:
            pace = self.speed(pushes)
            end = xp.cumsum(pace, -1)
            history = history._replace(start=end - pace, end=end)
        self.history, self.now = history, history.end[..., -1][..., None]  # on the curve's clock
        self.curve: type[Curve] = structure.family.curve
        self.shape = [theta[name] for name in self.curve._shape]
        self.seed = base / theta["m"] if structure.seeded else None
        self.age = theta.get("age", 0.0)
        self.unseen: Tensor = 0.0  # adopters from before the data, whom its totals leave out
        if "age" in theta:
            # The curve divides the part of the market that was not observed between before and after.
            earlier = self.curve._log_share(xp, 0.0, self.age + 1e-12, self.seed, *self.shape)
            later = self.curve._log_left(xp, self.now + self.age, self.seed, *self.shape)
            self.unseen = (theta["m"] - total) / (1 + xp.exp(xp.clip(later - earlier, -30, 300)))

    def speed(self, pushes: Tensor) -> Tensor:
        return drivers.speed(self.xp, [self.theta[name] for name in self.structure.effects], pushes)

    def room(self, before: Tensor) -> Tensor:
        """How many have yet to adopt."""
        return left_of(self.xp, self.theta["m"], self.unseen + before)

    def log_mean(self, start: Tensor, end: Tensor, before: Tensor, season: Tensor) -> Tensor:
        xp, m = self.xp, self.theta["m"]
        span = (start + self.age, end + self.age, self.seed)
        if self.structure.family.stepwise:
            span = (0.0, end - start, 1 - self.room(before) / m)
        if self.structure.family.stepwise or self.structure.noise.depletes:
            mean = xp.log(self.room(before)) + self.curve._log_hazard(xp, *span, *self.shape)
        else:
            mean = xp.log(m) + self.curve._log_share(xp, *span, *self.shape)
        if self.structure.seasons:
            mean += xp.log(self.theta["season"])[..., season]
        return mean

    def one_step(self) -> Prediction:
        """Each interval's prediction from the intervals before it."""
        history, (log_mean, offset), previous = self.history, self._in_sample(self.history), 0.0
        if self.scatter.persists:
            error = self.scatter.error(history.adoptions, log_mean, offset)
            # The first interval's lag is so long that it does not matter which error it is given.
            previous = self.xp.concatenate([error[..., :1], error[..., :-1]], -1)
        return self.scatter.predict(log_mean, offset, previous, history.lag, history.volatility)

    def last_error(self) -> Tensor:
        """The error that the data leaves for a forecast to carry on."""
        last = History(*(column[..., -1:] for column in self.history))
        return self.scatter.error(last.adoptions, *self._in_sample(last)) if self.scatter.persists else 0.0

    def _in_sample(self, history: History) -> tuple[Tensor, Tensor]:
        log_mean = self.log_mean(history.start, history.end, history.before, history.season)
        return log_mean, self.scatter.offset(log_mean, history.level)


def trend_of(spec: Spec, draws: Mapping[str, Floats]) -> Trend:
    """The trend for draws that lie along one axis."""
    theta = {name: draws[name][:, None] for name in spec.priors.beliefs}
    if spec.seasons:
        theta["season"] = draws["season"]
    pushes = spec.drivers.pushes() if spec.drivers else None
    return Trend(np, spec.structure, theta, History.of(spec), spec.observed.base, spec.observed.total, pushes)


def pointwise_log_likelihood(spec: Spec, draws: Mapping[str, Floats]) -> Floats:
    """Draws by intervals."""
    return spec.noise.log_density(spec.observed.adoptions, *trend_of(spec, draws).one_step())


def peak_log_weight(trend: Trend, early: Tensor, late: Tensor) -> Tensor:
    """The log prior weight of a peak known to lie from `early` to `late`.

    It is flat inside the range. Its walls are steep but smooth, since a cliff would stop the sampler.
    """
    xp = trend.xp
    time = trend.curve._peak(xp, trend.seed, *trend.shape) - trend.age
    inset = 0.05 * (late - early)
    outside = xp.maximum(xp.maximum(early + inset - time, time - late + inset), 0) / inset
    return -2 * (xp.sqrt(1 + outside * outside) - 1)
