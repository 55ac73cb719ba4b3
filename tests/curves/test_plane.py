"""Bass over the whole plane of p and q, and its two discrete forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import bayesbass as bb

seeded_test = settings(derandomize=True, database=None, deadline=None, max_examples=12)

# Table 2's angles from the p axis, in degrees.
ANGLES = {
    "A": (75, 90),
    "B": (45, 75),
    "C": (15, 45),
    "D": (0, 15),
    "E": (90, 135),
    "F": (-45, 0),
    "G": (-90, -45),
}
inner, sizes, seeds = st.floats(0.02, 0.98), st.floats(0.05, 0.65), st.sampled_from([0, 0.1, 0.7])


def curve_in(region, part, size, seed):
    angle = np.radians(np.interp(part, [0, 1], ANGLES[region]))
    p, q = size * np.cos(angle), size * np.sin(angle)
    low, high = (-p / q + 0.001 if region == "E" else 0), (-p / q if region == "G" else 1)
    return bb.Bass(p, q, 1, low + seed * (high - low))


@pytest.mark.parametrize("region", ANGLES)
@seeded_test
@given(inner, sizes, seeds)
def test_closed_forms_equal_a_numerical_solution(region, part, size, seed):
    curve = curve_in(region, part, size, seed)
    p, q = curve.p, curve.q

    def rate(t, share):
        return (p + q * share) * (1 - share)

    # The rate's first derivative is rate * slope, and its second rate * (slope^2 - 2 q rate).
    def slope(t, share):
        return q - p - 2 * q * share[0]

    def bend(t, share):
        return slope(t, share) ** 2 - 2 * q * rate(t, share[0])

    t = np.linspace(0, 45 / abs(p + q), 300)
    solved = solve_ivp(
        rate, t[[0, -1]], [curve.seeded], "DOP853", t, events=[slope, bend], rtol=1e-12, atol=1e-14
    )
    share, (peaks, bends) = solved.y[0], solved.t_events
    assert curve.region == region
    assert_allclose(curve.cumulative(t), share, atol=1e-8)
    assert_allclose(curve.rate(t), rate(t, share), atol=1e-8)
    assert curve.saturation == pytest.approx(share[-1], abs=1e-8)
    assert curve.peak_time == pytest.approx(peaks[0] if len(peaks) else 0, rel=1e-6)
    assert curve.inflection_times == pytest.approx(tuple(bends), rel=1e-6)


@pytest.mark.parametrize("region", ANGLES)
@seeded_test
@given(inner, sizes, seeds, st.floats(0.05, 3))
def test_satohs_equation_runs_through_the_bass_curve(region, part, size, seed, step):
    curve = curve_in(region, part, size, seed)
    satoh, times = curve.to_satoh(step), step * np.arange(31)
    assert_allclose(satoh.iterate(30), curve.cumulative(times), atol=1e-9)
    assert (satoh.to_bass().p, satoh.to_bass().q) == pytest.approx((curve.p, curve.q), rel=1e-9)
    assert satoh.region == region


@pytest.mark.parametrize("step", [0.3, 1, 1.7])
def test_the_peak_step_has_the_largest_central_difference(step):
    satoh = bb.Bass(np.geomspace(1e-4, 0.02, 25), 0.5).to_satoh(step)
    totals = satoh.iterate(100)
    assert satoh.peak_step.tolist() == ((totals[:, 2:] - totals[:, :-2]).argmax(1) + 1).tolist()


@pytest.mark.parametrize("gap", [0, 1e-300, 1e-12, -1e-12])
def test_the_curve_is_continuous_across_p_plus_q_zero(gap):
    t = np.array([0, 0.5, 7, 1000])
    assert_allclose(bb.Bass(0.2, -0.2 + gap).cumulative(t), 1 - 1 / (0.2 * t + 1), rtol=1e-9)


def test_quantities_broadcast_over_draws():
    curves = [curve_in(region, 0.4, 0.3, 0) for region in ANGLES]
    draws = bb.Bass(*(np.array([getattr(one, name) for one in curves]) for name in ("p", "q", "m", "seeded")))
    for name in ("region", "saturation", "minimal_seed", "peak_time", "distortion"):
        assert getattr(draws, name).tolist() == pytest.approx([getattr(one, name) for one in curves])
    for one, times in zip(curves, np.transpose(draws.inflection_times), strict=True):
        assert one.inflection_times == pytest.approx(tuple(times[~np.isnan(times)]))
    assert_allclose(draws.to_lilien(15).q, [one.to_lilien(15).q for one in curves])


@pytest.mark.parametrize(
    ("p", "q", "seeded", "region"),
    [(0.2, 0.2, 0, "C"), (0.2, 0, 0, "D"), (0, 0.3, 0.1, "E"), (0.2, -0.2, 0, "F")],
)
def test_boundaries(p, q, seeded, region):
    assert bb.Bass(p, q, 1, seeded).region == region


@pytest.mark.parametrize("kind", [bb.Bass, bb.Satoh, bb.Lilien])
@pytest.mark.parametrize(
    ("p", "q", "seeded", "reason"),
    [
        (0, 0.4, 0, "Raise the seed"),
        (-0.1, 0.4, 0.25, "more than 0.25 of m"),
        (-0.3, 0.2, 0.9, "no seed can start"),
        (-0.1, -0.1, 0.5, "no seed can start"),
        (0, 0, 0, "no seed can start"),
    ],
)
def test_what_cannot_diffuse_is_refused_with_the_reason(kind, p, q, seeded, reason):
    with pytest.raises(bb.BayesBassError, match=reason):
        kind(p, q, 1, seeded)


@pytest.mark.parametrize(("p", "q", "seeded"), [(1, 0, 0), (0.3, 0.7, 0), (0.95, -1, 0), (-2, 2.5, 0.9)])
def test_lilien_is_a_distribution_where_it_is_valid(p, q, seeded):
    curve = bb.Lilien(p, q, 1, seeded)
    totals = curve.cumulative(np.arange(60))
    assert curve.valid is True
    assert np.diff(totals).min() > -1e-15 and totals.max() < 1 + 1e-15


@pytest.mark.parametrize(("p", "q"), [(1.2, -0.5), (0.4, 0.9), (0.5, -1.3)])
def test_lilien_is_no_distribution_elsewhere(p, q):
    with pytest.warns(bb.BayesBassWarning, match="overshoot"):
        curve = bb.Lilien(p, q)
    assert curve.valid is False
    assert curve.adoptions(np.arange(1, 30)).min() < 0


def test_lilien_tends_to_bass_in_proportion_to_its_step():
    t = np.arange(30)
    coarse, fine = (
        np.abs(bb.Lilien(0.03, 0.4, step=step).cumulative(t) - bb.Bass(0.03, 0.4).cumulative(t)).max()
        for step in (0.1, 0.01)
    )
    assert coarse / fine == pytest.approx(10, rel=0.02)


@pytest.mark.parametrize("region", ANGLES)
def test_conversions_to_and_from_lilien_are_least_squares(region):
    bass, t = curve_in(region, 0.4, 0.3, 0.1), np.arange(21)
    lilien = bass.to_lilien(20)
    for source, match in ((bass, lilien), (lilien, lilien.to_bass(20))):
        p, q = match.p + 1e-5 * np.array([0, 1, -1, 0, 0]), match.q + 1e-5 * np.array([0, 0, 0, 1, -1])
        nearby = type(match)(p[:, None], q[:, None], 1, match.seeded)
        assert ((nearby.cumulative(t) - source.cumulative(t)) ** 2).sum(1).argmin() == 0


@pytest.mark.parametrize("region", ANGLES)
def test_distortion_is_equation_15(region):
    curve = curve_in(region, 0.4, 0.3, 0)
    goal, discrete, squares = curve.seeded + 0.999 * (curve.saturation - curve.seeded), curve.seeded, []
    while not squares or curve.cumulative(len(squares) - 1) < goal:
        squares.append((curve.cumulative(len(squares)) - discrete) ** 2)
        discrete += (curve.p + curve.q * discrete) * (1 - discrete)
    assert curve.distortion == pytest.approx(np.sqrt(np.mean(squares)))
