"""A fit's plots: its data and forecast against the user's calendar, its insides, and its parameters."""

import math
import textwrap
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.past import Past
from bayesbass.plots.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    MEANINGS,
    ORANGE,
    PURPLE,
    YELLOW,
    Axes,
    count_axis,
    panels,
    plain,
)
from bayesbass.text import figure

_BY_AGE = (YELLOW, GREEN, PURPLE, BLUE, ORANGE)


def plot_series(
    past: Past,
    cumulative: bool,
    curve: Mapping[float, pd.DataFrame] | None = None,
    forecast: Mapping[float, pd.DataFrame] | None = None,
    ax: "Axes | Sequence[Axes] | None" = None,
) -> Axes:
    """The data with any bands, each a table of median, lower and upper under its probability."""
    (axes,) = panels(ax)
    seen = past.table["cumulative" if cumulative else "adoptions"].dropna()
    if forecast and not seen.any():  # two plans share their past, so their difference has none
        seen = seen.iloc[:0]
    if curve:
        whole = next(iter(curve.values()))["median"]
        last = past.calendar.labels([math.ceil(past.end)])[0]
        count = max((row + 1 for row, label in enumerate(whole.index) if label == last), default=len(whole))
        draw_bands(axes, {prob: table.iloc[:count] for prob, table in curve.items()}, BLUE, "Diffusion curve")
        if count < len(whole):
            axes.plot(x_of(whole.index[count - 1 :]), whole.iloc[count - 1 :], "--", color=BLUE, zorder=2.5)
    size = dot_size(len(seen))
    bridged = past.table.get("bridged", pd.Series(False, past.table.index))[seen.index]
    for part, face, label in (
        (seen[~bridged], INK, "Data"),
        (seen[bridged], "white", f"Data, {past.estimated.partition(',')[0]}"),
    ):
        if len(part):
            style: Any = {"color": INK, "markerfacecolor": face, "markersize": size, "label": label}
            axes.plot(x_of(part.index), part, "o", **style, zorder=3, clip_on=False)
    if forecast:
        # The bands open from the last figure seen, if they follow on from it.
        follows = len(seen) and seen.index[-1] == past.table.index[-1] and not past.prior_only
        join = seen.iloc[-1:] if follows else seen.iloc[:0]
        joined = {
            prob: pd.concat([pd.DataFrame(dict.fromkeys(table.columns, join)), table]) if len(join) else table
            for prob, table in forecast.items()
        }
        x = x_of(next(iter(forecast.values())).index)
        for index, sales in enumerate(past.analogues):
            figures = np.cumsum(sales) if cumulative else sales
            label = "" if index else "Earlier launches, rescaled"
            axes.plot(x[: len(sales)], figures[: len(x)], color=GREY, linewidth=0.7, label=label, zorder=0.9)
        draw_bands(axes, joined, ORANGE, past.forecast_name)
    finish(axes, past, past.kind.titles[bool(cumulative)])
    if forecast and len(forecast) > 1:
        _let_run_off(axes, seen, forecast[min(forecast)])
    return axes


def _let_run_off(axes: Axes, seen: pd.Series, inner: pd.DataFrame) -> None:
    """Before the peak the outer band can be so wide that the data would lie flat on zero."""
    if len(axes.get_shared_y_axes().get_siblings(axes)) > 1:
        return
    shown, (bottom, top) = pd.concat([seen, inner["lower"], inner["upper"]]), axes.get_ylim()
    reach = shown.abs().max()
    most = (1.8 if len(seen) else 4) * reach
    if top > most > 0:
        axes.set_ylim(top=max(shown.max(), 0) + 0.25 * reach)
    if -bottom > most > 0:
        axes.set_ylim(bottom=min(shown.min(), 0) - 0.25 * reach)


def plot_parts(past: Past, parts: Mapping[str, pd.DataFrame], prob: float, ax: "Axes | None" = None) -> Axes:
    """The data, and the bands of the parts into which a fit divides it."""
    (axes,) = panels(ax)
    for (name, table), colour in zip(parts.items(), (BLUE, ORANGE), strict=True):
        draw_bands(axes, {prob: table}, colour, name)
    axes.plot(
        x_of(past.table.index), past.table["adoptions"], "o", color=INK, markersize=3.5, label="All (data)"
    )
    return finish(axes, past, " and ".join(parts).lower())


def x_of(labels: pd.Index) -> pd.Index:
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    return labels.map(plain) if pd.api.types.is_string_dtype(labels) else labels


def draw_bands(axes: Axes, bands: Mapping[float, pd.DataFrame], colour: str, name: str) -> None:
    table = next(iter(bands.values()))
    x, widths = x_of(table.index), " and ".join(f"{100 * prob:g}%" for prob in sorted(bands))
    label = f"{name}, {widths} band{'s' if len(bands) > 1 else ''}"
    label, width = name if table["lower"].equals(table["upper"]) else label, line_width(table["median"])
    axes.plot(
        x, table["median"], color=colour, linewidth=width, marker=("o" if len(x) == 1 else ""), label=label
    )
    for band in bands.values():
        if len(x) > 1:
            axes.fill_between(x, band["lower"], band["upper"], color=colour, alpha=0.17, linewidth=0)
        else:
            axes.vlines(x, band["lower"], band["upper"], color=colour, alpha=0.3, linewidth=7)


def finish(axes: Axes, past: Past, what: str, legend: bool = True) -> Axes:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
    from matplotlib.ticker import MaxNLocator

    locator = axes.xaxis.get_major_locator()
    if isinstance(locator, AutoDateLocator):
        locator = AutoDateLocator(minticks=3, maxticks=8)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    unit = past.unit or ("percent" if past.percent else past.kind.columns[past.kind.level])
    count_axis(axes, textwrap.fill(unit, 40, max_lines=2))
    title = (
        f"{past.name[:90]}{'...' if len(past.name) > 90 else ''}: {what}" if past.name else what.capitalize()
    )
    axes.set_title(plain(textwrap.fill(title, 66)), loc="left")
    grid = axes.get_subplotspec()
    alone = len(axes.figure.axes) == 1 and (grid is None or grid.get_geometry()[:2] == (1, 1))
    if legend and not alone:  # below these axes lies another's title
        axes.legend(frameon=False, fontsize="x-small")
    elif legend:  # where it cannot cover a band
        below: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.08)}
        axes.legend(**below, frameon=False, ncols=3, columnspacing=1.2, fontsize="small")
    return axes


def line_width(values: pd.Series) -> float:
    """Thin for a line that turns often, as with years of weekdays, or it would be a solid block."""
    steps = values.diff()
    return 1.8 if (steps * steps.shift() < 0).sum() < 60 else 0.4


def dot_size(count: int) -> float:
    return 4.5 if count < 60 else 2.5 if count < 400 else 1


def plot_components(
    past: Past, parts: Mapping[str, pd.DataFrame], prob: float, ax: "Sequence[Axes] | None" = None
) -> list[Axes]:
    """A panel for each. The first is the trend."""
    axes = panels(ax, len(parts), size=(7.5, 2.3 if len(parts) > 1 else 4.2), columns=1)
    for index, (panel, (title, table)) in enumerate(zip(axes, parts.items(), strict=True)):
        draw_bands(panel, {prob: table}, BLUE, title)
        panel.axhline(0, color=GREY, linewidth=0.8)
        finish(panel, replace(past, name=None if index else past.name), title.lower(), legend=False)
        if ax is None:
            panel.figure.supylabel(
                panel.get_ylabel(), size="medium", family=panel.yaxis.label.get_fontfamily()
            )
            panel.set_ylabel("")
    return axes


def plot_residuals(past: Past, table: pd.DataFrame, prob: float, ax: "Axes | None" = None) -> Axes:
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
    past: Past,
    forecasts: Sequence[tuple[Past, pd.DataFrame]],
    cumulative: bool,
    prob: float,
    ax: "Axes | None" = None,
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
    key = f"Data; bands hold {100 * prob:g}%"
    axes.plot(x_of(seen.index), seen, "o", color=INK, markersize=dot_size(len(seen)), label=key)
    # The first bands can be so wide that nothing else would show.
    top = 1.1 * max(1.8 * seen.max(), 1.3 * forecasts[-1][1]["median"].max())
    axes.set_ylim(top=min(top, axes.get_ylim()[1]))
    return finish(axes, past, "forecasts as the data arrived")


def plot_parameters(
    posterior: Mapping[str, Floats],
    prior: Mapping[str, Floats],
    ax: "Sequence[Axes] | None" = None,
    flat: Container[str] = (),
) -> list[Axes]:
    """A panel for each parameter, on a log scale where its range calls for one. `flat` priors have no end."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
    from scipy.stats import gaussian_kde

    axes = panels(ax, len(posterior), size=(3.1, 2.8))
    for panel, (name, draws) in zip(axes, posterior.items(), strict=True):
        panel.set(xlabel=MEANINGS.get(name, name), yticks=[])
        panel.spines["left"].set_visible(False)
        if np.ptp(draws) == 0:
            panel.axvline(draws[0], color=BLUE, label="Fixed")
            panel.set_xticks([draws[0]], [figure(float(draws[0]))])
            continue
        logged = min(draws.min(), prior[name].min()) > 0
        there, back = (np.log, np.exp) if logged else (np.asarray, np.asarray)
        low, high = np.quantile(there(draws), [0.002, 0.998])
        # Enough of the prior to compare with, but not so much that the posterior becomes a spike.
        wide = np.clip(np.quantile(there(prior[name]), [0.02, 0.98]), 2 * low - high, 2 * high - low)
        edges = np.linspace(min(low, wide[0]), max(high, wide[1]), 300)
        for label, values, colour in (("Prior", prior[name], GREY), ("Posterior", draws, BLUE)):
            inside = np.clip(edges, *there(np.array([values.min(), values.max()]))) == edges
            density = gaussian_kde(there(values))(edges) * inside
            if label == "Prior" and name in flat:  # its draws stop at a bound that the prior does not have
                density = (edges >= there(min(values.min(), draws.min()))) / np.ptp(edges)
            panel.fill_between(back(edges), density, color=colour, alpha=0.35, linewidth=0, label=label)
        panel.set_ylim(bottom=0)
        decades = (edges[-1] - edges[0]) / np.log(10)
        if logged:
            panel.set_xscale("log")
            panel.xaxis.set_minor_formatter(NullFormatter())
        steps = LogLocator(subs=(1, 3) if decades < 2 else (1,), numticks=4)
        panel.xaxis.set_major_locator(steps if logged and decades > 1 else MaxNLocator(3))
        panel.xaxis.set_major_formatter(lambda value, _: _short(float(value)))
    axes[0].legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    return axes


def _short(value: float) -> str:
    """A tick label that is narrow enough for a small panel."""
    for size, letter in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.4g}{letter}"
    return figure(value)
