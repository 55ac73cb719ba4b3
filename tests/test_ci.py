"""The CI script, with stand-ins for the interpreters, for micromamba and for make."""

import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
README = ["make demo", "make test", "make docs"]
SECOND = "PYTHON=python3.12 VENV=.venv-3.12 RESOLUTION=highest ALSO=numpyro"
EVERYTHING = [*README, f"make lint {SECOND}", f"make test-slow {SECOND}"]
OLDEST = "make smoke PYTHON=python3.11 VENV=.venv-3.11-lowest RESOLUTION=lowest-direct JOBS=0"
NEWEST = "make smoke PYTHON=python3.13 VENV=.venv-3.13 RESOLUTION=highest JOBS=0"


@pytest.fixture
def run(tmp_path):
    """Runs a copy of the script on a machine that has only these Pythons and programs."""

    def script(versions, ci="true", **programs):
        (tools := tmp_path / "bin").mkdir()
        (tmp_path / ".ci").mkdir()
        pythons = {f"python{version}": f"echo python{version}" for version in versions}
        for name, body in ({"make": 'echo make "$@"'} | pythons | programs).items():
            (tools / name).write_text(f"#!/bin/sh\n{body}\n")
            (tools / name).chmod(0o755)
        for name in ("dirname", "cp", "mkdir", "cat"):
            (tools / name).symlink_to(shutil.which(name))
        done = subprocess.run(
            [shutil.which("bash"), shutil.copy(ROOT / ".ci" / "run", tmp_path / ".ci")],
            env={"PATH": str(tools), "HOME": str(tmp_path), "CI": ci},
            capture_output=True,
            text=True,
        )
        calls = [line for line in done.stdout.splitlines() if line.startswith("make")]
        return done.returncode, calls, done.stdout + done.stderr

    return script


def test_everything_runs_once_and_the_smoke_set_at_both_ends(run):
    status, calls, said = run(["3.11", "3.12", "3.13"])
    assert (status, calls) == (0, [*EVERYTHING, OLDEST, NEWEST])
    assert "not available" not in said


@pytest.mark.parametrize(
    ("versions", "ci", "status", "calls"),
    [
        (["3.11", "3.12"], "true", 0, [*EVERYTHING, OLDEST]),
        (["3.11", "3.13"], "true", 1, []),
        (["3.12", "3.13"], "true", 1, []),
        (["3.12"], "", 0, EVERYTHING),
        (["3.13"], "", 0, [*README, "make lint VENV=.venv", "make test-slow VENV=.venv", NEWEST]),
    ],
)
def test_a_missing_python_is_named_and_a_missing_stack_fails_under_ci(run, versions, ci, status, calls):
    found = run(versions, ci)
    assert found[:2] == (status, calls)
    assert "not available" in found[2]


def test_micromamba_supplies_a_missing_python(run, tmp_path):
    (prefix := tmp_path / "build" / "python-3.13" / "bin").mkdir(parents=True)
    install = f'case "$*" in *python=3.13*) cp "{tmp_path}/bin/spare" "{prefix}/python3";; esac'
    assert run(["3.11", "3.12"], micromamba=install, spare="echo python3.13")[1][-1] == NEWEST


@pytest.mark.parametrize("call", [*EVERYTHING, OLDEST, NEWEST])
def test_any_failure_fails_the_run_and_is_shown(run, call):
    status, _, said = run(["3.11", "3.12", "3.13"], make=f'[ "make $*" != "{call}" ] || ! echo broken')
    assert status == 1 and "broken" in said and "Passed" not in said


def test_the_readme_has_the_commands_that_are_run():
    lines = (ROOT / "README.md").read_text("utf-8").splitlines()
    assert [line.split("#")[0].strip() for line in lines if line.startswith("make ")] == README


def test_every_dependency_has_a_floor_to_test():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    assert [one for one in declared if ">=" not in one] == []
