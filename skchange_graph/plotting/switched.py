"""Plots of switched trends."""

from typing import Any

import numpy as np

from skchange_graph._results import format_pvalue
from skchange_graph.plotting import canvas
from skchange_graph.plotting.canvas import BLUE, GREEN, ORANGE, RED


def plot_states(x: Any, result: Any, t: Any = None, *, ax: Any = None) -> Any:
    """Draw a switched series as points marked by state, with each state's line.

    Parameters
    ----------
    x : array-like or Series
        The series that was tested.
    result : GeneralizedMannKendallResult or SwitchedTrendResult
        Its result. The states drawn are those to which the slopes belong.
    t : str or array-like of numbers or dates, optional
        The times, or the name of their column; by default the dates or the index of ``x``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    See Also
    --------
    skchange_graph.switched_trend_test : Tests for a trend in states with distinct means.
    skchange_graph.generalized_mann_kendall : Tests for a trend in any number of states.
    """
    if np.ndim(result.pvalue):
        raise ValueError("result holds several series. Test the one series that is to be drawn.")
    data = canvas.in_unit(x, t, result.time_unit)
    fitted_states = getattr(result, "fitted_states", None)
    states = np.asarray(result.states if fitted_states is None else fitted_states)
    canvas.require_same_rows(data, states)
    ax = canvas.axis(ax)
    where = canvas.positions(data.stamps)
    values = data.values[:, 0]
    for state, slope in enumerate(result.slopes):
        if not (rows := states == state).any():
            continue
        colour = (BLUE, ORANGE, GREEN, RED)[state % 4]
        marker = "os^Dv"[state % 5]
        label = f"state {state}: {slope:.3g} per {result.time_unit}"
        ax.plot(where[rows], values[rows], marker, color=colour, markersize=4, label=label)
        line = slope * data.times
        ax.plot(where, line + np.median((values - line)[rows]), color=colour)
    canvas.label_values(ax, data)
    tested = "" if np.isnan(result.pvalue) else f" (p = {format_pvalue(result.pvalue)})"
    return canvas.finish(ax, where, f"The trend in each state{tested}")
