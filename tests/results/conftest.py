import warnings

import numpy as np
import pytest

import bayesbass as bb
from bayesbass.inference.prior_draws import prior_draws
from bayesbass.inference.sampling import Posterior
from bayesbass.model.options import Options
from bayesbass.model.specification import specify
from bayesbass.results.state import FitState


@pytest.fixture(scope="session")
def stand_in():
    """A `Fit` whose draws are the prior's, with any parameters `fixed`. It compiles nothing."""

    def made(data, fixed=None, *, count=400, seed=1, cumulative=False, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bb.BayesBassWarning)
            data = data if isinstance(data, bb.Adoption) else bb.Adoption(data, cumulative=cumulative)
            spec = specify(data, Options(**{"seasonality": False, **options}))
        draws = prior_draws(spec, count, np.random.default_rng(seed))
        draws |= {name: np.full(count, value) for name, value in (fixed or {}).items()}
        chains = {name: values.reshape(2, count // 2, *values.shape[1:]) for name, values in draws.items()}
        return bb.Fit(
            FitState(spec, Posterior(chains, {"diverging": np.zeros((2, count // 2), bool)}, ()), seed)
        )

    return made
