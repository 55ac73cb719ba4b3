"""bayesbass beside pymc-marketing's `BassModel`, in turn on the same series, each at its defaults.

    python3.12 -m venv peer && peer/bin/pip install 'pymc-marketing==1.3.*'
    python benchmarks/speed.py peer/bin/python

Each tool runs twice in a new process: with empty caches, and then with what that run left in them.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

CLASSICS = ("room_air_conditioners", "color_tv", "clothes_dryers")
REFITS = 9  # of each series, each with its own seed. One seed's rate may be half another's


def fit_ours(sales: list, seed: int) -> dict:
    import bayesbass as bb

    return bb.fit(sales, cumulative=False, random_seed=seed, progressbar=False)._state.posterior.draws


def fit_peer(sales: list, seed: int) -> dict:
    import numpy as np
    from pymc_marketing.bass import BassModel

    return BassModel().fit(data=np.array(sales), random_seed=seed, progressbar=False).posterior


def measure(tool: str, refits: int, series: dict[str, list]) -> None:
    """Runs in the child process. A refit's time includes the diagnostics that each tool runs by default."""
    fit, start = {"ours": fit_ours, "peer": fit_peer}[tool], time.perf_counter()
    fit(series[CLASSICS[0]], 0)
    found = {"import to first fit, s": time.perf_counter() - start}
    for name, sales in series.items() if refits else ():
        import arviz as az
        import numpy as np

        rates = []
        for seed in range(1, refits + 1):
            start = time.perf_counter()
            draws, seconds = fit(sales, seed), time.perf_counter() - start
            rates.append(min(float(az.ess(np.asarray(draws[one]))) for one in "pqm") / seconds)
        found[f"effective draws a second, {name}"] = median(rates)
    print(json.dumps(found))


def child(python: str, tool: str, refits: int, **environment: str) -> dict:
    import bayesbass as bb

    series = {name: bb.load_dataset(name).to_frame()["adoptions"].astype(int).tolist() for name in CLASSICS}
    command = [python, str(Path(__file__).resolve()), "--measure", tool, str(refits), json.dumps(series)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("peer", help="a Python that has pymc-marketing")
    arguments = parser.parse_args()
    pythons = {"ours": sys.executable, "peer": arguments.peer}
    rows: dict[str, list] = {}
    for tool, python in pythons.items():
        with tempfile.TemporaryDirectory() as empty:
            caches = dict.fromkeys(("BAYESBASS_CACHE", "NUMBA_CACHE_DIR"), empty)
            caches["PYTENSOR_FLAGS"] = f"base_compiledir={empty}/pytensor"
            (cold,) = child(python, tool, 0, **caches).values()
            for title, value in ({"very first fit, s": cold} | child(python, tool, REFITS, **caches)).items():
                rows.setdefault(title, []).append(value)
    for title, (ours, peer) in rows.items():
        print(f"{title:48} ours {ours:9,.2f}   peer {peer:9,.2f}   ratio {ours / peer:.2f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2], int(sys.argv[3]), json.loads(sys.argv[4]))
    else:
        main()
