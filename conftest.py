"""Set-up shared by the tests and the docstring examples."""

import os
from pathlib import Path

import pytest

# Tests keep their compiled models out of the user's cache, and need no display.
os.environ.setdefault("BAYESBASS_CACHE", str(Path(__file__).parent / "build" / "models"))
os.environ["MPLBACKEND"] = "agg"


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
