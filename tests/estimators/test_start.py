"""The chains' start values exist for any series."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesbass as bb
from bayesbass.curves.families import FAMILIES
from bayesbass.data.observed import Observed
from bayesbass.model.start import curve_start


@pytest.mark.parametrize("curve", ["bass", "satoh", "gsg"])
@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(
    st.lists(st.sampled_from([0, 0, 1, 2, 7, 100, 1e6]), min_size=2, max_size=40),
    st.integers(-9, 12),
    st.sampled_from([0, 0.01, 100]),
)
def test_any_series_gets_a_usable_start(curve, later, exponent, installed):
    observed = Observed.from_launch(np.array([1.0, *later]) * 10.0**exponent)
    observed = replace(observed, before=observed.before + installed * observed.total)
    with warnings.catch_warnings(action="error"):
        start = curve_start(observed, FAMILIES[curve])
    assert tuple(start) == FAMILIES[curve].parameters
    assert all(0 < value < np.inf for value in start.values())
    assert start["m"] > observed.total


@pytest.mark.parametrize("periods", [12, 600])
def test_a_clear_series_starts_at_its_parameters(periods):
    truth = {"p": 0.1 / periods, "q": 6 / periods, "m": 5000}
    observed = Observed.from_launch(bb.Bass(**truth).adoptions(np.arange(1, periods + 1)))
    assert curve_start(observed, FAMILIES["bass"]) == pytest.approx(truth, rel=1e-3)
