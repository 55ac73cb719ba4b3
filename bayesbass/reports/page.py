"""The report as one HTML file, which needs no network and runs no script."""

import base64
import io
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.data.past import Past
from bayesbass.plots.series import plot_revisions, plot_series
from bayesbass.reports.chapter import Chapter
from bayesbass.text import chance, short
from bayesbass.version import __version__

_SHARES: dict[str, Callable[[float], str]] = {
    "growth": "{:+z,.0%}".format,
    **dict.fromkeys(("error", "naive error"), "{:.0%}".format),
    **dict.fromkeys(("chance", "best"), chance),
}
_HEADERS = {
    "median": "forecast",
    "lower": "low",
    "upper": "high",
    "total median": "running total",
    "change median": "change",
    "prior lower": "prior low",
    "prior upper": "prior high",
    "basis": "",
    "trust": "",
}
_EXACT = ("actual", "target", "earlier", "now", "change")  # other figures get three digits


def page(chapters: Sequence[Chapter]) -> bytes:
    from jinja2 import Environment, StrictUndefined

    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals |= {"cells": _cells, "forecast_plot": _forecast_plot, "record_plot": _record_plot}
    template = environment.from_string(files("bayesbass.reports").joinpath("page.html").read_text("utf-8"))
    text = template.render(chapters=chapters, percent=f"{100 * chapters[0].prob:g}%", version=__version__)
    return text.encode("utf-8", "replace")


def _cells(table: pd.DataFrame, past: Past) -> list[list[tuple[str, bool]]]:
    """The rows, from the header on. Each cell has its text, and whether it holds words."""
    table = table.loc[:, (table.notna() & table.ne("")).any()]
    worded = [False, *(not pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes)]
    # Figures of one unit are easier to compare with one number of decimals.
    parameters, figures = table.index.name == "quantity", table.select_dtypes("float").abs()
    central = figures.filter(["actual", "median", "earlier"]) if table.index.name != "series" else figures
    largest = 0.0 if parameters else np.nanmax(central.to_numpy(), initial=0)

    def text(name: str, value: object) -> str:
        if pd.isna(value) or not isinstance(value, float):
            return "" if pd.isna(value) else str(value)
        if name in _SHARES:
            return _SHARES[name](value)
        size = figures[name].max() if name == "revenue" else largest or abs(value)
        if name not in _EXACT and abs(value) >= 1000:
            value = float(f"{value:.3g}")
        if size >= 1e6 or abs(value) >= 1e8:
            return short(float(f"{value:.3g}"), 3)
        return f"{value:z,.{min(max(0, 2 - math.floor(math.log10(size))), 9) if size else 0}f}"

    names = _HEADERS | ({"median": "median"} if parameters else {})
    header = [table.index.name, *(names.get(name, name) for name in table.columns)]
    rows = [[past.text(label), *map(text, table.columns, values)] for label, *values in table.itertuples()]
    return [list(zip(row, worded, strict=True)) for row in [header, *rows]]


def _forecast_plot(chapter: Chapter, cumulative: bool) -> str:
    curve = (
        {chapter.prob: chapter.curve} if chapter.curve is not None and cumulative == chapter.level else None
    )
    title = (
        chapter.past.kind.titles[cumulative].replace("period", chapter.past.period).removeprefix("adoptions ")
    )

    def draw(ax: Any) -> None:
        plot_series(_nameless(chapter), cumulative, curve, chapter.bands[cumulative], ax)
        ax.set_title(title.capitalize(), loc="left")
        ax.yaxis.label.set_visible(bool(chapter.past.unit or chapter.past.percent))

    return _picture(draw)


def _record_plot(chapter: Chapter) -> str:
    assert chapter.record is not None
    pairs = chapter.record.forecasts
    level = pairs[0][0].kind.level  # as it was scored
    return _picture(lambda ax: plot_revisions(_nameless(chapter), pairs, level, chapter.prob, ax))


def _nameless(chapter: Chapter) -> Past:
    """The heading has the name."""
    return replace(chapter.past, name=None)


def _picture(draw: Callable[[Any], Any]) -> str:
    """As a data address. The figure is none of pyplot's, so a notebook does not show it."""
    from matplotlib.figure import Figure

    canvas, buffer = Figure(figsize=(5.6, 3.5), layout="constrained"), io.BytesIO()
    draw(canvas.add_subplot())
    canvas.savefig(buffer, format="png", dpi=200, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
