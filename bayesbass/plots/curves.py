"""Curves whose parameters are known, as Orbach draws them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesbass.curves.base import Diffusion, size_of
from bayesbass.curves.bass import Bass
from bayesbass.curves.regions import Plane
from bayesbass.curves.satoh import discrete_ratio
from bayesbass.errors import BayesBassError, got, positive
from bayesbass.plots.style import BLUE, CYCLE, GREY, ORANGE, Axes, panels, plain

_POINTS = 600


def plot_curves(
    curves: Diffusion | Sequence[Diffusion] | Mapping[str, Diffusion],
    periods: float = 20,
    *,
    cumulative: bool = False,
    ax: Any = None,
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
    axes.set(
        xlim=(0, t[-1]),
        xlabel="periods",
        ylabel=("adopters" if cumulative else "adoptions per period") + unit,
    )
    axes.legend(frameon=False)
    return axes


def _label(curve: Any) -> str:
    kind = curve.region if isinstance(curve, Bass) else type(curve).__name__
    kind += f", {curve.region}" if isinstance(curve, Plane) and not isinstance(curve, Bass) else ""
    shown = [f"{name} = {getattr(curve, name):.3g}" for name in ("p", "q", "alpha") if hasattr(curve, name)]
    return f"{kind}: {', '.join(shown)}" + (f", seed {100 * curve.seeded:.3g}%" if curve.seeded else "")


def plot_satoh(*, ax: Any = None) -> Axes:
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
