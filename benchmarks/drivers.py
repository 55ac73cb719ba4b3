"""Whether the effects of price and advertising come back from simulated sales, with intervals that cover.

python benchmarks/drivers.py [SERIES]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import bayesbass as bb

PERIODS = 15


def trial(rng: np.random.Generator) -> pd.DataFrame:
    """One product, with its own prices, advertising and effects, and 10% noise."""
    truth = pd.Series({"price_effect": rng.uniform(-3, -0.5), "advertising_effect": rng.uniform(0.1, 1)})
    drivers = pd.DataFrame(
        {"price": np.cumprod(rng.uniform(0.8, 1.05, PERIODS)), "advertising": rng.uniform(50, 100, PERIODS)}
    )
    change = drivers.pct_change().fillna(0)
    pace = 1 + truth.iloc[0] * change["price"] + truth.iloc[1] * change["advertising"].clip(lower=0)
    totals = bb.Bass(0.01, 0.3, 5000).cumulative(np.append(0, pace.cumsum()))
    sales = np.diff(totals) * rng.lognormal(0, 0.1, PERIODS)
    fit = bb.fit(
        sales, noise="persistent", cumulative=False, drivers=drivers, random_seed=rng, progressbar=False
    )
    found = fit.summary().loc[truth.index]
    scores = {
        "error": found["median"] - truth,
        "absolute error": (found["median"] - truth).abs(),
        "90% interval held": truth.between(found["lower"], found["upper"]),
        "its width": found["upper"] - found["lower"],
    }
    return pd.DataFrame(scores).assign(converged=fit.converged)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bb.BayesBassWarning)
    rng = np.random.default_rng(0)
    trials = pd.concat(trial(rng) for _ in range(int(sys.argv[1]) if len(sys.argv) > 1 else 200))
    print(trials.groupby(level=0).mean().round(2).to_string())
