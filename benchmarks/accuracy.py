"""Out-of-sample accuracy and coverage, on the bundled series or on any long-format CSV.

    python benchmarks/accuracy.py [SERIES.csv] [--every K] [--fit '{"curve": "gsg"}']

The file has the columns series, period and value, and optionally source and kind ("adoptions" or
"cumulative"). docs/accuracy.md gives the method.
"""

import argparse
import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayesbass as bb

LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
CUTS, HORIZON = (5, 8, 12, 18), 5
BUNDLED = Path(bb.__file__).parent / "data" / "series.csv"


def all_series(path: Path) -> Iterator[tuple[str, bb.Adoption]]:
    """Each series with its source."""
    table = pd.read_csv(path, dtype={"period": str})
    table = table.assign(source=table.get("source", path.stem), kind=table.get("kind", "adoptions"))
    for (source, name, kind), rows in table.groupby(["source", "series", "kind"], sort=False):
        yield (
            source,
            bb.Adoption(rows["value"].to_numpy(), rows["period"], cumulative=kind == "cumulative", name=name),
        )


def can_cut(data: bb.Adoption, cut: int) -> bool:
    return cut < len(data) and (data.to_frame()["adoptions"].iloc[1:cut] > 0).sum() >= 2


def score(data: bb.Adoption, cut: int, **options: Any) -> dict[str, float]:
    """The scores of one forecast, made from the first `cut` periods."""
    frame = data.to_frame()
    actual = frame["cumulative"].to_numpy()[cut : cut + HORIZON, None]
    last = frame.iloc[cut - 1]
    naive = last["cumulative"] + last["adoptions"] * np.arange(1, len(actual) + 1)[:, None]

    def loss(quantiles: np.ndarray) -> float:
        error = np.log(actual / quantiles)
        return float(np.mean(error * (LEVELS - (error < 0))))

    try:
        fit = bb.fit(data.head(cut), random_seed=1, progressbar=False, **options)
    except bb.BayesBassError:
        return {"failed": 1, "converged": 0, "loss": loss(naive), "naive": loss(naive), "80%": 0, "95%": 0}
    bands = fit.forecast(len(actual)).quantiles(LEVELS, cumulative=True).to_numpy()
    above, below = bands <= actual * (1 + 1e-9), bands >= actual * (1 - 1e-9)
    held = {"80%": np.mean(above[:, 1] & below[:, -2]), "95%": np.mean(above[:, 0] & below[:, -1])}
    return {"failed": 0, "converged": fit.converged, "loss": loss(bands), "naive": loss(naive), **held}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("series", nargs="?", type=Path, default=BUNDLED)
    parser.add_argument("--every", type=int, default=1, help="score one forecast in this many")
    parser.add_argument("--fit", type=json.loads, default={}, help="keywords for bb.fit, as JSON")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bb.BayesBassWarning)
    tasks = [
        (source, data, cut)
        for source, data in all_series(arguments.series)
        for cut in CUTS
        if can_cut(data, cut)
    ]
    scores = pd.DataFrame(
        {"source": source, **score(data, cut, **arguments.fit)}
        for source, data, cut in tasks[:: arguments.every]
    )
    table = scores.groupby("source").mean().astype(float)
    table["loss"] /= table.pop("naive")
    table.loc["all"] = table.mean().mask(table.columns == "loss", np.exp(np.log(table["loss"]).mean()))
    table.insert(0, "forecasts", [*scores.groupby("source").size(), len(scores)])
    print(table.round(3).to_string())
    print(f"{scores['converged'].sum()} of {len(scores)} converged, and {scores['failed'].sum()} failed.")


if __name__ == "__main__":
    main()
