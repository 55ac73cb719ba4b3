"""Orbach's two maps of the plane of p and q."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesbass.arrays import Floats
from bayesbass.curves.bass import Bass
from bayesbass.curves.regions import KNEE, REGIONS, VALID
from bayesbass.errors import BayesBassError, choose
from bayesbass.plots.style import BLUE, GREEN, GREY, INK, MEANINGS, ORANGE, PURPLE, SKY, YELLOW, Axes, panels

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


def plot_regions(
    p: ArrayLike | None = None, q: ArrayLike | None = None, *, curve: str = "bass", ax: Any = None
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


def plot_distortion(p: ArrayLike | None = None, q: ArrayLike | None = None, *, ax: Any = None) -> Axes:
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
