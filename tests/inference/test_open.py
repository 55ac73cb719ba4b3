"""The model in a PyMC user's hands."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import bayesbass as bb
from bayesbass.inference.backend.compatibility import container
from bayesbass.inference.backend.libraries import arviz, prepare_pytensor

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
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


def test_the_log_prior_is_pymcs_own(pm, fit):
    quarters = pd.Series(
        [14, 17, 39, 30, 41, 52, 95, 61, 70, 66.0], pd.period_range("2020Q2", periods=10, freq="Q")
    )
    result = fit(quarters)
    few = container({"posterior": xr.Dataset(dict(result.idata.posterior.items())).isel(draw=slice(3))})
    found = pm.stats.compute_log_prior(
        few, model=result.pymc_model, progressbar=False, extend_inferencedata=False, **QUICK
    )
    assert set(found) == set(result.idata.log_prior) >= {"m", "q", "renewal_raw", "season_raw"}
    for name in found:
        assert_allclose(result.idata.log_prior[name][:, :3], found[name], rtol=1e-6)
    assert result.idata.prior_predictive["adoptions"].shape == (1, 1000, 10)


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
    ]:
        with pytest.raises(bb.BayesBassError, match=message):
            fit(data, **{"idata": fitted.idata} | options)
    with pytest.warns(bb.BayesBassWarning, match="do not suit noise='normal'"):
        bb.fit(sales, noise="normal", idata=fit(sales, noise="lognormal").idata)
