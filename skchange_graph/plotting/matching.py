"""Plots of matchings and of the ESPM test."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.series import as_observations
from skchange_graph._results import format_pvalue
from skchange_graph._typing import IntArray
from skchange_graph.plotting import canvas
from skchange_graph.plotting.canvas import BLUE, GREY, RED


def plot_matching(X: Any, pairs: IntArray, *, ax: Any = None) -> Any:
    """Draw the pairs of a matching or an ensemble, as arcs over the times of their rows.

    A change shows as a time that few arcs cross.

    Parameters
    ----------
    X : array-like, Series or DataFrame
        The rows that were matched.
    pairs : ndarray of int
        Row positions in pairs, along the last axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    See Also
    --------
    skchange_graph.matching_ensemble : Finds the pairs.
    """
    x = canvas.positions(as_observations(X).stamps)
    pairs = np.reshape(pairs, (-1, 2))
    if not (len(pairs) and pairs.dtype.kind in "iu" and 0 <= pairs.min() <= pairs.max() < len(x)):
        raise ValueError(f"pairs must hold row positions from 0 to {len(x) - 1}, the rows of X.")
    (ax := canvas.axis(ax)).plot(x, np.zeros(len(x)), ".", color=GREY)
    along = np.asarray(ax.convert_xunits(x), dtype=float)
    angles = np.linspace(0, np.pi, 40)[:, None]
    arcs = along[pairs].mean(axis=1) + np.cos(angles) * np.diff(along[pairs]).T / 2
    heights = np.sin(angles) * np.ptp(pairs, axis=1)
    ax.plot(arcs, heights, color=BLUE, linewidth=0.8, alpha=min(0.8, (30 / len(pairs)) ** 0.7))
    ax.set_ylabel("rows apart")
    return canvas.finish(ax, x, "Matched pairs: few arcs cross a change")


def plot_espm_path(result: Any, *, ax: Any = None) -> Any:
    """Draw the evidence of the ESPM test as its matchings accumulate; the peak is the statistic.

    Parameters
    ----------
    result : ESPMResult
        The outcome of the test.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    See Also
    --------
    skchange_graph.espm_test : Gives the result.
    """
    x = pd.RangeIndex(1, len(result.path) + 1, name="matchings")
    peak = int(result.path.argmax())
    (ax := canvas.axis(ax)).plot(x, result.path, ".-", color=BLUE)
    label = f"peak {result.path[peak]:.3g}, p = {format_pvalue(result.pvalue)}"
    ax.plot(x[peak], result.path[peak], "o", color=RED, label=label)
    ax.axhline(0, color=GREY, linestyle="--", label="expected without a change")
    ax.set_ylabel("standardised evidence")
    return canvas.finish(ax, x, "Evidence of a change, as matchings accumulate")
