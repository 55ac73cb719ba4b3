"""A step of a model: one interval in a simulation, or all the observed ones at once in the likelihood.

Time runs along the last axis. In NumPy a parameter has a row for each draw and one column.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.curves.families import Family
from bayesbass.data.observed import Observed

Values = Mapping[str, Tensor]  # parameters, data and derived quantities, by name
_T = TypeVar("_T")
NEVER = 1e6  # the lag of a series' first interval, which has nothing to carry on from
FIRST_SCALE = 2.0  # of the first period's error. A launch may come at any time in that period


class When(NamedTuple):
    """Intervals on the data's clock, from which each part works out its own data."""

    start: Floats
    end: Floats
    before: Floats  # the running total at `start`
    lag: Floats  # periods since the interval before ended
    base: float  # the running total at time 0
    now: float  # the time at which the data ends

    @classmethod
    def observed(cls, seen: Observed) -> "When":
        return cls(
            seen.start, seen.end, seen.before, np.append(NEVER, np.diff(seen.end)), seen.base, seen.end[-1]
        )


def recurrence(factors: Floats, terms: Floats, backwards: bool = False) -> Floats:
    """Along the first axis: the state before each step of ``state = factor * state + term``, from 0."""
    states, last = np.zeros_like(terms), len(terms) - 1
    for step in range(last):
        now, then = (last - step, last - step - 1) if backwards else (step, step + 1)
        states[then] = factors[now] * states[now] + terms[now]
    return states


def log_with_joiners(xp: Namespace, fresh: Tensor, joining: Tensor) -> Tensor:
    """A market that shrinks takes no sale back, so this is a smooth maximum of the two terms' sum and 0."""
    total, bend = fresh + joining, 0.01 * fresh * xp.maximum(-joining, 0)
    larger = xp.sqrt(total * total + bend) + xp.abs(total) + 1e-100  # so that nothing cancels
    return xp.log(xp.where(total > 0, larger, bend / larger) / 2 + 1e-200)


@dataclass(frozen=True)
class Rows:
    """The intervals of one series. With PyTensor, `recur` is `recurrence` as one of its operations."""

    xp: Namespace
    recur: Any = None

    def pick(self, values: Tensor, index: Tensor) -> Tensor:
        """For each interval, the element at `index` of its series' vector."""
        return values[..., index.astype("int64")]

    def running(self, values: Tensor) -> Tensor:
        """The cumulative sum within each series."""
        return self.xp.cumsum(values, -1)

    def last(self, values: Tensor) -> Tensor:
        """For each interval, the value in its series' last one."""
        return self._by_interval(values[..., -1])

    def total(self, values: Tensor) -> Tensor:
        return self._by_interval(values.sum(-1))

    def highest(self, values: Tensor) -> Tensor:
        """Of values that are not negative."""
        return self._by_interval(values.max(-1))

    def each(self, values: Tensor) -> Tensor:
        """One value for each series, from values that are the same in all its intervals."""
        return self.xp.atleast_1d(values)[..., -1]

    def states(self, factors: Tensor, terms: Tensor) -> Tensor:
        """The state before each interval, where each multiplies it by its factor and adds its term."""
        if self.xp is np:
            return recurrence(np.broadcast_to(factors, terms.shape).T, np.ascontiguousarray(terms.T)).T
        return self.recur(self.xp.full_like(terms, factors), terms)

    def _by_interval(self, values: Tensor) -> Tensor:
        return values[..., None] if self.xp is np else values


@dataclass(frozen=True, kw_only=True)
class PanelRows(Rows):
    """The intervals of many series, end to end."""

    series: Tensor  # of each interval
    first_row: Tensor  # of each series
    last_row: Tensor
    own_vectors: bool  # otherwise one vector serves all the series

    def pick(self, values: Tensor, index: Tensor) -> Tensor:
        if not self.own_vectors:
            return super().pick(values, index)
        return values.ravel()[self.series * values.shape[-1] + index.astype("int64")]

    def running(self, values: Tensor) -> Tensor:
        sums = self.xp.cumsum(values, -1)
        return sums - (sums - values)[self.first_row][self.series]

    def last(self, values: Tensor) -> Tensor:
        return self.each(values)[self.series]

    def total(self, values: Tensor) -> Tensor:
        return self.last(self.running(values))

    def highest(self, values: Tensor) -> Tensor:
        own = self.xp.eq(self.xp.arange(self.last_row.shape[0])[:, None], self.series)
        return (own * values).max(-1)[self.series]

    def each(self, values: Tensor) -> Tensor:
        return values[self.last_row]

    def states(self, factors: Tensor, terms: Tensor) -> Tensor:
        goes_on = self.last_row[self.series] > self.xp.arange(terms.shape[0])
        return self.recur(goes_on * factors, goes_on * terms)


@dataclass(frozen=True)
class Axis:
    """The series that share one process, as one of them sees them. A single fit has an axis of one.

    A process declares a parameter that each series has as ``p_1``, ``p_2`` and so on. Each series calls its
    own ``p``, and the others' as `label` says.
    """

    index: int = 0
    count: int = 1
    own: tuple[str, ...] = ()
    label: str = "{name}_{number}"
    # Where each reads the others' totals: for each series, the ends of its periods and its sales in them.
    sales: tuple[tuple[tuple[float, ...], ...], ...] = ()

    def named(self, name: str, index: int) -> str:
        return name if index == self.index else self.label.format(name=name, number=index + 1)

    def names(self, other: "Axis | None" = None) -> dict[str, str]:
        """Its own names for the parameters, by those that another series uses, or else by those declared."""
        return {
            other.named(name, at) if other else f"{name}_{at + 1}": self.named(name, at)
            for name in self.own
            for at in range(self.count)
        }

    def seen_from(self, index: int, values: Mapping[str, _T]) -> dict[str, _T]:
        """Its own `values`, under the names that the series at `index` gives them."""
        names = replace(self, index=index).names(self)
        return {names.get(name, name): value for name, value in values.items()}

    def intervals(self, index: int) -> Observed:
        sales: Any = map(np.array, self.sales[index])
        return Observed.of_periods(*sales)

    def columns(self, when: When) -> dict[str, Floats]:
        found = {"series": np.full_like(when.end, self.index)} if self.count > 1 else {}
        for index, seen in enumerate(map(self.intervals, range(len(self.sales)))):
            times, totals = np.ravel([seen.start, seen.end], "F"), np.ravel([seen.before, seen.totals], "F")
            found[f"total_{index}_before"] = np.interp(when.start, times, totals)
            found[f"total_{index}_after"] = np.interp(when.end, times, totals)
        return found


@dataclass(frozen=True)
class Shape:
    """A curve's closed forms, with its parameters and the share that has adopted at its time 0."""

    xp: Namespace
    family: Family
    parameters: tuple[Tensor, ...]
    seeded: Tensor

    def log_share(self, start: Tensor, end: Tensor) -> Tensor:
        return self.family.form.log_share(self.xp, start, end, self.seeded, *self.parameters)

    def log_share_by(self, time: Tensor) -> Tensor:
        """From time 0. Given a constant of exactly 0, PyTensor 2's rewrites go round in a circle."""
        return self.log_share(0.0 if self.xp is np else 1e-100, time)

    def log_hazard(self, start: Tensor, end: Tensor) -> Tensor:
        return self.family.form.log_hazard(self.xp, start, end, self.seeded, *self.parameters)

    def log_left(self, time: Tensor) -> Tensor:
        return self.family.form.log_left(self.xp, time, self.seeded, *self.parameters)

    def exposure(self, time: Tensor) -> Tensor:
        """Of a shape with no seed."""
        return self.family.form.exposure(self.xp, time, *self.parameters)

    def peak(self) -> Tensor:
        return self.family.form.peak(self.xp, self.seeded, *self.parameters)

    def density(self, time: Floats) -> Floats:
        return self.family.form.density(np, time, self.seeded, *self.parameters)

    def mode(self) -> tuple[Floats, Floats]:
        """When dF/dt is highest, which may be before time 0 but not before the launch; and how high."""
        return self.family.form.mode(self.seeded, *self.parameters)


@dataclass(frozen=True)
class Step:
    """What each part sees."""

    xp: Namespace
    rows: Rows
    values: Values
    shape: Shape
    axis: Axis
    # On the curve's clock, which components can set forward or make run at another pace.
    start: Tensor
    end: Tensor
    age: Tensor = 0.0  # what that clock shows when the data begins
    # Where the market moves: its logarithm at the interval's start and end, less that at the end of the data.
    potential: tuple[Tensor, Tensor] | None = None
    ceiling_growth: Tensor = 1.0
    weight: Tensor = 1.0  # 0 where the figure is not the demand, so that no state learns from it
    skipped: Tensor = 0.0  # how many such periods came just before
    first_scale: Tensor = FIRST_SCALE
    offset: Tensor = 1.0  # the share of a noise's usual offset, by which a period can be zero
    season: Callable[[bool], Tensor] = lambda earlier: 1.0  # the factor at its end, or else at its start

    def across(self, name: str) -> list[Tensor]:
        """A parameter of each series on the axis."""
        return [self.values[self.axis.named(name, index)] for index in range(self.axis.count)]

    def with_potential(self, before: Tensor, after: Tensor) -> "Step":
        earlier = self.potential or (0.0, 0.0)
        return replace(self, potential=(earlier[0] + before, earlier[1] + after))

    def knowing(self, values: Values) -> "Step":
        return replace(self, values={**self.values, **values})

    @property
    def ceiling(self) -> Tensor:
        """What no total can pass."""
        return self.values["ceiling"] * self.ceiling_growth

    def moved(self, market: Tensor) -> Tensor:
        """A market as of the data's end, moved by its population and its drivers to the interval's end."""
        if self.potential is None:
            return market
        return self.xp.minimum(market * self.xp.exp(self.potential[1]), self.ceiling)

    def log_gain(self) -> Tensor:
        """The first-time adopters in each interval, as a share of the curve's size."""
        xp, log_share = self.xp, self.shape.log_share(self.start, self.end)
        if self.potential is None:
            return log_share
        before, after = (xp.exp(log) for log in self.potential)
        fresh = after * xp.exp(log_share)
        joining = (after - before) * xp.exp(self.shape.log_share_by(self.start + 1e-9))
        return log_with_joiners(xp, fresh, joining)

    def log_reached(self) -> Tensor:
        """Those of all intervals up to this one."""
        log_share = self.shape.log_share_by(self.end)
        return log_share if self.potential is None else log_share + self.potential[1]

    def data_time(self, time: Tensor) -> Tensor:
        """When the curve's clock shows `time`. Outside this step's intervals it runs at a pace of 1."""
        length = self.end - self.start
        shift = length - (self.values["end"] - self.values["start"])
        return time - self.age - self.rows.total(shift * self.xp.clip((time - self.start) / length, 0, 1))
