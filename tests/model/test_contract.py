"""What must hold for every part, and for every pair of options.

Draws from the prior stand in for a posterior, so that no model need be compiled: all but the sampling is the
code that a fit runs.
"""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesbass as bb
from bayesbass.curves.families import FAMILIES
from bayesbass.inference.sampling import Posterior, prior_draws
from bayesbass.model import simulate
from bayesbass.model.components import COMPONENTS
from bayesbass.model.likelihoods import LIKELIHOODS
from bayesbass.model.options import Options
from bayesbass.model.specification import specify
from bayesbass.results.state import FitState

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
QUARTERS = pd.period_range("2020Q2", periods=22, freq="Q")
SALES = pd.Series([14, 17, 39, 30, 41, 52, 95, 61, 70, 66.0], QUARTERS[:10])
DRIVERS = pd.DataFrame(
    {"price": 50 * 0.97 ** (np.arange(22) ** 1.2), "promotion": np.arange(22) % 3 // 2}, QUARTERS
)

# Each is a function of the unit. Two with one name before the colon cannot be combined.
OPTIONS = {
    **{f"curve:{name}": lambda _, name=name: {"curve": name} for name in FAMILIES},
    **{f"noise:{name}": lambda _, name=name: {"noise": name} for name in LIKELIHOODS},
    "seasons": lambda _: {"seasonality": True},
    "rows:drivers": lambda _: {"drivers": DRIVERS},
    "rows:gaps": lambda _: {"gaps": True},
    "start:launch": lambda _: {"launch": "2019Q3"},
    "start:day": lambda _: {"launch": "2020-05-20"},
    "start:unknown": lambda _: {"launch": "unknown"},
    "start:installed": lambda unit: {"installed": 40 * unit},
    "renewal:off": lambda _: {"renewal": False},
    "renewal:stated": lambda _: {"renewal": (0.01, 0.1)},
    "peak": lambda _: {"peak": ("2021Q3", "2024Q4")},
    "m:range": lambda unit: {"m": (600 * unit, 900 * unit)},
    "m:likely": lambda unit: {"m": bb.Between(450 * unit, 2000 * unit)},
    "population": lambda unit: {"population": 800 * unit},
    "shocks": lambda _: {"shocks": [bb.Shock("2020Q4", "2021Q1"), bb.Shock("2022Q1")]},
    "rows:market_drivers": lambda _: {"market_drivers": DRIVERS},
    "population:moving": lambda unit: {
        "population": pd.Series(780 + 20 * np.arange(22) / 21, QUARTERS) * unit
    },
    "rows:sales_drivers": lambda _: {"sales_drivers": DRIVERS},
    "sold_out": lambda _: {"sold_out": ["2020Q4", "2022Q3"]},
    "exclude": lambda _: {"exclude": ["2021Q3"]},
    "priors": lambda _: {"priors": {"q": (0.2, 0.5)}},
    "priors:learned": lambda _: {"priors": "car_models"},
}
CASES = [(name,) for name in OPTIONS] + [
    pair for pair in combinations(OPTIONS, 2) if pair[0].split(":")[0] != pair[1].split(":")[0]
]
FIXED_MARKETS = [
    "curve:satoh",
    *(f"noise:{name}" for name, one in LIKELIHOODS.items() if not one.open_market),
]
DEPLETING = [
    "curve:satoh",
    *(f"noise:{name}" for name, one in LIKELIHOODS.items() if one.depletes and not one.open_market),
]
REFUSED = [(name, moving) for name in DEPLETING for moving in ("rows:market_drivers", "population:moving")]
REFUSED += [("curve:guseo_guidolin", "peak"), ("noise:level", "peak")]
REFUSED += [(name, "renewal:stated") for name in FIXED_MARKETS]
REFUSED += [(f"curve:{name}", "priors:learned") for name in FAMILIES if name not in ("bass", "satoh")]
CASES = [case for case in CASES if case not in REFUSED]


def each(cases):
    """The pairs are hundreds, and so slow."""
    marked = [pytest.param(case, marks=[pytest.mark.slow] * (len(case) - 1)) for case in cases]
    return pytest.mark.parametrize("names", marked, ids="+".join)


def spec_for(names, unit=1.0, sales=SALES):
    options = {"seasonality": False}
    for name in names:
        options |= OPTIONS[name](unit)
    level = options.get("noise") == "level"
    sales = sales.cumsum() if level else sales
    if options.pop("gaps", False):
        sales = sales.mask(sales.index.isin(QUARTERS[[3, 7, 8]]))
    return specify(bb.Adoption(sales * unit, cumulative=level), Options(**options))


def stand_in(spec, count=60):
    draws = prior_draws(spec, count, np.random.default_rng(0))
    chains = {name: values.reshape(2, count // 2, *values.shape[1:]) for name, values in draws.items()}
    return bb.Fit(FitState(spec, Posterior(chains, {"diverging": np.zeros((2, count // 2), bool)}, ()), 1))


def forecast(fit, horizon=12):
    return fit.forecast(horizon, DRIVERS if fit._state.spec.model.plan_keys else None).draws


def test_every_component_is_under_contract():
    used = {type(one) for name in OPTIONS for one in spec_for([name]).model.components}
    assert used == set(COMPONENTS)


@pytest.mark.parametrize("names", REFUSED, ids="+".join)
def test_options_that_contradict_each_other_are_refused(names):
    with pytest.raises(bb.BayesBassError, match=r"noise='auto'|curve='bass'"):
        spec_for(names)


@each(CASES)
def test_m_is_at_least_the_total_and_no_total_passes_it(names):
    spec = spec_for(names)
    fit = stand_in(spec)
    m, paths = fit._state.draws["m"], forecast(fit)
    stated = min(
        [800 for name in names if "population" in name] + [900] * ("m:range" in names), default=np.inf
    )
    cap = 800 if any("population" in name for name in names) else np.inf
    assert (m <= stated).all()
    if spec.stepped:  # a level may fall, and may lie above m
        assert paths["cumulative"].min() >= 0 and paths["cumulative"].max() <= cap * (1 + 1e-12)
        return
    assert (paths["adoptions"] >= 0).all()
    if (
        not spec.model.likelihood.depletes
    ):  # errors of measurement use up no market, and a population still binds
        assert (m > spec.observed.base).all() and (paths["cumulative"] <= cap * (1 + 1e-12)).all()
        return
    assert (spec.observed.total <= m).all()
    if fit._state.history().potential is not None:  # m is the market as of now, and it moves
        assert (paths["cumulative"] <= (800 if "population:moving" in names else np.inf) * (1 + 1e-12)).all()
        return
    # Newcomers can carry a total past today's market, though not in the next period, nor past a population.
    grows = fit._state.draws.get("renewal", 0 * m) > 0
    assert (paths["cumulative"][:, 0] <= m * (1 + 1e-12)).all()
    assert (paths["cumulative"][:, -1] <= np.where(grows, cap, m) * (1 + 1e-12)).all()
    assert (paths["expected_cumulative"][:, -1] <= np.where(grows, cap, stated) * (1 + 1e-12)).all()


@each(
    case
    for case in CASES
    if not any(f"noise:{name}" in case for name, one in LIKELIHOODS.items() if one.whole)
)
def test_the_unit_does_not_matter(names):
    unit = 2.0**-20
    one, other = (stand_in(spec_for(names, unit)) for unit in (1.0, unit))
    assert_allclose(forecast(other)["cumulative"] / unit, forecast(one)["cumulative"], rtol=1e-6)
    first, second = (state.spec.log_likelihood(state.draws) for state in (one._state, other._state))
    densities = one._state.spec.informative  # a censored figure has a probability, which has no unit
    assert_allclose(second + np.log(unit) * densities, first, rtol=1e-6, atol=1e-6)


@each(case for case in CASES if len(case) == 1 or ":" not in case[0][:6])
def test_saving_and_loading_change_nothing(names, tmp_path):
    fit = stand_in(spec_for(names), 8)
    loaded = bb.load(fit.save(tmp_path / "fit.nc"))
    assert loaded._state.spec.model == fit._state.spec.model
    assert loaded._state.spec.priors == fit._state.spec.priors
    assert forecast(loaded, 3).equals(forecast(fit, 3))


SETTINGS = [(), ("seasons",), ("rows:drivers",), ("start:launch",), ("start:installed",), ("rows:gaps",)]
SETTINGS += [("shocks",), ("seasons", "rows:drivers", "shocks")]
SETTINGS += [("seasons", "rows:drivers", "start:launch"), ("seasons", "rows:gaps", "start:unknown")]


@pytest.mark.parametrize(
    ("noise", "curve", "names"),
    [
        case
        for case in product(LIKELIHOODS, ["bass", "satoh", "gsg"], SETTINGS)
        if (f"curve:{case[1]}", f"noise:{case[0]}") not in REFUSED
    ],
    ids=str,
)
def test_each_step_of_a_forecast_has_the_distribution_that_the_likelihood_gives_it(noise, curve, names):
    """Feed a path back in as data. The likelihood's quantiles at the same uniforms must give that path."""
    names = (*names, f"noise:{noise}", f"curve:{curve}")
    spec = spec_for(names)
    values = {name: prior.quantile(0.4) for name, prior in spec.priors.items()} | {
        "m": 3000,
        "p": 0.01,
        "q": 0.2,
    }
    values |= {name: 0.2 for name in values if name.endswith("_effect")}
    values |= {"renewal": 0.1} if "renewal" in values else {}
    draws = {name: np.array([value], float) for name, value in values.items()}
    draws |= {name: np.array([[0.5, -1, 2, 0]]) for name in spec.model.patterns}
    draws |= spec.model.factors(np, draws)
    planned = spec.planned(DRIVERS if spec.model.plan_keys else None, 3)[0]
    path = simulate.take(simulate.future(spec, draws, np.random.default_rng(3), planned), 3)[0]

    longer = spec_for(names, sales=pd.concat([SALES, pd.Series(path, QUARTERS[10:13])]))
    # What was derived from the data, and the time from which the noise's volatility counts, stay as fitted.
    when = simulate.When.observed(longer.observed)._replace(now=spec.now)
    step = longer.model.step(
        np, simulate.Rows(np), {**spec.history(draws).values, **longer.model.columns(when)}
    )
    at = longer.model.one_step(step, longer.observed.adoptions)
    likelihood, rng = spec.model.likelihood, np.random.default_rng(3)
    uniforms = np.hstack([likelihood.uniforms(rng, (1, 1)) for _ in path])
    last = type(at)(*(np.atleast_2d(argument)[:, -3:] for argument in at))
    assert (spec.stepped or path.min() >= 0) and path.max() > 0
    assert_allclose(likelihood.quantile(uniforms, last)[0], path, rtol=1e-9)
