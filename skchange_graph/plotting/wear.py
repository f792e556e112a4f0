"""Plots of monotone trends and their forecasts."""

from typing import Any

import numpy as np

from skchange_graph._input.series import as_observations
from skchange_graph.plotting import canvas
from skchange_graph.plotting.canvas import BLUE, GREEN, GREY, ORANGE, RED


def plot_monotone_trend(y: Any, result: Any, t: Any = None, *, ax: Any = None) -> Any:
    """Draw a series with its monotone trend, jumps, inflections and resets.

    Parameters
    ----------
    y : array-like or Series
        The one series that was fitted.
    result : MonotoneTrendResult
        What :func:`monotone_trend` returned for it.
    t : str or array-like of numbers or dates, optional
        The times, or the name of their column; by default the dates or the index of ``y``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    See Also
    --------
    plot_forecast : Goes on from the end of the series.
    """
    data = as_observations(y, t, name="y", univariate=True)
    canvas.require_same_rows(data, result.trend)
    where = canvas.draw_series(ax := canvas.axis(ax), data)
    # Each row is drawn before and after its jump, which makes the jumps upright.
    levels = np.column_stack([result.trend - result.jumps, result.trend])
    levels[result.resets, 0] = np.nan
    ax.plot(where.repeat(2), levels.ravel(), color=BLUE, label="trend")
    if (rows := result.jumps != 0).any():
        ax.vlines(where[rows], *levels[rows].T, color=RED, linewidth=2.5, zorder=3, label="jump")
    if (rows := result.inflections != 0).any():
        ax.plot(where[rows], result.trend[rows], "^", color=ORANGE, zorder=3, label="inflection")
    for time in where[result.resets]:
        ax.axvline(time, color=GREEN, linestyle="--", linewidth=1, label="reset")
    return canvas.finish(ax, where, "Monotone trend")


def plot_forecast(
    forecaster: Any, fh: Any, *, coverage: float = 0.9, limit: float | None = None, ax: Any = None
) -> Any:
    """Draw a forecast of wear with its interval.

    Parameters
    ----------
    forecaster : MonotoneTrendForecaster
        Fitted on one series.
    fh : list of int or of time labels
        The horizons to draw.
    coverage : float, default=0.9
        The probability of the interval.
    limit : float, optional
        The value at which the unit fails. It is drawn, and the view ends a little beyond it.
    ax : matplotlib.axes.Axes, optional
        Where to draw. That of :func:`plot_monotone_trend` makes the forecast go on from the series.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    See Also
    --------
    plot_monotone_trend : The record and its trend.
    """
    interval = forecaster.predict_interval(fh, coverage=coverage)
    if interval.shape[1] != 2 or interval.index.nlevels > 1:
        raise ValueError("forecaster must be fitted on one series; take one of its forecasters_.")
    ax = canvas.axis(ax)
    where = canvas.positions(interval.index)
    ax.plot(where, np.ravel(forecaster.predict(fh)), "--", color=BLUE, label="forecast")
    lowest, highest = ax.dataLim.intervaly
    label = f"{100 * coverage:g}% interval"
    ax.fill_between(where, *interval.to_numpy().T, color=BLUE, alpha=0.2, linewidth=0, label=label)
    if limit is not None:
        ax.axhline(limit, color=GREY, linestyle=":", label="limit")
        # The far end of an accelerating interval would flatten all else.
        lowest = min(lowest, limit)
        highest = max(highest, limit)
        bottom, top = ax.get_ylim()
        margin = (highest - lowest) / 10 or 1.0
        ax.set_ylim(max(bottom, lowest - margin), min(top, highest + margin))
    ax.set_ylabel(ax.get_ylabel() or "value")
    if ax.get_title("left") == "Monotone trend":
        ax.set_title("", loc="left")
    return canvas.finish(ax, where, "Wear and its forecast")
