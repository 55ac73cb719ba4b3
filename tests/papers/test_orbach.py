"""Orbach (2016)."""

import numpy as np
import pytest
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
