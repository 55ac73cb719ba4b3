import warnings

import pytest

import bayesbass as bb
from bayesbass.data.adoption import as_adoption
from bayesbass.model.options import Options
from bayesbass.model.panel import Panel
from bayesbass.model.specification import reading_for, specify, specify_pool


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
