"""Park and Choi's values of adopters, and who influences whom."""

from typing import Any

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError
from bayesbass.plots.style import BLUE, GREY, INK, ORANGE, Axes, count_axis, panels

_COLUMNS = ("adoptions", "purchase_value", "influence_value", "category_value", "unit_value")


def plot_valuation(table: pd.DataFrame, *, ax: Any = None) -> list[Axes]:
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


def plot_influence(matrix: pd.DataFrame, *, ax: Any = None) -> Axes:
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
