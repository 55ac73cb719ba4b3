"""Imports run down the layers, and heavy libraries load only when needed."""

import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import bayesbass as bb

PACKAGE = Path(bb.__file__).parent
# From the top. The command line calls the public names, so it stands above the package's own __init__.
LAYERS = [
    {"cli", "__main__"},
    {"__init__"},
    {"studies"},
    {"fitting"},
    {"results"},
    {"reports"},
    {"inference"},
    {"model"},
    {"priors"},
    {"estimators"},
    {"plots"},
    {"curves"},
    {"data"},
    {"io"},
    {"periods"},
    {"journal", "digests"},
    {"errors", "arrays", "limits", "files", "text", "parallel", "version"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


def module_name(path):
    return ".".join(("bayesbass", *path.relative_to(PACKAGE).with_suffix("").parts))


TREES = {module_name(path): ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")}


def imported(module):
    """Every dotted name that `module` imports, inside functions and under TYPE_CHECKING too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = [*module.split(".")[: -node.level], *filter(None, [node.module])]  # [:0] if absolute
            yield from (".".join([*source, alias.name]) for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            yield from (name.value for name in node.args[:1] if isinstance(name, ast.Constant))


def file_of(name):
    """The package's module that a dotted name is, or lies in. None for another library's."""
    while name and not (found := TREES.keys() & {name, f"{name}.__init__"}):
        name = name.rpartition(".")[0]
    return found.pop() if name else None


IMPORTS = {module: set(filter(None, map(file_of, imported(module)))) for module in TREES}


def layer_of(module):
    return module.split(".")[1]


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def test_every_module_has_a_layer():
    assert {layer_of(module) for module in TREES} - DEPTH.keys() == set()


def test_imports_run_down_the_layers():
    placed = [module for module in TREES if layer_of(module) in DEPTH]
    upward = [
        f"{module} imports {other}"
        for module in placed
        for other in IMPORTS[module].intersection(placed)
        if DEPTH[layer_of(other)] < DEPTH[layer_of(module)]
    ]
    assert upward == []


def test_no_files_import_each_other_in_a_circle():
    try:
        TopologicalSorter(IMPORTS).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


def test_no_module_imports_a_private_name():
    names = [(module, name) for module in TREES for name in imported(module)]
    assert [pair for pair in names if any(map(is_private, pair[1].split(".")))] == []


def test_no_module_swaps_the_warning_filters():
    """They belong to the whole process, so in threads warnings would be lost or leak."""
    found = [
        module
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if "catch_warnings" in (getattr(node, field, None) for field in ("attr", "id", "name"))
    ]
    assert found == []


def test_only_the_backend_imports_nutpie():
    users = {module for module in TREES for name in imported(module) if name.split(".")[0] == "nutpie"}
    assert {module for module in users if not module.startswith("bayesbass.inference.backend.")} == set()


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
