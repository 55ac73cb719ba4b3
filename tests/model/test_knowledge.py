"""What users can say about a series, and what real series need."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesbass as bb

TRUTH = bb.Bass(0.01, 0.45, 1000)
YEARS = pd.Series(
    TRUTH.adoptions(np.arange(1, 17)) * np.random.default_rng(0).lognormal(0, 0.05, 16), range(2001, 2017)
)


def holds(result, name, value, prob=0.98):
    row = result.summary(prob).loc[name]
    return row["lower"] <= value <= row["upper"]


def test_m_can_be_fixed_bounded_or_capped(fit, sales):
    early = sales.head(6)
    assert (fit(early, m=20_000).idata.posterior["m"] == 20_000).all()
    for options, low in (({"m": (15_000, 25_000)}, 15_000), ({"population": 25_000}, early.total)):
        result = fit(early, **options)
        draws = result.idata.posterior["m"]
        assert low <= draws.min() <= draws.max() <= 25_000
        assert result.forecast(40).draws["cumulative"].max() <= 25_000 * (1 + 1e-12)
        assert result.warnings == ()


def test_priors_are_shown_as_given(fit, sales):
    result = fit(sales, priors={"p": 0.01, "q": bb.Between(0.2, 0.6)}, m=bb.Between(16_000, 30_000))
    assert_allclose(
        result.priors.loc[["p", "q", "m"], ["lower", "upper"]], [[0.01, 0.01], [0.2, 0.6], [16e3, 30e3]]
    )
    assert result.priors["origin"].tolist() == ["given"] * 3 + ["default"] * 3
    assert result.summary().loc["p", "sd"] == 0
    assert result.converged


@pytest.mark.slow
def test_the_durables_prior_follows_the_frequency(fit):
    for labels, per_year in ((YEARS.index, 1), (pd.period_range("2020-01", periods=16, freq="M"), 12)):
        # At the prior's own pace, since data that conflicts with it gets the default prior.
        curve = bb.Bass(0.03 / per_year, 0.38 / per_year, 1e5)
        values = curve.adoptions(np.arange(1, 17)) * np.resize([1.1, 0.95, 0.9, 1.05], 16)
        medians = fit(pd.Series(values, labels), priors="durables", seasonality=False).priors["median"]
        assert_allclose(medians[["p", "q"]], np.array([0.03, 0.38]) / per_year)
    with pytest.warns(bb.BayesBassWarning, match="how long a period is"):
        bb.fit(values, priors="durables", random_seed=1)


@pytest.mark.slow
def test_the_first_months_of_a_slow_diffusion_are_pointed_to_the_prior_that_suits_them(fit):
    values = bb.Bass(0.03 / 12, 0.38 / 12, 1e6).adoptions(np.arange(1, 7)) * [1.1, 0.9, 1, 1.05, 0.95, 1]
    months = pd.Series(values, pd.period_range("2026-01", periods=6, freq="M"))
    assert "priors='durables'" in fit(months).warnings[0]
    assert "durables" not in fit(months.set_axis(range(2020, 2026))).warnings[0]
    advised = fit(months, priors="durables")
    assert "durables" not in advised.warnings[0]
    assert advised.summary().loc["m", "lower"] < 1e6 < advised.summary().loc["m", "upper"]


@pytest.mark.slow
def test_a_known_peak_moves_the_posterior(fit, sales):
    result = fit(sales.head(5), peak=(1957, 1959))
    assert result.peak_date().between(1957, 1959).all()
    assert result.converged


@pytest.mark.slow
def test_negative_q_and_negative_p(fit):
    noise = np.random.default_rng(0).lognormal(0, 0.03, 14)
    deterred = fit(
        bb.Bass(0.3, -0.2, 1000).adoptions(np.arange(1, 15)) * noise, priors={"q": (-1, 1)}, m=1000
    )
    assert deterred.regions()["F"] > 0.95
    data = bb.Bass(-0.03, 0.6, 1000, seeded=0.1).adoptions(np.arange(1, 15)) * noise
    seeded = fit(data, noise="normal", installed=100, priors={"p": (-0.05, 0.05)})
    assert seeded.regions()["E"] > 0.95


@pytest.mark.slow
def test_a_launch_before_the_data(fit):
    late, earlier = YEARS.loc[2006:], YEARS.loc[:2005].sum()
    known, installed = fit(late, launch=2001), fit(late, installed=earlier)
    assert holds(known, "m", 1000) and holds(known, "p", 0.01)
    # The peak is that of the sales, whose noise can move it from the curve's by part of a period.
    assert known.summary().loc["peak_time", "median"] == pytest.approx(TRUTH.peak_time, abs=0.75)
    assert holds(installed, "m", YEARS.sum() + 1000 - TRUTH.cumulative(16))
    unknown = fit(late, launch="unknown")
    assert holds(unknown, "age", 5) and holds(unknown, "m", 1000)
    for result in (known, installed, unknown):
        assert result.summary().loc["peak_date", "median"] == pytest.approx(2001 + TRUTH.peak_time, abs=0.75)


@pytest.mark.slow
def test_totals_that_start_high_are_not_a_launch_spike(fit):
    totals = YEARS.cumsum().loc[2008:]
    result = fit(totals, cumulative=True)
    assert "installed base" in repr(result)
    assert result.summary().loc["m", "median"] == pytest.approx(1000, rel=0.04)
    assert holds(fit(totals, cumulative=True, launch=2001), "p", 0.01)
    assert "installed base" not in repr(fit(np.cumsum([900, 310, 180, 120, 95]), cumulative=True))


@pytest.mark.slow
def test_a_peak_before_the_data_is_reported_there(fit):
    totals = pd.Series(TRUTH.cumulative(np.arange(12, 21)), range(2012, 2021))
    result = fit(totals, cumulative=True)
    summary = result.summary()["median"]
    assert summary["peak_time"] == pytest.approx(TRUTH.peak_time - 12, abs=1.5)
    assert summary["peak_height"] == pytest.approx(TRUTH.rate(TRUTH.peak_time), rel=0.15)
    assert result.peak_date()["median"] in (2008, 2009, 2010)


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["poisson", "negative_binomial"])
def test_counts_may_pass_the_range_of_32_bits(fit, noise):
    counts = np.random.default_rng(0).poisson(1e8 * TRUTH.adoptions(np.arange(1, 17)))
    assert fit(counts, noise=noise).summary().loc["m", "median"] == pytest.approx(1e11, rel=0.01)
    with pytest.raises(bb.BayesBassError, match="above its limit of 1,000,000,000,000"):
        fit(1e4 * counts, noise=noise)


def test_missing_periods_and_uneven_totals(fit):
    gappy = fit(YEARS.mask(YEARS.index.isin([2004, 2008, 2009])))
    uneven = fit(YEARS.cumsum().drop([2003, 2006, 2007, 2008, 2012]), cumulative=True)
    for result in (gappy, uneven):
        assert result.summary().loc["m", "median"] == pytest.approx(1000, rel=0.05)
        assert holds(result, "q", 0.45)
        assert result.forecast(1).periods.tolist() == [2017]


@pytest.mark.slow
def test_small_counts_with_zeros_get_count_noise(fit):
    result = fit([1, 0, 2, 1, 4, 3, 7, 5, 0, 4])
    assert result.noise == "local_level_counts"
    assert "count noise" in repr(result)
    assert (result.forecast(4).draws["adoptions"] % 1 == 0).all()
    assert fit([1.5, 0, 2, 1, 4, 3, 7, 5, 0, 4]).noise == "local_level"


@pytest.mark.slow
def test_poisson_counts_recover_the_curve(fit):
    result = fit(np.random.default_rng(0).poisson(TRUTH.adoptions(np.arange(1, 17))), noise="poisson")
    assert holds(result, "q", 0.45) and holds(result, "p", 0.01)


@pytest.mark.slow
def test_seasons_are_found_and_continued(fit):
    pattern, quarters = np.array([0.8, 0.7, 0.9, 1.6]), pd.period_range("2018Q3", periods=26, freq="Q")
    values = bb.Bass(0.005, 0.2, 1e4).adoptions(np.arange(1, 27)) * pattern[quarters.quarter - 1]
    series = pd.Series(values * np.random.default_rng(0).lognormal(0, 0.04, 26), quarters)
    result = fit(series)
    assert "seasonal pattern" in repr(result)
    found = result.idata.posterior["season"].median(("chain", "draw")).sel(season_of=["Q1", "Q2", "Q3", "Q4"])
    assert_allclose(found, pattern, rtol=0.07)
    assert result.forecast(4).table()["median"].idxmax() == pd.Period("2025Q4")
    assert result.check()["passed"].all()
    with pytest.warns(bb.BayesBassWarning, match="repeat in a cycle"):
        fit(series, seasonality=False).check()


@pytest.mark.slow
def test_the_check_tells_diffusions_from_other_series(fit):
    rng, t = np.random.default_rng(0), np.arange(1, 31)
    waves = bb.Bass(0.02, 0.7, 500).adoptions(t) + bb.Bass(1e-7, 0.7, 600).adoptions(t)
    for row, values in (
        ("second_wave", waves * rng.lognormal(0, 0.1, 30)),
        ("no_trend", rng.uniform(80, 120, 30)),
    ):
        with pytest.warns(bb.BayesBassWarning, match="does not look like a diffusion"):
            assert not fit(values).check().loc[row, "passed"]
    one_after_another = [
        bb.load_dataset(name).to_frame()["adoptions"] for name in ("mammography", "ultrasound")
    ]
    with pytest.warns(bb.BayesBassWarning, match="rose again"):
        fit(np.concatenate(one_after_another)).check()
    for name in bb.list_datasets().index:
        assert fit(bb.load_dataset(name)).check()["passed"].all(), name


@pytest.mark.slow
def test_three_periods_are_enough_and_m_is_flagged():
    with pytest.warns(bb.BayesBassWarning, match="rest on the prior"):
        result = bb.fit([10, 25, 60], random_seed=1)
    assert result.converged
    assert "does not yet determine" in repr(result)
    assert result.standard_errors()["nls_std_error"].isna().all()


def test_chains_that_fall_short_say_so(sales):
    with pytest.warns(bb.BayesBassWarning, match="did not converge.*effective draws"):
        result = bb.fit(sales, draws=20, random_seed=1)
    assert not result.converged
    assert "did NOT converge" in " ".join(repr(result).split())


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([], {}, "no values"),
        ([3, 5], {}, "at least 3 periods"),
        ([0, 0, 0, 0], {}, "zero"),
        ([3, -1, 8, 5], {}, "negative"),
        ([3, np.inf, 8, 5], {}, "infinite"),
        ([3, "many", 8, 5], {}, "not a number"),
        (YEARS, {"curve": "bas"}, "Did you mean 'bass'"),
        (YEARS, {"noise": "cauchy"}, "noise must be one of"),
        (YEARS, {"priors": {"alpha": 2}}, "a name in priors must be one of"),
        (YEARS, {"priors": "gadgets"}, "durables"),
        (YEARS, {"priors": {"q": (0.6, 0.2)}}, "low < high"),
        (YEARS, {"priors": {"p": -0.1}}, "installed="),
        (YEARS, {"priors": {"rho": 1}}, "below 1"),
        (YEARS, {"priors": {"m": 2000}, "m": 2000}, "twice"),
        ([30, 50, 20], {"m": 90}, "m=90 is not above the 100"),
        ([30, 50, 20], {"m": (40, 90)}, "40 to 90.* the 100"),
        ([30, 50, 20], {"population": 90}, "population=90 is not above the 100"),
        ([3, 0, 8, 5], {"noise": "lognormal"}, "value 2.*zeros"),
        ([3, 1.5, 8, 5], {"noise": "poisson"}, "value 2.*whole number"),
        (YEARS, {"launch": 2005}, "after the first adoptions"),
        (YEARS, {"launch": "soon"}, "written like the data's"),
        (YEARS, {"launch": 2000, "installed": 5}, "Keep one"),
        (YEARS, {"peak": (2012, 2008)}, "earlier period first"),
        (YEARS, {"seasonality": True}, "quarterly or monthly"),
        (YEARS, {"draws": 10**9}, "draws must be"),
        (YEARS, {"random_seed": "one"}, "random_seed must be"),
    ],
)
def test_bad_input_is_refused_with_its_cause(data, options, message):
    with pytest.raises(bb.BayesBassError, match=message):
        bb.fit(data, **options)
