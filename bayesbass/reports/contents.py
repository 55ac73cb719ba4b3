"""What a report says, whatever its format."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayesbass.data.coarsening import longer_periods
from bayesbass.errors import BayesBassError, collected
from bayesbass.model.spec import Spec
from bayesbass.periods.calendar import label_text
from bayesbass.plots.series import LEVEL
from bayesbass.reports.record import Record, records
from bayesbass.results import answer, summary
from bayesbass.results.fits import MOST_PANELS
from bayesbass.results.forecasts import curves, projection, totals
from bayesbass.results.forecasts.forecast import Forecast, past_in
from bayesbass.results.intervals import COLUMNS
from bayesbass.results.reporting import Subject
from bayesbass.results.state import FitState
from bayesbass.text import rounded

_MEANINGS = {
    "p": "adoption of people's own accord, per period",
    "q": "adoption by word of mouth, per period",
    "m": "market size",
    "peak_height": "height of the peak",
    "share_reached": "share of the market reached",
    "lasting_level": "level in the long run",
    "renewal": "newcomers and returning buyers per period, as a share of the market at the launch",
    "sigma": "size of the errors",
    "rho": "share of an error that lasts",
}


@dataclass(frozen=True)
class Chapter:
    """One series, or the sum of them all."""

    name: str
    answer: list[str]
    forecast: Forecast
    prob: float
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    fitted: pd.DataFrame | None = None
    parameters: pd.DataFrame | None = None
    record: Record | None = None
    drawn: bool = True

    @property
    def level(self) -> bool:
        """Whether it is read as a level, and not as sales."""
        return past_in(self.forecast).words == LEVEL

    @property
    def by_period(self) -> pd.DataFrame:
        table, other = (self.forecast.table(self.prob, flag) for flag in (self.level, not self.level))
        return table.join(other.add_prefix("change " if self.level else "total "))

    @property
    def by_year(self) -> pd.DataFrame | None:
        """None where the labels have no years, or are years."""
        calendar = past_in(self.forecast).calendar
        with suppress(BayesBassError):
            if calendar and (calendar.per_year or 0) > 1:
                return self.forecast.table(self.prob, self.level, every="year").drop(
                    columns=["actual"] * self.level
                )
        return None


def chapters(subject: Subject) -> list[Chapter]:
    """With the sum first, if the series are several and have one."""
    few, found = len(subject.states) <= MOST_PANELS, []
    horizons = {name: _horizon(subject, state.spec) for name, state in subject.states.items()}
    with collected() as notes:
        if len(subject.states) > 1 and (latest := _latest(subject)):
            horizon = _horizon(subject, latest)
            forecasts = totals.side_by_side(subject.states, horizon, subject.plans)
            found.append(
                _sum(subject, totals.summed(subject.states, forecasts, horizon, len(subject.failed)))
            )
        else:
            forecasts = totals.members(subject.states, horizons, subject.plans)
            longest = max(horizons, key=lambda name: horizons[name] / subject.states[name].spec.now)
            projection.warn_if_far(subject.states[longest].spec, horizons[longest])
    tested = records(subject.states, max(horizons.values()), subject.prob, subject.pooled) if few else {}
    for name, forecast in forecasts.items():
        if name in subject.states:
            chapter = _one(name, subject.states[name], forecast, subject, tested.get(name))
            found.append(replace(chapter, drawn=few))
        else:
            found.append(
                Chapter(
                    name,
                    [_ahead(forecast, subject.prob), "It rests on the plan alone."],
                    forecast,
                    subject.prob,
                )
            )
    notes += [f"{name} was left out: {reason}" for name, reason in subject.failed.items()]
    notes += [f"With over {MOST_PANELS} series, they have no plots or backtests of their own."] * (not few)
    return [replace(found[0], warnings=[*found[0].warnings, *notes]), *found[1:]]


def _latest(subject: Subject) -> Spec | None:
    with suppress(BayesBassError):  # series on different calendars have no sum
        if len({state.spec.stock for state in subject.states.values()}) == 1:
            return totals.latest_of(subject.states)
    return None


def _horizon(subject: Subject, spec: Spec) -> int:
    if subject.horizon is not None or subject.until is not None:
        return projection.horizon_of(spec, subject.horizon, subject.until)
    horizon, per_year = max(3, round(spec.now / 3)), spec.calendar.per_year or 0
    with suppress(BayesBassError):
        if 1 < per_year <= spec.now:
            ahead = spec.observed.origin + spec.now + horizon + np.arange(per_year + 2)
            years = longer_periods(spec.calendar, ahead, "year")
            return horizon + int((years == years[0]).sum()) - 1
    return horizon


def _one(name: str, state: FitState, forecast: Forecast, subject: Subject, record: Record | None) -> Chapter:
    spec, prob, plan = state.spec, subject.prob, subject.plans.get(name)
    said, distrust = answer.sentences(state, prob), answer.distrust(state, record and record.fault)
    table = summary.summary(state, prob).drop(["peak_time", "peak_date"], errors="ignore")[COLUMNS]
    table = table.join(state.prior_table().add_prefix("prior ")).assign(meaning=table.index.map(_MEANINGS))
    planned = (
        []
        if plan is None
        else [
            f"The plan for {key}: {', '.join(map(label_text, np.ravel(pd.Series(plan[key]))))}."
            for key in plan
        ]
    )
    return Chapter(
        name,
        [*said, _ahead(forecast, prob), distrust],
        forecast,
        prob,
        [one.text for one in state.cautions],
        [*summary.assumptions(state), *planned],
        curves.with_residuals(spec, state.posterior.flat(500), prob, spec.stock),
        table.rename_axis("quantity"),
        record,
    )


def _sum(subject: Subject, forecast: Forecast) -> Chapter:
    warned = [name for name, state in subject.states.items() if state.cautions]
    care = [f"Take care: there are warnings for {', '.join(warned)}."] * bool(warned)
    how = (
        "Each simulated future is summed before the bands are taken. A series that ends early is forecast "
        "across the gap."
    )
    name = f"Sum of {len(subject.states)} series"
    return Chapter(name, [_ahead(forecast, subject.prob), *care], forecast, subject.prob, assumptions=[how])


def _ahead(forecast: Forecast, prob: float) -> str:
    first, last = map(label_text, forecast.periods[[0, -1]])
    if past_in(forecast).words == LEVEL:
        what, row = f"The level in {last} is", forecast.table(prob, True).iloc[-1]
    else:
        what, row = f"The sum from {first} to {last} is", forecast.revenue(1).table(prob, True).iloc[-1]
    median, low, high = map(rounded, row)
    return f"{what} forecast at about {median} ({100 * prob:g}% interval {low} to {high})."
