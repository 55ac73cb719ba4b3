"""The model that users read, the one that is compiled and NumPy's formulas are one model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesbass as bb
from bayesbass.inference.backend.libraries import prepare_pytensor
from bayesbass.inference.builder import Layout
from bayesbass.model.likelihoods import LIKELIHOODS
from bayesbass.model.options import Options
from bayesbass.model.panel import Panel
from bayesbass.model.specification import specify, specify_pool
from bayesbass.priors.independent import Random

pytestmark = pytest.mark.stack
QUARTERS = pd.period_range("2020Q2", periods=10, freq="Q")
SALES = pd.Series([14, 17, 39, 30, 41, 52, 95, 61, 70, 66.0], QUARTERS)
PRICES = {"price": pd.Series(50 * 0.97 ** (np.arange(10) ** 1.2), QUARTERS)}
EVERYTHING = {"drivers": PRICES, "launch": "unknown", "peak": ("2021Q1", "2021Q3"), "seasonality": True}


def evaluated(panel, point, outputs):
    prepare_pytensor()
    from bayesbass.inference.readable import readable

    model = readable(panel)
    graphs = model.replace_rvs_by_values([model[name] for name in outputs])
    graphs += model.logp(model.observed_RVs, sum=False)
    return model.compile_fn(graphs, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore")(
        point
    )


@pytest.mark.parametrize(
    ("noise", "options"),
    [
        *((noise, {}) for noise in LIKELIHOODS),
        ("auto", EVERYTHING),
        ("persistent", EVERYTHING),
        ("auto", {"installed": 90, "population": 700}),
        ("auto", {"installed": 90, "m": (700, 900)}),
    ],
)
def test_pymc_and_numpy_agree(noise, options):
    spec = specify(bb.Adoption(SALES), Options(noise=noise, **{"seasonality": False} | options))
    spec = replace(spec, correlations=(("q", "p", -0.6),))
    panel = Panel.of(spec)
    draws = panel.values(Random(panel.prior.inputs(), panel.sizes, 1, np.random.default_rng(0)))
    draws = spec.from_coordinates(draws)
    prepare_pytensor()
    from pymc.model.transform.conditioning import remove_value_transforms

    from bayesbass.inference.readable import readable

    model = remove_value_transforms(readable(panel))
    free = {one.name for one in model.free_RVs}
    assert {"p", "q", "m"} <= free
    terms = model.logp([model["adoptions"], model["p"], model["q"]], sum=False)
    function = model.compile_fn(terms, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore")
    found, *priors = function({name: draws[name][0] for name in free})
    assert_allclose(found, spec.log_likelihood(draws)[0], rtol=1e-6)
    # The two z's are bivariate normal, and each parameter's density has its z's slope as a factor.
    z, slopes = np.transpose(
        [
            (
                at := one.standardised(draws[name][0]),
                (one.standardised(draws[name][0] * (1 + 1e-7)) - at) / draws[name][0] / 1e-7,
            )
            for name, one in ((name, spec.priors[name]) for name in "pq")
        ]
    )
    expected = stats.multivariate_normal.logpdf(z, cov=[[1, -0.6], [-0.6, 1]]) + np.log(slopes).sum()
    assert sum(priors) == pytest.approx(expected, abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*no value for this period")
@pytest.mark.parametrize("noise", ["auto", "persistent"])
@pytest.mark.slow
def test_each_series_in_a_panel_has_the_likelihood_that_it_has_alone(noise):
    series = {"plain": SALES[:7], "all": SALES, "gaps": SALES.mask(SALES == 41), "promoted": SALES[2:]}
    options = {
        "plain": {"seasonality": False, "m": (400, 900)},
        "all": EVERYTHING,
        "gaps": {"installed": 30, "priors": {"q": 0.3}},
        "promoted": {"drivers": {"promotion": [0, 1, 0, 0, 1, 0, 0, 0]}, "launch": "2019Q4"},
    }
    specs, refused = specify_pool(
        {name: bb.Adoption(one, name=name) for name, one in series.items()},
        {name: Options(noise=noise, **one) for name, one in options.items()},
    )
    assert not refused
    panel, rng = Panel.pooled(list(specs.values()), [None] * 4), np.random.default_rng(0)
    dims = panel.variable_dims()
    free = ["mean_raw", "spread_raw", "correlation_raw", "m_raw", "series_raw", "p_raw"]
    free += ["season_common", "season_own", "season_likeness"]
    point = {name: rng.normal(0, 0.3, [panel.sizes[dim] for dim in dims[name]]) for name in free}
    names = ["m", *panel.prior.names, "season"]
    *values, found = evaluated(panel, point, names)
    alone = [
        spec.log_likelihood({name: one[index : index + 1] for name, one in zip(names, values, strict=True)})[
            0
        ]
        for index, spec in enumerate(specs.values())
    ]
    assert_allclose(found, np.hstack(alone), rtol=1e-9)


def assert_packed_model_agrees(panel):
    """The graph that is compiled, here run by PyTensor in Python."""
    prepare_pytensor()
    import pymc as pm
    import pytensor.tensor as pt

    from bayesbass.inference.backend.recurrence import Recurrence

    layout = Layout(panel)
    with pm.Model() as model:
        layout.define(pm, pt, Recurrence())
        pm.set_data(layout.tables)
    function = model.compile_fn(model.logp(), mode="FAST_COMPILE", point_fn=False, inputs=model.value_vars)
    shapes = [variable.type.shape for variable in model.value_vars]
    points, found = np.random.default_rng(0).normal(0, 0.3, (3, len(layout.used))), []
    for point in points:
        parts = np.split(
            layout.among_all(point), np.cumsum([np.prod(shape, dtype=int) for shape in shapes])[:-1]
        )
        found.append(function(*map(np.reshape, parts, shapes)))
    assert_allclose(np.diff(found), np.diff(layout.log_density(points)), rtol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        EVERYTHING | {"sold_out": ["2020Q4"], "priors": {"q": stats.gamma(7, scale=0.06)}},
        {"noise": "negative_binomial", "curve": "gsg", "installed": 90, "m": (700, 900)},
    ],
    ids=["the default", "counts"],
)
def test_the_packed_model_and_numpy_agree(panel_of, options):
    assert_packed_model_agrees(panel_of(SALES, **options))


def test_a_packed_pool_and_numpy_agree(pool_of):
    assert_packed_model_agrees(pool_of({"plain": (SALES[:7], {}), "late": (SALES, {"launch": "2019Q1"})}))
