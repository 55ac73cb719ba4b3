"""A fit in a few plain sentences: how large, when the peak, how sure, and what to distrust."""

import re

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.data.adoption import column_of
from bayesbass.model.processes.open import OpenProcess
from bayesbass.model.spec import Spec
from bayesbass.plots.series import period_name, reader_text
from bayesbass.results import checks, summary
from bayesbass.results.intervals import levels
from bayesbass.results.state import FitState
from bayesbass.results.warnings import KINDS
from bayesbass.text import chance, rounded

_SOLD = re.compile(r"sale|sold|order|shipment|shipped|revenue", re.IGNORECASE)


def sentences(state: FitState, prob: float) -> list[str]:
    spec, rows = state.spec, summary.quantities(state)
    size = _size(spec, rows, prob, "interval")
    size = f"{spec.data.name}: {size}" if spec.data.name else size[0].upper() + size[1:]
    if spec.data.unit:
        size += f" Figures are in {spec.data.unit}."
    outlook = [_peak(state, rows, prob), *_renewal(state, rows, prob), *_steady_state(spec, rows, prob)]
    return [size, " ".join(outlook)]


def for_a_reader(state: FitState, prob: float) -> tuple[list[str], list[str]]:
    """The market and its peak, for a page that has the name and unit above; and more for its appendix."""
    spec, rows = state.spec, summary.quantities(state)
    size = _size(spec, rows, prob, "range")
    lines = [size[0].upper() + size[1:], _peak(state, rows, prob), *_steady_state(spec, rows, prob)]
    return lines, _renewal(state, rows, prob)


def _size(spec: Spec, rows: dict[str, Floats], prob: float, interval: str) -> str:
    moves = "renewal" in rows and rows["renewal"].any() and not spec.retired
    when = f" as of {_period(spec, spec.data.periods[-1])}" if moves else ""
    size = f"{spec.model.process.market} is {_about(rows['m'], prob, when, f'{100 * prob:g}% {interval} ')}"
    return f"{size}, and {np.median(rows['share_reached']):.0%} of it has been reached."


def flow_of(spec: Spec) -> str:
    """What the data's figures per period are called."""
    if _SOLD.search(f"{spec.data.name} {spec.data.unit}") and column_of(spec.data).ceiling is None:
        return "Sales"
    return "Growth" if column_of(spec.data).cumulative or spec.stock else "Adoption"


def _about(draws: Floats, prob: float, words: str = "", interval: str = "") -> str:
    median, low, high = map(rounded, np.quantile(draws, levels(prob)))
    return f"{median}{words}" if np.ptp(draws) == 0 else f"about {median}{words} ({interval}{low} to {high})"


def _period(spec: Spec, label: object) -> str:
    text = reader_text(spec.calendar, label)
    return f"period {text}" if text.lstrip("-").isdigit() and not spec.calendar.per_year else text


def _per_period(spec: Spec) -> str:
    return f" a {period_name(spec.calendar)}"


def _peak(state: FitState, rows: dict[str, Floats], prob: float) -> str:
    spec, passed = state.spec, float(np.mean(state.peak_times() < state.spec.now))
    when, early, late = (reader_text(spec.calendar, one) for one in summary.peak_date(state, prob))
    in_use = spec.stock and spec.shared
    what = "Use" if in_use else flow_of(spec)
    height = f"about {rounded(np.median(rows['peak_height']))}{'' if in_use else _per_period(spec)}"
    date = f"around {_period(spec, when)} ({early} to {late})"
    if early == late:
        date = f"{'on' if spec.calendar.frequency == 'daily' else 'in'} {_period(spec, when)}"
    has_passed = f"The probability that the peak has passed is {chance(passed)}."
    if (falls := state.outlook.falls.mean()) < 0.5 and passed <= 0.5:
        return (
            f"No peak is in sight: the probability is {chance(1 - falls)} that {what.lower()} will level "
            f"off or keep rising, and not fall. {has_passed}"
        )
    if falls < 0.5:
        return f"{what} levelled off {date}, at {height}, and no decline is in sight. {has_passed}"
    verb = "peaked" if passed > 0.5 else "will peak"
    if 0.1 < passed < 0.9:
        verb = "probably peaked" if passed > 0.5 else "will probably peak"
    return f"{what} {verb} {date}, at {height}. {has_passed}"


def _renewal(state: FitState, rows: dict[str, Floats], prob: float) -> list[str]:
    """Whether the market is fixed, and how fast it grows if not."""
    spec, process = state.spec, state.spec.model.process
    if "renewal" not in rows:
        return []
    if not (grows := rows["renewal"] > 1e-100).any():
        return [
            "The market is taken as fixed."
            if spec.priors["renewal"].fixed
            else "The market is almost surely fixed."
        ]
    if spec.retired:
        lasting = _about(rows["lasting_level"], prob, _per_period(spec))
        return [f"In this saved fit's model, m counts first-time adopters alone, and renewal adds {lasting}."]
    if spec.ceiling < 1e300:
        pace = f"towards its cap of {rounded(spec.ceiling)}"
    elif isinstance(process, OpenProcess):
        history = state.history()
        growth = rows["m"] * (process.growth(history, history.values["now"] + 1)[:, 0] - 1)
        pace = f"by {_about(growth[grows], prob, _per_period(spec))}"
    else:
        pace = f"by {_about(rows['lasting_level'][grows], prob, _per_period(spec))} in the long run"
        pace += f", which is where {flow_of(spec).lower()} will settle"
    if not spec.priors["renewal"].rectified:
        return [f"The market grows {pace}."]
    fixed = chance(1 - grows.mean())
    return [f"The probability that the market is fixed is {fixed}. If not, it grows {pace}."]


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
        KINDS[one.kind].opening if one.kind in KINDS else one.text.split(", so ")[0].split(". ")[0]
        for one in state.warnings
    ]
    advice = "The warnings below say what to do."
    if not causes:
        causes, advice = (
            [checks.CHECKS[name].finding for name in _failed_checks(state)],
            "check() says what to do.",
        )
    if causes:
        return f"Take care. {'. '.join(one.removesuffix('.') for one in causes)}. {advice}"
    return (
        "The fit raised no warning, and it has not been backtested. The intervals do not allow for a change "
        "that the data has not seen."
    )


def doubts(state: FitState) -> list[str]:
    """For someone who has no Python."""
    other = "Some of what was assumed is in doubt, as the appendix explains."
    found = [KINDS[one.kind].plain if one.kind in KINDS else other for one in state.warnings]
    return list(dict.fromkeys(found)) or [checks.CHECKS[name].finding for name in _failed_checks(state)]


def _failed_checks(state: FitState) -> list[str]:
    if state.spec.informative.sum() < checks.FEWEST_PERIODS:
        return []
    table = checks.check(state.spec, state.posterior.flat(1000), state.seed, ())
    return list(table.index[~table["passed"]])
