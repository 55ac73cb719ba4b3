"""Everything that defines the posterior of one series."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, special
from bayesbass.curves.families import Family
from bayesbass.data.adoption import Adoption
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, got
from bayesbass.model.model import Model
from bayesbass.model.options import Options, Plan, in_pandas
from bayesbass.model.parts import Component
from bayesbass.model.step import Rows, Step, When
from bayesbass.periods.calendar import Calendar, label_text
from bayesbass.priors.distributions import Distribution
from bayesbass.priors.independent import Correlations, Independent, Input

Draws = Mapping[str, Floats]  # each with the draws along its first axis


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
    options: Options = Options()  # noqa: RUF009
    notes: tuple[str, ...] = ()  # what was decided for the user, in words
    warnings: tuple[str, ...] = ()  # about the set-up; a `Fit` keeps them among its warnings
    common: CommonShock | None = None
    vector_priors: Mapping[str, Any] = field(default_factory=dict)  # the means and sds that a pool gave
    fallback: "Spec | None" = None  # to go back to, if the data conflicts with a learned prior

    refitted_as: ClassVar[str] = "The same model"  # for a sentence on its backtest
    renewal_sentence: ClassVar[str] = ""  # where renewal is no growth of m; with a gap for what it adds

    @property
    def family(self) -> Family:
        return self.model.process.family

    @property
    def calendar(self) -> Calendar:
        return self.data._column.calendar

    @property
    def now(self) -> float:
        """The time at which the data ends."""
        return float(self.observed.end[-1]) if self.launched else 0.0

    @property
    def launched(self) -> bool:
        """Before a launch, the data is one blank for the first period, and `observed` is a stand-in."""
        return not self.data._column.blank

    @cached_property
    def joint_prior(self) -> Independent:
        vectors = {}
        for name, pattern in self.model.patterns.items():
            moments = np.ones((2, len(pattern.labels))) * self.vector_priors.get(name, [[0], [1]])
            vectors[name] = Input(("moment", pattern.dim), moments)
        return Independent(self.priors, self.correlations, self.observed.total, self.family.ridge, vectors)

    @property
    def ceiling(self) -> float:
        """What no total can pass. It is finite, so that formulas stay so."""
        return min(self.model.process.ceiling(self.priors["m"]), 1e300)

    @property
    def stock(self) -> bool:
        """Whether the data is a level, such as a share or units in use, and not sales."""
        return bool(self.data._column.stock)

    @property
    def stepped(self) -> bool:
        """Whether it is a level from whose last figure the curve steps on. The model sees its changes."""
        return self.data._column.stepped

    @property
    def sees_levels(self) -> bool:
        """Whether the model's own figures are a level, as those of subscribers and generations are."""
        return self.data._column.sees_levels

    @property
    def whole(self) -> float | None:
        """If the data is a share, the figure that means all: 100 or 1."""
        column = self.data._column
        return column.ceiling if column.cumulative or column.stock else None

    @property
    def levels(self) -> Floats:
        """What ``cumulative=True`` means, at the end of each interval."""
        if self.stepped and self.launched:  # as they were written, to the last digit
            return self.data._column.values[self.observed.rows]
        return self.observed.adoptions if self.stock else self.observed.totals

    @property
    def changes(self) -> Floats:
        """What ``cumulative=False`` means, per period in each interval."""
        seen = self.observed
        return (
            np.append(np.nan, np.diff(seen.adoptions) / np.diff(seen.end)) if self.sees_levels else seen.rates
        )

    @cached_property
    def single_curve(self) -> bool:
        """Whether its process has no parameters but one curve's, as the papers' methods need."""
        own = self.model.process.parameters(self.observed)
        return all(parameter.name in self.family.parameters for parameter in own)

    @property
    def shared(self) -> bool:
        """Whether it is one of several series that share all their parameters."""
        return self.model.axis.count > 1

    @property
    def follows_the_data(self) -> bool:
        """Whether the fitted curve and the forecast's expected paths are moved by a level."""
        return self.model.likelihood.open_market

    @property
    def has_smooth_curve(self) -> bool:
        """Whether its curve can run without the data. A rival's sales depend on the other's."""
        return not self.model.axis.sales

    @cached_property
    def informative(self) -> np.ndarray:
        """Whether each interval's figure shows the demand."""
        if not self.launched:
            return np.zeros(1, bool)
        medians = {name: np.array([prior.quantile(0.5)]) for name, prior in self.priors.items()}
        step = self.model.step(np, Rows(np), self.values(medians))
        return np.broadcast_to(step.weight, len(self.observed)) > 0

    @property
    def title(self) -> str:
        return self.model.process.title or self.family.title

    def require_sales(self, what: str) -> None:
        if not self.launched:
            raise BayesBassError(f"{what} needs sales, and this is a plan. Give it the first with update().")

    def require_one_curve(self, what: str) -> None:
        if not self.single_curve:
            raise BayesBassError(
                f"{what} is defined for one curve of first purchases, and this is a {self.title} fit. "
                "Use summary() and forecast(), or fit the series with the default model."
            )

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
        return values | data | self.model.columns(When.observed(self.observed))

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
        if not self.launched:
            return np.zeros((len(draws["m"]), 0))
        model, step = model or self.model, self.every_period(draws, model=model)
        if not self.follows_the_data:
            return np.exp(model.log_mean(step))
        likelihood, seen = self.model.likelihood, self.observed
        state = likelihood.smoothed(self.model.expecting(self.history(draws)), seen.adoptions)
        place = np.interp(step.values["end"], seen.end, np.arange(len(seen)))
        low, high = np.floor(place).astype(int), np.ceil(place).astype(int)
        state = {
            name: values[..., low] + (place - low) * (values[..., high] - values[..., low])
            for name, values in state.items()
        }
        found = likelihood.trend(model.expecting(step).knowing(state), False)
        return np.where(step.values["end"] > seen.start[0], found, 0.0)

    def planned(
        self, given: object, horizon: int, argument: str = "plan", more: tuple[Component, ...] = ()
    ) -> tuple[Model, Plan]:
        """The model under the user's plan for so many periods, and what its parts made of that plan.

        `more` are components that have no effect unless the plan gives them one.
        """
        if not isinstance(given := in_pandas(given), Mapping | pd.DataFrame | None):
            raise BayesBassError(
                f"{argument} must be a DataFrame or a dict, such as {{'price': [...]}}; got {got(given)}."
            )
        entries = {} if given is None else {str(key): given[key] for key in given}
        plan = Plan(
            argument, entries, self.calendar, self.observed.origin, self.now + np.arange(1.0, horizon + 1)
        )
        if missing := [key for key in self.model.plan_keys if key.lower() not in map(str.lower, entries)]:
            example = ", ".join(f"{key!r}: [...]" for key in self.model.plan_keys)
            raise BayesBassError(
                f"this fit depends on {' and '.join(missing)}, so a forecast needs their future values. "
                f"Pass {argument}={{{example}}} with a value for each period."
            )
        components = tuple(part.planned(plan) for part in (*self.model.components, *more))
        model = replace(self.model, process=self.model.process.planned(plan), components=components)
        taken = {key.lower(): key for key in plan.taken}
        if unknown := [key for key in entries if key.lower() not in taken]:
            known = [] if model.plan_keys else ["It has none."]
            known += [f"Its plan takes {', '.join(taken.values())}."] if taken else []
            remedy = (
                "churn=" if unknown[0].lower() == "churn" else "drivers=, and any assumed effect in priors=,"
            )
            raise BayesBassError(
                f"{argument} gives {unknown[0]!r}, which is not among this fit's drivers. {' '.join(known)} "
                f"Fit with {remedy} first, or drop it."
            )
        if len(set(map(str.lower, entries))) < len(entries):
            raise BayesBassError(
                f"{argument}: the names {list(entries)} are too much alike. Keep one of each."
            )
        return model, plan

    def from_coordinates(self, draws: Draws) -> dict[str, Floats]:
        """Draws of the sampler's parameters, as those that a posterior holds."""
        found, _ = self.model.from_coordinates(np, Rows(np), self.values(draws), self.observed.adoptions)
        fixed = {
            name: np.full_like(draws[name], prior.low) for name, prior in self.priors.items() if prior.fixed
        }
        return {**draws, **{name: values[:, 0] for name, values in found.items()}, **fixed}

    def without_persistence(self, draws: Draws) -> Draws:
        """The draws, changed so that no error carries on."""
        lasting = [
            name for name, parameter in self.model.parameters(self.observed).items() if parameter.lasting
        ]
        return {**draws, **{name: np.full_like(draws[name], 1e-100) for name in lasting}}

    def log_likelihood(self, draws: Draws) -> Floats:
        """Draws by intervals."""
        adoptions, history = self.observed.adoptions, self.history(draws)
        return self.model.log_density(np, history.values, adoptions, self.model.one_step(history, adoptions))

    def total_log_likelihood(self, draws: Draws) -> Floats:
        """For each draw: of the whole series, and of whatever else the user said of it."""
        weights = self.model.log_weights(self.history(draws))
        return self.log_likelihood(draws).sum(-1) + sum(weights.values())
