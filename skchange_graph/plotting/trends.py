"""Plots of fitted trends."""

from typing import Any

import numpy as np

from skchange_graph.base.input import Observations, as_observations
from skchange_graph.plotting import canvas
from skchange_graph.plotting.canvas import BLUE, GREEN, GREY, ORANGE, RED


def plot_sens_slope(x: Any, result: Any, t: Any = None, *, ax: Any = None) -> Any:
    """A series with the line of :func:`sens_slope`, and the fan of slopes in its interval.

    The fan turns about the median time. It shows the doubt in the slope, not in the level.
    """
    data = _in_unit(x, t, result.time_unit)
    where = canvas.draw_series(ax := canvas.axis(ax), data)
    line, reach = (
        result.intercept + result.slope * data.times,
        data.times - np.median(data.observed()[1]),
    )
    ax.plot(where, line, color=BLUE, label=f"{result.slope:.3g} per {result.time_unit}")
    if np.isfinite([result.low_slope, result.high_slope]).all():
        low, high = (
            line + (s - result.slope) * reach for s in (result.low_slope, result.high_slope)
        )
        label = f"{100 * result.confidence_level:g}% interval of the slope"
        ax.fill_between(where, low, high, color=BLUE, alpha=0.2, linewidth=0, label=label)
    return canvas.finish(ax, where)


def plot_states(x: Any, result: Any, t: Any = None, *, ax: Any = None) -> Any:
    """A series by the states of :func:`generalized_mann_kendall` or :func:`switched_trend_test`."""
    data = _in_unit(x, t, result.time_unit)
    canvas.require_same_rows(data, result.states)
    ax, where, values = canvas.axis(ax), canvas.positions(data.stamps), data.values[:, 0]
    for state, slope in enumerate(result.slopes):
        rows, colour = np.asarray(result.states) == state, (BLUE, ORANGE, GREEN, RED)[state % 4]
        label = f"state {state}: {slope:.3g} per {result.time_unit}"
        ax.plot(
            where[rows], values[rows], "os^D"[state % 4], color=colour, markersize=4, label=label
        )
        if rows.any():
            line = slope * data.times
            ax.plot(where, line + np.median((values - line)[rows]), color=colour)
    canvas.label_values(ax, data)
    return canvas.finish(ax, where)


def plot_monotone_trend(y: Any, result: Any, t: Any = None, *, ax: Any = None) -> Any:
    """A series with the trend of :func:`monotone_trend`, its jumps and its inflections."""
    data = as_observations(y, t, name="y", univariate=True)
    canvas.require_same_rows(data, result.trend)
    where = canvas.draw_series(ax := canvas.axis(ax), data)
    # Each row is drawn before and after its jump, which makes the jumps upright.
    levels = np.column_stack([result.trend - result.jumps, result.trend])
    ax.plot(where.repeat(2), levels.ravel(), color=BLUE, label="trend")
    if (rows := result.jumps != 0).any():
        ax.vlines(where[rows], *levels[rows].T, color=RED, linewidth=2.5, zorder=3, label="jump")
    if (rows := result.inflections != 0).any():
        ax.plot(where[rows], result.trend[rows], "^", color=ORANGE, zorder=3, label="inflection")
    return canvas.finish(ax, where)


def plot_forecast(
    forecaster: Any, fh: Any, *, coverage: float = 0.9, limit: float | None = None, ax: Any = None
) -> Any:
    """A fitted :class:`MonotoneTrendForecaster`'s forecast and interval, at the horizons ``fh``.

    Draw it on the axis of :func:`plot_monotone_trend` to go on from the series.
    """
    interval = forecaster.predict_interval(fh, coverage=coverage)
    if interval.shape[1] != 2 or interval.index.nlevels > 1:
        raise ValueError("forecaster must be fitted on one series; take one of its forecasters_.")
    ax, where = canvas.axis(ax), canvas.positions(interval.index)
    ax.plot(where, np.ravel(forecaster.predict(fh)), "--", color=BLUE, label="forecast")
    label = f"{100 * coverage:g}% interval"
    ax.fill_between(where, *interval.to_numpy().T, color=BLUE, alpha=0.2, linewidth=0, label=label)
    if limit is not None:
        ax.axhline(limit, color=GREY, linestyle=":", label="limit")
    return canvas.finish(ax, where)


def _in_unit(x: Any, t: Any, time_unit: str) -> Observations:
    """The series with its times in the unit of a result's slopes."""
    data = as_observations(x, t, name="x", univariate=True)
    return data if data.time_unit == time_unit else as_observations(x, t, time_unit=time_unit)
