import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesbass as bb

CURVE = bb.Bass(0.01, 0.5, 1000)
EXACT = CURVE.adoptions(np.arange(1, 15))
SALES = [12, 31, 70, 128, 161, 140, 92, 50]


def test_scores_match_a_calculation_by_hand():
    result = bb.backtest(SALES, {"truth": lambda data: CURVE}, origins=[5, 6], horizon=2)
    table = result.table()
    assert table.loc["naive", "mad"].tolist() == [(21 + 48) / 2, (69 + 90) / 2]
    assert table.loc["naive", "mse"].tolist() == [(21**2 + 48**2) / 2, (69**2 + 90**2) / 2]
    # A point forecast's pinball loss over quantiles symmetric about a half is half its absolute miss.
    ours = abs(np.log(542 / (402 + EXACT[5]))) + abs(np.log(634 / (542 + EXACT[6])))
    naive = abs(np.log(542 / 563)) + abs(np.log(634 / 682))
    assert table.loc[("truth", "bass", 1), "loss"] == pytest.approx(ours / naive)
    assert len(result.plot(ax=Figure().subplots(1, 3))[0].lines) == 2


@pytest.mark.parametrize("curve", ["bass", "satoh"])
def test_exact_data_is_forecast_exactly_through_zeros_and_gaps(curve):
    values = np.append([0, 0], EXACT)
    values[12] = np.nan
    with pytest.warns(bb.BayesBassWarning):
        data = bb.Adoption(values, range(2000, 2016))
    rows = bb.backtest(data, "nls", curve, origins=9).forecasts.query("estimator == 'nls'")
    assert rows["period"].tolist() == [2011, 2013, 2014]
    assert rows["median"].tolist() == pytest.approx(EXACT[[9, 11, 12]], rel=1e-5)


def test_a_fit_sees_nothing_after_its_origin():
    seen = []
    bb.backtest(SALES, lambda data: seen.append(data.total) or CURVE, origins=[4, 7], workers=1)
    assert seen == [241, 634]


def test_one_bad_series_or_fit_does_not_stop_the_rest():
    def fragile(data):
        return {"p": 0.01, "q": 0.5, "m": 1000 / (len(data) - 5)}

    with pytest.warns(bb.BayesBassWarning, match="was skipped"):
        result = bb.backtest({"good": SALES, "bad": [1, -2, 3], "short": [3, 2]}, fragile, origins=[5, 6])
    rows = result.forecasts.query("estimator == 'fragile' and step == 1")
    assert rows["failed"].tolist() == [True, False]
    assert rows["median"].iloc[0] == 161 and "ZeroDivisionError" in rows["note"].iloc[0]
    assert "1 of 2 fits gave no forecast" in repr(result) and "short was skipped" in repr(result)


def test_bayesian_bands_are_scored_and_options_reach_the_fit():
    result = bb.backtest(SALES, "bayes", origins=6, m=(545, 560), random_seed=1)
    rows = result.forecasts.query("estimator == 'bayes'")
    assert (rows["upper_total"] <= 560).all()  # and the truth is 634, then 684
    assert result.table(by=None).loc[("bayes", "bass"), "coverage_total"] == 0


@pytest.mark.slow
def test_the_mixed_forecast_follows_the_weights():
    sales = bb.load_dataset("mammography")
    comparison = bb.compare_curves(sales, ["bass", "satoh"], origins=[8, 10], random_seed=1)
    table = comparison.table()
    odds = table["loss"] ** -2
    assert table["weight"].tolist() == pytest.approx((odds / odds.sum()).tolist())
    mixed = comparison.forecast(2).draws["expected_adoptions"][:, 0]
    for curve, fit in comparison.fits.items():
        own = np.isin(mixed, fit.forecast(2).draws["expected_adoptions"][:, 0])
        assert own.mean() == pytest.approx(table.loc[curve, "weight"], abs=1e-3)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"estimators": "bayse"}, "Did you mean 'bayes'"),
        ({"estimators": "ols", "curves": "gsg"}, "none that ols can fit"),
        ({"estimators": "nls", "noise": "normal"}, "takes noise="),
        ({"estimators": "bayes", "noise": "norml"}, "every fit .* failed.*'normal'"),
        ({"estimators": lambda data: 3}, "must return"),
        ({"estimators": [lambda data: 1, lambda data: 2]}, "Name them in a dict"),
        ({"origins": 8}, "Lower origins"),
        ({"workers": 0}, "workers"),
        ({"client": 2}, "Dask client"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(bb.BayesBassError, match=message):
        bb.backtest(pd.Series(SALES), **keywords)


def test_seasonal_data_gets_a_seasonal_naive_baseline():
    values = [5, 9, 7, 20, 8, 14, 11, 31, 12, 20, 15, 40, 13]
    quarters = pd.Series(values, pd.period_range("2020Q1", periods=13, freq="Q"))
    rows = bb.backtest(quarters, "nls", origins=[3, 7], horizon=6).forecasts
    seasonal = rows[rows["estimator"] == "seasonal naive"].groupby("origin")["median"].apply(list)
    assert seasonal[7] == [20, 8, 14, 11, 20, 8]
    assert seasonal[3] == [7] * 6  # it has not seen a cycle yet
    assert "seasonal naive" not in set(bb.backtest(values, "nls", origins=7).forecasts["estimator"])
