"""Plots of series and results. Each draws on ``ax``, or on a new figure, and returns the axis.

They need matplotlib, which the extra ``plot`` installs.
"""

from skchange_graph.plotting.detections import plot_detections
from skchange_graph.plotting.fleet import plot_remaining_life
from skchange_graph.plotting.kalman import plot_llr
from skchange_graph.plotting.kendall import plot_sens_slope
from skchange_graph.plotting.labels import plot_labels
from skchange_graph.plotting.matching import plot_espm_path, plot_matching
from skchange_graph.plotting.switched import plot_states
from skchange_graph.plotting.trend_table import plot_trend_table
from skchange_graph.plotting.wear import plot_forecast, plot_monotone_trend

__all__ = [
    "plot_detections",
    "plot_espm_path",
    "plot_forecast",
    "plot_labels",
    "plot_llr",
    "plot_matching",
    "plot_monotone_trend",
    "plot_remaining_life",
    "plot_sens_slope",
    "plot_states",
    "plot_trend_table",
]
