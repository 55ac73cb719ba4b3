import warnings

import pytest

import bayesbass as bb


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
