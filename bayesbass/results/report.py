"""What a report says of fits: each one's forecast, its backtest, how far to trust it, and an appendix."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesbass.data.aligning import is_labelled, is_series, span_of
from bayesbass.errors import BayesBassError, collected, got, probability
from bayesbass.model.options import GivenPlan, by_name, in_pandas
from bayesbass.model.spec import Spec
from bayesbass.periods.calendar import Label, longer_periods, period_name
from bayesbass.plots.style import MOST_PANELS
from bayesbass.reports.chapter import Chapter, TrackRecord
from bayesbass.reports.writing import checked_path, write
from bayesbass.results import summary
from bayesbass.results.forecasts import curves, many, projection
from bayesbass.results.forecasts.chapter import UNFORESEEN, Brief, chapter_of, prices_by_scenario
from bayesbass.results.forecasts.conversions import prices_by_series
from bayesbass.results.forecasts.forecast import Forecast, paths_in
from bayesbass.results.forecasts.paths import Paths
from bayesbass.results.forecasts.projection import usual_horizon
from bayesbass.results.intervals import COLUMNS
from bayesbass.results.posteriors import earlier_forecasts
from bayesbass.results.state import FitState

States = Mapping[str, FitState]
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
    "season_sd": "strength of the seasons",
    "churn": "share that leaves in a period",
    "momentum": "share of a surprise that carries on as a drift",
}
_OF_A_LEVEL = {
    "m": "ceiling, at which the level would settle today",
    "peak_height": "growth in its fastest period",
    "share_reached": "share of the ceiling reached",
    "renewal": "pace at which the ceiling rises",
}


class Asked(NamedTuple):
    """The arguments of `Fit.report`."""

    horizon: int | None
    plan: GivenPlan
    until: Label
    prob: float
    price: Any
    target: Any
    scenarios: Any
    earlier: Any
    cumulative: bool | None


def plans_of(states: States, plan: GivenPlan, failed: Mapping[str, str]) -> dict[str, Any]:
    """By name, from a plan for all the series or a dict of them. Drivers go to those that have them."""
    plan = in_pandas(plan)
    if (len(states) == 1 and not (isinstance(plan, Mapping) and plan.keys() == states.keys())) or next(
        iter(states.values())
    ).spec.shared:
        return dict.fromkeys(states, plan)
    plans = by_name("plan", plan, states, [*states, *failed])
    driven = {key.lower() for state in states.values() for key in state.spec.model.plan_keys}
    for name, own in plans.items():
        if own is plan and isinstance(plan, Mapping | pd.DataFrame):
            others = driven - {key.lower() for key in states[name].spec.model.plan_keys}
            plans[name] = {key: plan[key] for key in plan if str(key).lower() not in others}
    return plans


def report(path: str | os.PathLike, states: States, failed: Mapping[str, str], asked: Asked) -> Path:
    """With the sum first, if the series are several and have one."""
    path, prob, few = checked_path(path), probability("prob", asked.prob), len(states) <= MOST_PANELS
    if not isinstance(asked.scenarios, Mapping | None):
        raise BayesBassError(
            f"scenarios must be a dict of plans or forecasts by name; got {got(asked.scenarios)}."
        )
    asked = Asked(*map(in_pandas, asked))
    price, own_prices = prices_by_scenario(asked.price, asked.scenarios or ())
    asked = asked._replace(price=price)
    with collected() as notes:
        whole, each = _forecasts(states, failed, asked, asked.plan)
        scenarios = {
            str(name): scenario._paths
            if isinstance(scenario, Forecast)
            else _forecasts(
                states, failed, asked, _varied(asked.plan, scenario, states), f"scenarios[{name!r}]"
            )[0]
            for name, scenario in (asked.scenarios or {}).items()
        }
    # Shares have no sum, and one target means the same to each of them.
    target = asked.target if whole is None and all(state.spec.whole for state in states.values()) else None
    if whole is None and (asked.target is not target or scenarios or asked.earlier is not None):
        raise BayesBassError(
            "these series have no sum, so target=, scenarios= and earlier= are for each one's own report."
        )
    earlier = None if asked.earlier is None else paths_in(asked.earlier, "earlier")
    brief = Brief(prob, asked.price, asked.target, scenarios, earlier, own_prices, asked.cumulative)  # type: ignore[arg-type]
    tested = _records(states, max(len(paths.steps) for paths in each.values()), prob) if few else {}
    named = replace(next(iter(each.values())), members=each)
    chapters, prices = [], prices_by_series(named, asked.price) or dict.fromkeys(each, asked.price)
    brief = brief._replace(price=prices.popitem()[1]) if len(each) == 1 else brief
    for name, paths in each.items():
        own = Brief(prob, prices.get(name), target, cumulative=asked.cumulative)
        chapter = replace(chapter_of(paths, brief if len(each) == 1 else own), name=name, drawn=few)
        if name in states:
            chapters.append(_of_a_fit(chapter, states[name], tested.get(name)))
        else:
            chapters.append(replace(chapter, trust=["It rests on the plan alone."]))
    if len(chapters) > 1:
        if whole is not None:
            chapters.insert(0, _of_a_sum(chapter_of(whole, brief), chapters, failed))
        chapters[0] = replace(chapters[0], overview=_overview(chapters, whole is not None))
    notes += [f"{name} was left out: {reason}" for name, reason in failed.items()]
    notes += [] if few else [f"With over {MOST_PANELS} series, they have no plots or backtests of their own."]
    return write(path, [replace(chapters[0], warnings=[*chapters[0].warnings, *notes]), *chapters[1:]])


def _varied(base: Any, scenario: Any, states: States) -> Any:
    """A scenario need only give what differs from the main plan."""
    if not all(isinstance(plan, Mapping | pd.DataFrame) for plan in (base, scenario)):
        return scenario
    named = [any(key in states for key in plan) for plan in (base, scenario)]
    if any(named):
        base, scenario = (
            plan if own else dict.fromkeys(states, plan)
            for plan, own in zip((base, scenario), named, strict=True)
        )
        return {name: _varied(base.get(name), scenario.get(name, {}), {}) for name in {**base, **scenario}}
    changed = {str(key).lower() for key in scenario}
    return {key: base[key] for key in base if str(key).lower() not in changed} | dict(scenario.items())


def _forecasts(
    states: States, failed: Mapping[str, str], asked: Asked, plan: GivenPlan, argument: str = "plan"
) -> tuple[Paths | None, dict[str, Paths]]:
    """That of the whole, if there is one, and each series'."""
    plans = plans_of(states, plan, failed)
    if not many.have_a_sum(states):
        return None, many.members(
            states, {name: _horizon(asked, state.spec) for name, state in states.items()}, plans, argument
        )
    each = many.side_by_side(states, horizon := _horizon(asked, many.latest_of(states)), plans, argument)
    return next(iter(each.values())) if len(each) == 1 else many.summed(
        states, each, horizon, len(failed)
    ), each


def _horizon(asked: Asked, spec: Spec) -> int:
    """By default a third of the data's length, then on to the end of next year and of any target.

    A plan that goes by period sets it instead, and prices by period may cut it short.
    """
    if asked.horizon is not None or asked.until is not None:
        return projection.horizon_of(spec, asked.horizon, asked.until)
    if isinstance(asked.plan, Mapping | pd.DataFrame):
        keys = {*map(str.lower, spec.model.plan_keys), "churn"}
        columns = [asked.plan[key] for key in asked.plan if str(key).lower() in keys]
        if ends := list(filter(None, (_reach(column, spec) for column in columns))):
            return min(ends)
    if is_series(asked.price) and not is_labelled(asked.price):
        return len(asked.price)
    horizon, per_year = usual_horizon(spec), spec.calendar.per_year or 0
    end = spec.observed.origin + spec.now
    horizon = max(horizon, needed := _reach(asked.target, spec))
    with suppress(BayesBassError):
        if 1 < per_year <= max(spec.now, 53):
            years = longer_periods(spec.calendar, end + np.arange(1.0, horizon + 2 * per_year + 3), "year")
            # Weeks or days from less than a year say little of the next.
            last = years.unique()[int(per_year <= max(spec.now, 12))]
            horizon = int((years <= max(years[horizon - 1], last)).sum())
    return max(needed, min(horizon, _reach(asked.price, spec) or horizon))


def _reach(given: Any, spec: Spec) -> int:
    """How many periods ahead some figures by period go, or 0 if they are not of that kind."""
    if not is_series(given) or (isinstance(given, tuple) and len(given) == 2):
        return 0
    if not is_labelled(given):
        return len(given)
    with suppress(BayesBassError, TypeError, ValueError):
        labels = pd.Series(given).dropna().index
        last = max(span_of(spec.calendar, label, "each label")[1] for label in labels)
        return max(round(last - spec.observed.origin - spec.now), 0)
    return 0


def _of_a_fit(chapter: Chapter, state: FitState, record: TrackRecord | None) -> Chapter:
    spec, prob = state.spec, chapter.prob
    meanings = _MEANINGS | (_OF_A_LEVEL if spec.stepped else {})
    table = summary.summary(state, prob).drop(["peak_time", "peak_date"], errors="ignore")[COLUMNS]
    table = table.join(state.prior_table().add_prefix("prior ")).assign(meaning=table.index.map(meanings))
    market, growth = summary.for_a_reader(state, prob)
    chapter = replace(
        chapter,
        market=market,
        warnings=[warning.text for warning in state.warnings],
        assumptions=[*summary.assumptions(state), *growth],
        parameters=table.rename_axis("quantity"),
    )
    doubts = summary.doubts(state) + ([record.fault] if record and record.fault else [])
    if not spec.launched:
        care = [f"Take care. {' '.join(doubts)}"] * bool(doubts)
        return replace(chapter, name="Before the launch", trust=[*care, *chapter.trust], doubted=bool(doubts))
    if doubts:
        trust = [f"Take care. {' '.join(doubts)}"]
    else:
        trust = [f"The checks of the model{' and its backtest' if record else ''} found nothing wrong."]
    if spec.data._column.doubts:
        trust.append("Reading the data raised a doubt, which the appendix gives.")
    trust.append(record.verdict if record else "The model has not been tested on earlier parts of this data.")
    ahead = 0 if spec.model.plan_keys else len(chapter.bands[0][prob])
    return replace(
        chapter,
        trust=[*trust, UNFORESEEN],
        doubted=bool(doubts),
        fitted=curves.with_residuals(spec, state.posterior.flat(500), prob, chapter.level),
        curve=curves.smooth(spec, curves.few_draws(state, ahead), ahead, prob, chapter.level),
        record=record,
    )


def _overview(chapters: list[Chapter], summed: bool) -> pd.DataFrame:
    """Last year, this year, next and a level's end. Any sum is the first chapter, and the last row."""

    def leading(table: pd.DataFrame) -> pd.Index:
        ahead = table.index[table["median"].notna()]
        last = ahead[2:][-1:] if chapters[0].level else ahead[:0]
        return table.index.drop(ahead)[-1:].append([ahead[:2], last])

    rows, shared = {}, leading(chapters[0].lead.table) if summed else pd.Index([])
    for chapter in [*chapters[summed:], *chapters[:summed]]:
        figures = (table := chapter.lead.table)["median"].fillna(table["actual"])
        # A series that ends early is shown in the sum's years, for which it was forecast across the gap.
        spans = shared[shared.isin(table.index)]
        rows[chapter.name] = dict(figures[spans if len(spans) else leading(table)])
        rows[chapter.name]["trust"] = "take care" if chapter.doubted else ""
    found = pd.DataFrame.from_dict(rows, "index").reindex(list(rows)).rename_axis("series")
    spans = list(found.columns.drop("trust"))
    return found[[*(sorted(spans) if all(map(str.isdigit, spans)) else spans), "trust"]]


def _of_a_sum(chapter: Chapter, members: list[Chapter], failed: Mapping[str, str]) -> Chapter:
    doubted = [member.name for member in members if member.doubted]
    which = "every series" if len(doubted) == len(members) else ", ".join(doubted)
    care = [f"Take care with {which}. Each one's own part says why."] if doubted else []
    care += [f"The sum leaves out {', '.join(failed)}, which could not be forecast."] if failed else []
    how = (
        "Each simulated future is summed before the bands are taken, so the series' medians do not add up "
        "to the sum's. A series that ends early is forecast across the gap."
    )
    name = f"Sum of {len(members)} series"
    return replace(chapter, name=name, trust=[*care, UNFORESEEN], doubted=bool(care), assumptions=[how])


def _records(states: States, horizon: int, prob: float) -> dict[str, TrackRecord]:
    """For each series that is long enough to have been forecast before."""
    shared, found = next(iter(states.values())).spec.shared, dict[str, list[Paths]]()
    for together in [states] if shared else [{name: state} for name, state in states.items()]:
        for forecasts in earlier_forecasts(together):
            for name, forecast in forecasts.items():
                found.setdefault(name, []).append(forecast)
    scored = {name: _record(states[name].spec, each, horizon, prob) for name, each in found.items()}
    return {name: record for name, record in scored.items() if record}


def _record(spec: Spec, forecasts: list[Paths], horizon: int, prob: float) -> TrackRecord | None:
    column, rows = "cumulative" if spec.stock else "adoptions", {}
    actual = projection.past_of(spec).table[column]
    actual = actual.drop(spec.data.periods[spec.observed.rows[~spec.informative]])
    cycle = sum(len(pattern.labels) for pattern in spec.model.patterns.values()) or 1
    pairs = [(paths.past, paths.table(prob, spec.stock)) for paths in forecasts]
    for past, table in pairs:
        seen, table = past.table[column], table.iloc[:horizon]
        naive = np.resize(seen.to_numpy()[-cycle if len(seen) >= cycle else -1 :], len(table))
        rows[seen.index[-1]] = table.assign(naive=naive, actual=actual.reindex(table.index)).dropna()
    if not (everything := pd.concat(rows.values()))["actual"].sum():
        return None
    table = pd.DataFrame.from_dict(
        {label: _scores(scored) for label, scored in rows.items() if scored["actual"].sum()}, "index"
    )
    count, ours, theirs, held = _scores(everything).values()
    alone = ", without the other series" if spec.common and not spec.shared else ""
    period = period_name(spec.calendar)
    repeated = {spec.calendar.per_year: f"the same {period} a year before", 1: f"the last {period}"}.get(
        cycle, "the last cycle"
    )
    verdict = (
        f"{spec.refitted_as} was fitted to {len(table)} "
        f"earlier part{'s' if len(table) != 1 else ''} of the data{alone}, and its forecasts missed what "
        f"followed by {ours:.0%} on average. The naive forecast, which repeats "
        f"{repeated}, missed by {theirs:.0%}, so the model did "
        f"{'better' if ours < 0.95 * theirs else 'worse' if ours > 1.05 * theirs else 'about as well'}. "
        f"The {100 * prob:g}% ranges held {held} of {count} figures."
    )
    faults = []
    if ours > 1.05 * theirs:
        faults.append("did worse than the naive forecast")
    if held < (prob - 0.25) * count:
        faults.append(f"had only {held} of {count} figures inside its ranges")
    fault = f"In its backtest the model {' and '.join(faults)}." if faults else ""
    return TrackRecord(verdict, table.rename_axis("made after"), pairs, fault)


def _scores(rows: pd.DataFrame) -> dict[str, float]:
    misses = rows[["median", "naive"]].sub(rows["actual"], axis=0).abs().sum() / rows["actual"].sum()
    inside = rows["actual"].between(rows["lower"] * (1 - 1e-9), rows["upper"] * (1 + 1e-9))
    ours, naive = misses["median"], misses["naive"]
    return {"periods": len(rows), "error": ours, "naive error": naive, "in the band": int(inside.sum())}
