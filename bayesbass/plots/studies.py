"""Plots of backtests, and of censoring and bias studies."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError
from bayesbass.plots.style import CYCLE, GREY, INK, MOST_PANELS, Axes, count_axis, panels, plain

_SHOWN = ("p", "q", "m")
_MARKERS = "osD^vPX*"
_NAIVE = {"color": GREY, "linestyle": "--", "marker": "."}
_SKEWS = {"right": "right skew (alpha < 1)", "none": "Bass (alpha = 1)", "left": "left skew (alpha > 1)"}
_CUTS = {
    "periods": "periods fitted",
    "reached": "share of the market reached",
    "of_peak": "data's length over the peak's time",
}
_Z = 1.96  # Monte Carlo standard errors to each end of a bar
MEASURES = {
    "median_bias": "Median bias",
    "bias": "Mean bias",
    "rmse": "RMSE",
    "coverage": "Coverage",
    "width": "Interval width",
    "mad": "Mean absolute error",
    "mse": "Mean squared error",
}


def plot_scores(
    table: pd.DataFrame, prob: float, name: str, ax: "Sequence[Axes] | None" = None
) -> list[Axes]:
    """A backtest's table by estimator, curve and step."""
    errors, loss, coverage = axes = panels(ax, 3, (4.0, 3.6))
    for style, rows in _models(table.reset_index()):
        errors.plot(rows["step"], rows["mad"], **style)
        loss.plot(rows["step"], rows["loss"], **style)
        coverage.plot(rows["step"], rows["coverage"], **style, clip_on=False)
    count_axis(errors, "adoptions per period")
    count_axis(loss, "share of the naive forecast's")
    _share_axis(coverage, prob)
    coverage.set_ylabel("periods inside the band")
    if table["coverage"].isna().all():
        coverage.text(0.5, 0.4, "Point estimates have no bands", ha="center", transform=coverage.transAxes)
    titles = (plain(f"{name}: mean absolute error"), "Quantile loss", f"Coverage of {100 * prob:g}% bands")
    for panel, title in zip(axes, titles, strict=True):
        _finish(panel, title, "steps ahead")
    coverage.set_xlim(errors.get_xlim())
    return _with_legend(axes, own=ax is None)


def plot_errors(errors: pd.DataFrame, measure: str, ax: "Sequence[Axes] | None" = None) -> list[Axes]:
    """One measure of forecast error by estimator, curve and step."""
    (panel,) = axes = panels(ax)
    for style, rows in _models(errors.reset_index()):
        panel.plot(rows["step"], rows[measure], **_with_failures(style, rows["failed_share"]))
        _bars(panel, rows["step"], rows, measure, style["color"])
    count_axis(panel, measure.upper())
    _finish(panel, f"{MEASURES[measure]} of forecast adoptions", "steps ahead")
    return _with_legend(axes, own=ax is None)


def plot_paths(estimates: pd.DataFrame, prob: float, ax: "Sequence[Axes] | None" = None) -> list[Axes]:
    """Estimates and their intervals by the number of periods. Failed fits leave gaps."""
    names = estimates["series"].unique()
    failed = dict(iter(estimates.groupby(["estimator", "curve"])["failed"]))
    axes = panels(ax, 3 * len(names), (4.0, 3.4), columns=3)
    for panel, (name, parameter) in zip(axes, product(names, _SHOWN), strict=True):
        own = estimates[estimates["series"] == name]
        models = list(_models(own))
        gap = np.diff(np.unique(own["periods"])).min(initial=np.ptp(own["periods"]) or 1)
        sound = own.loc[~own["failed"]]
        for place, (style, rows) in enumerate(models):
            x = rows["periods"] + 0.45 * gap * ((place + 0.5) / len(models) - 0.5)  # keeps the bars apart
            value, lower, upper = (
                rows[parameter + end].mask(rows["failed"]) for end in ("", "_lower", "_upper")
            )
            panel.plot(
                x, value, **_with_failures(style, failed[rows["estimator"].iloc[0], rows["curve"].iloc[0]])
            )
            panel.vlines(x, lower, upper, color=style["color"], alpha=0.35, linewidth=2)
        count_axis(panel, parameter)
        if len(sound):
            # A wild early estimate or interval would flatten all the others.
            highest = sound[[parameter, f"{parameter}_upper"]].max(axis=None)
            usual = max(3 * sound[parameter].median(), 1.6 * sound[parameter].quantile(0.9))
            panel.set_ylim(0, 1.05 * min(highest, usual) or None)
        title = f"{name}: estimates, {100 * prob:g}% intervals" if parameter == "p" else ""
        _finish(panel, plain(title), "periods fitted")
    return _with_legend(axes, own=ax is None)


def plot_bias(
    values: pd.DataFrame, measure: str, prob: float, ax: "Sequence[Axes] | None" = None
) -> list[Axes]:
    """One measure by estimator, curve, parameter, any factors, and last where the data ends."""
    *factors, cut = values.index.names[3:]
    table = values.reset_index()
    groups = list(table.groupby(factors, sort=False, dropna=False)) if factors else [((), table)]
    if 3 * len(groups) > MOST_PANELS:
        raise BayesBassError(f"by gives {len(groups)} rows of panels, too many for one figure. Take fewer.")
    ends = np.unique(table[cut])
    gap = np.diff(ends).min(initial=np.ptp(ends) or ends[0])
    axes = panels(ax, 3 * len(groups), (4.0, 2.9 if factors else 3.6), columns=3)
    styles = {style["label"]: (style, rows.index) for style, rows in _models(table)}
    for at, (panel, ((levels, group), parameter)) in enumerate(
        zip(axes, product(groups, _SHOWN), strict=True)
    ):
        own = group[group["parameter"] == parameter]
        for place, (style, index) in enumerate(styles.values()):
            rows = own[own.index.isin(index)]
            x = rows[cut] + 0.3 * gap * ((place + 0.5) / len(styles) - 0.5)  # keeps the bars apart
            panel.plot(x, rows[measure], **style, clip_on=False)
            _bars(panel, x, rows, measure, style["color"])
            if parameter == _SHOWN[-1] and len(rows):  # the shares differ by row, so they stand beside each
                beside: Any = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "top"}
                text, colour = _left_out(rows), style["color"]
                panel.annotate(text, (1, 1), (8, -12 * place), **beside, color=colour, fontsize="small")
        if measure == "coverage":
            _share_axis(panel, prob)
        else:
            panel.axhline(0, color=INK, linewidth=0.8)
            panel.yaxis.set_major_formatter(lambda value, _: f"{round(100 * value, 6) + 0:g}%")
            panel.grid(axis="y", color="#E8E8E8", linewidth=0.8)
        if own[measure].isna().all():
            panel.text(0.5, 0.75, "nothing to score", ha="center", color=GREY, transform=panel.transAxes)
        if parameter == _SHOWN[0]:
            panel.set_ylabel(plain("\n".join(map(_level, factors, levels))))
        title = f"{MEASURES[measure]} of {parameter}" if at < 3 else ""
        _finish(panel, title, _CUTS[cut] if at >= len(axes) - 3 else "")
        panel.set_xlim(ends[0] - 0.3 * gap, ends[-1] + 0.3 * gap)
        if cut != "periods":
            panel.set_xticks(ends, [f"{100 * end:g}%" if cut == "reached" else f"{end:g}" for end in ends])
    return _with_legend(axes, own=ax is None)


def _bars(axes: Axes, x: pd.Series, rows: pd.DataFrame, measure: str, colour: str) -> None:
    reach = _Z * rows[f"{measure}_se"]
    axes.vlines(x, rows[measure] - reach, rows[measure] + reach, color=colour, linewidth=1.2)


def _left_out(rows: pd.DataFrame) -> str:
    failed, filtered = rows["failed_share"].mean(), rows["filtered_share"].mean()
    return f"{failed:.0%} failed" + (f", {filtered:.0%} filtered" if filtered else "")


def _level(factor: str, level: Any) -> str:
    if factor == "skew":
        return _SKEWS.get(level, "other curves")
    return level.replace("(", "\n(", 1) if isinstance(level, str) else f"{factor} = {level:g}"


def _models(table: pd.DataFrame) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """The style and the rows of each estimator and curve. The naive forecast has no curve."""
    several = table.loc[table["curve"] != "", "curve"].nunique() > 1
    for index, ((estimator, curve), rows) in enumerate(table.groupby(["estimator", "curve"], sort=False)):
        style = {"color": CYCLE[index % len(CYCLE)], "marker": _MARKERS[index % len(_MARKERS)]}
        label = plain(f"{estimator}, {curve}" if several and curve else estimator)
        look = style if curve else _NAIVE | {"linestyle": ":" if "seasonal" in label else "--"}
        yield {"label": label, "linewidth": 1.5, "markersize": 4.5, **look}, rows


def _with_failures(style: dict[str, Any], failed: pd.Series) -> dict[str, Any]:
    return style | {"label": f"{style['label']} ({failed.mean():.0%} failed)"} if failed.any() else style


def _share_axis(axes: Axes, target: float) -> None:
    count_axis(axes, "")
    axes.axhline(target, color=INK, linewidth=0.8, linestyle=":")
    axes.set_ylim(0, 1)
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:.0%}")


def _finish(axes: Axes, title: str, label: str) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    axes.set_title(title, loc="left", fontsize="medium")
    axes.set_xlabel(label)


def _with_legend(axes: list[Axes], own: bool) -> list[Axes]:
    """Under a figure of our own, where it hides nothing; inside the first of the user's axes otherwise."""
    handles, labels = axes[0].get_legend_handles_labels()
    if own:
        columns = min(len(labels), 6)
        axes[0].figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
    else:
        axes[0].legend(frameon=False)
    return axes
