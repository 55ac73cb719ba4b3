import subprocess
import sys

import pandas as pd
import pytest

import bayesbass as bb
from bayesbass.parallel import spread

STUDY = {
    "estimators": {"nls": "nls", "own": lambda data: bb.estimate(data, "ols")},
    "replicates": 6,
    "design": {"alpha": [1, 5], "ratio": 13, "speed": 1, "sigma": 0.24},
    "random_seed": 4,
}

# It has no main guard, logs each fit, and is killed outright in its fourth task if asked.
SCRIPT = """
import os, sys
import bayesbass as bb

def logged(data):
    with open("log", "a") as log:
        print(repr(data.total), file=log)
    if os.environ.get("DIE") and len(open("log").readlines()) == 16:
        os.kill(os.getpid(), 9)
    return bb.estimate(data, "ols")

design = {"alpha": 1, "ratio": 13, "speed": 1, "sigma": 0.24, "periods": 10}
study = bb.bias_study(logged, replicates=30, design=design, folder="kept", workers=int(sys.argv[1]))
study.estimates.to_parquet("estimates")
"""


@pytest.mark.slow
def test_a_dask_cluster_gives_the_single_process_result():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 2, "threads_per_worker": 1}
    sales = bb.load_dataset("mammography")
    bayes = {"origins": [9, 11], "random_seed": 1}
    alone = bb.backtest(sales, workers=1, **bayes).forecasts
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        assert bb.bias_study(**STUDY, client=client).estimates.equals(
            bb.bias_study(**STUDY, workers=1).estimates
        )
        assert bb.backtest(sales, client=client, **bayes).forecasts.equals(alone)


def test_local_processes_give_the_single_process_result():
    assert bb.bias_study(**STUDY, workers=2).estimates.equals(bb.bias_study(**STUDY, workers=1).estimates)


def test_a_killed_run_resumes_with_nothing_lost_or_repeated(tmp_path, monkeypatch):
    def run(workers):
        return subprocess.run([sys.executable, "study.py", str(workers)], cwd=tmp_path).returncode

    (tmp_path / "study.py").write_text(SCRIPT)
    with monkeypatch.context() as patch:
        patch.setenv("DIE", "1")
        assert run(1) != 0
    assert run(2) == 0
    fitted = (tmp_path / "log").read_text().split()
    # Only the fit that was under way is done twice, and the second run found the first one's seed.
    assert len(fitted) == 31 and len(set(fitted)) == 30
    assert pd.read_parquet(tmp_path / "estimates")["replicate"].tolist() == list(range(30))


def test_a_folder_never_serves_damaged_results_or_those_of_other_settings(tmp_path):
    fresh = bb.bias_study(**STUDY).estimates
    bb.bias_study(**STUDY, folder=tmp_path)
    cut, altered, *_ = tmp_path.iterdir()
    cut.write_text(cut.read_text()[:200])
    altered.write_text(altered.read_text().replace('"m": [', '"m": [1'))
    assert bb.bias_study(**STUDY, folder=tmp_path).estimates.equals(fresh)
    for size in (500, 600):
        study = bb.censoring_study([5, 9, 20, 8], lambda data, m=size: bb.Bass(0.1, 0.3, m), folder=tmp_path)
        assert (study.estimates["m"] == size).all()


def test_tasks_are_drawn_only_as_they_are_needed():
    tasks = iter(range(10**9))
    results = spread(abs, tasks, 10**9, workers=2)
    next(results)
    results.close()
    assert next(tasks) <= 5
