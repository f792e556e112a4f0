"""Plots of what detectors find, and of their evidence."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph.base.input import as_observations
from skchange_graph.base.results import format_pvalue
from skchange_graph.base.typing import IntArray
from skchange_graph.plotting import canvas
from skchange_graph.plotting.canvas import BLUE, GREEN, GREY, ORANGE, RED

_COLOURS = {"inflection": BLUE, "increasing": ORANGE, "decreasing": BLUE, "sensor": GREEN}


def plot_detections(detector: Any, X: Any, *, ax: Any = None) -> Any:
    """A series with a fitted detector's findings: a line at each change, shade over each trend."""
    data, report = as_observations(X), detector.report(X)
    x = canvas.draw_series(ax := canvas.axis(ax), data, "-")
    for row in report.itertuples():
        style = {"color": _COLOURS.get(row.kind, RED), "label": row.kind}
        if "end" in report:
            ax.axvspan(x[row.position], x[row.end - 1], alpha=0.2, linewidth=0, **style)
        else:
            ax.axvline(
                x[row.position], linestyle="--" if row.kind == "inflection" else "-", **style
            )
    return canvas.finish(ax, x)


def plot_llr(detector: Any, X: Any, *, ax: Any = None) -> Any:
    """A fitted :class:`KalmanLLRDetector`'s log-likelihood ratio against its threshold.

    Where the threshold depends on the age of a change, the margin over it is drawn instead. Like
    ``transform_scores``, the ratio does not restart after an alarm.
    """
    if not hasattr(detector, "_fresh_stream"):
        raise TypeError(f"detector must be a KalmanLLRDetector; got {detector!r}.")
    data, margins = as_observations(X), detector.transform_scores(X)["scores"].to_numpy()
    limits, x = detector._fresh_stream(len(data)).limits, canvas.positions(data.stamps)
    threshold = 0.0 if np.ptp(limits) else limits[0]
    ratios = np.where(np.isfinite(margins), margins + threshold, np.nan)
    (ax := canvas.axis(ax)).plot(x, ratios, color=BLUE)
    ax.axhline(threshold, color=GREY, linestyle="--", label="threshold")
    alarms = detector.report(X)["alarm"].to_numpy()
    if len(alarms):
        ax.plot(x[alarms], ratios[alarms], "o", color=RED, label="alarm")
    ax.set_ylabel("margin over the threshold" if np.ptp(limits) else "log-likelihood ratio")
    return canvas.finish(ax, x)


def plot_matching(X: Any, pairs: IntArray, *, ax: Any = None) -> Any:
    """The pairs of a matching or an ensemble, as arcs over the times of the rows of ``X``.

    A change shows as a time that few arcs cross.
    """
    x, pairs = canvas.positions(as_observations(X).stamps), np.reshape(pairs, (-1, 2))
    if pairs.dtype.kind not in "iu" or not 0 <= pairs.min() <= pairs.max() < len(x):
        raise ValueError(f"pairs must hold row positions from 0 to {len(x) - 1}, the rows of X.")
    (ax := canvas.axis(ax)).plot(x, np.zeros(len(x)), ".", color=GREY)
    along, angles = (
        np.asarray(ax.convert_xunits(x), dtype=float),
        np.linspace(0, np.pi, 40)[:, None],
    )
    arcs = along[pairs].mean(axis=1) + np.cos(angles) * np.diff(along[pairs]).T / 2
    heights = np.sin(angles) * np.ptp(pairs, axis=1)
    ax.plot(arcs, heights, color=BLUE, linewidth=0.8, alpha=min(0.8, (30 / len(pairs)) ** 0.7))
    ax.set_ylabel("rows apart")
    return canvas.finish(ax, x)


def plot_espm_path(result: Any, *, ax: Any = None) -> Any:
    """The evidence of :func:`espm_test` as its matchings accumulate; the peak is the statistic."""
    x, peak = pd.RangeIndex(1, len(result.path) + 1, name="matchings"), int(result.path.argmax())
    (ax := canvas.axis(ax)).plot(x, result.path, ".-", color=BLUE)
    label = f"peak {result.path[peak]:.3g}, p = {format_pvalue(result.pvalue)}"
    ax.plot(x[peak], result.path[peak], "o", color=RED, label=label)
    ax.axhline(0, color=GREY, linestyle="--", label="expected without a change")
    ax.set_ylabel("standardised evidence")
    return canvas.finish(ax, x)
