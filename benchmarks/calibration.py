"""Simulation-based calibration of the three likelihoods, with persistent noise.

    python benchmarks/calibration.py [REPLICATES]

Parameters are drawn from a prior, and a series from them. If the model, the simulator and the sampler agree,
the rank of the true value among the posterior's draws is uniform. A chi-squared test checks that.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.stats import chisquare

import bayesbass as bb
from bayesbass.inference.prior_draws import prior_draws
from bayesbass.model import simulate
from bayesbass.model.specification import specify
from bayesbass.results.fit import state_of

PERIODS, BINS, LEAST_M = 9, 8, 1000
# The default prior of m counts from the total seen, so it cannot be drawn from before there is data.
KNOWN = {
    "priors": {"p": bb.Between(0.003, 0.03), "q": bb.Between(0.2, 0.6), "m": (LEAST_M, 2000)},
    "launch": 1,
}


def ranks(curve: str, replicates: int, rng: np.random.Generator) -> pd.DataFrame:
    spec = specify(bb.Adoption(np.ones(PERIODS), cumulative=False), curve, "persistent", **KNOWN)
    truth = prior_draws(spec, 5 * replicates, rng)
    series = simulate.take(simulate.from_start(spec, truth, rng), PERIODS)
    # A larger total would cut the prior's range. Choosing series by their data alone keeps ranks uniform.
    totals, rows = series.sum(axis=1), []
    for index in np.flatnonzero((totals > 0) & (totals < LEAST_M))[:replicates]:
        fit = bb.fit(
            series[index], curve, "persistent", cumulative=False, random_seed=rng, progressbar=False, **KNOWN
        )
        draws = state_of(fit).posterior.flat(400)
        rows.append({name: np.mean(draws[name] < truth[name][index]) for name in spec.priors})
    return pd.DataFrame(rows)


def main() -> None:
    warnings.simplefilter("ignore", bb.BayesBassWarning)
    replicates, rng = int(sys.argv[1]) if len(sys.argv) > 1 else 200, np.random.default_rng(0)
    for curve in ("bass", "satoh", "gsg"):
        for name, values in ranks(curve, replicates, rng).items():
            counts = np.histogram(values, BINS, (0, 1))[0]
            print(f"{curve:6} {name:6} ranks {counts}  p = {chisquare(counts).pvalue:.3f}", flush=True)


if __name__ == "__main__":
    main()
