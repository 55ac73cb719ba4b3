"""What a report says of any forecast: this year and next, money, targets, scenarios and what changed."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError, got, is_number, probability
from bayesbass.io.series.coarsening import longer_periods
from bayesbass.periods.calendar import label_text
from bayesbass.plots.series import Kind
from bayesbass.reports.chapter import Chapter, Section
from bayesbass.results.forecasts import decisions, tracking
from bayesbass.results.forecasts.paths import Paths, actuals_in, by_longer_period, in_money
from bayesbass.results.intervals import COLUMNS, interval_table, levels
from bayesbass.text import chance, rounded, sentences_of

_PAST_YEARS = 3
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
    target: Mapping[Any, float] | None = None
    scenarios: Mapping[str, Paths] = {}
    earlier: Paths | None = None


def chapter_of(paths: Paths, brief: Brief) -> Chapter:
    prob, sections, by_year = probability("prob", brief.prob), {}, None
    if brief.price is not None:
        sections["In money"] = _outlook(in_money(paths, brief.price, 0), prob)
    if brief.target is not None:
        sections["Targets"] = _targets(paths, brief.target, prob)
    if brief.scenarios:
        sections["Scenarios"] = _scenarios(paths, brief)
    if brief.earlier is not None:
        sections["What changed"] = _changed(paths, brief.earlier)
    if _years(paths) is not None and (paths.past.calendar.per_year or 0) > 1:
        draws, facts = by_longer_period(paths, "year", paths.level)
        by_year = interval_table(draws, facts.index, prob).join(
            facts[["note"] if paths.level else ["actual", "note"]]
        )
    trust = [_BEFORE_A_LAUNCH if paths.past.prior_only else UNFORESEEN]
    bands = paths.bands(prob, False), paths.bands(prob, True)
    return Chapter(
        paths.past.name or "Forecast",
        paths.past,
        prob,
        _outlook(paths, prob),
        bands,
        by_year,
        sections,
        trust,
    )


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
            launch = (
                -np.inf if paths.past.prior_only else paths.span(paths.past.table.index[0], "the data")[0]
            )
            past = spans[(spans["max"] <= 0) & (spans["max"] >= launch) & (not paths.past.prior_only)]
            return pd.concat(
                [past.iloc[-_PAST_YEARS:], spans[(spans["max"] > 0) & (spans["max"] <= horizon)]]
            )
    return None


def _figures(paths: Paths, first: int, last: int) -> np.ndarray:
    """On each path: the sum over these steps, or a level at their end. NaN if the data lacks it."""
    if not paths.level:
        known = not actuals_in(paths, np.arange(first, min(last, 0) + 1))[0].isna().any()
        return decisions.sum_over(paths, first, last) if known else np.full(1, np.nan)
    return (
        paths.of(True)[:, last - 1]
        if last > 0
        else paths.past.table["cumulative"].reindex(paths.labels([last])).to_numpy()
    )


def _outlook(paths: Paths, prob: float) -> Section:
    years, horizon = _years(paths), len(paths.steps)
    spans = {} if years is None else {label_text(year): tuple(row) for year, row in years.iterrows()}
    if not any(last > 0 for _, last in spans.values()):
        spans = {decisions.span_text(paths, horizon if paths.level else 1, horizon): (1, horizon)}
    rows = {name: np.quantile(_figures(paths, *span), levels(prob)) for name, span in spans.items()}
    table = pd.DataFrame.from_dict(rows, "index", columns=COLUMNS).rename_axis(
        "year" if len(spans) > 1 else "periods"
    )
    before = table["median"].shift()
    table["growth"] = (table["median"] / before - 1).where(before > 0)
    table["basis"] = [
        "actual" if last <= 0 else "forecast" if first > 0 or paths.past.prior_only else "actual and forecast"
        for first, last in spans.values()
    ]
    table.loc[table["basis"] == "actual", ["lower", "upper"]] = np.nan
    table, lines = table.dropna(subset="median"), []
    what = {
        Kind.SALES: "{} comes to",
        Kind.LEVEL: "The level at the end of {} is",
        Kind.MONEY: "Revenue in {} comes to",
    }[paths.past.kind]
    for name, row in table[table["basis"] != "actual"].head(2).iterrows():
        band = f"{100 * prob:g}% range {rounded(row['lower'])} to {rounded(row['upper'])}"
        line = f"{what.format(name)} about {rounded(row['median'])} ({band})"
        if np.isfinite(row["growth"]):
            line += f", {'up' if row['growth'] >= 0 else 'down'} {abs(row['growth']):,.0%} on the year before"
        lines.append(f"{line}.")
    if paths.past.unit and paths.past.kind is not Kind.MONEY:
        lines.append(f"Figures are in {paths.past.unit}.")
    elif paths.past.unit:
        lines.append(f"Revenue is the {paths.past.unit}.")
    return Section([" ".join(lines)], table)


def _targets(paths: Paths, target: Any, prob: float) -> Section:
    if (
        not isinstance(target, Mapping | pd.Series)
        or not len(target)
        or not all(is_number(one) for _, one in target.items())
    ):
        raise BayesBassError(
            f"target must be a dict of figures by period or year, such as {{2027: 150}}; got {got(target)}."
        )
    rows, lines = {}, []
    for label, wanted in target.items():
        figures = _figures(paths, *decisions.steps_of(paths, label, None))
        met = float(np.mean(figures >= wanted))
        rows[label_text(label)] = [float(wanted), *np.quantile(figures, levels(prob)), met]
        lines.append(f"The chance of reaching {rounded(wanted)} in {label_text(label)} is {chance(met)}.")
    return Section(
        [" ".join(lines)],
        pd.DataFrame.from_dict(rows, "index", columns=["target", *COLUMNS, "chance"]).rename_axis("for"),
    )


def _scenarios(paths: Paths, brief: Brief) -> Section:
    plans = {"as forecast": paths, **brief.scenarios}
    table = pd.DataFrame(found := decisions.compared(plans, None, None, brief.prob))
    table = table[[*COLUMNS, "difference", "probability_best"]].rename(
        columns={"probability_best": "chance of being highest"}
    )
    lines = [f"{sentences_of(found)[0]}."]
    if brief.price is not None:
        money = {name: in_money(one, brief.price, 0) for name, one in plans.items()}
        table["revenue"] = decisions.compared(money, None, None, brief.prob)["median"]
        lines.append("Revenue is at the same prices in each.")
    return Section([" ".join(lines)], table.rename_axis("scenario"))


def _changed(paths: Paths, earlier: Paths) -> Section:
    """Of this year, if both forecasts complete it."""
    years, found = _years(paths), None
    if years is not None and not paths.level and len(ahead := years.index[years["max"] > 0]):
        with suppress(BayesBassError):
            found = tracking.changes(paths, earlier, ahead[0], None)
    found = tracking.changes(paths, earlier, None, None) if found is None else found
    table = (
        pd.DataFrame(found)
        .assign(basis=np.where(found["actual"], "actual", "forecast"))
        .drop(columns="actual")
    )
    return Section([" ".join(sentences_of(found))], table.head(12))
