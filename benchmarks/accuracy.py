"""Out-of-sample accuracy and coverage, on the bundled series or on any long-format CSV.

    python benchmarks/accuracy.py [SERIES.csv] [--every K] [--fit '{"curve": "gsg"}']

The file has the columns series, period and value, and optionally source and kind ("adoptions" or
"cumulative"). docs/measurements.md gives the method.
"""

import argparse
import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from statistics import mode
from typing import Any

import numpy as np
import pandas as pd

import bayesbass as bb

LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
CUTS, NEAR, HORIZON = (5, 8, 12, 18), 5, 15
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


def sources_in(path: Path) -> dict[str, list[bb.Adoption]]:
    """Each source's series, at its most common frequency."""
    sources: dict[str, list[bb.Adoption]] = {}
    for source, data in all_series(path):
        sources.setdefault(source, []).append(data)
    for series in sources.values():
        usual = mode(data._column.calendar.per_year for data in series)
        series[:] = [data for data in series if data._column.calendar.per_year == usual]
    return sources


def pinball(actual: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """The loss of the log total in each period."""
    errors = np.log(actual / quantiles)
    return np.mean(errors * (LEVELS - (errors < 0)), axis=1)


def can_cut(data: bb.Adoption, cut: int) -> bool:
    return cut < len(data) and (data.to_frame()["adoptions"].iloc[1:cut] > 0).sum() >= 2


def score(data: bb.Adoption, cut: int, **options: Any) -> dict[str, float]:
    """The scores of one forecast, made from the first `cut` periods."""
    frame = data.to_frame()
    actual = frame["cumulative"].to_numpy()[cut : cut + HORIZON, None]
    last = frame.iloc[cut - 1]
    naive = last["cumulative"] + last["adoptions"] * np.arange(1, len(actual) + 1)[:, None]

    try:
        fit = bb.fit(data.head(cut), random_seed=1, progressbar=False, **options)
    except bb.BayesBassError:  # it is scored as the naive forecast
        bands, scores = np.repeat(naive, len(LEVELS), axis=1), {"failed": 1.0, "converged": 0.0}
    else:
        bands, state = fit.forecast(len(actual)).quantiles(LEVELS, cumulative=True).to_numpy(), fit._state
        kinds = {one.kind for one in state.warnings}
        scores = {"failed": 0.0, "converged": fit.converged}
        scores["doubted"] = bool(kinds & {"misfit", "second_wave", "flat"})
    above, below = bands <= actual * (1 + 1e-9), bands >= actual * (1 - 1e-9)
    errors, naive_errors = np.log(actual / bands), np.log(actual / naive)
    by_period = {
        "loss": pinball(actual, bands),
        "naive loss": pinball(actual, naive),
        "median": np.abs(errors[:, 3]),
        "naive median": np.abs(naive_errors[:, 0]),
        "80%": above[:, 1] & below[:, -2],
        "95%": above[:, 0] & below[:, -1],
        "above": actual[:, 0] > bands[:, 3],
    }
    reaches = {"": slice(NEAR)} | ({"far ": slice(NEAR, None)} if len(actual) > NEAR else {})
    return scores | {
        far + name: one[rows].mean() for far, rows in reaches.items() for name, one in by_period.items()
    }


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
    ratios = [name for name in table if name.endswith(("loss", "median")) and "naive" not in name]
    for name in ratios:
        table[name] /= table.pop(name.replace("loss", "naive loss").replace("median", "naive median"))
    table.loc["all"] = table.mean().mask(table.columns.isin(ratios), np.exp(np.log(table[ratios]).mean()))
    table.insert(0, "forecasts", [*scores.groupby("source").size(), len(scores)])
    print(table.round(3).to_string())
    print(
        f"Of {len(scores)} fits:",
        scores[["converged", "doubted", "failed"]].sum().astype(int).to_dict(),
    )


if __name__ == "__main__":
    main()
