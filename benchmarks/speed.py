"""bayesbass beside pymc-marketing's `BassModel`, in turn on the same series, each at its defaults.

    python3.12 -m venv peer && peer/bin/pip install 'pymc-marketing==1.3.*'
    python benchmarks/speed.py peer/bin/python [--cold]

Each measurement is a new process. --cold adds the very first fit on a machine, with empty caches.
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

SALES = [96, 195, 238, 380, 1045, 1230, 1267, 1828, 1586, 1673, 1800, 1580, 1500]  # room_air_conditioners


def fit_ours(seed: int) -> dict:
    import bayesbass as bb
    from bayesbass.results.fit import state_of

    return state_of(bb.fit(SALES, random_seed=seed, progressbar=False)).posterior.draws


def fit_peer(seed: int) -> dict:
    import numpy as np
    from pymc_marketing.bass import BassModel

    return BassModel().fit(data=np.array(SALES), random_seed=seed, progressbar=False).posterior


def measure(tool: str, refits: int) -> None:
    """Runs in the child process. A refit's time includes the diagnostics that each tool runs by default."""
    fit, start = {"ours": fit_ours, "peer": fit_peer}[tool], time.perf_counter()
    fit(0)
    first, seconds, rates = time.perf_counter() - start, [], []
    for seed in range(1, refits + 1):
        import arviz as az
        import numpy as np

        start = time.perf_counter()
        draws = fit(seed)
        seconds.append(time.perf_counter() - start)
        rates.append(min(float(az.ess(np.asarray(draws[name]))) for name in "pqm") / seconds[-1])
    print(json.dumps({"first": first, "refit": seconds and median(seconds), "rate": rates and median(rates)}))


def child(python: str, tool: str, refits: int, **environment: str) -> dict:
    command = [python, str(Path(__file__).resolve()), "--measure", tool, str(refits)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("peer", help="a Python that has pymc-marketing")
    parser.add_argument("--cold", action="store_true")
    arguments = parser.parse_args()
    pythons = {"ours": sys.executable, "peer": arguments.peer}
    for tool, python in pythons.items():
        child(python, tool, 0)  # fills the disk caches
    rounds = [{tool: child(python, tool, 5) for tool, python in pythons.items()} for _ in range(2)]
    titles = {"first": "import to first fit, s", "refit": "refit, s", "rate": "effective draws a second"}
    rows = {
        title: [median(one[tool][key] for one in rounds) for tool in pythons] for key, title in titles.items()
    }
    if arguments.cold:
        with tempfile.TemporaryDirectory() as empty:
            caches = {"BAYESBASS_CACHE": empty, "NUMBA_CACHE_DIR": empty}
            rows["very first fit, s"] = [
                child(python, tool, 0, PYTENSOR_FLAGS=f"base_compiledir={empty}/{tool}", **caches)["first"]
                for tool, python in pythons.items()
            ]
    for title, (ours, peer) in rows.items():
        print(f"{title:26} ours {ours:9,.2f}   peer {peer:9,.2f}   ratio {ours / peer:.2f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2], int(sys.argv[3]))
    else:
        main()
