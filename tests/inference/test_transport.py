"""The coordinates that chains run in, and the checks on those chains."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.special import logsumexp, ndtri, softmax
from scipy.stats import truncnorm

import bayesbass as bb
from bayesbass.inference import sampling
from bayesbass.inference.adaptation import Adaptation
from bayesbass.inference.backend import cache, compiled, nuts, pullback
from bayesbass.inference.builder import Layout
from bayesbass.inference.diagnostics import ess_and_r_hat, faults
from bayesbass.inference.transport import Map, Transport, fitted, laplace, ordered
from bayesbass.model.panel import Panel
from bayesbass.priors.independent import cholesky_of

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


def learned(draws, first, weights=None):
    weights = np.ones(len(draws)) if weights is None else weights
    return fitted(draws, weights, ordered(draws, weights, first, draws.shape[1]))


def any_map(size, rng):
    terms = learned(np.exp(rng.normal(0, 0.5, (1000, size)).cumsum(1) / 2), first=1).terms
    terms[:, 4:] = rng.normal(0, 0.05, (len(terms), 2))
    shapes = rng.uniform([-0.3, -0.5, 1, 1], [0.3, 0.5, 2, 2], (size, 4))
    return Map(
        rng.normal(0, 0.1, size), 0.2 * np.eye(size) + rng.normal(0, 0.03, (size, size)), terms, shapes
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
    points = learned(ridge(2000, 0), first=2)(np.random.default_rng(1).normal(size=(4000, 3)))
    thin, along, log_width = points.T
    across = (thin - bend(along)) / (0.01 * np.exp(0.7 * log_width))
    for part in (across[log_width < -0.5], across[log_width > 0.5], along, log_width):
        assert_allclose(np.quantile(part, [0.1, 0.5, 0.9]), [-1.28, 0, 1.28], atol=0.3)


def test_a_map_follows_the_weights_and_a_skew():
    draws = np.random.default_rng(0).uniform(-9, 3, (20_000, 1))
    found = learned(draws, 0, np.exp(draws - np.exp(draws))[:, 0])  # the logarithm of an exponential variable
    levels = np.array([0.02, 0.2, 0.5, 0.8, 0.98])
    assert_allclose(found(ndtri(levels)[:, None])[:, 0], np.log(-np.log1p(-levels)), atol=0.15)


def test_draws_that_are_few_or_in_a_plane_teach_no_map():
    assert learned(ridge(400, 0), 0, np.r_[np.ones(5), np.full(395, 1e-6)]) is None
    assert learned(ridge(400, 0) * [1, 0, 1], first=0) is None


def test_the_laplace_approximation_of_a_normal_distribution_is_itself():
    mean, covariance = np.array([3.0, -2.0]), np.array([[0.04, 0.0199], [0.0199, 0.01]])
    precision = np.linalg.inv(covariance)
    found = laplace(lambda x: (-(x - mean) @ precision @ (x - mean) / 2, precision @ (mean - x)), np.zeros(2))
    assert_allclose(found.centre, mean, atol=0.01)
    assert_allclose(found.axes.T @ found.axes, covariance, rtol=1e-4)
    assert laplace(lambda x: (-np.inf, np.zeros(2)), mean).centre.tolist() == mean.tolist()


@pytest.mark.smoke
@pytest.mark.parametrize("count", [1, 3])
def test_the_compiled_transport_is_a_change_of_variables(model, callbacks, count):
    rng, size, posterior = np.random.default_rng(0), model.n_dim, pullback.density_of(model)
    transport = Transport.of([(any_map(size, rng), rng.random()) for _ in range(count)])
    density = pullback.density_of(pullback.pulled_back(model, transport, callbacks))
    for u in rng.normal(0, 1, (3, size)):
        terms = []
        for index, one in enumerate(transport.maps):
            point = one(u[None])
            log_jacobian = np.linalg.slogdet(slopes(lambda at, one=one: one(at[None])[0], u))[1]
            assert one.log_density(point)[0] == pytest.approx(-u @ u / 2 - log_jacobian, abs=1e-5)
            responsibility = softmax(transport.log_parts(point)[:, 0])[index]
            terms.append(np.log(responsibility) + posterior(point[0])[0] + log_jacobian)
        assert density(u)[0] == pytest.approx(logsumexp(terms), abs=1e-5)
        assert_allclose(density(u)[1], slopes(lambda at: density(at)[0], u), rtol=1e-4, atol=1e-5)


def test_a_tamed_gradient_keeps_its_direction_and_its_limit_and_the_density(model, callbacks):
    transport = Transport.of([(Map.linear(np.zeros(model.n_dim), np.eye(model.n_dim)), 1.0)])
    exact, loose, tamed = (
        pullback.density_of(pullback.pulled_back(model, transport, callbacks, one))
        for one in (np.inf, 1e6, 0.1)
    )
    for u, limit in ((np.full(6, 0.5), 0.1), (np.full(6, -2.0), 0.4)):
        (value, gradient), found = exact(u), tamed(u)
        assert found[0] == value
        assert_allclose(found[1] + u, (gradient + u) * limit / np.sqrt(np.mean((gradient + u) ** 2)))
        assert_allclose(loose(u)[1], gradient)
    corner = np.array([1.0, -1, -1, 1, 1, 1])
    assert tamed(corner)[1].tolist() == (-corner).tolist()


@pytest.mark.parametrize(
    ("limit", "settings"),
    [(np.inf, {}), (0.55, {"step": 0.4, "depths": (3, 3), "thin": 6, "low_rank": False})],
    ids=["true gradient", "tamed"],
)
def test_poor_maps_leave_the_posterior_as_it_is(model, callbacks, fitted, limit, settings):
    """Two maps that are off its centre, with shares that are arbitrary."""
    rng, densities = np.random.default_rng(0), pullback.densities_of(model, callbacks)
    draws = fitted.idata.posterior
    best = laplace(pullback.density_of(model), np.zeros(model.n_dim))
    shift = np.eye(model.n_dim)[0]
    wide = [Map.linear(best.centre + side * shift, 0.6 * np.eye(model.n_dim)) for side in (-1, 1)]
    transport = Transport(tuple(wide), np.array([0.9, 0.1]))
    mapped, chains = pullback.pulled_back(model, transport, callbacks, limit), nuts.Chains(1500, **settings)
    u, stats = nuts.run(mapped, lambda rng: rng.choice([-1.0, 1.0], model.n_dim), chains, 1, False)
    points, _ = transport.chosen(u.reshape(-1, model.n_dim), stats["logp"].ravel(), densities, rng)
    layout = Layout(Panel.of(fitted._state.spec))
    found = sampling._checked(layout, sampling.BRIEF, points[None], stats).draws
    for name in ("q", "m", "sigma"):
        shares = [np.mean(found[name] < one) for one in np.quantile(draws[name], [0.1, 0.5, 0.9])]
        assert_allclose(shares, [0.1, 0.5, 0.9], atol=0.07)


def test_a_second_mode_is_found_and_given_its_share():
    centres, sds, shares = np.array([[-1.5, -1, 0], [1.5, 1, 0.5]]), np.array([0.3, 0.15]), [0.7, 0.3]

    def terms(x):
        squares = ((x[..., None, :] - centres) ** 2).sum(-1)
        return np.log(shares) - squares / sds**2 / 2 - 3 * np.log(sds)

    def density(x):
        return logsumexp(terms(x)), softmax(terms(x)) / sds**2 @ (centres - x)

    rng = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        adaptation = Adaptation(density, lambda x: logsumexp(terms(x), -1), centres[0], 0, 3, rng, {})
        adaptation.improve(12, 0.5)
    points = adaptation.transport.draw(4000, rng)
    assert np.mean(points[:, 0] > 0) == pytest.approx(0.3, abs=0.04)
    assert points[points[:, 0] > 0].std(0) == pytest.approx([0.15] * 3, rel=0.25)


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


def test_a_library_that_fails_the_self_test_is_named_and_samples_the_same_posterior_without_a_map(
    fitted, sales, monkeypatch
):
    monkeypatch.setattr(pullback, "is_understood", lambda _: False)
    monkeypatch.setattr(compiled, "_CALLBACKS", {})
    compiled._say.cache_clear()
    monkeypatch.setattr(sampling, "pulled_back", lambda *_: pytest.fail("reached into nutpie"))
    with pytest.warns(bb.BayesBassWarning, match="cannot use its transport map"):
        plain, mapped = bb.fit(sales, random_seed=1)._state.posterior, fitted._state.posterior
    for one, other in ((plain.draws[name], mapped.draws[name]) for name in ("p", "q", "m", "sigma")):
        # With 1,000 effective draws or more in each, the median's share has a standard error of 0.02.
        shares = [np.mean(other < quantile) for quantile in np.quantile(one, [0.1, 0.5, 0.9])]
        assert_allclose(shares, [0.1, 0.5, 0.9], atol=0.06)


def test_a_draws_log_density_is_the_models_and_not_the_maps(whole, layout):
    points, stats = next(sampling.runs_of(whole, layout, sampling.BRIEF, 1, False))
    assert np.ptp(stats["logp"].ravel() - layout.log_density(points.reshape(-1, 6))) < 1e-6


def test_cached_callbacks_that_are_damaged_or_wrong_are_a_miss(callbacks, tmp_path, monkeypatch):
    shutil.copy(cache._path(pullback.key()), tmp_path)
    monkeypatch.setenv("BAYESBASS_CACHE", str(tmp_path))
    assert len(cache.load_callbacks(pullback.key(), lambda _: True)) == len(callbacks)
    assert cache.load_callbacks(pullback.key(), lambda _: False) is None
    cache._path(pullback.key()).write_bytes(cache._path(pullback.key()).read_bytes()[:-1])
    assert cache.load_callbacks(pullback.key(), lambda _: True) is None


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
    "sales",
    [
        pytest.param([3, 600, 460, 6, 3], marks=pytest.mark.slow),
        bb.GSG.from_beta(0.6, 13, 10, 4000).adoptions(np.arange(1, 10)),
    ],
    ids=["one period nearly empties the market", "left skew"],
)
def test_chains_do_not_stick_in_a_narrow_spike(fit, sales):
    result = fit(sales)
    assert result.converged and result.summary().loc[["p", "q", "m", "sigma"], "ess"].min() > 400


def test_a_fixed_market_is_found_beside_a_narrow_mode(fit):
    """Where renewal is 0 the data says nothing of its root, which then has its prior given p and q."""
    sales = bb.Bass(0.00225, 0.09, 1e6).adoptions(np.arange(1, 121))
    state = fit(sales * np.random.default_rng(0).lognormal(0, 0.1, 120))._state
    priors, fixed = state.spec.priors, state.draws["renewal"] == 0
    rates = [np.median(priors[name].standardised(state.draws[name][fixed])) for name in "pq"]
    factor = cholesky_of(["p", "q", "renewal"], state.spec.correlations)
    mean, sd = factor[2, :2] @ np.linalg.solve(factor[:2, :2], rates), factor[2, 2]
    edge, roots = (priors["renewal"].deviate(one) for one in (0.0, state.draws["renewal_raw"][fixed]))
    assert roots.mean() == pytest.approx(truncnorm.mean(-np.inf, (edge - mean) / sd, mean, sd), abs=0.1)


def test_chains_that_fail_are_run_again_and_then_reported(fit, sales, monkeypatch):
    lengths, run = [], nuts.run
    monkeypatch.setattr(nuts, "run", lambda *given: lengths.append(given[2].thin) or run(*given))
    result = fit(sales, draws=20)
    assert lengths == [1, 1, 3]
    assert not result.converged and result.idata.posterior.sizes["draw"] == 20
