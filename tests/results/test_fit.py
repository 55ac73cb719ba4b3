"""Summaries, forecasts, questions and plots."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import bayesbass as bb


@pytest.fixture(scope="module")
def fixed(fit, sales):
    """A fit of a fixed market."""
    return fit(sales, noise="normal")


@pytest.fixture(scope="module")
def draws(fixed):
    return [fixed.idata.posterior[name].to_numpy().ravel() for name in "pqm"]


@pytest.mark.slow
def test_the_summary_follows_basss_formulas(fixed, draws):
    fitted, (p, q, m) = fixed, draws
    summary = fitted.summary(0.8)
    assert list(summary) == ["mean", "sd", "median", "lower", "upper", "ess", "r_hat"]
    peak = np.maximum(np.log(q / p) / (p + q), 0)
    height = np.where(q > p, m * (p + q) ** 2 / (4 * q), m * p)
    for name, values in {
        "peak_time": peak,
        "peak_date": 1949 + peak,
        "peak_height": height,
        "share_reached": bb.Bass(p, q).cumulative(13),
    }.items():
        assert_allclose(summary.loc[name, ["median", "lower", "upper"]], np.quantile(values, [0.5, 0.1, 0.9]))
    assert fitted.peak_date()["median"] == int(1949 + np.median(peak))
    assert fitted.probability_peaked() == np.mean(peak < 13)


@pytest.mark.slow
def test_the_papers_quantities_are_taken_draw_by_draw(fixed, draws, fit):
    fitted, (p, q, m) = fixed, draws
    assert fitted.regions()["A"] == np.mean(q / p > 2 + np.sqrt(3))
    first = m * (1 - np.exp(-p - q)) / (1 + q / p * np.exp(-p - q))
    row = fitted.valuation(4).loc[1]
    assert_allclose(row[["purchase_value", "purchase_value_lower"]], np.quantile(first, [0.5, 0.05]))
    # Bemmaor and Lee find alpha well below 1 for ultrasound, and well above for air conditioners.
    assert fit(bb.load_dataset("ultrasound"), "gsg", renewal=False).skew()["right"] > 0.5
    assert fit(fitted.data, "gsg", renewal=False).skew()["left"] > 0.5
    with pytest.raises(bb.BayesBassError, match="curve='gsg'"):
        fitted.skew()


@pytest.mark.slow
def test_estimators_and_the_posterior_share_a_table(sales):
    table = bb.compare_estimators(sales, random_seed=1)
    assert {"ols", "dols1", "dols2", "nls", "ope", "posterior"} <= set(table.index)
    assert abs(table.loc["posterior", "m"] - table.loc["nls", "m"]) < table.loc["nls", "m_se"]


def test_totals_are_added_up_before_quantiles_are_taken(fit, sales):
    fitted = fit(sales, renewal=False)
    forecast = fitted.forecast(5)
    totals = 14_418 + forecast.draws["adoptions"].to_numpy().cumsum(axis=1)
    table = forecast.table(0.8, cumulative=True)
    assert table.index.tolist() == [1962, 1963, 1964, 1965, 1966]
    assert_allclose(table, np.quantile(totals, [0.5, 0.1, 0.9], axis=0).T)
    assert_allclose(forecast.quantiles([0.1, 0.9], cumulative=True), table[["lower", "upper"]])
    assert (totals[:, -1] <= fitted.idata.posterior["m"].to_numpy().ravel() * (1 + 1e-12)).all()


@pytest.mark.slow
def test_the_expected_curve_is_kept_apart_from_the_noise(fit, sales):
    result = fit(sales, noise="normal")
    p, q, m = (result.idata.posterior[name].to_numpy().reshape(-1, 1) for name in "pqm")
    forecast = result.forecast(3)
    assert_allclose(forecast.draws["expected_adoptions"], bb.Bass(p, q, m).adoptions([14, 15, 16]))
    noisy, curve = forecast.table(), forecast.table(expected=True)
    assert (noisy["upper"] - noisy["lower"] > curve["upper"] - curve["lower"]).all()


@pytest.mark.slow
def test_errors_of_measurement_do_not_add_sales_for_ever(fit, sales):
    """They use up no market, so a path may end above its own m. But it ends, and around m."""
    result = fit(sales, noise="normal")
    with pytest.warns(bb.BayesBassWarning, match="times as far ahead"):
        paths = result.forecast(until=2200).draws
    p, q, m = (result._state.draws[name][:, None] for name in "pqm")
    # Errors cut off at zero would add 0.4 sigma, about 70, in every year. A year's sales are held to what
    # the curve has left at its start plus the year's own share of that, which falls geometrically.
    totals = bb.Bass(p, q, m).cumulative(np.arange(13, 2200 - 1947))
    assert (paths["adoptions"] <= m - totals[:, :-1] + np.diff(totals) + 1e-6).all()
    assert_allclose(paths["cumulative"].sel(period=2200), paths["cumulative"].sel(period=2100), atol=1)
    assert np.median(paths["cumulative"][:, -1] / m[:, 0]) == pytest.approx(1, abs=0.03)
    assert (
        result.probability_to_reach(30_000, by=2200) == np.mean(paths["cumulative"][:, -1] >= 30_000) < 0.01
    )


def test_fits_with_one_seed_have_independent_paths(fit, fitted):
    other = fit(bb.load_dataset("clothes_dryers"))
    for seed in (None, 5):
        paths = [one.forecast(2, random_seed=seed).draws["adoptions"][:1000, 0] for one in (fitted, other)]
        assert abs(stats.spearmanr(*paths).statistic) < 4 / np.sqrt(1000)


@pytest.mark.afresh
def test_forecasting_is_pure_and_repeatable(fit, sales, fitted):
    before, first = fitted.summary(), fitted.forecast(4).table()
    fitted.forecast(4).draws["adoptions"][:] = 0
    assert fitted.forecast(9).table().iloc[:4].equals(first)
    assert fit(sales).forecast(4).table().equals(first)
    assert not fitted.forecast(4, random_seed=2).table().equals(first)
    assert fitted.summary().equals(before)


@pytest.mark.smoke
def test_questions_are_answered_from_the_forecasts_paths(fitted, stand_in):
    totals = fitted.forecast(30).draws["cumulative"]
    assert fitted.probability_to_reach(17_000, by=1964) == float((totals.sel(period=1964) >= 17_000).mean())
    assert fitted.probability_to_reach(10_000, by=1959) == 1
    assert fitted.probability_to_reach(10_000, by=1958) == 0
    with pytest.raises(bb.BayesBassError, match=r"before the data.*1966"):
        fitted.probability_to_reach(10_000, by=5)
    with pytest.warns(bb.BayesBassWarning, match="For a year, pass until=1970"):
        stand_in(fitted.data, count=4, noise="lognormal").forecast(1970)
    when = fitted.time_to_reach(17_000)
    assert when["median"] == int(totals.period[(totals >= 17_000).mean("draw") >= 0.5][0])
    assert fitted.time_to_reach(1e9)["median"] is None
    assert fitted.time_to_reach(500)["upper"] == 1951


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.forecast(0), "horizon"),
        (lambda fit: fit.forecast(2.5), "horizon"),
        (lambda fit: fit.forecast(90_000), "limit"),
        (lambda fit: fit.summary(90), "between 0 and 1"),
        (lambda fit: fit.forecast(2).quantiles([5, 95]), "probs"),
        (lambda fit: fit.time_to_reach(-3), "positive"),
        (lambda fit: fit.plot_parameters(ax=Figure().add_subplot()), "3 axes"),
    ],
)
def test_bad_questions_are_refused(fitted, call, message):
    with pytest.raises(bb.BayesBassError, match=message):
        call(fitted)


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.smoke
def test_a_plot_shows_the_tables_numbers(fitted, cumulative):
    ax = Figure().add_subplot()
    assert fitted.plot(5, cumulative=cumulative, ax=ax) is ax
    table = fitted.forecast(5).table(cumulative=cumulative)
    assert_allclose(ax.lines[-1].get_xydata()[-5:], table["median"].reset_index())
    assert set(table["upper"]) <= set(ax.collections[1].get_paths()[0].vertices[:, 1])


@pytest.mark.slow
def test_innovators_and_imitators_make_up_the_curve(fit, sales):
    result = fit(sales, noise="normal", m=20_000, priors={"p": 0.01, "q": 0.4})
    innovators, imitators = (line.get_ydata() for line in result.plot_adopters(40).lines[:2])
    assert_allclose(innovators + imitators, bb.Bass(0.01, 0.4, 20_000).adoptions(np.arange(1, 54)))
    assert innovators.sum() == pytest.approx(20_000 * 0.01 / 0.4 * np.log(1 + 0.4 / 0.01), rel=1e-4)
    # Under the default noise they make up the fitted curve, which follows the data, and then the forecast.
    result = fit(sales, m=20_000, priors={"p": 0.01, "q": 0.4, "rho": 0.5})
    both = sum(line.get_ydata() for line in result.plot_adopters(5).lines[:2])
    assert_allclose(both, [*result.fitted()["median"], *result.forecast(5).table(expected=True)["median"]])


@pytest.mark.parametrize(
    ("labels", "following"),
    [
        (pd.period_range("2020-10", periods=5, freq="M"), pd.Period("2021-03")),
        (pd.date_range("2020-01-31", periods=5, freq="ME"), pd.Timestamp("2020-06-30")),
        (
            pd.date_range("2021-02-21", periods=5, freq="W", tz="Europe/Paris"),
            pd.Timestamp("2021-03-28", tz="Europe/Paris"),
        ),
        (
            # Made late, since the oldest pandas cannot use the newest dateutil's zones.
            lambda: pd.date_range("2021-02-21", periods=5, tz="dateutil/Asia/Tokyo"),
            pd.Timestamp("2021-02-26T00:00+09:00"),
        ),
        (["pilot", "$a$", "two", "three", "last"], "last +1"),
    ],
)
def test_any_calendar_is_continued_plotted_and_saved(stand_in, tmp_path, labels, following):
    name = "<b>$\\frac$ & co"
    result = stand_in(pd.Series([5.0, 19, 44, 61, 52], labels() if callable(labels) else labels, name=name))
    assert result.forecast(1).periods[0] == following
    for ax in (result.plot(), result.plot_adopters(), result.forecast(1).plot(), *result.plot_parameters()):
        ax.figure.canvas.draw()  # fails if the name or a label is read as maths
    assert "<b>$" not in result._repr_html_() + result.forecast(2)._repr_html_()
    loaded = bb.load(result.save(tmp_path / "fit.nc"))
    assert repr(loaded) == repr(result)
    assert loaded.forecast(3).table().equals(result.forecast(3).table())
