"""A compiled model's key is made of its graph: equal keys mean equal densities."""

import math
import os
import shutil
import subprocess
import sys
from itertools import combinations, permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import bayesbass as bb
from bayesbass.inference.backend.cache import key_of
from bayesbass.inference.builder import Layout
from bayesbass.model.likelihoods import LIKELIHOODS, local_level
from bayesbass.model.step import recurrence

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
QUARTERS = pd.period_range("2020Q2", periods=10, freq="Q")
SALES = pd.Series([14, 17, 39, 30, 41, 52, 95, 61, 70, 66.0], QUARTERS)
PRICE, PROMOTION = 50 * 0.97 ** (np.arange(10) ** 1.2), np.arange(10) % 3 // 2
OPTIONS = [
    {},
    *({"curve": curve} for curve in ("satoh", "gsg", "weibull")),
    *({"noise": noise} for noise in LIKELIHOODS),
    *({"seasonality": cycle} for cycle in (3, 4, 13)),
    {"drivers": {"price": PRICE, "promotion": PROMOTION}},
    {"drivers": {"leaflets": PROMOTION, "advertising": PRICE[::-1]}},
    {"sales_drivers": {"price": PRICE}},
    {"market_drivers": {"price": PRICE}},
    {"launch": "2019Q3"},
    {"launch": "unknown"},
    {"installed": 40},
    {"renewal": False},
    {"peak": ("2021Q3", "2024Q4")},
    {"m": (600, 900)},
    {"population": 800},
    {"population": pd.Series(np.linspace(780, 800, 10), QUARTERS)},
    {"shocks": [bb.Shock("2020Q4", "2021Q1"), bb.Shock("2022Q1")]},
    {"shocks": [bb.Shock("2020Q4"), bb.Shock("2022Q1", "2022Q2")]},
    {"sold_out": ["2020Q4", "2022Q3"]},
    {"exclude": ["2021Q3"]},
    {"priors": {"q": 0.3}},
    {"lifetime": (6, 9)},
    {"repeat": True},
]


class Eager:
    """Stands in for both PyMC and PyTensor, and works a model's density out as it is defined."""

    eq, as_tensor = np.equal, staticmethod(np.asarray)

    def __init__(self, tables, point):
        self.tables, self.left, self.total = tables, list(point), 0.0

    def __getattr__(self, name):
        return getattr(np, name, None) or getattr(special, name)

    def Data(self, name, *_, **__):
        return self.tables[name]

    def Flat(self, name, shape):
        return np.reshape([self.left.pop(0) for _ in range(math.prod(shape))], shape)

    def Normal(self, name, mean, sd, shape):
        value = self.Flat(name, shape)
        self.total -= np.sum(((value - mean) / sd) ** 2 / 2 + np.log(sd))
        return value

    def Potential(self, name, value):
        self.total += value


def assert_serves(compiled, layout):
    """The graph of one layout, on the data of another, has the density that the other's series have."""
    points = np.random.default_rng(0).normal(0, 0.3, (3, len(layout.used)))
    found = []
    for point in points:
        compiled.define(eager := Eager(layout.tables, layout.among_all(point)), eager, recurrence)
        assert not eager.left
        found.append(eager.total)
    expected = layout.log_density(points)
    assert np.isfinite(expected).all()
    assert_allclose(np.diff(found), np.diff(expected), rtol=1e-6, atol=1e-7)


def assert_equal_keys_mean_equal_densities(layouts):
    """As in the cache, the first with a key serves all that come later. Returns how many keys there were."""
    cache = {}
    for layout in layouts:
        assert_serves(cache.setdefault(key_of(layout.define), layout), layout)
    return len(cache)


def test_equal_keys_mean_equal_densities_for_every_pair_of_options(panel_of):
    layouts = []
    for one, other in combinations(OPTIONS, 2):
        try:
            layouts += [] if one.keys() & other.keys() else [Layout(panel_of(SALES, **one | other))]
        except bb.BayesBassError:  # some pairs contradict each other
            continue
    assert len(layouts) > 400
    assert 100 < assert_equal_keys_mean_equal_densities(layouts) < 0.6 * len(layouts)


@pytest.mark.parametrize("noise", ["auto", "persistent"])
def test_a_pool_has_one_key_and_its_own_density_in_any_order(pool_of, noise):
    members = {
        "late": {"launch": "2019Q3"},
        "priced": {"drivers": {"price": PRICE}, "m": (600, 900)},
        "promoted": {"drivers": {"promotion": PROMOTION}, "seasonality": True},
    }
    layouts = [
        Layout(pool_of({name: (SALES, members[name]) for name in order}, noise=noise))
        for order in permutations(members)
    ]
    assert assert_equal_keys_mean_equal_densities(layouts) == 1
    assert len({tuple(layout.panel.prior.names) for layout in layouts}) == 1


def test_pools_that_differ_only_in_which_parameter_they_have_are_told_apart(pool_of):
    owns = [{"launch": "unknown"}, {"seasonality": True}, {"drivers": {"price": PRICE}}]
    owns += [{"sales_drivers": {"price": PRICE}}, {"shocks": [bb.Shock("2021Q1", "2021Q2")]}]
    layouts = [Layout(pool_of({"plain": (SALES, {}), "other": (SALES, own)})) for own in owns]
    assert len({len(layout.panel.prior.names) for layout in layouts}) == 1
    assert assert_equal_keys_mean_equal_densities(layouts) == len(owns)


def test_data_switches_on_seasons_and_periods_without_demand(panel_of, sales):
    months = pd.Series(np.arange(1.0, 30), pd.period_range("2020-01", periods=29, freq="M"))
    panels = [
        panel_of(sales),
        panel_of(months, seasonality="auto", cumulative=False),
        panel_of(SALES, seasonality=7, sold_out=["2020Q4"], exclude=["2021Q3"]),
        panel_of(SALES, seasonality=True, m=(600, 900), installed=40, priors="durables"),
    ]
    assert assert_equal_keys_mean_equal_densities(map(Layout, panels)) == 1
    # The sampler moves none of the spare coordinates.
    assert [len(Layout(panel).used) for panel in panels] == [6, 6 + 1 + 12, 6 + 1 + 7, 6 + 1 + 4]


def test_any_distribution_of_the_users_shares_one_model(panel_of):
    panels = [
        panel_of(SALES, priors=one) for one in ({"q": stats.gamma(7, scale=0.06)}, {"rho": stats.beta(2, 3)})
    ]
    assert assert_equal_keys_mean_equal_densities(map(Layout, panels)) == 1


def test_a_constant_in_a_formula_is_part_of_the_key_and_no_figure_is(panel_of, monkeypatch):
    usual = key_of(Layout(panel_of(SALES)).define)
    assert key_of(Layout(panel_of(7 * SALES[:6])).define) == usual
    monkeypatch.setattr(local_level, "_OFFSET", np.nextafter(local_level._OFFSET, 1).item())
    assert key_of(Layout(panel_of(SALES)).define) != usual


def test_a_formula_that_branches_on_a_tensor_is_told_why_it_cannot():
    with pytest.raises(TypeError, match=r"Use xp\.where"):
        key_of(lambda pm, *_: pm.Potential("weight", 1 if pm.Flat("x") > 0 else 0))


ENTRY = """
import bayesbass as bb
from bayesbass.inference.backend import cache
from bayesbass.inference.builder import Layout
from bayesbass.model.panel import Panel
from bayesbass.model.specification import options_of, specify
layout = Layout(Panel.of(specify(bb.Adoption([3, 9, 7]), options_of("fit"))))
print(cache._path(cache.key_of(layout.define)))
"""


@pytest.mark.slow
def test_only_an_edit_that_reaches_the_machine_code_compiles_again(tmp_path):
    package = shutil.copytree(Path(bb.__file__).parent, tmp_path / "bayesbass")

    def entry(*edits):
        for name, old, new in edits:
            text = (package / name).read_text("utf-8")
            assert old in text
            (package / name).write_text(text.replace(old, new, 1), "utf-8")
        environment = os.environ | {"PYTHONHASHSEED": "random"}
        return subprocess.check_output([sys.executable, "-c", ENTRY], cwd=tmp_path, env=environment)

    found = [entry()]
    harmless = [(name, '"""', '"""Edited. ') for name in ("io/formats/delimited.py", "curves/bass_form.py")]
    assert entry(*harmless, ("model/defaults.py", '"sd": 1.55', '"sd": 1.56')) == found[0]
    for edit in [
        ("version.py", '__version__ = "', '__version__ = "1'),
        ("curves/bass_form.py", "xp.abs(b) + 1e-100", "xp.abs(b) + 1e-99"),
        ("inference/builder.py", "list(columns)", "list(columns)[::-1]"),
        ("inference/backend/compiled.py", '"numba__fastmath": True', '"numba__fastmath": False'),
        ("model/step.py", "factors[now] * states[now]", "states[now] * factors[now]"),
    ]:
        latest = entry(edit)
        assert latest not in found, edit
        found.append(latest)
