"""The papers' plots: known curves, Orbach's maps of p and q, and Park and Choi's values of adopters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesbass.arrays import Floats
from bayesbass.curves.base import Diffusion, size_of
from bayesbass.curves.bass import Bass
from bayesbass.curves.regions import KNEE, REGIONS, VALID, Plane
from bayesbass.curves.satoh import discrete_ratio
from bayesbass.errors import BayesBassError, choose, got, positive
from bayesbass.plots.style import (
    BLUE,
    CYCLE,
    GREEN,
    GREY,
    INK,
    MEANINGS,
    ORANGE,
    PURPLE,
    SKY,
    YELLOW,
    Axes,
    count_axis,
    panels,
    plain,
)

_POINTS = 600

# Each region is a wedge between two directions (p, q) from the origin.
_WEDGES = {
    "A": ((1, KNEE), (0, 1), BLUE),
    "B": ((1, 1), (1, KNEE), GREEN),
    "C": ((KNEE, 1), (1, 1), YELLOW),
    "D": ((1, 0), (KNEE, 1), SKY),
    "E": ((0, 1), (-1, 1), PURPLE),
    "F": ((1, -1), (1, 0), ORANGE),
    "G": ((0, -1), (1, -1), GREY),
}
_TITLES = {
    "bass": "the Bass curve",
    "satoh": "Satoh's discrete model",
    "lilien": "Lilien's difference equation",
}
_DISTORTIONS = (0, 0.015, 0.07, 0.16)  # Orbach's low, minor and high
_CELLS = 600
_LETTER: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 13, "fontweight": "bold"}

_COLUMNS = ("adoptions", "purchase_value", "influence_value", "category_value", "unit_value")


def plot_curves(
    curves: Diffusion | Sequence[Diffusion] | Mapping[str, Diffusion],
    periods: float = 20,
    *,
    cumulative: bool = False,
    ax: "Axes | None" = None,
) -> Axes:
    """Draw curves side by side, as in Orbach's Figures 1 to 3.

    A dot marks each one's peak, and rings mark a Bass curve's inflection points. A curve that falls from its
    seed is dashed.

    Parameters
    ----------
    curves : a curve, a list of them, or a dict that labels them
    periods : float, default 20
        How far to draw them.
    cumulative : bool, default False
        Whether to draw the running totals instead of the rate of adoption.
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import bayesbass as bb
    >>> from matplotlib.figure import Figure
    >>> ax = bb.plot_curves([bb.Bass(0.03, 0.38), bb.Bass(0.38, 0.044)], ax=Figure().add_subplot())
    >>> ax.get_legend_handles_labels()[1]
    ['A: p = 0.03, q = 0.38', 'D: p = 0.38, q = 0.044']
    """
    labels = list(curves) if isinstance(curves, Mapping) else []
    listed = np.ravel(
        np.array(list(curves.values()) if isinstance(curves, Mapping) else curves, object)
    ).tolist()
    for curve in listed or [None]:
        if not isinstance(curve, Diffusion) or size_of(curve):
            raise BayesBassError(
                "curves must hold curves with one value for each parameter, such as bb.Bass(0.01, 0.4); got "
                f"{got(curve)}."
            )
    t = np.linspace(0, positive("periods", periods, "how far to draw"), _POINTS + 1)[1:]
    (axes,) = panels(ax)
    for index, (label, curve) in enumerate(zip(labels or map(_label, listed), listed, strict=True)):
        height, colour = curve.cumulative if cumulative else curve.rate, CYCLE[index % len(CYCLE)]
        falls = curve.rate(t[0]) < 0
        axes.plot(t, height(t), "--" if falls else "-", color=colour, label=plain(label))
        peak = [] if falls else [float(curve.peak_time)]
        for times, face in (
            (peak, colour),
            (curve.inflection_times if isinstance(curve, Bass) else (), "white"),
        ):
            inside = [time for time in times if 0 < time <= t[-1]]
            axes.plot(inside, height(inside), "o", color=colour, markerfacecolor=face, markersize=5)
    axes.axhline(0, color=GREY, linewidth=0.6)
    unit = ", as a share of m" if all(curve.m == 1 for curve in listed) else ""
    what = "adopters" if cumulative else "adoptions per period"
    axes.set(xlim=(0, t[-1]), xlabel="periods", ylabel=what + unit)
    axes.legend(frameon=False)
    return axes


def _label(curve: Any) -> str:
    kind = curve.region if isinstance(curve, Bass) else type(curve).__name__
    kind += f", {curve.region}" if isinstance(curve, Plane) and not isinstance(curve, Bass) else ""
    shown = [f"{name} = {getattr(curve, name):.3g}" for name in ("p", "q", "alpha") if hasattr(curve, name)]
    return f"{kind}: {', '.join(shown)}" + (f", seed {100 * curve.seeded:.3g}%" if curve.seeded else "")


def plot_satoh(*, ax: "Axes | None" = None) -> Axes:
    """Draw Satoh's p + q, and its ratio k to the continuous one, against that: Orbach's Figure 6.

    Examples
    --------
    >>> import bayesbass as bb
    >>> from matplotlib.figure import Figure
    >>> bb.plot_satoh(ax=Figure().add_subplot()).get_xlabel()
    'p + q of the Bass curve'
    """
    (axes,) = panels(ax)
    b = np.linspace(-5, 5, _POINTS + 1)
    ratio = discrete_ratio(np, b)
    axes.plot(b, ratio, color=BLUE, label="k, Satoh's p or q over Bass's")
    axes.plot(b, ratio * b, color=ORANGE, label="Satoh's p + q")
    for level in (-1, 0, 1):
        axes.axhline(level, color=GREY, linewidth=0.6, linestyle=":" if level else "-")
    axes.set(xlim=(b[0], b[-1]), xlabel="p + q of the Bass curve")
    axes.set_title("Satoh's discrete coefficients against the continuous ones", loc="left")
    axes.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 0.08))
    return axes


def plot_regions(
    p: ArrayLike | None = None, q: ArrayLike | None = None, *, curve: str = "bass", ax: "Axes | None" = None
) -> Axes:
    """Draw Orbach's regions A to G, and any points on them.

    Parameters
    ----------
    p, q : float or array, optional
        One estimate, or draws from a posterior. The map then closes in on them.
    curve : {"bass", "satoh", "lilien"}
        The form of the model. Where it is not valid the map is blank.
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import bayesbass as bb
    >>> from matplotlib.figure import Figure
    >>> bb.plot_regions(0.03, 0.38, ax=Figure().add_subplot()).get_title("left")
    'Regions of the Bass curve'
    """
    from matplotlib.colors import ListedColormap, to_rgba
    from matplotlib.patches import Patch

    valid, points = choose("curve", curve, VALID), _points(p, q)
    (axes,) = panels(ax, size=(7.5, 5.0))
    across, up = (-1.0, 1.5), (-1.5, 1.5)
    if points is not None:
        reach = np.abs(points).max(1)
        reach = np.maximum(reach, reach[::-1] * (0.5, 0.3)) + 1e-12  # wide enough to show the neighbours
        across, up = (
            (min(1.2 * side.min(), -0.3 * far), max(1.2 * side.max(), 1.2 * far))
            for side, far in zip(points, reach, strict=True)
        )
    x, y = np.meshgrid(np.linspace(*across, _CELLS), np.linspace(*up, _CELLS))
    allowed, far, handles = valid(x, y), 10 * np.abs([across, up]).max(), []
    for letter, (first, second, colour) in _WEDGES.items():
        tint = to_rgba(colour, 0.32)
        corners = far * np.array([(0, 0), first, second])
        axes.fill(*corners.T, facecolor=tint, edgecolor="white", linewidth=1, zorder=0)
        inside = allowed & (first[0] * y > first[1] * x) & (second[0] * y < second[1] * x)
        if inside.mean() > 0.004:
            axes.text(x[inside].mean(), y[inside].mean(), letter, color=INK, zorder=4, **_LETTER)
        handles.append(Patch(facecolor=tint, label=f"{letter}  {REGIONS[letter]}"))
    if curve != "bass":
        axes.contourf(x, y, ~allowed, [0.5, 1.5], cmap=ListedColormap(["white"]), zorder=0.4)
    _finish(axes, points, across, up, f"Regions of {_TITLES[curve]}")
    axes.legend(handles=handles, loc="center left", bbox_to_anchor=(1.01, 0.5), frameon=False)
    return axes


def plot_distortion(
    p: ArrayLike | None = None, q: ArrayLike | None = None, *, ax: "Axes | None" = None
) -> Axes:
    """Draw `Bass.distortion` wherever Lilien's form is valid without a seed, and any points on it.

    Parameters
    ----------
    p, q : float or array, optional
        One estimate, or draws from a posterior.
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import bayesbass as bb
    >>> from matplotlib.figure import Figure
    >>> bb.plot_distortion(0.03, 0.38, ax=Figure().add_subplot()).get_xlabel()
    'p, innovation'
    """
    points = _points(p, q)
    (axes,) = panels(ax, size=(6.5, 5.0))
    # Each column runs from q = -1 to p + q = 1, and skirts p + q = 0, where the curves are slowest.
    x, part = np.meshgrid(np.linspace(0.005, 1, 100), np.linspace(0, 1, 161))
    y = -1 + part * (2 - x)
    distortion = Bass(x, np.where(np.abs(x + y) < 0.002, 0.002 - x, y)).distortion
    bands = axes.contourf(x, y, distortion, _DISTORTIONS, colors=[GREEN, YELLOW, ORANGE], alpha=0.45)
    axes.figure.colorbar(
        bands, ax=axes, spacing="proportional", label="root mean squared difference, share of m"
    )
    shown = np.column_stack([(0, -1), (1, 1), *([] if points is None else [points])])
    across, up = np.column_stack(
        [np.subtract(shown.min(1), (0.02, 0.03)), np.add(shown.max(1), (0.02, 0.03))]
    )
    _finish(axes, points, across, up, "Lilien's form against Bass, with the same p and q")
    return axes


def _points(p: Any, q: Any) -> Floats | None:
    """p and q as two rows."""
    if p is None and q is None:
        return None
    try:
        points = np.array(np.broadcast_arrays(np.asarray(p, float), np.asarray(q, float))).reshape(2, -1)
    except (TypeError, ValueError):
        points = np.empty((2, 0))
    if not (points.size and np.isfinite(points).all()):
        raise BayesBassError(
            "p and q must both be finite numbers, or arrays of the same length. Pass both or neither."
        )
    return points


def _finish(axes: Axes, points: Floats | None, across: Any, up: Any, title: str) -> None:
    if points is not None:
        size, alpha = (4, 0.2) if points.shape[1] > 50 else (30, 1)
        axes.scatter(points[0], points[1], s=size, color=INK, alpha=alpha, linewidths=0, zorder=3)
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.set(xlim=across, ylim=up, xlabel=MEANINGS["p"], ylabel=MEANINGS["q"])
    axes.set_title(title, loc="left")


def plot_valuation(table: pd.DataFrame, *, ax: "Sequence[Axes] | None" = None) -> list[Axes]:
    """Draw what each period's adopters are worth: together, and one by one.

    Parameters
    ----------
    table : DataFrame
        From `Bass.valuation`, or from `Fit.valuation`, whose intervals are then drawn too.
    ax : two matplotlib Axes, optional

    Returns
    -------
    list of two Axes

    Examples
    --------
    >>> import bayesbass as bb
    >>> from matplotlib.figure import Figure
    >>> table = bb.Bass(p=0.0094, q=0.375, m=18712).valuation(20)
    >>> len(bb.plot_valuation(table, ax=Figure().subplots(1, 2)))
    2
    """
    if not isinstance(table, pd.DataFrame) or not set(_COLUMNS) <= set(table.columns):
        raise BayesBassError("table must be a valuation, such as bb.Bass(p, q, m).valuation(20) gives.")
    together, each = panels(ax, 2, size=(5.5, 4.2))
    t = np.arange(1, len(table) + 1)
    adoptions, purchase, influence, category, unit = (table[name].to_numpy() for name in _COLUMNS)

    together.bar(t, purchase, color=ORANGE, label="own purchases")
    together.bar(
        t, influence, bottom=np.where(influence < 0, 0, purchase), color=BLUE, label="purchases caused"
    )
    together.plot(t, adoptions, color=INK, marker=".", linewidth=1, label="adoptions")
    each.axhline(1, color=GREY, linewidth=0.8, linestyle="--")
    each.plot(t, unit, color=BLUE, marker=".")
    if "unit_value_lower" in table:
        limits = table["unit_value_lower"], table["unit_value_upper"]
        each.fill_between(t, *limits, color=BLUE, alpha=0.2, linewidth=0)
        limits = table["category_value_lower"], table["category_value_upper"]
        together.vlines(t, *limits, color=GREY, linewidth=1.2, label="interval of the sum")

    for axes, title in ((together, "Value of each period's adopters"), (each, "Value of one adopter")):
        lowest = axes.get_ylim()[0] if min(influence.min(), category.min()) < 0 else 0
        count_axis(axes, "purchases")
        axes.set_ylim(bottom=min(lowest, 0))
        axes.set_xlabel("period of adoption")
        axes.locator_params(axis="x", integer=True)
        axes.set_title(title, loc="left")
    together.set_ylim(top=1.2 * together.get_ylim()[1])  # room for the legend
    together.legend(frameon=False, ncols=2, loc="upper right")
    return [together, each]


def plot_influence(matrix: pd.DataFrame, *, ax: "Axes | None" = None) -> Axes:
    """Draw who influences whom.

    Parameters
    ----------
    matrix : DataFrame
        From `Bass.influence_matrix`.
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import bayesbass as bb
    >>> from matplotlib.figure import Figure
    >>> matrix = bb.Bass(p=0.0094, q=0.375, m=18712).influence_matrix(20)
    >>> bb.plot_influence(matrix, ax=Figure().add_subplot()).get_xlabel()
    'period of the purchase'
    """
    if not isinstance(matrix, pd.DataFrame) or matrix.index.name != "source":
        raise BayesBassError("matrix must be what bb.Bass(p, q, m).influence_matrix(periods) gives.")
    (axes,) = panels(ax, size=(6.0, 4.8))
    cells = np.ma.masked_where(np.tri(len(matrix), matrix.shape[1], -1, dtype=bool), matrix.to_numpy())
    most = np.abs(cells).max()
    colours, least = ("RdBu", -most) if cells.min() < 0 else ("Blues", 0)
    mesh = axes.pcolormesh(matrix.columns, matrix.index, cells, cmap=colours, vmin=least, vmax=most)
    axes.figure.colorbar(mesh, ax=axes, label="purchases")
    axes.set(xlabel="period of the purchase", ylabel="period in which the influencers adopted")
    axes.locator_params(integer=True)
    axes.set_title("Who influences whom (own purchases on the diagonal)", loc="left")
    return axes
