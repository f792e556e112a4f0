"""A plot of one unit against its fleet."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph.plotting import canvas
from skchange_graph.plotting.canvas import BLUE, GREY, ORANGE, RED

_MOST_PATHS = 100
_DENSITY_HEIGHT = 0.3  # of the axis


def plot_remaining_life(regressor: Any, X: Any, *, coverage: float = 0.9, ax: Any = None) -> Any:
    """Draw a unit's health index among its fleet's, with the distribution of its failure age.

    Parameters
    ----------
    regressor : RemainingLifeRegressor
        Fitted on the fleet.
    X : array-like, Series or DataFrame
        The record of one running unit, such as ``panel.loc[name]``.
    coverage : float, default=0.9
        The probability of the interval that is shaded.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on. The density stands on the lower edge, and has no scale of its own.

    See Also
    --------
    plot_forecast : The forecast of one unit without a fleet.
    """
    interval = regressor.predict_interval(X, coverage)
    if len(interval) != 1:
        raise ValueError(f"X holds {len(interval)} units; select one with X.loc[name].")
    low, high = interval.iloc[0]
    median = regressor.predict(X)[0]
    ages, index = regressor.health_index(X).to_numpy().T
    ax = canvas.axis(ax)
    now = ages[-1]
    for path in regressor.paths_[:: -(-len(regressor.paths_) // _MOST_PATHS)]:
        style = {"color": GREY, "alpha": 0.4, "linewidth": 0.7, "markersize": 4}
        ax.plot(path.index, path, "x-", markevery=[-1], **style)
    ax.lines[-1].set_label("failed units")
    ax.plot(ages, index, ".", color=BLUE, markersize=4, label="this unit")
    edges = np.linspace(0, high + (high - low) / 2, 150)
    mass = np.diff(regressor.failure_probability(X, edges).iloc[0])
    remaining = (edges[1:] + edges[:-1]) / 2
    height = _DENSITY_HEIGHT * mass / (mass.max() or 1)
    on_edge = {"transform": ax.get_xaxis_transform(), "color": ORANGE}
    ax.plot(now + remaining, height, label="density of failure age", **on_edge)
    inside = (low <= remaining) & (remaining <= high)
    label = f"{100 * coverage:g}% interval"
    ax.fill_between(now + remaining, height, where=inside, alpha=0.4, lw=0, label=label, **on_edge)
    ax.axvline(now + median, color=RED, linestyle="--", linewidth=1, label="median")
    ax.set_ylabel("health index (1 at failure)")
    unit = regressor.time_unit_
    title = f"Remaining life ({unit}): {_short(median)}, {label} {_short(low)} to {_short(high)}"
    return canvas.finish(ax, pd.Index(ages, name=f"age ({unit})"), title)


def _short(time: float) -> str:
    return f"{time:,.0f}" if time >= 10 else f"{time:.2g}"
