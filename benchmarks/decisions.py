"""Whether the figures that people decide on can be trusted.

    python benchmarks/decisions.py orders SERIES.csv [EVERY]   an order at the 90% quantile, on real series
    python benchmarks/decisions.py seeds SERIES.csv NAME CUT   how far next year's median moves with the seed
    python benchmarks/decisions.py sold_out [REPLICATES]       bands on demand, after sales were capped

The file is as for accuracy.py. docs/measurements.md gives the method.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import CUTS, all_series, can_cut

import bayesbass as bb

AHEAD = 4
MARGIN = 1.25  # the rival orders the last period's sales for each period ahead, and a quarter more
QUIET = {"progressbar": False}


def orders(path: str, every: str = "1") -> None:
    """A series that cannot be fitted counts as an order that fell short."""
    cases = [
        (source, data, cut)
        for source, data in all_series(Path(path))
        for cut in CUTS
        if can_cut(data, cut) and cut + AHEAD <= len(data)
    ]
    rows = []
    for source, data, cut in cases[:: int(every)]:
        demand = np.diff(data.to_frame()["cumulative"].iloc[[cut - 1, cut + AHEAD - 1]])[0]
        try:
            order = bb.fit(data.head(cut), random_seed=1, **QUIET).forecast(AHEAD).total().quantile(0.9)
        except bb.BayesBassError:
            order = np.nan
        seen = data.head(cut).to_frame()["adoptions"]
        rival = MARGIN * AHEAD * seen.iloc[-1]
        # A lost sale costs nine times an unsold unit, for which the 90% quantile is the best order.
        costs = [max(9 * (demand - size), size - demand) / seen.mean() for size in (order, rival)]
        rows.append((source, order >= demand, rival >= demand, np.isnan(order), *costs))
    columns = ["source", "enough", "rival enough", "failed", "cost", "rival cost"]
    groups = pd.DataFrame(rows, columns=columns).groupby("source")
    table = groups.mean().assign(orders=groups.size())
    table["cost"] /= table.pop("rival cost")
    print(table.round(2).to_string())
    print(
        f"{len(rows)} orders. By source, {table['enough'].mean():.1%} were enough, against the rival's "
        f"{table['rival enough'].mean():.1%}, at {np.exp(np.log(table['cost']).mean()):.2f} of its cost."
    )


def seeds(path: str, name: str, cut: str) -> None:
    data = next(data for _, data in all_series(Path(path)) if data.name == name).head(int(cut))
    medians = [bb.fit(data, random_seed=seed, **QUIET).forecast(AHEAD).total().median for seed in range(12)]
    spreads = np.ptp(np.reshape(medians, (3, 4)), axis=1) / np.mean(medians)
    print(np.round(medians, 1), "Range within each four seeds:", *map("{:.1%}".format, spreads))


def sold_out(replicates: str = "30") -> None:
    """Demand is a Bass hazard on those who remain, with lasting errors. Periods 6 to 9 are capped."""
    rng, curve, rows = np.random.default_rng(1), bb.Bass(0.006, 0.3, 50_000), []
    for _ in range(int(replicates)):
        sales, error = [], 0.0
        for period in range(1, 10 + AHEAD):
            error = 0.6 * error + rng.normal(0, 0.12)
            demand = (curve.m - sum(sales)) * curve.hazard(period) * np.exp(error)
            sales.append(min(demand, 1.1 * sales[4]) if 6 <= period <= 9 else demand)
        capped = [period for period in range(6, 10) if sales[period - 1] == 1.1 * sales[4]]
        for how, options in {"sold_out=": {"sold_out": capped}, "taken as demand": {}}.items():
            fit = bb.fit(sales[:9], cumulative=False, random_seed=1, **QUIET, **options)
            total, truth = fit.forecast(AHEAD).total(), sum(sales[9:])
            held = total.quantile(0.05) <= truth <= total.quantile(0.95)
            rows.append({"how": how, "held": held, "ratio": total.median / truth, "converged": fit.converged})
    summary = {"held": "mean", "ratio": "median", "converged": "mean"}
    print(pd.DataFrame(rows).groupby("how").agg(summary).round(2).to_string())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (orders, seeds, sold_out)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", bb.BayesBassWarning)
    parts[sys.argv[1]](*sys.argv[2:])
