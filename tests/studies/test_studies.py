import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesbass as bb

CELL = {"alpha": 1, "ratio": 50, "speed": 1, "sigma": 0.06}


@pytest.fixture(scope="module")
def paper():
    return bb.bias_study("nls", random_seed=0, workers=1, progressbar=False)


def test_each_cutoff_is_the_estimate_of_the_series_so_far():
    sales = bb.load_dataset("clothes_dryers")
    study = bb.censoring_study(sales, ["nls", "dols1"], cutoffs=[9, 13], prob=0.8)
    assert study.estimates["period"].tolist() == [1957, 1961] * 2
    for row in study.estimates.itertuples():
        expected = bb.estimate(sales.head(row.periods), row.estimator).summary(0.8).loc["m"]
        assert [row.m, row.m_lower, row.m_upper] == pytest.approx(expected.iloc[[0, 2, 3]].tolist(), rel=1e-4)
    assert len(study.plot(ax=Figure().subplots(1, 3))[2].lines) == 2


def test_elasticities_recover_a_power_law_with_an_intercept_for_each_series():
    def power(data):
        size = data.to_frame()["adoptions"].iloc[0]
        return {"p": 0.01, "q": len(data) ** -0.5, "m": size * len(data) ** 2}

    series = {name: bb.load_dataset(name) for name in ("ultrasound", "room_air_conditioners")}
    study = bb.censoring_study(series, power)
    assert study.elasticities()["slope"].tolist() == pytest.approx([0, -0.5, 2], abs=1e-9)
    # Bemmaor and Lee found alpha below 1 for ultrasound, and above it for air conditioners.
    assert study.elasticities("skew")["skew"].tolist() == ["right", "left"] * 3
    assert (
        study.elasticities(filtered=False)["fits"][0]
        == len(study.estimates)
        > study.elasticities()["fits"][0]
    )


def test_the_papers_design_gives_its_signs(paper):
    assert len(paper.estimates) == 27_600
    assert paper.counts()[["failed", "filtered", "kept"]].sum(axis=None) == 27_600
    table = paper.elasticities().set_index(["skew", "parameter"])
    signs = {"right m": -1, "none q": -1, "none m": 1, "left p": 1, "left q": -1, "left m": 1}
    for key, sign in signs.items():
        row = table.loc[tuple(key.split())]
        assert sign * row["slope"] > 3 * row["std_error"], key


def test_the_design_has_the_papers_fourth_footnote(paper):
    row = paper.estimates.query("true_alpha == 5 and ratio == 50").groupby("speed").first()
    assert row.loc[1, ["true_p", "true_q"]].tolist() == pytest.approx([0.0155, 0.774], rel=3e-3)
    assert row.loc[0.8, "true_q"] == pytest.approx(0.8 * row.loc[1, "true_q"])


def test_equation_8_matches_a_plain_regression_on_dummies(paper):
    rows = paper.estimates.query("skew == 'left' and not failed and not filtered")
    dummies = pd.get_dummies(rows[["true_alpha", "ratio", "speed", "sigma"]].astype(str), drop_first=True)
    x = np.column_stack([np.log(rows["periods"]), np.ones(len(rows)), dummies])
    slopes, (sse,), *_ = np.linalg.lstsq(x, np.log(rows["q"]))
    error = np.sqrt(sse / (len(x) - x.shape[1]) * np.linalg.inv(x.T @ x)[0, 0])
    found = paper.elasticities().query("skew == 'left' and parameter == 'q'").iloc[0]
    assert [found["slope"], found["std_error"]] == pytest.approx([slopes[0], error])


def test_table_1_matches_a_plain_regression_on_the_papers_base(paper):
    rows = paper.estimates.query("true_alpha >= 1 and not failed and not filtered")
    levels = {"true_alpha": [1, 5, 10], "ratio": [2, 5, 13], "speed": [1], "sigma": [0.06, 0.24]}
    dummies = [rows[name] == level for name in levels for level in levels[name]]
    slopes = [np.log(rows["periods"]) * (rows["skew"] == skew) for skew in ("none", "left")]
    x, y = np.column_stack([np.ones(len(rows)), *dummies, *slopes]).astype(float), np.log(rows["m"])
    coefficients, (sse,), *_ = np.linalg.lstsq(x, y)
    errors = np.sqrt(sse / (len(x) - x.shape[1]) * np.diag(np.linalg.inv(x.T @ x)))
    found = paper.regression().xs(("m", "alpha >= 1"), level=("parameter", "sample"))
    assert found[["coefficient", "std_error"]].T.to_numpy() == pytest.approx(np.array([coefficients, errors]))
    assert found["r2"].to_numpy() == pytest.approx(1 - sse / len(y) / np.var(y))


@pytest.mark.parametrize(
    ("sample", "term", "signs"),
    [
        ("alpha < 1", "sigma = 0.06", {"p": 1, "q": -1, "m": 1}),
        ("alpha < 1", "speed = 1", {"p": 1, "q": 1, "m": -1}),
        # Two claims fail at the optimum, as docs/measurements.md says: of noise on m, and of speed on q.
        ("alpha >= 1", "sigma = 0.06", {"p": 1, "q": -1}),
        ("alpha >= 1", "speed = 1", {"p": 1, "m": 1}),
    ],
)
def test_table_2s_claims_about_noise_and_speed(paper, sample, term, signs):
    table = paper.regression().xs(
        ("nls", "bass", sample, term), level=("estimator", "curve", "sample", "term")
    )
    assert np.sign(table["coefficient"][list(signs)]).to_dict() == signs


def test_bias_and_forecast_errors_of_an_estimator_that_is_ten_percent_high():
    truth = bb.GSG.from_peak(7, 50, 1, 4000)
    guess = {"p": truth.p, "q": truth.q, "m": 4400, "m_lower": 4100, "m_upper": 4700}
    study = bb.bias_study(
        {"high": lambda data: guess}, replicates=2, design=CELL | {"sigma": 1e-12, "periods": 8}
    )
    of_m = study.table(by=None).loc[("high", "bass", "m")]
    assert of_m.tolist()[:7] == pytest.approx([0.1, 0.1, 0.1, 0, 0.15, 2, 0])
    assert study.forecast_errors()["mad"].tolist() == pytest.approx(0.1 * truth.adoptions([9, 10, 11]))
    assert len(study.plot(ax=Figure().subplots(1, 3))) == 3


def test_the_share_of_failed_fits_stands_beside_every_figure():
    def picky(data):
        return {"p": 0.01, "q": 0.5, "m": 4000 / (len(data) > 8)}  # one of the four lengths fails

    with pytest.warns(bb.BayesBassWarning, match="2 of 8 by picky on the bass curve where skew is none"):
        study = bb.bias_study(picky, replicates=2, design=CELL)
    assert study.table().loc["picky", "bass", "m"]["failed_share"].tolist() == [1, 0, 0, 0]
    for table in (study.counts(), study.table(None), study.elasticities(), study.forecast_errors()):
        assert (table["failed_share"] == 0.25).all()
    assert "25%" in str(study)
    assert study.plot(ax=Figure().subplots(1, 3))[2].texts[0].get_text() == "25% failed"
    assert study.plot("mad", ax=Figure().subplots())[0].lines[0].get_label() == "picky (25% failed)"

    with pytest.warns(bb.BayesBassWarning, match="1 of 2 by picky"):
        real = bb.censoring_study(bb.load_dataset("clothes_dryers"), picky, cutoffs=[8, 9])
    assert (real.elasticities()["failed_share"] == 0.5).all()
    assert real.plot(ax=Figure().subplots(1, 3))[0].lines[0].get_label() == "picky (50% failed)"


@pytest.mark.filterwarnings("error")
def test_a_few_failures_are_not_warned_of():
    assert bb.bias_study(replicates=2, random_seed=1).estimates["failed"].any()


def test_the_kernel_and_the_general_estimator_see_the_same_series():
    both = {"kernel": "nls", "general": lambda data: bb.estimate(data)}
    rows = bb.bias_study(both, replicates=2, design=CELL, random_seed=1).estimates
    kernel, general = (
        part[["m", "q_upper", "peak_time", "error_2"]] for _, part in rows.groupby("estimator")
    )
    assert kernel.to_numpy() == pytest.approx(general.to_numpy(), rel=1e-3)


@pytest.mark.slow
def test_brief_bayesian_fits_find_the_truth_when_the_model_is_right():
    design = CELL | {"periods": 14}
    study = bb.bias_study("bayes", replicates=5, design=design, noise="lognormal", random_seed=1)
    assert study.estimates["m"].tolist() == pytest.approx([4000] * 5, rel=0.1)


def test_more_replicates_begin_with_the_same_series():
    few, many = (bb.bias_study(replicates=n, design=CELL, random_seed=3).estimates for n in (2, 60))
    assert few.equals(many.head(len(few)))
    assert many["m"].is_unique


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"alhpa": 1}, "Did you mean"),
        ({"sigma": []}, "empty"),
        ({"alpha": 0.5, "ratio": 5}, "no curve has a peak"),
    ],
)
def test_refused_designs(design, message):
    with pytest.raises(bb.BayesBassError, match=message):
        bb.bias_study(design=design)


def test_estimators_can_be_scored_on_the_fits_that_all_of_them_survived():
    study = bb.bias_study(["ols", "nls"], replicates=2, design={"alpha": 0.5}, random_seed=1)
    rows = study.estimates
    ols, nls = (rows[rows["estimator"] == name].reset_index(drop=True) for name in ("ols", "nls"))
    both = ~(ols["failed"] | ols["filtered"] | nls["failed"] | nls["filtered"])
    assert 0 < both.sum() < study.counts()["kept"].max()
    assert study.counts()["common"].tolist() == [both.sum()] * 2
    found = study.table(None, common=True).loc[("nls", "bass", "m"), "bias"]
    assert found == pytest.approx((nls["m"][both] / 4000 - 1).mean())
    assert study.forecast_errors(common=True)["fits"].eq(both.sum()).all()
    record = bb.backtest(bb.load_dataset("ultrasound"), ["ols", "nls"], horizon=1)
    sound = (record.forecasts["note"] == "").groupby(record.forecasts["origin"]).all()
    assert not sound.all() and record.table(None, common=True)["forecasts"].eq(sound.sum()).all()
