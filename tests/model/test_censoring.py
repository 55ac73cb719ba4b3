"""Periods that sold out or were excluded, and drivers of a period's sales."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesbass as bb
from bayesbass.model import simulate
from bayesbass.model.likelihoods import LIKELIHOODS
from bayesbass.model.options import Options
from bayesbass.model.specification import specify

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
SALES = pd.Series([14, 27, 39, 60, 60, 60, 95, 81.0], range(2010, 2018))
CURVE = bb.Bass(0.02, 0.5, 1000)
MEAN = CURVE.adoptions(np.arange(1, 9))


def spec_for(sales=SALES, **options):
    return specify(bb.Adoption(sales, cumulative=False), Options(**options))


def at(spec, **values):
    medians = {name: prior.quantile(0.5) for name, prior in spec.priors.items()}
    given = medians | {"p": 0.02, "q": 0.5, "m": 1000.0} | values
    return {name: np.array([value], float) for name, value in given.items()}


def test_a_sold_out_period_counts_by_its_upper_tail_and_an_excluded_one_not_at_all():
    spec, errors = (
        spec_for(noise="lognormal", sold_out=[2014], exclude=[2015]),
        stats.lognorm(0.3, scale=MEAN),
    )
    expected = errors.logpdf(SALES)
    expected[4:6] = errors.logsf(SALES)[4], 0
    assert_allclose(spec.log_likelihood(at(spec, sigma=0.3))[0], expected)


@pytest.mark.parametrize("noise", LIKELIHOODS)
def test_every_noises_upper_tail_is_that_of_its_own_draws(noise):
    spec = spec_for(noise=noise)
    likelihood, step = (
        spec.model.likelihood,
        spec.model.one_step(spec.history(at(spec)), spec.observed.adoptions),
    )
    drawn = likelihood.quantile((np.arange(20_000)[:, None] + 0.5) / 20_000, step)
    found = likelihood.survival(np, spec.observed.adoptions, step)
    assert_allclose(np.ravel(found), np.mean(drawn >= spec.observed.adoptions, axis=0), atol=1e-3)


@pytest.mark.parametrize("keyword", ["sold_out", "exclude"])
def test_those_who_did_not_buy_remain_and_the_level_learns_nothing(keyword):
    """After one true period, the next is the hazard times those who are left, whatever the rest sold."""
    sales = pd.Series([*MEAN[:3], 5, 7], range(2010, 2015))
    spec = spec_for(sales, renewal=False, **{keyword: [2013, 2014]})
    following = next(simulate.future(spec, at(spec), None))
    assert following == pytest.approx((1000 - sales.sum()) * CURVE.hazard(6))
    assert spec.now == 5 and spec.observed.total == pytest.approx(sales.sum())


def test_a_year_names_its_quarters_and_a_flag_its_period():
    quarters = SALES.set_axis(pd.period_range("2020Q1", periods=8, freq="Q"))
    for given in (2021, ["2021Q1", "2021Q2", "2021Q3", "2021Q4"], [False] * 4 + [True] * 4):
        spec = spec_for(quarters, sold_out=given, seasonality=False)
        assert spec.informative.tolist() == [True] * 4 + [False] * 4


def test_a_backtest_knows_only_the_periods_that_it_has_reached():
    data = bb.Adoption(SALES, cumulative=False)
    options = Options(sold_out=[2013, 2016], shocks=[bb.Shock(2016)])
    early = specify(data, options, 5)
    assert early.informative.tolist() == [True, True, True, False, True]
    assert early.priors == spec_for(SALES[:5], sold_out=[2013]).priors


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sold_out": [2030]}, "names 2030, for which the data has no figure"),
        ({"sold_out": [2013], "exclude": [2013]}, "both name 2013"),
        ({"exclude": list(range(2011, 2018))}, "under two periods"),
    ],
)
def test_periods_that_make_no_sense_are_refused(options, message):
    with pytest.raises(bb.BayesBassError, match=message):
        spec_for(**options)


def test_a_price_acts_on_a_periods_sales_with_its_elasticity():
    price = np.array([10, 10, 8, 10, 12, 10, 7, 10.0])
    spec = spec_for(noise="lognormal", sales_drivers={"price": price})
    assert_allclose(spec.fitted(at(spec, price_sales_effect=-1.5))[0], MEAN * (price / 10) ** -1.5)


@pytest.mark.slow
def test_a_pool_recovers_the_demand_that_a_cap_hid_and_saves_it(tmp_path):
    rng, series = np.random.default_rng(0), {}
    for name, most in {"free": np.inf, "other": np.inf, "capped": 60}.items():
        sales = []
        for period in range(1, 8):
            demand = (1000 - sum(sales)) * CURVE.hazard(period) * rng.lognormal(0, 0.05)
            sales.append(min(demand, most) if period > 4 else demand)
        series[name] = pd.Series(sales, range(2010, 2017))
    fits = bb.fit_many(series, sold_out={"capped": [2014, 2015, 2016]}, pool="staged", random_seed=1)
    band = fits["capped"].forecast(1).table().iloc[0]
    assert 60 < band["lower"] < (1000 - series["capped"].sum()) * CURVE.hazard(8) < band["upper"]
    loaded = bb.load(fits.save(tmp_path / "fits.nc"))
    assert loaded["capped"]._state.spec.informative.sum() == 4
    assert loaded.forecast(2).table().equals(fits.forecast(2).table())
