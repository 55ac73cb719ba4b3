"""What a user must know before trusting a fit."""

import numpy as np

from bayesbass.bayes.sampler import Posterior
from bayesbass.bayes.spec import Spec
from bayesbass.results.derived import peak_times
from bayesbass.text import figure


def unconverged_remedy(pooled: bool) -> str:
    if pooled:
        return "Leave out any series that is unlike the others, raise draws=, or pass pool=False."
    return "Say what you know with m= or priors=, or raise draws=."


def cautions(spec: Spec, posterior: Posterior) -> tuple[str, ...]:
    found = []
    if posterior.faults:
        remedy = unconverged_remedy(pooled=spec.priors.beliefs["p"].origin == "pooled")
        found.append(
            f"The chains did not converge, even on a second run: {'; '.join(posterior.faults)}. "
            f"Do not rely on these figures. {remedy}"
        )
    draws = posterior.flat()
    low, high = np.quantile(draws["m"], [0.05, 0.95])
    passed = np.mean(peak_times(spec, draws) < spec.now)
    # Before the peak, a narrow interval for m is more often the prior's doing than the data's.
    if spec.priors.beliefs["m"].origin == "default" and high / low > (4 if passed > 0.5 else 2):
        found.append(
            f"The data does not yet determine the market size m (90% interval {figure(low)} to "
            f"{figure(high)}), so m, the peak and long forecasts rest on the prior. If you know the market, "
            "say so with m=(low, high) or population=."
        )
    return tuple(found)
