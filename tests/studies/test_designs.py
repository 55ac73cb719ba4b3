"""A design gives the estimators the series that it says, and scores them on the truth's own terms."""

import io
import threading

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import bayesbass as bb
from bayesbass.inference.backend.libraries import container

TRUTH = bb.Bass(0.01, 0.4, 1000)
HERE = {"random_seed": 1, "workers": 1, "progressbar": False}


def exact(mean, rng):
    return mean


def figures(data):
    return data.to_frame()["adoptions"].to_numpy()


def study(estimators="nls", curves="bass", replicates=1, **design):
    design = {"truth": TRUTH} | ({} if design.keys() & {"sigma", "rho"} else {"noise": exact}) | design
    return bb.bias_study(estimators, curves, replicates, design=design, **HERE)


def seen_by_an_estimator(replicates=1, **design):
    seen = []
    study(lambda data: seen.append(figures(data)) or {"m": 1.0}, replicates=replicates, **design)
    return seen


@pytest.mark.parametrize(
    ("truth", "curve"),
    [
        (bb.Bass(0.1, 0.05, 500), "bass"),
        (bb.Bass(0.02, 0.5, 500).to_satoh(), "satoh"),
        (bb.GSG(0.02, 0.5, 3, 500), "gsg"),
        (bb.Gompertz(0.01, 0.3, 500), "gompertz"),
        (bb.Logistic(0.02, 0.5, 500), "logistic"),
        (bb.Weibull(0.1, 2, 500), "weibull"),
        (bb.Lilien(0.02, 0.5, 500), "lilien"),
    ],
)
def test_any_curve_comes_back_from_its_own_series(truth, curve):
    found = study("nls", curve, truth=[truth], periods=14)
    assert found.table(None)["bias"].to_numpy() == pytest.approx(0, abs=1e-4)
    row = found.estimates.iloc[0]
    assert [row["peak_time"], row["error_3"]] == pytest.approx([truth.peak_time, 0], abs=1e-2)


def test_a_parameter_that_means_something_else_is_not_scored():
    def weibull(data):
        return bb.estimate(data, curve="weibull")

    table = study({"nls": "nls", "own": weibull}, ["bass", "weibull", "logistic", "gsg"], periods=14).table(
        None
    )
    scored = table["bias"].notna().groupby(["estimator", "curve"], sort=False).sum()
    assert scored.tolist() == [3, 1, 1, 4, 1]
    assert table.loc[table["bias"].isna(), "fits"].eq(0).all()


def test_cuts_by_the_share_reached_and_by_the_peak():
    slow = bb.Bass(0.002, 0.2, 1000)
    for truth, rows in zip(
        (TRUTH, slow),
        study(truth=[TRUTH, slow], reached=[0.3, 0.6]).estimates.groupby("truth", sort=False),
        strict=True,
    ):
        share, p, q = rows[1]["reached"], truth.p, truth.q
        time = np.log((1 + share * q / p) / (1 - share)) / (p + q)
        assert rows[1]["periods"].tolist() == np.ceil(time).tolist()
        assert (rows[1]["true_reached"] >= share).all()
    # The peak is at log(40) / 0.41 = 9.0.
    assert [len(one) for one in seen_by_an_estimator(of_peak=[0.8, 1.2])] == [7, 11]


def test_missed_periods_are_lost_from_the_same_series():
    whole, late = seen_by_an_estimator(sigma=0.2, periods=10, missed=[0, 3])
    assert len(whole) == 10 and late.tolist() == whole[3:].tolist()


@pytest.mark.parametrize("estimator", ["nls", "wnls"])
def test_an_estimator_that_is_not_told_finds_the_curve_of_those_who_are_left(estimator):
    """From a share F, Bass's equation is Bass's again, with p + q F, q (1 - F) and m (1 - F)."""
    share, row = TRUTH.cumulative(3) / 1000, study(estimator, periods=14, missed=3).estimates.iloc[0]
    expected = [0.01 + 0.4 * share, 0.4 * (1 - share), 1000 * (1 - share), TRUTH.peak_time, 0]
    assert row[["p", "q", "m", "peak_time", "error_1"]].tolist() == pytest.approx(
        expected, rel=1e-4, abs=1e-3
    )


def installed(data, first=3):
    return bb.estimate(figures(data)[first:], installed=figures(data)[:first].sum(), cumulative=False)


@pytest.mark.parametrize(
    "estimator",
    [
        installed,
        lambda data: installed(data).curve,
        lambda data: installed(data, 11),
        lambda data: bb.estimate(figures(data)[2:], cumulative=False),
        lambda data: bb.estimate(data.head(9)),
        lambda data: bb.estimate(figures(data)[3:], "nls", "satoh", installed=figures(data)[:3].sum()),
    ],
)
def test_an_estimator_on_another_clock_is_scored_on_the_true_one(estimator):
    row = study({"own": estimator}, periods=16).estimates.iloc[0]
    assert row[["peak_time", "error_1", "error_3"]].tolist() == pytest.approx(
        [TRUTH.peak_time, 0, 0], abs=1e-2
    )


def test_so_is_a_fit_in_a_backtest(stand_in):
    sales, known = TRUTH.adoptions(np.arange(1, 15)), {"p": 0.01, "q": 0.4, "m": 1000, "sigma": 1e-4}

    def early(data):
        return stand_in(data.head(8), known, noise="lognormal")

    rows = bb.backtest(sales, early, horizon=2, origins=[11], cumulative=False, **HERE).table(None)
    assert rows.loc[("early", "bass"), "mad"] < 0.1


def test_satohs_forecast_counts_an_installed_base_once():
    totals = bb.Adoption(TRUTH.cumulative(np.arange(4, 17)), cumulative=True)
    found = bb.backtest(totals, "nls", "satoh", origins=[10], installed=TRUTH.cumulative(3), **HERE)
    assert found.table(None).loc[("nls", "satoh"), "mad"] < 1e-3


def test_leading_zeros_are_periods_for_every_estimator():
    def late(mean, rng):
        return mean * (np.arange(len(mean)) > 1)

    estimators = {"kernel": "nls", "search": "evolution"}
    rows = study(estimators, truth=bb.Bass(0.0005, 0.6, 1000), noise=late, periods=18).estimates
    assert rows["p"].tolist() == pytest.approx([0.0005] * 2, rel=0.02)


@pytest.mark.slow
def test_the_log_normal_posterior_passes_over_periods_too_small_to_count():
    design = {"alpha": 50, "ratio": 50, "speed": 1, "sigma": 0.06, "periods": 11}
    row = bb.bias_study("bayes_lognormal", "gsg", 1, design=design, **HERE).estimates.iloc[0]
    assert not row["failed"] and row[["m", "peak_time"]].tolist() == pytest.approx([4000, 7], rel=0.1)


def test_rho_is_how_long_errors_last():
    truth, t = bb.Bass(0.0001, 0.02, 1e6), np.arange(1, 41)
    for rho in (0, 0.8):
        errors = np.log(
            seen_by_an_estimator(50, truth=truth, sigma=0.05, rho=rho, periods=40) / truth.adoptions(t)
        )
        assert np.corrcoef(errors[:, 10:-1].ravel(), errors[:, 11:].ravel())[0, 1] == pytest.approx(
            rho, abs=0.08
        )


def test_a_noise_of_ones_own_has_a_generator_for_each_series():
    def counts(mean, rng):
        return rng.poisson(mean)

    few, many = (np.array(seen_by_an_estimator(count, noise=counts, periods=9)) for count in (3, 200))
    assert (few == many[:3]).all()
    for moment in (many.mean(0), many.var(0)):
        assert (moment / TRUTH.adoptions(np.arange(1, 10))).mean() == pytest.approx(1, abs=0.1)


def test_a_negative_figure_fails_every_estimator_with_its_cause():
    with pytest.warns(bb.BayesBassWarning, match="many fits failed"):
        found = study(["nls", "ols"], noise=[exact, lambda mean, rng: mean - 15], periods=12)
    assert found.estimates["note"].str.contains("negative").tolist() == [False, False, True, True]


def test_the_papers_sigmas_are_shares_under_normal_noise_too():
    seen = np.array(seen_by_an_estimator(50, noise="normal", periods=11)).reshape(3, 50, 11)
    average = TRUTH.cumulative(11) / 11
    assert seen[..., 7:].std(1).mean(1) / average == pytest.approx([0.06, 0.24, 0.42], rel=0.15)
    with pytest.warns(bb.BayesBassWarning, match="almost no noise"):
        study(noise="normal", sigma=0.06)


def test_only_the_papers_design_is_filtered():
    own = {"alpha": 1, "ratio": 38, "speed": 0.39, "sigma": 0.1, "periods": 15}
    found = bb.bias_study(replicates=50, design=own, **HERE)
    assert (found.estimates["peak_time"] > 18).any() and found.table().equals(found.table(filtered=False))
    part = bb.bias_study(replicates=10, design={"alpha": 1, "periods": 8}, **HERE)
    rows = part.estimates
    share = (~rows["failed"] & ~rows["peak_time"].between(3, 18)).mean()
    assert share > 0
    for table in (
        part.counts(),
        part.table(),
        part.elasticities(),
        part.forecast_errors(),
        part.regression(),
    ):
        assert table["filtered_share"].to_numpy() == pytest.approx(share)
    assert part.table(filtered=False)["filtered_share"].eq(0).all()
    assert f"{share:.0%} filtered" in part.plot(ax=Figure().subplots(1, 3))[2].texts[0].get_text()


@pytest.mark.parametrize(
    "design",
    [
        {
            "alpha": [1, 5],
            "ratio": [13, 50],
            "speed": [1, 0.8],
            "peak_time": [6, 7],
            "m": [10, 20],
            "periods": [8, 9],
        },
        {
            "truth": [TRUTH, bb.Weibull(0.1, 2, 900)],
            "reached": [0.6, 0.9],
            "missed": [0, 2],
            "sigma": [0.1, 0.2],
        },
        {"of_peak": [1, 1.5], "noise": ["persistent", "negative_binomial"], "rho": [0, 0.5]},
    ],
)
def test_every_factor_is_a_column_of_the_tables_also_after_a_csv(design):
    usual = {"sigma": 0.1} | ({} if design.keys() & {"truth", "alpha"} else {"truth": TRUTH})
    found = bb.bias_study(replicates=2, design=usual | design, **HERE)
    for name in design:
        counts = found.counts(name)["fits"]
        assert counts.index.names[-1] == name and counts.tolist() == [len(found.estimates) / 2] * 2
    table = found.table(list(design))
    assert len(table) == 3 * 2 ** len(design)
    assert (
        ((table["failed_share"] + table["filtered_share"]) * 2 + table["fits"]).xs("m", level=2).eq(2).all()
    )
    again = bb.BiasStudy(pd.read_csv(io.StringIO(found.estimates.to_csv())))
    pd.testing.assert_frame_equal(again.table(list(design)), table)
    assert str(again) == str(found)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"alpha": 1}, "'truth' and 'alpha' both say"),
        ({"periods": 8, "reached": 0.5}, "both say where the data ends"),
        ({"reached": 60}, "a share below 1"),
        ({"truth": bb.Bass(0.1, -0.2), "reached": 0.7}, "does not get to 0.7"),
        ({"truth": bb.Bass(0.2, 0.1), "of_peak": 2}, "fewer than 3 periods"),
        ({"truth": bb.Bass([0.01, 0.02], 0.4)}, "one value for each parameter"),
        ({"truth": "bass"}, "must list curves"),
        ({"noise": "lognormal", "rho": 0.5}, "have no rho"),
        ({"noise": lambda mean, rng: mean[1:]}, "must give 14 finite numbers"),
        ({"noise": lambda mean: mean}, "lambda raised TypeError"),
    ],
)
def test_refused_designs(design, message):
    with pytest.raises(bb.BayesBassError, match=message):
        study(**design)


def test_a_cut_that_is_too_short_is_left_out_with_a_warning():
    with pytest.warns(bb.BayesBassWarning, match="periods = 5, missed = 3"):
        assert len(study(periods=[5, 12], missed=[0, 3]).estimates) == 3


def draws_around(centre, apart=0.0):
    errors = 0.01 * np.random.default_rng(1).standard_normal((len(centre), 2, 400)) + [[0], [apart]]
    return xr.Dataset(
        {
            name: (("chain", "draw"), centre[name] * np.exp(own))
            for name, own in zip(centre, errors, strict=True)
        }
    )


@pytest.mark.filterwarnings("ignore:many fits failed")
def test_draws_from_any_sampler_are_summarised_and_checked():
    centre = {"p": 0.01, "q": 0.4, "m": 1000}
    estimators = {
        "whole": lambda data: container({"posterior": draws_around(centre)}),
        "m alone": lambda data: draws_around({"m": 1000}),
        "stuck": lambda data: draws_around(centre, 0.1),
    }
    rows = study(estimators, periods=12).estimates.set_index("estimator")
    band = 1000 * np.exp(0.01 * np.array([-1.645, 0, 1.645]))
    assert rows.loc["whole", ["m_lower", "m", "m_upper"]].tolist() == pytest.approx(band, rel=2e-3)
    assert rows.loc["whole", ["peak_time", "error_1"]].tolist() == pytest.approx(
        [TRUTH.peak_time, 0], abs=0.1
    )
    assert rows["failed"].tolist() == [False, False, True] and "R-hat" in rows.loc["stuck", "note"]
    with pytest.raises(bb.BayesBassError, match="a single number called m"):
        study(lambda data: draws_around({"size": 1000}))


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_pymc_model_of_ones_own_is_sampled_on_each_series(workers):
    import pymc as pm

    shape = TRUTH.adoptions(np.arange(1, 11)) / 1000
    with pm.Model() as model:
        m = pm.Deterministic("m", pm.math.exp(pm.Flat("log_m")))
        pm.LogNormal("sales", pm.math.log(m * shape), 0.3, observed=pm.Data("seen", np.ones(10)))

    def own(data):
        pm.set_data({"seen": data.to_frame()["adoptions"].to_numpy()}, model=model)
        return model

    def by_hand(data):
        centre, reach = np.log(data.to_frame()["adoptions"] / shape).mean(), 1.645 * 0.3 / 10**0.5
        return {"m": np.exp(centre), "m_upper": np.exp(centre + reach)}

    design = {"truth": TRUTH, "sigma": 0.3, "periods": 10}
    found = bb.bias_study([own, by_hand], replicates=3, design=design, **HERE | {"workers": workers})
    sampled, exact = found.estimates[["m", "m_upper"]].to_numpy().reshape(2, -1)
    assert sampled == pytest.approx(exact, rel=0.04)


@pytest.mark.slow
def test_a_function_that_cannot_travel_is_refused_with_a_remedy():
    lock = threading.Lock()
    with pytest.raises(bb.BayesBassError, match="or pass workers=1"):
        bb.bias_study(lambda data: lock and {"m": 1}, replicates=1, workers=2, progressbar=False)


@pytest.mark.slow
def test_the_default_says_what_it_estimates_beside_the_papers_posterior():
    design = {"truth": TRUTH, "sigma": 0.24, "periods": 20}
    with pytest.warns(bb.BayesBassWarning, match="The m of bayes is the market as of the last period"):
        both = bb.bias_study(["bayes", "bayes_lognormal"], replicates=3, design=design, **HERE)
    assert "all the sales so far" in " ".join(str(both).split())
    named = bb.bias_study("bayes", replicates=3, design=design, noise="lognormal", **HERE)
    assert both.estimates["m"].tolist()[3:] == named.estimates["m"].tolist()
    assert "all the sales so far" not in " ".join(str(named).split())
