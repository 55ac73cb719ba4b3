"""What holds for every curve, checked against calculations that share no code with it."""

from dataclasses import FrozenInstanceError, replace
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

import bayesbass as bb
from bayesbass.curves.gsg import ShiftedGompertz

seeded_test = settings(derandomize=True, database=None, deadline=None, max_examples=60)


def logarithmic(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


p, q, m = logarithmic(1e-6, 0.4), st.floats(0, 0.55), logarithmic(1e-3, 1e9)
seeds = st.sampled_from([0, 0, 1e-6, 0.05, 0.6])
smooth = st.one_of(
    st.builds(bb.Bass, p, q, m, seeds),
    st.builds(bb.Bass, p, st.floats(-1, 0), m),
    st.builds(bb.Bass, st.floats(-0.02, 0), st.floats(0.3, 1), m, st.floats(0.1, 0.6)),
    st.builds(bb.Satoh, p, q, m, seeds, st.floats(0.1, 1)),
    st.builds(bb.GSG, p, q, logarithmic(0.05, 20), m, st.sampled_from([0, 0.05, 0.6])),
    st.builds(
        ShiftedGompertz, logarithmic(0.05, 2), st.floats(0.05, 0.55), m, st.sampled_from([0, 0.05, 0.6])
    ),
    st.builds(bb.Gompertz, p, st.floats(0.01, 0.55), m, seeds),
    st.builds(bb.Logistic, p, st.floats(0.01, 0.55), m, seeds),
    st.builds(bb.Weibull, logarithmic(0.005, 0.1), st.floats(0.7, 3), m, seeds),
)
curves = st.one_of(
    smooth, st.builds(bb.Lilien, logarithmic(1e-3, 0.4), q, m, seeds, st.sampled_from([1, 0.3]))
)


@seeded_test
@given(curves)
def test_adoptions_add_up_to_the_total(curve):
    t = np.arange(1, 60)
    assert curve.cumulative(0) == pytest.approx(curve.m * curve.seeded)
    assert (curve.adoptions(t) >= 0).all()
    assert_allclose(curve.m * curve.seeded + np.cumsum(curve.adoptions(t)), curve.cumulative(t), rtol=1e-9)
    assert curve.cumulative(59) <= curve.m * (1 + 1e-12)


@seeded_test
@given(smooth, st.floats(1, 40))
def test_the_rate_integrates_to_the_adoptions(curve, t):
    assert_allclose(quad(curve.rate, t - 1, t, epsabs=0)[0], curve.adoptions(t), rtol=1e-8)


@seeded_test
@given(smooth)
def test_the_hazard_rebuilds_the_curve(curve):
    t = np.arange(1, 40)
    left = (1 - curve.seeded) * np.cumprod(1 - curve.hazard(t))
    assert_allclose(1 - left, curve.cumulative(t) / curve.m, atol=1e-12)


@seeded_test
@given(curves)
def test_the_rate_never_again_reaches_its_peak(curve):
    peak = curve.peak_time
    top = curve.rate(peak) * (1 + 1e-12)
    assert (curve.rate(peak + np.linspace(0, 200, 400)) <= top).all()
    assert curve.rate(max(peak - 0.01, 0)) <= top


@seeded_test
@given(curves)
def test_draws_broadcast_against_time(curve):
    t, draws = np.arange(5.0), replace(curve, q=curve.q * np.array([[1], [0.9]]))
    for name in ("cumulative", "adoptions", "rate"):
        expected = [getattr(replace(curve, q=curve.q * x), name)(t) for x in (1, 0.9)]
        assert_allclose(getattr(draws, name)(t), expected, rtol=1e-12)
    assert draws.peak_time[0, 0] == pytest.approx(curve.peak_time)


@seeded_test
@given(p, q, seeds)
def test_gsg_with_alpha_one_is_bass(p, q, seeded):
    t, gsg, bass = np.arange(50), bb.GSG(p, q, 1, 1, seeded), bb.Bass(p, q, 1, seeded)
    assert_allclose(gsg.adoptions(t), bass.adoptions(t), rtol=1e-8)
    assert gsg.peak_time == pytest.approx(bass.peak_time, rel=1e-8, abs=1e-6)


@pytest.mark.parametrize("alpha", [0.05, 0.3, 4, 1e3, 1e6])
@pytest.mark.parametrize(("p", "q"), [(1e-8, 0.5), (0.01, 0.4), (0.3, 1e-5), (0.2, 0)])
def test_a_seeded_gsg_is_the_later_part_of_an_unseeded_one(p, q, alpha):
    whole, ages = bb.GSG(p, q, alpha), np.geomspace(1e-3, 200, 120)
    shares = whole.cumulative(ages)
    usable = (shares > 1e-12) & (shares < 0.999)
    later = bb.GSG(p, q, alpha, seeded=shares[usable])
    assert_allclose(later.adoptions(3), whole.adoptions(ages[usable] + 3), rtol=1e-7)


def exact_logs(p, q, alpha, t):
    """log(F(t) - F(t - 1)) and log(1 - F(t)) from the textbook formula, with digits to spare."""
    with localcontext() as context:
        context.prec, context.Emin, context.Emax = 60 + int(abs(p + q) * t / 2.3), -(10**15), 10**15
        p, q, t = Decimal(p), Decimal(q), Decimal(t)

        def share(t):
            x = (-(p + q) * t).exp()
            return (1 - x) / (1 + q / p * x) ** Decimal(alpha)

        late = share(t)
        gain, left = late - share(t - 1), 1 - late
        context.prec = 30
        return float((+gain).ln()), float((+left).ln())


@pytest.mark.parametrize("t", [1, 30, 10_000])
@pytest.mark.parametrize("alpha", [None, 0.05, 1, 7.5, 1e6])
@pytest.mark.parametrize(
    ("p", "q"), [(1e-8, 0), (1e-8, 1e-8), (1e-8, 0.1), (0.05, 0), (0.01, 0.06), (0.1, 1e-7)]
)
def test_accuracy_at_the_extremes(p, q, alpha, t):
    kind, shape = (bb.Bass, (p, q)) if alpha is None else (bb.GSG, (p, q, alpha))
    gain, left = exact_logs(p, q, alpha or 1, t)
    assert kind._form.log_share(np, t - 1.0, t + 0.0, None, *shape) == pytest.approx(
        gain, rel=1e-13, abs=1e-11
    )
    assert kind._form.log_left(np, t + 0.0, None, *shape) == pytest.approx(left, rel=1e-13, abs=1e-11)
    assert_allclose(kind(*shape).adoptions(t), np.exp(gain), rtol=1e-10)


@pytest.mark.parametrize("t", [1, 30, 10_000])
@pytest.mark.parametrize(("p", "q"), [(1e-8, -0.05), (0.1, -0.1 + 1e-12), (0.1, -0.1 - 1e-12), (0.1, -0.05)])
def test_accuracy_with_negative_q(p, q, t):
    gain, _ = exact_logs(p, q, 1, t)
    assert bb.Bass._form.log_share(np, t - 1.0, t + 0.0, None, p, q) == pytest.approx(gain, rel=1e-12)


@pytest.mark.parametrize("curve", [bb.Bass(0.01, 0.4, 5), bb.Satoh(0.01, 0.4, 5), bb.GSG(0.01, 0.4, 3, 5)])
def test_the_end_of_time(curve):
    assert (curve.cumulative(np.inf), curve.adoptions(np.inf), curve.rate(np.inf)) == pytest.approx((5, 0, 0))


@pytest.mark.parametrize(
    ("kind", "shape"), [(bb.Bass, (1e-8, 0.4)), (bb.Satoh, (0.01, 0.4, 0.5)), (bb.GSG, (0.01, 0.4, 3.0))]
)
@pytest.mark.parametrize("seeded", [None, 0.05])
def test_pytensor_gives_what_numpy_does(kind, shape, seeded):
    import pytensor
    import pytensor.tensor as pt

    t, symbols = np.array([1.0, 20, 10_000]), [pt.dscalar() for _ in shape]
    seed = seeded and pt.constant(seeded, dtype="float64")
    graph = [
        kind._form.log_share(pt, t - 1, t, seed, *symbols),
        kind._form.log_left(pt, t, seed, *symbols),
    ]
    gain, left = pytensor.function(symbols, graph, mode=pytensor.compile.Mode("py", None))(*shape)
    assert_allclose(gain, kind._form.log_share(np, t - 1, t, seeded, *shape), rtol=1e-9)
    assert_allclose(left, kind._form.log_left(np, t, seeded, *shape), rtol=1e-9, atol=1e-12)


def test_a_curve_is_frozen():
    draws = np.array([0.01, 0.02])
    curve = bb.Bass(draws, 0.4)
    draws[0] = -1
    assert curve.p[0] == 0.01
    with pytest.raises(FrozenInstanceError):
        curve.p = 0.1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bb.Bass("fast", 0.3), "p must be a finite number"),
        (lambda: bb.Bass(0.01, np.nan), "q must be a finite number"),
        (lambda: bb.Bass(0.01, 0.3, 0), "m must be positive"),
        (lambda: bb.Bass(0.01, 0.3, seeded=5), "share of m"),
        (lambda: bb.Bass([0.01, 0.02], [0.1, 0.2, 0.3]), "broadcast"),
        (lambda: bb.Bass(0.01, 0.3).cumulative(-1), "cannot be negative"),
        (lambda: bb.Bass(0.01, 0.3).rate("soon"), "number of periods"),
        (lambda: bb.Bass(0.01, 0.3).to_satoh(0), "step"),
        (lambda: bb.Satoh(0.1, 0.9), "shorter step"),
        (lambda: bb.GSG(0.01, -0.1, 2), "q cannot be negative"),
        (lambda: bb.GSG(0.01, 0.3, 0), "alpha must be positive"),
        (lambda: bb.GSG.from_beta(-1, 5, 2), "b must be"),
        (lambda: bb.Lilien(0.01, 0.3).cumulative(1e9), "no closed form"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(bb.BayesBassError, match=message):
        call()


@pytest.mark.parametrize(
    ("curve", "textbook"),
    [
        (bb.Gompertz(0.02, 0.3), lambda t: np.exp(-np.log(51) * np.exp(-0.3 * t))),
        (bb.Logistic(0.02, 0.3), lambda t: 1 / (1 + 50 * np.exp(-0.3 * t))),
        (bb.Weibull(0.1, 2.5), lambda t: 1 - np.exp(-((t / 10) ** 2.5))),
    ],
)
def test_the_simple_curves_are_the_textbook_ones_from_time_0(curve, textbook):
    t = np.arange(1.0, 25)
    assert_allclose(curve.cumulative(t), (textbook(t) - textbook(0)) / (1 - textbook(0)))
    found = bb.estimate(700 * curve.adoptions(t), curve=type(curve).__name__.lower(), cumulative=False)
    assert_allclose(found.params, [curve.p, curve.q, 700], rtol=1e-5)
