"""Time and peak memory of `bb.read` on 20 years of daily data, and on ten times as many rows.

Run it as `python benchmarks/reading.py`. Growth is linear where both ratios are near 10.
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import bayesbass as bb

USUAL = 7_305
WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "european.csv": lambda table, path: table.to_csv(
        path, index=False, sep=";", decimal=",", date_format="%d/%m/%Y"
    ),
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "parquet": lambda table, path: table.to_parquet(path),
}


def measure(path: Path) -> tuple[float, float]:
    """Processor seconds, the best of three, and the peak of Python's and NumPy's memory in MB."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        bb.read(path)
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    bb.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak / 1e6


def main() -> None:
    units = np.random.default_rng(0).gamma(2, 500, 10 * USUAL).round(2)
    table = pd.DataFrame({"date": pd.date_range("2000-01-01", periods=len(units)), "units": units})
    print(
        f"| file | {USUAL:,} rows | {10 * USUAL:,} rows | time ratio | memory ratio |\n|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for kind, write in WRITERS.items():
            path, results = Path(folder, f"sales.{kind}"), []
            for rows in (USUAL, 10 * USUAL):
                write(table[:rows], path)
                results.append(measure(path))
            sizes = " | ".join(f"{seconds:.2f} s, {peak:.0f} MB" for seconds, peak in results)
            ratios = " | ".join(f"{large / small:.1f}" for small, large in zip(*results, strict=True))
            print(f"| {kind} | {sizes} | {ratios} |")


if __name__ == "__main__":
    main()
