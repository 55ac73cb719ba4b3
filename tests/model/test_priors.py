"""What a limit does to a prior, and what a default prior may depend on."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

import bayesbass as bb
from bayesbass.curves.families import FAMILIES
from bayesbass.inference.builder import Layout
from bayesbass.inference.sampling import log_prior, prior_draws
from bayesbass.model.likelihoods import LIKELIHOODS
from bayesbass.model.options import Options
from bayesbass.model.panel import Panel
from bayesbass.model.specification import specify
from bayesbass.priors.distributions import Distribution
from bayesbass.priors.independent import constrained, prior_table, unconstrained


def log_normal(low, high):
    return stats.lognorm(np.log(high / low) / (2 * stats.norm.ppf(0.95)), scale=np.sqrt(low * high))


@pytest.mark.parametrize(
    ("m", "whole"),
    [
        (bb.Between(15_000, 40_000), log_normal(15_000, 40_000)),
        (bb.Between(5000, 20_000), log_normal(5000, 20_000)),
        (None, stats.loguniform(1, 1e9)),
    ],
)
def test_the_total_and_the_population_cut_a_prior_and_leave_its_shape(sales, m, whole):
    spec = specify(sales, Options(noise="persistent", m=m, population=30_000))
    draws = prior_draws(spec, 5000, np.random.default_rng(0))["m"]
    low, high = whole.cdf([14_418, 30_000])
    assert stats.kstest((whole.cdf(draws) - low) / (high - low), "uniform").pvalue > 1e-3


def test_the_samplers_coordinate_keeps_the_truncated_density():
    free = np.linspace(-30, 30, 60_001)
    z, log_jacobian = constrained(np, free, -0.5, 2.0)
    weights = np.exp(log_jacobian - z * z / 2)
    assert np.average(z, weights=weights) == pytest.approx(stats.truncnorm.mean(-0.5, 2), abs=1e-6)
    assert constrained(np, unconstrained(0.3, -0.5, 2.0), -0.5, 2.0)[0] == pytest.approx(0.3)


def test_a_cap_far_out_leaves_the_posterior_alone(fit, sales):
    known = {"m": bb.Between(15_000, 40_000)}
    free, capped = (
        fit(sales.head(6), **known, **cap).summary().loc["m"] for cap in ({}, {"population": 50_000})
    )
    assert_allclose([free["median"], capped["median"]], 23_800, rtol=0.04)


def test_nothing_jumps_as_a_range_passes_the_total(fit, sales):
    under, over = (fit(sales, m=bb.Between(low, 40_000)).summary().loc["m"] for low in (14_417, 14_419))
    assert_allclose(under[["median", "lower"]], over[["median", "lower"]], rtol=0.02)


def test_a_population_that_says_nothing_does_not_silence_the_warning():
    with pytest.warns(bb.BayesBassWarning, match="does not yet determine"):
        result = bb.fit([10, 25, 60], population=8e9, random_seed=1)
    assert result.priors.loc["m", "origin"] == "default, capped"


@pytest.mark.parametrize(
    "options",
    [
        *({"noise": noise, "curve": curve} for noise in LIKELIHOODS for curve in FAMILIES),
        {"launch": "unknown"},
        {"m": (5e4, 9e4)},
        {"repeat": True},
        {"lifetime": (20, 40)},
        {"churn": 0.02},
    ],
    ids=str,
)
def test_no_default_prior_moves_with_the_length_or_the_figures(options):
    months = pd.period_range("2015-01", periods=120, freq="M")
    sales = np.ceil(bb.Bass(0.003, 0.06, 20_000).adoptions(np.arange(1, 121)))
    data = (
        bb.Adoption(sales.cumsum(), months, cumulative=True)
        if "churn" in options
        else bb.Adoption(sales, months)
    )
    specs = [specify(data.head(count), Options(seasonality=False, **options)) for count in (5, 13, 120)]
    for spec in specs[1:]:
        assert spec.correlations == specs[0].correlations
        assert prior_table(spec.priors).equals(prior_table(specs[0].priors))


@pytest.mark.parametrize("options", [{"noise": "persistent"}, {"noise": "normal"}, {"m": (500, 900)}])
def test_a_fixed_markets_rates_are_slower_in_shorter_periods(options):
    yearly, weekly = (
        specify(bb.Adoption([3, 9, 20, 11], pd.period_range("2020", periods=4, freq=one)), Options(**options))
        for one in "YW"
    )
    assert yearly.priors["q"].quantile(0.5) == pytest.approx(0.45)
    assert weekly.priors["q"].quantile(0.5) == pytest.approx(0.45 * np.exp(-1.15), rel=0.01)


def test_a_skewed_prior_keeps_its_median_and_is_johnsons_distribution():
    prior = Distribution(-1.0, 0.5, tail=0.9, skew=0.6)
    scale = 0.5 / np.cosh(0.6) / 0.9
    johnson = stats.johnsonsu(0.6 / 0.9, 1 / 0.9, -1.0 + scale * np.sinh(0.6), scale)
    levels = np.array([0.001, 0.2, 0.5, 0.9])
    logs = np.log([prior.quantile(level) for level in levels])
    assert logs[2] == pytest.approx(-1.0)
    assert_allclose(logs, johnson.ppf(levels))
    assert_allclose(prior.log_prior(np, np.exp(logs)) + logs, johnson.logpdf(logs))


@pytest.mark.parametrize("curve", ["bass", "satoh", "gsg"])
@pytest.mark.parametrize(
    "options",
    [*({"noise": noise} for noise in LIKELIHOODS), {"noise": "normal", "priors": {"sigma": 9}}],
    ids=str,
)
def test_both_tails_of_m_die_away(curve, options):
    """The posterior density of log m, with the other parameters integrated out by importance sampling."""
    spec = specify(bb.Adoption([12, 1, 3, 25, 4], cumulative=False), Options(curve, **options))
    panel, m, rng = Panel.of(spec), spec.priors["m"], np.random.default_rng(0)
    others = rng.normal(0, 2, (40_000, len(panel.prior.names)))

    def log_density(above):
        z = float(m.standardised(m.least + above))
        points = np.column_stack([np.full(len(others), unconstrained(z, *m.limits)), others])
        with np.errstate(all="ignore"):
            found = Layout(panel).log_density(
                points + np.r_[0, panel.prior.slopes] * np.log((m.least + above) / 45)
            )
        return logsumexp(np.nan_to_num(found, nan=-np.inf) + (others**2).sum(1) / 8)

    assert max(log_density(1e-8), log_density(1e14)) < log_density(60.0) - 7


def test_an_update_is_bayes_rule(sales):
    """Between two sets of parameters, the posterior odds change by the new period's likelihood alone."""
    draws = {"p": [0.01, 0.004], "q": [0.3, 0.5], "m": [3e4, 2e4], "sigma": [0.2, 0.4], "rho": [0.5, 0.8]}
    draws = {name: np.array(one) for name, one in draws.items()}
    draws |= {"renewal": np.zeros(2), "renewal_raw": np.array([-0.1, -0.3])}
    before, after = (specify(sales.head(count), Options()) for count in (5, 6))
    odds = [
        np.diff(sum(log_prior(spec, draws).values()) + spec.total_log_likelihood(draws))
        for spec in (before, after)
    ]
    assert odds[1] - odds[0] == pytest.approx(np.diff(after.log_likelihood(draws)[:, -1]))


@pytest.mark.slow
def test_normal_noise_does_not_take_a_short_series_for_noise_alone(fit):
    for data in (
        bb.load_dataset("accelerated_program").head(5),
        bb.Adoption([12, 0, 3, 25, 4], cumulative=False),
    ):
        m = fit(data, noise="normal", random_seed=2).summary(0.98).loc["m"]
        assert m["lower"] > data.total / 20 and m["median"] > data.total
