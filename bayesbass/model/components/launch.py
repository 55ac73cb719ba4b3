"""When the launch was: before the data, or inside its first period; and what its first periods are like."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesbass.arrays import Floats, Tensor
from bayesbass.data.adoption import Adoption, after_installed
from bayesbass.data.aligning import launch_delay
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.components.market import Renewal
from bayesbass.model.options import Options, Plan
from bayesbass.model.parts import Component, Setting
from bayesbass.model.step import FIRST_SCALE, Step, When
from bayesbass.periods.calendar import Label, label_text
from bayesbass.priors.distributions import Parameter, fixed_at, log_normal

# A first running total this many times the next periods' adoptions has built up over earlier periods.
# A film's opening week is two to four times its second.
_HEAD_START = 4
_GROWN_UP = 10  # periods, by when a known launch has the usual chance of a period with no sales


@dataclass(frozen=True)
class LateLaunch(Component):
    """The curve has run for `age` periods before the data, and some adopted unseen."""

    known_age: float | None  # None where it is to be estimated

    name, keywords = "launch", ("launch", "installed")

    @classmethod
    def requested(cls, setting: Setting) -> Self | None:
        """Where every earlier adopter is counted, the intervals say it all."""
        return None if (age := _age(setting)) == 0 else cls(age)

    def parameters(self, seen: Observed) -> list[Parameter]:
        prior = log_normal(6.0, 1.2) if self.known_age is None else fixed_at(self.known_age)
        return [Parameter("age", prior, spread=None, strict=False)]

    def moved(self, step: Step) -> Step:
        age = step.values["age"]
        return replace(step, start=step.start + age, end=step.end + age, age=age)


@dataclass(frozen=True)
class KnownLaunch(Component):
    """A first period whose length is known, or that is like those of earlier launches, as are the next.

    Its error is then no wider than theirs, and an early period is hardly ever zero unless one of theirs was.
    """

    delay: float = 0.0  # the part of the first period before the launch
    first_scale: float = FIRST_SCALE  # these three are as in `Course`
    zeros: bool = True
    by_age: tuple[float, ...] = ()
    age: float = 0.0  # at time 0
    pace: float = 1.0  # the earlier launches' periods in one of these

    name, title = "known_launch", "Earlier launches"

    @classmethod
    def requested(cls, setting: Setting) -> Self | None:
        options, course, learned = setting.options, setting.course, setting.learned
        delay, age = launch_delay(setting.calendar, options.launch)[1], _age(setting)
        if age is None or setting.seen.base:
            return None
        if course and learned:
            renewal = Renewal.requested(replace(setting, notes=[]))
            course = course if renewal and renewal.estimated else learned.without_renewal().course or course
            own, theirs = setting.calendar.per_year, learned.per_year
            pace = theirs / own if own and theirs else 1.0
            scale = FIRST_SCALE if age else course.first_scale if abs(pace - 1) < 0.02 else 1.0
            return cls(delay, scale, course.zeros, course.by_age, age, pace)
        if options.noise == "auto" and (delay or (setting.planned and not age)):
            return cls(delay, 1.0, False)
        return cls(delay) if delay else None

    @classmethod
    def aligned(cls, members: Sequence[Self | None]) -> list[Self]:
        return [member or cls() for member in members]

    def planned(self, plan: Plan) -> Self:
        plan.ages = self.pace * np.maximum(np.append(plan.times[0] - 1, plan.times) - self.delay, 0)
        return self

    def columns(self, when: When) -> dict[str, Floats]:
        start, end = (np.maximum(time - self.delay, 0) + self.age for time in (when.start, when.end))
        excess = np.append(0.0, np.cumsum(np.expm1(self.by_age)))
        before, after = (np.interp(self.pace * time, np.arange(len(excess)), excess) for time in (start, end))
        return {
            "launch_delay": np.full_like(end, self.delay),
            "launch_factor": np.log1p((after - before) / (self.pace * (end - start))),
            "launch_scale": np.full_like(end, self.first_scale),
            "launch_offset": np.minimum(end / _GROWN_UP, 1) ** (not self.zeros),
        }

    def moved(self, step: Step) -> Step:
        xp, values = step.xp, step.values
        start = xp.maximum(step.start - values["launch_delay"], 0)
        end = xp.maximum(step.end - values["launch_delay"], start + 1e-9)
        return replace(
            step, start=start, end=end, first_scale=values["launch_scale"], offset=values["launch_offset"]
        )

    def log_mean(self, step: Step, log_mean: Tensor) -> Tensor:
        return log_mean + step.values["launch_factor"]


def _age(setting: Setting) -> float | None:
    """The periods that passed unseen before the data, or None if that is unknown."""
    known = setting.options.given("launch") and not setting.data._column.blank
    return intervals(setting.data, setting.options, [])[1] if known else 0.0


def intervals(data: Adoption, options: Options, notes: list[str]) -> tuple[Observed, float | None]:
    """Those of one curve's data, and the periods unseen before them, or None if that is unknown."""
    column, launch = data._column, options.launch
    seen = Observed.of(column)
    if options.installed is not None:
        if launch is not None:
            raise BayesBassError("launch= and installed= both say where the curve starts. Keep one of them.")
        return after_installed(data, options.installed), 0
    if isinstance(launch, str) and launch == "unknown":
        if not column.cumulative:
            return Observed.of(column, 0), None
        if len(seen) < 2:
            raise BayesBassError("launch='unknown' needs two running totals or more. Give the launch.")
        return after_first(seen), 0
    if launch is not None:
        return _launched(data, launch)
    if column.cumulative and _has_head_start(seen):
        notes.append(
            f"The running totals start well above zero, so the first, {seen.adoptions[0]:,.10g}, was "
            "taken as an installed base. Pass launch= with the first period of sales if you know it."
        )
        return after_first(seen), 0
    return seen, 0


def _has_head_start(observed: Observed) -> bool:
    if len(observed) < 4 or observed.rows[0] > 0 or observed.total == observed.adoptions[0]:
        return False
    rates = observed.rates[1:]
    # A spike at launch is followed by a steep fall; a head start by steady or rising sales.
    falling = rates[1] < 0.75 * rates[0]
    return bool(observed.adoptions[0] > (_HEAD_START if falling else 2) * rates[:2].max())


def after_first(observed: Observed) -> Observed:
    """Running totals given their first value, with time counted from it."""
    shift = float(observed.end[0])
    start, end = observed.start[1:] - shift, observed.end[1:] - shift
    rest = observed.adoptions[1:], observed.before[1:], observed.rows[1:]
    return Observed(start, end, *rest, observed.origin + shift)


def _launched(data: Adoption, launch: Label) -> tuple[Observed, float]:
    """The intervals, and the periods that passed unseen before them."""
    column = data._column
    position, positions = launch_delay(column.calendar, launch)[0], column.calendar.positions
    first_sale = Observed.of(column).rows[0]
    if position > positions[first_sale]:
        raise BayesBassError(
            f"launch={launch!r} is after the first adoptions, in {label_text(data.periods[first_sale])}. "
            "Give the first period in which the product was on sale."
        )
    first = int(np.searchsorted(positions, position))
    observed, age = Observed.of(column, first), float(positions[first] - position)
    if not column.cumulative:
        return observed, age
    # The first running total then covers all the time since the launch.
    start = np.append(0.0, observed.start[1:] + age)
    return replace(observed, start=start, end=observed.end + age, origin=observed.origin - age), 0.0
