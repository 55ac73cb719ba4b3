"""The README, the docs and the notebooks: their code runs, and their links lead somewhere."""

import ast
import inspect
import re
import shutil
from pathlib import Path

import nbformat
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

import bayesbass as bb
from bayesbass.cli import parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
REFERENCE = ROOT / "docs" / "reference.md"
FENCE = re.compile(r"^```(?P<label>[^\n]*)\n(?P<code>.*?)^```$", re.MULTILINE | re.DOTALL)


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


def blocks(page):
    """Each Python block's label, and its code padded so that a traceback gives the page's own line."""
    text = page.read_text("utf-8")
    return [
        (found["label"], "\n" * text.count("\n", 0, found.start("code")) + found["code"])
        for found in FENCE.finditer(text)
        if found["label"].startswith("py")
    ]


def prose(path):
    if path.suffix == ".ipynb":
        cells = nbformat.read(path, as_version=4).cells
        return "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    return FENCE.sub("", path.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each([PAGES[0], *(pytest.param(page, marks=pytest.mark.slow) for page in PAGES[1:] if blocks(page))])
def test_the_examples_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The README is where a reader starts, so it must do its own importing.
    namespace = {"__name__": "__main__"} | ({} if path.name == "README.md" else {"bb": bb})
    for label, source in blocks(path):
        assert label in ("python", "python no-run")
        tree = ast.parse(source, path)
        if label == "python":
            exec(compile(tree, path, "exec"), namespace)


@each(PAGES + NOTEBOOKS)
def test_relative_links_resolve(path):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(path)):
        name, _, anchor = link.partition("#")
        target = path.parent / name if name else path
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_the_reference_has_every_public_name_and_member():
    text = REFERENCE.read_text("utf-8")
    wanted = set(bb.__all__)
    for name in bb.__all__:
        for owner in getattr(getattr(bb, name), "__mro__", ()):
            if owner.__module__.startswith("bayesbass"):
                fields = getattr(owner, "__dataclass_fields__", ())
                wanted |= {
                    f".{member}" for member in vars(owner) if member[0] != "_" and member not in fields
                }
    assert not wanted - set(re.findall(r"`(\.?\w+)", text))


def test_the_reference_has_every_argument():
    public = [getattr(bb, name) for name in bb.__all__]
    # Only the package calls the constructors of results.
    calls = [bb.Adoption, bb.Between, bb.Shock, bb.GSG, bb.Satoh, *filter(inspect.isfunction, public)]
    for owner in filter(inspect.isclass, public):
        members = inspect.getmembers(owner, inspect.isroutine)
        calls += [one for name, one in members if name[0] != "_" and is_ours(one)]
    wanted = {name for call in calls for name in inspect.signature(call).parameters} - {"self", "options"}
    code = " ".join(re.findall(r"`([^`]+)`", prose(REFERENCE)))
    assert not wanted - set(re.findall(r"\w+", code))


def is_ours(function):
    return (getattr(function, "__module__", None) or "").startswith("bayesbass")


def test_every_command_and_flag_is_documented():
    text = REFERENCE.read_text("utf-8") + (ROOT / "docs" / "command-line.md").read_text("utf-8")
    (commands,) = (action.choices for action in parser()._actions if isinstance(action.choices, dict))
    assert [name for name in commands if f"bayesbass {name}" not in text] == []
    flags = {flag for one in commands.values() for action in one._actions for flag in action.option_strings}
    assert not {flag for flag in flags if flag.startswith("--")} - set(re.findall(r"--[\w-]+", text))


def test_the_readme_links_to_every_page():
    linked = {ROOT / link for link in re.findall(r"\]\((docs/[^)#]+)", prose(PAGES[0]))}
    assert not set(PAGES[1:]) - linked


@each(NOTEBOOKS)
def test_a_notebook_is_saved_with_clean_outputs(path):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    # Python's warnings give the path of a file on the author's machine.
    assert not re.search(r"\.py:\d+|Compiling", "".join(output.get("text", "") for output in outputs))


@pytest.mark.slow
@each(NOTEBOOKS)
def test_a_notebook_runs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    for stored in path.parent.glob("*.csv.gz"):  # the result of a long run, which a notebook reads if it can
        shutil.copy(stored, tmp_path)
    # With no folders to search, "python3" is this interpreter and not a kernel that the user has registered.
    kernel = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, kernel, timeout=900, resources={"metadata": {"path": tmp_path}})
    client.execute(cleanup_kc=True)
    assert client.code_cells_executed == sum(cell.cell_type == "code" for cell in notebook.cells)
