"""Plots of Sen's slope."""

from typing import Any

import numpy as np

from skchange_graph._input.series import Observations, as_observations
from skchange_graph._input.times.clock import make_clock
from skchange_graph._input.values.censoring import NonDetects
from skchange_graph.kendall.seasons import read_seasons
from skchange_graph.plotting import canvas
from skchange_graph.plotting.canvas import BLUE


def plot_sens_slope(
    x: Any,
    result: Any,
    t: Any = None,
    *,
    ax: Any = None,
    censored: Any = None,
    detection_limit: Any = None,
) -> Any:
    """Draw a series with its robust line, and the fan of slopes between the confidence limits.

    The fan turns about the median time. It shows the doubt in the slope, not in the line's height.
    A non-detect is drawn at its limit, as an open triangle that points down, and a value above a
    range as one that points up.

    Parameters
    ----------
    x : array-like or Series
        The series that ``result`` was computed from.
    result : SensSlopeResult or MannKendallResult
        The result of a slope or of a test; one without limits is drawn without the fan.
    t : str or array-like of numbers or dates, optional
        The times, or the name of their column; by default the dates or the index of ``x``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.
    censored : array-like of bool or str, optional
        A flag for each value, or the name of a column of flags. Text such as "<0.5" needs none.
    detection_limit : float or array-like, optional
        Values at or below it are non-detects at this limit.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    See Also
    --------
    skchange_graph.sens_slope, skchange_graph.seasonal_sens_slope : The line and its limits.
    """
    if np.ndim(result.slope):
        raise ValueError(f"result holds {np.size(result.slope)} series; plot the result of one.")
    non_detects = NonDetects(censored, detection_limit, takes_above=True)
    data = as_observations(
        x, t, name="x", univariate=True, period=result.period, non_detects=non_detects
    )
    n_flagged = sum(mask.sum() for mask in (data.censored, data.above) if mask is not None)
    if n_flagged < result.n_censored:
        raise ValueError(
            f"result has {result.n_censored} non-detects, but x shows {n_flagged}. Give the plot "
            "the same censored= or detection_limit=."
        )
    where = canvas.draw_series(ax := canvas.axis(ax), data)
    if np.isfinite(result.slope):
        _draw_line(ax, where, _times(data, result), data, result)
    return canvas.finish(ax, where, "Akritas-Theil-Sen line" if n_flagged else "Sen's line")


def _times(data: Observations, result: Any) -> Any:
    """The times in the unit of the slope."""
    if result.time_unit == data.time_unit:
        return data.times
    if result.period == "labels" and result.time_unit == "cycle":
        raise ValueError("The cycles of result come from its labels. Give x times, such as years.")
    if isinstance(result.period, int) and result.time_unit in ("cycle", "year"):
        found = read_seasons(data, result.period, None, 1, None)
        if found.time_unit == result.time_unit:
            return found.elapsed
    if result.period and result.time_unit == "year" and data.stamps.dtype.kind in "iuf":
        return data.times  # years, as plain numbers
    return make_clock(data.stamps, result.time_unit).times(data.stamps)


def _draw_line(ax: Any, where: Any, times: Any, data: Observations, result: Any) -> None:
    line = result.intercept + result.slope * times
    ax.plot(where, line, color=BLUE, label=f"{result.slope:.3g} per {result.time_unit}")
    if not hasattr(result, "low_slope"):
        return
    reach = times - np.median(times[data.observed()[2]])
    limits = [s for s in (result.low_slope, result.high_slope) if np.isfinite(s)]
    edges = [line + (slope - result.slope) * reach for slope in limits]
    level = result.confidence_level if hasattr(result, "confidence_level") else 1 - result.alpha
    if len(edges) == 2:
        label = f"{100 * level:g}% interval of the slope"
        ax.fill_between(where, *edges, color=BLUE, alpha=0.2, linewidth=0, label=label)
    elif edges:
        ax.plot(where, edges[0], "--", color=BLUE, label=f"{100 * level:g}% limit of the slope")
