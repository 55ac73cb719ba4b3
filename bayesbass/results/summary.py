"""A fit in tables and in a few plain sentences: how large, when the peak, how sure, and what to distrust."""

import re

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats, special
from bayesbass.data.adoption import describe
from bayesbass.errors import MAX_PATH_VALUES
from bayesbass.inference.diagnostics import ess_and_r_hat
from bayesbass.model.spec import Spec
from bayesbass.periods.calendar import label_text, period_name, reader_text
from bayesbass.priors.distributions import DEFAULT, GIVEN
from bayesbass.results import checks
from bayesbass.results.forecasts import decisions, projection
from bayesbass.results.forecasts.paths import Paths
from bayesbass.results.intervals import COLUMNS, levels, moments
from bayesbass.results.state import FitState, labels_at
from bayesbass.results.warnings import KINDS
from bayesbass.text import beside, chance, rounded

_SOLD = re.compile(r"sale|sold|order|shipment|shipped|revenue", re.IGNORECASE)
_TELLING = 5.0  # the least Bayes factor that counts as the data's word
_MILESTONES = (0.5, 0.75, 0.9, 0.25, 0.1)  # of a share, in the order in which they are of interest
_YEARS, _MOST_AHEAD = 30, 360  # how far they are looked for, and in periods at the most
_MOST_DRAWS = MAX_PATH_VALUES // _MOST_AHEAD


def quantities(state: FitState) -> dict[str, Floats]:
    """The rows of a summary, with a value for each draw."""
    spec, history = state.spec, state.history()
    model, values = spec.model, history.values
    rows = {name: values[name] for name in spec.family.parameters}
    own = model.process.quantities(history)
    rows |= {name: own[name] for name in own if name.partition("_")[0] in rows}  # such as Satoh's p_s
    peak, height = state.outlook.peak_time[:, None], state.outlook.peak_height[:, None]
    rows["peak_time"] = peak + history.age - (0 if spec.single_curve else spec.observed.start[0])
    if (date := _as_number(spec, peak)) is not None:
        rows["peak_date"] = date
    rows["peak_height"] = height
    rows |= own
    if (lasting := state.lasting_level(rows.get("lasting_level"))) is not None:
        rows["lasting_level"] = lasting
    for component in model.components:
        rows |= component.quantities(history)
    return {name: row[:, 0] for name, row in (rows | {name: values[name] for name in spec.priors}).items()}


def summary(state: FitState, prob: float) -> pd.DataFrame:
    """A row for each quantity, with its interval and its diagnostics."""
    table = {}
    for name, values in quantities(state).items():
        diagnostics = ess_and_r_hat(values.reshape(state.posterior.draws["m"].shape))
        table[name] = [*moments(values), *np.quantile(values, levels(prob)), *diagnostics]
    return pd.DataFrame.from_dict(table, orient="index", columns=["mean", "sd", *COLUMNS, "ess", "r_hat"])


def peak_date(state: FitState, prob: float) -> pd.Series:
    times = np.quantile(state.outlook.peak_time, levels(prob))
    return pd.Series(labels_at(state.spec, times).tolist(), COLUMNS, name="peak_date")


def report(state: FitState, prob: float, answer: list[str]) -> list[str | pd.DataFrame]:
    full = summary(state, prob)
    # The mean and sd are left to `summary`: a long tail makes them a poor first impression.
    table = full[COLUMNS].astype(object)
    table["ess"] = ["" if np.isnan(ess) else f"{ess:,.0f}" for ess in full["ess"]]
    table["r_hat"] = ["" if np.isnan(r_hat) else f"{r_hat:.3f}" for r_hat in full["r_hat"]]
    table = table if state.spec.launched else table[COLUMNS].drop("share_reached", errors="ignore")
    if "peak_date" in table.index:
        table.loc["peak_date", COLUMNS] = [label_text(label) for label in peak_date(state, prob)]
    return [
        *answer,
        table.rename_axis(columns=f"{'posterior' if state.spec.launched else 'plan'}, {100 * prob:g}%"),
        *assumptions(state),
        state.prior_table().rename_axis(columns="prior, 90%"),
        *(f"Warning: {warning.text}" for warning in state.warnings),
    ]


def assumptions(state: FitState) -> list[str]:
    spec, (chains, draws) = state.spec, state.posterior.draws["m"].shape
    verdict = "did NOT converge" if state.posterior.faults else "converged"
    return [
        f"{spec.title} fit, with {spec.model.likelihood.title}. "
        f"{chains} chain{'s' * (chains > 1)} of {draws:,} draws {verdict}."
        if spec.launched
        else f"{spec.title} model, with {spec.model.likelihood.title}. Its draws are the prior's.",
        describe(spec.data),
        *(f"Reading warned: {doubt}" for doubt in spec.data._column.doubts),
        *spec.notes,
        *["The prior of m is flat in its logarithm, so it has no median or interval."]
        * spec.priors["m"].flat,
    ]


def _as_number(spec: Spec, times: Floats) -> Floats | None:
    """Times as decimal years, or on the scale of the user's counters. Text labels have no such scale."""
    calendar = spec.calendar
    labels = calendar.labels([0, 1])
    if labels.dtype.kind in "iuf":
        first, step = float(labels[0]), float(labels[1] - labels[0])
    elif isinstance(labels, pd.PeriodIndex | pd.DatetimeIndex) and calendar.per_year:
        date, step = labels[0], 1 / calendar.per_year
        closes = isinstance(date, pd.Timestamp) and date.is_month_end and step > 0.08
        date = date.start_time if isinstance(date, pd.Period) else date
        first = date.year + (date.day_of_year - 1 + closes) / (365 + date.is_leap_year) - step * closes
    else:
        return None
    return first + step * (times + spec.observed.origin + 1)


def sentences(state: FitState, prob: float) -> list[str]:
    """The size of the market, how much of it is reached, the peak, and the long run."""
    spec, rows = state.spec, quantities(state)
    if not spec.launched:
        return _plan(state, rows, prob)
    if spec.stepped:
        lines = _level(state, prob, "interval", True), _ceiling(state, rows, prob, "interval")
        level, ceiling = lines
        return [f"{spec.data.name}: {level[0].lower()}{level[1:]}" if spec.data.name else level, ceiling]
    size = _size(state, rows, prob, "interval", f", in {spec.data.unit}" if spec.data.unit else "")
    size = f"{spec.data.name}: {size}" if spec.data.name else size[0].upper() + size[1:]
    peak = _peak(state, rows, prob)
    return [size, " ".join([peak, *(_steady_state(spec, rows, prob) or _renewal(state, rows))])]


def for_a_reader(state: FitState, prob: float) -> tuple[list[str], list[str]]:
    """The market and its peak, for a page that has the name and unit above; and more for its appendix."""
    spec, rows = state.spec, quantities(state)
    if not spec.launched:
        return _long_run(state, rows, prob, "range"), []
    if spec.stepped:
        level = _level(state, prob, "range", False)
        return [*filter(None, [level]), _ceiling(state, rows, prob, "range")], []
    size = _size(state, rows, prob, "range", "")
    lines = [size[0].upper() + size[1:], _peak(state, rows, prob), *_steady_state(spec, rows, prob)]
    return lines, _renewal(state, rows)


def _plan(state: FitState, rows: dict[str, Floats], prob: float) -> list[str]:
    """What it assumes, its first year, and the rest."""
    spec = state.spec
    paths = projection.forecast(state, max(round(min(spec.calendar.per_year or 1, 53)), 1))
    what = "The level at the end of" if paths.level else "Sales for"
    first = decisions.figures_for(paths, 1, count := len(paths.steps))
    span = decisions.span_text(paths, count if paths.level else 1, count)
    return [
        f"A plan for a launch in {_period(spec, spec.data.periods[0])}. It assumes {paths.assumes}.",
        " ".join(
            [
                f"{what} {span}: {_about(first, prob, '', f'{100 * prob:g}% interval ')}.",
                *_long_run(state, rows, prob, "interval"),
            ]
        ),
    ]


def _long_run(state: FitState, rows: dict[str, Floats], prob: float, interval: str) -> list[str]:
    """Of a plan. A market that was stated is among its assumptions already, in the user's own figures."""
    spec, size = state.spec, _about(rows["m"], prob, "", f"{100 * prob:g}% {interval} ")
    found = spec.priors["m"].origin != GIVEN or spec.options.expect is not None
    lines = [f"That puts {spec.model.process.market} at {size}."] * found
    seasons = ", apart from the seasons" if spec.model.patterns else ""
    return [*lines, f"{_peak_clause(state, rows, prob)[0]}{seasons}.", *_steady_state(spec, rows, prob)]


def _level(state: FitState, prob: float, interval: str, opening: bool) -> str:
    """In an `opening`, where the level is and its next figure. For a share, when it passes a round one."""
    spec, past = state.spec, projection.past_of(state.spec)
    unit = f", in {spec.data.unit}" if spec.data.unit and not past.percent else ""
    latest = past.amount(spec.levels[-1])
    lines = [f"The level was {latest} in {_period(spec, spec.data.periods[-1])}{unit}."] * opening
    if spec.model.plan_keys:
        return " ".join(lines)
    horizon = int(min(_YEARS * max(spec.calendar.per_year or 1, 1), _MOST_AHEAD)) if past.share else 1
    paths = projection.forecast(state, horizon, draws=state.posterior.flat(_MOST_DRAWS))
    median, low, high = map(past.amount, np.quantile(paths.of(True)[:, 0], levels(prob)))
    band = f"{100 * prob:g}% {interval} {low} to {high}"
    lines += [f"It is forecast at about {median} in {_period(spec, paths.periods[0])} ({band})."] * opening
    return " ".join([*lines, *(_milestone(spec, paths, prob) if past.whole else [])])


def _milestone(spec: Spec, paths: Paths, prob: float) -> list[str]:
    """The first that it has yet to pass and probably will, or else its chance of the nearest."""
    past, whole = paths.past, paths.past.whole or 1
    ahead = [whole * share for share in _MILESTONES if spec.levels.max() < whole * share < spec.ceiling]
    last = _period(spec, paths.periods[-1])
    for mark in ahead:
        when, early, late, _ = decisions.arrival_table(decisions.arrivals(paths, mark), paths.labels, prob)
        if when is not None:
            end = f"at the earliest, and perhaps not by {last}" if late is None else f"to {past.text(late)}"
            return [f"It passes {past.amount(mark)} around {_period(spec, when)} ({past.text(early)} {end})."]
    return [
        f"The chance that it passes {past.amount(mark)} by {last} is "
        f"{chance(np.isfinite(decisions.arrivals(paths, mark)).mean())}."
        for mark in sorted(ahead)[:1]
    ]


def _ceiling(state: FitState, rows: dict[str, Floats], prob: float, interval: str) -> str:
    spec, past = state.spec, projection.past_of(state.spec)
    found = np.quantile(rows["m"], levels(prob))
    median, low, high = (past.amount(figure, 3 if found[2] < 1.2 * found[1] else 2) for figure in found)
    size = f"about {median} ({100 * prob:g}% {interval} {low} to {high})"
    if spec.priors["m"].fixed:
        line = f"Its ceiling is {median}, as was assumed."
    elif found[2] > 2 * found[1]:
        line = f"Where it will level off is still wide open: today's ceiling is {size}."
    else:
        line = f"Today's ceiling is {size}."
    line += " That may rise." * bool(rows["renewal"].any())
    passed = float(np.mean(state.outlook.peak_time < spec.now))
    return f"{line} The chance that its fastest growth has passed is {chance(passed)}."


def _size(state: FitState, rows: dict[str, Floats], prob: float, interval: str, unit: str) -> str:
    spec, prior = state.spec, state.spec.priors["m"]
    moves = "renewal" in rows and rows["renewal"].any() and spec.follows_the_data
    when = f" as of {_period(spec, spec.data.periods[-1])}" if moves else ""
    size = f"{spec.model.process.market} is {_about(rows['m'], prob, when, f'{100 * prob:g}% {interval} ')}"
    reached = f"{np.median(rows['share_reached']):.0%} of it has been reached."
    if prior.fixed:
        return f"{size}{unit}, as was assumed. {reached}"
    if any(warning.kind == "undetermined" for warning in state.warnings):
        return f"{size}{unit}, but it is too early to tell. On that guess, {reached}"
    if prior.origin != DEFAULT and not prior.flat and prior.is_unmoved_in(rows["m"]):
        return f"{size}{unit}, which is mostly what was assumed. {reached}"
    return f"{size}{unit}. {reached}"


def flow_of(spec: Spec) -> str:
    """What the data's figures per period are called."""
    if not spec.launched and not spec.stock:
        return "Sales"
    if _SOLD.search(f"{spec.data.name} {spec.data.unit}") and spec.data._column.ceiling is None:
        return "Sales"
    return "Growth" if spec.data._column.cumulative or spec.stock else "Adoption"


def _figures(draws: Floats, prob: float) -> list[str]:
    """The median and the interval, with a third digit only where the interval is narrow."""
    median, low, high = found = beside(np.quantile(draws, levels(prob)))
    return [rounded(figure, 3 if high - low < 0.2 * abs(median) else 2) for figure in found]


def _about(draws: Floats, prob: float, words: str = "", interval: str = "") -> str:
    median, low, high = _figures(draws, prob)
    return f"{median}{words}" if np.ptp(draws) == 0 else f"about {median}{words} ({interval}{low} to {high})"


def _period(spec: Spec, label: object) -> str:
    text = reader_text(spec.calendar, label)
    return f"period {text}" if text.lstrip("-").isdigit() and not spec.calendar.per_year else text


def _per_period(spec: Spec) -> str:
    return f" a {period_name(spec.calendar)}"


def _peak(state: FitState, rows: dict[str, Floats], prob: float) -> str:
    clause, passed = _peak_clause(state, rows, prob)
    if passed is None:
        return f"{clause}."
    return f"{clause}: the chance that the peak has passed is {chance(passed)}."


def _peak_clause(state: FitState, rows: dict[str, Floats], prob: float) -> tuple[str, float | None]:
    """With the chance that the peak has passed, where that adds something.

    A date is given only for the likelier of a past peak and one to come, with that one's own range.
    """
    spec, times, falls = state.spec, state.outlook.peak_time, state.outlook.falls > 0
    past, in_use = times < spec.now, spec.stock and spec.shared
    what, passed = "Use" if in_use else flow_of(spec), float(past.mean())
    if passed <= 0.5 and falls[~past].mean() < 0.5:
        return f"No peak is in sight, since {what.lower()} may just level off", passed
    middle, ends = np.median(times), np.quantile(times[past if passed > 0.5 else ~past], levels(prob)[1:])
    labels = labels_at(spec, np.array([middle, min(ends[0], middle), max(ends[1], middle)]))
    when, early, late = (reader_text(spec.calendar, label) for label in labels)
    date = f"around {_period(spec, when)} ({early} to {late})"
    if early == late:
        date = f"{'on' if spec.calendar.frequency == 'daily' else 'in'} {_period(spec, when)}"
    height = f"about {_figures(rows['peak_height'], prob)[0]}{'' if in_use else _per_period(spec)}"
    if passed > 0.5 > falls[past].mean():
        return f"{what} levelled off {date}, at {height}, and no decline is in sight", None
    surely = "" if abs(passed - 0.5) > 0.4 else "probably "
    verb = f"{surely}peaked" if passed > 0.5 else f"will {surely}peak"
    return f"{what} {verb} {date}, at {height}", passed


def _renewal(state: FitState, rows: dict[str, Floats]) -> list[str]:
    """Whether the market is fixed, if the data says; and how fast it grows if not."""
    spec = state.spec
    if "renewal" not in rows:
        return []
    prior, grows = spec.priors["renewal"], rows["renewal"] > 1e-100
    if not grows.any():
        return [f"The market is {'taken as' if prior.fixed else 'almost surely'} fixed."]
    if spec.renewal_sentence:
        lasting = f"about {rounded(np.median(rows['lasting_level']), 2)}{_per_period(spec)}"
        return [spec.renewal_sentence.format(lasting)]
    if spec.ceiling < 1e300:
        pace = f" towards its cap of {rounded(spec.ceiling)}"
    elif (growth := spec.model.process.newcomers(state.history())) is not None:
        pace = f" by about {rounded(np.median(growth[grows]), 2)}{_per_period(spec)}"
    else:
        level = f"{rounded(np.median(rows['lasting_level'][grows]), 2)}{_per_period(spec)}"
        pace = f", so {flow_of(spec).lower()} will settle near {level}"
    if not prior.rectified:
        return [f"The market is taken to keep growing{pace}."]
    before, after = float(special().ndtr(prior.deviate(np.array(0.0)))), 1 - grows.mean()
    if after * (1 - before) > _TELLING * before * (1 - after):
        return [f"The chance that the market has stopped growing is {chance(after)}."]
    if before * (1 - after) > _TELLING * after * (1 - before):
        return [f"The market is probably still growing (a chance of {chance(1 - after)}){pace}."]
    return ["The data cannot yet tell whether the market is fixed or still growing."]


def _steady_state(spec: Spec, rows: dict[str, Floats], prob: float) -> list[str]:
    if spec.single_curve or "lasting_level" not in rows:
        return []
    if not spec.stock:
        return [f"Sales settle at {_about(rows['lasting_level'], prob, _per_period(spec))}."]
    opening = "In today's market, subscribers would" if np.any(rows.get("renewal", 0)) else "Subscribers"
    return [f"{opening} level off at {_about(rows['lasting_level'], prob)}."]


def distrust(state: FitState) -> str:
    """For the analyst."""
    causes = [
        KINDS[kind].opening if kind in KINDS else text.split(", so ")[0].split(". ")[0]
        for text, kind in state.warnings
    ]
    advice = "The warnings below say what to do."
    if not causes:
        causes = [checks.CHECKS[name].finding for name in _failed_checks(state)]
        advice = "check() says what to do."
    read = " Reading the data gave a warning, which is repeated below." * bool(state.spec.data._column.doubts)
    if causes:
        return f"Take care. {'. '.join(cause.removesuffix('.') for cause in causes)}. {advice}{read}"
    if not state.spec.launched:
        return "No sales lie behind it. sensitivity() says which assumption matters most."
    opening = f"{read.lstrip()} The fit" if read else "The fit raised no warning, and it"
    return (
        f"{opening} has not been backtested. The intervals do not allow for a change that the data has not "
        "seen."
    )


def doubts(state: FitState) -> list[str]:
    """For someone who has no Python."""
    other = "Some of what was assumed is in doubt, as the appendix explains."
    found = [KINDS[warning.kind].plain if warning.kind in KINDS else other for warning in state.warnings]
    return list(dict.fromkeys(found)) or [checks.CHECKS[name].finding for name in _failed_checks(state)]


def _failed_checks(state: FitState) -> list[str]:
    if state.spec.informative.sum() < checks.FEWEST_PERIODS:
        return []
    table = checks.check(state.spec, state.posterior.flat(1000), state.seed, ())
    return list(table.index[~table["passed"]])
