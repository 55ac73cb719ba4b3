"""Compiling, caching, threads, and working with PyMC and ArviZ."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from filelock import FileLock
from numpy.testing import assert_allclose

import bayesbass as bb
from bayesbass.inference import sampling
from bayesbass.inference.backend import cache, compiled, nuts, pullback
from bayesbass.inference.backend.cache import key_of
from bayesbass.inference.builder import Layout
from bayesbass.model import simulate

pytestmark = [pytest.mark.stack, pytest.mark.afresh]


@pytest.fixture
def layout(fitted, panel_of, sales):
    """Of the default model, which is on disk by now."""
    return Layout(panel_of(sales))


def run(code, **environment):
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def cut_short(folder):
    files = list(folder.rglob("*.nb[ic]"))
    assert files
    for file in files:
        file.write_bytes(file.read_bytes()[:70])


def test_new_data_and_new_priors_need_no_compilation(fit, fitted, monkeypatch):
    monkeypatch.setattr(compiled, "_compile", lambda *_, **__: pytest.fail("compiled again"))
    monkeypatch.setattr(cache, "load", lambda *_: pytest.fail("loaded again"))
    assert fit([5.5, 9, 0, 30, 41, 33], m=(150, 400), priors={"q": 0.5}).converged
    assert fit(bb.load_dataset("china_4g"), priors="durables").converged
    assert fit([5.5, 9, 20, 30, 41, 33, 25], seasonality=2, sold_out=[3], exclude=[4]).converged


@pytest.mark.smoke
def test_a_new_process_fits_from_the_cache_without_pymc(fitted):
    printed = run(
        "import sys, bayesbass as bb\n"
        "fit = bb.fit(bb.load_dataset('room_air_conditioners'), random_seed=1)\n"
        "print('pymc' in sys.modules, fit.summary().loc['m', 'median'])"
    )
    assert printed == f"False {fitted.summary().loc['m', 'median']}"


@pytest.mark.slow
def test_a_seed_repeats_the_very_first_fit_on_a_machine(tmp_path):
    code = (
        "import bayesbass as bb\n"
        "print(bb.fit(bb.load_dataset('color_tv'), noise='normal', random_seed=1).summary().loc['m', 'mean'])"
    )
    empty = {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}", "BAYESBASS_CACHE": tmp_path / "models"}
    assert run(code, **empty) == run(code, **empty)


def test_a_damaged_or_unwritable_cache_is_only_a_miss(layout, tmp_path, monkeypatch):
    entry = shutil.copy(cache._path(key := key_of(layout.define)), tmp_path)
    monkeypatch.setenv("BAYESBASS_CACHE", str(tmp_path))
    assert cache.load(key, bool) is not None
    whole = bytearray(cache._path(key).read_bytes())
    whole[len(whole) // 2] ^= 1
    for damaged in (bytes(whole), bytes(whole[:100]), b""):
        cache._path(key).write_bytes(damaged)
        assert cache.load(key, bool) is None
    monkeypatch.setenv("BAYESBASS_CACHE", f"{entry}/under_a_file")
    cache.save(key, compiled._MODELS[key])
    assert cache.load(key, bool) is None


@pytest.mark.slow
def test_first_fits_from_several_threads_need_no_home_folder(fitted, tmp_path):
    (home := tmp_path / "a_file").touch()
    printed = run(
        "import bayesbass as bb; from concurrent.futures import ThreadPoolExecutor\n"
        "def median(data): return bb.fit(data, random_seed=1).summary().loc['m', 'median']\n"
        "print(*set(ThreadPoolExecutor(3).map(median, [bb.load_dataset('room_air_conditioners')] * 3)))",
        HOME=home,
        XDG_CACHE_HOME=home,
    )
    assert printed == str(fitted.summary().loc["m", "median"])


@pytest.mark.slow
def test_a_model_that_cannot_be_checked_is_not_kept_and_compiles_even_where_pytensor_cannot_write(tmp_path):
    code = (
        "from bayesbass.inference.backend import compiled, pullback\n"
        "pullback.is_understood = lambda _: False\n"
        "print(compiled.compiled(lambda pm, *_: pm.Normal('x', shape=2), None, False).n_dim)"
    )
    (blocked := tmp_path / "a_file").touch()
    assert run(code, PYTENSOR_FLAGS=f"base_compiledir={blocked}/sub", BAYESBASS_CACHE=tmp_path) == "2"
    assert [one for one in tmp_path.rglob("*") if one.is_file() and one.stat().st_size] == []


def test_the_self_test_tells_a_wrong_value_or_slope_from_rounding():
    def agrees(value=1.0, slope=1.0, large=0.0):
        def density(at):
            return -value * (at @ at) / 2, -slope * at

        return compiled.agrees(density, lambda at: (large - (at**2).sum(-1) / 2) - large + 7, np.ones(3))

    assert agrees() and all(agrees(large=large) for large in np.geomspace(1e3, 1e10, 300))
    assert not any(agrees(**{name: factor}) for name in ("value", "slope") for factor in (1.001, np.nan))


def test_a_sound_entry_of_another_model_is_not_run(layout, fit, panel_of, sales, tmp_path, monkeypatch):
    """The same arrays and coordinates, with a formula that differs by a thousandth."""
    usual = cache._path(key_of(layout.define)).read_bytes()[32:]
    monkeypatch.setenv("BAYESBASS_CACHE", str(tmp_path))
    monkeypatch.setattr("bayesbass.model.likelihoods.local_level._OFFSET", 0.4004)
    path = cache._path(key := key_of(layout.define))
    path.write_bytes(cache._seal(path, usual) + usual)
    assert cache.load(key, bool) is not None

    # It is a miss. If the compiler then gives the same, with its patches and without, nothing is sampled.
    tries = []
    monkeypatch.setattr(compiled, "_KERNELS", {})
    monkeypatch.setattr(
        compiled, "_compile", lambda _, patched: tries.append(patched) or cache.load(key, bool)
    )
    with pytest.raises(bb.BayesBassError, match="does not have the density that its formulas give"):
        fit(sales)
    assert tries == [True, False] and key not in compiled._MODELS
    # Nor is one that is in memory taken on trust.
    monkeypatch.setitem(compiled._MODELS, key, cache.load(key, bool))
    with pytest.raises(bb.BayesBassError, match="does not have the density"):
        fit(sales)


@pytest.mark.slow
def test_a_kernel_that_was_shared_wrongly_is_caught_and_compiled_without_the_patches(tmp_path, monkeypatch):
    class Confused(dict):
        def setdefault(self, key, kernel):
            """It cannot tell a logarithm from an exponential."""
            return super().setdefault(key[1] if kernel.__name__ in ("log", "exp") else key, kernel)

    def define(pm, xp, _):
        x = pm.Flat("x", shape=(2,))
        pm.Potential("weight", (xp.log(x * x + 2) - xp.exp(x)).sum())

    def is_right(model):
        found = pullback.density_of(model, unchecked=True)
        verdicts.append(compiled.agrees(found, lambda x: (np.log(x * x + 2) - np.exp(x)).sum(-1), np.ones(2)))
        return verdicts[-1]

    verdicts = []
    monkeypatch.setenv("BAYESBASS_CACHE", str(tmp_path))
    monkeypatch.setattr(compiled, "_KERNELS", Confused())
    monkeypatch.setattr(compiled, "_MODELS", {})
    compiled.compiled(define, is_right, False)
    assert verdicts == [False, True, True]  # with the patches, without, and as loaded again


def test_a_saved_model_is_loaded_without_waiting_for_its_lock(layout, monkeypatch):
    monkeypatch.setattr(compiled, "_MODELS", {})
    monkeypatch.setattr(cache, "locked", lambda _: pytest.fail("waited"))
    assert sampling.model_of(layout).n_dim == layout.size


def test_only_a_failure_to_start_is_blamed_on_the_priors(layout, monkeypatch):
    import nutpie

    model = sampling.model_of(layout)
    with pytest.raises(bb.BayesBassError, match=r"found no parameters.*Loosen any priors"):
        nuts.run(model, lambda _: np.full(model.n_dim, np.nan), sampling.BRIEF, 1, False)

    def wait():
        raise RuntimeError("Could not start thread pool\n\nStack backtrace:\n 0: unknown")

    monkeypatch.setattr(nutpie, "sample", lambda *_, **__: SimpleNamespace(wait=wait))
    with pytest.raises(bb.BayesBassError, match=r"of its own \(Could not start thread pool\)") as caught:
        nuts.run(model, lambda _: np.zeros(model.n_dim), sampling.BRIEF, 1, False)
    assert "prior" not in str(caught.value)


def test_waiting_on_a_lock_is_announced(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("BAYESBASS_CACHE", str(tmp_path))
    other = FileLock(cache._path("key").with_suffix(".lock"), thread_local=False)
    other.acquire()
    threading.Timer(1.5, other.release).start()
    with cache.locked("key"):
        assert not other.is_locked
    assert "Waiting for another process" in capsys.readouterr().err
    with cache.locked("key"):
        assert capsys.readouterr().err == ""


@pytest.mark.slow
def test_the_least_squares_kernel_survives_damage_to_its_cache(tmp_path):
    code = (
        "import bayesbass as bb\n"
        "print(round(bb.estimate_many([bb.Bass(0.03, 0.6, 500).adoptions(range(1, 12))]).at[0, 'm']))"
    )
    assert run(code, NUMBA_CACHE_DIR=tmp_path) == "500"
    cut_short(tmp_path)
    assert run(code, NUMBA_CACHE_DIR=tmp_path) == "500"


@pytest.mark.slow
def test_threads_give_what_one_thread_gives(fit):
    series = [bb.load_dataset(name) for name in bb.list_datasets().index[:4]]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda data: bb.fit(data, random_seed=1).summary(), series))
    assert all(fit(data).summary().equals(summary) for data, summary in zip(series, together, strict=True))


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.slow
def test_ctrl_c_stops_a_fit_and_the_next_one_works(fitted):
    printed = run(
        "import os, signal, threading, bayesbass as bb\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "data = bb.load_dataset('color_tv'); bb.fit(data)\n"
        f"threading.Timer(0.5, os.kill, (os.getpid(), {int(signal.SIGINT)})).start()\n"
        "try: bb.fit(data, draws=250_000, progressbar=False)\n"
        "except KeyboardInterrupt: print('stopped', bb.fit(data, random_seed=1).converged)"
    )
    assert printed == "stopped True"


def test_ctrl_c_waits_for_a_library_to_finish_importing(tmp_path):
    (tmp_path / "slow.py").write_text("import signal; signal.raise_signal(signal.SIGINT); whole = True")
    printed = run(
        "import signal, sys, time; from bayesbass.inference.backend.libraries import between_imports\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "for rest in (0, 1000):\n"
        "    try:\n"
        "        with between_imports():\n"
        "            import slow\n"
        "            for _ in range(rest): time.sleep(0.01)\n"
        "            print('ran on', rest)\n"
        "    except KeyboardInterrupt: print('stopped', sys.modules.pop('slow').whole)",
        PYTHONPATH=tmp_path,
    )
    assert printed.splitlines()[-2:] == ["stopped True"] * 2
    assert "ran on 1000" not in printed


@pytest.mark.smoke
def test_arviz_works_on_the_draws(fitted):
    import arviz as az

    table = az.summary(fitted.idata, var_names=["p", "q", "m"], round_to="none")
    for name in "pqm":
        draws = fitted.idata.posterior[name].to_numpy()
        assert float(table.loc[name, "mean"]) == pytest.approx(draws.mean())
        assert fitted.summary().loc[name, "median"] == pytest.approx(np.median(draws))
    assert len(az.loo(fitted.idata, pointwise=True).pareto_k) == 13
    assert az.plot_trace(fitted.idata, var_names=["p", "q", "m"]) is not None


@pytest.mark.slow
def test_the_pymc_model_is_an_ordinary_one(fit, sales):
    import pymc as pm

    result = fit(sales)
    with result.pymc_model:
        quick = {"random_seed": 1, "compile_kwargs": {"mode": "FAST_COMPILE"}}
        prior = pm.sample_prior_predictive(400, **quick)
        predictive = pm.sample_posterior_predictive(result.idata, progressbar=False, **quick)
        again = pm.sample(500, tune=500, chains=2, cores=1, random_seed=1, progressbar=False)
    assert float(prior.prior["q"].median()) == pytest.approx(result.priors.loc["q", "median"], rel=0.1)
    assert float(prior.prior_predictive["adoptions"].min()) >= 0
    low, high = predictive.posterior_predictive["adoptions"].quantile([0.05, 0.95], ("chain", "draw"))
    actual = sales.to_frame()["adoptions"].to_numpy()
    assert np.mean((low < actual) & (actual < high)) > 0.75
    # Whole series from the launch, as wide as the posterior's in NumPy, and not the prior's.
    state = result._state
    ours = np.quantile(
        simulate.replicates(state.spec, state.draws, np.random.default_rng(0)), [0.05, 0.95], 0
    )
    assert_allclose(np.array([low, high])[:, 1:], ours[:, 1:], rtol=0.12)
    for name in "qm":
        assert float(again.posterior[name].median()) == pytest.approx(
            result.summary().loc[name, "median"], rel=0.08
        )


def test_the_pymc_model_has_a_variable_for_each_parameter_and_the_data_once(fitted, sales):
    model = fitted.pymc_model
    assert sorted(variable.name for variable in model.free_RVs) == [
        "m",
        "p",
        "q",
        "renewal_raw",
        "rho",
        "sigma",
    ]
    assert all(variable.ndim == 0 for variable in model.free_RVs)
    actual = sales.to_frame()["adoptions"].to_numpy()
    assert [one.name for one in model.data_vars if np.isin(actual, one.get_value()).all()] == [
        "observed_adoptions"
    ]
    assert all(one.name in model.named_vars_to_dims for one in model.data_vars if one.ndim)
    assert model.named_vars_to_dims["adoptions"] == ("period",)
    assert list(model.coords["period"]) == list(range(1949, 1962))


@pytest.mark.slow
def test_a_users_open_model_is_left_alone_and_so_is_the_cache(fit, sales, tmp_path, monkeypatch):
    import pymc as pm

    usual = fit(sales, noise="normal").summary().loc["m"]
    monkeypatch.setenv("BAYESBASS_CACHE", str(tmp_path))
    monkeypatch.setattr(compiled, "_MODELS", {})
    with pm.Model() as own:
        pm.Normal("x")
        inside = fit(sales, noise="normal")
        assert "x" not in inside.pymc_model.named_vars
    assert list(own.named_vars) == ["x"]
    for result in (inside, fit(sales, noise="normal")):
        assert result.summary().loc["m", "median"] == pytest.approx(usual["median"], rel=0.02)


@pytest.mark.slow
def test_threads_lose_no_warning_and_leave_the_filters_alone(fitted):
    series = {"young": [10, 25, 60]}

    def apart_or_alone(index):
        if index % 2:
            return bb.fit_many(series, pool=False, workers=1, random_seed=1, progressbar=False)
        return bb.fit(series["young"], random_seed=1)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        filters = list(warnings.filters)
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(apart_or_alone, range(8)))
        assert warnings.filters == filters
    assert sum("does not yet determine" in str(one.message) for one in caught) == 8
