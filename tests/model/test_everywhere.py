"""What one call accepts, the others do."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesbass as bb
from bayesbass.inference.sampling import Posterior, prior_draws
from bayesbass.model.options import Options
from bayesbass.model.processes import PROCESSES
from bayesbass.model.specification import options_by_name, specify, specify_pool
from bayesbass.results import posteriors

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
SALES = pd.Series([14, 27, 39, 60, 81, 92, 95, 81.0], range(2010, 2018))
BY_KEYWORD = {
    "repeat": {"repeat": 0.1, "cumulative": False},
    "lifetime": {"lifetime": 5, "cumulative": False},
    "churn": {"churn": 0.05, "cumulative": True},
}


def test_every_process_of_one_series_is_tried_in_a_catalogue():
    assert {one.keywords[0] for one in PROCESSES if one.keywords} == BY_KEYWORD.keys()


@pytest.mark.parametrize("keyword", BY_KEYWORD)
def test_a_catalogue_takes_every_process(keyword, tmp_path, monkeypatch):
    def from_the_prior(panel, settings, seed, progressbar):
        draws = prior_draws(panel.members[0], 40, np.random.default_rng(seed))
        chains = {name: one.reshape(2, 20, *one.shape[1:]) for name, one in draws.items()}
        return Posterior(chains, {}, ())

    monkeypatch.setattr(posteriors, "sample", from_the_prior)
    figures = SALES.cumsum() if keyword == "churn" else SALES
    table = pd.concat(pd.DataFrame({"sku": sku, "year": SALES.index, "units": figures}) for sku in "ab")
    table.to_parquet(tmp_path / "in.parquet")
    settings = {"until": 2020, "workers": 1, "random_seed": 1, "progressbar": False} | BY_KEYWORD[keyword]
    rows = pd.read_parquet(bb.fit_catalogue(tmp_path / "in.parquet", tmp_path / "out.parquet", **settings))
    assert rows["error"].isna().all() and (rows["total"] == SALES.sum()).all()
    assert rows["forecast_period"][0].tolist() == ["2018", "2019", "2020"]


@pytest.mark.parametrize(
    ("keyword", "figures"),
    [
        ("population", pd.Series(np.linspace(2000, 2400, 12), range(2010, 2022))),
        ("owners", SALES.cumsum() * 0.8),
    ],
)
@pytest.mark.parametrize("form", ["one for all", "a dict", "a table"])
def test_many_series_take_figures_by_period_as_one_does(keyword, figures, form):
    series = {name: bb.Adoption(SALES, cumulative=False, name=name) for name in "ab"}
    each = dict.fromkeys(series, figures)
    given = {"one for all": figures, "a dict": each, "a table": pd.DataFrame(each)}[form]
    specs, refused = specify_pool(series, options_by_name("fit_many", series, series, **{keyword: given}))
    assert not refused
    assert specs["b"].model == specify(series["b"], Options(**{keyword: figures})).model


@pytest.mark.parametrize("keyword", ["drivers", "sales_drivers", "market_drivers", "population"])
def test_dates_serve_for_quarters(keyword):
    quarters = pd.period_range("2020Q1", periods=8, freq="Q")
    data, values = bb.Adoption(SALES.set_axis(quarters), cumulative=False), 2000 + np.arange(8.0) ** 2
    models = []
    for index in (quarters, quarters.to_timestamp(), quarters.to_timestamp(how="end").normalize()):
        figures = pd.Series(values, index, name="price")
        given = figures if keyword == "population" else figures.to_frame()
        models.append(specify(data, Options(**{keyword: given})).model)
    assert models[0] == models[1] == models[2]


def test_a_shock_long_before_the_data_is_refused():
    with pytest.raises(bb.BayesBassError, match="1900"):
        specify(bb.Adoption(SALES), Options(shocks=[bb.Shock(1900)]))


def test_a_forecast_before_a_launch_takes_what_a_fit_takes():
    def expected(**options):
        known = {"priors": {"p": 0.03, "q": 0.4, "m": 1000}, "launch": "2027Q1", "random_seed": 1} | options
        return bb.prior_forecast(until=2056, **known).table(cumulative=True, expected=True)["median"]

    fixed = expected()
    assert_allclose(fixed, bb.Bass(0.03, 0.4, 1000).cumulative(np.arange(1, 121)), rtol=1e-6)
    assert expected(renewal=0.05).iloc[-1] > 3000
    assert not np.allclose(expected(seasonality=True), fixed)
    # Subscribers level off where p + q (1 - churn) N / m of the rest make up for those who leave.
    level = expected(churn=0.1).iloc[-1]
    assert (0.03 + 0.4 * 0.9 * level / 1000) * (1000 - level) == pytest.approx(0.1 * level, rel=1e-3)
