"""Redraws the picture of the README, and of each page that has its own: the first figure that its code makes.

python docs/pictures.py [page ...]
"""

import re
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import matplotlib.pyplot as plt

import bayesbass as bb

if __name__ == "__main__":
    docs = Path(__file__).resolve().parent
    pages = [page for page in sorted(docs.rglob("*.md")) if f"({page.stem}.png)" in page.read_text("utf-8")]
    pictures = {page: page.with_suffix(".png") for page in pages}
    for page, picture in (pictures | {docs.parent / "README.md": docs / "forecast.png"}).items():
        if sys.argv[1:] and page.stem not in {Path(name).stem for name in sys.argv[1:]}:
            continue
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            exec("".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)), {"bb": bb})
        plt.figure(plt.get_fignums()[0]).savefig(picture, dpi=90)
        plt.close("all")
