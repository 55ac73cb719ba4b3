"""What the series of a pool share under the default noise, and priors from other launches."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesbass as bb
from bayesbass.inference import pooling
from bayesbass.model.defaults import BETWEEN_LAUNCHES
from bayesbass.model.options import Options
from bayesbass.model.spec import CommonShock
from bayesbass.model.specification import specify
from bayesbass.priors.learned import NAMED

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
QUIET = {"random_seed": 1, "progressbar": False}
YEARS = range(2010, 2024)


def launches(count, common=0.0):
    rng = np.random.default_rng(0)
    shared = rng.normal(0, common, len(YEARS)).cumsum()
    curve = bb.Bass(0.005, 0.5, 1000).adoptions(np.arange(1, len(YEARS) + 1))
    return {
        f"like {n}": pd.Series(curve * np.exp(shared + rng.normal(0, 0.04, len(YEARS))), YEARS)
        for n in range(count)
    }


@pytest.mark.slow
def test_an_odd_member_does_not_move_the_rest_and_a_wild_one_is_fitted_apart():
    odd = pd.Series(1e4 * 0.4 ** np.arange(10) * np.random.default_rng(1).lognormal(0, 0.5, 10), YEARS[:10])
    young = {"young": launches(1)["like 0"][:3]}
    wild = pd.Series(np.random.default_rng(1).lognormal(5, 1.5, 14), YEARS)
    without, fits = (
        bb.fit_many(launches(5) | young | more, pool="staged", **QUIET)
        for more in ({}, {"odd": odd, "wild": wild})
    )
    assert fits.converged and "unlike the others" in fits["wild"].warnings[0]
    assert_allclose(*(one["young"].forecast(3).table()["median"] for one in (fits, without)), rtol=0.1)


@pytest.mark.slow
def test_series_that_had_good_years_together_get_a_wider_sum():
    found, correlations = {}, {}
    for common in (0.0, 0.2):
        fits = bb.fit_many(launches(8, common), **QUIET)
        correlations[common] = fits["like 0"]._state.spec.common.correlation
        own = (
            sum(
                np.log(fit.forecast(1).quantiles([0.25, 0.75])).diff(axis=1).iloc[0, 1]
                for fit in fits.values()
            )
            / 8
        )
        found[common] = np.log(fits.forecast(1).quantiles([0.25, 0.75])).diff(axis=1).iloc[0, 1] / own
    # The spread of the mean of 8 independent series is 0.35 of one's, and that of 8 identical ones is 1.
    # Each series' doubt about its own remaining market stays its own.
    assert found[0.0] < 0.45 and found[0.2] > 0.55
    assert correlations[0.0] < 0.3 and correlations[0.2] > 0.7


@pytest.mark.slow
def test_the_staged_approximation_is_close_to_the_joint_model(tmp_path):
    names = ["color_tv", "clothes_dryers", "ultrasound", "mammography", "foreign_language"]
    series = {name: bb.load_dataset(name) for name in names} | {
        "young": bb.load_dataset("room_air_conditioners").head(4)
    }
    joint, staged = (bb.fit_many(series, pool=pool, draws=2000, **QUIET) for pool in ("joint", "staged"))
    assert joint.converged and staged.converged
    assert "joint run" in repr(joint) and "staged approximation" in repr(
        bb.load(staged.save(tmp_path / "fits.nc"))
    )
    exact, rough = (
        one.summary().xs("m", level="quantity")[["lower", "median", "upper"]] for one in (joint, staged)
    )
    assert_allclose(rough, exact, rtol=0.25)
    # The sum's lower band is all but 0, where only a difference means anything.
    exact, rough = (one.forecast(3).table() for one in (joint, staged))
    assert_allclose(rough, exact, rtol=0.2, atol=0.05 * exact["median"].min())
    # The group's mean moves with its members, as it must in draws of one posterior.
    draws = joint.idata.posterior
    assert (
        np.corrcoef(np.ravel(draws["mean"].sel(parameter="q")), np.ravel(np.log(draws["q"]).mean("series")))[
            0, 1
        ]
        > 0.3
    )
    assert not {"mean", "spread_raw", "cholesky"} & set(staged.idata.posterior)
    for name, member in staged.items():
        assert_allclose(
            staged.idata.sample_stats["energy"].sel(series=name),
            member.idata.sample_stats["energy"][:, :2000],
        )


@pytest.mark.slow
def test_a_joint_run_is_kept_even_if_it_does_not_converge():
    fits = bb.fit_many(launches(3), pool="joint", draws=20, **QUIET)
    assert "joint run" in repr(fits) and not fits.converged
    assert {one.name for one in fits.pymc_model.free_RVs} <= set(fits.idata.posterior.data_vars)


def test_unless_it_is_asked_for_no_joint_model_is_compiled(monkeypatch):
    monkeypatch.setattr(pooling, "sample", lambda *_: pytest.fail("sampled jointly"))
    assert "staged approximation" in repr(bb.fit_many(launches(2), draws=20, **QUIET))
    with pytest.raises(bb.BayesBassError, match="Did you mean 'joint'"):
        bb.fit_many(launches(3), pool="join")


def test_a_common_shock_keeps_each_series_uniform():
    rng, shock = np.random.default_rng(0), CommonShock(0.4, 7, 0)
    first, second = (shock.joined(rng.random(20_000), 2) for _ in range(2))
    assert stats.kstest(first, "uniform").pvalue > 1e-3
    assert np.corrcoef(stats.norm.ppf([first, second]))[0, 1] == pytest.approx(0.4, abs=0.02)


@pytest.mark.slow
def test_five_months_of_data_have_a_december():
    rng, months = np.random.default_rng(0), pd.period_range("2021-01", "2023-08", freq="M")

    def product(first):
        curve = bb.Bass(0.01, 0.12, 1e4).adoptions(np.arange(1, len(months) - first + 1))
        return pd.Series(
            curve * (1 + (months[first:].month == 12)) * rng.lognormal(0, 0.05, len(curve)), months[first:]
        )

    fits = bb.fit_many({"a": product(0), "b": product(2), "c": product(5), "new": product(27)}, **QUIET)
    november, december, january = fits["new"].forecast(5).table()["median"][2:]
    assert fits.converged and december / np.sqrt(november * january) == pytest.approx(2, rel=0.15)


def test_one_launchs_prior_is_its_posterior_widened(fitted):
    logit = np.log((q := fitted._state.draws["q"]) / (1 - q / 5))
    sd, row = np.hypot(logit.std(), BETWEEN_LAUNCHES["q"]), fitted.prior().table(0.5).loc["q"].to_numpy()
    assert_allclose(
        np.log(row / (1 - row / 5)), logit.mean() + sd * stats.norm.ppf([0.5, 0.25, 0.75]), atol=0.01
    )


def test_a_prior_from_unlike_products_gives_way_and_a_like_one_does_not(fit):
    slow = pd.Series(bb.Bass(0.0005, 0.5, 1e4).adoptions(np.arange(1, 9)), range(2000, 2008))
    slow *= np.random.default_rng(0).lognormal(0, 0.3, 8)
    unlike, like = fit(slow, priors="policies"), fit(slow, priors="mobile_phones")
    assert any("policies prior conflicts with the data, so the default" in line for line in unlike.warnings)
    assert unlike.priors["origin"].eq("default").all() and like.priors.loc["q", "origin"] == "mobile_phones"


@pytest.mark.slow
def test_a_prior_learned_with_renewal_is_slower_in_a_fixed_market(fit):
    """Sales that stay level have a quick first wave, and a fixed market must last as long as they did."""
    level = fit([20, 60, 110, 130, 125, 135, 128, 131, 127, 133, 129, 130, 132, 126.0], renewal=True).prior()

    def q(**known):
        return specify(bb.Adoption([5, 9, 7]), Options(priors=level, **known)).priors["q"].quantile(0.5)

    assert q(m=500) < 0.6 * q() and q(renewal=False) == q(m=500)
    twice = fit([40, 120, 220, 260, 250, 270.0], cumulative=False, priors=level)
    assert_allclose(twice.forecast(8).table()["median"], 260, rtol=0.2)


@pytest.mark.parametrize("name", NAMED)
def test_every_named_prior_forecasts_a_launch(name):
    totals = bb.prior_forecast(8, priors=name, m=1000, random_seed=1).table(cumulative=True)
    assert (
        (totals["median"] > 0).all()
        and (totals["lower"] < totals["upper"]).all()
        and totals["upper"].max() <= 1000.001
    )
