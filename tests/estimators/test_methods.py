"""Each estimator against exact data, and against the same estimate made another way."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import bayesbass as bb
from bayesbass.estimators.methods import estimator_table

TV = bb.load_dataset("color_tv")
SALES, T = TV.to_frame()["adoptions"].to_numpy(), np.arange(1.0, 9)
OPTIONS = {"mle": {"population": 1e5}, "evolution": {"random_seed": 0}}
ALL = ["ols", "dols1", "dols2", "dnls1", "dnls2", "nls", "wnls", "evolution", "mle", "algebraic", "ope"]


def totals(t, p, q, m):
    return m * (1 - np.exp(-(p + q) * t)) / (1 + q / p * np.exp(-(p + q) * t))


def adoptions(t, *params):
    return totals(t, *params) - totals(t - 1, *params)


@pytest.mark.parametrize("method", ["dols1", "dols2"])
@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(st.floats(0.002, 0.1), st.floats(0.2, 1), st.floats(-9, 15), st.floats(-2, 2), st.booleans())
def test_dols_is_exact_at_any_scale_and_step(method, p, q, scale, log_step, from_zero):
    step = 10**log_step
    curve = bb.Bass(p / step, q / step, 10**scale)
    data = curve.cumulative(step * np.arange(1, 13))
    estimate = bb.estimate(data, method, cumulative=True, step=step, from_zero=from_zero)
    assert_allclose(estimate.params, [curve.p, curve.q, curve.m], rtol=1e-8)


@pytest.mark.parametrize("method", ALL)
def test_results_do_not_depend_on_the_unit(method):
    plain = bb.estimate(SALES, method, **OPTIONS.get(method, {}))
    options = {"population": 1e14} if method == "mle" else OPTIONS.get(method, {})
    scaled = bb.estimate(SALES * 1e9, method, step=0.25, **options)
    assert_allclose(scaled.params, plain.params * [4, 4, 1e9], rtol=1e-4)
    assert scaled.r2 == pytest.approx(plain.r2, rel=1e-5)


@pytest.mark.parametrize(
    ("method", "options", "model", "target", "sigma"),
    [
        ("nls", {}, adoptions, SALES, None),
        ("wnls", {"weights": 1 / SALES}, adoptions, SALES, SALES**0.5),
        ("ope", {}, totals, SALES.cumsum(), None),
        ("dnls1", {}, lambda t, *x: totals(t[2:], *x) - totals(t[:-2], *x), SALES[2:] + SALES[1:-1], None),
        (
            "dnls2",
            {},
            lambda t, *x: totals(t[2:], *x) * totals(t[:-2], *x),
            SALES.cumsum()[2:] * SALES.cumsum()[:-2],
            None,
        ),
        ("ols", {}, lambda t, p, q, m: (p + q * (n := SALES.cumsum() - SALES) / m) * (m - n), SALES, None),
    ],
)
def test_estimates_and_errors_match_curve_fit(method, options, model, target, sigma):
    params, covariance = optimize.curve_fit(lambda _, *x: model(T, *x), None, target, [0.02, 0.6, 4e4], sigma)
    estimate = bb.estimate(TV, method, **options)
    assert_allclose(estimate.params, params, rtol=1e-4)
    assert_allclose(estimate.std_errors, np.diag(covariance) ** 0.5, rtol=1e-3)


def test_default_weights_are_one_over_the_fit():
    estimate = bb.estimate(TV, "wnls")
    again = bb.estimate(TV, "wnls", weights=1 / estimate.curve.adoptions(T))
    assert_allclose(estimate.summary(), again.summary(), rtol=1e-4)


def test_mle_maximises_the_multinomial_likelihood():
    def chances(x):
        shares = adoptions(T, *x) / 1e5
        return np.append(shares, 1 - shares.sum())

    counts, scale = np.append(SALES, 1e5 - SALES.sum()), np.array([0.02, 0.6, 4e4])
    best = optimize.fmin(
        lambda z: -special.xlogy(counts, chances(z * scale)).sum(), np.ones(3), xtol=1e-7, disp=False
    )
    slopes = optimize.approx_fprime(best, lambda z: chances(z * scale)) / scale
    information = 1e5 * slopes.T @ (slopes / chances(best * scale)[:, None])
    estimate = bb.estimate(TV, "mle", population=1e5)
    assert_allclose(estimate.params, best * scale, rtol=1e-5)
    assert_allclose(estimate.std_errors, np.diag(np.linalg.inv(information)) ** 0.5, rtol=1e-3)


def test_the_algebraic_curve_has_the_datas_peak():
    curve, peak = bb.estimate(TV, "algebraic").curve, SALES.argmax()
    expected = [peak + 0.5, SALES[peak], SALES[:peak].sum() + SALES[peak] / 2]
    assert_allclose([curve.peak_time, curve.rate(peak + 0.5), curve.cumulative(peak + 0.5)], expected)


def test_profile_limits_are_where_the_f_test_rejects():
    estimate = bb.estimate(TV, "ope")
    for name, row in estimate.summary(0.9).iterrows():
        for limit in row[["lower", "upper"]]:
            held = bb.estimate(TV, "ope", bounds={name: (limit, limit)})
            assert (held.sse / estimate.sse - 1) * 5 == pytest.approx(stats.f.ppf(0.9, 1, 5), rel=2e-3)


def test_ope_recovers_a_rate_with_no_closed_form():
    def rate(t, n, p, q, m, delta):
        return (p + q * (n / m) ** delta) * (m - n)

    truth, t = (0.02, 0.7, 500, 1.4), np.arange(1, 17)
    data = integrate.solve_ivp(rate, (0, 16), [0], t_eval=t, args=truth, rtol=1e-11, atol=1e-11).y[0]
    estimate = bb.estimate(data, "ope", cumulative=True, rate=rate, bounds={"delta": (0.5, 3)})
    assert_allclose(estimate.params, truth, rtol=1e-5)
    assert_allclose(estimate.curve.cumulative(t), data, rtol=1e-6)
    assert abs(estimate.curve.peak_time - np.diff(data, prepend=0).argmax() - 0.5) < 0.6


def test_ope_takes_a_rate_written_for_single_numbers():
    estimate = bb.estimate(
        100 * -np.expm1(-0.3 * T),
        "ope",
        cumulative=True,
        rate=lambda t, n, k: k * max(100 - n, 0),
        bounds={"k": (0, 1)},
    )
    assert estimate.params["k"] == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("curve", "options"),
    [
        (bb.Bass(0.3, -0.1, 900), {"bounds": {"q": (-1, 1)}}),
        (bb.Bass(0.1, -0.3, 900), {"bounds": {"q": (-1, 1), "m": (800, 1000)}}),
        (bb.Bass(-0.02, 0.5, 900, 0.1), {"bounds": {"p": (-1, 1)}, "installed": 90}),
        (bb.Bass(1e-7, 1.5, 900), {}),
        (bb.Bass(0.01, 0.5, 900), {"curve": "satoh"}),
    ],
)
def test_nls_recovers_curves_across_the_plane(curve, options):
    estimate = bb.estimate(curve.adoptions(np.arange(1, 15)), **options)
    assert_allclose(estimate.params, [curve.p, curve.q, curve.m], rtol=1e-6)
    assert estimate.curve.region == curve.region


def test_running_totals_include_the_installed_base_as_they_do_in_fit():
    totals = bb.Bass(0.02, 0.5, 900, seeded=0.1).cumulative(np.arange(1, 15))
    assert_allclose(bb.estimate(totals, cumulative=True, installed=90).params, [0.02, 0.5, 900], rtol=1e-6)


def test_region_g_has_a_twin_in_region_f():
    data = bb.Bass(0.1, -0.3, 900).adoptions(T)
    estimate = bb.estimate(data, bounds={"q": (-1, 1)})
    assert_allclose(estimate.curve.adoptions(T), data)
    assert estimate.curve.region == "F" and "m=900 in region G" in estimate.notes[0]


def test_a_missing_period():
    data = adoptions(T, 0.02, 0.6, 100)
    data[3] = np.nan
    with warnings.catch_warnings(action="ignore", category=bb.BayesBassWarning):
        series = bb.Adoption(data)
    assert_allclose(bb.estimate(series).params, [0.02, 0.6, 100], rtol=1e-7)
    for method in ("dols1", "ope"):
        with pytest.raises(bb.BayesBassError, match="missing"):
            bb.estimate(series, method)


@pytest.mark.parametrize(
    ("data", "method", "reason"),
    [
        ([1, 2, 4, 8, 16, 33], "nls", "m is unbounded"),
        ([1, 2, 4, 8, 16, 33], "algebraic", "not yet seen"),
        ([9, 5, 3, 2], "algebraic", "no peak"),
        ([9, 5, 4, 6, 12], "ols", "no real root"),
        ([5, 0, 0, 0, 0], "dols2", "collinear"),
    ],
)
def test_a_failure_is_a_verdict(data, method, reason):
    estimate = bb.estimate(data, method, cumulative=False)
    assert not estimate.admissible and reason in estimate.reason
    assert "Not admissible" in repr(estimate) and "Not admissible" in estimate._repr_html_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "dols"}, "Did you mean"),
        ({"method": "ols", "curve": "gsg"}, "Bass curve only"),
        ({"method": "ols", "bounds": {"m": (1, 2)}}, "does not use bounds"),
        ({"method": "mle"}, "needs population"),
        ({"method": "wnls", "weights": [1, 2]}, "8 rows"),
        ({"method": "ope", "rate": lambda t, n, k: k}, "two finite bounds"),
        ({"method": "ope", "rate": lambda t, n, p: None}, "must return one number"),
        ({"method": "ope", "rate": 3}, "must be a function"),
        ({"bounds": {"M": (1, 2)}}, "Did you mean 'm'"),
        ({"bounds": {"m": (2, 1)}}, "in that order"),
        ({"bounds": {"p": (-1, 1)}}, "needs a seed"),
        ({"installed": -5}, "number who adopted before"),
        ({"data": [1, 2]}, "at least 3"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(bb.BayesBassError, match=message):
        bb.estimate(**{"data": TV} | options)


def test_the_table_of_estimators():
    table = estimator_table(TV, population=1e5, random_seed=0)
    assert list(table.index) == ALL and table["admissible"].all()
    assert table["curve_mse"].min() == pytest.approx(table.loc["nls", "mse"])
    assert (
        "at least 5 periods" in estimator_table(bb.Adoption([1, 3, 4, 2]), random_seed=0).loc["dols1", "note"]
    )


@pytest.mark.parametrize("periods", [12, 14, 18])
def test_gsg_follows_the_ridge_when_the_peak_is_late(periods):
    truth = bb.GSG.shifted_gompertz(b=0.45, eta=400, m=900)
    estimate = bb.estimate(truth.adoptions(np.arange(1, periods + 1)), curve="gsg", cumulative=False)
    assert estimate.admissible and "alpha is unbounded" in estimate.notes[0]
    assert_allclose([estimate.curve.b, estimate.curve.m], [0.45, 900], rtol=1e-3)
