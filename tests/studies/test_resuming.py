"""A folder serves a result only to the task that it came from, and loses none to a lock or a bad disk."""

import os
import sqlite3
import subprocess
import sys
import threading
import warnings
from contextlib import closing, suppress
from functools import partial
from types import ModuleType, SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayesbass as bb
from bayesbass import journal
from bayesbass.inference.backend.libraries import prepare_pytensor
from bayesbass.journal import Digests
from bayesbass.studies import fitters

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
SALES = [5, 9, 20, 8]


def pymc():
    prepare_pytensor()
    import pymc

    return pymc


def long(middle):
    """Its `repr` leaves the middle out."""
    return np.r_[np.zeros(2000), middle, np.zeros(2000)]


def holding(value):
    return lambda data: value


def with_global(value):
    exec("def outer(data): return [setting for _ in data]", space := {"setting": value, "__name__": __name__})
    return space["outer"]


def in_a_module(value):
    (module := ModuleType("settings")).bound = value
    return lambda data: module.bound


def with_method(value):
    exec(f"class Own:\n def __call__(self, data): return {value}", space := {"__name__": __name__})
    return space["Own"]()


def library(name):
    pymc()
    with suppress(ImportError), warnings.catch_warnings(action="ignore"):
        import matplotlib.style.core  # noqa: F401  (PreliZ for Python 3.11 uses it without importing it)
    return pytest.importorskip(name)


class Quiet:
    def __init__(self, value):
        self.value, self.lock = value, threading.Lock()

    def __repr__(self):
        return "Quiet()"


KINDS = {
    "PyMC": lambda x: pymc().Normal.dist(x, 0.01),
    "PyMC, truncated": lambda x: pymc().Truncated.dist(pymc().Gamma.dist(mu=x, sigma=0.1), upper=2),
    "PyMC, in a function": lambda x: holding(pymc().Beta.dist(x, 3)),
    "SciPy": lambda x: stats.norm(x, 0.01),
    "SciPy, by keyword": lambda x: stats.gamma(7, scale=x),
    "PreliZ": lambda x: library("preliz").Normal(x, 0.01),
    "array": long,
    "Series": lambda x: pd.Series(long(x)),
    "DataFrame": lambda x: pd.DataFrame({"price": long(x)}),
    "DataArray": lambda x: xr.DataArray(long(x)),
    "polars": lambda x: pytest.importorskip("polars").DataFrame({"price": long(x)}),
    "Adoption": lambda x: bb.Adoption([3, 9, x], cumulative=False),
    "Shock": lambda x: bb.Shock(2020, effect=stats.norm(x, 0.01)),
    "object": Quiet,
    "namespace": lambda x: SimpleNamespace(inner=Quiet(x)),
    "set": lambda x: {"a", "b", x},
    "partial": lambda x: partial(bb.estimate, bounds={"q": (0, x)}),
    "closure": lambda x: holding([0, x]),
    "global": lambda x: with_global(np.array([x])),
    "module": in_a_module,
    "method": with_method,
}


@pytest.mark.stack
@pytest.mark.parametrize("kind", KINDS)
def test_a_digest_goes_by_content(kind):
    one, again, other = (Digests()({"option": KINDS[kind](x)}) for x in (0.4, 0.4, 0.9))
    assert one == again != other


def test_a_digest_is_the_same_in_another_process():
    code = (
        "import numpy as np; from scipy import stats; import bayesbass as bb\n"
        "from bayesbass.journal import Digests\n"
        "np.random.random(); prior = stats.gamma(7, scale=0.06)\n"
        "print(Digests()([prior, {'a', 'b', 'c'}, bb.load_dataset('color_tv'), lambda: prior in {'d', 'e'}]))"
    )
    runs = [
        subprocess.Popen(
            [sys.executable, "-c", code], stdout=subprocess.PIPE, env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    ]
    one, other = (run.communicate()[0] for run in runs)
    assert one == other and len(one) > 30


@pytest.mark.stack
@pytest.mark.parametrize("kind", ["PyMC", "SciPy"])
def test_a_backtest_resumes_under_its_own_prior_alone(kind, tmp_path, monkeypatch):
    def refitted(series, options, *_):
        (own,) = options.values()
        medians.append(round(own.priors["q"].quantile(0.5), 3))
        return dict.fromkeys(series, bb.Bass(0.1, medians[-1], 100))

    medians = []
    monkeypatch.setattr(fitters, "refitted", refitted)
    first, second, again = (
        bb.backtest(SALES, origins=[3], priors={"q": KINDS[kind](q)}, folder=tmp_path, workers=1).forecasts
        for q in (0.4, 0.9, 0.4)
    )
    assert medians == [0.4, 0.9]
    assert again.equals(first) and not second.equals(first)


@pytest.fixture
def kept(tmp_path):
    with journal.opened(path := tmp_path / "results.sqlite", alone=False) as done:
        for index in range(200):
            done.put(str(index), "a result " * 20)
    return path


def test_a_locked_journal_is_waited_for_and_never_deleted(kept, monkeypatch):
    monkeypatch.setattr(journal, "_PATIENCE", 0.05)
    with closing(sqlite3.connect(kept)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(bb.BayesBassError, match="another run is writing"):
            bb.censoring_study(SALES, "nls", folder=kept.parent)
    with journal.opened(kept, alone=False) as done:
        assert done.get("7")


@pytest.mark.parametrize("reported", [False, True], ids=["raised", "in the report"])
def test_a_disk_error_deletes_nothing(kept, monkeypatch, reported):
    class Failing(sqlite3.Connection):
        def execute(self, statement):
            if reported:  # 266 is SQLITE_IOERR_READ
                return [("*** in database main ***\nPage 3: unable to get the page. error code=266",)]
            (error := sqlite3.OperationalError("disk I/O error")).sqlite_errorcode = sqlite3.SQLITE_IOERR_READ
            raise error

    before = kept.read_bytes()
    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, factory=Failing))
    with pytest.raises(bb.BayesBassError, match="progress cannot be kept here"):
        bb.censoring_study(SALES, "nls", folder=kept.parent)
    assert kept.read_bytes() == before


@pytest.mark.parametrize("place", [slice(0, 16), slice(8192, 12_288), slice(20_000, None)])
def test_a_corrupt_journal_starts_afresh(kept, place):
    content = bytearray(kept.read_bytes())
    content[place] = b"\xff" * len(content[place])
    kept.write_bytes(content)
    with journal.opened(kept, alone=False) as done:
        assert done.get("7") is None
        done.put("7", 1)
        assert done.get("7") == 1
