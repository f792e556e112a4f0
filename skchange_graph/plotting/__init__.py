"""Plots of series and results. Each draws on ``ax``, or on a new figure, and returns the axis.

They need matplotlib, which the extra ``plot`` installs.
"""

from skchange_graph.plotting.changes import plot_detections, plot_espm_path, plot_llr, plot_matching
from skchange_graph.plotting.trends import (
    plot_forecast,
    plot_monotone_trend,
    plot_sens_slope,
    plot_states,
)

__all__ = [
    "plot_detections",
    "plot_espm_path",
    "plot_forecast",
    "plot_llr",
    "plot_matching",
    "plot_monotone_trend",
    "plot_sens_slope",
    "plot_states",
]
