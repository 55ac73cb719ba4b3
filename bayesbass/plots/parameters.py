"""Posteriors against their priors."""

from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from bayesbass.arrays import Floats
from bayesbass.plots.style import BLUE, GREY, MEANINGS, Axes, panels
from bayesbass.text import figure


def plot_parameters(
    posterior: Mapping[str, Floats], prior: Mapping[str, Floats], ax: Any = None, flat: Container[str] = ()
) -> list[Axes]:
    """A panel for each parameter, on a log scale where its range calls for one. `flat` priors have no end."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
    from scipy.stats import gaussian_kde

    axes = panels(ax, len(posterior), size=(3.1, 2.8))
    for one, (name, draws) in zip(axes, posterior.items(), strict=True):
        one.set(xlabel=MEANINGS.get(name, name), yticks=[])
        one.spines["left"].set_visible(False)
        if np.ptp(draws) == 0:
            one.axvline(draws[0], color=BLUE, label="Fixed")
            one.set_xticks([draws[0]], [figure(float(draws[0]))])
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
            one.fill_between(back(edges), density, color=colour, alpha=0.35, linewidth=0, label=label)
        one.set_ylim(bottom=0)
        decades = (edges[-1] - edges[0]) / np.log(10)
        if logged:
            one.set_xscale("log")
            one.xaxis.set_minor_formatter(NullFormatter())
        steps = LogLocator(subs=(1, 3) if decades < 2 else (1,), numticks=4)
        one.xaxis.set_major_locator(steps if logged and decades > 1 else MaxNLocator(3))
        one.xaxis.set_major_formatter(lambda value, _: _short(float(value)))
    axes[0].legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    return axes


def _short(value: float) -> str:
    """A tick label that is narrow enough for a small panel."""
    for size, letter in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.4g}{letter}"
    return figure(value)
