"""The README, the docs and the notebooks: their code prints what is shown, and their links resolve."""

import ast
import inspect
import re
import runpy
import shutil
from itertools import zip_longest
from pathlib import Path

import nbformat
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

import bayesbass as bb
from bayesbass.cli import parser

ROOT = Path(__file__).parents[1]
EXAMPLES = runpy.run_path(ROOT / "docs" / "examples.py")
PAGES = EXAMPLES["PAGES"]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
REFERENCE = ROOT / "docs" / "reference.md"
FENCE = re.compile(r"^```.*?^```$", re.MULTILINE | re.DOTALL)
FIGURE = re.compile(r"(?<![\w.])([-+]?\d(?:,?\d)*(?:\.\d+)?%?)(?!\w|[,.]\d)")


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


def examples(page):
    return list(EXAMPLES["EXAMPLE"].finditer(page.read_text("utf-8")))


def prose(path):
    if path.suffix == ".ipynb":
        cells = nbformat.read(path, as_version=4).cells
        return "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    return FENCE.sub("", path.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def differences(shown, printed, sampled):
    """Words, labels and years must be the same. Another machine's draws move the figures, as a new seed does.

    So a `sampled` figure may be off by 15%, and besides by 1% of the largest in its line. A chance, or any
    other figure under 1, may be off by half of itself in place of that, up to 0.1.
    """
    cut = shown.endswith(EXAMPLES["CUT"])
    ours = [(word, line) for line in shown.splitlines()[: -1 if cut else None] for word in words_of(line)]
    theirs = words_of(printed)[: len(ours) if cut else None]
    for (word, line), other in zip_longest(ours, theirs, fillvalue=("", "")):
        if word == other:
            continue
        if sampled and is_figure(word) and is_figure(other):
            value, largest = value_of(word), max(abs(value_of(x)) for x in words_of(line) if is_figure(x))
            size = max(abs(value), abs(value_of(other)))
            allowed = min(size / 2, 0.1) + last_digit(word) if size < 1 else 0.15 * size + 0.01 * largest
            if abs(value - value_of(other)) <= allowed:
                continue
        yield word, other


def words_of(text):
    return " ".join(FIGURE.split(text)).split()


def is_figure(word):
    return isinstance(word, str) and FIGURE.fullmatch(word) and not re.fullmatch(r"(19|20)\d\d", word)


def value_of(word):
    return float(word.replace(",", "").replace("%", "e-2"))


def last_digit(word):
    return 0.01 if word.endswith("%") else 10.0 ** -max(len(word.partition(".")[2]), 2)


@pytest.mark.parametrize(
    ("printed", "sampled", "same"),
    [
        ("In 1962: about 1,500, with a chance of 43%.", False, True),
        ("In 1962: about 1,550, with a chance of 43%.", False, False),
        ("In 1962: about 1,550,\nwith a chance of 47%.", True, True),
        ("In 1962: about 1,900, with a chance of 43%.", True, False),
        ("In 1962: about 1,500, with a chance of 60%.", True, False),
        ("In 1963: about 1,500, with a chance of 43%.", True, False),
        ("In 1962: under 1,500, with a chance of 43%.", True, False),
        ("In 1962: about 1,500, with a chance of 43%. Take care.", True, False),
        ("In 1962: about 1,500", True, False),
    ],
)
def test_an_output_may_differ_by_sampling_noise_alone(printed, sampled, same):
    assert any(differences("In 1962: about 1,500, with a chance of 43%.\n", printed, sampled)) != same


@each([PAGES[0], *(pytest.param(page, marks=pytest.mark.slow) for page in PAGES[1:] if examples(page))])
def test_the_examples_run_and_print_what_is_shown(path):
    stale, sampled = [], False
    for example, printed in EXAMPLES["outputs"](path):
        sampled = sampled or "seed" in example["block"]
        stale += differences(example["shown"] or "", printed, sampled)
    assert not stale, f"Check these, and run: python docs/examples.py {path.name}"


@each(PAGES)
def test_no_example_hides_its_result(path):
    """A notebook would show a bare expression, and the page would not."""
    assert path.read_text("utf-8").count("```python") == sum(bool(found["code"]) for found in examples(path))
    statements = [node for found in examples(path) for node in ast.parse(found["code"] or "").body]
    bare = [ast.unparse(node) for node in statements if isinstance(node, ast.Expr)]
    assert [code for code in bare if not re.search(r"^print|\.(plot|save|report|to_|write)", code)] == []


def test_the_manual_is_short():
    assert sum(len(page.read_text("utf-8").split()) for page in PAGES) < 25_000


@each(PAGES + NOTEBOOKS)
def test_relative_links_resolve(path):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(path)):
        name, _, anchor = link.partition("#")
        target = path.parent / name if name else path
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_the_reference_lists_every_public_name():
    table = REFERENCE.read_text("utf-8").partition("| for | names |")[2].partition("\n\n")[0]
    assert sorted(re.findall(r"`(\w+)`", table)) == sorted(bb.__all__)


def test_the_docstrings_have_every_public_member_and_argument():
    public = [getattr(bb, name) for name in bb.__all__]
    # Only the package calls the constructors of results.
    calls = [bb.Adoption, bb.Between, bb.Shock, bb.GSG, bb.Satoh, *filter(inspect.isfunction, public)]
    members = [
        getattr(member, "fget", getattr(member, "func", member))
        for owner in filter(inspect.isclass, public)
        for name, member in inspect.getmembers(owner)
        if name[0] != "_"
    ]
    calls += [member for member in members if inspect.isroutine(member) and is_ours(member)]
    assert [call.__qualname__ for call in calls if not inspect.getdoc(call)] == []
    wanted = {name for call in calls for name in inspect.signature(call).parameters} - {"self"}
    text = " ".join([REFERENCE.read_text("utf-8"), *map(inspect.getdoc, public + calls)])
    assert not wanted - set(re.findall(r"\w+", text))


def is_ours(function):
    return (getattr(function, "__module__", None) or "").startswith("bayesbass")


def test_every_command_is_on_its_page_and_every_option_has_help():
    text = (ROOT / "docs" / "command-line.md").read_text("utf-8")
    (commands,) = (action.choices for action in parser()._actions if isinstance(action.choices, dict))
    assert [name for name in commands if f"bayesbass {name}" not in text] == []
    assert {action.dest for sub in commands.values() for action in sub._actions if not action.help} == set()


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
