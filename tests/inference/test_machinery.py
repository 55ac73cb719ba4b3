"""Compiling, caching, threads, and working with PyMC and ArviZ."""

import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from bayesbass.bayes import cache, compiled
from numpy.testing import assert_allclose

import bayesbass as bb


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
    monkeypatch.setattr(compiled, "_compile", lambda *_: pytest.fail("compiled again"))
    monkeypatch.setattr(cache, "load", lambda *_: pytest.fail("loaded again"))
    assert fit([5.5, 9, 0, 30, 41, 33], m=(150, 400), priors={"q": 0.5}).converged
    assert fit(bb.load_dataset("china_4g"), priors="durables").converged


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
        "print(bb.fit(bb.load_dataset('color_tv'), random_seed=1).summary().loc['m', 'mean'])"
    )
    empty = {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}", "BAYESBASS_CACHE": tmp_path / "models"}
    assert run(code, **empty) == run(code, **empty)


def test_a_damaged_or_unwritable_cache_is_only_a_miss(fitted, tmp_path, monkeypatch):
    key = fitted._spec.structure
    entry = shutil.copy(cache._path(key), tmp_path)
    monkeypatch.setenv("BAYESBASS_CACHE", str(tmp_path))
    assert cache.load(key) is not None
    whole = bytearray(cache._path(key).read_bytes())
    whole[len(whole) // 2] ^= 1
    for damaged in (bytes(whole), bytes(whole[:100]), b""):
        cache._path(key).write_bytes(damaged)
        assert cache.load(key) is None
    monkeypatch.setenv("BAYESBASS_CACHE", f"{entry}/under_a_file")
    cache.save(key, compiled._MODELS[key])
    assert cache.load(key) is None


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
def test_a_model_compiles_whatever_state_the_cache_of_pytensor_is_in(tmp_path):
    code = (
        "from bayesbass.bayes.compiled import _compile\n"
        "def build():\n"
        "    import pymc as pm\n"
        "    with pm.Model() as model: pm.Normal('x', shape=2)\n"
        "    return model\n"
        "print(_compile('tiny', build, False).n_dim)"
    )
    (blocked := tmp_path / "a_file").touch()
    assert run(code, PYTENSOR_FLAGS=f"base_compiledir={blocked}/sub", BAYESBASS_CACHE=blocked) == "2"
    assert run(code, PYTENSOR_FLAGS=f"base_compiledir={tmp_path}", BAYESBASS_CACHE=blocked) == "2"
    cut_short(tmp_path)
    assert run(code, PYTENSOR_FLAGS=f"base_compiledir={tmp_path}", BAYESBASS_CACHE=blocked) == "2"


@pytest.mark.slow
def test_the_least_squares_kernel_survives_damage_to_its_cache(tmp_path):
    code = (
        "import bayesbass as bb\n"
        "print(round(bb.estimate_many([bb.Bass(0.03, 0.6, 500).adoptions(range(1, 12))]).at[0, 'm']))"
    )
    assert run(code, NUMBA_CACHE_DIR=tmp_path) == "500"
    cut_short(tmp_path)
    assert run(code, NUMBA_CACHE_DIR=tmp_path) == "500"


def test_threads_give_what_one_thread_gives(fit):
    series = [bb.load_dataset(name) for name in bb.list_datasets().index[:4]]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda data: bb.fit(data, random_seed=1).summary(), series))
    assert all(fit(data).summary().equals(summary) for data, summary in zip(series, together, strict=True))


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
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
        "import signal, sys, time; from bayesbass.bayes.interrupts import between_imports\n"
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


def test_arviz_works_on_the_draws(fitted):
    import arviz as az

    table = az.summary(fitted.idata, var_names=["p", "q", "m"], round_to="none")
    assert_allclose(table["mean"].astype(float), fitted.summary().loc[["p", "q", "m"], "mean"], rtol=1e-3)
    assert len(az.loo(fitted.idata, pointwise=True).pareto_k) == 13
    assert az.plot_trace(fitted.idata, var_names=["p", "q", "m"]) is not None


@pytest.mark.slow
def test_the_pymc_model_is_an_ordinary_one(fit, sales):
    import pymc as pm

    result = fit(sales)
    with result.pymc_model:
        prior = pm.sample_prior_predictive(400, random_seed=1)
        predictive = pm.sample_posterior_predictive(result.idata, random_seed=1, progressbar=False)
        again = pm.sample(500, tune=500, chains=2, cores=1, random_seed=1, progressbar=False)
    assert float(prior.prior["q"].median()) == pytest.approx(result.priors.loc["q", "median"], rel=0.1)
    assert float(prior.prior_predictive["adoptions"].min()) >= 0
    low, high = predictive.posterior_predictive["adoptions"].quantile([0.05, 0.95], ("chain", "draw"))
    actual = sales.to_frame()["adoptions"].to_numpy()
    assert np.mean((low < actual) & (actual < high)) > 0.75
    assert (high / low)[1:].max() < 4  # as wide as the posterior's predictions, not the prior's
    for name in "qm":
        assert float(again.posterior[name].median()) == pytest.approx(
            result.summary().loc[name, "median"], rel=0.08
        )


@pytest.mark.parametrize("noise", ["persistent", "normal", "lognormal", "poisson", "negative_binomial"])
def test_pymc_and_numpy_agree_on_each_noise(noise):
    from bayesbass.bayes.coordinates import decode
    from bayesbass.bayes.inputs import inputs_of
    from bayesbass.bayes.likelihood import pointwise_log_likelihood
    from bayesbass.bayes.model import build
    from bayesbass.bayes.setup import specify

    spec = specify(bb.Adoption([3, 8, int(noise == "lognormal"), 14, 9]), noise=noise)
    draws = decode(spec, np.full((1, len(spec.parameters)), -0.3))
    model = build(spec.structure, inputs_of(spec))
    density = model.compile_fn(model.logp(model.observed_RVs, sum=False), mode="FAST_COMPILE")
    (found,) = density({name: draws[name][0] for name in ("m_raw", "others_raw")})
    assert_allclose(found, pointwise_log_likelihood(spec, draws)[0], rtol=1e-7)
