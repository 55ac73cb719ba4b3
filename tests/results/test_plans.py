"""Before a launch: what earlier launches carry, a plan as a fit, and what a planner can say."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import bayesbass as bb
from bayesbass import Between
from bayesbass.errors import collected

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
CURVE = bb.Bass(0.015, 0.09, 1e6)
EXACT = {"p": 0.015, "q": 0.09}
LATE = Path(__file__).parents[1] / "data" / "cases" / "launch_late_in_first_year.csv"


def launched(start, seed, months=60):
    """With four times a usual month at the launch, and three times in each December."""
    labels, rng = pd.period_range(start, periods=months, freq="M"), np.random.default_rng(seed)
    curve = bb.Bass(0.015 * rng.lognormal(0, 0.2), 0.09 * rng.lognormal(0, 0.15), 1e6)
    usual = curve.adoptions(np.arange(1, months + 1)) * rng.lognormal(0, 0.1, months)
    return pd.Series(usual * np.where(labels.month == 12, 3, 1) * np.r_[4, np.ones(months - 1)], labels)


@pytest.fixture(scope="module")
def prior():
    starts = "2010-03", "2012-06", "2014-09", "2016-11", "2018-01"
    earlier = {f"model {seed}": launched(start, seed) for seed, start in enumerate(starts)}
    options = {"draws": 400, "chains": 2, "workers": 1, "random_seed": 1, "progressbar": False}
    return bb.fit_many(earlier, cumulative=False, pool=False, **options).prior()


@pytest.fixture(scope="module")
def plan(prior):
    return planned("2028-05", priors=prior, m=Between(4e6, 6e6))


def planned(launch, **options):
    return bb.prelaunch(launch, random_seed=1, **options)


def medians(plan, horizon, *arguments, expected=False):
    return plan.forecast(horizon, *arguments).table(expected=expected)["median"].to_numpy()


def band(values):
    return np.quantile(values, [0.05, 0.95])


def test_a_prior_carries_the_spike_and_the_seasons_and_not_in_p(prior, plan):
    sales = medians(plan, 12)
    assert sales[0] / sales[1] == pytest.approx(4 / 1.08, rel=0.2)
    assert sales[7] / sales[[6, 8]].mean() == pytest.approx(3, rel=0.2)
    assert prior.table().at["p", "median"] == pytest.approx(0.015, rel=0.35)
    quarters = medians(planned("2028Q2", priors=prior, m=5e6), 4)
    assert_allclose(
        quarters, medians(planned("2028-04", priors=prior, m=5e6), 12).reshape(4, 3).sum(1), rtol=0.2
    )


def test_the_band_holds_new_launches_and_is_not_needlessly_wide(prior):
    new = np.array(
        [
            (sales := launched("2028-05", seed)).to_numpy()[:12].cumsum() / sales.sum()
            for seed in range(9, 209)
        ]
    )
    ours = planned("2028-05", priors=prior, m=1).forecast(12).quantiles([0.1, 0.9], True).to_numpy().T
    assert np.mean((ours[0] <= new) & (new <= ours[1])) > 0.72
    assert np.mean(np.ptp(ours, axis=0) / np.ptp(np.quantile(new, [0.1, 0.9], 0), axis=0)) < 2


def test_a_first_period_is_hardly_ever_zero(plan):
    for one in (plan, planned(2027, priors={"p": 0.03, "q": 0.38}, m=1e5)):
        assert (one.forecast(1).draws["adoptions"] == 0).mean() < 0.01


def test_a_plan_is_the_curve_that_was_stated():
    plan = planned("2028-01", priors=EXACT, m=1e6)
    assert_allclose(medians(plan, 24, expected=True), CURVE.adoptions(np.arange(1, 25)), rtol=1e-6)
    assert plan.peak_date()["median"] == pd.Period("2028-01") + int(CURVE.peak_time)
    same = bb.prior_forecast(5, launch="2028-01", priors=EXACT, m=1e6, random_seed=1)
    assert same.draws.equals(plan.forecast(5).draws)


@pytest.mark.parametrize("more", [{}, {"expect": {2028: Between(8e5, 1.2e6)}}])
def test_an_update_is_the_fit_with_the_plans_arguments(prior, fit, tmp_path, more):
    known, sales = {"priors": prior, "m": Between(4e6, 6e6), **more}, 5 * launched("2028-05", 7)[:3]
    plan = planned("2028-05", **known)
    loaded = bb.load(plan.save(tmp_path / "plan.nc"))
    assert loaded.forecast(6).draws.equals(plan.forecast(6).draws)
    updated = loaded.update([sales.iloc[0]], progressbar=False).update(
        sales[1:], random_seed=1, progressbar=False
    )
    assert_allclose(
        updated.forecast(6).table(), fit(sales, launch="2028-05", **known).forecast(6).table(), rtol=1e-6
    )


def test_a_prior_that_is_given_up_takes_its_course_and_seasons_with_it(prior, fit):
    sales = pd.Series(
        [1.0, 4, 15, 50, 160, 400, 700, 500, 200], pd.period_range("2028-05", periods=9, freq="M")
    )
    found = fit(sales, priors=prior)
    assert "conflicts with the data" in found.warnings[0]
    assert found._state.spec.model == fit(sales)._state.spec.model


@pytest.mark.parametrize("launch", [2028, "2028-01"])
@pytest.mark.parametrize(
    "known", [{}, {"priors": "durables"}, {"priors": "durables", "m": Between(3e5, 3e6)}]
)
def test_what_is_expected_comes_out(launch, known):
    with collected() as said:
        plan = planned(launch, expect={2028: Between(3e4, 5e4)}, **known)
    assert_allclose(band(plan.forecast(until=2029).total(2028).draws), [3e4, 5e4], rtol=0.04)
    assert not said


def test_several_statements_all_come_out():
    expect = {2028: (3e4, 5e4), 2030: Between(7e4, 1.5e5), "peak": Between(1.5e5, 3e5)}
    plan = planned(2028, priors="durables", expect=expect)
    first, third = (plan.forecast(3).total(year).draws for year in (2028, 2030))
    assert np.mean((first > 3e4) & (first < 5e4)) > 0.999
    assert_allclose(band(third), [7e4, 1.5e5], rtol=0.08)
    assert_allclose(plan.summary().loc["peak_height", ["lower", "upper"]], [1.5e5, 3e5], rtol=0.08)


@pytest.mark.parametrize(
    ("known", "named"),
    [
        (
            {"m": 6e4, "expect": {2028: Between(3e4, 5e4)}},
            "2028 at 30,000 to 50,000, which conflicts with m and the durables",
        ),
        (
            {"expect": {2028: Between(3e4, 5e4), "peak": 1e4}},
            "2028 at .* and the peak at 9,000 to 11,000, .* each other",
        ),
    ],
)
def test_statements_that_conflict_are_named(known, named):
    with pytest.warns(bb.BayesBassWarning, match=named):
        planned(2028, priors="durables", **known)


def test_sales_overrule_what_was_expected_and_then_replace_it():
    plan = planned("2028Q1", priors="durables", expect={2028: Between(3e4, 5e4)})
    high = plan.update([4e4, 5e4], progressbar=False)
    assert any("sales so far: by those it is almost surely higher" in one for one in high.warnings)
    assert high.forecast(2).total(2028).median > 1.1e5
    assert not any("expect" in one for one in high.update([5e4, 6e4], progressbar=False).warnings)


def test_the_later_statement_wins(prior):
    own = planned("2028-05", priors=[prior, {"q": 0.2}], m=1e6).priors
    assert own.at["q", "median"] == 0.2 and own.at["p", "origin"] == "learned"
    assert planned("2028-05", priors=[{"q": 0.2}, prior], m=1e6).priors.at["q", "origin"] == "learned"


def test_ones_own_seasons_are_in_calendar_order(fit):
    factors = np.array([1, 2, 3, 6.0])
    plain, own = (
        planned("2028Q3", priors={"p": 1e-4, "q": 1e-6}, m=1e6, seasonality=one) for one in (False, factors)
    )
    assert_allclose(
        medians(own, 4, expected=True) / medians(plain, 4, expected=True), [1, 2, 1 / 3, 2 / 3], rtol=1e-3
    )
    sales = pd.Series([300.0, 600, 100], pd.period_range("2028Q3", periods=3, freq="Q"))
    ahead = medians(fit(sales, seasonality=factors), 3)
    assert ahead[0] < ahead[1] < ahead[2] and ahead[2] > 2 * ahead[0]


def test_a_ramp_of_distribution_slows_the_clock_and_sells_no_more_than_m():
    plan = planned("2028-01", priors=EXACT | {"gap_effect": -1}, m=1e6, drivers={"gap": [0.75, 0.5, 0]})
    totals = plan.forecast(200).table(cumulative=True, expected=True)["median"].to_numpy()
    assert_allclose(totals[:4], CURVE.cumulative([0.25, 0.75, 1.75, 2.75]), rtol=5e-3)
    assert totals[-1] == pytest.approx(1e6, rel=1e-4)
    with pytest.warns(bb.BayesBassWarning, match="totals can pass m"):
        planned(2028, priors="durables", m=1e5, population={2028: 2e5, 2032: 1e6})


def test_a_market_too_small_to_count_is_warned_of():
    with pytest.warns(bb.BayesBassWarning, match="give it in units"):
        planned(2028, priors="durables", m=6.5, noise="local_level_counts")
    assert not planned(2028, priors="durables", m=6.5).warnings


def test_another_price_acts_from_the_first_period_by_its_elasticity():
    plan = planned("2028-01", priors=EXACT | {"price_sales_effect": -2}, m=1e6, sales_drivers={"price": 300})
    assert medians(plan, 1, {"price": 200}, expected=True) / medians(plan, 1, expected=True) == pytest.approx(
        2.25
    )
    with pytest.raises(bb.BayesBassError, match="has no sales beside it yet"):
        planned("2028-01", priors=EXACT, m=1e6, sales_drivers={"price": [300, 250]})


def test_countries_are_zero_before_their_launch_and_independent(plan, prior, tmp_path):
    first, second = (
        plan.forecast(until=2029),
        planned("2028-09", priors=prior, m=Between(4e6, 6e6)).forecast(until=2029),
    )
    one, other = (forecast.draws["adoptions"].to_numpy() for forecast in (first, second))
    for total in (first + second, second + first):
        assert total.periods.equals(first.periods)
        assert_allclose(total.draws["adoptions"], one + np.pad(other, [(0, 0), (4, 0)]))
    assert abs(np.corrcoef(one.sum(1), other.sum(1))[0, 1]) < 0.1
    assert bb.load(total.save(tmp_path / "sum.nc")).table(every="year").equals(total.table(every="year"))
    with pytest.raises(bb.BayesBassError, match="Give them one until="):
        plan.forecast(12) + second


def test_a_late_day_shortens_the_first_period():
    plan = planned("2028-04-21", priors=EXACT, m=1e6, seasonality=[1] * 12)
    totals = plan.forecast(3).table(cumulative=True, expected=True)["median"]
    assert str(totals.index[0]) == "2028-04"
    assert_allclose(totals, CURVE.cumulative(1 / 3 + np.arange(3)), rtol=1e-6)


def test_least_squares_counts_from_the_day_of_the_launch():
    sales, ends = bb.read(LATE), 29 / 365 + np.arange(8)

    def adoptions(_, p, q, m):
        decay = np.exp(-(p + q) * ends)
        return m * np.diff((1 - decay) / (1 + q / p * decay), prepend=0)

    wanted = optimize.curve_fit(adoptions, ends, sales.to_frame()["adoptions"], [0.05, 0.5, 5000])[0]
    assert_allclose(bb.estimate(sales, launch="2015-03-03").params, wanted, rtol=1e-5)
    assert_allclose(wanted, [0.0936, 0.595, 4799], rtol=5e-3)


def test_a_periods_own_label_names_all_of_it():
    sales = pd.Series([5.0, 9, 14, 16], pd.date_range("2020-01-31", periods=4, freq="ME"))
    assert bb.estimate(sales, launch="2020-01-31").params.equals(bb.estimate(sales).params)
    assert not bb.estimate(sales, launch="2020-01-30").params.equals(bb.estimate(sales).params)


def test_a_launch_that_has_always_been_sold_out_is_at_least_its_sales(plan, fit):
    sales = pd.Series([3e5, 2e5, 2e5], pd.period_range("2028-05", periods=3, freq="M"))
    short = plan.update(sales, sold_out=[2028], progressbar=False)
    assert medians(short, 1) > plan.forecast(4).table()["median"].iloc[-1]
    with pytest.raises(bb.BayesBassError, match="m= or expect="):
        fit(sales, sold_out=[2028], priors="durables")


def test_sensitivity_finds_the_one_thing_that_is_unsure():
    known = EXACT | {"p": Between(0.0149, 0.0151), "sigma": 1e-3}
    table = planned("2028-01", priors=known, m=Between(1e6, 4e6, 0.8)).sensitivity(2028)
    assert table.index.tolist() == ["m", "p"] and table["share"].tolist() == pytest.approx([1, 0], abs=0.03)
    share = CURVE.cumulative(12) / 1e6
    assert_allclose(table.loc["m"].iloc[:4], [1e6, 4e6, 1e6 * share, 4e6 * share], rtol=0.05)
    assert table.plot().get_yticklabels()[0].get_text().startswith("m: ")


def test_the_report_has_the_assumptions_as_given_and_the_analogues(plan, tmp_path):
    push = {"push": {"shocks": [bb.Shock("2028-09", "2028-10", effect=0.2)]}}
    page = plan.report(tmp_path / "plan.html", scenarios=push).read_text("utf-8")
    said = " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())
    assert said.count("a market of probably 4 million to 6 million") == 1 and "model 0, model 1" in said
    assert "“push” assumes a change in the pace" in said
    assert sum(line.get_linewidth() == 0.7 for line in plan.plot().lines) == 5


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda plan: plan.check(), "update"),
        (lambda plan: plan.fitted(), "update"),
        (lambda plan: plan.plot_components(), "update"),
        (lambda plan: plan.prior(), "update"),
        (lambda plan: plan.update({"2028-03": 5.0}), "after the first adoptions"),
        (lambda _: planned(2028, priors="durables"), "expect="),
        (lambda _: planned(2028, expect={2020: 5}), "before the launch"),
        (lambda _: planned(2028, expect={2028: -5}), "expect: .* positive"),
        (lambda _: planned(2028, expect=5), "must be a dict"),
        (lambda _: planned("2028-01", m=5, seasonality=[1, 2, 3]), "Give 12, from January"),
        (lambda _: planned("2028Q1", m=5, seasonality=[1, 0, 1, 1]), "positive numbers"),
        (lambda _: planned("2028-03-03", m=5), "how long a period is"),
        (lambda _: planned(2028, m=5, priors=["durables", 3]), "a list of those"),
        (lambda _: bb.estimate(LATE, launch="2013-03-03"), "a day in the first period"),
    ],
)
def test_a_mistake_gets_its_remedy(plan, call, remedy):
    with pytest.raises(bb.BayesBassError, match=remedy):
        call(plan)
