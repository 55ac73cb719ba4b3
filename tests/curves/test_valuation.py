"""The valuation of adopters, against Park and Choi's sums written out term by term."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayesbass as bb
from bayesbass.curves.valuation import values

CURVES = [
    bb.Bass(0.01, 0.4, 1000),
    bb.Bass(1e-4, 2e-3, 1000),  # daily figures: nearly all of each sum lies far beyond the table
    bb.Bass(1e-8, 0.12),
    bb.Bass(0.02, 0),
    bb.Bass(0.05, -0.049, 1000),
    bb.Bass(-0.02, 0.5, 1000, seeded=0.05),
]


def term_by_term(curve, periods, rate, at_purchases):
    share = curve.cumulative(np.arange(60_000)) / curve.m
    gain = np.diff(share)[: periods + 1]
    hazard = gain / (1 - share[: periods + 1])
    influence, t = np.diff(hazard) / gain[:-1], np.arange(1, len(share) + 1)
    left = curve.m * (1 - share)  # left[j - 1] are those who can still adopt in period j
    dates = [t[i:] if at_purchases else i for i in t[:periods]]
    caused = [(left[i:] * np.exp(-rate * date)).sum() for i, date in zip(t, dates, strict=False)]
    return influence, (hazard[0] * left * np.exp(-rate * t))[:periods], influence * gain[:-1] * caused


@pytest.mark.parametrize("curve", CURVES, ids=str)
@pytest.mark.parametrize(
    ("rate", "at"), [(0, "adoption"), (0.1, "adoption"), (0.1, "purchases"), (1e-4, "purchases")]
)
def test_the_infinite_sums_are_right_in_a_short_table(curve, rate, at):
    table = curve.valuation(4, rate, at)
    influence, purchase, caused = term_by_term(curve, 4, rate, at == "purchases")
    assert_allclose(table["influence"], influence, rtol=1e-8, atol=1e-12)
    assert_allclose(table["purchase_value"], purchase, rtol=1e-9)
    assert_allclose(table["influence_value"], caused, rtol=1e-7, atol=1e-12)
    assert_allclose(table["unit_value"], (purchase + caused) / table["adoptions"], rtol=1e-7)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(st.floats(-8, -0.3), st.floats(0.02, 3), st.floats(1, 1e9), st.sampled_from([0, 0.2]))
def test_category_values_sum_to_m(exponent, speed, m, seeded):
    p = 10**exponent
    table = bb.Bass(p, speed - p, m, seeded if speed > p else 0).valuation(int(60 / speed) + 2)
    assert table["category_value"].sum() == pytest.approx(m * (1 - seeded * (speed > p)), rel=1e-9)


@pytest.mark.parametrize("curve", [bb.Bass(0.1, -0.1), bb.Bass(0.1, -0.3)], ids=str)
def test_where_adopters_deter_for_ever_only_dated_values_are_finite(curve):
    with pytest.raises(bb.BayesBassError, match="infinite"):
        curve.valuation(5, 0.01)
    caused = term_by_term(curve, 5, 0.01, True)[2]
    assert_allclose(curve.valuation(5, 0.01, "purchases")["influence_value"], caused, rtol=1e-8)


def test_the_far_tail_reaches_the_papers_limit():
    last = bb.Bass(0.01, 0.4, 1000).valuation(10_000).iloc[-1]
    assert last["influence"] == pytest.approx(0.4 / 0.41 * (1 - np.exp(-0.41)) * np.exp(-0.41))  # equation 19
    assert last["unit_value"] == pytest.approx(bb.Bass(0.01, 0.4).cumulative(1) / (1 - np.exp(-0.41)))


@pytest.mark.parametrize(("rate", "at"), [(0, "adoption"), (0.1, "adoption"), (0.1, "purchases")])
def test_the_matrix_splits_both_values_and_purchases(rate, at):
    curve = CURVES[0]
    matrix, table = curve.influence_matrix(120, rate, at), curve.valuation(120, rate, at)
    assert_allclose(matrix.sum(axis=1)[:20], table["category_value"][:20])
    if at == "purchases" or not rate:
        assert_allclose(matrix.sum(axis=0), table["adoptions"] * np.exp(-rate * table.index))


def test_values_broadcast_over_draws():
    draws = bb.Bass(*(np.array([getattr(one, name) for one in CURVES]) for name in ("p", "q", "m", "seeded")))
    for name, column in values(draws, 6, 0.05, "purchases").items():
        assert_allclose(column, [one.valuation(6, 0.05, "purchases")[name] for one in CURVES], rtol=1e-9)
    with pytest.raises(bb.BayesBassError, match="one curve"):
        draws.valuation(6)


@pytest.mark.parametrize(
    "arguments", [(0,), (2.5,), (10**9,), (5, -0.1), (5, np.nan), (5, "5%"), (5, 0.1, "end")]
)
def test_refusals(arguments):
    for call in (CURVES[0].valuation, CURVES[0].influence_matrix):
        with pytest.raises(bb.BayesBassError, match="must be"):
            call(*arguments)
