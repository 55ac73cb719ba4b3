"""All that a `Fit` holds, with the peak and the long run that are read from its curve and its paths."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.errors import seed_of
from bayesbass.inference.sampling import Posterior, SamplerSettings, log_prior
from bayesbass.model import simulate
from bayesbass.model.model import Model
from bayesbass.model.spec import Draws, Spec
from bayesbass.model.step import Step
from bayesbass.priors.independent import prior_table

_FALL = 0.9  # a path that does not end below this share of its highest has no peak, and only levels off
_ARRIVED = 0.95  # the peak of one that ends at its highest is where it first reaches this share
_SPELL = 20  # periods, after which a good or bad spell has mostly faded
_HORIZONS = 60, 600  # the least and the most periods for which a trend is followed


class Outlook(NamedTuple):
    """A value for each draw."""

    peak_time: Floats  # on the data's clock
    peak_height: Floats
    falls: Floats  # 1 where the peak is followed by a decline
    lasting: Floats  # the figure at the far end of the path


def outlook(spec: Spec, draws: Draws, rng: simulate.RandomNumbers) -> Outlook:
    """Without seasons, and with any drivers held where the data left them.

    The trend is the fitted curve, continued without noise. Its past has the good and bad spells that
    happened, so a record is safe only if the next spell does not beat it either. Later spells do not count:
    given long enough, luck alone would beat any record.
    """
    model, history = spec.model, spec.history(draws)
    time, height = history.shape.mode()
    time = history.data_time(time)[:, 0]
    height = (history.values.get("curve_size", history.values["m"]) * height)[:, 0]
    subscribers = spec.sees_levels and not spec.shared  # whose peak is that of their growth
    if (spec.single_curve or subscribers) and not spec.follows_the_data:
        return Outlook(time, height, np.ones_like(time), np.zeros_like(time))
    past = model.without(lambda part: part.pattern)
    ahead = replace(past, components=tuple(part.held() for part in past.components))
    if spec.stepped:
        return _of_a_level(spec, draws, past, ahead)
    horizon = int(np.clip(2 * max(spec.now, 2 * np.quantile(time, 0.95) - spec.now), *_HORIZONS))
    fitted = spec.fitted(draws, past)
    calm = np.hstack([fitted, simulate.take(simulate.future(spec, draws, None, ahead), horizon)])
    if subscribers:  # the changes of a noisy level are mostly noise, whose largest is no peak of growth
        calm = np.diff(calm, prepend=history.values["first_level"])
    found = Outlook(*_peaks(calm), (calm[:, -1] < _FALL * calm.max(1)).astype(float), calm[:, -1])
    if "known_peak" in history.values:
        # The user has said when it is, and the prior holds the curve's peak to that. A later spell is not it.
        time = np.maximum(history.values["known_peak"][:, 0], time)
        period = np.clip(np.ceil(time).astype(int) - 1, 0, calm.shape[1] - 1)
        return found._replace(peak_time=time, peak_height=calm[np.arange(len(calm)), period])
    if not subscribers:
        trends = (period.trend()[:, 0] for period in simulate.periods_ahead(spec, draws, rng, ahead))
        lucky, _ = _peaks(np.hstack([fitted, simulate.take(trends, _SPELL)]), 1.0)
        beaten = (found.peak_time < spec.now) & (lucky > spec.now)
        found = found._replace(peak_time=np.where(beaten, lucky, found.peak_time))
    if not spec.single_curve:
        return found
    # Where the first period is the highest, only the curve can say how much earlier the peak was.
    earlier = (found.peak_time < 1) & (time < found.peak_time)
    fall = height / (history.values["m"] * history.shape.density(history.age + 0.5))[:, 0]
    height = found.peak_height * np.where(earlier & (time < 0), fall, 1.0)
    return found._replace(peak_time=np.where(earlier, time, found.peak_time), peak_height=height)


def _of_a_level(spec: Spec, draws: Draws, past: Model, ahead: Model) -> Outlook:
    """Its peak is that of the curve's growth, at the levels that there were."""
    horizon = int(np.clip(_HORIZONS[0] * (spec.calendar.per_year or 1), *_HORIZONS))
    future = simulate.take(simulate.future(spec, draws, None, ahead), horizon)
    growth = np.hstack([np.exp(past.log_mean(spec.every_period(draws, model=past))), future])
    falls = growth[:, -1] < _FALL * growth.max(1)
    return Outlook(*_peaks(growth), falls.astype(float), spec.levels[-1] + future.sum(1))


def _peaks(paths: Floats, arrived: float = _ARRIVED) -> tuple[Floats, Floats]:
    """The time and the height of the highest period in each path's highest run of three.

    One period alone would not do: any long enough path has a freak, and a freak is not a peak.
    """
    rows, last = np.arange(len(paths)), paths.shape[1] - 1
    runs = paths[:, :-2] + paths[:, 1:-1] + paths[:, 2:]
    top = runs.max(1, keepdims=True)
    first = np.where(runs[:, -1] >= arrived * top[:, 0], np.argmax(runs >= arrived * top, 1), runs.argmax(1))
    index, highest = (
        start + np.argmax([paths[rows, start + step] for step in range(3)], 0)
        for start in (first, runs.argmax(1))
    )
    before, height, after = (paths[rows, np.clip(index + step, 0, last)] for step in (-1, 0, 1))
    # The top of the parabola through three periods, which stays within the period of the peak.
    shift = np.clip((after - before) / (2 * np.abs(2 * height - before - after) + 1e-300), -0.49, 0.49)
    return index + 0.5 + shift * (index > 0), paths[rows, highest]


class FitWarning(NamedTuple):
    text: str
    # For one whose figures differ from fit to fit. A set of fits gives each kind a line.
    kind: str | None = None


@dataclass(frozen=True, eq=False)
class FitState:
    spec: Spec
    posterior: Posterior
    seed: int  # of its forecasts
    length: int | None = None  # the draws in a chain that were asked for
    warnings: tuple[FitWarning, ...] = ()
    stratified: bool = True  # whether its forecasts' random numbers are; those of formats 1 and 2 are not

    @cached_property
    def draws(self) -> dict[str, Floats]:
        """Along one axis."""
        return self.posterior.flat()

    def refitting(self, options: dict[str, Any], random_seed: int | None) -> tuple[SamplerSettings, int]:
        """The settings and seed of an update. Takes any ``draws`` and ``chains`` out of `options`."""
        options.setdefault("draws", self.length or SamplerSettings.draws)
        options.setdefault("chains", max(len(self.posterior.draws["m"]), 2))
        return SamplerSettings.of(options), self.seed if random_seed is None else seed_of(random_seed)

    def history(self) -> Step:
        return self.spec.history(self.draws)

    def random_numbers(self, draws: Draws) -> simulate.RandomNumbers:
        """Of its forecasts from these draws."""
        if simulate.PATH_SEED in draws:
            return simulate.Given.by_seed(draws[simulate.PATH_SEED])
        if self.stratified:
            return simulate.Stratified(self.spec, draws, self.seed)
        return np.random.default_rng(self.seed)

    def peak_times(self) -> Floats:
        """When each draw peaks, on the data's clock."""
        return self.outlook.peak_time

    @cached_property
    def outlook(self) -> Outlook:
        return outlook(self.spec, self.draws, self.random_numbers(self.draws))

    def lasting_level(self, limit: Floats | None) -> Floats | None:
        """As a column, given the `limit` of a process with a formula for it. None if there is none."""
        if self.spec.stepped:
            return self.outlook.lasting[:, None]
        if not (self.spec.single_curve and "renewal" in self.draws):
            return limit
        return np.where(self.draws["renewal"] > 0, self.outlook.lasting, 0.0)[:, None]

    def log_prior(self) -> dict[str, Floats] | None:
        return log_prior(self.spec, self.draws)

    def for_learning(self) -> "FitState":
        """The fit from which a prior for new products is learned."""
        return self

    def prior_table(self) -> pd.DataFrame:
        return prior_table(self.spec.priors)


def labels_at(spec: Spec, times: Floats) -> pd.Index:
    """The labels of the periods in which these times fall."""
    # A vague fit can put its peak later than a timestamp reaches, so dates stop two centuries out.
    dated = isinstance(spec.data.periods, pd.DatetimeIndex)
    reach = spec.now + 200 * (spec.calendar.per_year or 1) if dated else 1e6
    periods = np.where(times == 0, 1, np.ceil(np.clip(times, -reach, reach)))
    return spec.calendar.labels(periods + spec.observed.origin)
