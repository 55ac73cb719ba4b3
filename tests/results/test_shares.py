"""Shares in their own terms, many of them together, and from a share to units and a fleet."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesbass as bb
from bayesbass.cli import main
from bayesbass.errors import collected

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
SHARE = pd.Series([1.0, 2, 3, 6, 11, 10, 24, 38], range(2016, 2024), name="Electric share (%)")
STEADY = {"p": 1e-9, "q": 1e-9, "m": 40.0, "renewal": 0.0, "rho": 1.0, "momentum": 0.0}


@pytest.fixture(scope="module")
def rising(fit):
    return fit(SHARE)


@pytest.fixture(scope="module")
def countries():
    """Four that have levelled off near 30%, and one that has hardly begun."""
    rng, years = np.random.default_rng(0), np.arange(18)
    table = {
        name: bb.Bass(1e-4, 0.6, 30, seeded).cumulative(years) * np.exp(rng.normal(0, 0.04, 18))
        for name, seeded in zip("abcd", (0.004, 0.01, 0.02, 0.006), strict=True)
    }
    table["late"] = np.r_[[np.nan] * 15, 0.2, 0.35, 0.6]
    return pd.DataFrame(table, 2006 + years)


@pytest.fixture(scope="module")
def pooled(countries):
    return bb.fit_many(countries, cumulative=True, population=100, random_seed=1, progressbar=False)


def words(path):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", path.read_text("utf-8"))).split())


def draws(forecast, name="cumulative"):
    return forecast.draws[name].to_numpy()


def test_the_printout_is_of_the_forecasts_own_level(rising):
    said, forecast = " ".join(str(rising).split()), rising.forecast(30)
    assert f"was 38% in 2023. It is forecast at about {np.median(draws(forecast)[:, 0]):.0f}% in 2024" in said
    assert f"passes 50% around {forecast.time_to_reach(50)['median']}" in said
    assert "has been reached" not in said


def test_the_table_is_still_of_each_periods_change(rising):
    forecast = rising.forecast(1)
    assert_allclose(forecast.table() + 38, forecast.table(cumulative=True))
    assert forecast.revenue(2).table().equals(2 * forecast.table())


def test_plots_show_the_level_with_its_falls(rising):
    for axes in (rising.plot(), rising.forecast(3).plot()):
        (data,) = (line for line in axes.lines if line.get_label() == "Data")
        assert data.get_ydata().tolist() == SHARE.tolist() and axes.get_ylabel() == "percent"


def test_a_report_and_its_target_are_of_the_level_unless_told_otherwise(rising, tmp_path):
    forecast = rising.forecast(until=2030)
    said = words(rising.report(tmp_path / "a.html", until=2030, target={2030: 60}))
    assert f"target of 60% for 2030 is {np.mean(draws(forecast)[:, -1] >= 60):.0%}" in said
    assert "up from 38% in 2023" in said and "The forecast for 2030 is" in said
    said = words(rising.report(tmp_path / "b.html", until=2030, target={2025: 5}, cumulative=False))
    assert f"target of 5 for 2025 is {np.mean(draws(forecast, 'adoptions')[:, 1] >= 5):.0%}" in said


def test_a_report_of_sales_can_be_of_their_running_total(fitted, tmp_path):
    forecast, asked = fitted.forecast(3), {"target": {1964: 19_000}, "cumulative": True, "price": 2}
    for source in (forecast, fitted):
        said = words(source.report(tmp_path / "a.html", **asked))
        assert f"at the end of 1964 is {np.mean(draws(forecast)[:, -1] >= 19_000):.0%}" in said
        assert f"revenue for 1962 is about {float(f'{2 * forecast.total(1962).median:.3g}'):,.0f}" in said


def test_tracking_and_updating_keep_a_fall(rising):
    tracked = rising.forecast(3).track({2024: 35.0})
    assert tracked["actual"].tolist() == [35] and "the level is 35%" in str(tracked)
    with collected() as said:
        later = rising.update({2024: 35.0}, progressbar=False)
    assert not said and later.noise == "level" and later.data.total == 35
    assert later.forecast(2).compare(rising.forecast(3)).at[2024, "now"] == 35


def test_a_backtest_scores_the_falls_too():
    rows = bb.backtest(SHARE, ["bayes", "nls"], origins=5, workers=1, progressbar=False).forecasts
    assert not rows["failed"].any() and set(rows["actual_total"].round(9)) == {10, 24, 38}


def test_a_saved_share_is_still_one(rising, tmp_path):
    for forecast in (
        bb.load(rising.save(tmp_path / "fit.nc")).forecast(3),
        bb.load(rising.forecast(3).save(tmp_path / "forecast.nc")),
    ):
        assert forecast.units(50).table().equals(rising.forecast(3).units(50).table())


def test_leaders_tell_a_laggard_how_fast_and_how_far(fit, countries, pooled):
    alone = fit(countries["late"].dropna(), cumulative=True, population=100).summary()
    together = pooled["late"].summary()
    assert together.at["m", "median"] == pytest.approx(30, abs=8) and alone.at["m", "median"] > 50
    assert together.at["q", "median"] == pytest.approx(0.6, abs=0.1) and alone.at["q", "median"] < 0.5
    assert pooled.prior().table().at["share_of_population", "median"] == pytest.approx(0.3, abs=0.08)
    later = pooled["late"].update({2024: 1.0}, progressbar=False)
    assert later._state.spec.priors["m"] == pooled["late"]._state.spec.priors["m"]


def test_shares_are_not_added_without_weights(pooled, tmp_path):
    with pytest.raises(bb.BayesBassError, match="without weights"):
        pooled.forecast(2)
    one, other = pooled["a"].forecast(2), pooled["late"].forecast(2)
    with pytest.warns(bb.BayesBassWarning, match="without weights"):
        one + other
    with collected() as said:
        mean, _ = 0.25 * one + 0.75 * other, one - other
    assert not said
    assert_allclose(
        draws(mean.units(400), "adoptions"), draws(one.units(100) + other.units(300), "adoptions")
    )
    said = words(pooled[["a", "late"]].report(tmp_path / "all.html", until=2030, target={2030: 10}))
    assert "Sum of" not in said and said.count("the target of 10%") == 2


def test_the_command_line_prints_levels_and_no_sum(pooled, tmp_path, capsys):
    main(["forecast", str(pooled.save(tmp_path / "fits.nc")), "--horizon", "1"])
    said = capsys.readouterr().out
    level = pooled["a"].forecast(1).table(cumulative=True)["median"].item()
    assert re.search(rf"level_median.*\n.*\na +2024 +{level:.4g} ", said) and "all series" not in said


@pytest.mark.parametrize(
    "total", [500, [500] * 3, dict.fromkeys(range(2016, 2030), 500), pd.Series(500, range(2020, 2027))]
)
def test_units_are_the_share_of_the_total(rising, total):
    forecast = rising.forecast(3)
    units = forecast.units(total)
    assert_allclose(draws(units, "adoptions"), 5 * draws(forecast))
    if not isinstance(total, list):
        assert units.total(2021, 2023).median == pytest.approx(5 * (10 + 24 + 38))


def test_a_total_may_be_rough_or_a_forecast(rising, stand_in):
    forecast = rising.forecast(3)
    totals = (rough := forecast.units((400, 600))).total(2023).draws / 0.38
    assert 400 < totals.min() < 410 < 590 < totals.max() < 600
    assert_allclose(draws(rough, "adoptions"), draws(forecast) / 100 * totals[:, None], atol=1e-9)
    cars = stand_in(pd.Series([90, 95, 80, 100.0], range(2020, 2024)), count=4000).forecast(5)
    units = forecast.units(cars)
    assert_allclose(draws(units, "adoptions"), draws(forecast) / 100 * draws(cars, "adoptions")[:, :3])
    assert units.total(2022).median == pytest.approx(0.24 * 80)


def test_a_years_total_is_shared_among_its_months(stand_in):
    months = pd.Series(0.4, pd.period_range("2023-01", "2023-12", freq="M"), name="share")
    units = stand_in(months, STEADY | {"m": 0.4}, cumulative=True).forecast(12).units({2023: 600, 2024: 1200})
    assert_allclose(units.table(expected=True)["median"], 40)
    assert units.total(2023).median == pytest.approx(240)


def test_in_use_follows_the_survival_of_each_periods_sales(rising):
    units = rising.forecast(4).units(500)
    sold = np.c_[np.tile(5 * SHARE, (4000, 1)), draws(units, "adoptions")]
    wanted = sold @ np.exp(-np.pi / 4 * (np.arange(11, -1, -1) / 6) ** 2)
    assert_allclose(draws(units.in_use(6))[:, -1], wanted)
    assert_allclose(draws(units.in_use(1e9)), draws(units))


def test_a_steady_share_of_sales_becomes_that_share_of_the_fleet(stand_in):
    fit = stand_in(pd.Series(40.0, range(2020, 2024), name="share (%)"), STEADY, cumulative=True, count=4)
    fleet = fit.forecast(60).units(1000).in_use(15).table(cumulative=True, expected=True)
    assert fleet["median"].iloc[-1] == pytest.approx(0.4 * 1000 * 15.5, rel=1e-4)


def test_a_rough_lifetime_makes_todays_fleet_rough_too(rising, tmp_path):
    units = rising.forecast(2).units(500)
    fleet, (short, long) = units.in_use((2, 4)), (draws(units.in_use(life)) for life in (2, 4))
    assert ((short <= draws(fleet)) & (draws(fleet) <= long)).all() and fleet.total(2023).draws.std() > 0
    assert "a mean life of" in words(bb.load(fleet.save(tmp_path / "f.nc")).report(tmp_path / "f.html"))


def test_those_in_use_under_replacement_are_the_owners(stand_in):
    """Olson and Choi's identity: the survivors of all sales are m F(t)."""
    owners, sales = bb.Bass(0.02, 0.4, 1000).cumulative(np.arange(1, 31)), []
    alive = np.exp(-np.pi / 4 * (np.arange(30) / 8) ** 2)
    for level in owners[:10]:
        sales.append(level - np.dot(sales[::-1], alive[1 : len(sales) + 1]))
    fit = stand_in(sales, {"p": 0.02, "q": 0.4, "m": 1000.0}, lifetime=8, noise="lognormal", count=4)
    assert_allclose(fit.forecast(20).in_use(8).table(cumulative=True, expected=True)["median"], owners[10:])


def test_sales_that_began_before_the_data_are_warned_of(stand_in, fitted):
    with collected() as said:
        fitted.forecast(2).in_use(12)
    assert not said
    with pytest.warns(bb.BayesBassWarning, match="well under way"):
        stand_in([80, 85, 90, 92, 95.0]).forecast(2).in_use(12)


@pytest.mark.parametrize(
    ("ask", "remedy"),
    [
        (lambda share, _: share.in_use(10), r"Call units\(total\) first"),
        (lambda _, sales: sales.units(10), "population=100"),
        (lambda share, _: share.units(-5), "positive number"),
        (lambda share, _: share.units("many"), "or a Forecast"),
        (lambda share, _: share.units({2024: 5}), "no number for 2025"),
        (lambda share, _: share.units([5, 5]).in_use(10), "sales of 2016"),
        (lambda _, sales: sales.in_use(0), "mean life"),
        (lambda _, sales: sales.revenue(2).in_use(5), "forecast of sales"),
    ],
)
def test_a_mistake_gets_its_remedy(rising, fitted, ask, remedy):
    with pytest.raises(bb.BayesBassError, match=remedy):
        ask(rising.forecast(2), fitted.forecast(2))
