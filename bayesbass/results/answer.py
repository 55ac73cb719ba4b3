"""A fit in a few plain sentences: how large, when the peak, how sure, and what to distrust."""

import re

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.data.adoption import column_of
from bayesbass.model.processes.open import OpenProcess
from bayesbass.model.spec import Spec
from bayesbass.periods.calendar import label_text
from bayesbass.results import checks, summary
from bayesbass.results.cautions import KINDS
from bayesbass.results.intervals import levels
from bayesbass.results.state import FitState
from bayesbass.text import rounded

_PERIODS = {
    "yearly": "a year",
    "quarterly": "a quarter",
    "monthly": "a month",
    "weekly": "a week",
    "daily": "a day",
}
_MARKETS = {
    "generations": "the market that it adds to its elders'",
    "competition": "the market of both rivals",
    "replacement": "the number of owners in the end",
    "repeat": "the number who will try it",
    "churn": "the number who could subscribe",
}
_SOLD = re.compile(r"sale|sold|order|shipment|shipped|revenue", re.IGNORECASE)


def sentences(state: FitState, prob: float) -> list[str]:
    spec, rows = state.spec, summary.quantities(state)
    market = _MARKETS.get(spec.model.process.name, "the market")
    opening = f"{spec.data.name}: {market}" if spec.data.name else market[0].upper() + market[1:]
    moves = "renewal" in rows and rows["renewal"].any() and not spec.model.retired
    when = f" as of {_period(spec, spec.data.periods[-1])}" if moves else ""
    size = f"{opening} is {_about(rows['m'], prob, when, f'{100 * prob:g}% interval ')}"
    size += f", and {np.median(rows['share_reached']):.0%} of it has been reached."
    if spec.data.unit:
        size += f" Figures are in {spec.data.unit}."
    outlook = [_peak(state, rows, prob), *_renewal(state, rows, prob), *_steady_state(spec, rows, prob)]
    return [size, " ".join(outlook)]


def flow_of(spec: Spec) -> str:
    """What the data's figures per period are called."""
    if _SOLD.search(f"{spec.data.name} {spec.data.unit}") and column_of(spec.data).ceiling is None:
        return "Sales"
    return "Growth" if column_of(spec.data).cumulative or spec.stock else "Adoption"


def _about(draws: Floats, prob: float, words: str = "", interval: str = "") -> str:
    median, low, high = map(rounded, np.quantile(draws, levels(prob)))
    return f"{median}{words}" if np.ptp(draws) == 0 else f"about {median}{words} ({interval}{low} to {high})"


def _chance(probability: float) -> str:
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


def _period(spec: Spec, label: object) -> str:
    text = label_text(label)
    return f"period {text}" if text.lstrip("-").isdigit() and not spec.calendar.per_year else text


def _per_period(spec: Spec) -> str:
    return " " + _PERIODS.get(spec.calendar.frequency or "", "a period")


def _peak(state: FitState, rows: dict[str, Floats], prob: float) -> str:
    spec, passed = state.spec, float(np.mean(state.peak_times() < state.spec.now))
    when, early, late = map(label_text, summary.peak_date(state, prob))
    in_use = spec.stock and spec.model.process.joint
    what = "Use" if in_use else flow_of(spec)
    height = f"about {rounded(np.median(rows['peak_height']))}{'' if in_use else _per_period(spec)}"
    date = f"around {_period(spec, when)} ({early} to {late})"
    if early == late:
        date = f"{'on' if spec.calendar.frequency == 'daily' else 'in'} {_period(spec, when)}"
    chance = f"The probability that the peak has passed is {_chance(passed)}."
    if (falls := state.outlook.falls.mean()) < 0.5 and passed <= 0.5:
        return (
            f"No peak is in sight: the probability is {_chance(1 - falls)} that {what.lower()} will level "
            f"off or keep rising, and not fall. {chance}"
        )
    if falls < 0.5:
        return f"{what} levelled off {date}, at {height}, and no decline is in sight. {chance}"
    verb = "peaked" if passed > 0.5 else "will peak"
    if 0.1 < passed < 0.9:
        verb = "probably peaked" if passed > 0.5 else "will probably peak"
    return f"{what} {verb} {date}, at {height}. {chance}"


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
    if spec.model.retired:
        lasting = _about(rows["lasting_level"], prob, _per_period(spec))
        return [f"In this saved fit's model, m counts first-time adopters alone, and renewal adds {lasting}."]
    if spec.ceiling < 1e300:
        pace = f"towards its cap of {rounded(spec.ceiling)}"
    elif isinstance(process, OpenProcess):
        growth = rows["m"] * (process.growth(np, rows, spec.now + 1, spec.now) - 1)
        pace = f"by {_about(growth[grows], prob, _per_period(spec))}"
    else:
        pace = f"by {_about(rows['lasting_level'][grows], prob, _per_period(spec))} in the long run"
        pace += f", which is where {flow_of(spec).lower()} will settle"
    if not spec.priors["renewal"].rectified:
        return [f"The market grows {pace}."]
    fixed = _chance(1 - grows.mean())
    return [f"The probability that the market is fixed is {fixed}. If not, it grows {pace}."]


def _steady_state(spec: Spec, rows: dict[str, Floats], prob: float) -> list[str]:
    if spec.model.process.classic or "lasting_level" not in rows:
        return []
    if not spec.stock:
        return [f"Sales settle at {_about(rows['lasting_level'], prob, _per_period(spec))}."]
    opening = "In today's market, subscribers would" if np.any(rows.get("renewal", 0)) else "Subscribers"
    return [f"{opening} level off at {_about(rows['lasting_level'], prob)}."]


def distrust(state: FitState, backtest: str | None = None) -> str:
    """`backtest` is what one found wrong: empty if nothing, and None if none was run."""
    causes = [
        KINDS[one.kind][0] if one.kind in KINDS else one.text.split(", so ")[0].split(". ")[0]
        for one in state.cautions
    ]
    advice = " The warnings below say what to do." if causes else ""
    if not causes and len(state.spec.observed) >= checks.FEWEST_PERIODS:
        table = checks.check(state.spec, state.posterior.flat(1000), state.seed, ())
        causes = [finding.split(". ")[0] for finding in table["finding"][~table["passed"]]]
        advice = " check() says what to do." if causes else ""
    if causes := causes + ([backtest] if backtest else []):
        return f"Take care. {'. '.join(one.removesuffix('.') for one in causes)}.{advice}"
    tested = ", and it has not been backtested" if backtest is None else ", nor did its backtest"
    limit = "The intervals do not allow for a change that the data has not seen."
    return f"The fit raised no warning{tested}. {limit}"
