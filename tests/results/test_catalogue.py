"""A catalogue that is streamed from Parquet to Parquet."""

import signal
import sqlite3
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesbass as bb
from bayesbass import journal
from bayesbass.cli import main
from bayesbass.fitting import catalogue as module
from bayesbass.io import grid
from bayesbass.io.formats.parquet import LongTable

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
QUIET = {"random_seed": 1, "progressbar": False, "workers": 1}
CURVE = bb.Bass(0.004, 0.8, 1)


def catalogue(ages):
    """Product `i` has a market of 1000 (i + 1), and ends in 2025. The rows are shuffled."""
    rng, tables = np.random.default_rng(0), []
    for index, age in enumerate(ages):
        units = 1000 * (index + 1) * CURVE.adoptions(np.arange(1, age + 1)) * rng.lognormal(0, 0.05, age)
        tables.append(pd.DataFrame({"sku": f"p{index:02}", "year": range(2026 - age, 2026), "units": units}))
    return pd.concat(tables).sample(frac=1, random_state=0)


def result(table, folder, **options):
    table.to_parquet(folder / "sales.parquet")
    out = bb.fit_catalogue(folder / "sales.parquet", folder / "out.parquet", **QUIET | options)
    return pd.read_parquet(out).set_index("product")


@pytest.fixture
def fitted_names(monkeypatch):
    names, sampled = [], module.fit_spec

    def noting(spec, *rest):
        names.append(spec.data.name)
        return sampled(spec, *rest)

    monkeypatch.setattr(module, "fit_spec", noting)
    return names


def test_each_product_gets_its_figures_or_its_reason(tmp_path):
    bad = pd.DataFrame(
        {"sku": ["neg"] * 3 + [None], "year": [2023, 2024, 2025, 2025], "units": [4, -1, 3, 9]}
    )
    with pytest.warns(bb.BayesBassWarning, match="3 of 6 products could not be fitted"):
        table = result(pd.concat([catalogue([13, 12, 4, 2]), bad]), tmp_path, horizon=2)
    assert_allclose(table.loc[["p00", "p01"], "m"], [1000, 2000], rtol=0.05)
    assert table.loc["p00", "peak_period"] == str(2012 + int(np.ceil(CURVE.peak_time)))
    young = table.loc["p02"]
    assert (
        young["forecast_period"].tolist() == ["2026", "2027"]
        and "does not yet determine" in young["warnings"]
    )
    assert young["forecast_lower"][0] < 3000 * CURVE.adoptions(5) < young["forecast_upper"][0]
    assert young["forecast_total_upper"] - young["forecast_total_lower"] > 0
    assert "negative" in table.loc["neg", "error"] and "at least 3 periods" in table.loc["p03", "error"]
    assert "name no product" in table["error"].iloc[0]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.parquet", "sales.parquet"]


@pytest.mark.slow
def test_a_folder_in_any_order_gives_the_same_rows_whatever_the_limits(tmp_path, monkeypatch):
    table = catalogue([9, 5, 6])
    whole = result(table, tmp_path)
    monkeypatch.setattr(grid, "MAX_ROWS", 5)
    table[::-1].to_parquet(tmp_path / "folder", partition_cols=["year"], index=False)
    bb.fit_catalogue(tmp_path / "folder", tmp_path / "other.parquet", **QUIET)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "other.parquet").set_index("product"), whole)


@pytest.mark.parametrize(
    "labels",
    [
        pd.period_range("2024-01", periods=4, freq="M"),
        pd.date_range("2024-01-01", periods=4, freq="7D", tz="Europe/Paris"),
        pd.date_range("2024-01-01", periods=4, freq="MS").date,
        ["2024Q1", "2024Q2", "2024Q3", "2024Q4"],
    ],
)
def test_labels_keep_their_kind(labels, tmp_path):
    pd.DataFrame({"unique_id": 7, "ds": labels, "y": [1, 5, 3, 2]})[::-1].to_parquet(tmp_path / "in.parquet")
    ((name, sales),) = LongTable(tmp_path / "in.parquet", None, None, None)
    assert name == "7" and bb.Adoption(sales).to_frame().equals(bb.Adoption([1, 5, 3, 2], labels).to_frame())


@pytest.mark.slow
def test_a_sample_teaches_the_rest_from_their_first_period(tmp_path):
    table = catalogue([13, 12, 12, 11, 1, 4])
    table["year"] = pd.to_datetime(table["year"].astype(str))  # one date does not say how long a period is
    taught = result(table, tmp_path, learn=4, horizon=3)
    assert taught["prior"].tolist() == ["default"] * 4 + ["learned"] * 2
    assert taught.loc["p04", "forecast_period"][-1] == "2028-01-01"
    young, alone = taught.loc["p05"], result(table, tmp_path, horizon=3).loc["p05"]
    assert young["m_lower"] < 6000 < young["m_upper"]
    assert young["m_upper"] / young["m_lower"] < alone["m_upper"] / alone["m_lower"] / 5


def test_a_run_resumes_with_its_seed_and_repeats_only_what_changed_or_failed(
    tmp_path, monkeypatch, fitted_names
):
    table, sampled = catalogue([6, 7, 8, 9]), module.fit_spec

    def failing(spec, *rest):
        if error := {"p01": MemoryError, "p03": KeyboardInterrupt}.get(spec.data.name):
            raise error
        return sampled(spec, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(module, "fit_spec", failing)
        result(table, tmp_path, random_seed=None)
    table.loc[table["sku"] == "p02", "units"] *= 2
    assert result(table, tmp_path, random_seed=None)["error"].isna().all()
    assert fitted_names == ["p00", "p02", "p01", "p02", "p03"]


@pytest.mark.slow
def test_a_killed_run_loses_nothing_and_workers_and_dask_change_nothing(tmp_path, fitted_names):
    from dask.distributed import Client

    table = catalogue([6, 7, 8] * 8)
    whole, paths = (
        result(table, tmp_path),
        [str(tmp_path / name) for name in ("sales.parquet", "again.parquet")],
    )
    command = ["catalogue", *paths, "--seed", "1", "--workers", "1", "--quiet"]
    child = subprocess.Popen([sys.executable, "-m", "bayesbass", *command])
    progress = tmp_path / "again.parquet.progress"
    while child.poll() is None and not (
        progress.exists() and progress.read_bytes().count(b"peak_height_lower") > 3
    ):
        time.sleep(0.02)
    child.kill()
    assert child.wait() == -signal.SIGKILL
    kept = sqlite3.connect(progress).execute("SELECT COUNT(*) FROM done WHERE name != 'seed'").fetchone()[0]
    fitted_names.clear()
    assert main(command) == 0 and kept >= 3 and len(fitted_names) == 24 - kept
    pd.testing.assert_frame_equal(pd.read_parquet(paths[1]).set_index("product"), whole)
    pd.testing.assert_frame_equal(result(table, tmp_path, workers=2), whole)
    with Client(n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        pd.testing.assert_frame_equal(result(table, tmp_path, workers=None, client=client), whole)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": "unit"}, "Did you mean 'units'"),
        ({"value": None}, r"Pass value= one of \['units', 'price'\]"),
        ({"product": "units"}, "three columns"),
        ({"lanch": 2000}, "takes no lanch="),
        ({"m": {"p00": 900}}, "for each product"),
        ({"learn": 5}, "needs two products of 8 periods"),
        ({"learn": 5, "priors": "durables"}, "Keep one"),
        ({"out": "sales.parquet"}, "would replace the sales"),
        ({"out": "none/out.parquet"}, "folder exists"),
        ({"source": "none.parquet"}, "no such file"),
        ({"source": "sales.csv"}, "as one Parquet table"),
        ({"out": "busy.parquet"}, "another run"),
    ],
)
def test_bad_calls_are_refused_before_any_fit(options, message, tmp_path, monkeypatch, fitted_names):
    monkeypatch.chdir(tmp_path)
    catalogue([5, 6]).assign(price=2.5).to_parquet("sales.parquet")
    catalogue([5, 6]).to_csv("sales.csv")
    with journal.opened(tmp_path / "busy.parquet.progress"), pytest.raises(bb.BayesBassError, match=message):
        bb.fit_catalogue(**{"source": "sales.parquet", "out": "out.parquet", "value": "units"} | options)
    assert not fitted_names
