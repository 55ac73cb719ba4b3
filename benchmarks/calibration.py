"""Simulation-based calibration of the default models, and of the three curves with persistent noise.

    python benchmarks/calibration.py [REPLICATES [CASE ...]]

Parameters are drawn from a prior, and a series from them. If the model, the simulator and the sampler agree,
the rank of the true value among the posterior's draws is uniform. A Kolmogorov-Smirnov test checks that.

The default's prior of m is flat in its logarithm, and its likelihood has no unit, so one value of m serves
for all. Counts have a unit, so their m has a proper prior.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

import bayesbass as bb
from bayesbass.errors import collected
from bayesbass.inference.sampling import BRIEF, prior_draws
from bayesbass.model import simulate
from bayesbass.model.options import Options
from bayesbass.model.specification import specify
from bayesbass.results.posteriors import fit_spec

PERIODS = 10
COUNTS = {"noise": "local_level_counts", "m": bb.Between(60, 400), "renewal": True}
SHAPE = {"p": bb.Between(0.003, 0.05), "q": bb.Between(0.2, 0.6)}
PERSISTENT = {"noise": "persistent", "priors": SHAPE, "m": bb.Between(1000, 2000)}
CASES = {
    **{
        f"{curve}{title}": {"curve": curve, **options}
        for title, options in (
            ("", {}),
            (", seasons", {"seasonality": 4}),
            (", counts", COUNTS | {"priors": SHAPE}),
        )
        for curve in ("bass", "gsg")
    },
    **{f"{curve}, persistent": {"curve": curve, **PERSISTENT} for curve in ("bass", "satoh", "gsg")},
    "share": {"noise": "level", "population": 100, "installed": 2.0},
    "share, seasons": {"noise": "level", "population": 100, "installed": 20.0, "seasonality": 4},
    "stock": {"noise": "level", "installed": 2.0},
}


def ranks(case: str, replicates: int, rng: np.random.Generator) -> pd.DataFrame:
    def specified(sales: np.ndarray):
        options = {"noise": "local_level"} | CASES[case]
        with collected():
            if options["noise"] != "level":
                return specify(bb.Adoption(sales, cumulative=False), Options(launch=1, **options))
            levels = (options["installed"] + sales.cumsum()).round(9)
            return specify(
                bb.Adoption(np.r_[options.pop("installed"), levels], cumulative=True), Options(**options)
            )

    spec = specified(np.r_[1.0, np.zeros(PERIODS - 1)])
    truth = prior_draws(spec, 3 * replicates, rng)
    truth |= {"m": np.full(3 * replicates, 1000.0)} if spec.priors["m"].flat else {}
    series, rows = simulate.take(simulate.from_start(spec, truth, rng), PERIODS), []
    # Choosing series by their data alone keeps the ranks uniform. A fit refuses a range below the total.
    most = 400 if "counts" in case else 1000 if "persistent" in case else np.inf
    for index in np.flatnonzero(((series.sum(1) > 0) | spec.stepped) & (series.sum(1) < most))[:replicates]:
        state = fit_spec(specified(series[index]), replace(BRIEF, retry=False), int(index), diagnose=False)
        draws = state.posterior.flat(200)
        # Where renewal is 0 in both, the tie is broken at random.
        below, ties = (
            {name: np.sum(compare(draws[name], truth[name][index])) for name in spec.priors}
            for compare in (np.less, np.equal)
        )
        rows.append({name: (below[name] + rng.random() * (ties[name] + 1)) / 201 for name in spec.priors})
    return pd.DataFrame(rows)


def main(replicates: str = "200", *cases: str) -> None:
    for case in cases or CASES:
        table = ranks(case, int(replicates), np.random.default_rng(1))
        tests = {name: round(float(stats.kstest(one, "uniform").pvalue), 3) for name, one in table.items()}
        held = ((table > 0.05) & (table < 0.95)).mean(axis=None)
        print(f"{case}: {len(table)} fits, 90% intervals held {held:.0%}, p-values {tests}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
