"""What a default fit says must agree with its own forecast, and name what is odd in the data."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesbass as bb
from bayesbass.errors import collected
from bayesbass.results.checks import has_cycle, longest_repeat, outlier
from bayesbass.results.state import outlook
from bayesbass.results.warnings import diagnosed

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
CASES = Path(__file__).parents[1] / "fixtures" / "fitting"


def printed(result):
    return " ".join(repr(result).split())


@pytest.mark.parametrize(
    ("name", "papers"), [("room_air_conditioners", 18_713), ("color_tv", 39_659), ("clothes_dryers", 16_497)]
)
def test_a_durables_market_is_near_the_papers_and_above_next_years_total(fit, name, papers):
    result = fit(bb.load_dataset(name))
    summary, m = result.summary(), result._state.draws["m"]
    assert 0.9 < summary.loc["m", "median"] / papers < 1.25
    assert (result.forecast(1).draws["cumulative"][:, 0] < m).all()
    assert summary.loc["share_reached", "median"] == pytest.approx(np.median(result.data.total / m))
    assert "first-time" not in printed(result)


def test_the_peak_to_come_is_the_top_of_the_trend_however_noisy_the_periods(stand_in):
    """The data lies on a curve, whose highest period is then the answer in every draw."""
    curve = bb.Bass(0.01, 0.4, 1000).adoptions(np.arange(1, 21))
    known = {"p": 0.01, "q": 0.4, "m": 1000.0, "renewal": 0.0, "rho": 0.9, "sigma": 0.6}
    found = stand_in(curve[:5], known).summary().loc[:, ["lower", "upper"]]
    assert found.loc["peak_height"].tolist() == pytest.approx([curve.max()] * 2)
    assert found.loc["peak_time"].tolist() == pytest.approx([np.log(40) / 0.41] * 2, abs=0.1)


def test_the_peak_does_not_depend_on_how_far_the_trend_is_followed(fitted, monkeypatch):
    state, found = fitted._state, []
    for horizon in (60, 120, 400):
        monkeypatch.setattr("bayesbass.results.state._HORIZONS", (horizon, horizon))
        times, heights, *_ = outlook(state.spec, state.draws, np.random.default_rng(0))
        found.append([np.mean(times < 13), *np.quantile([times, heights], [0.5, 0.95], axis=1).ravel()])
    assert found[0] == pytest.approx(found[1], rel=0.05) and found[1] == pytest.approx(found[2], rel=0.02)


def test_a_past_peak_is_dated_within_the_past(fitted):
    early, late = map(int, re.search(r"peaked around \d+ \((\d+) to (\d+)\)", printed(fitted)).groups())
    assert 1955 < early <= late <= 1961 < fitted.peak_date()["upper"]
    assert f"peak has passed is {fitted.probability_peaked():.0%}" in printed(fitted)


def test_what_was_put_in_is_not_given_as_a_finding(fit, sales):
    assumed = bb.Between(15_000, 30_000)
    early, late = (printed(fit(data, m=assumed)) for data in (sales.head(4), sales))
    assert "mostly what was assumed" in early and "mostly what was assumed" not in late
    assert "cannot yet tell whether the market is fixed" in printed(fit(sales.head(4)))
    assert "too early to tell" in printed(fit(sales.head(4)))
    assert "probably still growing" in printed(fit([30, 95, 210, 260, 190, 120, 96, 91, 88, 93, 90, 87, 92]))


def test_the_plotted_curve_is_smooth_and_runs_on_into_the_forecast(fitted):
    past, ahead, _, forecast = (line.get_ydata() for line in fitted.plot().lines)
    whole = np.append(past, ahead[1:])
    assert len(past) == 13 and len(ahead) == len(forecast) and ahead[0] == past[-1]
    # The figures turn three times, and a diffusion curve's slope changes sign once.
    assert np.count_nonzero(np.diff(np.sign(np.diff(whole)))) == 1
    assert ahead == pytest.approx(forecast, rel=0.25)


@pytest.mark.slow
def test_rising_sales_have_not_peaked_nor_used_up_their_market(fit):
    result = fit(CASES / "fit_still_rising_called_finished.csv")
    assert result.probability_peaked() < 0.6
    assert result.summary().loc["share_reached", "median"] < 0.95


def test_sales_that_only_level_off_have_no_peak_in_sight(fit, sales):
    assert "No peak is in sight" in printed(fit(sales.head(6), renewal=1.0))
    assert "No peak is in sight" not in printed(fit(sales.head(6), renewal=False))


def test_a_finished_campaign_has_a_sane_band_and_its_weekly_cycle_is_named(fit):
    result = fit(CASES / "fit_band_explodes_weekly_cycle.csv")
    assert result.forecast(60).table(cumulative=True)["upper"].iloc[-1] < 2_000_000
    assert any("seasonality=7" in warning for warning in result.warnings)


@pytest.mark.slow
def test_a_dead_product_stays_dead(fit):
    assert fit([7, 0, 0, 0, 0, 0], cumulative=False).forecast(5).table(cumulative=True)["upper"].iloc[-1] < 15


def test_lumpy_orders_have_a_sane_tail(fit):
    orders = pd.Series([102, 0, 10, 542, 0, 276], pd.date_range("2024-01-01", periods=6, freq="7D"))
    assert fit(orders, cumulative=False).forecast(8).quantiles([0.99]).iloc[-1, 0] < 200_000


@pytest.mark.slow
def test_a_mistyped_figure_and_a_run_of_equal_ones_are_named(fit):
    assert any("2015 has 310,000" in one for one in fit(CASES / "fit_one_figure_mistyped.csv").warnings)
    capped = fit(CASES / "fit_sold_out.csv", cumulative=False)
    assert any("900 from 2019-06 to 2019-12" in one for one in capped.warnings)


@pytest.mark.parametrize(
    ("sales", "place"),
    [
        ([12, 31, 70, 140, 2300, 310, 330, 280], 4),
        ([12, 31, 70, 140, 230, 310, 330, 2800], 7),
        ([12, 31, 70, 140, 230, 310, 330, 28], 7),  # a last figure alone sets the level
        ([12_000, 31, 70, 140, 230], 0),
        ([12, 31, 70, 140, 23, 310, 330, 280], None),  # a dip in the middle is soon forgotten
        ([900, 110, 80, 60, 45], None),  # a launch's spike
        ([1, 4, 15, 60, 230], None),
    ],
)
def test_only_a_figure_that_decides_the_answer_is_an_outlier(sales, place):
    found = outlier(np.array(sales, float), False)
    assert (found and found[0]) == place


def test_chance_and_rounding_explain_small_counts_and_short_runs():
    assert outlier(np.array([1, 0, 5, 1, 0, 1.0]), True) is None
    for sales in ([1, 2, 2, 2, 2, 2, 3, 0, 0, 0, 0], [0.4, 1.1, 1.7, 1.7, 1.7, 1.2], [120, 300, 300, 250]):
        assert longest_repeat(np.array(sales, float)) is None
    assert longest_repeat(np.diff([0, 0.13, 0.5, 1.377, 2.254, 3.131, 4.008, 4.3])) == (2, 5)
    days, noise = np.arange(1.0, 43), np.random.default_rng(0).lognormal(0, 0.2, (200, 42))
    assert np.mean([has_cycle(days, days * one, 7) for one in noise]) < 0.03
    assert np.mean([has_cycle(days, days * one * np.where(days % 7 < 2, 0.6, 1), 7) for one in noise]) > 0.9


def test_the_sentences_use_the_datas_own_terms(fit, fitted):
    households = pd.Series([2, 5, 11, 22, 38, 55, 68, 76, 80], range(2010, 2019), name="Households (%)")
    said = printed(fit(households, cumulative=True)).partition("posterior")[0].lower()
    assert "fastest growth" in said and "sales" not in said
    assert "Sales" in printed(fitted)


def test_a_fit_is_not_called_clean_when_a_check_says_otherwise(fit, fitted):
    jumpy = fit([60, 810, 240, 210, 195, 170, 165, 140, 130, 118, 101, 95, 83, 76, 65])
    assert not jumpy.warnings and not jumpy.check()["passed"].all()
    assert "Take care. The figures jumped" in printed(jumpy)
    assert "raised no warning, and it has not been backtested" in printed(fitted)


def test_a_named_prior_spreads_a_stated_market_as_its_launches_did():
    """Of the models in that source that lasted two years, the median sold 30% of its total in the first."""
    market = bb.Between(80_000, 120_000)
    years = bb.prior_forecast(60, priors="car_models", m=market, launch="2027-01", random_seed=1)
    first, second = years.table(every="year")["median"].iloc[:2]
    assert 22_000 < first < 38_000 and 12_000 < second < 35_000


def test_a_years_risk_does_not_depend_on_whether_it_is_counted_in_months():
    known = {"priors": "durables", "m": bb.Between(80_000, 120_000), "random_seed": 1}
    yearly, quarterly, monthly = (
        bb.prior_forecast(count, launch=launch, **known).table(cumulative=True).iloc[-1]
        for count, launch in ((1, 2027), (4, "2027Q1"), (12, "2027-01"))
    )
    for other in (quarterly, monthly):
        assert other["median"] == pytest.approx(yearly["median"], rel=0.1)
        # The launch may fall late in its first period, which matters more where that is a whole year.
        assert 0.75 < other["upper"] / yearly["upper"] <= 1 and other["lower"] > yearly["lower"]


def test_the_printout_and_the_report_repeat_what_reading_warned_of(fit, tmp_path):
    rows = "".join(f"{2010 + age},{one}\n" for age, one in enumerate([2, 5, 11, 19, 26, 29, 27, 21, 14]))
    (path := tmp_path / "sales.csv").write_text(f"year,units\n{rows}2019 YTD,3\n")
    result = bb.load(fit(path).save(tmp_path / "fit.nc"))
    assert "no warning" not in printed(result) and "'2019 YTD' is marked" in printed(result)
    page = result.report(tmp_path / "report.html").read_text("utf-8")
    assert "2019 YTD" in page and "read as what was added in each year" in page
    assert "Reading warned" in printed(bb.Fits({"one": result._state}, {}))


@pytest.mark.parametrize(("shocked", "warned"), [(3, True), (6, False)])
def test_a_shock_explains_an_odd_figure_in_its_own_period_only(stand_in, shocked, warned):
    sales = [20, 45, 80, 120, 150, 1600, 140, 110, 80, 50]
    state = stand_in(sales, {"shock_effect": 3.0}, shocks=[bb.Shock(shocked, shocked)])._state
    assert ("outlier" in [one.kind for one in diagnosed(state).warnings]) == warned


@pytest.mark.parametrize(
    ("name", "check"), [("share_s_curve_called_flat", "no_trend"), ("yearly_wobble_called_a_cycle", "cycle")]
)
def test_a_rise_is_not_called_flat_nor_a_wobble_a_cycle(fit, name, check):
    with collected():
        assert fit(Path(__file__).parents[1] / "data" / "cases" / f"{name}.csv").check().loc[check, "passed"]
