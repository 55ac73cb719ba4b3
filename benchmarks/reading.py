"""Time and peak memory of `bb.read` on 20 years of daily data and on a list of 100,000 sign-ups, and on ten
times as many rows of each.

Run it as `python benchmarks/reading.py`. Growth is linear where both ratios are near 10.
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import bayesbass as bb

DAYS, EVENTS = 7_305, 100_000
WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "european.csv": lambda table, path: table.to_csv(
        path, index=False, sep=";", decimal=",", date_format="%d/%m/%Y"
    ),
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "parquet": lambda table, path: table.to_parquet(path),
}


def measure(path: Path, repeats: int, **options: str) -> tuple[float, float]:
    """The least processor seconds, and the peak of Python's and NumPy's memory in MB."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        bb.read(path, **options)
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    bb.read(path, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak / 1e6


def days(rows: int) -> pd.DataFrame:
    units = np.random.default_rng(0).gamma(2, 500, rows).round(2)
    return pd.DataFrame({"date": pd.date_range("2000-01-01", periods=rows), "units": units})


def signups(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    times = pd.Timestamp("2021-01-01") + pd.to_timedelta(np.sort(rng.integers(0, 1095 * 86_400, rows)), "s")
    plans, seats = rng.choice(["free", "pro"], rows), rng.integers(1, 9, rows)
    return pd.DataFrame({"user_id": np.arange(rows), "created_at": times, "plan": plans, "seats": seats})


def main() -> None:
    cases = [("events", "csv", signups, EVENTS, 1, {"every": "month", "value": "seats"})]
    cases += [("days", kind, days, DAYS, 3, {}) for kind in WRITERS]
    print("| file | rows | cost | at ten times the rows | time ratio | memory ratio |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for name, kind, table, usual, repeats, options in cases:
            path, results = Path(folder, f"{name}.{kind}"), []
            for rows in (usual, 10 * usual):
                WRITERS[kind](table(rows), path)
                results.append(measure(path, repeats, **options))
            sizes = " | ".join(f"{seconds:.2f} s, {peak:.0f} MB" for seconds, peak in results)
            ratios = " | ".join(f"{large / small:.1f}" for small, large in zip(*results, strict=True))
            print(f"| {path.name} | {usual:,} | {sizes} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
