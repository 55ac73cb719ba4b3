import numpy as np
import pytest

import bayesbass as bb
from bayesbass.model.likelihoods import LIKELIHOODS

BASS = bb.Bass(0.02, 0.5, 5000)
CURVES = [
    BASS,
    bb.Bass(0.02, 0.5, 5000, 0.2),
    bb.GSG(0.02, 0.5, 3, 900),
    BASS.to_satoh(),
    bb.Lilien(0.02, 0.5, 70),
]
T = np.arange(1, 13)


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("noise", ["lognormal", "normal", "persistent"])
def test_with_next_to_no_noise_it_is_the_curve(curve, noise):
    assert bb.simulate(curve, 12, noise, sigma=1e-12, random_seed=0) == pytest.approx(curve.adoptions(T))


def test_lognormal_errors_are_independent_with_the_sd_asked_for():
    errors = np.log(bb.simulate(BASS, 12, sigma=0.3, replicates=4000, random_seed=0) / BASS.adoptions(T))
    assert errors.mean() == pytest.approx(0, abs=0.006)
    assert np.cov(errors.T) == pytest.approx(0.09 * np.eye(12), abs=0.01)


@pytest.mark.parametrize("noise", LIKELIHOODS)
def test_every_noise_gives_possible_series(noise):
    sales = bb.simulate(BASS, 30, noise, replicates=50, random_seed=0)
    assert sales.shape == (50, 30)
    if noise == "level":  # a stock, which may fall and may pass m
        assert (sales < 0).any() and (sales.cumsum(1) > -1e-9).all()
        return
    assert (sales >= 0).all()
    assert (sales == sales.round()).all() == LIKELIHOODS[noise].whole
    assert not LIKELIHOODS[noise].depletes or sales.sum(axis=1).max() <= 5000 * (1 + 1e-9)


def test_curves_with_arrays_of_parameters_keep_their_axes():
    sales = bb.simulate(bb.Bass(0.02, 0.5, [10, 1000]), 12, sigma=1e-12, replicates=3)
    assert sales.shape == (3, 2, 12)
    assert sales[:, 1] == pytest.approx(100 * sales[:, 0])


@pytest.mark.parametrize(
    ("curve", "keywords", "message"),
    [("bass", {}, "must be a curve"), (BASS, {"rho": 0.5}, "has no rho"), (BASS, {"sigma": -1}, "positive")],
)
def test_refusals(curve, keywords, message):
    with pytest.raises(bb.BayesBassError, match=message):
        bb.simulate(curve, 10, **keywords)
