"""Pooling, learned priors and forecasts before a launch."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesbass as bb
from bayesbass.inference.backend import cache, compiled

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
RNG = np.random.default_rng(0)


def launch(periods, m, first):
    curve = bb.Bass(0.004 * RNG.lognormal(0, 0.1), 0.8 * RNG.lognormal(0, 0.04), m)
    values = curve.adoptions(np.arange(1, periods + 1)) * RNG.lognormal(0, 0.08, periods)
    return pd.Series(values, range(first, first + periods))


FAMILY = {"old": launch(14, 1e6, 2008), "mid": launch(12, 50, 2011), "new": launch(4, 9000, 2019)}
ELDERS = {f"elder {size}": launch(12, size, 2011) for size in (300, 2000, 7000, 40_000)}


@pytest.fixture(scope="module")
def pooled():
    return bb.fit_many(FAMILY | {"broken": [4, -1, 3], "short": [1, 2]}, random_seed=1, progressbar=False)


@pytest.mark.slow
def test_a_young_launch_borrows_its_market_size_from_older_ones(pooled, fit):
    """Two older ones cannot show that launches are alike, so it takes more to narrow a third."""
    more = bb.fit_many(FAMILY | ELDERS, random_seed=1, progressbar=False)
    assert pooled.converged and more.converged
    together, alone = more["new"].summary().loc["m"], fit(FAMILY["new"]).summary().loc["m"]
    assert together["lower"] < 9000 < together["upper"]
    assert together["upper"] / together["lower"] < alone["upper"] / alone["lower"] / 2
    assert pooled.summary().loc[("old", "m"), "median"] == pytest.approx(1e6, rel=0.08)


@pytest.mark.parametrize("periods", [1, 2])
@pytest.mark.slow
def test_a_launch_joins_a_pool_with_its_first_sales(periods):
    sales = FAMILY["new"]
    fits = bb.fit_many(FAMILY | {"new": sales.iloc[:periods]}, random_seed=1, progressbar=False)
    assert fits.converged and not fits.failed
    market, later = fits["new"].summary().loc["m"], fits["new"].forecast(3).table().loc[2022]
    assert market["lower"] < 9000 < market["upper"]
    assert later["lower"] < sales[2022] < later["upper"]
    assert all(ax.has_data() for ax in [*fits.plot(), fits.forecast(2).plot()])


@pytest.mark.slow
def test_a_set_repeats_the_warning_that_rates_were_not_converted(tmp_path):
    series = {"dated": FAMILY["old"], "plain": FAMILY["mid"].tolist(), "bare": FAMILY["old"].tolist()}
    with pytest.warns(bb.BayesBassWarning, match="^plain; bare: The data's labels do not say") as caught:
        fits = bb.fit_many(series, pool=False, priors="durables", random_seed=1, progressbar=False)
    assert len(caught) == 1 and fits["dated"].warnings == ()
    assert "as they stand" in bb.load(fits["plain"].save(tmp_path / "fit.nc")).warnings[0]
    with pytest.warns(bb.BayesBassWarning, match="as they stand"):
        bb.prior_forecast(3, priors="durables", m=100, launch=1)


@pytest.mark.slow
def test_another_series_needs_no_compilation(pooled, monkeypatch):
    monkeypatch.setattr(compiled, "_compile", lambda *_, **__: pytest.fail("compiled again"))
    monkeypatch.setattr(cache, "load", lambda *_: pytest.fail("loaded again"))
    more = bb.fit_many(FAMILY | {"twin": 3 * FAMILY["old"]}, random_seed=1, progressbar=False)
    old, twin = (more[name].summary()["median"] for name in ("old", "twin"))
    assert_allclose(twin[["p", "q", "m"]], old[["p", "q", "m"]] * [1, 1, 3], rtol=0.04)


@pytest.mark.slow
def test_unconverged_pooled_chains_give_a_remedy_that_applies():
    fits = bb.fit_many(FAMILY, draws=10, random_seed=1, progressbar=False)
    assert "pool=False" in fits["new"].warnings[0]
    with pytest.warns(bb.BayesBassWarning, match="did not converge"):
        fits.prior()


@pytest.mark.slow
def test_bad_series_are_left_out_with_their_reasons(pooled):
    assert list(pooled) == ["old", "mid", "new"]
    assert "negative" in pooled.failed["broken"] and "Label all the series" in pooled.failed["short"]
    with pytest.warns(bb.BayesBassWarning, match="broken was left out"):
        apart = bb.fit_many({"old": FAMILY["old"], "broken": [4, -1, 3]}, pool=False, progressbar=False)
    assert list(apart) == ["old"]


@pytest.mark.slow
def test_fits_apart_do_not_depend_on_the_workers():
    one, two = (bb.fit_many(FAMILY, pool=False, workers=n, random_seed=1, progressbar=False) for n in (1, 2))
    assert one.summary().equals(two.summary())
    q = one.prior().table().loc["q"]
    assert q["lower"] < 0.8 < q["upper"]


def test_the_total_lines_the_calendars_up(pooled):
    total = pooled.forecast(3)
    assert total.periods.tolist() == [2023, 2024, 2025]
    parts = [fit.forecast(4).draws.sel(period=total.periods) for fit in pooled.values()]
    for name in total.draws:
        assert_allclose(total.draws[name], sum(part[name] for part in parts))
    data, bridged, _ = total.plot().lines
    assert (data.get_xdata()[-1], bridged.get_xdata().tolist()) == (2021, [2022])
    assert data.get_ydata()[-1] == pytest.approx(sum(sales[2021] for sales in FAMILY.values()))
    assert "3 of 5 series" in repr(total)


def test_a_sum_of_different_units_is_flagged():
    series = {name: bb.load_dataset(name) for name in ("ultrasound", "color_tv")}
    with pytest.warns(bb.BayesBassWarning, match="different units: hospitals"):
        bb.fit_many(series, pool=False, progressbar=False).forecast(1)


@pytest.mark.slow
def test_a_long_table_gives_its_sales_column_and_its_broken_products():
    tables = {name: pd.DataFrame({"units": sales, "price": sales**-0.1}) for name, sales in FAMILY.items()}
    table = pd.concat(tables | {"bad": -tables["new"]}, names=["product", "year"]).reset_index()
    fits = bb.fit_many(table, pool=False, value="units", progressbar=False)
    assert (list(fits), list(fits.failed)) == (list(FAMILY), ["bad"])
    with pytest.warns(bb.BayesBassWarning, match="units and price.*value='units'"):
        bb.fit_many(table[table["product"].isin(["old", "mid"])], pool=False, progressbar=False)


@pytest.mark.slow
def test_a_pooled_fit_takes_what_is_known_of_some_markets():
    fits = bb.fit_many(FAMILY, m={"new": (20_000, 30_000), "mid": 55}, random_seed=1, progressbar=False)
    markets = fits.summary().xs("m", level="quantity")
    assert fits.converged
    assert 20_000 < markets.loc["new", "lower"] < markets.loc["new", "upper"] < 30_000
    assert markets.loc["mid", "sd"] == 0


@pytest.mark.parametrize("periods", [1, 2])
def test_the_first_sales_sharpen_a_forecast_from_before_the_launch(pooled, fit, periods):
    known, sales = {"priors": pooled.prior(), "m": bb.Between(6000, 14_000)}, FAMILY["new"]
    before = bb.prior_forecast(3, launch=2019, random_seed=1, **known).table().loc[2021]
    early = fit(sales.iloc[:periods], **known)
    after = early.forecast(2).table().loc[2021]
    assert early.converged and "converged" in repr(early) and early.plot().has_data()
    assert after["lower"] < sales[2021] < after["upper"]
    assert after["upper"] / after["lower"] < before["upper"] / before["lower"]


def test_a_set_saves_plots_and_shows_its_model(pooled, tmp_path):
    loaded = bb.load(pooled.save(tmp_path / "fits.nc"))
    assert repr(loaded) == repr(pooled)
    assert loaded.forecast(2).table().equals(pooled.forecast(2).table())
    assert [ax.get_title("left") for ax in loaded.plot()] == list(FAMILY)
    assert loaded.pymc_model["observed_adoptions"].get_value().size == 30
    member = bb.load(pooled["mid"].save(tmp_path / "one.nc"))
    assert member.summary().equals(pooled["mid"].summary())
    assert member.priors.loc["q", "origin"] == "pooled"


def test_a_learned_prior_is_saved_converted_and_needs_no_compilation(
    pooled, fitted, fit, tmp_path, monkeypatch
):
    prior = bb.load(pooled.prior().save(tmp_path / "prior.nc"))
    assert repr(prior) == repr(pooled.prior())
    table = prior.table()
    assert table.loc["q", "lower"] < 0.8 < table.loc["q", "upper"] < 1.5
    monkeypatch.setattr(compiled, "_compile", lambda *_, **__: pytest.fail("compiled again"))
    quarterly = fit(
        pd.Series([3.0, 3.7, 4.5], pd.period_range("2026Q1", periods=3, freq="Q")), priors=prior
    ).priors
    assert quarterly.loc["q", "median"] == pytest.approx(table.loc["q", "median"] / 4)
    assert quarterly["origin"].tolist() == ["learned"] * 2 + ["default"] * 3 + ["learned"]
    assert quarterly.loc["renewal", "median"] == pytest.approx(table.loc["renewal", "median"] / 4)
    with pytest.raises(bb.BayesBassError, match="mean something else"):
        bb.fit(FAMILY["new"], "weibull", priors=prior)


@pytest.mark.slow
def test_a_pool_takes_priors_for_all_or_by_name_and_m_beside_a_population():
    known = {
        "priors": {"mid": {"q": 0.75}, "new": {"p": (0.003, 0.005)}},
        "m": {"old": (1e6, 2e6)},
        "population": {"new": 8000},
    }
    fits = bb.fit_many(FAMILY, installed={"mid": 0.1}, random_seed=1, progressbar=False, **known)
    draws = fits.idata.posterior
    assert fits.converged
    assert (draws["q"].sel(series="mid") == 0.75).all()
    assert 0.003 < draws["p"].sel(series="new").min() < draws["p"].sel(series="new").max() < 0.005
    assert draws["m"].sel(series="new").max() <= 8000 < 1e6 <= draws["m"].sel(series="old").min()
    assert fits["mid"].priors.loc[["p", "q"], "origin"].tolist() == ["pooled", "given"]
    for_all = bb.fit_many(FAMILY, priors={"q": (0.7, 0.9)}, random_seed=1, progressbar=False)
    assert 0.7 < for_all.idata.posterior["q"].min() < for_all.idata.posterior["q"].max() < 0.9
    assert "q" not in for_all.prior().table().index


@pytest.mark.slow
def test_a_pool_takes_every_component_by_name(tmp_path):
    promotion = pd.Series([0, 0, 1, 0, 0, 1, 0, 0, 1, 0, 0, 0, 1, 0], range(2011, 2025))
    clock = np.append(0, (1 + 0.5 * promotion).cumsum())
    promoted = pd.Series(np.diff(bb.Bass(0.004, 0.8, 500).cumulative(clock)), promotion.index)[:10]
    series = FAMILY | {
        "old": FAMILY["old"].loc[2012:],
        "promoted": promoted * np.random.default_rng(1).lognormal(0, 0.05, 10),
    }
    options = {
        "launch": {"old": 2008},
        "drivers": {"promoted": {"promotion": promotion}},
        "peak": {"new": (2024, 2027)},
    }
    fits = bb.fit_many(series, random_seed=1, progressbar=False, **options)
    assert fits.converged
    effect, market = (
        fits["promoted"].summary(0.98).loc["promotion_effect"],
        fits["old"].summary(0.98).loc["m"],
    )
    assert 0.2 < effect["lower"] < 0.5 < effect["upper"] and market["lower"] < 1e6 < market["upper"]
    assert fits["new"].peak_date().between(2024, 2027).all()
    assert "age" not in fits["mid"].summary().index
    total = fits.forecast(2, plan={"promotion": promotion}).table()
    assert (
        bb.load(fits.save(tmp_path / "fits.nc"))
        .forecast(2, {"promoted": {"promotion": promotion}})
        .table()
        .equals(total)
    )


def test_a_sets_draws_are_there_for_arviz(pooled, tmp_path):
    import arviz as az

    apart = bb.fit_many(FAMILY, pool=False, workers=1, random_seed=1, progressbar=False)
    for fits in (pooled, bb.load(pooled.save(tmp_path / "fits.nc")), apart):
        posterior = fits.idata.posterior
        assert posterior["m"].dims == ("chain", "draw", "series")
        assert_allclose(
            posterior["m"].sel(series="mid"), fits["mid"].idata.posterior["m"][:, : posterior.sizes["draw"]]
        )
        assert len(az.loo(fits.idata, pointwise=True).pareto_k) == 30
        assert len(az.summary(fits.idata, var_names=["q"])) == 3


@pytest.mark.slow
def test_populations_share_what_part_of_them_adopts(caplog):
    fits = bb.fit_many(
        FAMILY, population={"old": 4e6, "mid": 200, "new": 36_000}, random_seed=1, progressbar=False
    )
    assert fits.converged and "Rewrite failure" not in caplog.text
    share = fits.prior().table().loc["share_of_population"]
    assert share["lower"] < 0.25 < share["upper"] < 0.8
    final = (
        bb.prior_forecast(60, priors=fits.prior(), population=1000, random_seed=1)
        .table(cumulative=True)
        .iloc[-1]
    )
    assert final["median"] == pytest.approx(250, rel=0.25)


def test_a_forecast_before_the_launch():
    forecast = bb.prior_forecast(6, priors={"p": 0.03, "q": 0.38}, m=5000, launch="2027Q3", random_seed=1)
    assert forecast.periods[[0, -1]].tolist() == [pd.Period("2027Q3"), pd.Period("2028Q4")]
    assert_allclose(
        forecast.table(expected=True)["median"], bb.Bass(0.03, 0.38, 5000).adoptions(np.arange(1, 7))
    )
    yearly, monthly = (
        bb.prelaunch(first, priors="durables", m=(4000, 6000), random_seed=1) for first in (2027, "2027-01")
    )
    for name in "pq":
        assert_allclose(12 * monthly.priors.loc[name, "median"], yearly.priors.loc[name, "median"])
    # Plans for two dates are drawn independently, so their totals agree to within the draws' error.
    totals = [
        plan.forecast(periods).table(cumulative=True, expected=True).iloc[-1]
        for plan, periods in ((yearly, 5), (monthly, 60))
    ]
    assert_allclose(*totals, rtol=0.04)


def test_a_prior_can_be_plotted_over_the_data(sales):
    ax = bb.prior_forecast(13, sales, priors="durables", m=(15_000, 30_000), random_seed=1).plot()
    assert [line.get_xdata()[0] for line in ax.lines] == [1949, 1949]
    assert ax.lines[1].get_label().startswith("Prior forecast")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bb.prior_forecast(5, priors="durables"), "how large the market is"),
        (lambda: bb.prior_forecast(5, m=100, launch="soon"), "launch must be"),
        (lambda: bb.fit_many([[1, 2, 3]]), "dict of series"),
        (lambda: bb.fit_many({"one": FAMILY["old"]}), "needs two series"),
        (lambda: bb.fit_many({"one": [3, 5], "two": [4]}), "longer series, and there are none"),
        (lambda: bb.fit_many({"bad": [1]}, pool=False), "no series could be fitted"),
        (lambda: bb.fit_many(FAMILY, lanch=2000), "takes no lanch="),
        (lambda: bb.fit_many(FAMILY, seasonality={"old": 4, "mid": 3}), "the same seasonality="),
        (lambda: bb.fit_many(FAMILY, m={"mew": 5}), "Did you mean 'new'"),
        (lambda: bb.fit_many(FAMILY, sheet=1), "read_all"),
        (lambda: bb.prior_forecast(5, m=100, launch="2027-03-01"), "whose length"),
        (lambda: bb.fit([5, 9, 7], priors="prior.nc"), "load"),
        (lambda: bb.fit_many(FAMILY, population={"old": 4e6, "mit": 90}), "Did you mean 'mid'"),
        (lambda: bb.fit_many(FAMILY | {"plain": [4, 9, 7]}), "one frequency"),
    ],
)
def test_bad_calls_are_refused(call, message):
    with pytest.raises(bb.BayesBassError, match=message):
        call()
