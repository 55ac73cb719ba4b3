import multiprocessing
import os
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import Future
from contextlib import closing
from types import SimpleNamespace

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
    with closing(sqlite3.connect(path := tmp_path / "results.sqlite")) as journal, journal:
        assert journal.execute("""UPDATE done SET value = replace(value, '"m": [', '"m": [1')""").rowcount
    assert bb.bias_study(**STUDY, folder=tmp_path).estimates.equals(fresh)
    path.write_bytes(path.read_bytes()[:200])
    assert bb.bias_study(**STUDY, folder=tmp_path).estimates.equals(fresh)
    for size in (500, 600):
        study = bb.censoring_study([5, 9, 20, 8], lambda data, m=size: bb.Bass(0.1, 0.3, m), folder=tmp_path)
        assert (study.estimates["m"] == size).all()


@pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
@pytest.mark.parametrize(("error", "tries"), [(MemoryError, 2), (TimeoutError, 2), (ZeroDivisionError, 1)])
def test_a_resumed_run_tries_a_passing_failure_again(tmp_path, error, tries):
    lengths = []

    def flaky(data):
        lengths.append(len(data))
        if lengths == [3]:
            raise error
        return bb.Bass(0.1, 0.3, 100)

    for run in range(3):
        study = bb.censoring_study([5, 9, 20, 8], flaky, cutoffs=[3, 4], folder=tmp_path, workers=1)
        assert study.estimates["failed"].tolist() == [run == 0 or tries == 1, False]
    assert (lengths.count(3), lengths.count(4)) == (tries, 1)


def in_two_workers():
    return dict(spread(lambda task: os.getpid(), range(3), 3, workers=2)), os.getpid()


def test_a_daemon_process_runs_its_tasks_in_place():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        places, daemon = pool.apply(in_two_workers)
    assert places == dict.fromkeys(range(3), daemon)


def test_what_has_finished_is_handed_over_before_an_error():
    def submit(function, task):
        future = Future()
        future.set_exception(KeyError()) if task % 2 else future.set_result(task)
        return future

    client = SimpleNamespace(nthreads=dict, get_executor=lambda pure: SimpleNamespace(submit=submit))
    finished = {}
    with pytest.raises(KeyError):
        finished.update(spread(abs, range(20), 20, client=client))
    assert sorted(finished) == list(range(0, 20, 2))


@pytest.mark.slow
def test_a_killed_dask_worker_is_explained_and_the_rest_is_kept(tmp_path):
    distributed, dask = pytest.importorskip("distributed"), pytest.importorskip("dask")

    def kept():
        with closing(sqlite3.connect(tmp_path / "results.sqlite", timeout=60)) as journal:
            return journal.execute("SELECT count(*) FROM done").fetchone()[0]

    def fatal(data):
        if len(data) == 5:
            deadline = time.monotonic() + 120
            while kept() < 2 and time.monotonic() < deadline:
                time.sleep(0.05)
            os._exit(1)
        return bb.Bass(0.1, 0.3, 100)

    local = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1, "threads_per_worker": 3}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(**local) as cluster,
        distributed.Client(cluster) as client,
        pytest.raises(bb.BayesBassError, match="a worker process died"),
    ):
        bb.censoring_study(
            [5, 9, 20, 8, 4], fatal, cutoffs=[3, 4, 5], random_seed=1, client=client, folder=tmp_path
        )
    assert kept() == 2


def test_tasks_are_drawn_only_as_they_are_needed():
    tasks = iter(range(10**9))
    results = spread(abs, tasks, 10**9, workers=2)
    next(results)
    results.close()
    assert next(tasks) <= 5
