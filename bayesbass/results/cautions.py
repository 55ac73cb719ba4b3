"""What a user must know before trusting a fit."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from bayesbass.curves.bass import Bass
from bayesbass.model.spec import Spec
from bayesbass.priors.distributions import DEFAULT
from bayesbass.results.state import Caution, FitState
from bayesbass.text import figure

OPENINGS = {
    "unconverged": "The chains did not converge",
    "undetermined": "The data does not yet determine the market size m",
}
_UNCONVERGED_REMEDIES = {
    False: "Say what you know with m= or priors=, or raise draws=.",
    True: "Leave out any series that is unlike the others, raise draws=, or pass pool=False.",
}


def with_cautions(state: FitState, pooled: bool = False) -> FitState:
    spec, found = state.spec, [Caution(text) for text in state.spec.cautions]
    if state.posterior.faults:
        text = (
            f"{OPENINGS['unconverged']}, even on a second run: {'; '.join(state.posterior.faults)}. "
            f"Do not rely on these figures. {_UNCONVERGED_REMEDIES[pooled]}"
        )
        found.append(Caution(text, "unconverged"))
    prior, (low, high) = spec.priors["m"], np.quantile(state.draws["m"], [0.05, 0.95])
    passed = np.mean(state.peak_times() < spec.now)
    # A population far above the interval says nothing of m.
    known = prior.origin != DEFAULT or high > prior.cap / 2
    # Before the peak, a narrow interval for m is more often the prior's doing than the data's.
    if not known and high / low > (4 if passed > 0.5 else 2):
        text = (
            f"{OPENINGS['undetermined']} (90% interval {figure(low)} to {figure(high)}), so m, the peak "
            "and long forecasts rest on the prior. If you know the market, say so with "
            "m=(low, high) or population=."
        )
        found.append(Caution(text + _pace_remedy(spec), "undetermined"))
    return replace(state, cautions=tuple(found))


def _pace_remedy(spec: Spec) -> str:
    """The default priors are per period, and take a year or two of months for most of a product's life."""
    brief = (spec.calendar.per_year or 0) >= 4 and spec.now <= 24
    if not (brief and spec.family.curve is Bass and spec.priors["q"].origin == DEFAULT):
        return ""
    return (
        " The default prior also expects the product to run its course in 10 to 30 periods. If this one will "
        "take many years, pass priors='durables' or your own q."
    )


def gathered(cautions: Mapping[str, Iterable[Caution]], pooled: bool) -> list[str]:
    """The warnings of many fits by name, as a line for each kind that names the series."""
    remedies = {
        "unconverged": _UNCONVERGED_REMEDIES[pooled],
        "undetermined": "Say what you know with m= or population=.",
    }
    kinds: dict[str, list[str]] = {kind: [] for kind in remedies}
    for name, found in cautions.items():
        for caution in found:
            kinds.setdefault(caution.kind or caution.text, []).append(name)
    lines = []
    for kind, names in kinds.items():
        if listed := "; ".join(names[:8]) + "; and more" * (len(names) > 8):
            lines.append(
                f"{OPENINGS[kind]} for {listed}. {remedies[kind]}"
                if kind in remedies
                else f"{listed}: {kind}"
            )
    return lines
