"""The look that all plots share. Nothing here touches matplotlib's global settings."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesbass.errors import BayesBassError
from bayesbass.text import short

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = "Axes"  # for annotations, which must not load matplotlib

# Okabe and Ito's colours, which stay apart in greyscale and for colour-blind readers.
BLUE, ORANGE, GREEN, PURPLE, SKY, YELLOW = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00"
INK, GREY = "#222222", "#8A8A8A"
MEANINGS = {
    "p": "p, innovation",
    "q": "q, imitation",
    "m": "m, market size",
    "alpha": "alpha, skew",
    "pc": "pc, news from outside",
    "qc": "qc, news by word of mouth",
}
MOST_PANELS = 60
CYCLE = (BLUE, ORANGE, GREEN, PURPLE, YELLOW, SKY, GREY)


def panels(ax: Any, count: int = 1, size: tuple[float, float] = (7.5, 4.2), columns: int = 0) -> list[Axes]:
    """The user's axes, or those of a new figure with `count` panels of this size each."""
    if ax is None:
        import matplotlib.pyplot as plt

        columns = min(columns or count, count)
        rows = -(-count // columns)
        figure = plt.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
        axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    else:
        axes = list(np.ravel(ax))
        if len(axes) != count:
            raise BayesBassError(f"ax must hold {count} axes for this plot; got {len(axes)}.")
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
        one.set_axisbelow(True)
    return axes


def plain(text: object) -> str:
    """Users' text, escaped so that matplotlib does not read dollar signs as maths."""
    return str(text).replace("$", r"\$")


def count_axis(ax: Axes, label: str) -> None:
    """Make the y axis one of counts: from zero, with thousands separators and a light grid."""
    shared = ax.get_shared_y_axes().get_siblings(ax)
    if len(shared) > 1:  # an earlier plot on this axis has fixed its top too
        ax.autoscale(axis="y")
    if min(one.dataLim.y0 for one in shared) >= 0:  # a level's change may be negative
        ax.set_ylim(bottom=0)
    ax.set_ylabel(plain(label))
    ax.yaxis.set_major_formatter(lambda value, _: short(value, 6))
    ax.grid(axis="y", color="#E8E8E8", linewidth=0.8)
