"""The model in a PyMC user's hands."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import bayesbass as bb
from bayesbass.inference.backend.libraries import arviz, container, prepare_pytensor

pytestmark = [pytest.mark.stack, pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")]
QUICK = {"compile_kwargs": {"mode": "FAST_COMPILE"}}
KNOWN = {"m": bb.Between(2e4, 4e4), "priors": {"p": bb.Between(0.005, 0.02)}}


@pytest.fixture(scope="module")
def pm():
    prepare_pytensor()
    import pymc

    return pymc


def log_likelihood(model, **point):
    from pymc.model.transform.conditioning import remove_value_transforms

    model = remove_value_transforms(model)
    function = model.compile_fn(
        model.observedlogp, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
    )
    return function({one.name: point[one.name] for one in model.free_RVs})


@pytest.mark.smoke
def test_an_intervention_changes_the_likelihood(pm, sales):
    point = {"p": 0.01, "q": 0.4, "m": 18_000.0, "sigma": 0.2, "rho": 0.5, "renewal_raw": 0.2}
    model = bb.build_model(sales, noise="lognormal")
    mean = bb.Bass(0.01, 0.9, 18_000).adoptions(np.arange(1, 14))
    expected = stats.lognorm.logpdf(sales.to_frame()["adoptions"], 0.2, scale=mean).sum()
    assert log_likelihood(pm.do(model, {"q": 0.9}), **point) == pytest.approx(expected)
    model = bb.build_model(sales)
    for name, value in (("q", 0.9), ("m", 25_000.0)):
        moved = log_likelihood(model, **point | {name: value})
        assert log_likelihood(pm.do(model, {name: value}), **point) == pytest.approx(moved)
        assert abs(moved - log_likelihood(model, **point)) > 0.5


@pytest.mark.parametrize(
    ("curve", "noise"), [("bass", "auto"), ("satoh", "lognormal"), ("gsg", "persistent")]
)
def test_the_prior_predictive_owes_nothing_to_the_figures(pm, sales, curve, noise):
    values = sales.to_frame()["adoptions"].to_numpy()
    one, other = (
        pm.sample_prior_predictive(
            30, model=bb.build_model(data, curve, noise, **KNOWN), random_seed=1, **QUICK
        )
        .prior_predictive["adoptions"]
        .to_numpy()
        for data in (values, values[::-1] / 3)
    )
    assert_allclose(one, other)
    assert one.shape == (1, 30, 13) and one.sum(-1).std() > 1000


@pytest.mark.smoke
def test_the_graph_shows_the_parameters_and_the_data_alone(sales):
    model = bb.build_model(sales, "gsg", "normal", priors={"q": stats.gamma(7, scale=0.06)})
    assert set(model.named_vars) == {
        "p",
        "q",
        "m",
        "alpha",
        "sigma",
        "start",
        "end",
        "observed_adoptions",
        "adoptions",
    }
    assert "Gamma" in str(model["q"].owner.op) and not model.potentials


def test_the_log_prior_is_pymcs_own(pm, stand_in):
    quarters = pd.Series(
        [14, 17, 39, 30, 41, 52, 95, 61, 70, 66.0], pd.period_range("2020Q2", periods=10, freq="Q")
    )
    result = stand_in(quarters, seasonality=4)
    few = container({"posterior": xr.Dataset(dict(result.idata.posterior.items())).isel(draw=slice(3))})
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE"):  # PyMC 5 takes no compile_kwargs here
        found = pm.stats.compute_log_prior(
            few, model=result.pymc_model, progressbar=False, extend_inferencedata=False
        )
    assert set(found) == set(result.idata.log_prior) >= {"m", "q", "renewal_raw", "season_raw"}
    for name in found:
        assert_allclose(result.idata.log_prior[name][:, :3], found[name], rtol=1e-6)
    assert result.idata.prior_predictive["adoptions"].shape == (1, 1000, 10)


@pytest.mark.slow
def test_arviz_weighs_the_prior_against_the_likelihood(fit, sales):
    if not hasattr(az := arviz(), "psense_summary"):
        pytest.skip("ArviZ 0 has no sensitivity check")
    vague, sharp = (
        az.psense_summary(fit(sales, noise="normal", **known).idata, var_names=["q"]).loc["q", "prior"]
        for known in ({}, {"priors": {"q": bb.Between(0.55, 0.7)}})
    )
    assert vague < 0.05 < sharp


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["lognormal", "local_level"])
def test_three_curves_are_compared_under_one_noise(fit, sales, noise):
    fits = {curve: fit(sales, curve, noise) for curve in ("bass", "satoh", "gsg")}
    assert all(one.converged and one.noise == noise for one in fits.values())
    table = arviz().compare({curve: one.idata for curve, one in fits.items()})
    assert set(table.index) == set(fits) and table["weight"].sum() == pytest.approx(1, abs=0.11)


@pytest.mark.slow
def test_draws_from_pymcs_own_sampler_make_the_same_fit(pm, fit, fitted, sales, tmp_path):
    draws = pm.sample(
        model=bb.build_model(sales),
        chains=4,
        cores=2,
        target_accept=0.95,
        random_seed=1,
        progressbar=False,
        nuts_sampler="nutpie",
    )
    own = bb.load(fit(sales, idata=draws).save(tmp_path / "own.nc"))
    assert_allclose(own.idata.posterior["m"], draws.posterior["m"])
    assert_allclose(*(one.summary().loc[["q", "m"], "median"] for one in (own, fitted)), rtol=0.05)
    assert_allclose(*(one.forecast(3).table()["median"] for one in (own, fitted)), rtol=0.1)


@pytest.mark.smoke
def test_a_fits_own_draws_give_it_back(fit, fitted, sales):
    again = fit(sales, idata=fitted.idata)
    assert again.converged and again.forecast(3).table().equals(fitted.forecast(3).table())
    stuck = fitted.idata.posterior["q"] * xr.DataArray([1, 1, 1, 2.0], dims="chain")
    assert not fit(sales, idata=xr.Dataset({**dict(fitted.idata.posterior.items()), "q": stuck})).converged


def test_draws_of_another_model_are_refused(fit, fitted, sales):
    for data, options, message in [
        (sales, {"idata": "trace"}, "what pm.sample returns"),
        (sales.head(9), {}, "not those of this data"),
        (sales, {"curve": "gsg"}, "no draws of alpha"),
        (sales, {"noise": "lognormal"}, "has draws of rho"),
        (sales, {"installed": 9000}, "idata has m = "),
        (sales, {"m": (20_000, 30_000), "renewal": True}, "in this model it lies from 20000 to 30000"),
        (sales, {"population": 20_000}, "in this model it lies from 14418 to 20000"),
        (sales, {"priors": {"q": 0.4}}, "in this model it is 0.4"),
        (sales, {"renewal": False}, "idata has (draws of )?renewal"),
    ]:
        with pytest.raises(bb.BayesBassError, match=message):
            fit(data, **{"idata": fitted.idata} | options)


@pytest.mark.slow
def test_draws_of_another_noise_with_the_same_parameters_are_flagged(fit, sales):
    with pytest.warns(bb.BayesBassWarning, match="do not suit noise='normal'"):
        bb.fit(sales, noise="normal", idata=fit(sales, noise="lognormal").idata)


def draws_of(result):
    return xr.Dataset(dict(result.idata.posterior.items()))


@pytest.mark.parametrize(
    "options",
    [
        {"priors": {"q": bb.Between(0.2, 0.35)}},
        {"priors": "durables"},
        {"curve": "satoh"},
    ],
    ids=str,
)
def test_draws_of_a_model_with_the_same_parameters_are_not_called_converged(fit, fitted, sales, options):
    other = fit(sales, noise="local_level", idata=fitted.idata, **options)
    assert (
        not other.converged and "detailed balance" in other.warnings[0] and "drop idata=" in other.warnings[0]
    )


@pytest.mark.parametrize("spread", [0.6, 1.0, 1.5])
@pytest.mark.slow
def test_independent_draws_of_an_approximation_are_not_called_converged(fit, sales, spread):
    """Mean-field, as ADVI's. Every R-hat and effective size is perfect."""
    true, rng = np.log(draws_of(fit(sales, noise="lognormal"))), np.random.default_rng(0)
    rough = np.exp(true.map(lambda one: one.copy(data=rng.normal(one.mean(), spread * one.std(), one.shape))))
    found = fit(sales, noise="lognormal", idata=rough)
    assert (found.summary().loc[["p", "q", "m"], "r_hat"] < 1.01).all()
    assert not found.converged and "detailed balance" in found.warnings[0]


def test_exact_draws_pass_and_an_intervention_is_held_where_it_was_put(fit, sales):
    """With the curve and sigma known, log m has a normal posterior around the mean log ratio."""
    known = {"p": 0.01, "q": 0.4, "sigma": 0.3}
    ratios = np.log(sales.to_frame()["adoptions"] / bb.Bass(0.01, 0.4).adoptions(np.arange(1, 14)))
    for shift, passes in ((0, True), (1 / 3, False)):  # in posterior sds
        logs = np.random.default_rng(0).normal(shift, 1, (4, 500)) * 0.3 / np.sqrt(13) + ratios.mean()
        posterior = xr.Dataset({"m": (("chain", "draw"), np.exp(logs))})
        assert fit(sales, noise="lognormal", priors=known, idata=posterior).converged == passes
        done = container({"posterior": posterior, "constant_data": xr.Dataset(known)})
        assert fit(sales, noise="lognormal", idata=done).converged == passes


def test_one_chain_claims_no_convergence_and_statistics_by_stage_are_left_out(fit, fitted, sales, tmp_path):
    """As ``pm.sample_smc(chains=1)`` gives them."""
    stages = xr.Dataset({"beta": (("chain", "draw"), [[0.01, 0.2, 1.0]])})
    one = container({"posterior": draws_of(fitted).isel(chain=[0]), "sample_stats": stages})
    found = fit(sales, idata=one)
    for result in (found, bb.load(found.save(tmp_path / "one.nc"))):
        assert not result.converged and "two or more to show convergence" in result.warnings[0]
        assert result.summary()["r_hat"].isna().all() and not hasattr(result.idata, "sample_stats")
        assert_allclose(result.idata.posterior["m"], fitted.idata.posterior["m"][:1])


@pytest.mark.parametrize("backwards", [False, True])
def test_for_jax_the_recurrence_becomes_a_scan(pm, backwards):
    import pytensor
    import pytensor.tensor as pt

    from bayesbass.inference.backend.recurrence import Recurrence

    inputs = pt.dvectors(2)
    rewrites = pytensor.compile.get_mode("JAX").provided_optimizer
    function = pytensor.function(inputs, Recurrence(backwards)(*inputs), mode=pytensor.Mode("py", rewrites))
    assert not any(isinstance(node.op, Recurrence) for node in function.maker.fgraph.apply_nodes)
    expected = [0.5 * 7 + 6, 7, 0] if backwards else [0, 5, 0.5 * 5 + 6]
    assert_allclose(function([2, 0.5, 4], [5, 6, 7]), expected)


@pytest.mark.slow
def test_numpyro_samples_the_default_model(pm, fit, fitted, sales):
    pytest.importorskip("numpyro")
    draws = pm.sample(
        500, model=bb.build_model(sales), nuts_sampler="numpyro", chains=2, random_seed=1, progressbar=False
    )
    medians = (one.summary().loc[["q", "m"], "median"] for one in (fit(sales, idata=draws), fitted))
    assert_allclose(*medians, rtol=0.08)
