"""Whatever is uncertain is carried on each path: rough figures, a past that is not all fact, and plans."""

import html
import pickle
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bayesbass as bb
from bayesbass.model.specification import reading_for

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
MONTHS = pd.period_range("2025-01", periods=11, freq="M")
SALES = pd.Series([140, 235, 390, 560, 810, 930, 1120, 1150, 1090, 1180, 1060.0], MONTHS, name="north")
KNOWN = {"p": 0.015, "q": 0.3, "m": 15_000.0, "sigma": 0.1, "rho": 0.5, "renewal": 0.0}


def paths(forecast):
    return forecast.draws["adoptions"].to_numpy()


def page(path):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", path.read_text("utf-8"))).split())


def log_normal(low, high):
    return stats.lognorm(np.log(high / low) / 2 / stats.norm.ppf(0.95), scale=np.sqrt(low * high))


@pytest.fixture(scope="module")
def north(stand_in):
    return stand_in(SALES, KNOWN, count=4000)


@pytest.fixture(scope="module")
def ahead(north):
    return north.forecast(7)


@pytest.fixture(scope="module")
def uneven(stand_in, north):
    """The sum of two series of which one ends four months early, and that one's own forecast."""
    south = stand_in(SALES[:7].rename("south"), KNOWN, count=4000, seed=2)
    return bb.Fits({"north": north._state, "south": south._state}, {}).forecast(7), south.forecast(11)


def test_a_margin_between_two_rough_prices_is_that_of_independent_ones(ahead):
    margin = paths(ahead.revenue(bb.Between(35, 45)) - ahead.revenue(bb.Between(30, 40)))[:, :1]
    margin /= paths(ahead)[:, :1]
    rng = np.random.default_rng(0)
    expected = log_normal(35, 45).rvs(100_000, rng) - log_normal(30, 40).rvs(100_000, rng)
    assert_allclose(
        np.quantile(margin[:, 0], [0.05, 0.5, 0.95]), np.quantile(expected, [0.05, 0.5, 0.95]), atol=0.5
    )


@pytest.mark.parametrize("stated", [lambda: bb.Between(0.1, 0.4), lambda: stats.uniform(0.1, 0.3)])
@pytest.mark.parametrize(
    "use",
    [
        lambda fit, figure: fit.forecast(2).revenue(figure),
        lambda fit, figure: fit.forecast(2) * figure,
        lambda fit, figure: (fit.forecast(2) * figure + fit.forecast(2)).revenue(3),
        lambda fit, figure: fit.forecast(2, {"shocks": [bb.Shock("2025-12", "2026-01", figure)]}),
    ],
    ids=["price", "factor", "and then more", "shock"],
)
def test_one_object_is_the_same_twice_and_two_that_say_the_same_are_independent(north, stated, use):
    same, base = stated(), paths(north.forecast(2))[:, 0]
    assert not paths(use(north, same) - use(north, same)).any()
    both = use(north, stated()), use(north, stated())
    assert abs(stats.spearmanr(*(paths(one)[:, 0] / base for one in both))[0]) < 0.1


def test_a_rough_figure_is_much_the_same_on_forecasts_with_unlike_numbers_of_draws(stand_in, ahead):
    fewer, price = stand_in(SALES, KNOWN, count=500).forecast(7), bb.Between(30, 50)
    each = paths(ahead.revenue(price) + 0 * fewer.revenue(1))[:, 0] / paths(ahead + 0 * fewer)[:, 0]
    assert stats.spearmanr(each, paths(fewer.revenue(price))[:, 0] / paths(fewer)[:, 0])[0] > 0.999


def test_a_rough_figure_repeats_in_another_call_and_another_process(ahead, tmp_path):
    first, second = (ahead.revenue(bb.Between(31, 52)).total().median for _ in range(2))
    code = (
        "import sys, bayesbass as bb; print(bb.load(sys.argv[1]).revenue(bb.Between(31, 52)).total().median)"
    )
    found = subprocess.check_output([sys.executable, "-c", code, ahead.save(tmp_path / "ahead.nc")])
    assert first == second == float(found)


def test_two_campaigns_that_are_nearly_alike_are_each_as_likely_to_be_best(north):
    plans = {
        str(effect): north.forecast(3, {"shocks": [bb.Shock("2025-12", "2026-02", effect)]})
        for effect in ((0, 0.4), (0.01, 0.41))
    }
    assert_allclose(bb.compare_forecasts(plans)["probability_best"], 0.5, atol=0.06)


def test_a_shock_is_pickled_without_the_object_that_stated_its_effect():
    assert b"scipy" not in pickle.dumps(bb.Shock(2020, 2021, stats.uniform(0.1, 0.3)))


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 17), st.integers(0, 17), st.booleans(), st.sampled_from([(30, 50), (-4, -1)]))
def test_any_total_at_a_rough_price_is_that_price_times_the_total(ahead, uneven, one, other, summed, ends):
    forecast, price = uneven[0] if summed else ahead, bb.Between(*ends)
    span, money = [MONTHS[0] + step for step in sorted((one, other))], forecast.revenue(price)
    each = paths(money)[:, 0] / paths(forecast)[:, 0]
    assert_allclose(money.total(*span).draws, each * forecast.total(*span).draws)
    assert_allclose((forecast * price).total(*span).draws, each * forecast.total(*span).draws)


def test_a_year_that_is_nearly_over_has_the_prices_own_range(ahead):
    money, year = ahead.revenue(bb.Between(30, 50)), ahead.total(2025).median
    assert money.total(2025).quantile([0.05, 0.95]) == pytest.approx([30 * year, 50 * year], rel=0.01)
    row = money.table(every="year").iloc[0]
    assert row[["lower", "upper"]].tolist() == pytest.approx(money.total(2025).quantile([0.05, 0.95]))


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 17), st.integers(0, 17))
def test_a_sums_total_is_that_of_its_series_totals_where_one_ends_early(ahead, uneven, one, other):
    (whole, south), span = uneven, [MONTHS[0] + step for step in sorted((one, other))]
    assert_allclose(whole.total(*span).draws, ahead.total(*span).draws + south.total(*span).draws)
    prices = {"north": 2, "south": {2025: 3, 2026: 3}}
    expected = 2 * ahead.total(*span).draws + 3 * south.total(*span).draws
    assert_allclose(whole.revenue(prices).total(*span).draws, expected)


def test_a_sum_reaches_a_figure_within_the_gap_on_some_paths_only(uneven):
    whole, south = uneven
    by_october = SALES[:10].sum() + south.draws["cumulative"].to_numpy()[:, 2]
    assert whole.probability_to_reach(np.quantile(by_october, 0.7), "2025-10") == pytest.approx(0.3, abs=1e-3)


def test_a_report_gives_a_chance_for_a_target_within_the_gap(uneven, tmp_path):
    whole = uneven[0]
    target = {"2025-10": whole.total("2025-10").quantile(0.7)}
    assert "for 2025-10 is 30%" in page(whole.report(tmp_path / "sum.html", target=target))


def test_an_uncertain_past_and_a_discount_are_saved(uneven, tmp_path):
    money = uneven[0].revenue(bb.Between(30, 50), 0.1)
    loaded = bb.load(money.save(tmp_path / "money.nc"))
    assert_allclose(loaded.total(2025).draws, money.total(2025).draws)
    actuals = [60_000, 50_000]
    assert_allclose(loaded.track(actuals)["median"], money.track(actuals)["median"])


def test_past_losses_of_subscribers_carry_the_doubt_about_churn(stand_in):
    active = pd.Series([21, 49, 88, 133, 196, 259.0], MONTHS[:6])
    with reading_for({"churn": True}):
        fit = stand_in(active, cumulative=True, churn=(0.02, 0.1), m=(900, 1500))
    churn = fit._state.draws["churn"]
    assert_allclose(fit.forecast(2).losses.total("2025-06").draws, churn * (196 + 259) / 2)
    assert_allclose(fit.forecast(2).additions.total("2025-06").draws, 259 - 196 + churn * (196 + 259) / 2)


def test_a_later_date_of_discounting_is_no_change(stand_in, ahead):
    earlier = stand_in(SALES[:8], KNOWN, count=4000).forecast(10)
    found = ahead.revenue(40, 0.1).compare(earlier.revenue(40, 0.1))
    discounts = 1.1 ** -np.maximum(np.arange(10) - 2.0, 0)
    plain = ahead.compare(earlier)
    assert_allclose(found[["earlier", "now"]], 40 * discounts[:, None] * plain[["earlier", "now"]])
    assert found.attrs["earlier"] == pytest.approx(np.median(40 * paths(earlier) @ discounts))
    with pytest.warns(bb.BayesBassWarning, match="same discount_rate"):
        ahead.revenue(40, 0.1).compare(earlier.revenue(40, 0.2))


def test_actual_money_is_tracked_at_face_value(ahead):
    actuals = [41_000, 36_000]
    assert_allclose(
        ahead.revenue(40, 0.1).track(actuals)["median"], ahead.revenue(40).track(actuals)["median"]
    )


@pytest.mark.parametrize("changed", [lambda cut: cut * 1, lambda cut: cut / 2 + cut / 2])
def test_a_scenario_keeps_its_plan_and_its_price_through_arithmetic(stand_in, changed, tmp_path):
    fit = stand_in(SALES, KNOWN, drivers={"price": np.linspace(45, 39, 11)})
    hold, cut = (fit.forecast(3, {"price": price}) for price in (39, 30))
    first, second = (
        page(hold.report(tmp_path / "cut.html", price=39, scenarios={"cut": one}))
        for one in (cut, changed(cut))
    )
    sentence = re.compile(r"“cut” assumes price at 30\..*?at its own prices\.")
    assert sentence.search(second)[0] == sentence.search(first)[0]
    gain = re.search(r"revenue by about ([-+][\d,]+)", second)[1].replace(",", "")
    assert float(gain) == pytest.approx(np.median(30 * cut.total().draws - 39 * hold.total().draws), rel=0.01)


def test_a_scenario_says_at_which_price_it_is_valued_and_may_have_its_own(ahead, tmp_path):
    scenarios, path = {"Price cut": ahead * 1.2, "Fame": ahead * 1.2}, tmp_path / "cut.html"
    text = page(ahead.report(path, price={"as forecast": 40, "Price cut": 30}, scenarios=scenarios))
    cut, fame = re.findall(r"revenue by about (\S+) .*?, at (.*?)\.", text)
    gains = [float(one[0].replace(",", "")) for one in (cut, fame)]
    assert gains == pytest.approx(ahead.total().median * np.array([36 - 40, 48 - 40]), rel=0.01)
    assert (cut[1], fame[1]) == ("its own price of 30", "the same price as the main forecast")
    with pytest.raises(bb.BayesBassError, match="main forecast's under 'as forecast'"):
        ahead.report(path, price={"Price cut": 30}, scenarios=scenarios)
