"""A launch before the data: the curve has run for `age` periods, and some adopted unseen."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesbass.data.adoption import Adoption, after_installed, column_of
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError
from bayesbass.model.options import Options
from bayesbass.model.parts import Component, Setting
from bayesbass.model.step import Step
from bayesbass.periods.calendar import label_text
from bayesbass.priors.distributions import Parameter, fixed_at, log_normal

# A first running total this many times the next periods' adoptions has built up over earlier periods.
# A film's opening week is two to four times its second.
_HEAD_START = 4


@dataclass(frozen=True)
class LateLaunch(Component):
    known_age: float | None  # None where it is to be estimated

    name, keywords = "launch", ("launch", "installed")

    @classmethod
    def requested(cls, setting: Setting) -> Self | None:
        """Where every earlier adopter is counted, the intervals say it all."""
        age = intervals(setting.data, setting.options, [])[1] if setting.options.given("launch") else 0
        return None if age == 0 else cls(age)

    def parameters(self, seen: Observed) -> list[Parameter]:
        prior = log_normal(6.0, 1.2) if self.known_age is None else fixed_at(self.known_age)
        return [Parameter("age", prior, spread=None, strict=False)]

    def moved(self, step: Step) -> Step:
        age = step.values["age"]
        return replace(step, start=step.start + age, end=step.end + age, age=age)


def intervals(data: Adoption, options: Options, notes: list[str]) -> tuple[Observed, float | None]:
    """Those of one curve's data, and the periods unseen before them, or None if that is unknown."""
    column, launch = column_of(data), options.launch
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


def _launched(data: Adoption, launch: Any) -> tuple[Observed, float]:
    """The intervals, and the periods that passed unseen before them."""
    column = column_of(data)
    position, positions = column.calendar.position(launch, "launch"), column.calendar.positions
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
