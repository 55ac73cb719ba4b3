"""What a report says of any forecast: this year and next, money, targets, scenarios and what changed."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.past import Kind, Past
from bayesbass.errors import BayesBassError, check_flag, got, is_number, probability
from bayesbass.periods.calendar import Label, label_text, longer_periods
from bayesbass.reports.chapter import Chapter, Section
from bayesbass.results.forecasts import decisions, tracking
from bayesbass.results.forecasts.conversions import in_money, prices_by_series
from bayesbass.results.forecasts.paths import Paths, actuals_in, by_longer_period, comparable, spoken_of
from bayesbass.results.intervals import COLUMNS, interval_table, levels
from bayesbass.text import beside, chance, rounded

_PAST_YEARS = 3
_CHANGES = 12  # periods in the table of what changed
_BASE = "as forecast"
UNFORESEEN = (
    "The ranges do not allow for a change that the data has not seen, such as a new rival or a recession."
)
_BEFORE_A_LAUNCH = (
    "No sales of this product lie behind this forecast. It rests on what was assumed of the market and on "
    "earlier launches, so revise it as soon as the first figures are in."
)


class Brief(NamedTuple):
    """What the reader of a report wants to know."""

    prob: float
    price: Any = None
    target: Mapping[Label, float] | None = None
    scenarios: Mapping[str, Paths] = {}
    earlier: Paths | None = None
    own_prices: Mapping[str, Any] = {}  # of scenarios
    cumulative: bool | None = None  # whether it is of the running figures; by default, if they are a level


def prices_by_scenario(price: Any, scenarios: Iterable[Any]) -> tuple[Any, dict[str, Any]]:
    """The main forecast's, and that of each scenario which `price` names."""
    named = {str(name): own for name, own in price.items()} if isinstance(price, Mapping) else {}
    names = {_BASE, *map(str, scenarios)}
    if not named.keys() & names:
        return price, {}
    if _BASE not in named or named.keys() - names:
        raise BayesBassError(
            f"price goes by scenario, so it needs the main forecast's under {_BASE!r}, and no other names "
            f"than the scenarios'; got {got(list(price))}. Correct it."
        )
    return named.pop(_BASE), named


def chapter_of(paths: Paths, brief: Brief) -> Chapter:
    check_flag("cumulative", brief.cumulative)
    prob, sections, by_year, given = probability("prob", brief.prob), {}, None, paths
    past = (paths := spoken_of(given, brief.cumulative)).past
    if brief.price is not None:
        sections["In money"] = _in_money(given, brief.price, prob, paths.level)
    if brief.target is not None:
        sections["Targets"] = _targets(paths, brief.target, prob)
    if brief.scenarios:
        sections["Scenarios"] = _scenarios(given, brief)
    if brief.earlier is not None:
        sections["What changed"] = _changed(paths, spoken_of(brief.earlier, brief.cumulative), prob)
    if _years(paths) is not None and (past.calendar.per_year or 0) > 1:
        draws, facts = by_longer_period(paths, "year", paths.level)
        by_year = interval_table(draws, facts.index, prob).join(
            facts[["note"] if paths.level else ["actual", "note"]]
        )
    if past.prior_only:
        basis = [f"A forecast made before the launch in {_span(paths, 1, 1)}."]
    else:
        basis = [f"A forecast from the figures up to {_span(paths, 0, 0)}."]
        if given.past.kind in (Kind.SALES, Kind.LEVEL) and not paths.members:
            flow = "running totals" if past.running else f"what was added in each {past.period}"
            basis.append(f"They were read as {'a level' if given.level else flow}.")
    if past.unit and not past.unit.endswith("price times units"):
        basis.append(f"Figures are in {past.unit}.")
    elif past.whole == 100:
        basis.append(f"Figures are in {'percent' if paths.level else 'percentage points'}.")
    if paths.assumes:
        basis.append(f"It assumes {paths.assumes}.")
    return Chapter(
        past.name or ("Before the launch" if past.prior_only else "Forecast"),
        " ".join(basis),
        past,
        prob,
        _outlook(paths, prob),
        (paths.bands(prob, False), paths.bands(prob, True)),
        by_year,
        sections,
        [_BEFORE_A_LAUNCH if past.prior_only else UNFORESEEN],
        assumptions=[f"Each figure is the median or a quantile of {paths.count:,} simulated futures."],
    )


def _span(paths: Paths, first: int, last: int) -> str:
    """For a sentence, in which a bare count would not read as a time."""
    text = decisions.span_text(paths, first, last)
    if paths.past.calendar.per_year or not text.replace(" to ", "").isdigit():
        return text
    return f"period {text}" if first == last else f"periods {text}"


def _launch(paths: Paths) -> int:
    """The step of the data's first period."""
    return 1 if paths.past.prior_only else paths.span(paths.past.table.index[0], "the data")[0]


def _years(paths: Paths) -> pd.DataFrame | None:
    """The first and last step of the latest past years, and of each that the forecast completes."""
    per_year, horizon = paths.past.calendar.per_year or 0, len(paths.steps)
    steps = np.arange(-np.ceil((_PAST_YEARS + 2) * per_year), horizon + np.ceil(per_year) + 2)
    with suppress(BayesBassError):  # such labels have no years
        if 1 <= per_year < 400:
            years = pd.Series(
                steps.astype(int), longer_periods(paths.past.calendar, paths.past.end + steps, "year")
            )
            spans = years.groupby(level=0, sort=False).agg(["min", "max"]).iloc[1:]
            past = spans[(spans["max"] <= 0) & (spans["max"] >= _launch(paths))]
            return pd.concat(
                [past.iloc[-_PAST_YEARS:], spans[(spans["max"] > 0) & (spans["max"] <= horizon)]]
            )
    return None


def _spans(paths: Paths) -> dict[str, tuple[int, int]]:
    """The rows of the leading table: years, or else the whole forecast and as long a time before it."""
    years, horizon = _years(paths), len(paths.steps)
    if years is not None and (years["max"] > 0).any():
        return {label_text(year): (int(first), int(last)) for year, first, last in years.itertuples()}
    spans = [(1 - horizon, 0)] if 1 - horizon >= _launch(paths) else []
    spans.append((1, horizon))
    return {_span(paths, last if paths.level else first, last): (first, last) for first, last in spans}


def _figures(paths: Paths, first: int, last: int) -> Floats:
    """NaN if the data lacks a part of them."""
    if not paths.level and actuals_in(paths, np.arange(first, min(last, 0) + 1))[0].isna().any():
        return np.full(1, np.nan)
    return decisions.figures_for(paths, first, last)


def _read_at_the_end(paths: Paths) -> bool:
    """A yearly share may be that of the whole year."""
    return paths.level and not (paths.past.share and paths.past.calendar.per_year == 1)


def _about(past: Past, draws: Floats, prob: float) -> str:
    median, low, high = map(past.amount, beside(np.quantile(draws, levels(prob))))
    return f"about {median} ({100 * prob:g}% range {low} to {high})"


def _outlook(paths: Paths, prob: float) -> Section:
    spans, past, launch = _spans(paths), paths.past, _launch(paths)
    known = {
        name: draws for name, span in spans.items() if np.isfinite(draws := _figures(paths, *span)).all()
    }
    if not any(spans[name][1] > 0 for name in known):  # as when this year's earlier prices are not given
        spans = {_span(paths, 1, len(paths.steps)): (1, len(paths.steps))}
        known = {name: _figures(paths, *span) for name, span in spans.items()}
    opening = {
        Kind.LEVEL: f"The forecast for {'the end of ' * _read_at_the_end(paths)}{{}} is",
        Kind.TOTAL: "The running total at the end of {} is forecast at",
        Kind.MONEY: "The forecast of revenue for {} is",
    }.get(past.kind, "The forecast for {} is")
    rows, lines, notes, before = {}, [], [], ("", np.nan)
    for name, figures in known.items():
        (first, last), median = spans[name], float(np.median(figures))
        row = dict(zip(COLUMNS, np.quantile(figures, levels(prob)), strict=True))
        if last <= 0:  # with a range, if some of it is not fact
            row = {"actual": row.pop("median")} | (row if np.ptp(figures) else {})
        row["growth"] = growth = median / before[1] - 1 if before[1] > 0 else np.nan
        line = f"{opening.format(name)} {_about(past, figures, prob)}"
        if past.share and abs(growth) >= 0.005:  # a percentage of a percentage would mislead
            line += f", {'up' if growth > 0 else 'down'} from {past.amount(before[1])} in {before[0]}"
        elif abs(growth) >= 0.005:
            line += f", {'up' if growth > 0 else 'down'} {abs(growth):,.0%} on {before[0]}"
        elif np.isfinite(growth):
            line += f", much as in {before[0]}"
        if max(first, launch) <= 0 < last and not paths.level:
            row["actual"] = float(np.median(_figures(paths, first, 0)))
            count = f"{1 - max(first, launch)} of its {last - max(first, launch) + 1} {past.period}s"
            line += f". Of that, {rounded(row['actual'])} is already in, from {count}"
            notes.append(f"The actual figure for {name} is that of {count}.")
        rows[name], before = row, (name, median)
        if first < launch and not paths.level:  # growth on a part of a year would mislead
            notes.insert(0, f"{name} counts from {past.text(paths.labels([launch])[0])}.")
            before = name, np.nan
        lines += [f"{line}."] if last > 0 else []
    if past.table.get("bridged", pd.Series(dtype=bool)).any():
        notes.append(f"Some of the actual figures are {past.estimated}.")
    table = pd.DataFrame.from_dict(rows, "index").reindex(list(rows), columns=["actual", *COLUMNS, "growth"])
    table = table.drop(columns=["growth"] * past.share)
    # Of a level, the reader also wants to know where it ends up.
    lines = lines[:2] + lines[2:][-1:] * paths.level
    yearly = all(name.isdigit() for name in rows)
    return Section(lines, table.astype(float).rename_axis("year" if yearly else "for"), " ".join(notes))


def _in_money(paths: Paths, price: Any, prob: float, level: bool) -> Section:
    """`level` is whether the report's own figures are one."""
    section = _outlook(in_money(paths, price, 0), prob)
    how = f"a price of {rounded(price)}" if is_number(price) else "the prices that were given"
    what = "the figures above"
    if level != paths.past.in_service:
        what = f"what is added in each {paths.past.period}" if level else "the level"
    how = f"Revenue is {what} times {how}{f', each {paths.past.period}' if paths.past.in_service else ''}."
    return section._replace(note=f"{how} {section.note}".strip())


def _targets(paths: Paths, target: Any, prob: float) -> Section:
    if (
        not isinstance(target, Mapping | pd.Series)
        or not len(target)
        or not all(is_number(figure) for _, figure in target.items())
    ):
        raise BayesBassError(
            f"target must be a dict of figures by period or year, such as {{2027: 150}}; got {got(target)}."
        )
    rows, lines = {}, []
    for label, wanted in target.items():
        first, last = decisions.steps_of(paths, label, None)
        figures, name = decisions.figures_for(paths, first, last), _span(paths, first, last)
        met = float(np.mean(figures >= wanted))
        when = f"{'at the end of' if _read_at_the_end(paths) else 'for'} {name}"
        text = f"{wanted:g}%" if paths.past.percent else rounded(wanted)
        rows[name] = {"target": float(wanted), "actual": float(figures[0])}
        if last > 0 or np.ptp(figures):
            bands = dict(zip(COLUMNS, np.quantile(figures, levels(prob)), strict=True))
            rows[name] = {"target": float(wanted), **bands, "chance": met}
            lines.append(f"The chance of meeting the target of {text} {when} is {chance(met)}.")
        else:
            lines.append(f"The target of {text} {when} was {'met' if met else 'missed'}.")
    table = pd.DataFrame(list(rows.values()), list(rows), ["target", "actual", *COLUMNS, "chance"], float)
    return Section(lines, table.rename_axis("for"))


def _scenarios(paths: Paths, brief: Brief) -> Section:
    """Over the periods that they all cover."""
    if _BASE in brief.scenarios:
        raise BayesBassError(f"scenarios: {_BASE!r} is the report's name for the main forecast. Rename it.")
    given = {_BASE: paths, **brief.scenarios}
    horizon = min(len(scenario.steps) for scenario in given.values())
    plans = dict(zip(given, comparable([scenario.head(horizon) for scenario in given.values()]), strict=True))
    shown = {name: spoken_of(scenario, brief.cumulative) for name, scenario in plans.items()}
    table, level = pd.DataFrame(decisions.compared(shown, None, None, brief.prob)), shown[_BASE].level
    totals = {name: decisions.figures_for(scenario, 1, horizon) for name, scenario in shown.items()}
    own = brief.own_prices
    money = {
        name: _revenue(scenario, scenario if name in own else paths, own.get(name, brief.price))
        for name, scenario in plans.items()
        if brief.price is not None
    }
    lines, of_the_plan = [], paths.assumes.split("; ") * paths.past.prior_only
    for name in brief.scenarios:
        words = "; ".join(part for part in plans[name].assumes.split("; ") if part not in of_the_plan)
        line = f"“{name}”{f' assumes {words}. It' if words else ''} changes the "
        line += "final level" if level else "total"
        line += (
            f" by {_gain(totals[name] - totals[_BASE], brief.prob, ' points' * (paths.past.whole == 100))}"
        )
        if money:
            line += f", and revenue by {_gain(money[name] - money[_BASE], brief.prob)}"
            if is_number(own.get(name)):
                line += f", at its own price of {rounded(own[name])}"
            else:
                moved = name in own or _moves_the_price(plans[name], paths)
                line += f", at {'its own prices' if moved else 'the same price as the main forecast'}"
        lines.append(f"{line}.")
    if level:
        note = f"Levels are at the end of {_span(paths, horizon, horizon)}."
    else:
        note = f"Totals are for {_span(paths, 1, horizon)}."
    table, best = table[COLUMNS], table["probability_best"]
    if money:
        each = np.column_stack(list(money.values()))
        table, best = table.assign(revenue=np.median(each, axis=0)), decisions.chance_of_best(each)
        note += f" Revenue is for {_span(paths, 1, horizon)}." if level else ""
        note += " “Best” is the chance of bringing the most revenue."
    else:
        note += " “Best” is the chance of being the highest."
    note += (
        " A change is worked out for each possible future, so it may differ from the gap between two rows."
    )
    return Section(lines, table.assign(best=best).rename_axis("scenario"), note)


def _gain(draws: Floats, prob: float, unit: str = "") -> str:
    median, low, high = map(tracking.signed, np.quantile(draws, levels(prob)))
    return f"about {median}{unit} ({low} to {high})"


def _moves_the_price(plan: Paths, base: Paths) -> bool:
    if base.members and plan.members.keys() == base.members.keys():
        return any(_moves_the_price(member, base.members[name]) for name, member in plan.members.items())
    return bool(np.any(_price_ratio(plan, base) != 1))


def _price_ratio(plan: Paths, base: Paths) -> Floats | float:
    return 1.0 if plan.price is None or base.price is None else plan.price / base.price[: len(plan.steps)]


def _revenue(plan: Paths, base: Paths, price: object) -> Floats:
    """Over the whole of `plan`. Where it plans another price than `base` does, `price` moves in step."""
    if base.members and plan.members.keys() == base.members.keys():
        prices = prices_by_series(base, price) or dict.fromkeys(base.members, price)
        return np.sum(
            [_revenue(member, base.members[name], prices[name]) for name, member in plan.members.items()], 0
        )
    if isinstance(price, list | tuple | np.ndarray):
        price = price[: len(plan.steps)]
    return (in_money(plan, price, 0).of(False) * _price_ratio(plan, base)).sum(1)


def _changed(paths: Paths, earlier: Paths, prob: float) -> Section:
    """Of this year, if both forecasts complete it."""
    years, found = _years(paths), None
    if years is not None and len(ahead := years.index[years["max"] > 0]):
        with suppress(BayesBassError):
            found = tracking.changes(paths, earlier, ahead[0], None)
    found = tracking.changes(paths, earlier, None, None) if found is None else found
    headline, *reasons = found._lines
    then = "before the launch" if earlier.past.prior_only else f"on the figures up to {_span(earlier, 0, 0)}"
    lines = [headline, " ".join(reasons)]
    if (seen := found["now"].where(found["actual"]).to_numpy()).size and np.isfinite(seen).any():
        outcomes = np.append(seen, np.full(len(earlier.steps) - len(seen), np.nan))
        status = tracking.placed_in(earlier, outcomes, prob)["status"].iloc[-1]
        side = {"ahead": "above", "behind": "below"}.get(status, "within")
        lines.append(f"Taken together, the figures since then lie {side} the earlier forecast's range.")
    table = pd.DataFrame(found).assign(actual=np.where(found["actual"], "actual", "forecast"))
    table = table.rename(columns={"actual": "basis"}).head(_CHANGES)
    return Section(lines, table, f"The earlier forecast was made {then}.")
