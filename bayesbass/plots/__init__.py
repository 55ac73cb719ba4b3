"""Tables and arrays in, matplotlib axes out. matplotlib loads when a plot is drawn."""

from bayesbass.plots.maps import plot_distortion, plot_regions
from bayesbass.plots.valuation import plot_influence, plot_valuation

__all__ = ["plot_distortion", "plot_influence", "plot_regions", "plot_valuation"]
