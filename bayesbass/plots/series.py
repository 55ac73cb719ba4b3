"""Plots against the user's calendar."""

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd

from bayesbass.periods.calendar import Calendar, label_text
from bayesbass.plots.style import BLUE, GREY, INK, ORANGE, Axes, count_axis, panels, plain
from bayesbass.text import rounded

_PERIODS = {"yearly": "year", "quarterly": "quarter", "monthly": "month", "weekly": "week", "daily": "day"}


class Kind(Enum):
    """What figures measure, and their names: per period, and then with ``cumulative=True``."""

    SALES = "sales", ("adoptions", "cumulative"), ("adoptions per period", "running total")
    LEVEL = "a level", ("change", "level"), ("change per period", "level")
    TOTAL = "running totals", ("adoptions", "cumulative"), ("adoptions per period", "running total")
    FLOW = (
        "additions or losses",
        ("subscribers", "cumulative"),
        ("subscribers per period", "total from now on"),
    )
    MONEY = "money", ("revenue", "cumulative"), ("revenue per period", "revenue from now on")

    def __init__(self, noun: str, columns: tuple[str, str], titles: tuple[str, str]) -> None:
        self.noun, self.columns, self.titles = noun, columns, titles

    @property
    def level(self) -> bool:
        """Whether sentences, plots and targets are of the figures that ``cumulative=True`` gives."""
        return self in (Kind.LEVEL, Kind.TOTAL)


@dataclass(frozen=True)
class Past:
    """The data as a plot shows it."""

    # By period: `adoptions` and `cumulative`. A sum also has `bridged`, where part of it is a forecast.
    table: pd.DataFrame
    name: str | None
    unit: str | None
    calendar: Calendar
    end: float  # the position on it of the period before the forecast
    kind: Kind = Kind.SALES
    prior_only: bool = False  # the forecast starts at the launch, and has not seen this data
    estimated: str = "partly forecast"  # what its bridged figures are
    running: bool = False  # whether the data came as running totals
    whole: float | None = None  # for a share, the figure that means all: 100 or 1
    analogues: tuple[tuple[float, ...], ...] = ()  # before a launch: the sales of earlier ones, in its market

    @property
    def in_service(self) -> bool:
        """Whether it counts subscribers or units in use, who pay in every period."""
        return self.kind is Kind.LEVEL and not self.running

    @property
    def share(self) -> bool:
        return self.kind is Kind.LEVEL and self.whole is not None

    @property
    def percent(self) -> bool:
        return self.share and self.whole == 100

    def amount(self, value: float, digits: int = 3) -> str:
        """A figure for a sentence."""
        if not self.percent:
            return rounded(value, digits)
        return f"{rounded(value, 3 if abs(value) > 99 else 2)}%"

    @property
    def forecast_name(self) -> str:
        return "Prior forecast" if self.prior_only and len(self.table) else "Forecast"

    @property
    def period(self) -> str:
        return period_name(self.calendar)

    def text(self, label: Any) -> str:
        return reader_text(self.calendar, label)


def period_name(calendar: Calendar) -> str:
    return _PERIODS.get(calendar.frequency or "", "period")


def reader_text(calendar: Calendar, label: Any) -> str:
    """A label for a reader, to whom 2013-12-01 is a day and not a month."""
    if isinstance(label, pd.Timestamp) and calendar.frequency == "monthly":
        return f"{label.year}-{label.month:02}"
    if isinstance(label, pd.Period) and "/" in str(label):  # a week's label holds two dates
        return label.end_time.date().isoformat()
    return label_text(label)


def plot_series(
    past: Past,
    cumulative: bool,
    curve: Mapping[float, pd.DataFrame] | None = None,
    forecast: Mapping[float, pd.DataFrame] | None = None,
    ax: Any = None,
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
            figures, label = (
                np.cumsum(sales) if cumulative else sales,
                "" if index else "Earlier launches, rescaled",
            )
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


def plot_parts(past: Past, parts: Mapping[str, pd.DataFrame], prob: float, ax: Any = None) -> Axes:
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
