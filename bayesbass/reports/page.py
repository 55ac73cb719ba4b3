"""The report as one HTML file, which needs no network and runs no script."""

import base64
import io
import math
from collections.abc import Callable
from dataclasses import replace
from importlib.resources import files
from typing import Any

import pandas as pd

from bayesbass.periods.calendar import label_text
from bayesbass.plots.insides import plot_revisions
from bayesbass.plots.series import Past, plot_series
from bayesbass.reports.contents import Chapter, chapters
from bayesbass.results.forecasts.forecast import bands_of, past_in
from bayesbass.results.reporting import Subject
from bayesbass.text import figure, short
from bayesbass.version import __version__


def page(subject: Subject) -> bytes:
    from jinja2 import Environment, StrictUndefined

    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals |= {"cells": _cells, "forecast_plot": _forecast_plot, "record_plot": _record_plot}
    template = environment.from_string(files("bayesbass.reports").joinpath("page.html").read_text("utf-8"))
    text = template.render(
        chapters=chapters(subject), percent=f"{100 * subject.prob:g}%", version=__version__
    )
    return text.encode("utf-8", "replace")


def _cells(table: pd.DataFrame) -> list[list[tuple[str, bool]]]:
    """The rows, from the header on. Each cell has its text, and whether it holds words."""
    worded = [False, *(not pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes)]
    numbers = table.select_dtypes("number").abs()
    # A forecast's figures have one unit, and are easier to compare with one number of decimals.
    largest = float(numbers.iloc[:, :3].max(axis=None)) if table.index.name == "period" else 0.0
    decimals = max(0, 2 - math.floor(math.log10(largest))) if largest else None

    def text(name: str, value: Any) -> str:
        if pd.isna(value) or (name == "actual" and not value):
            return ""
        if name.endswith("error"):
            return f"{value:.0%}"
        if isinstance(value, float) and abs(value) >= 1e6:
            return short(value, 3)
        return (
            f"{value:,.{decimals}f}"
            if decimals is not None and isinstance(value, float)
            else figure(value, 3)
        )

    rows = [[label_text(label), *map(text, table.columns, values)] for label, *values in table.itertuples()]
    return [list(zip(row, worded, strict=True)) for row in [[table.index.name, *table.columns], *rows]]


def _forecast_plot(chapter: Chapter, cumulative: bool) -> str:
    fitted = (
        {chapter.prob: chapter.fitted} if chapter.fitted is not None and cumulative == chapter.level else None
    )
    bands = bands_of(chapter.forecast, chapter.prob, cumulative)
    return _picture(lambda ax: plot_series(_nameless(chapter), cumulative, fitted, bands, ax))


def _record_plot(chapter: Chapter) -> str:
    assert chapter.record is not None
    pairs = [(past_in(one), one.table(chapter.prob, chapter.level)) for one in chapter.record.forecasts]
    return _picture(lambda ax: plot_revisions(_nameless(chapter), pairs, chapter.level, chapter.prob, ax))


def _nameless(chapter: Chapter) -> Past:
    """The heading has the name."""
    return replace(past_in(chapter.forecast), name=None)


def _picture(draw: Callable[[Any], Any]) -> str:
    """As a data address. The figure is none of pyplot's, so a notebook does not show it."""
    from matplotlib.figure import Figure

    canvas, buffer = Figure(figsize=(5.6, 3.5), layout="constrained"), io.BytesIO()
    draw(canvas.add_subplot())
    canvas.savefig(buffer, format="png", dpi=200, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
