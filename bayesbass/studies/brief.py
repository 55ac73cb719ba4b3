"""A brief posterior, for a study that averages over thousands of them.

The model and the compiled code are those of `fit`. The chains are shorter and their check is milder, since
the sampling error of one fit's median and interval averages out over the study.
"""

from typing import Any

import numpy as np

from bayesbass.bayes.compiled import blank, compiled
from bayesbass.bayes.coordinates import RAW, decode, encode
from bayesbass.bayes.diagnostics import MOST_DIVERGENT, ess_and_r_hat
from bayesbass.bayes.inputs import inputs_of
from bayesbass.bayes.sampler import Effort, Posterior, _chains
from bayesbass.bayes.setup import specify
from bayesbass.data.adoption import Adoption
from bayesbass.estimators.start import start_values
from bayesbass.results.fit import Fit

_EFFORT = Effort(draws=400, chains=2, tune=150, target_accept=0.7)
_MOST_R_HAT, _LEAST_ESS = 1.05, 100


def brief_fit(data: Adoption, curve: str, seed: int, **options: Any) -> Fit:
    """As `fit`, with no second run. Only the curve's parameters are checked, since only they are reported."""
    spec = specify(data, curve, **options)
    inputs = inputs_of(spec)

    def build() -> Any:
        from bayesbass.bayes import model

        return model.build(spec.structure, blank(inputs))

    centre = encode(spec, start_values(spec.observed, spec.family), most=3)
    columns, stats = _chains(
        compiled(spec.structure, build, False).with_data(**inputs), centre, _EFFORT, seed, False
    )
    draws = decode(spec, np.concatenate([columns[name] for name in RAW if name in columns], axis=-1))
    faults = []
    for name in spec.family.parameters:
        ess, r_hat = ess_and_r_hat(draws[name])
        if not (spec.priors.beliefs[name].fixed or (ess > _LEAST_ESS and r_hat < _MOST_R_HAT)):
            faults.append(f"{name} has R-hat {r_hat:.3f} and {ess:.0f} effective draws")
    if (share := stats["diverging"].mean()) > MOST_DIVERGENT:
        faults.append(f"{share:.1%} of their steps diverged")
    return Fit(spec, Posterior(draws, stats, tuple(faults)), seed, ())
