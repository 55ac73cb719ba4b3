"""A published forecast beside what happened, and beside a later forecast."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.adoption import Data
from bayesbass.data.aligning import placed, read_new
from bayesbass.errors import BayesBassError, Topic, ignoring, warn
from bayesbass.periods.calendar import Label, label_text
from bayesbass.plots.decisions import plot_change, plot_track
from bayesbass.results.forecasts.conversions import valued_after
from bayesbass.results.forecasts.decisions import figures_for, span_text, steps_of, title_of
from bayesbass.results.forecasts.paths import Paths, actuals_in
from bayesbass.results.intervals import interval_table
from bayesbass.text import Explained, rounded

_BATCHES = 10


def placed_in(paths: Paths, actual: Floats, prob: float) -> pd.DataFrame:
    """Actual money is at face value, so any discount is taken out of the forecast."""
    paths, seen = valued_after(paths, len(actual), np.nan_to_num(paths.discount_rate)), np.isfinite(actual)
    if not seen.any():
        raise BayesBassError(
            f"actuals has no figure for any period of the forecast, {span_text(paths, 1, len(actual))}. "
            "Label them like the data."
        )
    actual, draws, periods = actual[seen], paths.of(paths.level)[:, seen], paths.periods[seen]
    # A level is its own running total.
    totals, so_far = (draws, actual) if paths.level else (draws.cumsum(1), actual.cumsum())
    table = _placed(actual, draws, periods, prob).join(
        _placed(so_far, totals, periods, prob).add_prefix("total_")
    )
    sides = [table["total_actual"] > table["total_upper"], table["total_actual"] < table["total_lower"]]
    table["status"] = np.select(sides, ["ahead", "behind"], "on track")
    last = table.iloc[-1]
    share = "all" if last["total_percentile"] == 100 else f"{min(last['total_percentile'], 99):.0f}%"
    figure, median, low, high = (
        paths.past.amount(last[f"total_{name}"]) for name in ("actual", "median", "lower", "upper")
    )
    verdict = (
        f"{last['status'].capitalize()}: by {paths.past.text(periods[-1])} the "
        f"{'level' if paths.level else 'total since the forecast'} is {figure}, against a forecast of about "
        f"{median} ({100 * prob:g}% band {low} to {high}). That is above {share} of its paths."
    )
    draw = partial(
        plot_track, paths.past, paths.bands(prob, paths.level), table["actual"], paths.level, last["status"]
    )
    return Explained.of(table, verdict, [], draw)


def _placed(actual: Floats, draws: Floats, periods: pd.Index, prob: float) -> pd.DataFrame:
    table = interval_table(draws, periods, prob)
    table.insert(0, "actual", actual)
    return table.assign(percentile=50 * ((draws < actual).mean(0) + (draws <= actual).mean(0)))


def outcomes(paths: Paths, actuals: Data, cumulative: bool | None) -> Floats:
    """In each period of the forecast, or NaN. They are sales, or for a level that level."""
    past, steps = paths.past, paths.steps
    with ignoring(Topic.KIND, Topic.LAUNCH):
        name = None if paths.members else past.name
        column = read_new(actuals, name, past.calendar, cumulative=cumulative)
    running = bool(column.cumulative or column.stock)
    if column.cumulative is None and past.running:  # like the data, unless they are too low to be totals
        running = running or bool(np.nanmax(column.values) >= np.median(paths.start[0]) > 0)
    level, positions = running or paths.level, past.calendar.positions
    positions = np.array([past.end]) if past.prior_only else positions[positions <= past.end]
    known = past.table["cumulative" if level else "adoptions"][~past.table.index.duplicated()]
    known = known.iloc[: 0 if past.prior_only else None].reindex(past.calendar.labels(positions))
    values = placed(column, past.calendar, known.set_axis(positions), level)["value"]
    found = values.set_axis(np.round(values.index - past.end, 3)).reindex(np.append(0, steps)).to_numpy()
    if paths.level or not running:
        return found[1:]
    return np.diff(np.append(np.median(paths.start[0]) if np.isnan(found[0]) else found[0], found[1:]))


def changes(now: Paths, earlier: Paths, start: Label, end: Label) -> pd.DataFrame:
    """The medians by period, with the reasons for the change in their total."""
    if earlier.past.running and now.past.running:  # one series, whichever noise each was fitted with
        earlier = replace(earlier, past=replace(earlier.past, kind=now.past.kind))
    lead = _lead(now, earlier)
    earlier = valued_after(earlier, lead, _discount_rate(now, earlier))
    count = min(len(earlier.steps), lead + len(now.steps))
    level, seen = now.level, np.arange(1, min(lead, count) + 1) - lead
    if level:
        actual = now.past.table["cumulative"].reindex(now.labels(seen)).to_numpy()
    else:
        actual = actuals_in(now, seen)[0].to_numpy()
    before = np.median(earlier.of(level)[:, :count], axis=0)
    since = np.append(actual, np.median(now.of(level), axis=0))[:count]
    table = pd.DataFrame({"earlier": before, "now": since}, earlier.periods[:count])
    table = table.assign(change=table["now"] - table["earlier"], actual=np.arange(count) < lead)
    first, last = (1, count) if start is None and end is None else steps_of(earlier, start, end)
    if last > count:  # this forecast is the shorter, and says so
        steps_of(now, start, end)
    parts = _parts(now, earlier, lead, first, last)
    headline = _headline(earlier, parts, first, last)
    reasons = _reasons(parts, lead > 0 and (level or first <= lead), last > lead)
    result = Explained.of(table, headline, reasons, partial(plot_change, now.past, table))
    result.attrs = parts
    return result


def _lead(now: Paths, earlier: Paths) -> int:
    """How many periods of the earlier forecast have since been seen."""
    if (
        now.past.kind is not earlier.past.kind
        or now.past.calendar.frequency != earlier.past.calendar.frequency
    ):
        raise BayesBassError(
            "the two forecasts are of different things or periods. Compare sales with sales, at one "
            "frequency."
        )
    lead = earlier.span(now.periods[0], "the later forecast's first period")[0] - 1
    if lead < 0:
        raise BayesBassError(
            f"earlier begins in {label_text(earlier.periods[0])}, after this forecast does. Call "
            "new.compare(earlier)."
        )
    return lead


def _discount_rate(now: Paths, earlier: Paths) -> float:
    """That by which the earlier forecast is brought to the later one's date."""
    if now.discount_rate != earlier.discount_rate:
        warn(
            "The two forecasts may not be discounted at one rate, and any difference counts as a change in "
            "the outlook. Call revenue on both with the same discount_rate."
        )
    return next(filter(np.isfinite, (earlier.discount_rate, now.discount_rate)), 0.0)


def _parts(now: Paths, earlier: Paths, lead: int, first: int, last: int) -> dict[str, float]:
    """Medians do not add up, so the outlook's part is what the actual figures leave of the change."""

    def figures(start: int, end: int) -> tuple[Floats, Floats]:
        return figures_for(earlier, start, end), figures_for(now, start - lead, end - lead)

    def moved(end: int) -> float:
        """The change that had arisen by the end of this step."""
        if end < first and not now.level:
            return 0.0
        then, since = figures(first, end)
        return float(np.nan_to_num(np.median(since) - np.median(then)))

    before, after = figures(first, last)
    revised = moved(min(last, 0))
    actuals = moved(min(last, lead)) - revised
    # Draws come chain by chain, so the medians of batches of them show the sampler's error too.
    errors = [
        np.std([np.median(batch) for batch in np.array_split(totals, _BATCHES)], ddof=1)
        for totals in (before, after)
    ]
    change = float(np.median(after) - np.median(before))
    return {
        "earlier": float(np.median(before)),
        "now": float(np.median(after)),
        "change": change,
        "revised": revised,
        "actuals": actuals,
        "outlook": change - revised - actuals if last > lead else 0.0,
        "noise": float(2 * np.linalg.norm(errors) / np.sqrt(_BATCHES)),
    }


def _headline(earlier: Paths, parts: dict[str, float], first: int, last: int) -> str:
    title = title_of(earlier, first, last)
    what = title[0].lower() + title[1:]
    share = f", or {parts['change'] / parts['earlier']:+z.0%}" if parts["earlier"] > 0 else ""
    share, amount = " points" if earlier.past.percent else share, earlier.past.amount
    return (
        f"The {what} was forecast at about {amount(parts['earlier'])} and is now about "
        f"{amount(parts['now'])}: a change of {signed(parts['change'])}{share}."
    )


def _reasons(parts: dict[str, float], seen: bool, to_come: bool) -> list[str]:
    lines = [f"Actual figures replaced forecasts: {signed(parts['actuals'])}."] if seen else []
    if abs(parts["revised"]) > 1e-9 * abs(parts["earlier"]):
        lines.append(f"Past figures were revised: {signed(parts['revised'])}.")
    if to_come:
        noise = f"Sampling noise alone could move it by about {rounded(parts['noise'])}"
        if abs(parts["outlook"]) < parts["noise"]:
            noise += ", so the outlook may not really have changed"
        lines += [
            f"The outlook for the periods still to come changed: {signed(parts['outlook'])}.",
            f"{noise}.",
        ]
    return lines


def signed(value: float) -> str:
    return f"{'+' if value > 0 else ''}{rounded(value + 0.0)}"
