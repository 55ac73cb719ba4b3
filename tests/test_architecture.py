"""Imports run down the floors, and the heavy libraries load only when they are needed."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import bayesbass as bb

PACKAGE = Path(bb.__file__).parent
FLOORS = [
    {"errors", "arrays", "limits", "files", "text", "parallel", "version"},
    {"data"},
    {"curves"},
    {"plots"},
    {"estimators"},
    {"bayes"},
    {"results"},
    {"fitting", "fitting_many", "prelaunch"},
    {"studies"},
    {"__init__"},
    {"cli", "__main__"},
]
LEVEL = {name: level for level, floor in enumerate(FLOORS) for name in floor}


def test_imports_run_down_the_floors():
    for path in PACKAGE.rglob("*.py"):
        own = LEVEL[path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            modules = [node.module] if isinstance(node, ast.ImportFrom) else []
            modules += [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for package, floor, *_ in (f"{module}.__init__".split(".") for module in modules):
                assert package != "bayesbass" or LEVEL[floor] <= own, f"{path.name} imports {floor}"


@pytest.mark.parametrize(
    ("code", "unloaded"),
    [
        ("pass", {"pymc", "pytensor", "numba", "matplotlib", "arviz"}),
        ("from bayesbass.cli import parser; parser().format_help()", {"pymc", "numba", "matplotlib"}),
        ("bb.compare_estimators(bb.load_dataset('color_tv'), posterior=False)", {"pymc", "pytensor"}),
        (
            "fit = bb.load('fixtures/fit-format-1.nc'); repr(fit); fit.forecast(5).table()",
            {"pymc", "pytensor"},
        ),
    ],
)
def test_light_work_loads_no_heavy_library(code, unloaded):
    script = f"import sys, bayesbass as bb; {code}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], cwd=Path(__file__).parent, capture_output=True, text=True, check=True
    )
    assert not unloaded & set(loaded.stdout.split())


def test_every_public_name_has_an_example():
    assert [name for name in bb.__all__ if ">>>" not in (getattr(bb, name).__doc__ or "")] == []
