"""A step of a model: one interval in a simulation, or all the observed ones at once in the likelihood.

Time runs along the last axis. In NumPy a parameter has a row for each draw and one column.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.curves.families import Family
from bayesbass.data.observed import Observed

Values = Mapping[str, Tensor]  # parameters, data and derived quantities, by name
_MOST_LAGS = 32
NEVER = 1e6  # the lag of a series' first interval, which has nothing to carry on from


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


@dataclass(frozen=True)
class Rows:
    """The intervals of one series."""

    xp: Namespace

    def pick(self, values: Tensor, index: Tensor) -> Tensor:
        """For each interval, the element at `index` of its series' vector."""
        return values[..., index.astype("int64")]

    def running(self, values: Tensor) -> Tensor:
        """The cumulative sum within each series."""
        return self.xp.cumsum(values, -1)

    def last(self, values: Tensor) -> Tensor:
        """For each interval, the value in its series' last one."""
        return values[..., -1][..., None]

    def total(self, values: Tensor) -> Tensor:
        return values.sum(-1)[..., None]

    def each(self, values: Tensor) -> Tensor:
        """One value for each series, from values that are the same in all its intervals."""
        return values[..., -1] if values.ndim else values

    def position(self, values: Tensor) -> Tensor:
        """How many of its series' intervals come before each."""
        return self.xp.arange(values.shape[-1])

    def smoothed(self, values: Tensor, weight: Tensor) -> Tensor:
        """The exponentially weighted mean, from 0, of the values before each interval."""
        xp = self.xp
        if xp is np:
            means = np.zeros_like(values)
            for row in range(1, values.shape[-1]):
                means[:, row] = means[:, row - 1] + weight[:, 0] * (values[:, row - 1] - means[:, row - 1])
            return means
        # A loop would take far longer to compile, and the weights beyond this many lags are next to nothing.
        position = self.position(values)
        lags = xp.arange(1, xp.clip(position.max(), 1, _MOST_LAGS) + 1)
        earlier = values[xp.maximum(xp.arange(values.shape[0])[:, None] - lags, 0)]
        decay = xp.exp((lags - 1) * xp.log1p(-weight)[..., None])
        return weight * xp.where(lags <= position[:, None], earlier * decay, 0.0).sum(-1)


@dataclass(frozen=True)
class PanelRows(Rows):
    """The intervals of many series, end to end."""

    series: Tensor  # of each interval
    first_row: Tensor  # of each series
    last_row: Tensor

    def pick(self, values: Tensor, index: Tensor) -> Tensor:
        return values.ravel()[self.series * values.shape[-1] + index.astype("int64")]

    def running(self, values: Tensor) -> Tensor:
        sums = self.xp.cumsum(values, -1)
        return sums - (sums - values)[self.first_row][self.series]

    def last(self, values: Tensor) -> Tensor:
        return self.each(values)[self.series]

    def total(self, values: Tensor) -> Tensor:
        return self.last(self.running(values))

    def each(self, values: Tensor) -> Tensor:
        return values[self.last_row]

    def position(self, values: Tensor) -> Tensor:
        return super().position(values) - self.first_row[self.series]


@dataclass(frozen=True)
class Shape:
    """A curve's closed forms, with its parameters and the share that has adopted at its time 0."""

    xp: Namespace
    family: Family
    parameters: tuple[Tensor, ...]
    seeded: Tensor

    def log_share(self, start: Tensor, end: Tensor) -> Tensor:
        return self.family.form.log_share(self.xp, start, end, self.seeded, *self.parameters)

    def log_hazard(self, start: Tensor, end: Tensor) -> Tensor:
        return self.family.form.log_hazard(self.xp, start, end, self.seeded, *self.parameters)

    def log_left(self, time: Tensor) -> Tensor:
        return self.family.form.log_left(self.xp, time, self.seeded, *self.parameters)

    def peak(self) -> Tensor:
        return self.family.form.peak(self.xp, self.seeded, *self.parameters)

    def density(self, time: Floats) -> Floats:
        return self.family.form.density(time, self.seeded, *self.parameters)

    def summit(self) -> tuple[Floats, Floats]:
        """When dF/dt is highest, which may be before time 0 but not before the launch; and how high."""
        return self.family.form.summit(self.seeded, *self.parameters)


@dataclass(frozen=True)
class Step:
    """What each part sees."""

    xp: Namespace
    rows: Rows
    values: Values
    shape: Shape
    # On the curve's clock, which components can set forward or make run at another pace.
    start: Tensor
    end: Tensor
    age: Tensor  # what that clock shows when the data begins

    def knowing(self, values: Values) -> "Step":
        return replace(self, values={**self.values, **values})

    @property
    def ahead(self) -> Tensor:
        """What the curve's clock has gained on the data's by the end of the last interval."""
        return self.rows.last(self.end - self.age - self.values["end"])

    def data_time(self, time: Tensor) -> Tensor:
        """When the curve's clock shows `time`. Outside this step's intervals it runs at a pace of 1."""
        length = self.end - self.start
        gained = length - (self.values["end"] - self.values["start"])
        return time - self.age - self.rows.total(gained * self.xp.clip((time - self.start) / length, 0, 1))
