"""The pooled model's coordinates leave its prior as the docs state it."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logit

import bayesbass as bb
from bayesbass.model.options import Options
from bayesbass.model.panel import Panel
from bayesbass.model.specification import specify
from bayesbass.priors.independent import Random

NAMES = ("color_tv", "ultrasound", "mammography")


def drawn(weight, **first):
    specs = [
        specify(bb.load_dataset(name), Options(noise="persistent", **first if name == NAMES[0] else {}))
        for name in NAMES
    ]
    panel, rng = Panel.pooled(specs, [None] * 3), np.random.default_rng(0)
    centring = panel.prior.centring._replace(weights=np.full((3, 4), weight), by_q=rng.normal(size=(3, 4)))
    panel = replace(panel, prior=replace(panel.prior, centring=centring).padded())
    return panel.values(Random(panel.prior.inputs(), panel.sizes, 20_000, rng))


@pytest.mark.parametrize("weight", [0.0, 0.4, 1.0])
def test_launches_are_multivariate_normal_about_their_group_at_any_centring(weight):
    """Before the weight that makes the tails a t distribution's."""
    values = drawn(weight)
    p = values["p"]  # logit-normal below 5
    linked = [np.log(values["q"]), np.log(values["sigma"]), logit(values["rho"]), np.log(p / (1 - p / 5))]
    offsets = np.stack(linked, axis=1)[..., :3] - values["mean"][..., None]
    whitened = np.linalg.solve(values["cholesky"], offsets).reshape(len(p), -1)
    assert_allclose(whitened.mean(0), 0, atol=0.03)
    assert_allclose(np.cov(whitened.T), np.eye(12), atol=0.045)
    spreads = np.linalg.norm(values["cholesky"], axis=-1)
    assert_allclose(np.median(spreads, axis=0), [0.25, 0.3, 0.4, 0.8], rtol=0.03)


def test_a_series_keeps_the_prior_that_was_stated_for_it():
    q = drawn(0.4, priors={"q": bb.Between(0.1, 0.4)})["q"]
    assert (
        stats.kstest(np.log(q[:, 0]), stats.norm(np.log(0.2), np.log(2) / stats.norm.ppf(0.95)).cdf).pvalue
        > 1e-3
    )
    assert abs(np.corrcoef(np.log(q[:, :2].T))[0, 1]) < 0.03 < 0.5 < np.corrcoef(np.log(q[:, 1:3].T))[0, 1]
