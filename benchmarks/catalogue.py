"""The time and the peak memory of `fit_catalogue`, on the local cores and on a Dask LocalCluster.

    python benchmarks/catalogue.py [COUNT ...] [--where local dask] [--fit '{"noise": "lognormal"}']

Each run is a new process. Its memory is the largest sum over it and its workers.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import nullcontext, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import bayesbass as bb


def write(path: Path, count: int) -> None:
    """Products of 4 to 12 years with 20% noise, in shuffled rows."""
    rng = np.random.default_rng(0)
    p, q, m = rng.lognormal(np.log([[0.02], [0.45], [1e4]]), [[0.7], [0.3], [1.5]], (3, count))[..., None]
    sales = bb.Bass(p, q, m).adoptions(np.arange(1, 13)) * rng.lognormal(0, 0.2, (count, 12))
    ages = rng.integers(4, 13, count)
    product, row = np.nonzero(np.arange(12) < ages[:, None])
    table = pd.DataFrame({"sku": product, "year": 2026 - ages[product] + row, "units": sales[product, row]})
    table.sample(frac=1, random_state=0).to_parquet(path, index=False)


def run(source: str, where: str, options: str) -> None:
    """Runs in the child process."""
    if where == "dask":
        import dask
        from dask.distributed import Client

        # Dask's own profiler keeps its last 1,000 seconds, which would pass for growth in a short run.
        dask.config.set({"distributed.worker.profile.enabled": False})

    workers = {"workers": psutil.cpu_count()} if where == "local" else {}
    with Client(threads_per_worker=1, dashboard_address=None) if where == "dask" else nullcontext() as client:
        known = {"cumulative": False, "random_seed": 1, "progressbar": False, **json.loads(options)}
        bb.fit_catalogue(source, f"{source}.{where}", client=client, **workers, **known)


def measured(source: Path, where: str, options: str) -> tuple[float, float]:
    start, peak = time.perf_counter(), 0
    child = subprocess.Popen([sys.executable, __file__, "--run", str(source), where, options])
    while child.poll() is None:
        with suppress(psutil.Error):
            parent = psutil.Process(child.pid)
            peak = max(peak, sum(one.memory_info().rss for one in (parent, *parent.children(recursive=True))))
        time.sleep(0.5)
    assert child.returncode == 0
    return time.perf_counter() - start, peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("counts", nargs="*", type=int, default=[200, 2000])
    parser.add_argument("--where", nargs="+", default=["local", "dask"], choices=["local", "dask"])
    parser.add_argument("--fit", default="{}", help="keywords for fit_catalogue, as JSON")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        write(source := Path(folder, "sales.parquet"), 2)
        measured(source, "local", arguments.fit)  # so that no time is spent compiling
        for count in arguments.counts:
            write(source, count)
            tables = []
            for where in arguments.where:
                seconds, peak = measured(source, where, arguments.fit)
                tables.append(table := pd.read_parquet(f"{source}.{where}"))
                print(
                    f"{count:,} products, {where}: {seconds:.0f} s, peak {peak:.0f} MB; "
                    f"{table['converged'].mean():.1%} converged; "
                    f"the same as the first: {table.equals(tables[0])}",
                    flush=True,
                )


if __name__ == "__main__":
    run(*sys.argv[2:]) if sys.argv[1:2] == ["--run"] else main()
