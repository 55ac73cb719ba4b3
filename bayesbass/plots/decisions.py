"""Plots to decide on: the chance of a target, plans side by side, and a forecast beside what followed."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesbass.arrays import Floats
from bayesbass.data.past import Past
from bayesbass.plots.series import dot_size, finish, plot_series, x_of
from bayesbass.plots.style import BLUE, GREEN, GREY, INK, ORANGE, Axes, panels, plain
from bayesbass.text import chance, rounded, short


def plot_total(
    draws: Floats,
    levels: list[float],
    title: str,
    unit: str | None,
    target: tuple[float, float] | None,
    ax: "Axes | None" = None,
) -> Axes:
    (axes,), shares = panels(ax), np.linspace(0.005, 0.98, 196)
    median, lower, upper = np.quantile(draws, levels)
    axes.axvspan(
        lower, upper, color=ORANGE, alpha=0.12, linewidth=0, label=f"{100 * (levels[2] - levels[1]):g}% band"
    )
    axes.plot(np.quantile(draws, shares), 1 - shares, color=ORANGE, linewidth=1.8)
    axes.plot(median, 0.5, "o", color=ORANGE, label=f"Median: {rounded(median)}")
    if target:
        axes.axvline(target[0], color=INK, linewidth=0.8, linestyle=":")
        odds = f"Chance of {rounded(target[0])}: {chance(target[1])}"
        axes.plot(*target, "o", color=INK, clip_on=False, label=odds)
    axes.set(ylim=(0, 1), xlabel=plain(unit or "total"), ylabel="chance of at least this much")
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:.0%}")
    axes.xaxis.set_major_formatter(lambda value, _: short(value))
    axes.grid(axis="y", color="#E8E8E8", linewidth=0.8)
    axes.set_title(plain(textwrap.fill(title, 66)), loc="left")
    axes.legend(frameon=False, fontsize="small")
    return axes


def plot_comparison(
    table: pd.DataFrame, title: str, unit: str | None, prob: float, ax: "Sequence[Axes] | None" = None
) -> list[Axes]:
    """The totals, and beside them the differences, whose bands are the ones to decide on."""
    axes, rows = panels(ax, 2, size=(4.6, 1.7 + 0.45 * len(table))), np.arange(len(table))
    difference = table[["difference", "difference_lower", "difference_upper"]].to_numpy()
    label = f"{unit + ', with' if unit else 'with'} {100 * prob:g}% bands"
    for panel, values, colour in zip(
        axes, (table.iloc[:, :3].to_numpy(), difference), (ORANGE, BLUE), strict=True
    ):
        panel.hlines(rows, values[:, 1], values[:, 2], color=colour, alpha=0.35, linewidth=7)
        panel.plot(values[:, 0], rows, "o", color=colour)
        panel.set(
            ylim=(len(table) - 0.5, -0.5),
            xlabel=plain(textwrap.fill(label, 42)),
        )
        panel.xaxis.set_major_formatter(lambda value, _: short(value))
        panel.locator_params(axis="x", nbins=5)
    axes[0].set_yticks(rows, [plain(textwrap.fill(str(name), 20)) for name in table.index])
    axes[1].set_yticks(rows, [f"best: {chance(share)}" for share in table["probability_best"]])
    axes[1].axvline(0, color=GREY, linewidth=0.8)
    axes[0].set_title(plain(title), loc="left", fontsize="medium")
    axes[1].set_title(
        plain(textwrap.shorten(f"Difference from {table.index[0]}", 44)), loc="left", fontsize="medium"
    )
    return axes


def plot_track(
    past: Past,
    bands: Mapping[float, pd.DataFrame],
    actual: pd.Series,
    level: bool,
    status: str,
    ax: "Axes | None" = None,
) -> Axes:
    axes = plot_series(past, level, forecast=bands, ax=ax)
    x, label = x_of(actual.index), "Since the forecast"
    axes.plot(x, actual, "D", color=GREEN, markersize=5, zorder=4, clip_on=False, label=label)
    axes.set_ylim(top=max(axes.get_ylim()[1], 1.1 * actual.max()))
    return finish(axes, past, f"{status}, against the forecast")


def plot_change(past: Past, table: pd.DataFrame, ax: "Axes | None" = None) -> Axes:
    (axes,), seen = panels(ax), past.table[["adoptions", "cumulative"][past.kind.level]].dropna()
    ahead = table[~table["actual"]]
    axes.plot(x_of(seen.index), seen, "o", color=INK, markersize=dot_size(len(seen)), label="Data")
    axes.plot(x_of(table.index), table["earlier"], ".--", color=BLUE, label="Earlier forecast")
    axes.plot(x_of(ahead.index), ahead["now"], ".-", color=ORANGE, label="Forecast now")
    return finish(axes, past, "the median forecast, then and now")


def plot_sensitivity(
    table: pd.DataFrame, median: float, title: str, unit: str | None, ax: "Axes | None" = None
) -> Axes:
    """A tornado chart: the total when each assumption is low, and when it is high."""
    (axes,), rows = panels(ax, size=(7.5, 1.9 + 0.45 * len(table))), np.arange(len(table))
    for side, colour in (("low", BLUE), ("high", ORANGE)):
        gaps = table[f"total_if_{side}"] - median
        axes.barh(rows, gaps, 0.55, median, color=colour, alpha=0.8, label=f"If it is {side}")
    axes.axvline(median, color=INK, linewidth=0.8)
    names = (f"{name}: {rounded(low, 2)} to {rounded(high, 2)}" for name, low, high, *_ in table.itertuples())
    axes.set_yticks(rows, list(map(plain, names)))
    axes.set(ylim=(max(len(table), 1) - 0.5, -0.5), xlabel=plain(unit or "total"))
    axes.use_sticky_edges = False
    axes.xaxis.set_major_formatter(lambda value, _: short(value))
    axes.set_title(plain(textwrap.fill(title, 66)), loc="left")
    axes.legend(frameon=False, fontsize="small", loc="lower right")
    return axes
