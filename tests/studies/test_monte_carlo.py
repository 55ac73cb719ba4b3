"""Monte Carlo errors are those of Morris, White and Crowther, and the spread over repeated studies."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesbass as bb

HERE = {"random_seed": 1, "workers": 1, "progressbar": False}
TRUTHS = [bb.Bass(0.01, 0.4, 1000), bb.Bass(0.03, 0.3, 1000)]


@pytest.fixture(scope="module")
def cell():
    design = {"truth": TRUTHS[0], "sigma": 0.15, "periods": 13}
    return bb.bias_study(["ols", "nls"], replicates=60, design=design, **HERE)


def errors(study, estimator):
    rows = study.estimates.query("estimator == @estimator")
    assert not rows["failed"].any()
    return rows["m"].to_numpy() / 1000 - 1, ((rows["m_lower"] <= 1000) & (rows["m_upper"] >= 1000)).to_numpy()


def test_one_cell_has_the_errors_of_their_table_6(cell):
    (error, held), row = errors(cell, "nls"), cell.table(None).loc[("nls", "bass", "m")]
    assert row["bias_se"] == pytest.approx(error.std(ddof=1) / 60**0.5)
    assert row["coverage_se"] == pytest.approx((held.mean() * (1 - held.mean()) / 60) ** 0.5)
    assert 2 * row["rmse"] * row["rmse_se"] == pytest.approx((error**2).std(ddof=1) / 60**0.5)


def test_a_difference_is_paired(cell):
    (first, held), (second, also) = errors(cell, "ols"), errors(cell, "nls")
    row = cell.difference("ols", ("nls", "bass"), None).loc["m"]
    for name, gaps in {"bias": first - second, "coverage": 1.0 * held - also}.items():
        assert row[[name, f"{name}_se"]].tolist() == pytest.approx([gaps.mean(), gaps.std(ddof=1) / 60**0.5])
    assert row["median_bias"] == pytest.approx(np.median(first) - np.median(second))


def test_a_pair_counts_only_if_both_fits_do(cell):
    rows = cell.estimates
    spoilt = rows.assign(failed=(rows["estimator"] == "ols") & (rows["replicate"] < 15)).sample(
        frac=1, random_state=1
    )
    row = bb.BiasStudy(spoilt).difference("nls", "ols", None).loc["m"]
    gaps = (errors(cell, "nls")[0] - errors(cell, "ols")[0])[15:]
    assert row[["bias", "fits", "failed_share"]].tolist() == pytest.approx([gaps.mean(), 45, 0.25])
    with pytest.raises(bb.BayesBassError, match="Did you mean"):
        cell.difference("nls", "olss")


def test_the_bars_of_a_plot_are_95_percent_intervals(cell):
    row = cell.table().xs(("nls", "m"), level=("estimator", "parameter")).iloc[0]
    ((_, low), (_, high)), *_ = cell.plot("bias", ax=Figure().subplots(1, 3))[2].collections[1].get_segments()
    assert [low, high] == pytest.approx(row["bias"] + 1.96 * row["bias_se"] * np.array([-1, 1]))


def test_errors_of_a_pool_of_cells_and_cuts_are_the_spread_over_studies():
    """Here the cuts of a series share most of their data, and the cells differ, so sd / root n is wrong."""
    design = {"truth": TRUTHS, "sigma": 0.1, "periods": [14, 15, 16, 17], "missed": [0, 3]}
    rows = bb.bias_study("nls", "bass", 1500, design=design, **HERE).estimates
    found = []
    for _, part in rows.groupby(rows["replicate"] // 25):
        study = bb.BiasStudy(part)
        slopes = study.elasticities(None).iloc[2][["slope", "slope_se"]]
        found.append(
            pd.concat([study.table(None).iloc[2], study.forecast_errors().iloc[0][["mad", "mad_se"]], slopes])
        )
    found = pd.DataFrame(found).astype(float)
    for name in ("bias", "median_bias", "rmse", "coverage", "width", "mad", "slope"):
        # The sd of 60 studies is itself uncertain by 9%.
        assert found[f"{name}_se"].mean() == pytest.approx(found[name].std(), rel=0.27), name


def test_one_replicate_has_no_errors():
    assert bb.bias_study(replicates=1, **HERE).table()["bias_se"].isna().all()
