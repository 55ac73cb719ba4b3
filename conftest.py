"""Set-up shared by the tests and the docstring examples.

Compiling and sampling are most of their time. So the quick tests share the default model, and a posterior
that several tests ask for is sampled once.
"""

import gc
import os
import pickle
from functools import cache
from pathlib import Path

import pytest

# Tests keep their compiled models out of the user's cache, need no display, and have a core each.
os.environ.setdefault("BAYESBASS_CACHE", str(Path(__file__).parent / "build" / "models"))
os.environ["MPLBACKEND"] = "agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Each full collection walks all that PyMC and Numba have ever made.
gc.set_threshold(50_000, 20, 100)

SLOW_EXAMPLES = (  # which compile another model
    "fit_competition",
    "fit_generations",
    "Fits.substitution",
    "Fit.compare_plans",
    "PaperMethods.skew",
    "PaperMethods.standard_errors",
    "compare_curves",
)
NUMERIC = ("tests/data/", "tests/curves/", "tests/estimators/")
# While one process compiles the default model for the README, the other has these, which need none.
FIRST = (
    "tests/test_docs.py::test_the_examples_run_and_print_what_is_shown[README",
    *NUMERIC,
    "tests/model/test_contract.py",
)
LAST = "tests/inference/test_reloading.py"  # by when the others have compiled most of its models
RUNNING = pytest.StashKey[pytest.Item]()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if isinstance(item, pytest.DoctestItem) and item.name.endswith(SLOW_EXAMPLES):
            item.add_marker("slow")
        if item.nodeid.startswith(NUMERIC):
            item.add_marker("numeric")
    items.sort(key=lambda item: [*map(item.nodeid.startswith, FIRST), True].index(True))
    items.sort(key=lambda item: item.nodeid.startswith(LAST))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@cache
def default_keys():
    import bayesbass as bb
    from bayesbass.inference.backend.cache import key_of
    from bayesbass.inference.builder import Layout
    from bayesbass.model.options import Options
    from bayesbass.model.panel import Panel
    from bayesbass.model.specification import specify

    series = bb.Adoption([3.5, 9, 7]), bb.Adoption([3.5, 9, 17], unit="%")
    return {key_of(Layout(Panel.of(specify(data, Options()))).define) for data in series}


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    item.config.stash[RUNNING] = item


@pytest.fixture(scope="session", autouse=True)
def _sampled_once(pytestconfig, tmp_path_factory):
    """A test that patches anything, or is marked `afresh`, samples for itself."""
    from bayesbass.files import replacing
    from bayesbass.inference import sampling, stages
    from bayesbass.inference.backend.cache import key_of
    from bayesbass.inference.builder import Layout
    from bayesbass.journal import Digests
    from bayesbass.results import posteriors

    folder = tmp_path_factory.getbasetemp()
    folder = (
        folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    )  # the one that the workers share

    def sample(panel, settings, seed, progressbar):
        key, test = key_of((layout := Layout(panel)).define), pytestconfig.stash[RUNNING]
        if test.get_closest_marker("afresh") or "monkeypatch" in getattr(test, "fixturenames", ()):
            return sampling.sample(panel, settings, seed, progressbar)
        if not test.get_closest_marker("slow") and key not in default_keys():
            pytest.fail("This compiles a model that the quick tests do not share. Mark it slow.")
        asked = key, layout.tables, panel.prior.names, panel.start, settings, seed
        if not (path := folder / f"{Digests()(asked)}.posterior").exists():
            with replacing(path) as draft:
                draft.write_bytes(pickle.dumps(sampling.sample(panel, settings, seed, progressbar)))
        return pickle.loads(path.read_bytes())

    with pytest.MonkeyPatch.context() as patch:
        for module in (posteriors, stages):
            patch.setattr(module, "sample", sample)
        yield
