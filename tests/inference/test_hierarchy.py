"""The pooled model's coordinates leave its prior as the docs state it."""

import numpy as np
import pytest
from bayesbass.bayes import hierarchy
from bayesbass.bayes.pool import Pool
from bayesbass.bayes.setup import specify
from numpy.testing import assert_allclose
from scipy.special import logit

import bayesbass as bb

SPECS = tuple(specify(bb.load_dataset(name)) for name in ("color_tv", "ultrasound", "mammography"))


@pytest.mark.parametrize("weight", [0.0, 0.4, 1.0])
def test_launches_are_multivariate_normal_about_their_group_at_any_centring(weight):
    pool, rng, draws = Pool(SPECS, None), np.random.default_rng(0), 20_000
    centring = pool.guess._replace(weights=np.full((3, 4), weight), by_q=rng.normal(size=(3, 4)))

    def from_prior(name, shape, mean, sd):
        return rng.normal(mean, sd, (draws, *shape))

    values = hierarchy.parameters(np, pool.structure, pool.inputs(centring, 8), 8, from_prior)
    p = values["p"]  # bent to stay below 5
    stretched = [np.log(values["q"]), np.log(values["sigma"]), logit(values["rho"]), np.log(p / (1 - p / 5))]
    offsets = np.stack(stretched, axis=1) - values["mean"][..., None]
    whitened = np.linalg.solve(values["cholesky"], offsets).reshape(draws, -1)
    assert_allclose(whitened.mean(0), 0, atol=0.03)
    assert_allclose(np.cov(whitened.T), np.eye(32), atol=0.045)
    spreads = np.linalg.norm(values["cholesky"], axis=-1)
    assert_allclose(np.median(spreads, axis=0), [0.25, 0.3, 0.4, 0.8], rtol=0.03)
