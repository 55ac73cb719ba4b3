"""The code map's recipes: each new part is one file, and one line in its table."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesbass as bb
from bayesbass.curves.families import FAMILIES
from bayesbass.model.components import COMPONENTS
from bayesbass.model.likelihoods import LIKELIHOODS
from bayesbass.model.options import Options
from bayesbass.model.specification import options_of, specify

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
CURVE, NOISE, COMPONENT = (
    runpy.run_path(str(Path(__file__).parents[1] / "recipes" / f"{name}.py"), run_name=__name__)
    for name in ("curve", "noise", "component")
)
T = np.arange(15.0)
SALES = 5000 * np.diff(stats.fisk(3, scale=8).cdf(T))
TRUTH = {"pace": 1 / 8, "steepness": 3.0, "m": 5000.0, "renewal": 0.0, "scale": 0.1, "sigma": 0.1}
DRAW = {name: np.array([value]) for name, value in TRUTH.items()}


@pytest.fixture(autouse=True)
def added(monkeypatch):
    monkeypatch.setitem(FAMILIES, "log_logistic", CURVE["FAMILY"])
    monkeypatch.setitem(LIKELIHOODS, "log_logistic", NOISE["LogLogistic"]())
    COMPONENTS.append(COMPONENT["Capacity"])
    yield
    COMPONENTS.pop()


@pytest.mark.parametrize(
    ("noise", "errors"),
    [("log_logistic", stats.fisk(10, scale=SALES)), ("lognormal", stats.lognorm(0.1, scale=SALES))],
)
def test_the_new_curve_and_noise_have_scipys_density(noise, errors):
    spec = specify(bb.Adoption(SALES, cumulative=False), Options("log_logistic", noise))
    assert_allclose(spec.log_likelihood(DRAW)[0], errors.logpdf(SALES))


def test_the_new_component_bends_the_mean():
    options = options_of("fit", curve="log_logistic", noise="lognormal", capacity=400)
    spec = specify(bb.Adoption(SALES, cumulative=False), options)
    assert_allclose(spec.fitted(DRAW)[0], (SALES**-8 + 400.0**-8) ** (-1 / 8))


@pytest.mark.slow
def test_all_three_fit_forecast_and_save_together(fit, tmp_path):
    sales = SALES * np.exp(np.random.default_rng(0).logistic(0, 0.04, len(SALES)))
    found = fit(sales, "log_logistic", "log_logistic", cumulative=False, capacity=2000, renewal=True)
    summary = found.summary(0.99)
    assert found.converged and "renewal" in summary.index and "Log-logistic" in repr(found)
    for name in ("pace", "steepness"):
        assert summary.loc[name, "lower"] < TRUTH[name] < summary.loc[name, "upper"]
    assert bb.load(found.save(tmp_path / "fit.nc")).forecast(4).table().equals(found.forecast(4).table())
