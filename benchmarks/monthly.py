"""The default priors against "durables", on the first months of diffusions that last for years.

    python benchmarks/monthly.py [COUNT]

The ratios are geometric means of the median over the truth, and the intervals are 90%.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import bayesbass as bb

CUTS, HORIZON, MARKET = (6, 12, 24), 12, 1e6


def launch(rng: np.random.Generator) -> pd.Series:
    """Monthly sales of a durable, with 15% shocks of which 0.7 carries over."""
    months = np.arange(1, max(CUTS) + HORIZON + 1)
    curve = bb.Bass(0.03 / 12 * rng.lognormal(0, 0.8), 0.38 / 12 * rng.lognormal(0, 0.4), MARKET)
    errors = lfilter([1], [1, -0.7], rng.normal(0, 0.15, 3 * len(months)))[-len(months) :]
    labels = pd.period_range("2020-01", periods=len(months), freq="M")
    return pd.Series(curve.adoptions(months) * np.exp(errors), labels)


def score(sales: pd.Series, cut: int, priors: str | None) -> dict[str, float]:
    fit = bb.fit(sales.iloc[:cut], cumulative=False, priors=priors, random_seed=1, progressbar=False)
    total, m = fit.forecast(HORIZON).table(cumulative=True).iloc[-1], fit.summary().loc["m"]
    actual = sales.iloc[: cut + HORIZON].sum()
    return {
        "total held": total["lower"] <= actual <= total["upper"],
        "total / true": np.log(total["median"] / actual),
        "m held": m["lower"] <= MARKET <= m["upper"],
        "m / true": np.log(m["median"] / MARKET),
        "warned": bool(fit.warnings),
    }


def main(count: str = "100") -> None:
    warnings.simplefilter("ignore", bb.BayesBassWarning)
    rng = np.random.default_rng(0)
    rows = [
        {"priors": priors or "default", "months": cut, **score(sales, cut, priors)}
        for sales in (launch(rng) for _ in range(int(count)))
        for cut in CUTS
        for priors in (None, "durables")
    ]
    table = pd.DataFrame(rows).groupby(["priors", "months"]).mean()
    ratios = ["total / true", "m / true"]
    table[ratios] = np.exp(table[ratios])
    print(table.round(2).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
