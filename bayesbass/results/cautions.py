"""What a user must know before trusting a fit."""

from collections.abc import Iterable, Mapping

import numpy as np

from bayesbass.bayes.sampler import Posterior
from bayesbass.bayes.spec import Spec
from bayesbass.curves.bass import Bass
from bayesbass.results.derived import peak_times
from bayesbass.text import figure

# How the two warnings begin whose figures differ from fit to fit. A set of fits gives each kind one line.
UNCONVERGED = "The chains did not converge"
UNDETERMINED = "The data does not yet determine the market size m"


def _unconverged_remedy(pooled: bool) -> str:
    if pooled:
        return "Leave out any series that is unlike the others, raise draws=, or pass pool=False."
    return "Say what you know with m= or priors=, or raise draws=."


def cautions(spec: Spec, posterior: Posterior) -> tuple[str, ...]:
    found = list(spec.cautions)
    if posterior.faults:
        remedy = _unconverged_remedy(pooled=spec.priors.beliefs["p"].origin == "pooled")
        found.append(
            f"{UNCONVERGED}, even on a second run: {'; '.join(posterior.faults)}. "
            f"Do not rely on these figures. {remedy}"
        )
    draws = posterior.flat()
    low, high = np.quantile(draws["m"], [0.05, 0.95])
    passed = np.mean(peak_times(spec, draws) < spec.now)
    # Before the peak, a narrow interval for m is more often the prior's doing than the data's.
    if spec.priors.beliefs["m"].origin == "default" and high / low > (4 if passed > 0.5 else 2):
        found.append(
            f"{UNDETERMINED} (90% interval {figure(low)} to {figure(high)}), so m, the peak and long "
            "forecasts rest on the prior. If you know the market, say so with m=(low, high) or population=."
            + _pace_remedy(spec)
        )
    return tuple(found)


def _pace_remedy(spec: Spec) -> str:
    """The default priors are per period, and take a year or two of months for most of a product's life."""
    brief = (spec.data._calendar.per_year or 0) >= 4 and spec.now <= 24
    if not (brief and spec.family.curve is Bass and spec.priors.beliefs["q"].origin == "default"):
        return ""
    return (
        " The default prior also expects the product to run its course in 10 to 30 periods. If this one will "
        "take many years, pass priors='durables' or your own q."
    )


def gathered(warnings: Mapping[str, Iterable[str]], pooled: bool) -> list[str]:
    """The warnings of many fits by name, as a line for each kind that names the series."""
    remedies = {
        UNCONVERGED: _unconverged_remedy(pooled),
        UNDETERMINED: "Say what you know with m= or population=.",
    }
    kinds: dict[str, list[str]] = {start: [] for start in remedies}
    for name, messages in warnings.items():
        for message in messages:
            kinds.setdefault(next(filter(message.startswith, remedies), message), []).append(name)
    lines = []
    for kind, names in kinds.items():
        if listed := "; ".join(names[:8]) + "; and more" * (len(names) > 8):
            lines.append(
                f"{kind} for {listed}. {remedies[kind]}" if kind in remedies else f"{listed}: {kind}"
            )
    return lines
