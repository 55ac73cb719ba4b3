"""Orbach's Figure 3: a seed above the equilibrium p / |q|, to which the share then falls."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import bayesbass as bb

P, Q = 0.12, -0.5
SEEDS = [0.2401, 0.3, 0.7, 0.9, 0.999]


def rate(t, share):
    return (P + Q * share) * (1 - share)


def solved(seeded, t, **options):
    return solve_ivp(rate, (0, t[-1]), [seeded], "DOP853", t, rtol=1e-12, atol=1e-14, **options)


@pytest.mark.parametrize("seeded", SEEDS)
def test_the_share_falls_as_the_equation_says(seeded):
    t, bass = np.arange(121.0), bb.Bass(P, Q, 50, seeded)
    share = solved(seeded, t).y[0]
    for curve in (bass, bass.to_satoh(), bass.to_satoh(0.5).to_bass()):
        assert_allclose(curve.cumulative(t), 50 * share, atol=1e-7)
        assert_allclose(curve.adoptions(t[1:]), 50 * np.diff(share), atol=1e-7)
        assert_allclose(curve.rate(t), 50 * rate(t, share), atol=1e-7)
        assert_allclose(curve.hazard(t[1:]), np.diff(share) / (1 - share[:-1]), atol=1e-7)
        assert curve.region == "G"
    assert_allclose(bass.to_satoh().iterate(120), 50 * share, atol=1e-7)
    assert (bass.saturation, bass.cumulative(np.inf) / 50, share[-1]) == pytest.approx([0.24] * 3)


@pytest.mark.parametrize("seeded", SEEDS)
def test_the_rate_bends_where_its_second_derivative_is_zero(seeded):
    def bend(t, share):
        return (Q - P - 2 * Q * share[0]) ** 2 - 2 * Q * rate(t, share[0])

    # The rate first falls, further below zero, and then rises: the reverse of a rising curve's order.
    expected = solved(seeded, np.arange(60.0), events=bend).t_events[0][::-1]
    assert bb.Bass(P, Q, seeded=seeded).inflection_times == pytest.approx(tuple(expected), rel=1e-6)


@pytest.mark.parametrize("seeded", SEEDS)
def test_liliens_form_follows_its_recursion(seeded):
    shares = [seeded]
    for _ in range(80):
        shares.append(shares[-1] + rate(0, shares[-1]))
    share, t, curve = np.array(shares), np.arange(81), bb.Lilien(P, Q, seeded=seeded)
    assert_allclose(curve.cumulative(t), share, atol=1e-12)
    assert_allclose(curve.hazard(t[1:]), np.diff(share) / (1 - share[:-1]), atol=1e-12)
    exact = solved(seeded, t).y[0]
    count = np.argmax(exact <= seeded + 0.999 * (0.24 - seeded)) + 1
    distortion = np.sqrt(np.mean((share - exact)[:count] ** 2))
    assert bb.Bass(P, Q, seeded=seeded).distortion == pytest.approx(distortion, rel=1e-5)


@pytest.mark.parametrize("seeded", [0.3, 0.7, 0.9])
def test_conversions_to_and_from_lilien_are_least_squares(seeded):
    bass, t = bb.Bass(P, Q, seeded=seeded), np.arange(21)
    lilien = bass.to_lilien(20)
    for source, match in ((bass, lilien), (lilien, lilien.to_bass(20))):
        p, q = match.p + 1e-5 * np.array([0, 1, -1, 0, 0]), match.q + 1e-5 * np.array([0, 0, 0, 1, -1])
        nearby = type(match)(p[:, None], q[:, None], 1, seeded)
        assert ((nearby.cumulative(t) - source.cumulative(t)) ** 2).sum(1).argmin() == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("p", "q", "seeded"), [(0.125, -0.5, 0.25), (0.12, -0.5, 0.24), (0.1, -0.3, 1 / 3)])
def test_a_seed_at_the_equilibrium_stays_there(p, q, seeded):
    bass, t = bb.Bass(p, q, seeded=seeded), np.arange(30)
    for curve in (bass, bass.to_satoh(), bass.to_lilien(), bass.to_lilien().to_bass()):
        assert_allclose(curve.cumulative(t), seeded)
    assert bass.inflection_times == ()
    assert bass.distortion == pytest.approx(0, abs=1e-15)


def test_rising_and_falling_draws_share_an_array():
    seeds, t = np.array([[0.0], [0.1], [0.9]]), np.arange(30.0)
    expected = [solved(seeded, t).y[0] for seeded in seeds[:, 0]]
    assert_allclose(bb.Bass(P, Q, seeded=seeds).cumulative(t), expected, atol=1e-9)


@pytest.mark.parametrize("seeded", [0.24, 0.3, 0.9, [0.1, 0.9]])
@pytest.mark.parametrize(
    ("kind", "ask"),
    [
        (bb.Bass, lambda curve: curve.peak_time),
        (bb.Bass, lambda curve: curve.valuation(5, 0.1, "purchases")),
        (bb.Bass, lambda curve: curve.influence_matrix(5)),
        (bb.Satoh, lambda curve: curve.peak_step),
        (bb.Lilien, lambda curve: curve.peak_time),
    ],
)
def test_what_needs_new_adopters_is_refused(kind, ask, seeded):
    curve = kind(P, Q, seeded=seeded)
    with pytest.raises(bb.BayesBassError, match=r"stalls at 0\.24 of m.* never rises"):
        ask(curve)


def test_a_falling_curve_is_no_estimate_of_adoptions():
    bounds = {"p": (P, P), "q": (Q, Q), "m": (100, 200)}
    estimate = bb.estimate([3, 1, 2, 1], installed=90, bounds=bounds)
    assert not estimate.admissible
    with pytest.raises(bb.BayesBassError, match="gives no curve"):
        _ = estimate.curve


def test_a_stepwise_forecast_from_above_the_ceiling_is_zero():
    found = bb.backtest([20, 9, 4, 2, 1], lambda data: {"p": P, "q": Q, "m": 100}, "satoh", origins=4)
    assert found.forecasts["median"].iloc[0] == 0
