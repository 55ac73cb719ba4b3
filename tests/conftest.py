import warnings

import numpy as np
import pytest

import bayesbass as bb
from bayesbass.data.adoption import as_adoption
from bayesbass.inference.sampling import Posterior, prior_draws
from bayesbass.model.options import Options
from bayesbass.model.panel import Panel
from bayesbass.model.specification import reading_for, specify, specify_pool
from bayesbass.results.state import FitState


@pytest.fixture(scope="session")
def fit():
    """`bb.fit`, seeded and quiet, for tests that are not about its warnings."""

    def quietly(*arguments, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bb.BayesBassWarning)
            return bb.fit(*arguments, **{"random_seed": 1, "progressbar": False, **options})

    return quietly


@pytest.fixture(scope="session")
def sales():
    return bb.load_dataset("room_air_conditioners")


@pytest.fixture(scope="session")
def fitted(fit, sales):
    return fit(sales)


@pytest.fixture(scope="session")
def panel_of():
    """The panel that `bb.fit` would sample, but with seasons only where they are asked for."""

    def made(data, cumulative=None, **options):
        with reading_for(options):
            return Panel.of(
                specify(as_adoption(data, cumulative), Options(**{"seasonality": False} | options))
            )

    return made


@pytest.fixture(scope="session")
def pool_of():
    """The same for a joint pool, from each name's figures and own options."""

    def made(members, **shared):
        specs, refused = specify_pool(
            {name: bb.Adoption(data, name=name) for name, (data, _) in members.items()},
            {name: Options(**{"seasonality": False} | shared | own) for name, (_, own) in members.items()},
        )
        assert not refused
        return Panel.pooled(list(specs.values()), [spec.options.population for spec in specs.values()])

    return made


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
