"""Each observation model's draws and density are one distribution."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayesbass as bb
from bayesbass.model.likelihoods import LIKELIHOODS
from bayesbass.model.options import Options
from bayesbass.model.specification import specify

DRAWS = 40_000


def prediction(noise, mean):
    """The arguments of the distribution in a series' last period, where about `mean` are expected."""
    sales = np.maximum(np.round(mean * np.array([0.5, 0.9, 1.3, 1.0])), 1)
    spec = specify(bb.Adoption(sales, cumulative=False), Options(noise=noise))
    values = {name: prior.quantile(0.5) for name, prior in spec.priors.items()}
    values |= {"p": 0.05, "q": 0.4, "m": 3 * sales.sum(), "curve_size": 3 * sales.sum()}
    history = spec.history({name: np.array([value]) for name, value in values.items()})
    at = spec.model.one_step(history, spec.observed.adoptions)
    return type(at)(*(np.ravel(argument)[-1] for argument in at))


@pytest.mark.parametrize("mean", [2, 60])
@pytest.mark.parametrize("noise", LIKELIHOODS)
def test_draws_agree_with_the_density(noise, mean):
    likelihood, at = LIKELIHOODS[noise], prediction(noise, mean)
    draws = likelihood.quantile(likelihood.uniforms(np.random.default_rng(0), (DRAWS,)), at)

    def density(value):
        return np.exp(likelihood.log_density(np, np.asarray(value, float), at))

    edges = np.unique(np.quantile(draws, np.linspace(0.02, 0.98, 13), method="lower"))
    if likelihood.whole:
        below = density(np.arange(edges[-1] + 1)).cumsum()[edges.astype(int)]
    elif noise == "normal":
        below = [integrate.quad(density, at.location - 10 * at.scale, edge)[0] for edge in edges]
    else:
        zero = 0.0 if noise == "lognormal" else density(at.least)
        below = [zero + integrate.quad(density, at.least, edge)[0] for edge in edges]
    counts = np.diff([0, *((draws <= edge).sum() for edge in edges), DRAWS])
    assert stats.chisquare(counts, DRAWS * np.diff([0, *below, 1])).pvalue > 1e-4


@pytest.mark.parametrize("mean", [2, 60, 1e6])
def test_the_counts_densities_are_scipys(mean):
    values, at = np.round(mean * np.array([0, 0.5, 1, 3])), prediction("negative_binomial", mean)
    rate, size = np.exp(at.location), at.scale**-2
    assert_allclose(LIKELIHOODS["poisson"].log_density(np, values, at), stats.poisson.logpmf(values, rate))
    expected = stats.nbinom.logpmf(values, size, size / (size + rate))
    assert_allclose(LIKELIHOODS["negative_binomial"].log_density(np, values, at), expected)


@pytest.mark.parametrize("noise", ["poisson", "negative_binomial"])
@pytest.mark.parametrize("mean", [1e5, 3e6, 1e11])
def test_large_counts_keep_their_mean_and_variance(noise, mean):
    at = prediction(noise, mean)
    draws = LIKELIHOODS[noise].quantile((np.arange(2000) + 0.5) / 2000, at)
    expected = np.exp(at.location)
    sd = np.sqrt(expected + (at.scale * expected) ** 2)
    assert draws.mean() == pytest.approx(expected, abs=0.01 * sd)
    assert draws.std() == pytest.approx(sd, rel=0.01)


def test_a_zero_has_the_probability_of_all_that_lies_below_it():
    at = prediction("persistent", 2)._replace(location=np.array([-1.0, 1, 6]), scale=0.5, offset=0.7)
    found = LIKELIHOODS["persistent"].log_density(np, np.zeros(3), at)
    assert_allclose(found, stats.t.logcdf(np.log(0.7), 3, [-1, 1, 6], 0.5))
