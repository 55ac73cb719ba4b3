"""The three kinds of part. Each declares what it needs, and the core knows none of them by name."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.curves.families import Family
from bayesbass.data.adoption import Adoption
from bayesbass.data.aligning import Figures, figures_of, span_of
from bayesbass.data.observed import Observed
from bayesbass.model.defaults import INDEPENDENT_SIGMA, SEASON_SD, default_priors
from bayesbass.model.options import Options, Plan
from bayesbass.model.step import Shape, Step, Values, When
from bayesbass.periods.calendar import Calendar, Label
from bayesbass.priors.distributions import Distribution, Parameter
from bayesbass.priors.independent import Correlations
from bayesbass.priors.learned import Course, Learned, user_priors


class Part:
    """A frozen dataclass. Its fields are plain numbers, text and tuples, and are its saved record."""

    name: ClassVar[str]
    keywords: ClassVar[tuple[str, ...]] = ()  # the arguments of `fit` that ask for it

    @property
    def correlations(self) -> Correlations:
        """Between default priors."""
        return ()

    def parameters(self, seen: Observed) -> list[Parameter]:
        """With their default priors, which never depend on the data's unit."""
        return []

    def constants(self, seen: Observed) -> dict[str, Tensor]:
        """Its data for the series as a whole."""
        return {}

    def columns(self, when: When) -> dict[str, Floats]:
        """Its data for each of these intervals, which may lie in the future."""
        return {}

    def derived(self, history: Step) -> dict[str, Tensor]:
        """Values that follow from the parameters and the whole history. Every later step has them."""
        return {}

    def carried(self, step: Step, adoptions: Tensor) -> dict[str, Tensor]:
        """Its state after these adoptions. The next step has it, and the first has none."""
        return {}

    def log_weight(self, history: Step) -> Tensor | None:
        """For each series, the log density of whatever else the user said of it."""
        return None

    def quantities(self, history: Step) -> dict[str, Floats]:
        """Further rows for a summary."""
        return {}

    def planned(self, plan: Plan) -> Self:
        return self

    @classmethod
    def aligned(cls, members: Sequence[Self | None]) -> list[Self]:
        """One for each series of a pool, all with the same formulas. None marks a series that has none."""
        return [member or next(filter(None, members)) for member in members]


class Process(Part, ABC):
    """The expected adoptions in a step."""

    family: Family
    title: ClassVar[str] = ""  # where it is more than its curve
    market: ClassVar[str] = "the market"  # what m is, for a sentence
    depletes: ClassVar[bool] = False  # whether a step starts from the running total, whatever the noise

    @abstractmethod
    def shape(self, xp: Namespace, values: Values) -> Shape: ...

    @abstractmethod
    def log_mean(self, step: Step, at_risk: Tensor | None) -> Tensor:
        """Among those `at_risk`, who really have not adopted; with None, as the curve alone has it."""

    def remaining(self, step: Step, before: Tensor) -> Tensor:
        """The most who can adopt in the step, after this running total."""
        return 1e300 - before

    def least_market(self, seen: Observed) -> float:
        """The m below which the data is impossible."""
        return 0.0

    def least_m(self, history: Step, adoptions: Tensor) -> Tensor | None:
        """Where the market moves: for each interval, the m under which its adoptions would use it all up."""
        return None

    def ceiling(self, m: Distribution) -> float:
        """What no total can pass, given the prior of m."""
        return m.cap

    def default_prior(self, name: str, names: Collection[str]) -> Distribution:
        """Of a parameter that was declared `BY_PROCESS`, in a model whose parameters have these `names`."""
        if name == "season_sd":
            return SEASON_SD
        return default_priors()[name] if "rho" in names else INDEPENDENT_SIGMA

    def besides(self, step: Step) -> dict[str, Floats]:
        """By title, any parts of the mean that are not first purchases."""
        return {}

    def newcomers(self, history: Step) -> Floats | None:
        """How many join the market in the next period, where that says more than the lasting level does."""
        return None

    def substitution(self, history: Step, start: float, horizon: int) -> dict[str, Floats]:
        """By name, what the next series takes from this one in each period from `start` on."""
        return {}


class Component(Part, ABC):
    """A change to a step's clock, market or mean. It does nothing where its parameters are 0."""

    title: ClassVar[str] = ""  # with one, a plot of the components shows what it adds

    @classmethod
    @abstractmethod
    def requested(cls, setting: "Setting") -> Self | None:
        """One, if its keywords or the data call for it."""

    @property
    def pattern(self) -> "Pattern | None":
        return None

    @property
    def plan_keys(self) -> tuple[str, ...]:
        """What a plan must give, for there to be a forecast."""
        return ()

    def held(self) -> Self:
        """With all that it would take from a plan staying where the data left it."""
        return self

    def moved(self, step: Step) -> Step:
        """The step, with its clock, its market or its weight changed."""
        return step

    def log_mean(self, step: Step, log_mean: Tensor) -> Tensor:
        return log_mean

    def log_density(
        self, xp: Namespace, columns: Values, exact: Tensor, at_least: Callable[[], Tensor]
    ) -> Tensor:
        """Of each figure, given that of demand being `exact`ly the figure, or `at_least` it."""
        return exact


class Likelihood(Part, ABC):
    """The distribution of what is seen, around a step's ``log_mean``. `noise=` names one."""

    title: ClassVar[str]
    depletes: ClassVar[bool] = True  # whether a good period uses up the market, or was only mismeasured
    open_market: ClassVar[bool] = False  # whether its errors are relative, so that newcomers can join
    whole: ClassVar[bool] = False  # whether it counts

    def check(self, data: Adoption, seen: Observed) -> None:
        """Refuse values that it cannot produce."""

    def limits(self, step: Step) -> tuple[Tensor, Tensor]:
        """The least and the most that a step's figure can be."""
        return 0.0, step.values["at_risk"]

    def states(self, history: Step, adoptions: Tensor) -> dict[str, Tensor]:
        """What `carried` leaves before each of the observed intervals, for all of them at once."""
        return {}

    def smoothed(self, history: Step, adoptions: Floats) -> dict[str, Floats]:
        """The state after each interval, given all the data."""
        return {}

    def trend(self, step: Step, ahead: bool) -> Floats:
        """A step's adoptions without noise: `ahead` from the state before it, or else from its end."""
        return np.exp(step.values["log_mean"])

    @abstractmethod
    def predict(self, step: Step) -> "Prediction": ...

    @abstractmethod
    def log_density(self, xp: Namespace, value: Tensor, at: "Prediction") -> Tensor: ...

    @abstractmethod
    def survival(self, xp: Namespace, value: Tensor, at: "Prediction") -> Tensor:
        """The probability of `value` or more."""

    @abstractmethod
    def quantile(self, prob: Floats, at: "Prediction") -> Floats: ...

    def uniforms(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """How they are made fixes the paths of a saved fit, so it must never change."""
        return rng.random(shape)


class Prediction(NamedTuple):
    """The arguments of a likelihood's distribution."""

    location: Tensor
    scale: Tensor
    offset: Tensor = 0.0
    remaining: Tensor = 1e300  # in the market. It is negative under parameters that the data rules out
    least: Tensor = 0.0  # below 0 for a level, which can fall


class Pattern(NamedTuple):
    """Factors that repeat, made from the standard normals ``<name>_raw``. A pool shares part of them."""

    name: str
    dim: str
    labels: tuple[str, ...]
    factors: Callable[[Namespace, Values], Tensor]


@dataclass(frozen=True)
class Setting:
    """What the parts of one series' model are built from."""

    data: Adoption
    seen: Observed
    options: Options
    family: Family
    likelihood: Likelihood
    whole: Adoption  # in a backtest, `data` with the periods that the fit does not see
    notes: list[str] = field(default_factory=list)  # what was decided for the user. A part may add to them
    statements: dict[str, Any] = field(default_factory=dict)  # and to the priors that the user gave
    eldest: Adoption | None = None  # in a pool, the series whose calendar says which season is the first
    pooled_share: bool = False  # whether a pool says what part of the population adopts

    @property
    def calendar(self) -> Calendar:
        return self.data._column.calendar

    @property
    def learned(self) -> Learned | None:
        return user_priors(self.options.priors, None)[0]

    @property
    def stated(self) -> dict[str, Any]:
        """What `priors=` says of single parameters."""
        return user_priors(self.options.priors, None)[1]

    @property
    def course(self) -> Course | None:
        """That of any earlier launches. It belongs to the default noise."""
        learned = self.learned
        return learned.course if learned and self.likelihood.name.startswith("local") else None

    @property
    def planned(self) -> bool:
        """Whether the launch and the size are both known, so that there could be a forecast with no data."""
        capped = self.options.given("population") and self.data._column.stepped
        return self.options.given("launch") and (self.sized or capped or self.options.given("expect"))

    @property
    def sized(self) -> bool:
        """Whether something beside the data says how large the market is."""
        learned, given = user_priors(self.options.priors, self.options.m)
        learned_share = bool(learned and learned.share and self.options.population is not None)
        return self.pooled_share or learned_share or any(name.partition("_")[0] == "m" for name in given)

    def time(self, label: Label, argument: str, last: bool = True) -> float:
        """When the last period of `label` ends, or else when its first begins."""
        return span_of(self.calendar, label, argument)[last] - self.seen.origin - (not last)

    def figures(self, argument: str, given: object, least: float = -np.inf, **how: bool) -> Figures:
        """A second series beside the data, on its clock."""
        calendar = self.whole._column.calendar
        return figures_of(argument, given, calendar, calendar.positions, self.seen.origin, least, **how)
