"""A seeded curve is the unseeded one from a later start, so its formulas hold before time 0."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import bayesbass as bb
from bayesbass.curves.base import arguments_of


@pytest.mark.parametrize("seeded", [0.02, 0.5, 0.95])
@pytest.mark.parametrize(
    "curve",
    [
        bb.Bass(0.01, 0.45),
        bb.Bass(0.3, 0.1),
        bb.Bass(0.3, -0.1),
        bb.Satoh(0.01, 0.4, step=0.5),
        bb.GSG(0.01, 0.4, 3),
        bb.GSG(0.1, 0.5, 0.5),
        bb.Gompertz(0.001, 0.25),
        bb.Gompertz(5, 0.25),
        bb.Logistic(0.01, 0.5),
        bb.Weibull(0.1, 2.5),
        bb.Weibull(0.1, 1),
    ],
    ids=repr,
)
def test_a_seed_only_moves_the_clock(curve, seeded):
    form, (_, *shape) = curve._form, arguments_of(curve)
    age = brentq(lambda t: curve.cumulative(t) - seeded, 0, 200, xtol=1e-13)
    t = np.linspace(0, 40, 40_001)
    rate = curve.rate(t)
    assert form.age(seeded, *shape) == pytest.approx(age)
    assert_allclose(form.density(np, t[1:] - age, seeded, *shape), rate[1:], rtol=1e-6)
    time, height = form.mode(seeded, *shape)
    assert (time + age, height) == pytest.approx((t[rate.argmax()], rate.max()), rel=1e-6, abs=1e-3)
    if rate.argmax():
        assert form.peak(np, seeded, *shape) + age == pytest.approx(t[rate.argmax()], abs=1e-3)
    else:
        assert form.peak(np, seeded, *shape) <= 1e-9 - age


def test_an_infinite_rate_at_the_launch_gives_way_to_the_first_period():
    _, height = bb.Weibull._form.mode(0.3, 0.1, 0.5)
    assert height == pytest.approx(1 - np.exp(-(0.1**0.5)))


def test_a_curve_that_needs_its_seed_has_no_launch():
    assert bb.Bass._form.age(0.5, -0.1, 0.4) == np.inf
    # Its peak lies where F = (q - p) / (2 q), at the rate (p + q)^2 / (4 q).
    assert bb.Bass._form.mode(0.9, -0.1, 0.4)[1] == pytest.approx(0.3**2 / 1.6)
