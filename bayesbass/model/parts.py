"""The three kinds of part. Each declares what it needs, and the core knows none of them by name."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.curves.families import Family
from bayesbass.data.adoption import Adoption
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.step import Shape, Step, Values, When
from bayesbass.priors.distributions import Distribution, Parameter
from bayesbass.priors.independent import Correlations


class Part:
    """A frozen dataclass. Its fields are plain numbers, text and tuples, and are its saved record."""

    name: ClassVar[str]

    @property
    def correlations(self) -> Correlations:
        """Between default priors."""
        return ()

    def parameters(self, seen: Observed) -> list[Parameter]:
        """With their default priors, which never depend on the data's unit."""
        return []

    def adjusted(self, priors: dict[str, Distribution], seen: Observed) -> dict[str, Distribution]:
        """Any default priors of other parts, as they suit this one."""
        return {}

    def vectors(self) -> dict[str, tuple[str, Sequence[str]]]:
        """Any vectors of standard normals, as ``<name>_raw``, each with a dimension and its labels.

        In a pool, a part of each is common to all the series.
        """
        return {}

    def transformed(self, xp: Namespace, values: Values) -> dict[str, Tensor]:
        """What each of those vectors becomes, as ``<name>``. It joins the posterior."""
        return {}

    def columns(self, when: When) -> dict[str, Floats]:
        """Its data for each of these intervals, which may lie in the future."""
        return {}

    def constants(self, seen: Observed) -> dict[str, float]:
        """Its data for the series as a whole."""
        return {}

    def derived(self, history: Step) -> dict[str, Tensor]:
        """Values that follow from the parameters and the whole history. Every later step has them."""
        return {}

    def log_weight(self, history: Step) -> Tensor | None:
        """A term for each series that is added to the log prior."""
        return None

    def quantities(self, history: Step) -> dict[str, Floats]:
        """Further rows for a summary."""
        return {}

    @property
    def structure(self) -> tuple[Any, ...]:
        """Whatever changes its graph, beyond its class. Fits that agree in this share a compiled model."""
        return ()


class Process(Part, ABC):
    """The expected adoptions in a step."""

    family: Family
    title: ClassVar[str] = ""  # where it is more than its curve
    restarts: ClassVar[bool] = False  # whether each step starts from the running total, whatever the noise
    classic: ClassVar[bool] = True  # whether it is one curve of first purchases, as the papers' methods need
    closed: ClassVar[bool] = True  # whether its shape has its peak, which is otherwise read from its paths
    remembers: ClassVar[bool] = False  # whether it reads ``past_sales``: 0, then the sales of each period
    joint: ClassVar[bool] = False  # whether it is one view of several series that share their parameters

    @abstractmethod
    def shape(self, xp: Namespace, values: Values) -> Shape: ...

    @abstractmethod
    def log_mean(self, step: Step, room: Tensor | None) -> Tensor:
        """Among the `room` who really have not adopted; with None, as the curve alone has it."""

    def market(self, step: Step) -> Tensor:
        """The total that sales cannot pass by the step's end."""
        return step.values["m"]

    def ceiling(self, m: Distribution) -> float:
        """What no total can pass, given the prior of m."""
        return m.cap

    def remaining(self, step: Step, before: Tensor) -> Tensor:
        """Those who can adopt in the step, after this running total."""
        return self.market(step) - before

    def share_reached(self, history: Step) -> Floats:
        values = history.values
        return 1 - np.maximum(self.remaining(history, values["total"])[..., -1:], 0) / values["m"]

    def least_m(self, history: Step, adoptions: Tensor) -> Tensor | None:
        """Where the market moves: for each interval, the m under which its adoptions would use it all up."""
        return None

    def least_market(self, seen: Observed) -> float:
        return seen.total

    def log_likelihood(self, history: Step) -> Tensor | None:
        """Of any other data than the series itself."""
        return None

    def seen_by(self, index: int) -> tuple[Self, dict[str, str]]:
        """A joint process as another of its series sees it, and that series' names for the parameters."""
        return self, {}

    def rival(self) -> tuple[int, Observed] | None:
        """The series whose running total it reads, and which must be simulated beside it."""
        return None

    def planned(self, plan: Any, periods: pd.Index, argument: str) -> Self:
        """A joint process, with the user's plan for these future periods."""
        if plan is not None:
            raise BayesBassError(f"this fit has nothing that {argument}= could change. Drop it.")
        return self

    def successor(self) -> tuple[Self, float] | None:
        """In a joint process with a plan: the view of a series that is yet to come, and its launch."""
        return None

    def until(self, time: float) -> Self:
        """Without any data of its own that lies after this time, and would move a default prior."""
        return self

    def peaking(self, figures: Floats) -> Floats:
        """What the summary's peak is the peak of, from draws by the periods since time 0."""
        return figures

    def besides(self, step: Step) -> dict[str, Floats]:
        """By title, any parts of the mean that are not first purchases."""
        return {}


class Prediction(NamedTuple):
    """The arguments of an observation model's distribution."""

    location: Tensor
    scale: Tensor
    offset: Tensor = 0.0
    remaining: Tensor = 1e300  # in the market. It is negative under parameters that the data rules out


class Observation(Part, ABC):
    """The distribution of what is seen, around the expected adoptions. `noise=` names one."""

    title: ClassVar[str]
    # Whether the curve acts on those who really have not adopted yet. A good period then uses up the market.
    depletes: ClassVar[bool] = False
    whole: ClassVar[bool] = False
    open_market: ClassVar[bool] = (
        False  # whether it is the default model's, in whose market newcomers can join
    )
    in_a_pool: ClassVar[Mapping[str, tuple[float, float]]] = {}  # settings that were tuned on real panels
    seasonal: ClassVar[bool] = False  # whether it gets seasons unasked; the papers' models have none

    def check(self, data: Adoption, seen: Observed) -> None:
        """Refuse values that it cannot produce."""

    def states(self, history: Step, log_mean: Tensor, adoptions: Tensor) -> Tensor:
        """The state that the observed intervals leave before each of them."""
        return 0.0

    def carried(self, step: Step, log_mean: Tensor, state: Tensor, adoptions: Tensor) -> Tensor:
        """The state after a step. It is 0 before the first."""
        return 0.0

    def expected(self, step: Step, log_mean: Floats, state: Tensor) -> Floats:
        """A step's adoptions without noise."""
        return np.exp(log_mean)

    def drifted(self, step: Step, state: Tensor) -> Tensor:
        """The state after a step without noise."""
        return state

    def smoothed(self, history: Step, log_mean: Floats, adoptions: Floats) -> Floats:
        """Where there is a level: the state after each interval, given all the data."""
        raise NotImplementedError

    def trend(self, step: Step, log_mean: Floats, state: Tensor) -> Floats:
        """A step's adoptions at the state that it leaves, which keeps the lasting part of its error."""
        return np.exp(log_mean)

    def independent(self, draws: Values) -> Values:
        """The draws, changed so that no error carries on."""
        return draws

    @abstractmethod
    def predict(self, step: Step, log_mean: Tensor, state: Tensor) -> Prediction: ...

    @abstractmethod
    def log_density(self, xp: Namespace, value: Tensor, at: Prediction) -> Tensor: ...

    @abstractmethod
    def quantile(self, prob: Floats, at: Prediction) -> Floats: ...

    def uniforms(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Uniform variates. How they are made fixes the paths of a saved fit, so it must never change."""
        return rng.random(shape)


@dataclass(frozen=True)
class Request:
    """A call to `fit`, as each component in turn sees it and adds to it."""

    data: Adoption
    seen: Observed
    family: Family
    options: Mapping[str, Any]
    sized: bool = False  # whether something beside the data says how large the market is
    eldest: Adoption | None = None  # in a pool, the series whose calendar says which season is the first
    statements: Mapping[str, Any] = field(default_factory=dict)  # priors that a component's keyword gave
    observation: Observation | None = None  # None for components that come before it is chosen
    components: tuple["Component", ...] = ()
    choices: tuple[str, ...] = ()  # what was decided for the user, in words
    process: Any = None  # where a keyword or a call asked for another than one curve

    def require_smooth(self, what: str) -> None:
        """Refuse a model whose steps start from the running total observed."""
        if self.family.stepwise or (
            self.observation and self.observation.depletes and not self.observation.open_market
        ):
            raise BayesBassError(
                f"{what} moves the market, which Satoh's curve and this noise hold fixed. Use noise='auto' "
                "with another curve."
            )

    def adding(self, component: "Component", *choices: str) -> "Request":
        return replace(self, components=(*self.components, component), choices=self.choices + choices)


class Component(Part, ABC):
    """A change to a step's clock, market or mean. It does nothing where its parameters are 0."""

    keywords: ClassVar[tuple[str, ...]]  # the arguments of `fit` that it reads
    early: ClassVar[bool] = False  # whether it changes the intervals, and so comes before the noise is chosen
    periodic: ClassVar[bool] = False  # whether it multiplies the mean by a repeating pattern
    title: ClassVar[str] = ""  # with one, a plot of the components shows what it adds
    needs_plan: ClassVar[bool] = False  # whether a forecast needs its future data
    moves_ceiling: ClassVar[bool] = False  # whether its `potential` moves what no total can pass

    @classmethod
    @abstractmethod
    def requested(cls, request: Request) -> Request:
        """The request, with this component added if its keywords or the data call for it."""

    @classmethod
    def agreed(cls, requests: Sequence[Request]) -> Mapping[str, Any]:
        """The options that the series of a pool all get, unless they have their own."""
        return {}

    @classmethod
    def aligned(cls, members: Sequence[Self | None]) -> list[Self]:
        """One for each series of a pool, all of one structure. None marks a series that has none."""
        first = next(filter(None, members))
        return [member or first for member in members]

    @property
    def planned_names(self) -> tuple[str, ...]:
        """The columns that it takes from a plan."""
        return ()

    def planned(self, plan: Any, periods: pd.Index, argument: str, known: Sequence[str]) -> Self:
        """Itself, with the data of these future periods. The plan has every part's `known` columns."""
        return self

    def gained(self, xp: Namespace, values: Values, time: Tensor) -> Tensor | None:
        """What it has added to the curve's clock by this time of the data's."""
        return None

    def potential(self, xp: Namespace, values: Values) -> tuple[Tensor, Tensor] | None:
        """The logarithm of what it multiplies the market by, at an interval's start and end."""
        return None

    def pace(self, xp: Namespace, values: Values) -> Tensor | None:
        """What it multiplies the pace of the curve's clock by."""
        return None

    def age(self, values: Values) -> Tensor:
        """How long the curve had run before the data."""
        return 0.0

    def log_mean(self, step: Step, log_mean: Tensor) -> Tensor:
        return log_mean

    def peak(self, history: Step, time: Tensor) -> Tensor:
        """When sales are highest, on the curve's clock."""
        return time
