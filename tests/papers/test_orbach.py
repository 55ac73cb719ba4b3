"""Orbach (2016)."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import bayesbass as bb

BASS = """0 0.011588 0.026960 0.047166 0.073399 0.106923 0.148907 0.200171 0.260871 0.330179 0.406107 0.485607
0.565000 0.640625 0.709486 0.769662 0.820388 0.861864 0.894941 0.920798 0.940698"""
LILIEN = """0 0.013808 0.031327 0.053396 0.080948 0.114953 0.156323 0.205758 0.263546 0.329323 0.401864
0.478990 0.557684 0.634465 0.705958 0.769491 0.823493 0.867574 0.902319 0.928920 0.948819"""


def test_table_1():
    bass, t = bb.Bass(0.01, 0.3), np.arange(21)
    satoh, lilien = bass.to_satoh(), bass.to_lilien(20)
    assert_allclose(
        [satoh.p, satoh.q, lilien.p, lilien.q], [0.009692, 0.290746, 0.013808, 0.286506], atol=5e-7
    )
    for totals, printed in (
        (bass.cumulative(t), BASS),
        (satoh.iterate(20), BASS),
        (lilien.cumulative(t), LILIEN),
    ):
        assert_allclose(totals, np.array(printed.split(), float), atol=1e-6)


@pytest.mark.parametrize(
    ("region", "angles", "inflections", "peaks"),
    [
        ("A", (75, 90), 2, True),
        ("B", (45, 75), 1, True),
        ("C", (15, 45), 1, False),
        ("D", (0, 15), 0, False),
        ("E", (90, 135), 2, True),
        ("F", (-45, 0), 0, False),
        ("G", (-90, -45), 0, False),
    ],
)
def test_table_2(region, angles, inflections, peaks):
    for angle in np.radians([angles[0] + 0.01, np.mean(angles), angles[1] - 0.01]):
        p, q = 0.3 * np.cos(angle), 0.3 * np.sin(angle)
        curve = bb.Bass(p, q, seeded=-p / q + 1e-6 if region == "E" else 0)
        assert (curve.region, len(curve.inflection_times), curve.peak_time > 0) == (
            region,
            inflections,
            peaks,
        )
        assert curve.saturation == pytest.approx(p / -q if region == "G" else 1)
        assert curve.minimal_seed == pytest.approx(-p / q if region == "E" else 0)


def test_region_e_has_two_inflection_points_only_while_equation_11_holds():
    p, q, knee = -0.1, 0.2, 2 + 3**0.5
    limit = (q - knee * p) / (q + knee * q)
    assert [len(bb.Bass(p, q, 1, limit + gap).inflection_times) for gap in (-1e-6, 1e-6)] == [2, 1]


@pytest.mark.parametrize(("p", "q", "seeded"), [(-190, 200, 0.96), (190, -200, 0), (200, -190, 0)])
def test_satohs_parameters_can_be_large_where_their_signs_differ(p, q, seeded):
    satoh = bb.Bass(p, q, 1, seeded).to_satoh()
    assert (satoh.p, satoh.q) == pytest.approx((p / 10, q / 10))


def test_the_largest_distortion_on_figure_8():
    p, q = np.mgrid[1:101, -100:101]
    valid = p + q <= 100
    assert bb.Bass(p[valid] / 100, q[valid] / 100).distortion.max() == pytest.approx(0.1547, abs=5e-5)


def test_table_1s_lilien_column_is_a_fit_of_his_form():
    totals = bb.Bass(0.01, 0.3).cumulative(np.arange(1, 21))
    found = bb.estimate(totals, "cumulative_nls", "lilien", cumulative=True, bounds={"m": (1, 1)})
    assert "{p:.6f} {q:.6f}".format(**found.params) == "0.013808 0.286506"


@pytest.mark.parametrize(("p", "q", "installed"), [(0.02, 0.6, 0), (0.3, -0.1, 0), (-0.02, 0.5, 80)])
def test_a_fit_of_liliens_form_recovers_the_recursion(p, q, installed):
    totals = [installed]
    for _ in range(14):
        totals.append(totals[-1] + (p + q * totals[-1] / 1000) * (1000 - totals[-1]))
    bounds = {"p": (-0.1, 1)} if p < 0 else {"q": (-1, 1)}
    found = bb.estimate(np.diff(totals), curve="lilien", cumulative=False, installed=installed, bounds=bounds)
    assert found.params.tolist() == pytest.approx([p, q, 1000], rel=1e-5)
    assert found.curve.cumulative(14) == pytest.approx(totals[-1])


def test_figures_1_to_3_mark_the_points_of_equations_8_and_9():
    curves = [bb.Bass(0.03, 0.38), bb.Bass(0.1, -0.2, seeded=0.9)]
    rate, peak, knees, falling, *_ = bb.plot_curves(curves, 100, ax=Figure().add_subplot()).lines
    time, reach = np.log(0.38 / 0.03) / 0.41, np.log(2 + 3**0.5) / 0.41
    assert peak.get_xydata().tolist() == [pytest.approx([time, 0.41**2 / (4 * 0.38)])]
    assert knees.get_xdata() == pytest.approx([time - reach, time + reach])
    assert (rate.get_linestyle(), falling.get_linestyle()) == ("-", "--")
    totals = bb.plot_curves({"G": curves[1]}, 200, cumulative=True, ax=Figure().add_subplot()).lines[0]
    assert (totals.get_label(), totals.get_ydata()[-1]) == ("G", pytest.approx(0.5))


def test_figure_6_is_equation_7():
    (b, k), (_, total) = (line.get_data() for line in bb.plot_satoh(ax=Figure().add_subplot()).lines[:2])
    away = np.abs(b) > 1e-6
    assert total == pytest.approx((1 - np.exp(-2 * b)) / (1 + np.exp(-2 * b)))
    assert k[away] == pytest.approx(total[away] / b[away]) and k[~away] == pytest.approx(1)
