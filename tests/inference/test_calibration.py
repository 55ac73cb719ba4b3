"""Simulation-based calibration: if the simulator, the likelihood and the sampler agree, ranks are uniform."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks"))
import calibration


@pytest.mark.slow
@pytest.mark.parametrize("case", ["bass", "gsg", "bass, seasons", "bass, counts", "share"])
def test_the_default_model_is_calibrated(case):
    ranks = calibration.ranks(case, 50, np.random.default_rng(0))
    assert {"m", "p", "q", "renewal", "sigma", "rho"} <= set(ranks)
    assert min(stats.kstest(one, "uniform").pvalue for _, one in ranks.items()) > 0.001
