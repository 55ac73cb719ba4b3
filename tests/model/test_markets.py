"""Generations, rivals, moving markets, replacement and churn: their identities, refusals and contract.

Fixed or prior draws stand in for a posterior, so nothing is compiled. `test_markets_fitted.py` samples.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad, solve_ivp

import bayesbass as bb
from bayesbass.curves.families import FAMILIES
from bayesbass.fitting.many import table_of
from bayesbass.inference.sampling import Posterior, prior_draws
from bayesbass.model import simulate
from bayesbass.model.options import Options
from bayesbass.model.parts import Prediction
from bayesbass.model.processes import PROCESSES
from bayesbass.model.shared import specify_all
from bayesbass.model.specification import specify
from bayesbass.model.start import least_squares
from bayesbass.results.state import FitState
from bayesbass.results.warnings import diagnosed

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
T = np.arange(1.0, 13)
BASS = {"p": 0.02, "q": 0.5, "m": 1000.0}
QUARTERS = pd.period_range("2020Q1", periods=12, freq="Q")
SALES = pd.Series([14, 27, 39, 60, 81, 92, 95, 81, 70, 66, 51, 44.0], QUARTERS)
LATER = pd.Series([np.nan] * 5 + [6, 15, 33, 50, 72, 90, 97], QUARTERS)
TABLE = pd.DataFrame({"old": SALES, "new": LATER})


def bass(t, p=0.02, q=0.5):
    decay = np.exp(-(p + q) * np.maximum(t, 0))
    return (1 - decay) / (1 + q / p * decay)


def single(data=SALES, noise="lognormal", cumulative=False, **options):
    return specify(
        bb.Adoption(data, cumulative=cumulative), Options(noise=noise, **{"seasonality": False, **options})
    )


def generations(table=TABLE, observed="in_use", noise="lognormal", **options):
    series = table_of(table, None, None, observed)
    return specify_all(
        series,
        dict.fromkeys(series, Options(noise=noise, shared=observed, **{"seasonality": False, **options})),
    )


def rivals(table=TABLE, noise="lognormal", **options):
    series = table_of(table, None, False, "sales")
    options = Options(noise=noise, shared="competition", **{"seasonality": False, **options})
    return specify_all(series, dict.fromkeys(series, options))


def at(spec, **values):
    """One draw, with any parameter that is not given at its prior's median."""
    medians = {name: prior.quantile(0.5) for name, prior in spec.priors.items()}
    return {name: np.array([value], float) for name, value in (medians | BASS | values).items()}


def curve(spec, **values):
    return np.exp(spec.model.log_mean(spec.history(at(spec, **values))))[0]


def noiseless(spec, count, **values):
    return simulate.take(simulate.from_start(spec, at(spec, **values), None), count)[0]


def curves(specs, **values):
    """Of a joint model, by period, from values under the first series' names."""
    first = next(iter(specs.values()))
    return pd.DataFrame(
        {
            name: pd.Series(
                np.exp(
                    spec.model.log_mean(spec.history(first.model.axis.seen_from(index, at(first, **values))))
                )[0],
                spec.observed.end,
            )
            for index, (name, spec) in enumerate(specs.items())
        }
    ).fillna(0)


def stand_in(specs, count=40, **fixed):
    """`Fits` of joint series, or the `Fit` of one."""
    many = specs if isinstance(specs, dict) else {"": specs}
    first = next(iter(many.values()))
    draws = prior_draws(first, count, np.random.default_rng(0)) | {
        name: np.full(count, one) for name, one in fixed.items()
    }
    chains = {name: values.reshape(2, count // 2, *values.shape[1:]) for name, values in draws.items()}
    stats = {"diverging": np.zeros((2, count // 2), bool)}
    states = {
        name: FitState(
            spec,
            Posterior(first.model.axis.seen_from(index, chains), stats, ()),
            1 if spec.model.axis.sales else index,
        )
        for index, (name, spec) in enumerate(many.items())
    }
    return bb.Fits(states, {}) if isinstance(specs, dict) else bb.Fit(states[""])


NORTON_BASS = {"p_2": 0.03, "q_2": 0.6, "m_2": 700.0, "laggards": 0.0}


def test_a_generation_is_bass_until_the_next_comes_and_all_in_use_sum_to_their_markets():
    found = curves(generations(), **NORTON_BASS)
    assert_allclose(found["old"][:5], 1000 * bass(T[:5]))
    assert_allclose(found.sum(axis=1), 1000 * bass(T) + 700 * bass(T - 5, 0.03, 0.6))
    assert_allclose(found["old"], 1000 * bass(T) * (1 - bass(T - 5, 0.03, 0.6)))


def test_laggards_follow_the_same_curve_at_a_slower_pace():
    found = curves(generations(), **NORTON_BASS | {"laggards": 0.2})
    assert_allclose(found["old"][:5], 1000 * (0.8 * bass(T[:5]) + 0.2 * bass(0.3 * T[:5])))


def test_the_change_in_use_is_sales_less_switching():
    in_use, sales = (curves(generations(observed=one), **NORTON_BASS)["old"] for one in ("in_use", "sales"))
    flows = stand_in(generations(), **BASS, **NORTON_BASS).substitution().loc["new"]
    assert flows.index.equals(QUARTERS[5:].rename("period"))
    assert_allclose(np.diff(in_use)[4:], sales.to_numpy()[5:] - flows["switching"], atol=1e-6)
    assert_allclose(flows["displaced"], bass(T[5:] - 5, 0.03, 0.6))

    def leapfrogging(t):
        return 1000 * (0.02 + 0.5 * bass(t)) * (1 - bass(t)) * bass(t - 5, 0.03, 0.6)

    assert_allclose(flows["leapfrogging"], [quad(leapfrogging, t - 1, t)[0] for t in T[5:]], rtol=0.1)


def test_a_planned_generation_takes_from_the_last_and_adds_its_market():
    fits, plan = stand_in(generations(), **BASS, **NORTON_BASS), {"launch": "2023Q3", "m": 500}
    without, planned = (
        fits.forecast(30, one).table(cumulative=True, expected=True)["median"] for one in (None, plan)
    )
    assert_allclose(planned.iloc[:2], without.iloc[:2])
    assert_allclose([without.iloc[-1], planned.iloc[-1]], [1700, 2200], rtol=1e-3)
    shares = fits.shares(30, plan)["median"]
    assert shares["next"].iloc[1] == pytest.approx(0) and shares["next"].iloc[-1] > 0.99
    assert fits.forecast_table(3, plan)["unique_id"].unique().tolist() == ["old", "new", "next"]


def test_rivals_with_one_word_of_mouth_make_up_one_bass_market():
    same = {"cross": 0.5, "rival_p": 0.01, "rival_q": 0.3, "rival_cross": 0.3, "m": 2000.0}
    before = TABLE.fillna(0).sum(axis=1).cumsum().shift(fill_value=0).to_numpy()
    assert_allclose(
        curves(rivals(), **same).sum(axis=1)[5:], ((0.03 + 0.8 * before / 2000) * (2000 - before))[5:]
    )
    assert_allclose(curves(rivals(), **same)["old"][:5], ((0.02 + 0.5 * before / 2000) * (2000 - before))[:5])


def test_a_rival_who_sells_nothing_leaves_bass():
    fits = stand_in(rivals(), **BASS | {"m": 3000.0}, cross=0.0, rival_p=0.0, rival_q=0.0, rival_cross=0.0)
    own, rival, expected = SALES.sum(), LATER.sum(), []
    for _ in range(4):
        expected.append((0.02 + 0.5 * own / 3000) * (3000 - own - rival))
        own += expected[-1]
    assert_allclose(fits["old"].forecast(4).table(expected=True)["median"], expected, rtol=1e-6)


@pytest.mark.parametrize("seed", [None, 5])
def test_rivals_paths_are_joint_and_never_pass_their_market(seed):
    fits = stand_in(rivals(noise="auto"), 400, sigma=0.6, renewal=0.0)
    totals = sum(fit.forecast(25, random_seed=seed).draws["cumulative"][:, -1] for fit in fits.values())
    market = fits["old"]._state.draws["m"]
    assert (totals <= market * (1 + 1e-9)).all() and np.mean(totals > 0.999 * market) > 0.3
    assert_allclose(fits.shares(3)["median"].groupby("period").sum(), 1)


def test_guseo_guidolin_is_the_root_of_awareness_times_bass():
    make = FAMILIES["guseo_guidolin"].curve
    assert_allclose(
        make(0.02, 0.5, 0.01, 0.3, 1000).cumulative(T), 1000 * np.sqrt(bass(T, 0.01, 0.3)) * bass(T)
    )
    assert_allclose(make(0.02, 0.5, 1e3, 0.3, 1000).cumulative(T), 1000 * bass(T))
    grid = np.linspace(0.01, 30, 30_000)
    assert make(0.02, 0.5, 0.01, 0.3).peak_time == pytest.approx(
        grid[np.diff(np.sqrt(bass(grid, 0.01, 0.3)) * bass(grid)).argmax()], abs=0.01
    )


def test_a_moving_population_solves_its_equation_and_a_constant_one_is_bass():
    assert_allclose(curve(single(population=[5000] * 12)).cumsum(), 1000 * bass(T))

    def rate(t, z):
        market = 1000 * np.exp(0.04 * (t - 12))
        return (0.02 + 0.5 * z / market) * (market - z) + 0.04 * z

    spec = single(population=5000 * np.exp(0.04 * T))
    solution = solve_ivp(rate, (0, 15), [0], t_eval=np.arange(1, 16), rtol=1e-9, atol=1e-9).y[0]
    assert_allclose(noiseless(spec, 15).cumsum(), solution, rtol=1e-6)


def test_a_price_level_changes_how_many_adopt():
    price = np.repeat([10.0, 8, 5], 4)
    totals = curve(single(market_drivers={"price": price}), price_market_effect=-0.5).cumsum()
    assert_allclose(totals, 1000 * (price / 5) ** -0.5 * bass(T))


@pytest.mark.parametrize("effect", [0.0, 0.8, -0.6])
def test_shocks_move_the_clock_and_add_up(effect):
    spec, since = single(shocks=[bb.Shock("2020Q4", "2021Q1"), bb.Shock("2021Q3")]), np.maximum(T - 6, 0)
    clock = T + effect * np.clip(T - 3, 0, 2) + effect * (np.exp(-0.4 * since) - 1) / -0.4
    values = {"shock_1_effect": effect, "shock_2_effect": effect, "shock_2_decay": 0.4}
    assert_allclose(curve(spec, **values).cumsum(), 1000 * bass(clock))
    assert_allclose(noiseless(spec, 12, **values).cumsum(), 1000 * bass(clock))


def test_units_that_survive_are_the_owners_and_sales_settle_at_their_turnover():
    spec = single(lifetime=(4, 8))
    sales, survival = noiseless(spec, 150, lifetime=6), np.exp(-np.pi / 4 * (np.arange(150) / 6) ** 2)
    assert_allclose(np.convolve(sales, survival)[:150], 1000 * bass(np.arange(1, 151)))
    assert sales[-1] == pytest.approx(1000 / survival.sum())
    assert stand_in(spec, **BASS, lifetime=6.0).summary().loc["lasting_level", "median"] == pytest.approx(
        sales[-1]
    )
    assert_allclose(noiseless(spec, 12, lifetime=1e9).cumsum(), 1000 * bass(T))


def test_trial_and_repeat_settles_at_the_repeat_rate_and_at_one_is_discrete_bass():
    assert noiseless(single(repeat=True), 300, repeat=0.3)[-1] == pytest.approx(300)
    assert_allclose(noiseless(single(repeat=True), 12, repeat=1.0), bb.Lilien(0.02, 0.5, 1000).cumulative(T))


@pytest.mark.parametrize(("churn", "first"), [(0.0, 0), (0.1, 0), (0.6, 0), (0.1, 300), (0.3, 900)])
def test_subscribers_are_additions_less_losses(churn, first):
    spec = single(SALES.cumsum() if not first else first + np.arange(13.0), cumulative=True, churn=(0, 0.9))

    def rate(_, n):
        return (0.02 + 0.5 * (1 - churn) * n / 1000) * (1000 - n) - churn * n

    solution = solve_ivp(rate, (0, 400), [first], t_eval=[*T, 400], rtol=1e-10, atol=1e-10).y[0]
    assert_allclose(curve(spec, churn=churn), solution[:-1], rtol=1e-6)
    assert stand_in(spec, **BASS, churn=churn).summary().loc["lasting_level", "median"] == pytest.approx(
        solution[-1]
    )


def test_additions_and_owners_have_student_errors():
    levels = SALES.cumsum()
    lost = 0.1 * (levels + levels.shift(fill_value=0)) / 2
    for spec, values, error in (
        (
            single(levels, cumulative=True, additions=SALES + lost),
            {"churn": 0.08, "churn_sd": 0.19},
            np.log(0.1 / 0.08),
        ),
        (single(owners=1100 * bass(T)), {"owners_sd": 0.19}, np.log(1.1)),
    ):
        found = spec.model.process.log_weight(spec.history(at(spec, **values)))
        assert found == pytest.approx(12 * (stats.t(4, scale=0.2).logpdf(error) - stats.t(4).logpdf(0)))


def test_least_squares_recovers_exact_generations():
    exact = curves(generations(), **NORTON_BASS).set_axis(QUARTERS)
    specs = generations(exact.where(exact > 0), priors={"laggards": 0})
    found, squares = least_squares(list(specs.values()), plain=True)
    assert found == pytest.approx(BASS | NORTON_BASS, rel=1e-3, abs=1e-9) and squares < 1e-3


# What must hold for every one of them, with seasons, gaps and stated priors.
MODELS = {
    "replacement": lambda table, **more: single(table["old"], "auto", lifetime=(4, 8), **more),
    "owners": lambda table, **more: single(table["old"], "auto", owners=table["old"].cumsum() * 0.8, **more),
    "repeat": lambda table, **more: single(table["old"], "auto", repeat=True, **more),
    "churn": lambda table, **more: single(
        table["old"].cumsum(), "auto", True, churn=bb.Between(0.03, 0.1), **more
    ),
    "additions": lambda table, **more: single(
        table["old"].cumsum(), "auto", True, additions=table["old"] * 1.3, **more
    ),
    "in use": lambda table, **more: generations(table, noise="auto", **more),
    "sales": lambda table, **more: generations(table, "sales", "auto", **more),
    "rivals": lambda table, **more: rivals(table, "auto", **more),
}
SETTINGS = {
    "plain": {},
    "seasons": {"seasonality": True},
    "gaps": {},
    "priors": {"priors": {"q": (0.2, 0.6)}},
}
each_model = pytest.mark.parametrize("model", MODELS)
each_setting = pytest.mark.parametrize("setting", SETTINGS)


def built(model, setting, unit=1.0):
    table = TABLE * unit
    if setting == "gaps":
        table.iloc[[3, 8]] = np.nan
    return stand_in(MODELS[model](table, **SETTINGS[setting]))


def last_of(fit):
    return fit["new"] if isinstance(fit, bb.Fits) else fit


def test_every_process_is_under_contract():
    assert {type(last_of(built(model, "plain"))._state.spec.model.process) for model in MODELS} == {
        *PROCESSES
    }


@each_model
@each_setting
@pytest.mark.slow
def test_the_unit_does_not_matter_and_saving_changes_nothing(model, setting, tmp_path):
    fit, small = built(model, setting), built(model, setting, 2.0**-20)
    totals = fit.forecast(6).draws["cumulative"]
    assert_allclose(small.forecast(6).draws["cumulative"] * 2.0**20, totals, rtol=1e-6, atol=1e-6)
    loaded = bb.load(fit.save(tmp_path / "fit.nc"))
    assert last_of(loaded)._state.spec.model == last_of(fit)._state.spec.model
    assert loaded.forecast(6).draws["cumulative"].equals(totals) and repr(loaded) == repr(fit)
    assert np.isfinite(fit.summary()["median"]).all() and (totals >= 0).all()
    if setting == "priors":
        assert (
            0.2
            < last_of(fit).summary(0.99).loc["q", "lower"]
            < last_of(fit).summary(0.99).loc["q", "upper"]
            < 0.6
        )


@each_model
@each_setting
def test_a_forecasts_first_step_has_the_distribution_that_the_likelihood_gives_it(model, setting):
    fit = built(model, setting)
    state = (fit["old"] if model == "rivals" else last_of(fit))._state  # the first rival sells first
    spec, draws = state.spec, state.draws
    earlier = replace(spec, observed=spec.observed.head(len(spec.observed) - 1))
    last = [
        np.broadcast_to(one, (40, len(spec.observed)))[:, -1:]
        for one in spec.model.one_step(spec.history(draws), spec.observed.adoptions)
    ]
    if model == "rivals":  # the rival's data must end with it
        sales = tuple(tuple(one[:-1] for one in pair) for pair in spec.model.axis.sales)
        earlier = replace(earlier, model=replace(spec.model, axis=replace(spec.model.axis, sales=sales)))
    if model in ("rivals", "churn", "additions"):  # m is the market at the last period
        draws = draws | {
            "m": draws["m"] * np.ravel(spec.model.process.growth(spec.history(draws), earlier.now))
        }
    drawn = next(simulate.future(earlier, draws, np.random.default_rng(3)))
    expected = spec.model.likelihood.quantile(np.random.default_rng(3).random((40, 1)), Prediction(*last))[
        :, 0
    ]
    assert_allclose(drawn, expected, rtol=1e-6, atol=1e-9)


def test_the_second_rivals_likelihood_is_given_what_the_first_sold_in_that_period():
    draws = at(rivals(noise="auto")["old"], m=3000.0, renewal=0.0, rival_p=0.05)
    views = {"old": draws, "new": rivals()["old"].model.axis.seen_from(1, draws)}
    sold = {
        name: next(simulate.future(spec, views[name], np.random.default_rng(3))).item()
        for name, spec in rivals(TABLE[:-1], "auto").items()
    }
    spec = rivals(pd.concat([TABLE[:-1], pd.DataFrame(sold, QUARTERS[-1:])]), "auto")["new"]
    last = [
        np.ravel(one)[-1] for one in spec.model.one_step(spec.history(views["new"]), spec.observed.adoptions)
    ]
    assert Prediction(*last).remaining == pytest.approx(3000 - TABLE[:-1].sum().sum() - sold["old"])
    assert spec.model.likelihood.quantile(
        np.random.default_rng(3).random(2)[1], Prediction(*last)
    ) == pytest.approx(sold["new"])


@each_model
def test_every_model_is_plotted_checked_and_there_for_arviz(model):
    whole = built(model, "seasons")
    fit, level = last_of(whole), model in ("churn", "additions", "in use")
    assert fit.plot().get_title("left").endswith("level" if level else "adoptions per period")
    assert all(
        ax.has_data()
        for ax in [
            *fit.plot_components(),
            fit.plot_residuals(),
            whole.forecast(3).plot(),
            *fit.plot_parameters(),
        ]
    )
    figures = LATER.dropna() if isinstance(whole, bb.Fits) else SALES.cumsum() if level else SALES
    assert_allclose(fit.fitted()["actual"], figures)
    assert len(fit.check()) == 4 and "q" in whole.idata.posterior
    ahead = fit.forecast(2).draws
    assert_allclose(
        ahead["cumulative"][:, 0] - ahead["adoptions"][:, 0], figures.iloc[-1] if level else figures.sum()
    )
    goal = 1.05 * float(ahead["cumulative"][:, 0].median())
    assert fit.probability_to_reach(goal, "2023Q2") == (ahead["cumulative"].max("period") >= goal).mean()
    for refused in (fit.prior, fit.regions, fit.standard_errors, fit.plot_adopters):
        with pytest.raises(bb.BayesBassError, match="one curve of first purchases"):
            refused()


def test_a_prior_that_the_data_left_alone_is_not_reported_as_a_finding():
    def notes(fit):
        return [one.text for one in diagnosed(fit._state).warnings if "says little of repeat" in one.text]

    assert notes(stand_in(single(repeat=True), 400))
    assert not notes(stand_in(single(repeat=True), 400, repeat=0.3)) + notes(
        stand_in(single(repeat=(0.1, 0.5)), 400)
    )


def test_a_long_table_may_number_its_generations():
    long = (
        TABLE.rename_axis("quarter")
        .reset_index()
        .melt("quarter", var_name="product", value_name="in use")
        .dropna()
    )
    long.insert(2, "generation", long["product"].map({"old": 1, "new": 2}))
    assert [one.model for one in generations(long).values()] == [one.model for one in generations().values()]


LEVELS = SALES.cumsum()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bb.fit_competition(TABLE.assign(third=SALES)), "needs two rivals; got 3"),
        (lambda: bb.fit_competition(TABLE.assign(old=SALES[:-2])), "must end together"),
        (lambda: bb.fit_generations(TABLE[["new", "old"]]), "out of order: old comes after new"),
        (lambda: bb.fit_generations(TABLE[["old"]]), "For one product, use fit"),
        (lambda: bb.fit_generations(TABLE.assign(new=SALES)), "begin in the same period"),
        (lambda: bb.fit_generations(TABLE, "shipped"), "observed must be one of in_use, sales"),
        (lambda: bb.fit_generations(TABLE.assign(new=-LATER)), "cannot be negative"),
        (lambda: bb.fit(LEVELS, cumulative=True, additions=SALES / 2), "2020Q1 they are 7, less than the 14"),
        (lambda: bb.fit(LEVELS, cumulative=True, additions=SALES), "nobody leaving"),
        (lambda: bb.fit(LEVELS, cumulative=True, churn=True), "cannot tell churn.*additions="),
        (lambda: bb.fit(LEVELS, cumulative=True, churn=5), "from 0 to below 1"),
        (lambda: bb.fit(SALES, churn=0.05), "cumulative=True"),
        (lambda: bb.fit(SALES, lifetime=True), "sales alone cannot tell.*owners="),
        (lambda: bb.fit(SALES, owners=LEVELS / 1e5), "share of households"),
        (lambda: bb.fit(SALES, lifetime=8, repeat=0.2), "cannot take repeat="),
        (lambda: bb.fit(SALES, "gsg", lifetime=8), "cannot take curve='gsg'"),
        (lambda: bb.fit(SALES, shocks=[bb.Shock("2030Q1")]), "covers no period"),
        (lambda: bb.fit(SALES, shocks=[bb.Shock("2021Q3", "2021Q1")]), "ends before it starts"),
        (lambda: bb.fit(SALES, shocks=["2021Q3"]), "bb.Shock"),
        (lambda: bb.fit(SALES, population=[300] * 12), "not above the 313 who had adopted by 2021Q2"),
        (lambda: bb.fit(SALES, population=[9000] * 5), "5 values for 12 periods, and no labels"),
        (
            lambda: stand_in(generations()).forecast(3, {"launch": "2031Q1"}),
            "must be a period of the forecast",
        ),
        (lambda: stand_in(rivals()).substitution(), "fit_generations"),
        (lambda: stand_in(rivals())["old"].pymc_model, "fits.pymc_model"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(call, message):
    with pytest.raises(bb.BayesBassError, match=message):
        call()


def test_the_peak_of_subscribers_growth_is_not_read_from_their_noise():
    truth = {"m": 1000.0, "p": 0.02, "q": 0.5, "churn": 0.05, "renewal": 0.0}
    path = solve_ivp(
        lambda _, n: (0.02 + 0.5 * 0.95 * n / 1000) * (1000 - n) - 0.05 * n, (0, 12), [0], t_eval=T, rtol=1e-9
    ).y[0]
    fit = stand_in(single(pd.Series(path, QUARTERS), "auto", True, churn=0.05), sigma=0.2, **truth)
    assert fit.probability_peaked() == 1
    assert fit.summary().loc["peak_height", "median"] == pytest.approx(np.diff(path).max(), rel=0.01)
