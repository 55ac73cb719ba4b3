"""Plots that look inside a fit: its components, its residuals and its earlier forecasts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from bayesbass.plots.series import Past, dot_size, draw_bands, finish, line_width, x_of
from bayesbass.plots.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, YELLOW, Axes, panels, plain

_BY_AGE = (YELLOW, GREEN, PURPLE, BLUE, ORANGE)


def plot_components(past: Past, parts: Mapping[str, pd.DataFrame], prob: float, ax: Any = None) -> list[Axes]:
    """A panel for each. The first is the trend."""
    axes = panels(ax, len(parts), size=(7.5, 2.3 if len(parts) > 1 else 4.2), columns=1)
    for index, (one, (title, table)) in enumerate(zip(axes, parts.items(), strict=True)):
        draw_bands(one, {prob: table}, BLUE, title)
        one.axhline(0, color=GREY, linewidth=0.8)
        finish(one, replace(past, name=None if index else past.name), title.lower(), legend=False)
        if ax is None:
            one.figure.supylabel(one.get_ylabel(), size="medium", family=one.yaxis.label.get_fontfamily())
            one.set_ylabel("")
    return axes


def plot_residuals(past: Past, table: pd.DataFrame, prob: float, ax: Any = None) -> Axes:
    (axes,) = panels(ax)
    x = x_of(table.index)
    draw_bands(
        axes, {prob: table[["median", "lower", "upper"]].sub(table["median"], axis=0)}, BLUE, "Fitted curve"
    )
    if len(table) < 400:
        axes.vlines(x, 0, table["residual"], color=GREY, linewidth=0.8)
    axes.plot(x, table["residual"], "o", color=INK, markersize=dot_size(len(table)), label="Residual")
    return finish(axes, past, "data less the fitted curve")


def plot_revisions(
    past: Past, forecasts: Sequence[tuple[Past, pd.DataFrame]], cumulative: bool, prob: float, ax: Any = None
) -> Axes:
    """Each forecast comes with the data that it saw, oldest first."""
    (axes,), column = panels(ax), "cumulative" if cumulative else "adoptions"
    seen = past.table[column].dropna()
    # A band ends where the next begins, since five on top of each other show nothing.
    starts = [table.index[0] for _, table in forecasts[1:]]
    lengths = [
        (table.index.get_indexer([start])[0] % (len(table) + 1))
        for (_, table), start in zip(forecasts, starts, strict=False)
    ]
    # Of many, only the latest have colours and names of their own.
    older = len(forecasts) - 2 if len(forecasts) > len(_BY_AGE) else 0
    colours = [*[GREY] * older, *_BY_AGE[older - len(forecasts) :]]
    for index, ((then, table), length, colour) in enumerate(
        zip(forecasts, [*lengths, len(forecasts[-1][1])], colours, strict=True)
    ):
        last = then.table[column].iloc[len(then.table) if then.prior_only else -1 :]
        label = "Before the launch"
        if len(last):
            table = pd.concat([pd.DataFrame(dict.fromkeys(table.columns, last)), table])
            label = plain(f"As of {past.text(last.index[0])}")
        if index < older:
            label = "" if index else "Earlier"
        x = x_of(table.index)
        axes.plot(x, table["median"], color=colour, linewidth=line_width(table["median"]), label=label)
        band = table.iloc[: length + len(last)]
        axes.fill_between(x[: len(band)], band["lower"], band["upper"], color=colour, alpha=0.2, linewidth=0)
    axes.plot(
        x_of(seen.index),
        seen,
        "o",
        color=INK,
        markersize=dot_size(len(seen)),
        label=f"Data; bands hold {100 * prob:g}%",
    )
    # The first bands can be so wide that nothing else would show.
    top = 1.1 * max(1.8 * seen.max(), 1.3 * forecasts[-1][1]["median"].max())
    axes.set_ylim(top=min(top, axes.get_ylim()[1]))
    return finish(axes, past, "forecasts as the data arrived")
