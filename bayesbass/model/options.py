"""What the user says of a model: its options, and any plan for its future."""

from collections.abc import Collection, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.errors import BayesBassError, suggestion
from bayesbass.io.frames import as_pandas
from bayesbass.periods.calendar import Calendar, Label
from bayesbass.priors.distributions import Distribution
from bayesbass.priors.learned import learned_in
from bayesbass.priors.statements import is_distribution, tabulated

_OF_DICTS = (
    "priors",
    "drivers",
    "market_drivers",
    "sales_drivers",
    "plan",
    "expect",
)  # one series' value is a dict
_OF_SERIES = (
    "population",
    "owners",
    "additions",
    "sold_out",
    "exclude",
)  # one series' value may be labelled by period
# The `plan` of a forecast, as the user gives it: future figures and events, by name.
GivenPlan: TypeAlias = Mapping[str, Any] | pd.DataFrame | None


@dataclass(frozen=True, eq=False)
class Options:
    """The arguments of `fit` that describe one series' model. `fit` documents them."""

    curve: str = "bass"
    noise: str = "auto"
    priors: Any = None
    m: Any = None
    population: Any = None
    peak: tuple[Label, Label] | None = None
    launch: Label | None = None
    installed: float | None = None
    seasonality: Any = "auto"
    renewal: Any = "auto"
    drivers: Any = None
    market_drivers: Any = None
    sales_drivers: Any = None
    shocks: Any = None
    sold_out: Any = None
    exclude: Any = None
    lifetime: Any = None
    owners: Any = None
    repeat: Any = None
    churn: Any = None
    additions: Any = None
    expect: Any = None
    others: Mapping[str, Any] = field(default_factory=dict)  # of components that have no field here
    shared: str | None = None  # for series that share one model: "in_use", "sales" or "competition"

    def __getitem__(self, keyword: str) -> Any:
        return getattr(self, keyword) if keyword in KEYWORDS else self.others.get(keyword)

    def given(self, keyword: str) -> bool:
        value = self[keyword]
        return not (value is None or value is False or (isinstance(value, str) and value == "auto"))

    @property
    def subscribers(self) -> bool:
        return self.given("churn") or self.given("additions")

    def updated(self, keywords: Mapping[str, Any]) -> "Options":
        own = {name: copied(name, value) for name, value in keywords.items()}
        others = {name: own.pop(name) for name in keywords if name not in KEYWORDS}
        return replace(self, **own, others={**self.others, **others})


KEYWORDS = [field.name for field in fields(Options) if field.name not in ("others", "shared")]


def copied(name: str, value: object) -> Any:
    """So that a fit outlives changes to the user's own objects, and holds no other library's."""
    if isinstance(value := as_pandas(value), Mapping):
        return {key: copied(str(key), item) for key, item in value.items()}
    if isinstance(value, Iterator):
        return list(value)
    if name == "priors" and isinstance(value, list | tuple):
        return [copied(name, item) for item in value]
    if is_distribution(value):
        return tabulated(name, value, -np.inf, np.inf)
    return value.copy() if isinstance(value, pd.Series | pd.DataFrame | np.ndarray) else copy(value)


def in_pandas(given: object) -> Any:
    """A plan or prices, with any other library's tables and columns as pandas'."""
    given = as_pandas(given)
    return {key: in_pandas(item) for key, item in given.items()} if isinstance(given, dict) else given


def by_name(option: str, given: object, series: Collection[str], known: Collection[str]) -> dict[str, Any]:
    """The value for each of `series` that has one. `known` also names those that were left out."""
    if isinstance(given, pd.DataFrame) and option in _OF_SERIES:
        given = {name: given[name].dropna() for name in given}
    if not isinstance(given, Mapping | pd.Series) or (
        option in _OF_DICTS and not _nested(option, given, known)
    ):
        return dict.fromkeys(series, given)
    named = {str(name): item.item() if isinstance(item, np.generic) else item for name, item in given.items()}
    if option in _OF_SERIES and not named.keys() & set(known) and all(name[:1].isdigit() for name in named):
        return dict.fromkeys(series, given)
    unknown = sorted(named.keys() - set(known))
    # A table of populations may list more places than were fitted, as long as none of those is missing.
    if unknown and (option != "population" or set(series) - named.keys()):
        raise BayesBassError(
            f"{option} names {unknown[0]!r}, which is not among the series.{suggestion(unknown[0], series)}"
        )
    return {name: named[name] for name in series if name in named}


def _nested(option: str, given: Any, known: Collection[str]) -> bool:
    whole = Mapping | pd.DataFrame | str | None
    # A driver's own figures may be a dict by period.
    by_period = (
        option not in ("priors", "expect")
        and not {str(name) for name in given} & set(known)
        and all(
            isinstance(item, Mapping) and all(map(np.isscalar, item.values())) for _, item in given.items()
        )
    )
    lists = (value if isinstance(value, list) and value else [value] for _, value in given.items())
    return not by_period and all(
        isinstance(value, whole) or learned_in(value) for values in lists for value in values
    )


@dataclass
class Plan:
    """The future as the user intends it. Each part of the model takes its own entries."""

    argument: str  # what messages call it
    given: Mapping[str, Any]
    calendar: Calendar
    origin: float  # the position on the calendar of the period that ends at time 0
    times: Floats  # at which the forecast's periods end
    taken: list[str] = field(default_factory=list)
    # Values that the data says nothing of, each with the object by which the user stated it.
    assumed: dict[str, tuple[Distribution, Any]] = field(default_factory=dict)
    launches: list[float] = field(default_factory=list)  # of any series that it adds
    prices: list[Floats] = field(default_factory=list)  # in each period, of every driver of that name
    ages: Floats | None = None  # of a known launch, now and as each period ends, in earlier launches' periods

    @property
    def periods(self) -> pd.Index:
        return self.calendar.labels(self.origin + self.times)

    def take(self, key: str) -> Any:
        self.taken.append(key)
        return next((value for name, value in self.given.items() if name.lower() == key.lower()), None)
