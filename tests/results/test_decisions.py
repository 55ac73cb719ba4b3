"""Totals, chances, arithmetic and plans: on one fit, with drivers, a sum, before a launch, and in money."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesbass as bb

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
QUARTERS = pd.period_range("2020Q1", periods=16, freq="Q")
SALES = pd.Series([14, 27, 39, 60, 81, 92, 95, 81, 70, 66.0], QUARTERS[:10], name="north")
SOUTH = pd.Series([6, 15, 33, 50, 72, 90.0], QUARTERS[4:10], name="south")
ACTIVE = pd.Series([21, 49, 88, 133, 196, 259, 334, 402, 478, 533.0], QUARTERS[:10])
BANDS = ["median", "lower", "upper"]
MARKET = {"m": (900, 1500)}
BASS = {"p": 0.02, "q": 0.3, "m": 1000.0}


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def bands(draws):
    return np.quantile(draws, [0.5, 0.05, 0.95], axis=0).T


def paths(forecast, name="adoptions"):
    return forecast.draws[name].to_numpy()


def bass(t, p=0.02, q=0.3):
    decay = np.exp(-(p + q) * np.asarray(t))
    return 1000 * (1 - decay) / (1 + q / p * decay)


@pytest.fixture(scope="module")
def north(stand_in):
    return stand_in(SALES, **MARKET)


@pytest.fixture(scope="module")
def fits(stand_in, north):
    members = {"north": north, "south": stand_in(SOUTH, seed=2, **MARKET)}
    members["west"] = stand_in(SALES[:8].rename("west"), seed=3, **MARKET)
    return bb.Fits({name: one._state for name, one in members.items()}, {})


@pytest.fixture(scope="module")
def kinds(stand_in, north, fits):
    """Each forecast runs from 2022Q3 to 2023Q4. With it are 2022's figures so far, and its running total."""
    priced = stand_in(SALES, drivers={"price": np.linspace(10, 7, 10)}, **MARKET)
    before = bb.prior_forecast(6, priors="durables", m=(900, 1500), launch="2022Q3", random_seed=1)
    return {
        "one fit": (north.forecast(6), 136, 625),
        "drivers": (priced.forecast(6, {"price": 7}), 136, 625),
        "a sum": (fits[["north", "south"]].forecast(6), 136 + 162, 625 + 266),
        "before a launch": (before, 0, 0),
        "money": (north.forecast(6).revenue({2022: 3, 2023: 2}), 3 * 136, 0),
    }


each_kind = pytest.mark.parametrize("kind", ["one fit", "drivers", "a sum", "before a launch", "money"])


@each_kind
def test_a_total_is_each_paths_sum_with_the_figures_already_seen(kinds, kind):
    forecast, so_far, _ = kinds[kind]
    each = paths(forecast)
    assert_allclose(forecast.total(2022).draws, so_far + each[:, :2].sum(1))
    assert_allclose(forecast.total("2023Q2", "2023Q3").draws, each[:, 3:5].sum(1))
    assert_allclose(forecast.total(end="2023Q1").draws, each[:, :3].sum(1))
    assert_allclose(forecast.total().draws, each.sum(1))
    total, year = forecast.total(2023), each[:, 2:].sum(1)
    assert (total.median, total.mean) == pytest.approx((np.median(year), year.mean()))
    assert np.mean(year <= total.quantile(0.9)) == pytest.approx(0.9, abs=0.005)
    assert total.probability(at_least=np.sort(year)[-40] * (1 - 1e-12)) == 40 / len(year)
    assert total.median == pytest.approx(forecast.table(every="year").loc[2023, "median"])


@each_kind
def test_the_chance_and_the_time_of_reaching_a_running_total(kinds, kind):
    forecast, _, start = kinds[kind]
    running = start + paths(forecast).cumsum(1)
    wanted = float(np.median(running[:, 1:4]))
    shares = pd.Series((running >= wanted).mean(0), forecast.periods)
    assert forecast.probability_to_reach(wanted, by=2022) == shares["2022Q4"]
    assert forecast.probability_to_reach(wanted) == shares["2023Q4"]
    found = forecast.time_to_reach(wanted)
    assert (found["median"], found["probability"]) == ((shares >= 0.5).idxmax(), shares["2023Q4"])
    assert forecast.time_to_reach(1e12).tolist() == [None, None, None, 0]


def test_what_is_already_past_is_certain(north):
    forecast = north.forecast(2)
    assert forecast.time_to_reach(200).tolist() == [pd.Period("2021Q1")] * 3 + [1]
    assert [forecast.probability_to_reach(200, by) for by in (2020, 2021)] == [0, 1]
    assert repr(forecast.total(2021)) == "north: total for 2021: 349."
    assert "It includes 136 so far: 2 of 4 periods observed" in repr(forecast.total(2022))


@each_kind
def test_forecasts_add_subtract_and_scale_draw_by_draw(kinds, kind):
    forecast, so_far, start = kinds[kind]
    each = paths(forecast)
    assert_allclose(paths(forecast + forecast * 0.5 - forecast / 4), 1.25 * each)
    assert_allclose(paths(np.float64(2) * forecast, "cumulative"), 2 * (start + each.cumsum(1)))
    assert_allclose(sum([forecast] * 3).total(2022).draws, 3 * (so_far + each[:, :2].sum(1)))
    assert not (forecast - forecast).total(2022).draws.any()


def test_a_rough_factor_or_price_widens_the_bands(stand_in):
    forecast = stand_in(SALES, BASS, noise="lognormal").forecast(2)
    factors = paths(forecast * (1.0, 1.2)) / paths(forecast)
    assert_allclose(factors[:, 0], factors[:, 1])
    assert 1 < factors.min() < 1.02 and 1.18 < factors.max() < 1.2
    prices = (paths(forecast.revenue(bb.Between(5, 8))) / paths(forecast))[:, 0]
    assert_allclose(np.quantile(prices, [0.05, 0.95]), [5, 8], rtol=0.01)
    margins = (paths(forecast.revenue(stats.norm(1, 2))) / paths(forecast))[:, 0]
    assert np.mean(margins < 0) == pytest.approx(stats.norm.cdf(-0.5), abs=0.01)


@each_kind
def test_plans_side_by_side(kinds, kind):
    forecast = kinds[kind][0]
    plans = {"hold": forecast, "gamble": forecast * (0.8, 1.3), "same": forecast}
    totals = np.column_stack([paths(one)[:, 2:].sum(1) for one in plans.values()])
    table, wins = bb.compare_forecasts(plans, 2023), np.mean(totals[:, 1] > totals[:, 0])
    assert_allclose(table[BANDS], bands(totals))
    assert_allclose(table.filter(like="difference"), bands(totals - totals[:, :1]), atol=1e-9)
    assert_allclose(table["probability_best"], [(1 - wins) / 2, wins, (1 - wins) / 2], atol=0.01)
    assert repr(table).startswith("Total for 2023, with 90% intervals")


def test_the_plots_show_the_figures_of_their_tables(north):
    forecast = north.forecast(6)
    total, table = forecast.total(2023), bb.compare_forecasts({"a": forecast, "b": forecast * 2})
    curve, *_, mark = total.plot(150).lines
    assert_allclose([total.probability(one) for one in curve.get_xdata()], curve.get_ydata(), atol=0.005)
    assert (mark.get_xdata()[0], mark.get_ydata()[0]) == (150, np.mean(total.draws >= 150))
    for axes, column in zip(table.plot(), ("median", "difference"), strict=True):
        assert_allclose(axes.lines[0].get_xdata(), table[column])


def test_a_planned_shock_runs_the_curves_clock_faster(stand_in):
    fit = stand_in(SALES, BASS, noise="lognormal")
    forecast = fit.forecast(4, {"shocks": [bb.Shock("2022Q4", "2023Q1", effect=0.5)]})
    assert_allclose(forecast.table(expected=True)["median"], np.diff(bass([10, 11, 12.5, 14, 15])))
    dated = stand_in(SALES, BASS, noise="lognormal", shocks=[bb.Shock("2022Q4", "2023Q1", effect=0.5)])
    assert_allclose(dated.forecast(4).table(expected=True), forecast.table(expected=True))


@pytest.mark.parametrize(
    ("effect", "middle", "ends"),
    [
        ((0.1, 0.3), 0.2, None),
        (bb.Between(-0.4, -0.1), None, [-0.4, -0.1]),
        (stats.norm(0.2, 0.1), 0.2, 0.2 + 0.1 * stats.norm.ppf([0.05, 0.95])),
    ],
    ids=["range", "between", "distribution"],
)
def test_an_assumed_effect_carries_its_uncertainty_into_the_bands(stand_in, effect, middle, ends):
    fit = stand_in(SALES, BASS, noise="lognormal")
    forecast = fit.forecast(1, {"shocks": bb.Shock("2022Q3", "2022Q3", effect=effect)})
    clock = np.linspace(10, 13, 3001)
    effects = np.interp(paths(forecast, "expected_adoptions")[:, 0], bass(clock) - bass(10), clock) - 11
    if ends is None:
        assert 0.1 < effects.min() < 0.12 and 0.28 < effects.max() < 0.3
    else:
        assert_allclose(np.quantile(effects, [0.05, 0.95]), ends, atol=0.005)
    assert middle is None or np.median(effects) == pytest.approx(middle, abs=0.005)


def test_two_plans_share_their_random_numbers(north):
    push = north.forecast(3, {"shocks": [bb.Shock("2022Q4", "2022Q4", effect=(0.1, 0.3))]})
    gain = paths(push - north.forecast(3))
    assert not gain[:, 0].any() and np.mean(gain[:, 1] > 0) > 0.95


def test_a_first_price_cut_and_a_first_promotion_take_the_effect_that_is_assumed(stand_in):
    steady = {"noise": "lognormal", "drivers": {"price": [10] * 10}}
    with pytest.raises(bb.BayesBassError, match=r"never changes.*priors=\{'price_effect'"):
        stand_in(SALES, BASS, **steady)
    cut = stand_in(SALES, BASS, priors={"price_effect": -2}, **steady).forecast(2, {"price": [9, 9]})
    assert_allclose(cut.table(expected=True)["median"], np.diff(bass([10, 11.2, 12.2])), rtol=1e-3)
    never = {"sales_drivers": {"promotion": [0] * 10}, "priors": {"promotion_sales_effect": np.log(1.5)}}
    promoted = stand_in(SALES, BASS, noise="lognormal", **never).forecast(2, {"promotion": [1, 0]})
    assert_allclose(promoted.table(expected=True)["median"], np.diff(bass([10, 11, 12])) * [1.5, 1])


@pytest.fixture(scope="module")
def service(stand_in):
    return stand_in(ACTIVE, BASS | {"sigma": 0.01}, cumulative=True, churn=0.1, renewal=False)


@pytest.mark.parametrize("churn", [None, 0.05, [0.1, 0.02, 0.2], {2022: 0.05, 2023: 0.01}])
def test_additions_less_losses_are_the_change_in_subscribers(service, churn):
    forecast = service.forecast(3, churn and {"churn": churn})
    assert_allclose(paths(forecast.additions) - paths(forecast.losses), paths(forecast), atol=1e-9)
    rates = [0.05, 0.05, 0.01] if isinstance(churn, dict) else churn or 0.1
    levels = np.append(533, paths(forecast, "expected_cumulative")[0])
    assert_allclose(
        paths(forecast.losses, "expected_adoptions")[0], np.multiply(rates, levels[1:] + levels[:-1]) / 2
    )


def test_a_lower_churn_keeps_more_subscribers(service):
    plans = {str(churn): service.forecast(6, {"churn": churn}) for churn in (0.1, 0.05, (0.04, 0.06))}
    assert_allclose(paths(plans["0.1"]), paths(service.forecast(6)))
    table = bb.compare_forecasts(plans)
    assert_allclose(table["median"], [np.median(paths(one, "cumulative")[:, -1]) for one in plans.values()])
    assert table["difference_lower"].iloc[1] > 0 and table["probability_best"].iloc[0] == 0
    rough = plans["(0.04, 0.06)"]
    levels = 533 + paths(rough, "expected_cumulative")[:, 0]
    rates = 2 * paths(rough.losses, "expected_adoptions")[:, 0] / levels
    rates = rates[paths(rough.additions, "expected_adoptions")[:, 0] > 0]  # a fall is all losses
    assert 0.04 < rates.min() < 0.042 and 0.058 < rates.max() < 0.06


def test_past_additions_are_those_that_were_given(stand_in):
    joined = pd.Series([22, 31, 44, 53, 76, 80, 99, 96, 112, 95.0], ACTIVE.index)
    forecast = stand_in(ACTIVE, cumulative=True, additions=joined).forecast(2)
    year = forecast.additions.table(every="year").loc[2022]
    assert (year["actual"], year["note"]) == (pytest.approx(112 + 95), "2 of 4 periods observed")
    assert forecast.losses.total(2021).median == pytest.approx(76 + 80 + 99 + 96 - (402 - 133))


def test_subscribers_pay_in_every_period(service):
    forecast = service.forecast(2)
    paid = 3 * (478 + 533 + paths(forecast, "cumulative").sum(1))
    assert_allclose(forecast.revenue(3).total(2022).draws, paid)


def test_revenue_takes_prices_by_year_and_margins_below_zero(north):
    forecast = north.forecast(6)
    each, money = paths(forecast), forecast.revenue({2022: -2, 2023: 5}, 0.1)
    assert_allclose(paths(money), each * [-2, -2, 5, 5, 5, 5] / 1.1 ** np.arange(1, 7))
    table = forecast.revenue(600, 0.02).table(every="year", cumulative=True)
    assert_allclose(table["actual"], [600 * 136, np.nan])
    assert table.loc[2022, "lower"] > 600 * 136
    assert_allclose(table.loc[2023, "median"], 600 * (136 + np.median(each @ 1.02 ** -np.arange(1.0, 7))))
    unpriced = forecast.revenue([1] * 6).table(every="year").loc[2022]
    assert np.isnan(unpriced["actual"]) and "2 left out" in unpriced["note"]


def test_a_group_is_the_sum_of_its_members_and_each_may_have_its_own_price(fits):
    group, (north, south) = fits[["south", "north"]], (fits[name].forecast(4) for name in ("north", "south"))
    assert list(group) == ["south", "north"] and "south + north" in repr(group.forecast(4))
    assert_allclose(paths(group.forecast(4)), paths(north) + paths(south))
    money = group.forecast(4).revenue({"north": 2, "south": {2022: 5, 2023: 4}})
    assert_allclose(paths(money), 2 * paths(north) + [5, 5, 4, 4] * paths(south))
    assert money.total("2022Q2").median == 2 * 66 + 5 * 90


@pytest.mark.parametrize("options", [{}, {"cumulative": True}, {"every": "year"}], ids=str)
def test_reconciled_figures_add_up_to_the_median_of_the_sum(fits, options):
    table = fits.forecast_table(until=2023, reconcile=True, **options)
    whole = fits.forecast(until=2023).table(**options)["median"][-1 if "every" in options else 0 :]
    assert_allclose(table.groupby("ds")["bayesbass"].sum()[-len(whole) :], whole)
    plain = fits.forecast_table(until=2023, **options)
    assert table.drop(columns="bayesbass").equals(plain.drop(columns="bayesbass"))
    assert table["bayesbass"].between(table["bayesbass-lo-90"], table["bayesbass-hi-90"]).all()
    assert not np.allclose(plain.groupby("ds")["bayesbass"].sum()[-len(whole) :], whole)


def test_the_axis_fits_the_data_and_the_inner_band_and_a_legend_stays_in_its_subplot(stand_in):
    forecast = stand_in([1, 8, 10], m=bb.Between(30, 30_000)).forecast(10)
    figure = plt.figure()
    axes = forecast.plot(ax=figure.add_subplot(2, 1, 1))
    inner, outer = (forecast.table(prob)["upper"].max() for prob in (0.5, 0.9))
    assert inner < axes.get_ylim()[1] < 1.3 * inner < outer
    assert -1.3 * inner < (-forecast).plot().get_ylim()[0] < -inner
    figure.canvas.draw()
    assert axes.get_legend().get_window_extent().y0 > axes.get_window_extent().y0


def shocked(fit, *dates, **effect):
    return fit.forecast(4, {"shocks": [bb.Shock(*dates, **effect)]})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.forecast(3).total(2023), "ends in 2023Q1. Forecast with until=2023"),
        (lambda fit: fit.forecast(3).total(2015), "before the data"),
        (lambda fit: fit.forecast(3).total("2023Q1", "2022Q3"), "before the first period"),
        (lambda fit: fit.forecast(3).total().quantile(90), "0.9 for 90%"),
        (lambda fit: fit.forecast(3).total().probability("many"), "at_least must be a number"),
        (lambda fit: fit.forecast(2).revenue([1, 2]).total(2022), "no figure for 2022Q1"),
        (lambda fit: fit.forecast(3).revenue((5, 8)), "bb.Between"),
        (lambda fit: fit.forecast(3) + fit.forecast(4), "same periods"),
        (lambda fit: fit.forecast(3) - fit.forecast(3).revenue(2), "revenue on both"),
        (lambda fit: fit.forecast(3) + 5, "must be a Forecast"),
        (lambda fit: fit.forecast(3) * [1, 2, 3], "use revenue"),
        (lambda fit: fit.forecast(3).losses, "only a forecast of subscribers"),
        (lambda fit: bb.compare_forecasts([fit.forecast(3)]), "dict of them by name"),
        (lambda fit: shocked(fit, "2023Q1"), "no effect=.*Say what you assume"),
        (lambda fit: shocked(fit, "2024Q1", effect=0.1), "Forecast further"),
        (lambda fit: shocked(fit, "2021Q1", effect=0.1), "Pass it to fit"),
        (lambda fit: shocked(fit, "2023Q1", effect=-30), r"plan: Shock\(.*effect=-30 is impossible"),
    ],
)
def test_bad_questions_are_refused(north, call, message):
    with pytest.raises(bb.BayesBassError, match=message):
        call(north)


def test_a_bad_group_or_a_missing_price_is_refused(fits):
    with pytest.raises(KeyError, match="Did you mean 'north'"):
        fits[["nort"]]
    with pytest.raises(bb.BayesBassError, match="each of them once"):
        fits[["north", "north"]]
    with pytest.raises(bb.BayesBassError, match="none for the series 'south'"):
        fits.forecast(2).revenue({"north": 2})
