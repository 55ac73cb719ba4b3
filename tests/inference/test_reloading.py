"""Every kind of model is compiled once on a machine. Most of these serve other slow tests too."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import bayesbass as bb
from bayesbass.curves.families import FAMILIES
from bayesbass.fitting.many import shared_options, table_of
from bayesbass.inference.builder import Layout
from bayesbass.inference.sampling import model_of
from bayesbass.model.components import COMPONENTS
from bayesbass.model.likelihoods import LIKELIHOODS
from bayesbass.model.panel import Panel
from bayesbass.model.processes import CURVES, PROCESSES
from bayesbass.model.shared import specify_all

SALES = np.array([14, 27, 39, 60, 81, 92, 95, 81.0])
PRICE = {"price": 50 * 0.9 ** (np.arange(8) // 2)}
KINDS = [
    {},
    {"noise": "local_level_counts"},
    {"noise": "level"},
    {"noise": "normal", "priors": {"q": stats.gamma(7, scale=0.06)}},
    {"noise": "poisson", "sold_out": [5]},
    {"noise": "negative_binomial", "curve": "logistic", "sold_out": [5]},
    {"noise": "local_trend", "curve": "guseo_guidolin", "sales_drivers": PRICE},
    {"noise": "persistent", "curve": "satoh"},
    *({"noise": "lognormal", "curve": curve} for curve in ("gsg", "shifted_gompertz", "gompertz", "weibull")),
    {"launch": "unknown"},
    {"peak": (6, 8)},
    {"drivers": PRICE},
    {"population": np.linspace(900, 990, 8), "market_drivers": PRICE, "shocks": [bb.Shock(3, 4)]},
    {"owners": 0.8 * SALES.cumsum()},
    {"repeat": True},
]
LOAD = """
import pickle, sys
from bayesbass.inference import builder, sampling
from bayesbass.inference.backend import compiled
for index, panel in enumerate(pickle.load(sys.stdin.buffer)):
    compiled._compile = lambda *_, **__: sys.exit(f"model {index} was compiled again")
    sampling.model_of(builder.Layout(panel))
print("pymc" in sys.modules)
"""


@pytest.fixture(scope="module")
def panels(panel_of, pool_of):
    found = [panel_of(SALES, False, **options) for options in KINDS]
    found.append(panel_of(SALES.cumsum(), True, additions=SALES + 0.1 * SALES.cumsum()))
    found.append(pool_of({"one": (SALES, {}), "other": (SALES[:6], {})}))
    table = {"first": SALES, "second": np.r_[np.nan, np.nan, SALES[:6]]}
    for shared, observed in (("in_use", "in_use"), ("competition", "sales")):
        series = table_of(table, None, None, observed)
        found.append(Panel.of(*specify_all(series, shared_options(series, shared, {})).values()))
    return [panel if panel.prior.dims else panel.started() for panel in found]


def test_they_have_every_curve_noise_component_and_process(panels):
    models = [Layout(panel).roomy.model for panel in panels]
    assert {model.process.family.name for model in models} == set(FAMILIES)
    assert {model.likelihood.name for model in models} == set(LIKELIHOODS)
    assert {type(component) for model in models for component in model.components} == set(COMPONENTS)
    assert {type(model.process) for model in models} == {*CURVES, *PROCESSES}


@pytest.mark.slow
def test_a_new_process_loads_each_of_them_without_pymc(panels):
    for panel in panels:
        model_of(Layout(panel))
    done = subprocess.run([sys.executable, "-c", LOAD], input=pickle.dumps(panels), capture_output=True)
    assert done.stdout.strip() == b"False", done.stderr.decode()
