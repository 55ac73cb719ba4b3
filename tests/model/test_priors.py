"""What a limit does to a prior."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesbass as bb
from bayesbass.inference.prior_draws import prior_draws
from bayesbass.model.options import Options
from bayesbass.model.specification import specify
from bayesbass.priors.variables import constrained, unconstrained


def log_normal(low, high):
    return stats.lognorm(np.log(high / low) / (2 * stats.norm.ppf(0.95)), scale=np.sqrt(low * high))


@pytest.mark.parametrize(
    ("m", "whole"),
    [
        (bb.Between(15_000, 40_000), log_normal(15_000, 40_000)),
        (bb.Between(5000, 20_000), log_normal(5000, 20_000)),
        (None, stats.lognorm(2.55, 14_418, 14_418 * np.exp(2.5))),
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
