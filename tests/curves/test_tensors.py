"""Curves on PyTensor values give what they give on numbers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesbass as bb
from bayesbass.inference.backend.libraries import prepare_pytensor

pytestmark = pytest.mark.stack

T = np.array([0, 1, 2.5, 9])
CURVES = [
    (bb.Bass, (0.02, 0.4, 900)),
    (bb.Bass, (-0.01, 0.4, 900, 0.1)),
    (bb.Satoh, (0.02, 0.4, 900)),
    (bb.Lilien, (0.02, 0.4, 900)),
    (bb.GSG, (0.02, 0.4, 3, 900)),
    (bb.GSG.from_peak, (7, 50, 0.6, 900)),
    (bb.Gompertz, (0.003, 0.3, 900)),
    (bb.Logistic, (0.01, 0.5, 900)),
    (bb.Weibull, (0.12, 2.5, 900)),
]


@pytest.fixture(scope="module")
def pt():
    prepare_pytensor()
    import pytensor.tensor

    return pytensor.tensor


def evaluated(outputs, inputs, values):
    import pytensor

    return pytensor.function(
        inputs, outputs, mode=pytensor.compile.Mode("py", None), on_unused_input="ignore"
    )(*values)


@pytest.mark.parametrize(("kind", "values"), CURVES)
def test_methods_and_their_gradients(pt, kind, values):
    inputs = [pt.dscalar() for _ in values]
    methods = ["cumulative", "adoptions", "rate", "hazard"]
    outputs = [getattr(kind(*inputs), name)(T) for name in methods]
    found = evaluated([*outputs, *pt.grad(outputs[0].sum(), inputs)], inputs, values)
    assert_allclose(found[:4], [getattr(kind(*values), name)(T) for name in methods], atol=1e-9)
    steps = 1e-6 * np.diag(values)
    slopes = [(kind(*values + one).cumulative(T) - kind(*values - one).cumulative(T)).sum() for one in steps]
    assert_allclose(found[4:], np.array(slopes) / np.diag(steps) / 2, rtol=1e-5)


def test_times_and_derived_quantities(pt):
    q, t = pt.dscalar(), pt.dvector()

    def facts(q, t):
        bass = bb.Bass(0.02, q, 900)
        return [
            bb.Bass(0.02, 0.4).adoptions(t),
            bass.adoptions(t),
            bass.peak_time,
            bass.saturation,
            bass.to_satoh().iterate(4),
            bb.Satoh(0.02, q).to_bass().q,
            bb.GSG(0.02, q, 3).peak_time,
        ]

    for found, expected in zip(evaluated(facts(q, t), [q, t], [0.4, T]), facts(0.4, T), strict=True):
        assert_allclose(found, expected, atol=1e-12)


def test_what_needs_numbers_says_so(pt):
    curve = bb.Bass(0.02, pt.dscalar())
    for call in (
        lambda: curve.region,
        lambda: curve.valuation(3),
        lambda: bb.simulate(curve, 3),
        curve.to_lilien,
    ):
        with pytest.raises(bb.BayesBassError, match="needs numbers"):
            call()
