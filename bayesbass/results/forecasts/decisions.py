"""What a decision needs of a forecast: totals, targets, plans side by side, and what matters most."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.past import Kind
from bayesbass.errors import MAX_HORIZON, BayesBassError, got, is_number, probability
from bayesbass.model.components.shocks import PlannedShocks
from bayesbass.model.options import GivenPlan
from bayesbass.model.spec import Draws
from bayesbass.periods.calendar import Label, label_text, longer_periods
from bayesbass.plots.decisions import plot_comparison, plot_sensitivity, plot_total
from bayesbass.plots.style import Axes
from bayesbass.results.forecasts import projection
from bayesbass.results.forecasts.assumptions import drawn
from bayesbass.results.forecasts.paths import Paths, actuals_in, comparable, observed_in
from bayesbass.results.forecasts.projection import check_target, usual_horizon
from bayesbass.results.intervals import COLUMNS, interval_table, levels
from bayesbass.results.state import FitState
from bayesbass.text import Explained, Report, beside, figure, rounded

_BINS = 10
_MEANINGS = {
    "m": "the size of the market",
    "p": "how fast sales start",
    "q": "how fast word of mouth spreads",
    "renewal": "how fast the market grows",
}


class Total(Report):
    """The sum of a forecast over some periods, with any actual figures in them. `Forecast.total` makes one.

    Attributes
    ----------
    median, mean : float
        Before the peak a few large paths can sway the mean, so quote the median.
    draws : array
        The total on each simulated path.

    Examples
    --------
    >>> import bayesbass as bb
    >>> total = bb.fit(bb.load_dataset("color_tv"), random_seed=1).forecast(3).total(1970, 1972)
    >>> round(total.probability(at_least=total.quantile(0.9)), 2)
    0.1
    """

    def __init__(self, draws: Floats, title: str, unit: str | None, note: str) -> None:
        self.draws, self.median, self.mean = draws, float(np.median(draws)), float(draws.mean())
        self._title, self._unit, self._note = title, unit, note

    def quantile(self, prob: float) -> float:
        """The figure that the total stays under with this probability: the order that is then enough."""
        if np.ndim(prob):
            return np.array([self.quantile(level) for level in np.ravel(prob)])  # type: ignore[return-value]
        return float(np.quantile(self.draws, probability("prob", prob)))

    def probability(self, at_least: float) -> float:
        """The probability that the total is `at_least` this."""
        if not is_number(at_least):
            raise BayesBassError(f"at_least must be a number, in the forecast's unit; got {got(at_least)}.")
        return float(np.mean(self.draws >= at_least))

    def plot(self, target: float | None = None, *, prob: float = 0.9, ax: "Axes | None" = None) -> Axes:
        """The chance of reaching each figure, with the median, the `prob` band and any `target`."""
        mark = None if target is None else (target, self.probability(target))
        return plot_total(self.draws, levels(prob), self._title, self._unit, mark, ax)

    def _report(self) -> list[str | pd.DataFrame]:
        median, low, high = map(rounded, beside(np.quantile(self.draws, levels(0.9))))
        line = f"{self._title}: about {median} (90% interval {low} to {high})."
        if not np.ptp(self.draws):
            line = f"{self._title}: {figure(self.median, 6)}."
        return [line, *filter(None, [self._unit and f"Figures are in {self._unit}.", self._note])]


def steps_of(paths: Paths, start: Label, end: Label) -> tuple[int, int]:
    """The first and the last. Alone, `start` is one period or year; with neither, it is the forecast."""
    horizon = len(paths.steps)
    first, last = (1, horizon) if start is None else paths.span(start, "start")
    last = last if end is None else paths.span(end, "end")[1]
    named = got(start if end is None else end)
    if last < first:
        raise BayesBassError(
            f"end={named} is before the first period, {label_text(paths.labels([first])[0])}. Name a later "
            "one."
        )
    if last > horizon:
        raise BayesBassError(
            f"{named} runs past the forecast, which ends in {label_text(paths.periods[-1])}. Forecast with "
            f"until={named}."
        )
    earliest = 1 - (0 if paths.past.prior_only else np.ceil(paths.past.end + 1))
    if first < earliest - MAX_HORIZON and last >= earliest:
        raise BayesBassError(
            f"start={got(start)} is far before the data. Name a period as the data does, such as "
            f"{label_text(paths.labels([earliest])[0])!r}."
        )
    if last < earliest:
        raise BayesBassError(
            f"{named} is before the data. Name a period as the data does, such as "
            f"{label_text(paths.periods[0])!r}."
        )
    return first, last


def sum_over(paths: Paths, first: int, last: int) -> Floats:
    """On each path, with the data of any steps up to 0."""
    actual = actuals_in(paths, steps := np.arange(first, min(last, 0) + 1))[0]
    if actual.isna().any():
        raise BayesBassError(
            f"there is no figure for {label_text(actual.index[actual.isna()][0])}, so this total is unknown. "
            "Start later, or if it is in money, give revenue a price for that period too."
        )
    so_far = actual.sum() + paths.deviations_in(steps).sum(1)
    return so_far + paths.of(False)[:, max(first, 1) - 1 : max(last, 0)].sum(1)


def figures_for(paths: Paths, first: int, last: int) -> Floats:
    """On each path: the sum over these steps, or a level at their end."""
    if not paths.level:
        return sum_over(paths, first, last)
    if last > 0:
        return paths.of(True)[:, last - 1]
    if last == 0:
        return paths.start[0, :, 0]
    return paths.totals_in([last])[:, 0]


def span_text(paths: Paths, first: int, last: int) -> str:
    """A whole year goes by its name."""
    with suppress(BayesBassError):  # such labels have no years
        if first < last:
            steps = paths.past.end + np.array([first - 1, first, last, last + 1.0])
            before, year, same, after = longer_periods(paths.past.calendar, steps, "year")
            if before != year == same != after:
                return label_text(year)
    return " to ".join(dict.fromkeys(map(paths.past.text, paths.labels([first, last]))))


def title_of(paths: Paths, first: int, last: int) -> str:
    """Of the figures that `figures_for` gives."""
    if paths.level:
        return f"Level in {span_text(paths, last, last)}"
    return f"Total for {span_text(paths, first, last)}"


def total_of(paths: Paths, start: Label, end: Label) -> Total:
    first, last = steps_of(paths, start, end)
    actual, said = observed_in(paths, steps := np.arange(first, min(last, 0) + 1))
    what = {Kind.LEVEL: "Change", Kind.MONEY: "Revenue"}.get(paths.past.kind, "Total")
    what = f"{paths.past.name}: {what.lower()}" if paths.past.name else what
    note, about = said if last > 0 else "", "about " * bool(paths.deviations_in(steps).any())
    note = note and f"It includes {about}{rounded(actual)} so far: {said.format(last - first + 1)}."
    return Total(
        sum_over(paths, first, last), f"{what} for {span_text(paths, first, last)}", paths.past.unit, note
    )


def arrivals(paths: Paths, total: float) -> Floats:
    """The step in which each path's running total first reaches `total`, or infinity."""
    check_target(total)
    earlier = paths.earlier_steps[: 0 if paths.past.prior_only else None]
    reached = np.hstack([paths.totals_in(earlier) >= total, paths.of(True) >= total])
    return np.where(reached.any(1), np.append(earlier, paths.steps)[reached.argmax(1)], np.inf)


def arrival_table(steps: Floats, labels: Any, prob: float) -> pd.Series:
    quantiles = np.quantile(steps, levels(prob), method="inverted_cdf")
    found = [labels(np.array([step])).tolist()[0] if np.isfinite(step) else None for step in quantiles]
    return pd.Series([*found, float(np.isfinite(steps).mean())], [*COLUMNS, "probability"], dtype=object)


def chance_of_best(totals: Floats) -> Floats:
    """Of each column. Those that tie on a path share it."""
    best = np.isclose(totals, totals.max(1, keepdims=True), rtol=1e-12, atol=0)
    return (best / best.sum(1, keepdims=True)).mean(0)


def compared(plans: Mapping[str, Paths], start: Label, end: Label, prob: float) -> pd.DataFrame:
    each = comparable(list(plans.values()))
    names = pd.Index(list(plans), name="forecast", tupleize_cols=False)
    first, last = steps_of(each[0], start, end)
    totals = np.column_stack([figures_for(plan, first, last) for plan in each])
    differences = interval_table(totals - totals[:, :1], names, prob)
    table = interval_table(totals, names, prob).join(
        differences.set_axis(["difference", "difference_lower", "difference_upper"], axis=1)
    )
    table["probability_best"] = chance_of_best(totals)
    title = title_of(each[0], first, last)
    draw = partial(plot_comparison, table, title, each[0].past.unit, prob)
    return Explained.of(table, f"{title}, with {100 * prob:g}% intervals", [], draw)


def sensitivity(state: FitState, start: Label, end: Label, plan: GivenPlan) -> pd.DataFrame:
    spec, last = state.spec, start if end is None else end
    horizon = usual_horizon(spec) if last is None else projection.horizon_of(spec, None, last)
    paths, declared = projection.forecast(state, horizon, plan), spec.model.parameters(spec.observed)
    # The noise's own parameters say how much luck there is, and not which way it goes.
    noise = {parameter.name for parameter in spec.model.likelihood.parameters(spec.observed)} | {"season_sd"}
    assumed = drawn(spec.planned(plan, horizon, "plan", (PlannedShocks(()),))[1].assumed, paths.count)
    draws = {name: state.draws[name] for name in declared if name not in noise} | assumed
    first, final = steps_of(paths, start, end)
    title = title_of(paths, first, final)
    unsure = {name: values for name, values in draws.items() if np.ptp(values)}
    return _table(unsure, figures_for(paths, first, final), title, paths.past.unit)


def _table(draws: Draws, totals: Floats, title: str, unit: str | None) -> pd.DataFrame:
    """Sobol's first-order indices, on ranks, so that a few huge paths do not decide."""
    from scipy.stats import rankdata

    ranks, rows = rankdata(totals), {}
    for name, values in draws.items():
        parts = np.array_split(values.argsort(kind="stable"), _BINS)
        between = np.var([ranks[part].mean() for part in parts]) / (ranks.var() + 1e-300)
        low, high = np.concatenate(parts[:2]), np.concatenate(parts[-2:])
        rows[name] = {
            "low": np.median(values[low]),
            "high": np.median(values[high]),
            "total_if_low": np.median(totals[low]),
            "total_if_high": np.median(totals[high]),
            # Less what chance alone would put between the bins.
            "share": max(between - (_BINS - 1) / len(totals), 0.0),
        }
    columns = ["low", "high", "total_if_low", "total_if_high", "share"]
    table = pd.DataFrame(list(rows.values()), list(rows), columns, float).sort_values(
        "share", ascending=False
    )
    table, median = table.rename_axis("assumption"), float(np.median(totals))
    line = "Nothing that was assumed is unsure, so its range is all luck."
    if len(table):
        name, first = table.index[0], table.iloc[0]
        line = (
            f"{name}{f', {_MEANINGS[name]},' if name in _MEANINGS else ''} matters most: from its low to its "
            f"high, the total goes from about {rounded(first['total_if_low'])} to "
            f"{rounded(first['total_if_high'])}. share is the part of the total's uncertainty that knowing "
            "each would remove. The rest is luck, and how they act together."
        )
    draw = partial(plot_sensitivity, table, median, title, unit)
    return Explained.of(table, f"{title}: about {rounded(median)}.", [line], draw)
