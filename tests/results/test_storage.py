"""Saved files."""

import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayesbass as bb
from bayesbass.files import replacing
from bayesbass.results.storage import file

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.smoke
def test_a_fit_comes_back_whole(fitted, tmp_path):
    loaded = bb.load(fitted.save(tmp_path / "fit.nc"))
    assert loaded.summary().equals(fitted.summary())
    assert loaded.priors.equals(fitted.priors)
    assert loaded.data.to_frame().equals(fitted.data.to_frame())
    assert (loaded.data.unit, loaded.data.source) == (fitted.data.unit, fitted.data.source)
    assert loaded.forecast(5).draws.equals(fitted.forecast(5).draws)
    assert loaded.idata.log_likelihood.equals(fitted.idata.log_likelihood)
    loaded.save(tmp_path / "fit.nc")  # the file was closed
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]


def test_a_failed_save_leaves_the_old_file(fitted, tmp_path, monkeypatch):
    path = fitted.save(tmp_path / "fit.nc")
    old = path.read_bytes()

    def fill_the_disk(draft, _):
        draft.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(bb.BayesBassError, match=r"No space left.*unchanged"):
        fitted.save(path)
    assert path.read_bytes() == old
    assert list(tmp_path.iterdir()) == [path]


def test_missing_damaged_foreign_and_newer_files_are_refused(fitted, tmp_path):
    with pytest.raises(bb.BayesBassError, match="no such file"):
        bb.load(tmp_path / "fit.nc")
    with pytest.raises(bb.BayesBassError, match="folder exists"):
        fitted.save(tmp_path / "nowhere" / "fit.nc")
    path = fitted.save(tmp_path / "fit.nc")
    whole = path.read_bytes()
    draw = fitted.idata.posterior["m"].to_numpy()[0, :2].tobytes()
    for content in (b"", b"year,sales\n", whole[: len(whole) // 2], whole.replace(draw, bytes(16))):
        path.write_bytes(content)
        with pytest.raises(bb.BayesBassError, match="damaged"):
            bb.load(path)
    xr.Dataset({"x": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(bb.BayesBassError, match="not a file that bayesbass saved"):
        bb.load(path)
    with h5py.File(path, "r+") as stored:
        stored.attrs["bayesbass"] = json.dumps({"format": 99})
    with pytest.raises(bb.BayesBassError, match=r"newer bayesbass.*format 99"):
        bb.load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"noise": "later"}, "uses the noise 'later'.*upgrade"),
        ({"curve": "later"}, "uses the curve 'later'.*upgrade"),
        ({"components": {"later": {}}}, "uses the component 'later'.*upgrade"),
        ({"process": ["later", {}]}, "uses the model 'later'.*upgrade"),
        ({"data": {}}, "'name' was sought in it and not found(?!.*upgrade)"),
    ],
)
def test_only_a_name_from_a_later_release_calls_for_an_upgrade(change, message, tmp_path):
    kind, record, groups = file.read(FIXTURES / "fit-format-3.nc")
    with pytest.raises(bb.BayesBassError, match=message):
        bb.load(file.write(tmp_path / "fit.nc", kind, record | change, groups))


@pytest.mark.parametrize(("version", "order"), [(3, ["renewal", "age"]), (4, ["age", "renewal"])])
def test_a_joint_pool_keeps_its_order_of_parameters(version, order, tmp_path):
    """Its second series has an age. Format 3 put parameters in the order in which they first appeared."""
    old = bb.load(FIXTURES / f"mixed-pool-format-{version}.nc")
    for fits in (old, bb.load(old.save(tmp_path / "again.nc"))):
        means = fits.idata.posterior["mean"]
        assert means["parameter"].to_numpy().tolist() == ["q", "sigma", "rho", *order, "p"]
        # No series pools its age, so that mean is a standard normal, where renewal's cube root is near 0.2.
        assert means.sel(parameter="age").std() > 2 * means.sel(parameter="renewal").std()


@pytest.mark.smoke
def test_files_of_format_1_still_open():
    fit = bb.load(FIXTURES / "fit-format-1.nc")
    with h5py.File(FIXTURES / "fit-format-1.nc") as stored:
        assert fit.summary().loc["m", "median"] == pytest.approx(np.median(stored["posterior/m"]))
    assert (fit.data.total, fit.curve, fit.noise) == (14_418, "bass", "persistent")
    assert fit.priors.loc["m", "origin"] == "given"
    assert fit.forecast(2).periods.tolist() == [1962, 1963]
    assert "did not converge" in fit.warnings[0]  # it has few draws, to keep it small

    fits, prior = bb.load(FIXTURES / "fits-format-1.nc"), bb.load(FIXTURES / "prior-format-1.nc")
    assert {name: member.data.total for name, member in fits.items()} == {
        "color_tv": 32_343,
        "clothes_dryers": 12_554,
        "room_air_conditioners": 14_418,
    }
    with pytest.warns(bb.BayesBassWarning, match="did not converge"):
        assert fits.prior().table().equals(prior.table())
    assert len(bb.prior_forecast(3, priors=prior, m=1000).table()) == 3


RELEASED = json.loads((FIXTURES / "released-format-1.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_a_fit_of_format_1_gives_what_its_release_gave(name, tmp_path):
    """The pinned figures are the output of the release that wrote the files."""
    stem, _, member = name.partition("/")
    old, pinned = bb.load(FIXTURES / f"{stem}-format-1.nc"), RELEASED[name]
    for saved in (old, bb.load(old.save(tmp_path / "again.nc"))):
        fit = saved[member] if member else saved
        forecast = fit.forecast(3, {"price": [60, 58, 57]} if name == "drivers" else None)
        tables = {
            "summary": fit.summary()[["median", "lower", "upper"]],
            "priors": fit.priors.iloc[:, :3],
            "expected": forecast.table(expected=True),
            "forecast": forecast.table(),
        }
        if name == "counts":  # counts now come from uniforms, so only the distribution is the same
            assert_allclose(
                tables.pop("forecast")["median"], np.array([*pinned["forecast"].values()])[:, 0], atol=1.5
            )
        for title, table in tables.items():
            assert list(map(str, table.index)) == list(pinned[title])
            # In the third period that release let some totals under normal noise pass their market.
            rows = 2 if (name, title) == ("installed", "forecast") else None
            assert_allclose(table[:rows], list(pinned[title].values())[:rows], rtol=1e-7, err_msg=title)
        assert float(fit.idata.log_likelihood["adoptions"].mean()) == pytest.approx(pinned["log_likelihood"])


MODELS = json.loads((FIXTURES / "released-format-2-models.json").read_text())


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.smoke
def test_an_anchored_fit_of_format_2_still_has_its_own_model(name, tmp_path):
    """The pinned figures are the output of the release that wrote the files."""
    stem, _, member = name.partition("/")
    old, pinned = bb.load(FIXTURES / f"{stem}-format-2.nc"), MODELS[name]
    for saved in (old, bb.load(old.save(tmp_path / "again.nc"))):
        fit = saved[member] if member else saved
        tables = {
            "summary": fit.summary()[["median", "lower", "upper"]],
            "priors": fit.priors.iloc[:, :3],
            "forecast": fit.forecast(3).table(),
            "expected": fit.forecast(3).table(expected=True),
            "fitted": fit.fitted()[["median"]].tail(3),
        }
        for title, table in tables.items():
            assert list(map(str, table.index)) == list(pinned[title])
            assert_allclose(table, list(pinned[title].values()), rtol=1e-7, err_msg=title)
        assert float(fit.idata.log_likelihood["adoptions"].mean()) == pytest.approx(pinned["log_likelihood"])
        assert "market" in repr(fit) or "subscribe" in repr(fit) or "owners" in repr(fit)


@pytest.mark.smoke
@pytest.mark.parametrize("version", [2, 3])
def test_files_give_what_they_gave_when_they_were_written(version):
    fits = bb.load(FIXTURES / f"fits-format-{version}.nc")
    saved = {"fit": bb.load(FIXTURES / f"fit-format-{version}.nc"), "fits/color_tv": fits["color_tv"]}
    for name, pinned in json.loads((FIXTURES / f"released-format-{version}.json").read_text()).items():
        found = saved[name].summary()[["median", "lower", "upper"]]
        then = pd.DataFrame.from_dict(pinned["summary"], "index", columns=found.columns)
        # In format 3's release these rested on an arbitrary horizon, and on the luckiest period within it.
        same = found.index.drop(["peak_time", "peak_date", "peak_height", "lasting_level"] * (version == 3))
        assert_allclose(found.loc[same], then.loc[same], rtol=1e-7)
        assert found.loc["peak_date", "median"] == pytest.approx(then.loc["peak_date", "median"], abs=0.5)
        assert_allclose(saved[name].forecast(3).table(), [*pinned["forecast"].values()], rtol=1e-7)
    with h5py.File(FIXTURES / f"prior-format-{version}.nc") as stored:
        q = json.loads(stored.attrs["bayesbass"])["record"]["learned"]["distributions"]["q"]
    median = bb.load(FIXTURES / f"prior-format-{version}.nc").table().loc["q", "median"]
    assert median == pytest.approx(1 / (np.exp(-q["loc"]) + 1 / q["high"]))
    assert "cholesky" in fits.idata.posterior


def test_a_published_forecast_of_format_3_keeps_its_figures():
    pinned = json.loads((FIXTURES / "released-format-3.json").read_text())["fit"]["forecast"]
    assert_allclose(bb.load(FIXTURES / "forecast-format-3.nc").table(), [*pinned.values()], rtol=1e-7)


@pytest.mark.skipif(os.name != "posix", reason="elsewhere a draft is removed after a day")
def test_the_draft_of_a_killed_save_goes_with_the_next_and_a_live_one_stays(tmp_path):
    code = (
        "import os, pathlib, sys; from bayesbass.files import replacing\n"
        "with replacing(pathlib.Path(sys.argv[1])): os.kill(os.getpid(), 9)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "killed.nc"], check=False)
    (dead,) = tmp_path.iterdir()
    with replacing(tmp_path / "first.nc") as live:
        with replacing(tmp_path / "second.nc"):
            pass
        assert live.exists() and not dead.exists()
