"""Runs the examples of the README and the pages, and writes their output and pictures back into them.

    python docs/examples.py [PAGE ...]

A page's `python` blocks run in order in an empty folder, and so do the `bayesbass` commands of its `sh`
blocks. What one prints stands in the `text` block under it. If that ends in a line of three dots, it shows
only so many first lines. A page's picture is the first figure that its code makes.
"""

import io
import re
import shlex
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import bayesbass as bb
from bayesbass.cli import main

DOCS = Path(__file__).resolve().parent
README = DOCS.parent / "README.md"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]
EXAMPLE = re.compile(
    r"^(?P<block>```(?:python\n(?P<code>.*?)|sh\n(?P<commands>bayesbass .*?))^```\n)"
    r"(?:\n```text\n(?P<shown>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)
CUT = "...\n"


def outputs(page: Path) -> Iterator[tuple[re.Match, str]]:
    """Each example, with what it prints."""
    text = page.read_text("utf-8")
    # A reader starts at these two, so they must do their own importing.
    names = {"__name__": "__main__"} | ({} if page.stem in ("README", "tutorial") else {"bb": bb})
    wide = pd.option_context("display.width", 110, "display.max_columns", None)
    with tempfile.TemporaryDirectory() as folder, chdir(folder), wide:
        for example in EXAMPLE.finditer(text):
            with redirect_stdout(io.StringIO()) as printed:
                padding = "\n" * (text.count("\n", 0, example.start()) + 1)  # for a traceback's line
                exec(compile(padding + (example["code"] or ""), page, "exec"), names)
                for command in (example["commands"] or "").splitlines():
                    if main(shlex.split(command, comments=True)[1:]):
                        raise RuntimeError(f"{page}: this failed: {command}")
            yield example, re.sub(r" +$", "", printed.getvalue(), flags=re.MULTILINE)


def rewrite(page: Path) -> None:
    text = page.read_text("utf-8")
    for example, printed in reversed(list(outputs(page))):
        if (shown := example["shown"] or "").endswith(CUT):
            printed = "".join(printed.splitlines(keepends=True)[: shown.count("\n") - 1]) + CUT
        output = f"\n```text\n{printed}```\n" if printed else ""
        text = text[: example.start()] + example["block"] + output + text[example.end() :]
    page.write_text(text, "utf-8")
    picture = DOCS / "forecast.png" if page == README else page.with_suffix(".png")
    if page == README or f"({picture.name})" in text:
        plt.figure(plt.get_fignums()[0]).savefig(picture, dpi=90)
    plt.close("all")


if __name__ == "__main__":
    chosen = {Path(name).stem for name in sys.argv[1:]}
    for page in PAGES:
        if page.stem in chosen or not chosen:
            rewrite(page)
