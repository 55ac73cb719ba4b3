"""A note is warned of once, at the user's own line, whatever other threads are doing."""

import io
import re
import threading
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import bayesbass as bb
from bayesbass.cli import main
from bayesbass.data.reading import named_series
from bayesbass.errors import collected, warn

RISING = [3, 8, 15, 19, 21, 22]  # which may be running totals
SALES = [12, 31, 70, 128, 161, 140, 92, 50]


@pytest.fixture
def caught():
    with warnings.catch_warnings(record=True) as record:
        warnings.simplefilter("always")
        yield record


@pytest.mark.parametrize(
    "call",
    [
        lambda: bb.Adoption(RISING),
        lambda: bb.read(pd.DataFrame({"sales": RISING})),
        lambda: bb.read_all(pd.DataFrame({"tv": RISING, "radio": SALES[:6]})),
        lambda: bb.estimate(RISING),
        lambda: bb.collinearity(RISING),
        lambda: bb.compare_estimators(RISING, posterior=False),
        lambda: bb.backtest({"tv": RISING, "radio": RISING}, "nls", workers=1),
        lambda: bb.censoring_study(RISING, "ols", workers=1),
        lambda: named_series({"tv": RISING, "radio": RISING}, None, None),
        lambda: bb.Lilien(0.4, 0.9),
    ],
)
def test_a_note_is_warned_of_once_at_the_callers_line(call, caught):
    call()
    places = [(one.category, one.filename, one.lineno) for one in caught]
    assert places == [(bb.BayesBassWarning, __file__, call.__code__.co_firstlineno)]


def test_a_note_from_deep_in_a_file_reaches_the_callers_line(tmp_path, caught):
    (path := tmp_path / "sales.csv").write_text("year,sales\n2020,5\n2021,9\n2022,7\n\n\n,4\n")
    bb.Adoption(path)
    assert [(one.filename, "stands apart" in str(one.message)) for one in caught] == [(__file__, True)]


def test_collections_nest_and_end_with_an_error(caught):
    with collected() as outer:
        warn("first")
        with pytest.raises(KeyError), collected() as inner:
            warn("second")
            warn("second")
            raise KeyError
        warn("third")
    warn("fourth")
    assert (outer, inner, [str(one.message) for one in caught]) == (
        ["first", "third"],
        ["second"],
        ["fourth"],
    )


def test_each_thread_collects_its_own_notes():
    together = threading.Barrier(4, timeout=30)

    def notes_of(number):
        with collected() as notes:
            together.wait()
            warn(f"thread {number}")
            together.wait()
        return notes

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(notes_of, range(4))) == [[f"thread {number}"] for number in range(4)]


def test_a_study_hides_its_own_notes_and_no_other_threads(caught):
    fitting, warned = threading.Event(), threading.Event()

    def estimator(data):
        bb.Adoption([0, 0, 4, 9, 7])
        fitting.set()
        warned.wait(30)
        return bb.Bass(0.01, 0.5, 1000)

    with ThreadPoolExecutor(1) as pool:
        study = pool.submit(bb.backtest, SALES, estimator, origins=5, workers=1)
        assert fitting.wait(30)
        bb.Adoption(RISING)
        warned.set()
        study.result()
    assert ["never fall" in str(one.message) for one in caught] == [True]


def test_a_solver_that_gives_up_is_quiet_here_and_nowhere_else(caught):
    from scipy.integrate import ODEintWarning, odeint

    from bayesbass.estimators.ope import integrate

    def restless(t, n, p):
        return p * (1 + np.sin(1e6 * t))

    assert np.isnan(integrate(restless, {"p": np.ones(1)}, 0, np.array([5.0]), 1)).all()
    assert caught == []
    odeint(lambda n, t: restless(t, n, 1), [0], [0, 5])
    assert [one.category for one in caught] == [ODEintWarning]


def test_a_workbooks_styles_raise_no_warning(tmp_path, caught):
    pd.DataFrame({"sales": SALES}).to_excel(whole := io.BytesIO(), index=False)
    with zipfile.ZipFile(whole) as source, zipfile.ZipFile(path := tmp_path / "bare.xlsx", "w") as bare:
        for name in source.namelist():
            bare.writestr(name, re.sub(rb"<cellStyles.*</cellStyles>", b"", source.read(name)))
    caught.clear()
    assert bb.read(path).total == sum(SALES)
    assert caught == []


def test_the_command_line_prints_a_note_once(tmp_path, capsys, caught):
    (path := tmp_path / "sales.csv").write_text("\n".join(map(str, RISING)))
    assert main(["estimate", str(path), "--no-posterior", "--quiet"]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("Warning: sales.csv: the values seldom or never fall") and "--cumulative" in line
    assert caught == []
