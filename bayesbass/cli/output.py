"""Where a command's results go: the terminal, JSON, or files in a folder."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError
from bayesbass.files import replacing
from bayesbass.periods.calendar import label_text

Plots = Mapping[str, Callable[[], Any]]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Output:
    def __init__(self, arguments: Namespace) -> None:
        self._json, self._quiet, self._folder = arguments.json, arguments.quiet, arguments.out
        self._saved: list[str] = []
        if self._folder is not None and self._folder.exists() and not self._folder.is_dir():
            raise BayesBassError(f"{self._folder}: --out must be a folder, and this is a file. Name another.")

    def progress(self, line: str) -> None:
        if not self._quiet:
            print(line, file=sys.stderr)

    def show(self, text: str, tables: Mapping[str, pd.DataFrame], **facts: Any) -> None:
        content = facts | {name: _records(table) for name, table in tables.items()}
        print(json.dumps(content, indent=2, allow_nan=False) if self._json else text)

    def save(self, fit: Any) -> None:
        if self._folder is not None:
            self.write({})
            self._saved = [fit.save(self._folder / "fit.nc").name]

    def write(self, tables: Mapping[str, pd.DataFrame], plots: Plots | None = None) -> None:
        """Write to the folder, if there is one. The file names are ours, so no data can steer them."""
        if self._folder is None:
            return
        writers = {f"{name}.csv": partial(_save_table, table) for name, table in tables.items()}
        writers |= {f"{name}.png": partial(_save_plot, draw) for name, draw in (plots or {}).items()}
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            for file, write in writers.items():
                with replacing(self._folder / file) as draft:
                    write(draft)
        except OSError as error:
            raise BayesBassError(
                f"{self._folder}: could not be written to ({error.strerror}). Give --out another folder."
            ) from error
        if writers:
            self.progress(f"Wrote {', '.join([*writers, *self._saved])} to {self._folder}")


def _records(table: pd.DataFrame) -> Any:
    """A table as JSON holds it: rows under their labels, nested for each level, or else in a list."""
    if table.index.nlevels > 1:
        return {
            label_text(label): _records(rows.droplevel(0))
            for label, rows in table.groupby(level=0, sort=False)
        }
    rows = [{name: _plain(value) for name, value in row.items()} for row in table.to_dict("records")]
    return dict(zip(map(label_text, table.index), rows, strict=True)) if table.index.name else rows


def _plain(value: Any) -> Any:
    if value is pd.NA:
        return None
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    return value if value is None or isinstance(value, bool | int | str) else label_text(value)


def _save_table(table: pd.DataFrame, path: Any) -> None:
    table.reset_index(drop=not any(table.index.names)).map(_inert).to_csv(path, index=False)


def _inert(cell: Any) -> Any:
    """A spreadsheet runs a cell that starts like a formula. An apostrophe makes it text."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def _save_plot(draw: Callable[[], Any], path: Any) -> None:
    import matplotlib

    matplotlib.use("agg")  # a terminal may have no display
    import matplotlib.pyplot as plt

    figure = np.ravel(draw())[0].figure
    figure.savefig(path, dpi=150, format="png")
    plt.close(figure)
