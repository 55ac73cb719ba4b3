"""Everything that defines the posterior of one series."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bayesbass.arrays import Floats, special
from bayesbass.curves.families import Family
from bayesbass.data.adoption import Adoption, column_of
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.model import Model
from bayesbass.model.step import Rows, Step, When
from bayesbass.periods.calendar import Calendar, label_text
from bayesbass.priors.distributions import Distribution
from bayesbass.priors.independent import Correlations, Independent
from bayesbass.priors.variables import Input

Draws = Mapping[str, Floats]  # each with the draws along its first axis


_T = TypeVar("_T")


def renamed(values: Mapping[str, _T], names: Mapping[str, str]) -> dict[str, _T]:
    return {names.get(name, name): value for name, value in values.items()}


class CommonShock(NamedTuple):
    """The part of a series' future errors that it shares with the rest of its pool."""

    correlation: float
    seed: int
    first: int  # the number of the period after its data, on a count that all of them share

    def joined(self, uniforms: Floats, ahead: int) -> Floats:
        """They stay uniform."""
        common = np.random.default_rng([self.seed, self.first + ahead]).standard_normal(uniforms.shape)
        own = special().ndtri(uniforms)
        return special().ndtr(np.sqrt(self.correlation) * common + np.sqrt(1 - self.correlation) * own)


@dataclass(frozen=True)
class Spec:
    data: Adoption
    observed: Observed
    model: Model
    priors: dict[str, Distribution]  # in the order in which the parameters are shown
    correlations: Correlations = ()
    choices: tuple[str, ...] = ()  # what was decided for the user, in words
    cautions: tuple[str, ...] = ()  # about the set-up; a `Fit` keeps them among its warnings
    common: CommonShock | None = None
    vector_priors: Mapping[str, Any] = field(default_factory=dict)  # the means and sds that a pool gave
    # The priors and correlations to go back to if the data conflicts with a learned prior.
    fallback: tuple[dict[str, Distribution], Correlations] | None = None

    @property
    def family(self) -> Family:
        return self.model.process.family

    @property
    def calendar(self) -> Calendar:
        return column_of(self.data).calendar

    @property
    def now(self) -> float:
        """The time at which the data ends."""
        return float(self.observed.end[-1])

    @cached_property
    def joint_prior(self) -> Independent:
        vectors = {
            name: Input(("moment", dim), np.ones((2, len(labels))) * self.vector_priors.get(name, [[0], [1]]))
            for name, (dim, labels) in self.model.vectors().items()
        }
        return Independent(self.priors, self.correlations, self.observed.total, self.family.ridge, vectors)

    @property
    def ceiling(self) -> float:
        """What no total can pass. It is finite, so that formulas stay so."""
        return min(self.model.process.ceiling(self.priors["m"]), 1e300)

    @property
    def stock(self) -> bool:
        """Whether the model's figures are a level, such as units in use, and not sales."""
        return column_of(self.data).stock

    @property
    def levels(self) -> Floats:
        """What ``cumulative=True`` means, at the end of each interval."""
        return self.observed.adoptions if self.stock else self.observed.totals

    @property
    def changes(self) -> Floats:
        """What ``cumulative=False`` means, per period in each interval."""
        seen = self.observed
        return np.append(np.nan, np.diff(seen.adoptions) / np.diff(seen.end)) if self.stock else seen.rates

    @property
    def closed(self) -> bool:
        """Whether the curve's own peak is that of the forecast."""
        return self.model.process.closed and not self.follows_the_data

    @property
    def follows_the_data(self) -> bool:
        """Whether the fitted curve and the forecast's expected paths are moved by a level."""
        return self.model.observation.open_market and not self.model.retired

    @property
    def title(self) -> str:
        return self.model.process.title or self.family.title

    def require_one_curve(self, what: str) -> None:
        if not self.model.process.classic:
            raise BayesBassError(
                f"{what} is defined for one curve of first purchases, and this is a {self.title} fit. "
                "Use summary() and forecast(), or fit the series with the default model."
            )

    @property
    def past_sales(self) -> dict[str, Floats]:
        """For a process that remembers them. A missing period has what a straight line would give."""
        if not self.model.process.remembers:
            return {}
        periods = np.arange(1.0, self.now + 1)
        return {"past_sales": np.append(0.0, np.interp(periods, self.observed.end, self.observed.adoptions))}

    @property
    def period_labels(self) -> Any:
        """Of the intervals. ArviZ and netCDF take numbers and text, but not pandas' periods."""
        periods = self.data.periods[self.observed.rows]
        return periods.to_numpy() if periods.dtype.kind in "iuf" else [label_text(label) for label in periods]

    def history(self, draws: Draws) -> Step:
        """The observed intervals under each draw."""
        return self.model.history(np, Rows(np), self.values(draws))

    def values(self, draws: Draws) -> dict[str, Any]:
        """The draws as columns, and all the data."""
        values = {name: value.reshape(len(value), -1) for name, value in draws.items()}
        data = self.model.constants(self.observed, self.ceiling, self.priors["m"])
        return values | data | self.model.columns(When.observed(self.observed)) | self.past_sales

    def every_period(self, draws: Draws, horizon: int = 0, model: Model | None = None) -> Step:
        """All periods from time 0 to `horizon` past the data, missing or not; in `model`'s steps, if any."""
        model, seen, end = model or self.model, self.observed, np.arange(1.0, np.ceil(self.now) + horizon + 1)
        before = np.interp(end - 1, np.append(seen.start, self.now), np.append(seen.before, seen.total))
        when = When(end - 1, end, before, np.ones_like(end), 0.0, self.now)
        return model.step(np, Rows(np), {**self.history(draws).values, **model.columns(when)})

    def fitted(self, draws: Draws, model: Model | None = None) -> Floats:
        """The fitted curve in every period; under `model`, if any, which may lack some components.

        Where the noise has a level it is moved by that, as smoothed over all the data. So it runs through
        the figures, and ends where the forecast begins.
        """
        model, step = model or self.model, self.every_period(draws, model=model)
        if not self.follows_the_data:
            return np.exp(model.log_mean(step, smooth=True))
        observation, history, seen = (
            self.model.observation,
            self.model.with_room(self.history(draws)),
            self.observed,
        )
        level = observation.smoothed(history, self.model.log_mean(history), seen.adoptions)
        place = np.interp(step.values["end"], seen.end, np.arange(len(seen)))
        low, high = np.floor(place).astype(int), np.ceil(place).astype(int)
        level = level[..., low] + (place - low) * (level[..., high] - level[..., low])
        found = observation.trend(model.with_room(step), model.log_mean(step), level)
        return np.where(step.values["end"] > seen.start[0], found, 0.0)

    def settled(self, draws: Draws) -> dict[str, Floats]:
        """Draws of the sampler's parameters, as those that a posterior holds."""
        found, _ = self.model.settled(np, Rows(np), self.values(draws), self.observed.adoptions)
        fixed = {name: np.full_like(draws[name], one.low) for name, one in self.priors.items() if one.fixed}
        return {**draws, **{name: values[:, 0] for name, values in found.items()}, **fixed}

    def log_likelihood(self, draws: Draws) -> Floats:
        """Draws by intervals."""
        adoptions = self.observed.adoptions
        return self.model.observation.log_density(
            np, adoptions, self.model.one_step(self.history(draws), adoptions)
        )
