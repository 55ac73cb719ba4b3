"""A fit in a few plain sentences: how large, when the peak, how sure, and what to distrust."""

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.periods.calendar import label_text
from bayesbass.results import summary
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


def sentences(state: FitState, prob: float) -> list[str]:
    spec, rows, percent = state.spec, summary.quantities(state), f"{100 * prob:g}%"
    per_period = _PERIODS.get(spec.calendar.frequency or "", "a period")

    def about(draws: Floats, words: str = "", interval: str = "") -> str:
        median, low, high = map(rounded, np.quantile(draws, levels(prob)))
        return (
            f"{median}{words}" if np.ptp(draws) == 0 else f"about {median}{words} ({interval}{low} to {high})"
        )

    lasting = rows.get("lasting_level", np.zeros(1))
    renewed = spec.model.process.classic and bool(lasting.any())
    market = _MARKETS.get(
        spec.model.process.name, "the market of first-time adopters" if renewed else "the market"
    )
    opening = f"{spec.data.name}: {market}" if spec.data.name else market[0].upper() + market[1:]
    size = f"{opening} is {about(rows['m'], interval=f'{percent} interval ')}"
    size += f", and {np.median(rows['share_reached']):.0%} of it has been reached."
    lines = [
        size + f" Figures are in {spec.data.unit}." * bool(spec.data.unit),
        _peak(state, rows, prob, per_period),
    ]
    if lasting.any():
        what = (
            "Subscribers level off at"
            if spec.stock
            else "Repeat buyers and newcomers keep sales at"
            if renewed
            else "Sales settle at"
        )
        lines[1] += (
            f" {what} {about(lasting, f' {per_period}' * (not spec.stock))}{' in the long run' * renewed}."
        )
    return [*lines, _distrust(state)]


def _peak(state: FitState, rows: dict[str, Floats], prob: float, per_period: str) -> str:
    spec, passed = state.spec, float(np.mean(state.peak_times() < state.spec.now))
    when, early, late = map(label_text, summary.peak_date(state, prob))
    what, height = spec.model.process.peak_of, f"about {rounded(np.median(rows['peak_height']))} {per_period}"
    if spec.stock and not spec.model.process.closed:
        what, height = "Use", height.removesuffix(f" {per_period}")
    chance = "over 99%" if passed > 0.99 else "under 1%" if passed < 0.01 else f"{passed:.0%}"
    date = f"in {when}" if early == late else f"around {when} ({early} to {late})"
    return (
        f"{what} {'peaked' if passed > 0.5 else 'will peak'} {date}, at {height}. "
        f"The probability that the peak has passed is {chance}."
    )


def _distrust(state: FitState) -> str:
    if not state.cautions:
        return (
            "No check raised a warning. The intervals do not allow for a change that the data has not seen."
        )
    openings = [
        KINDS[one.kind][0] if one.kind in KINDS else one.text.split(", so ")[0].split(". ")[0]
        for one in state.cautions
    ]
    causes = ". ".join(one.removesuffix(".") for one in openings)
    return f"Take care. {causes}. The warnings below say what to do."
