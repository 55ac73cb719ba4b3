"""Builds the manual into site/, and fails on any warning.

    python docs/build.py

The sources are copied with the repository's own layout, so that a link is the same in both. The README is the
front page, and its table of pages is the menu. The reference gets a page for each public name.
"""

import inspect
import os
import re
import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import main

import bayesbass as bb
from bayesbass.cli import parser

ROOT = Path(__file__).resolve().parents[1]
WORK, SITE = ROOT / "build" / "manual", ROOT / "site"
SOURCE = WORK / "source"
# Only the package calls their constructors, so the reference hides those.
RESULTS = (
    "Fit",
    "Fits",
    "Forecast",
    "Total",
    "Prior",
    "Estimate",
    "Backtest",
    "CurveComparison",
    "CensoringStudy",
)


def toctree(pages: list[str], caption: str = "") -> str:
    return "\n".join(
        ["\n```{toctree}", ":hidden:", *[f":caption: {caption}"] * bool(caption), *pages, "```\n"]
    )


def front_page() -> str:
    readme = (ROOT / "README.md").read_text("utf-8")
    rows = re.findall(r"^\| ([A-Z][\w ]+) \| (\[.*) \|$", readme, re.MULTILINE)
    menu = {part: re.findall(r"\((docs/.*?)\.md\)", pages) for part, pages in rows}
    menu["Notebooks"] = [f"notebooks/{path.stem}" for path in sorted(ROOT.glob("notebooks/*.ipynb"))]
    return readme + "".join(toctree(pages, part) for part, pages in menu.items())


def page_of(name: str) -> str:
    # Some file systems take Fit and fit for one name.
    return f"{'class-' * inspect.isclass(getattr(bb, name))}{name}"


def write_reference(index: Path) -> None:
    (folder := index.with_suffix("")).mkdir()
    text = index.read_text("utf-8")
    names = list(dict.fromkeys(name for name in re.findall(r"`(\w+)`", text) if name in bb.__all__))
    for name in names:
        directive = f".. autofunction:: {name}"
        if inspect.isclass(getattr(bb, name)):
            signature = "()" if name in RESULTS else ""
            options = ":members:\n   :inherited-members: Mapping, BaseException"
            directive = f".. autoclass:: {name}{signature}\n   {options}"
        page = f"{name}\n{'=' * len(name)}\n\n.. currentmodule:: bayesbass\n\n{directive}\n"
        (folder / f"{page_of(name)}.rst").write_text(page, "utf-8")
        text = text.replace(f"`{name}`", f"[`{name}`](reference/{page_of(name)}.rst)")
    index.write_text(text + toctree([f"reference/{page_of(name)}" for name in names]), "utf-8")


def options_of_commands() -> str:
    os.environ |= {"COLUMNS": "90", "NO_COLOR": "1"}
    (commands,) = (action.choices for action in parser()._actions if isinstance(action.choices, dict))
    return "".join(f"\n## {name}\n\n```text\n{sub.format_help()}```\n" for name, sub in commands.items())


def lay_out() -> None:
    for folder in ("docs", "notebooks", "tests/recipes", "tests/model"):
        shutil.copytree(ROOT / folder, SOURCE / folder, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    (SOURCE / "_static").mkdir()
    shutil.move(SOURCE / "docs" / "site.css", SOURCE / "_static")
    shutil.move(SOURCE / "docs" / "conf.py", SOURCE)
    (SOURCE / "index.md").write_text(front_page(), "utf-8")
    write_reference(SOURCE / "docs" / "reference.md")
    with (SOURCE / "docs" / "command-line.md").open("a", encoding="utf-8") as page:
        page.write(options_of_commands())


if __name__ == "__main__":
    for stale in (WORK, SITE):
        shutil.rmtree(stale, ignore_errors=True)
    lay_out()
    # The notebooks' pictures are unpacked beside the output folder, so that is not yet the site's own place.
    status = main(["-q", "-W", "--keep-going", "-d", str(WORK / "doctrees"), str(SOURCE), str(WORK / "html")])
    shutil.move(WORK / "html", SITE)
    sys.exit(status)
