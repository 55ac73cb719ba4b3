"""The model of a share or a stock: when it is taken, and what it says."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayesbass as bb
from bayesbass.curves.families import FAMILIES
from bayesbass.errors import collected
from bayesbass.model import simulate
from bayesbass.model.options import Options
from bayesbass.model.specification import specify_pool

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
FELL = [0.5, 0.9, 1.7, 2.1, 3.2, 13.0, 25.0, 30.0, 23.0]
SLIP, TWO_FALLS = [10, 30, 70, 65, 160, 210], [10, 30, 70, 90, 85, 80]
CALM = {"sigma": 0.1, "rho": 1.0, "momentum": 0.0, "renewal": 0.0}


def yearly(values, name="share (%)"):
    return pd.Series(values, range(2024 - len(values), 2024), name=name, dtype=float)


def share(values):
    return bb.Adoption(yearly(values), cumulative=True)


def levels(fit, horizon, expected=True, plan=None):
    return fit.forecast(horizon, plan).table(cumulative=True, expected=expected)["median"].to_numpy()


@pytest.mark.parametrize(
    ("values", "name", "options", "noise"),
    [
        (FELL, "share (%)", {}, "level"),
        ([1, 3, 8, 20], "share (%)", {}, "level"),
        ([1, 3, 8, 20], None, {"population": 100}, "level"),
        (SLIP, "fleet", {}, "level"),
        (SLIP, "installed capacity", {}, "level"),
        ([1, 3, 8, 20], "installed capacity", {}, "local_level"),
        (TWO_FALLS, None, {}, "level"),
        (SLIP, None, {}, "local_level"),
        ([10, 30, 700, 90, 160, 210], None, {}, "local_level"),
        (TWO_FALLS, "total sales", {}, "local_level"),
        (SLIP, "cumulative users", {}, "local_level"),
        (FELL, "share (%)", {"noise": "persistent"}, "persistent"),
        (FELL, "share (%)", {"peak": (2020, 2026)}, "local_level"),
        (SLIP, "subscribers", {"churn": 0.1}, "local_level"),
    ],
)
def test_auto_takes_it_for_a_share_or_a_stock(stand_in, values, name, options, noise):
    assert stand_in(yearly(values, name), cumulative=True, count=4, **options).noise == noise


def test_a_fall_is_warned_of_only_where_it_is_left_out(panel_of):
    with collected() as said:
        kept = panel_of(yearly(FELL)).members[0]
    assert not said and kept.levels[-1] == 23
    with collected() as said:
        dropped = panel_of(yearly(FELL), noise="local_level").members[0]
        estimate = bb.estimate(yearly(FELL))
    assert "falls from 30 to 23" in said[0] and dropped.levels[-1] == 30
    assert estimate.params.equals(bb.estimate(yearly(FELL[:-1])).params)


def test_naming_it_says_that_bare_figures_are_a_level(panel_of):
    with collected() as said:
        assert panel_of(SLIP, noise="level").members[0].levels.tolist() == SLIP[1:]
    assert not said
    sales = panel_of(yearly(SLIP, "new users"), noise="level").members[0]
    assert sales.levels[-1] == sum(SLIP) and "running total" in sales.notes[0]


@pytest.mark.parametrize("curve", sorted(set(FAMILIES) - {"guseo_guidolin"}))
def test_without_noise_it_goes_on_along_the_curve_from_the_last_level(stand_in, curve):
    own = {"weibull": {"p": 0.1, "q": 2.0}, "shifted_gompertz": {"p": 0.1, "q": 0.3}}.get(curve, {})
    values = {"p": 0.01, "q": 0.4, "m": 80.0} | own | ({"alpha": 0.5} if curve == "gsg" else {})
    truth = FAMILIES[curve].curve(**values).cumulative(np.arange(5.0, 12.0))
    fit = stand_in(share([40, 3, 60, truth[0]]), values | CALM, curve=curve, count=4)
    assert_allclose(levels(fit, 6), truth[1:], rtol=1e-6)


def test_a_level_above_m_falls_back_to_it(stand_in):
    fit = stand_in(share([20, 40, 60]), {"p": 0.01, "q": 0.29, "m": 50.0} | CALM, count=4)
    assert_allclose(levels(fit, 5), 50 + 10 * np.exp(-0.3 * np.arange(1, 6)), rtol=1e-6)


def test_a_shock_changes_the_pace_of_the_curve(stand_in):
    fit = stand_in(share([5, 10, 20]), {"p": 0.01, "q": 0.3, "m": 90.0} | CALM, count=4)
    doubled = levels(fit, 2, plan={"shocks": [bb.Shock(2024, 2025, effect=1.0)]})
    assert_allclose(doubled, levels(fit, 4)[1::2])


def test_the_density_is_the_one_that_the_manual_gives(stand_in):
    values = {"p": 0.01, "q": 0.4, "m": 80.0, "sigma": 0.1, "rho": 0.7, "momentum": 0.4, "renewal": 0.0}
    figures, drift, rebound, wanted = [5.0, 9.0, 8.0, 17.0], 0.0, 0.0, []
    for before, level in pairwise(figures):
        mean = bb.Bass(0.01, 0.4, 80, seeded=before / 80).cumulative(1)
        offset = 0.05 * (5 + mean)
        residual = np.log((level + offset) / (110 - level)) - np.log((mean + offset) / (110 - mean))
        scale, error = 0.102 * ((mean + offset) / 100 + 2e-4) ** -0.2, residual - drift + rebound
        wanted.append(stats.t.logpdf(error, 4, 0, scale) + np.log(1 / (level + offset) + 1 / (110 - level)))
        drift, rebound = 0.55 * (drift + 0.4 * (residual - drift)), 0.3 * error
    state = stand_in(share(figures), values, count=4)._state
    assert_allclose(state.spec.log_likelihood(state.draws)[0], wanted, rtol=1e-8)


MOVING = {"p": 0.01, "q": 0.1, "m": 80.0, "sigma": 0.02, "rho": 0.8, "momentum": 0.5, "renewal": 0.0}


def test_a_forecast_is_unchanged_by_the_years_that_go_as_it_said(stand_in):
    ahead = levels(stand_in(share([20, 22, 36]), MOVING, count=4), 5)
    assert_allclose(
        levels(stand_in(share([20, 22, 36, *ahead[:2]]), MOVING, count=4), 3), ahead[2:], rtol=1e-6
    )


def test_a_figure_after_a_gap_is_as_unsure_as_a_forecast_that_far_ahead(stand_in):
    paths = stand_in(share([30, 33, 36]), MOVING, count=2000).forecast(3).draws["cumulative"][:, -1]
    state = stand_in(share([30, 33, 36, np.nan, np.nan, 45]), MOVING, count=2)._state
    at = state.spec.model.one_step(state.spec.history(state.draws), state.spec.observed.adoptions)
    at, quartiles = type(at)(*(np.ravel(argument)[-1] for argument in at)), np.array([0.25, 0.75])
    # A sum of three t errors is about a tenth wider in its middle than one t error of the same variance.
    wanted = np.ptp(np.quantile(paths, quartiles))
    assert np.ptp(state.spec.model.likelihood.quantile(quartiles, at)) == pytest.approx(wanted, rel=0.2)


@pytest.mark.parametrize("last", [0.0, 0.4, 97.0, 100.0])
def test_zero_and_all_have_the_probability_that_the_density_leaves(stand_in, last):
    state = stand_in(share([3, 30, last, 50]), {"p": 1e-4, "q": 0.3, "m": 99.0, "sigma": 0.4}, count=2)._state
    spec, likelihood = state.spec, state.spec.model.likelihood
    at = spec.model.one_step(spec.history(state.draws), spec.observed.adoptions)
    at = type(at)(*(np.ravel(argument)[-1] for argument in at))

    def density(level):
        return np.exp(likelihood.log_density(np, level - last, at))

    between = integrate.quad(density, 0, 100, points=[0.1, 1, 10, 90, 99], limit=200)[0]
    assert density(0.0) + between + density(100.0) == pytest.approx(1, abs=1e-6)
    draws = last + likelihood.quantile((np.arange(100_000) + 0.5) / 100_000, at)
    assert [np.mean(draws < 1e-9), np.mean(draws > 100 - 1e-9)] == pytest.approx(
        [density(0.0), density(100.0)], abs=2e-5
    )


def test_a_gap_is_as_wide_as_the_periods_in_it(stand_in):
    values = {"p": 1e-6, "q": 1e-3, "m": 60.0, "sigma": 0.02, "rho": 0.9, "momentum": 0.5, "renewal": 0.0}
    state = stand_in(share([50, np.nan, np.nan, np.nan, 50]), values, count=4000, priors="durables")._state
    spec, rng = state.spec, np.random.default_rng(0)
    at = spec.model.one_step(spec.history(state.draws), spec.observed.adoptions)
    at_once = spec.model.likelihood.quantile(rng.random((4000, 1)), at)
    assert at_once.std() == pytest.approx(simulate.replicates(spec, state.draws, rng).std(), rel=0.15)


def test_under_a_population_m_may_well_be_most_of_it(stand_in):
    for fit, size in (
        (stand_in(share([0.01, 0.02, 0.05])), 100),
        (stand_in(SLIP, noise="level", population=1e6), 1e6),
    ):
        m = fit._state.draws["m"]
        assert np.mean(m > size / 2) > 0.5 and np.mean(m < size / 10) > 0.03 and m.max() <= size


def test_a_level_above_its_population_is_named(panel_of):
    with pytest.raises(bb.BayesBassError, match=r"\(2021\): the level is 25, which is above population=20"):
        panel_of(yearly(FELL), population=20)


def test_running_totals_in_a_pool_of_levels_are_levels():
    series = {name: bb.Adoption(one, cumulative=True) for name, one in {"a": TWO_FALLS, "b": SLIP}.items()}
    specs, refused = specify_pool(series, dict.fromkeys(series, Options()))
    assert not refused and [spec.levels.tolist() for spec in specs.values()] == [TWO_FALLS[1:], SLIP[1:]]


def test_a_forecast_starts_from_a_fall_and_stays_within_its_bounds(fit):
    found = fit(yearly(FELL))
    paths = found.forecast(until=2050).draws["cumulative"].to_numpy()
    assert found.converged and not found.warnings and paths.min() >= 0 and paths.max() <= 100
    assert np.quantile(paths[:, 0], 0.2) < 23 < np.quantile(paths[:, 0], 0.8)
    assert np.quantile(paths[:, -1], 0.05) < 23 and np.quantile(paths[:, -1], 0.95) > 80


@pytest.mark.parametrize(
    "values", [[2, 0, 0, 1, 4, 0, 9], [20, 45, 70, 90, 98, 100, 100, 99.5, 100], [40] * 6]
)
def test_zeros_all_and_no_change_are_fitted(fit, values):
    found = fit(yearly(values), cumulative=True)
    paths = found.forecast(5).draws["cumulative"]
    assert found.converged and paths.min() >= 0 and paths.max() <= 100
    assert np.quantile(paths[:, 0], 0.05) <= values[-1] <= np.quantile(paths[:, 0], 0.95) + 1e-9


def test_an_update_takes_a_stocks_first_fall_as_a_fit_would(fit):
    before = fit(yearly(TWO_FALLS[:4], "fleet"), cumulative=True)
    assert (before.noise, before.update({2024: 85}, progressbar=False).noise) == ("local_level", "level")


def test_a_late_start_finds_the_curve(fit):
    truth = bb.Bass(0.005, 0.35, 70)
    found = fit(yearly(truth.cumulative(np.arange(9.0, 19.0))), renewal=False).summary()
    assert found.at["m", "median"] == pytest.approx(70, rel=0.02)
    assert found.at["peak_date", "median"] == pytest.approx(2015 + truth.peak_time - 9, abs=0.5)


def test_a_year_ahead_is_much_the_same_in_months(fit):
    years = pd.Series([2, 3.1, 4.1, 6.5, 8.4, 12.5, 16.0, 22.0], range(2016, 2024), name="share (%)")
    months = years.set_axis(pd.PeriodIndex([f"{year}-12" for year in years.index], freq="M"))
    months = np.exp(np.log(months).reindex(pd.period_range("2016-12", "2023-12", freq="M")).interpolate())
    months *= np.exp(np.random.default_rng(0).normal(0, 0.04, len(months)))
    by_year, by_month = (
        fit(one, seasonality=False).forecast(until=2026).table(cumulative=True).iloc[-1]
        for one in (years, months)
    )
    assert by_month["median"] == pytest.approx(by_year["median"], rel=0.2)
    assert np.ptp(by_month) == pytest.approx(np.ptp(by_year), rel=0.6)


def test_seasons_are_of_the_level(fit):
    quarters = pd.period_range("2018Q1", periods=28, freq="Q")
    truth = bb.Bass(0.001, 0.08, 1000, 0.05).cumulative(np.arange(28)) * np.tile([0.9, 1, 0.9, 1.2], 7)
    noisy = truth[:24] * np.exp(np.random.default_rng(0).normal(0, 0.02, 24))
    found = fit(pd.Series(noisy, quarters[:24], name="fleet"), cumulative=True)
    assert_allclose(levels(found, 4, expected=False), truth[24:], rtol=0.07)


def test_a_level_that_has_gone_back_down_is_warned_of(fit):
    (warning,) = fit(yearly([5, 15, 30, 45, 50, 44, 35, 28, 22, 18, 15])).warnings
    assert "gone back down, from 50 to 15" in warning


def test_simulate_gives_the_changes_of_the_curve():
    curve = bb.Bass(0.01, 0.4, 1000, seeded=0.02)
    changes = bb.simulate(curve, 8, "level", sigma=0.01, replicates=500, random_seed=1)
    assert_allclose(20 + np.median(changes.cumsum(1), 0), curve.cumulative(np.arange(1, 9)), rtol=0.01)
