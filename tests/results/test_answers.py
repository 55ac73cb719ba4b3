"""Forecasts to a date, by year and in money; the fitted table, the printed answer, and the ecosystem."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesbass as bb
from bayesbass.model.options import Options
from bayesbass.model.specification import specify
from bayesbass.results.forecasts import curves
from bayesbass.text import rounded, short

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
SALES = np.array([14, 27, 39, 60, 81, 92, 95, 81, 70, 66.0])
BANDS = ["median", "lower", "upper"]


@pytest.fixture(scope="module")
def dated(stand_in):
    return lambda labels, values=SALES: stand_in(pd.Series(values, labels), m=(700, 1500))


@pytest.fixture(scope="module")
def quarterly(dated):
    return dated(pd.period_range("2020Q1", periods=10, freq="Q"))


def bands(draws):
    return np.quantile(draws, [0.5, 0.05, 0.95])


@pytest.mark.parametrize(
    ("labels", "until", "last", "whole"),
    [
        (range(2010, 2020), 2024, "2024", True),
        (range(1, 11), 13, "13", None),
        (pd.period_range("2020Q1", periods=10, freq="Q"), "2023Q1", "2023Q1", False),
        (pd.period_range("2020Q1", periods=10, freq="Q-SEP"), 2023, "2023Q4", True),
        (pd.date_range("2020-01-01", periods=10, freq="MS"), "2021", "2021-12-01 00:00:00", True),
        # Most of this week lies in 2021, though it ends in 2022.
        (pd.period_range("2021-09-06", periods=10, freq="W"), 2021, "2021-12-27/2022-01-02", True),
        (pd.date_range("2021-12-01", periods=10, tz="Europe/Oslo"), 2021, "2021-12-31 00:00:00+01:00", True),
    ],
)
def test_a_forecast_runs_to_a_label_and_a_year_is_whole(dated, labels, until, last, whole):
    forecast = dated(labels).forecast(until=until)
    assert str(forecast.periods[-1]) == last
    if whole is None:
        with pytest.raises(bb.BayesBassError, match="needs dates"):
            forecast.table(every="year")
    else:
        assert ("only" not in forecast.table(every="year")["note"].iloc[-1]) == whole


def test_years_sum_each_path_and_include_what_was_observed(quarterly):
    forecast = quarterly.forecast(7)
    table, paths = forecast.table(every="year"), forecast.draws["adoptions"].to_numpy()
    assert table.index.tolist() == [2022, 2023, 2024]
    assert_allclose(table.loc[2022, BANDS].astype(float), bands(70 + 66 + paths[:, :2].sum(1)))
    assert_allclose(table.loc[2023, BANDS].astype(float), bands(paths[:, 2:6].sum(1)))
    assert table["actual"].iloc[0] == 136 and table["actual"][1:].isna().all()
    assert table["note"].tolist() == ["2 of 4 periods observed", "", "only 1 of 4 periods"]
    assert_allclose(
        forecast.table(cumulative=True, every="year")[BANDS], forecast.table(cumulative=True).iloc[[1, 5, 6]]
    )


def test_a_fiscal_year_and_a_gap_in_it(dated):
    values = np.where(np.arange(10) == 7, np.nan, SALES)
    forecast = dated(pd.period_range("2020-01", periods=10, freq="M"), values).forecast(until="2021-06")
    (row,) = forecast.table(every="Y-JUN").itertuples()
    assert (str(row.Index), row.actual) == ("2021", 95 + (95 + 70) / 2 + 70 + 66)
    assert row.note == "3 of 12 periods observed; 1 missing and interpolated"
    assert row.median == pytest.approx(row.actual + np.median(forecast.draws["adoptions"].sum("period")))


def test_a_forecast_before_the_launch_sums_by_year():
    forecast = bb.prior_forecast(6, priors="durables", m=1000, launch="2027Q3", random_seed=1)
    assert_allclose(
        forecast.table(every="year").loc[2027, "median"], forecast.table(cumulative=True).iloc[1, 0]
    )


def test_revenue_is_each_path_times_its_discounted_price(quarterly):
    forecast, prices = quarterly.forecast(3), [10, 9, 8]
    paths = forecast.draws["adoptions"].to_numpy()
    assert_allclose(forecast.revenue(2.5).table(), 2.5 * forecast.table())
    worth = forecast.revenue(prices, discount_rate=0.1)
    assert_allclose(worth.table(cumulative=True).iloc[-1], bands(paths @ [10 / 1.1, 9 / 1.21, 8 / 1.331]))
    labelled = {"2023Q1": 8, "2022Q3": 10, "2022Q4": 9, "2022Q2": 11}
    assert forecast.revenue(labelled, 0.1).table().equals(worth.table())
    year = forecast.revenue(labelled).table(every="year").loc[2022]
    assert (year["actual"], year["note"]) == (
        66 * 11,
        "1 of 4 periods observed; 1 left out for lack of a figure",
    )
    assert "revenue" in repr(worth) and "revenue" in worth.plot().get_title("left").lower()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.forecast(), "either a number of periods or until="),
        (lambda fit: fit.forecast(3, until=2030), "either"),
        (lambda fit: fit.forecast(until=2021), "not after the end of the data, 2022Q2"),
        (lambda fit: fit.forecast(until="soon"), "written like the data's"),
        (lambda fit: fit.forecast(3).table(every="month"), "cannot be divided"),
        (lambda fit: fit.forecast(3).table(every="decade"), "Y-JUN"),
        (lambda fit: fit.forecast(3).revenue([1, 2]), "2 values for 3 periods"),
        (lambda fit: fit.forecast(2).revenue({"2022Q3": 4}), "for 2022Q4"),
        (lambda fit: fit.forecast(2).revenue("9"), "no number"),
        (lambda fit: fit.forecast(2).revenue(9, -0.1), "discount_rate"),
        (lambda fit: fit.forecast(2).revenue(9).revenue(9), "in money already"),
    ],
)
def test_bad_questions_are_refused(quarterly, call, message):
    with pytest.raises(bb.BayesBassError, match=message):
        call(quarterly)


@pytest.mark.slow
def test_the_fitted_table_follows_basss_formula(fit, sales):
    found = fit(sales, noise="normal")
    table, draws = found.fitted(), found._state.draws
    each = bb.Bass(*(draws[name][:, None] for name in "pqm")).adoptions(np.arange(1, 14))
    assert_allclose(table[BANDS], np.quantile(each, [0.5, 0.05, 0.95], axis=0).T)
    assert_allclose(table["residual"], sales.to_frame()["adoptions"] - np.median(each, axis=0))
    assert found.fitted(cumulative=True)["actual"].iloc[-1] == sales.total
    assert_allclose(found.plot_residuals().lines[-1].get_ydata(), table["residual"])


def test_the_components_add_up_to_the_fitted_curve():
    price = [10, 10, 9, 9, 7, 7, 7, 8, 6, 6]
    spec = specify(bb.Adoption(SALES), Options(seasonality=4, drivers={"price": price}))
    draws = {name: np.array([prior.quantile(0.4)]) for name, prior in spec.priors.items()}
    draws = draws | {"m": np.array([2 * SALES.sum()]), "renewal": np.array([0.1])}
    draws = spec.from_coordinates(draws | {"season": np.array([[0.8, 1.0, 1.3, 0.9]])})
    parts = {name: table["median"] for name, table in curves.components(spec, draws, 0.9).items()}
    assert list(parts) == ["Trend", "Renewal", "Drivers", "Seasons"]
    assert_allclose(sum(parts.values()), curves.fitted(spec, draws, 0.9, False)["median"])
    # With no error carried on, a fixed market and the curve's own figures, the trend is Bass's.
    bass = bb.Bass(0.02, 0.5, 1000).adoptions(np.arange(1, 11))
    known = {
        name: np.array([one])
        for name, one in {"p": 0.02, "q": 0.5, "m": 1e3, "renewal": 0.0, "rho": 0.5, "sigma": 0.1}.items()
    }
    (trend,) = curves.components(specify(bb.Adoption(bass, cumulative=False), Options()), known, 0.9).values()
    assert_allclose(trend["median"], bass)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"m": (9000, 30_000)},
        {"m": bb.Between(9000, 30_000)},
        {"population": 40_000},
        {"noise": "normal"},
        {"priors": "durables"},
        {"renewal": False, "priors": {"q": (0.2, 0.6)}},
    ],
    ids=str,
)
def test_an_earlier_model_knows_nothing_of_the_later_data(sales, options):
    earlier, fresh = specify(sales, Options(**options), 7), specify(sales.head(7), Options(**options))
    assert earlier.data.total == fresh.data.total and set(earlier.correlations) == set(fresh.correlations)
    assert earlier.priors == fresh.priors


def test_revisions_start_from_the_data_of_their_time(fitted, sales):
    *forecasts, _ = fitted.plot_revisions().lines
    assert [line.get_xdata()[0] for line in forecasts] == [1953, 1955, 1957, 1959, 1961]
    assert [line.get_ydata()[0] for line in forecasts] == sales.to_frame()["adoptions"].iloc[4::2].tolist()
    spans = [band.get_paths()[0].get_extents().intervalx.tolist() for band in forecasts[0].axes.collections]
    assert spans == [[1953, 1955], [1955, 1957], [1957, 1959], [1959, 1961], [1961, 1965]]


def test_the_long_table_has_each_series_own_forecast(sales):
    series = {"ac": sales, "tv": bb.load_dataset("color_tv")}
    fits = bb.fit_many(series, pool=False, workers=1, random_seed=1, progressbar=False)
    table = fits.forecast_table(until=1972, prob=[0.95, 0.8])
    assert list(table) == [
        "unique_id",
        "ds",
        "bayesbass",
        *(f"bayesbass-{end}" for end in ("lo-95", "lo-80", "hi-80", "hi-95")),
    ]
    tv = table.query("unique_id == 'tv'")
    assert tv["ds"].tolist() == [1971, 1972] and len(table) == 13
    assert_allclose(
        tv[["bayesbass", "bayesbass-lo-80", "bayesbass-hi-80"]], fits["tv"].forecast(2).table(0.8)
    )
    assert fits.forecast(until=1972).periods.tolist() == [1971, 1972]


def test_a_printed_fit_opens_with_its_answer(fitted, fit, sales):
    opening, summary = " ".join(repr(fitted).partition("posterior, 90%")[0].split()), fitted.summary()
    median, low, high = (f"{round(value, -3):,.0f}" for value in summary.loc["m", BANDS])
    assert f"about {median} as of 1961 (90% interval {low} to {high})" in opening and sales.unit in opening
    assert (
        f"peaked around {fitted.peak_date()['median']}" in opening and "The fit raised no warning" in opening
    )
    early = " ".join(repr(fit(sales.head(4))).partition("posterior, 90%")[0].split())
    assert "Take care. The data does not yet determine the market size m." in early


def test_figures_have_sensible_digits():
    assert list(map(rounded, [0.012345, 14_789.2, 999_700, 1.234e9])) == [
        "0.0123",
        "14,800",
        "1 million",
        "1.23 billion",
    ]
    assert list(map(short, [1234.0, 46_054_367, -2.5e9])) == ["1,234", "46.05M", "-2.5bn"]


def test_arviz_can_check_the_predictions_and_the_prior(fitted):
    import arviz as az

    idata = fitted.idata
    predicted, actual = idata.posterior_predictive["adoptions"], idata.observed_data["adoptions"]
    assert predicted.shape == idata.log_likelihood["adoptions"].shape
    assert 0.3 < (predicted < actual).mean() < 0.7
    assert set(idata.prior.data_vars) == set(idata.posterior.data_vars)
    below = [float((idata.prior["q"] < one).mean()) for one in fitted.priors.loc["q", BANDS]]
    assert_allclose(below, [0.5, 0.05, 0.95], atol=0.03)
    if az.__version__.startswith("0."):
        drawn = az.plot_ppc(idata, num_pp_samples=5), az.plot_dist_comparison(idata, var_names=["q"])[0, 0]
        assert all(ax.has_data() for ax in drawn)
    else:
        drawn = az.plot_ppc_dist(idata, num_samples=5), az.plot_prior_posterior(idata, var_names=["q"])
        assert all(one.viz["figure"].item().axes[0].has_data() for one in drawn)


def test_plots_that_share_an_axis_all_fit_on_it(fitted):
    _, (left, right) = plt.subplots(1, 2, sharey=True)
    fitted.plot(0, ax=left)
    fitted.plot(0, cumulative=True, ax=right)
    assert left.get_ylim()[0] == 0
    assert left.get_ylim()[1] > 14_418
