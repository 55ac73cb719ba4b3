"""A distribution that the user gives is the prior, tails and all."""

import warnings
from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesbass as bb
from bayesbass.inference.backend.libraries import prepare_pytensor
from bayesbass.model.options import Options
from bayesbass.model.specification import specify

pytestmark = pytest.mark.stack

Z = np.linspace(-4.5, 4.5, 37)


def library(name):
    prepare_pytensor()
    with suppress(ImportError), warnings.catch_warnings(action="ignore"):
        import matplotlib.style.core  # noqa: F401  (PreliZ for Python 3.11 uses it without importing it)
    return pytest.importorskip(name)


@pytest.mark.parametrize(
    ("name", "expected", "given"),
    [
        ("m", stats.norm(50_000, 8000), None),
        ("m", stats.pareto(1.2, scale=2e4), None),
        ("p", stats.beta(2, 100), None),
        ("q", stats.cauchy(0.4, 0.1), None),
        ("q", stats.truncnorm(-np.inf, 1, 0.4, 0.1), None),
        pytest.param(
            "q",
            stats.norm(0.4, 0.1),
            lambda: stats.Normal(mu=0.4, sigma=0.1),
            marks=pytest.mark.skipif(not hasattr(stats, "Normal"), reason="it came with SciPy 1.15"),
        ),
        ("q", stats.gamma(7, scale=1 / 17), lambda: library("pymc").Gamma.dist(7, 17)),
        (
            "q",
            stats.truncnorm(-1, 2, 0.4, 0.1),
            lambda: library("pymc").TruncatedNormal.dist(0.4, 0.1, lower=0.3, upper=0.6),
        ),
        ("rho", stats.beta(8, 2), lambda: library("preliz").Beta(8, 2)),
        ("p", stats.halfnorm(0, 0.03), lambda: library("preliz").HalfNormal(0.03)),
    ],
)
@pytest.mark.smoke
def test_quantiles_density_and_limits_are_the_distributions_own(sales, name, expected, given):
    prior = specify(sales, Options(priors={name: given() if given else expected})).priors[name]
    values = prior.value(np, Z)
    assert_allclose(stats.norm.ppf(expected.cdf(values)), Z, atol=1e-4)
    assert_allclose(prior.log_prior(np, values), expected.logpdf(values), atol=1e-4)
    low, high = expected.support()
    assert low - 1e-15 <= prior.value(np, -50.0) and prior.value(np, 50.0) <= high + 1e-15


def quadrature(sales, priors, grids):
    """The posterior means under normal errors, with sigma known."""
    grid = dict(zip(grids, np.meshgrid(*grids.values(), indexing="ij", sparse=True), strict=True))
    decay = np.exp(-(grid["p"] + grid["q"])[..., None] * np.arange(len(sales) + 1))
    mean = grid["m"][..., None] * np.diff((1 - decay) / (1 + (grid["q"] / grid["p"])[..., None] * decay))
    log_weight = -(((sales - mean) / priors["sigma"]) ** 2).sum(-1) / 2
    log_weight = log_weight + sum(priors[name].logpdf(one) for name, one in grid.items())
    weight = np.exp(log_weight - log_weight.max())
    return {name: (weight * one).sum() / weight.sum() for name, one in grid.items()}


@pytest.mark.parametrize("case", ["far from its prior", "beyond the look of a beta", "between two humps"])
@pytest.mark.slow
def test_the_posterior_matches_quadrature(fit, sales, case, tmp_path):
    data, priors = (
        sales.to_frame()["adoptions"].to_numpy(),
        {"p": stats.lognorm(1, scale=0.01), "q": stats.lognorm(0.5, scale=0.4), "sigma": 170},
    )
    grids = {
        "p": np.linspace(0.002, 0.02, 70),
        "q": np.linspace(0.1, 0.6, 70),
        "m": np.linspace(1.3e4, 5e4, 150),
    }
    priors["m"] = stats.norm(50_000, 8000)
    if case == "beyond the look of a beta":
        data = bb.Bass(0.15, 0.3, 20_000).adoptions(np.arange(1, 11)) + np.resize([90, -140, 60], 10)
        priors["p"], grids["p"], grids["m"] = (
            stats.beta(2, 100),
            np.linspace(0.11, 0.18, 70),
            np.linspace(1.7e4, 2.4e4, 70),
        )
    elif case == "between two humps":
        priors["q"] = stats.dweibull(2, 0.35, 0.04)
    result = fit(data, noise="normal", priors=priors, draws=2000)
    summary = bb.load(result.save(tmp_path / "fit.nc")).summary()
    assert bb.load(tmp_path / "fit.nc")._state.spec.priors == result._state.spec.priors
    for name, mean in quadrature(data, priors, grids).items():
        assert summary.loc[name, "mean"] == pytest.approx(
            mean, abs=4 * summary.loc[name, "sd"] / np.sqrt(summary.loc[name, "ess"])
        )


@pytest.mark.slow
def test_no_draw_leaks_past_a_truncation(fit, sales):
    q = fit(sales, noise="normal", priors={"q": stats.truncnorm(-1, 2, 0.6, 0.1)}).idata.posterior["q"]
    assert 0.5 <= q.min() < 0.501


def test_what_cannot_be_a_prior_is_refused(sales):
    pm = library("pymc")
    for priors, message in [
        ({"p": stats.norm(0, 1)}, "50% of its probability where p cannot lie"),
        ({"m": stats.norm(5000, 100)}, "already adopted"),
        ({"q": stats.poisson(3)}, "continuous"),
        ({"m": pm.Poisson.dist(30_000)}, "continuous"),
        ({"q": pm.Censored.dist(pm.Normal.dist(0.4, 0.1), 0.3, 1)}, "continuous"),
        ({"q": pm.HalfFlat.dist()}, "no quantiles"),
        ({"q": pm.Gamma.dist([1, 2], 3)}, "no quantiles"),
        ({"q": stats.gamma}, "no quantiles"),
        ({"sigma": pm.InverseGamma.dist(0.001, 0.001)}, "so wide.*Narrow it"),
        ({"sigma": stats.invgamma(0.001, scale=0.001)}, "so wide.*Narrow it"),
        ({"sigma": pm.LogNormal.dist(0, 1000)}, "so wide.*Narrow it"),
    ]:
        with pytest.raises(bb.BayesBassError, match=message):
            specify(sales, Options(priors=priors))


def test_the_printout_says_which_parts_of_a_named_prior_were_not_used(sales):
    assert any(
        "sigma" in note and "default took" in note
        for note in specify(sales, Options(noise="normal", priors="internet")).notes
    )
