"""From a fit's draws to paths through time to come."""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.aligning import span_of
from bayesbass.data.past import Kind, Past
from bayesbass.errors import MAX_HORIZON, MAX_PATH_VALUES, BayesBassError, is_number, warn, whole_number
from bayesbass.model import simulate
from bayesbass.model.components.shocks import PlannedShocks
from bayesbass.model.defaults import usual_span
from bayesbass.model.model import Model
from bayesbass.model.options import GivenPlan
from bayesbass.model.spec import Draws, Spec
from bayesbass.periods.calendar import Label, label_text
from bayesbass.priors.learned import user_priors
from bayesbass.results.forecasts.assumptions import as_stated, drawn, in_words
from bayesbass.results.forecasts.paths import Paths, starting_at
from bayesbass.results.state import FitState

_ALWAYS_NEAR = 10  # periods


def past_of(spec: Spec) -> Past:
    seen = spec.observed
    rows, rates, totals = seen.rows, spec.changes, spec.levels
    # The first running total, if that was taken as the installed base.
    if seen.base and rows[0] > (first := spec.data._column.first_sale if spec.stepped else 0):
        rows, rates, totals = np.append(first, rows), np.append(np.nan, rates), np.append(seen.base, totals)
    table = pd.DataFrame({"adoptions": rates, "cumulative": totals}, spec.data.periods[rows])
    if spec.sees_levels:
        table = spec.data.to_frame()["cumulative"].to_frame()
        table = table.assign(adoptions=table["cumulative"].diff())
    return Past(
        table.iloc[: None if spec.launched else 0],
        spec.data.name,
        spec.data.unit,
        spec.calendar,
        seen.origin + spec.now,
        Kind.LEVEL if spec.stock else Kind.SALES,
        prior_only=not spec.launched,
        running=bool(spec.data._column.cumulative),
        whole=spec.whole,
    )


def _analogues(spec: Spec, draws: Draws, ages: Floats | None) -> tuple[tuple[float, ...], ...]:
    """Before a launch: the sales of each earlier one, had it had this one's date, seasons and market."""
    learned = user_priors(spec.options.priors, None)[0]
    course = learned and learned.course
    if spec.launched or not course or ages is None:
        return ()
    horizon, found = len(ages) - 1, []
    scale = np.median(draws["m"]) * np.broadcast_to(
        spec.model.seasons(spec.every_period(draws, horizon)), horizon
    )
    for _, shares in course.curves:
        totals = np.interp(ages[ages <= len(shares)], np.arange(len(shares) + 1), np.cumsum([0, *shares]))
        found.append(tuple((scale[: len(totals) - 1] * np.diff(totals)).tolist()))
    return tuple(found)


def future_labels(spec: Spec, horizon: int) -> pd.Index:
    return spec.calendar.labels(spec.observed.origin + spec.now + np.arange(1.0, horizon + 1))


def usual_horizon(spec: Spec) -> int:
    """A level is slow to show the rest of its curve."""
    if not spec.launched:
        return round(usual_span(spec.calendar.per_year))
    return max(3, round(spec.now / (1 if spec.stepped else 3)))


def horizon_of(spec: Spec, horizon: int | None, until: Label, start: float | None = None) -> int:
    """The number of periods to forecast after the data or `start`, from whichever of the two was given."""
    if (horizon is None) == (until is None):
        raise BayesBassError(
            "say how far to forecast with either a number of periods or until=, such as until=2035."
        )
    if horizon is not None:
        return horizon
    end = spec.observed.origin + (spec.now if start is None else start)
    count = int(np.floor(span_of(spec.calendar, until, "until")[1] - end + 1e-6))
    if not 1 <= count <= MAX_HORIZON:
        last = label_text(spec.calendar.labels([end])[0])
        where = "is not after" if count < 1 else f"is over {MAX_HORIZON:,} periods after"
        raise BayesBassError(f"until={until!r} {where} the end of the data, {last}. Name another period.")
    return count


def forecast(
    state: FitState, horizon: int, plan: GivenPlan = None, argument: str = "plan", draws: Draws | None = None
) -> Paths:
    """From all the fit's draws, or from these."""
    spec, draws = state.spec, state.draws if draws is None else draws
    labels = future_labels(spec, checked_horizon(horizon, len(draws["m"])))
    if spec.calendar.per_year == 1 and str(horizon) in map(label_text, labels[:100]):
        warn(
            f"horizon counts periods, so this forecast runs for {horizon} years. For a year, pass "
            f"until={horizon}."
        )
    planned, made = spec.planned(plan, horizon, argument, (PlannedShocks(()),))
    paths = as_planned(state, horizon, planned, {**draws, **drawn(made.assumed, len(draws["m"]))})
    statements = tuple(statement for _, statement in made.assumed.values())
    return replace(
        paths,
        flows={name: replace(flow, statements=statements) for name, flow in paths.flows.items()},
        assumes="; ".join(
            filter(None, ["" if spec.launched else as_stated(spec.options), in_words(made.given)])
        ),
        past=replace(paths.past, analogues=_analogues(spec, draws, made.ages)),
        price=made.prices[0] if made.prices else None,
        statements=statements,
    )


def as_planned(state: FitState, horizon: int, planned: Model, draws: Draws) -> Paths:
    spec, values, rates = state.spec, [], []
    for rng in (state.random_numbers(draws), None):
        each = islice(simulate.periods_ahead(spec, draws, rng, planned), horizon)
        figures, churn = zip(
            *((period.adoptions, period.state.get("churn_rate")) for period in each), strict=True
        )
        values.append(np.hstack(figures))
        rates.append(churn)
    paths = paths_from(np.array(values), spec.levels[-1], past_of(spec))
    if rates[0][0] is None:
        return paths
    planned_churn = np.hstack([np.broadcast_to(rate, (paths.count, 1)) for rate in rates[0]])
    known = np.zeros(len(paths.past.table))
    if (lost := spec.values({}).get("share_lost")) is not None:
        known[spec.observed.rows] = lost
    return with_flows(paths, planned_churn, draws["churn"][:, None], known)


def paths_from(figures: Floats, total: float, past: Past) -> Paths:
    return starting_at(total, np.diff(figures, prepend=total) if past.in_service else figures, past)


def with_flows(paths: Paths, churn: Floats, usual: Floats, known: Any = 0.0) -> Paths:
    """Subscribers' additions and losses. Past ones are at any `known` churn, or else each path's `usual`."""
    table, levels = paths.past.table, np.array([paths.of(True, expected) for expected in (False, True)])
    lost, changes = np.maximum(churn * (levels - paths.values / 2), -paths.values), table["adoptions"]
    each = np.maximum(
        np.where(known, known, usual) * (table["cumulative"] - changes / 2).to_numpy(), -changes.to_numpy()
    )
    earlier, rows = np.median(each, 0), table.index.get_indexer_for(paths.labels(paths.earlier_steps))
    deviations = np.where(rows < 0, 0.0, np.nan_to_num(each - earlier)[:, rows])
    deviations = np.broadcast_to(deviations[:, None], (2, paths.count, 2, len(rows)))
    flows = {"additions": (paths.values + lost, changes + earlier), "losses": (lost, earlier)}
    found = {}
    for name, (values, seen) in flows.items():
        estimates = pd.DataFrame(
            {"adoptions": seen, "cumulative": np.nan, "bridged": known == 0}, table.index
        )
        past = replace(paths.past, table=estimates, kind=Kind.FLOW, estimated="estimated from the churn")
        found[name] = replace(starting_at(0.0, values, past), deviations=deviations)
    return replace(paths, flows=found)


def newly_launched(state: FitState, horizon: int, plan: GivenPlan, draws: Draws) -> Paths | None:
    """The forecast of any series that the plan adds to this one's."""
    spec = state.spec
    planned, made = spec.planned(plan, horizon, "plan", (PlannedShocks(()),))
    if not made.launches:
        return None
    draws, past = {**draws, **drawn(made.assumed, len(draws["m"]))}, past_of(spec)
    sources = np.random.default_rng(state.seed + 1), None
    figures = [
        simulate.take(simulate.newly_launched(spec, draws, rng, planned, made.launches[0]), horizon)
        for rng in sources
    ]
    return paths_from(np.array(figures), 0.0, replace(past, table=past.table.iloc[-1:] * 0, name="next"))


def arrivals(state: FitState, total: float, horizon: int) -> Floats:
    """When each path reaches `total`, or infinity. It keeps no paths, so it can look far ahead."""
    check_target(total)
    spec, draws = state.spec, state.draws
    if spec.model.plan_keys:
        raise BayesBassError(
            "this fit has drivers, so its future depends on a plan. Ask forecast(horizon, plan=...) instead."
        )
    seen, found = spec.observed, np.full(len(draws["m"]), np.inf)
    levels = np.append(seen.base, spec.levels)
    if total <= levels.max():
        return np.full_like(found, np.append(0, seen.end)[np.argmax(levels >= total)])
    reached = np.full_like(found, seen.total)
    for step, figures in enumerate(
        islice(simulate.future(spec, draws, state.random_numbers(draws)), horizon), 1
    ):
        reached = figures if spec.sees_levels else reached + figures
        found[np.isinf(found) & (reached >= total)] = spec.now + step
        if np.isfinite(found).all():
            break
    return found


def check_target(total: Any) -> None:
    if not is_number(total) or total <= 0:
        raise BayesBassError(f"total must be a positive number, in the data's unit; got {total!r}.")


def warn_if_far(spec: Spec, horizon: int) -> None:
    planned = spec.options.given("launch") and not spec.priors["m"].flat  # and so is meant to look far
    if not planned and horizon > max(3 * spec.now, _ALWAYS_NEAR):
        warn(
            f"horizon={horizon:,} reaches {horizon / spec.now:.0f} times as far ahead as the data goes back. "
            "The later periods rest on the curve's shape and the priors, and their bands are untested. "
            "Shorten the horizon, or read them as a scenario."
        )


def checked_horizon(horizon: int, count: int) -> int:
    horizon = whole_number("horizon", horizon, high=MAX_HORIZON)
    if horizon * count > MAX_PATH_VALUES:
        raise BayesBassError(
            f"horizon={horizon:,} with {count:,} draws is more than the limit of {MAX_PATH_VALUES:,} values. "
            "Shorten the horizon, or fit with fewer draws."
        )
    return horizon
