"""Whether chains can be trusted. PyMC runs no checks on nutpie's draws."""

from collections.abc import Mapping

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.errors import WARNING_FILTERS
from bayesbass.inference.backend.libraries import arviz

MOST_DIVERGENT = 0.01


def ess(values: Floats) -> float:
    """The bulk effective sample size of chains by draws; NaN for a constant."""
    with WARNING_FILTERS, np.errstate(all="ignore"):
        return float(arviz().ess(values)) if np.ptp(values) > 0 else np.nan


def ess_and_r_hat(values: Floats) -> tuple[float, float]:
    """With the rank-normalised R-hat, which one chain does not have."""
    with WARNING_FILTERS, np.errstate(all="ignore"):
        return ess(values), float(arviz().rhat(values)) if len(values) > 1 and np.ptp(values) > 0 else np.nan


def faults(
    draws: Mapping[str, Floats], diverging: np.ndarray | None, most_r_hat: float, least_ess: int
) -> list[str]:
    """What is wrong with the chains of these parameters, in words. It is empty if nothing is."""
    scores = {name: ess_and_r_hat(values) for name, values in draws.items()}
    found = []
    fewest, apart = (
        min(scores, key=lambda name: scores[name][0]),
        max(scores, key=lambda name: scores[name][1]),
    )
    if len(draws[apart]) == 1:
        found.append("it takes two or more to show convergence, and there is one")
    elif not scores[apart][1] < most_r_hat:
        found.append(
            f"they disagree about {apart} (R-hat {scores[apart][1]:.3f}, which should be under {most_r_hat})"
        )
    if not scores[fewest][0] > least_ess:
        found.append(f"they hold only {scores[fewest][0]:.0f} effective draws of {fewest}, not {least_ess}")
    if diverging is not None and diverging.mean() > MOST_DIVERGENT:
        found.append(f"{diverging.mean():.1%} of their steps diverged")
    return found
