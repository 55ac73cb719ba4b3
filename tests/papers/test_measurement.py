"""The papers' errors are of measurement, so they use up none of the market."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesbass as bb

TRUTH = bb.Bass(0.03, 0.4, 1000)


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "sigma"), [("lognormal", 0.24), ("normal", 12.0)])
@pytest.mark.parametrize(("periods", "count"), [(5, 60), (20, 200)])  # fits after the peak are quick
def test_intervals_hold_m_before_and_after_the_peak(fit, noise, sigma, periods, count):
    rows = bb.simulate(TRUTH, periods, noise, sigma=sigma, replicates=count, random_seed=1)
    ends = np.array(
        [
            np.quantile(fit(row, noise=noise, cumulative=False, draws=500)._state.draws["m"], [0.05, 0.95])
            for row in rows
        ]
    )
    assert np.mean((ends[:, 0] < 1000) & (ends[:, 1] > 1000)) >= 0.85


@pytest.mark.parametrize(("curve", "least"), [("bass", 0.2), ("satoh", 0.035)])
@pytest.mark.slow
def test_m_may_lie_below_the_total(fit, curve, least):
    """Satoh's step needs m above the earlier totals: integrated under flat priors, it leaves 7% below."""
    data = bb.load_dataset("mammography")
    assert (fit(data, curve, "normal").idata.posterior["m"] < data.total).mean() > least


@pytest.mark.slow
def test_a_forecast_is_the_curve_times_its_errors_even_past_m(fit):
    data = TRUTH.adoptions(np.arange(1, 13)) * 1.2
    known = {"p": 0.03, "q": 0.4, "m": 1000, "sigma": bb.Between(0.1999, 0.2001)}
    result = fit(data, noise="lognormal", priors=known)
    assert data.sum() > 1000
    assert_allclose(result.forecast(3).table()["median"], TRUTH.adoptions([13, 14, 15]), rtol=0.02)
    assert result.summary().loc["share_reached", "median"] == pytest.approx(TRUTH.cumulative(12) / 1000)
    with pytest.raises(bb.BayesBassError, match="in the data's unit"):
        fit(data, noise="lognormal", m=1.0)


@pytest.mark.parametrize("name", bb.list_datasets().index[:8])
@pytest.mark.slow
def test_standard_errors_agree_with_least_squares(fit, name):
    table = fit(bb.load_dataset(name), noise="normal", draws=3000).standard_errors().loc[["q", "m"]]
    assert (abs(table["posterior_mean"] - table["nls_estimate"]) < 0.7 * table["nls_std_error"]).all()
    # Color TV has eight periods, so its errors have 5 degrees of freedom and its m a long tail.
    assert (
        (table["posterior_sd"] / table["nls_std_error"])
        .between(0.85, 1.7 if name == "color_tv" else 1.3)
        .all()
    )
