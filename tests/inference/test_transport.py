"""The coordinates that chains run in, and the checks on those chains."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import bayesbass as bb
from bayesbass.inference import runs, sampling
from bayesbass.inference.backend import cache, compiled, pullback
from bayesbass.inference.diagnostics import ess_and_r_hat, faults
from bayesbass.inference.layout import Layout
from bayesbass.inference.transport import Lens, Transport, laplace, learned
from bayesbass.results.fit import state_of

pytestmark = pytest.mark.stack


def bend(along):
    """A parabola that levels off."""
    return along / 2 + along**2 / (10 + 0.4 * along**2)


def ridge(count, seed):
    """A thin ridge whose width follows the last coordinate, with the thin coordinate first."""
    along, across, log_width = np.random.default_rng(seed).normal(size=(3, count))
    return np.column_stack([bend(along) + 0.01 * np.exp(0.7 * log_width) * across, along, log_width])


def slopes(function, point, step=1e-6):
    return (
        np.array([function(point + one) - function(point - one) for one in step * np.eye(len(point))])
        / 2
        / step
    )


@pytest.fixture(scope="module")
def layout(panel_of, sales):
    return Layout(panel_of(sales))


@pytest.fixture(scope="module")
def whole(layout):
    """The default model, with its data."""
    return sampling.model_of(layout)


@pytest.fixture(scope="module")
def callbacks(whole):
    return compiled.callbacks(whole, np.zeros(whole.n_dim))


@pytest.fixture(scope="module")
def model(whole, layout, callbacks):
    return pullback.restricted(whole, layout.used, callbacks)


def test_a_learned_map_reproduces_a_curved_funnel():
    points, _ = learned(ridge(2000, 0), first=2)(np.random.default_rng(1).normal(size=(4000, 3)))
    thin, along, log_width = points.T
    across = (thin - bend(along)) / (0.01 * np.exp(0.7 * log_width))
    for part in (across[log_width < -0.5], across[log_width > 0.5], along, log_width):
        assert_allclose(np.quantile(part, [0.1, 0.5, 0.9]), [-1.28, 0, 1.28], atol=0.3)


def test_chains_that_are_stuck_or_in_a_plane_teach_no_map():
    assert learned(np.repeat(ridge(2, 0), 200, axis=0), first=0) is None
    assert learned(ridge(400, 0) * [1, 0, 1], first=0) is None


def test_the_laplace_approximation_of_a_normal_distribution_is_itself():
    mean, covariance = np.array([3.0, -2.0]), np.array([[0.04, 0.0199], [0.0199, 0.01]])
    precision = np.linalg.inv(covariance)
    found = laplace(lambda x: (-(x - mean) @ precision @ (x - mean) / 2, precision @ (mean - x)), np.zeros(2))
    assert_allclose(found.centre, mean, atol=0.01)
    assert_allclose(found.axes.T @ found.axes, covariance, rtol=1e-4)
    assert laplace(lambda x: (-np.inf, np.zeros(2)), mean).centre.tolist() == mean.tolist()


@pytest.mark.smoke
def test_the_compiled_map_is_a_change_of_variables(model, callbacks):
    rng, size = np.random.default_rng(0), model.n_dim
    # Any coefficients will do.
    terms = learned(rng.normal(size=(1000, size)), first=1).terms
    terms[:, 4:] = rng.normal(0, 0.05, (len(terms), 2))
    axes, along = rng.normal(0, 0.1, (size, size)), np.r_[0.4, 1, rng.normal(size=size - 2)]
    transport = Transport(np.full(size, 0.1), axes, terms, Lens(1, 0.2, 0.3, 0.8), along)
    density = pullback.density_of(pullback.pulled_back(model, transport, callbacks))
    for u in rng.normal(size=(3, size)):
        point, log_jacobian = transport(u)
        volume = np.linalg.det(slopes(lambda at: transport(at)[0], u)) / np.linalg.det(transport.axes)
        assert log_jacobian == pytest.approx(np.log(volume), abs=1e-5)
        assert density(u)[0] == pytest.approx(pullback.density_of(model)(point)[0] + log_jacobian)
        assert_allclose(density(u)[1], slopes(lambda at: density(at)[0], u), rtol=1e-4, atol=1e-5)


def test_spare_coordinates_are_held_at_zero(whole, model, layout):
    point = np.random.default_rng(0).normal(0, 0.3, model.n_dim)
    (value, gradient), found = (
        pullback.density_of(whole)(layout.among_all(point)),
        pullback.density_of(model)(point),
    )
    assert (model.n_dim, whole.n_dim) == (6, 6 + 1 + 12)
    assert_allclose(np.hstack(found), [value, *gradient[layout.used]])


@pytest.mark.slow
def test_the_gradient_of_rivals_who_share_a_growing_market_is_that_of_their_density(monkeypatch):
    def stop(model, *_):
        raise LookupError(model)

    monkeypatch.setattr(sampling, "runs_of", stop)
    with pytest.raises(LookupError) as caught:
        bb.fit_competition({"first": [11, 25, 44, 61, 66, 54, 37], "second": [3, 5, 9, 22, 37, 41, 33]})
    density, point = pullback.density_of(caught.value.args[0]), np.full(caught.value.args[0].n_dim, 0.3)
    assert_allclose(density(point)[1], slopes(lambda at: density(at)[0], point), rtol=1e-4, atol=1e-5)


def test_a_lens_makes_a_slab_beside_a_spike_more_nearly_normal():
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(2000, 2))
    draws[:1400, 1] = rng.normal(1.5, 0.1, 1400)
    truth = np.quantile(draws[:, 1], [0.5, 0.7, 0.9])
    with_lens, without = (
        np.abs(
            np.quantile(learned(draws, 0, spiked)(rng.normal(size=(4000, 2)))[0][:, 1], [0.5, 0.7, 0.9])
            - truth
        ).sum()
        for spiked in (1, None)
    )
    assert with_lens < without / 3
    assert learned(rng.normal(size=(400, 2)), 0, 1).lens.depth == 0


def test_a_lens_leaves_a_straight_ridge_straight():
    """As where long data pins q down, and the prior ties its coordinate to renewal's."""
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(2000, 3))
    draws[:1400, 1] = rng.normal(1.5, 0.1, 1400)
    draws[:, 2] = 0.001 * draws[:, 2] - 0.4 * draws[:, 1]
    transport = learned(draws, 0, 1)
    points, _ = transport(rng.normal(size=(4000, 3)))
    assert transport.lens.depth > 0
    assert np.std(points[:, 2] + 0.4 * points[:, 1]) == pytest.approx(0.001, rel=0.15)


def test_a_library_that_fails_the_self_test_is_named_and_samples_the_same_posterior_without_a_map(
    fitted, sales, monkeypatch
):
    monkeypatch.setattr(pullback, "is_understood", lambda _: False)
    monkeypatch.setattr(compiled, "_CALLBACKS", {})
    compiled._say.cache_clear()
    monkeypatch.setattr(runs, "pulled_back", lambda *_: pytest.fail("reached into nutpie"))
    with pytest.warns(bb.BayesBassWarning, match="cannot use its transport map"):
        plain, mapped = state_of(bb.fit(sales, random_seed=1)).posterior, state_of(fitted).posterior
    for one, other in ((plain.draws[name], mapped.draws[name]) for name in ("p", "q", "m", "sigma")):
        # With 1,000 effective draws or more in each, the median's share has a standard error of 0.02.
        shares = [np.mean(other < quantile) for quantile in np.quantile(one, [0.1, 0.5, 0.9])]
        assert_allclose(shares, [0.1, 0.5, 0.9], atol=0.06)


def test_a_draws_log_density_is_the_models_and_not_the_maps(whole, layout):
    points, stats = runs.runs_of(whole, layout, False).next(sampling.BRIEF, 1)
    assert np.ptp(stats["logp"].ravel() - layout.log_density(points.reshape(-1, 6))) < 1e-6


def test_cached_callbacks_that_are_damaged_or_wrong_are_a_miss(callbacks, tmp_path, monkeypatch):
    shutil.copy(cache._path(pullback.KEY), tmp_path)
    monkeypatch.setenv("BAYESBASS_CACHE", str(tmp_path))
    assert len(cache.load_callbacks(pullback.KEY, lambda _: True)) == len(callbacks)
    assert cache.load_callbacks(pullback.KEY, lambda _: False) is None
    cache._path(pullback.KEY).write_bytes(cache._path(pullback.KEY).read_bytes()[:-1])
    assert cache.load_callbacks(pullback.KEY, lambda _: True) is None


@pytest.mark.parametrize("persistence", [0, 0.6, 0.9])
def test_the_effective_draws_of_an_autoregression_are_the_textbooks(persistence):
    chains = lfilter([1], [1, -persistence], np.random.default_rng(0).normal(size=(4, 100_000)))
    ess, r_hat = ess_and_r_hat(chains)
    assert ess == pytest.approx(chains.size * (1 - persistence) / (1 + persistence), rel=0.1)
    assert r_hat < 1.005
    # Ranks are the same under any rising function.
    assert ess_and_r_hat(np.exp(3 * chains[:, :500]))[0] == ess_and_r_hat(chains[:, :500])[0]


def test_each_way_in_which_chains_fail_is_named():
    good, calm = np.random.default_rng(0).normal(size=(4, 1000)), np.zeros((4, 1000), bool)

    def said(values, diverging=calm):
        return " ".join(faults({"p": good, "m": values}, diverging, 1.01, 400))

    assert said(good) == said(good, None) == ""
    # Half-chains with a variance of 1, whose means are -1 or 1: R-hat is about the root of 1 + 8 / 7.
    apart = good + np.array([[-1], [-1], [1], [1]])
    assert ess_and_r_hat(apart)[1] == pytest.approx(np.sqrt(1 + 8 / 7), rel=0.03)
    assert "disagree about m" in said(apart) and "disagree about m" in said(good * [[1], [1], [1], [5]])
    assert "effective draws of m" in said(np.repeat(good[:, :50], 20, axis=1))
    assert said(good, good > 2) == f"{np.mean(good > 2):.1%} of their steps diverged"


@pytest.mark.slow
def test_brief_fits_converge_on_the_thinnest_ridges_of_the_papers_design():
    design = {"alpha": [0.7, 10, 50], "ratio": [5, 50], "sigma": 0.06, "periods": [8, 11]}
    study = bb.bias_study("bayes", "gsg", 1, design=design, noise="lognormal", random_seed=1, workers=1)
    # At the rate of 97%, three or more of these 24 would fail once in thirty studies.
    assert study.estimates["failed"].sum() < 3


@pytest.mark.parametrize(
    ("draws", "setting", "kept"),
    [(20, None, 60), (20, "runs._STUCK", 20), (1000, "diagnostics.MOST_DIVERGENT", 1000)],
    ids=["too few draws", "a retry that is stuck", "divergences alone"],
)
@pytest.mark.slow
def test_a_retry_is_longer_only_where_that_can_help(fit, sales, monkeypatch, draws, setting, kept):
    if setting:
        monkeypatch.setattr(f"bayesbass.inference.{setting}", -1)
    result = fit(sales, draws=draws)
    assert not result.converged and result.idata.posterior.sizes["draw"] == kept
