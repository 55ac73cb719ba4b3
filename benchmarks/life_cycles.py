"""Whether a fit knows how large the market is, and when the peak has passed, on real life cycles.

    python benchmarks/life_cycles.py SERIES.csv

The file is as for accuracy.py. A cycle is over once its moving average has fallen under 15% of its top, and
its market is then all that it sold. Each is cut before, at and after its peak, and fitted without seasons.
The rival is the Bass curve by least squares, with its 90% confidence interval. Where that is not admissible,
it has missed.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import all_series, can_cut

import bayesbass as bb

STAGES = {"rising": 0.7, "at the peak": 1.1, "past the peak": 1.6}  # as multiples of the peak's time
OVER, SURE, RECORD = 0.15, 0.9, 1.25


def moving_average(sales: pd.Series) -> np.ndarray:
    return sales.rolling(3, center=True, min_periods=2).mean().to_numpy()


def cuts(path: Path) -> Iterator[tuple[str, bb.Adoption, int]]:
    for _, data in all_series(path):
        trend = moving_average(data.to_frame()["adoptions"])
        if data._column.cumulative or len(data) < 12 or not trend[-1] < OVER * np.nanmax(trend):
            continue
        for stage, multiple in STAGES.items():
            cut = round(multiple * (np.nanargmax(trend) + 1))
            if cut >= 4 and can_cut(data, cut):
                yield stage, data, cut


def scores(data: bb.Adoption, cut: int) -> dict[str, float]:
    fit = bb.fit(data.head(cut), seasonality=False, random_seed=1, progressbar=False)
    nls = bb.estimate(data.head(cut))
    median, lower, upper = fit.summary().loc["m", ["median", "lower", "upper"]]
    rival = nls.summary(0.9).loc["m"]
    sales = data.to_frame()["adoptions"]
    record, later = (np.nanmax(moving_average(part), initial=0) for part in (sales[:cut], sales[cut:]))
    sure = fit.probability_peaked() > SURE
    return {
        "held": lower <= data.total <= upper,
        "NLS held": nls.admissible and rival["lower"] <= data.total <= rival["upper"],
        "NLS failed": not nls.admissible,
        "sure of the peak": sure,
        "and wrong": later > RECORD * record if sure else np.nan,
        "upper over lower": upper / lower,
        "off by a factor": np.exp(abs(np.log(median / data.total))),
        "NLS off by": np.exp(abs(np.log(nls.params["m"] / data.total))) if nls.admissible else np.inf,
    }


def main(path: str) -> None:
    warnings.simplefilter("ignore", bb.BayesBassWarning)
    rows = pd.DataFrame({"stage": stage} | scores(data, cut) for stage, data, cut in cuts(Path(path)))
    groups = pd.concat([rows, rows.assign(stage="all")]).set_index("stage").astype(float).groupby("stage")
    factors = list(rows.columns[-3:])
    table = groups.mean().drop(columns=factors).join(groups[factors].median()).assign(cuts=groups.size())
    print(table.loc[[*STAGES, "all"]].round(2).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
