"""The CI script, with stand-ins for the interpreters and for make."""

import shutil
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / ".ci" / "run"


@pytest.mark.parametrize(
    ("versions", "ci", "status", "tested"),
    [
        (["3.11", "3.12"], "true", 0, 2),
        (["3.11"], "true", 1, 0),
        (["3.12"], "true", 1, 0),
        (["3.12"], "", 0, 1),
    ],
)
def test_a_missing_python_fails_under_ci_alone(tmp_path, versions, ci, status, tested):
    for name in ("make", *(f"python{version}" for version in versions)):
        (tmp_path / name).write_text(f'#!/bin/sh\necho {name} "$1"\n')
        (tmp_path / name).chmod(0o755)
    (tmp_path / "dirname").symlink_to(shutil.which("dirname"))
    environment = {"PATH": str(tmp_path), "CI": ci}
    run = subprocess.run([shutil.which("bash"), SCRIPT], env=environment, capture_output=True, text=True)
    assert (run.returncode, run.stdout.count("make test-slow")) == (status, tested)
