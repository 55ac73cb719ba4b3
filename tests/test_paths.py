"""Saving loses nothing, whatever lies at the path; and the command line prints on any terminal."""

import io
import json
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import bayesbass as bb
from bayesbass.cli import main

SAVED = Path(__file__).parent / "fixtures" / "fit-format-1.nc"
posix = pytest.mark.skipif(os.name != "posix", reason="needs modes, links and limits on a file's size")

FULL_DISK = """
import gc, resource, signal, sys
import bayesbass as bb

fit = bb.load(sys.argv[1])
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
for room in (0, 3000, 12000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
    try:
        fit.save(sys.argv[2])
    except bb.BayesBassError as error:
        print(error)
    gc.collect()
"""


@pytest.fixture(scope="module")
def saved_fit():
    return bb.load(SAVED)


@posix
def test_a_full_disk_keeps_the_old_file_and_the_process(tmp_path):
    (path := tmp_path / "fit.nc").write_bytes(b"old")
    command = [sys.executable, "-B", "-c", FULL_DISK, SAVED, path]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.count("could not be saved") == 3
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"old")


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_saving_writes_through_a_link_and_keeps_the_permissions(saved_fit, tmp_path, mode):
    target, link = tmp_path / "target.nc", tmp_path / "link.nc"
    link.symlink_to("target.nc")
    saved_fit.save(link)  # at first the link leads nowhere
    target.write_bytes(b"old")
    target.chmod(mode)
    saved_fit.save(link)
    assert link.is_symlink() and stat.S_IMODE(target.stat().st_mode) == mode
    assert bb.load(target).summary().equals(saved_fit.summary())


def test_a_folder_is_not_saved_over(saved_fit, tmp_path):
    with pytest.raises(bb.BayesBassError, match="could not be saved"):
        saved_fit.save(tmp_path)


def test_a_tilde_is_the_home_folder(saved_fit, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert saved_fit.save("~/fit.nc") == tmp_path / "fit.nc"
    assert bb.load("~/fit.nc").data.total == saved_fit.data.total
    saved_fit.data.to_frame().to_csv(tmp_path / "sales.csv")
    assert main(["estimate", "~/sales.csv", "--no-posterior", "--out=~/out"]) == 0
    assert (tmp_path / "out" / "estimates.csv").exists()


def test_a_name_prints_in_a_code_page_that_lacks_its_letters(tmp_path, monkeypatch):
    (tmp_path / "sales.csv").write_text(
        "year,销量\n2018,5\n2019,19\n2020,44\n2021,61\n2022,40\n2023,22\n", "utf-8"
    )
    monkeypatch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert main(["backtest", str(tmp_path / "sales.csv"), "--estimators", "ols", "--workers", "1"]) == 0
    assert rb"\u9500\u91cf" in out.buffer.getvalue()


def test_the_command_line_counts_events_and_keeps_rows(capsys):
    cases = Path(__file__).parent / "data" / "cases"

    def run(name, *options):
        status = main(["estimate", str(cases / name), "--no-posterior", "--json", *options])
        return status, *capsys.readouterr()

    assert "--every 'month'" in run("events_signups.csv")[2]
    status, out, err = run("events_signups.csv", "--every", "month")
    assert status == 0 and json.loads(out) and "12 monthly periods" in err
    assert "Pass --no-trim to keep" in run("ending_year_to_date.csv")[2]
    assert "10 yearly periods" in run("ending_year_to_date.csv", "--no-trim")[2]
