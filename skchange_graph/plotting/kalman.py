"""Plots of the Kalman detector's log-likelihood ratio."""

from typing import Any

import numpy as np

from skchange_graph._input.containers.tables import as_pandas
from skchange_graph._input.series import as_observations
from skchange_graph.plotting import canvas
from skchange_graph.plotting.canvas import BLUE, GREY, RED


def plot_llr(detector: Any, X: Any, *, ax: Any = None) -> Any:
    """Draw a Kalman detector's log-likelihood ratio against its threshold, and mark the alarms.

    Where the threshold depends on the age of a change, the margin over it is drawn instead. Like
    ``transform_scores``, the ratio does not restart after an alarm.

    Parameters
    ----------
    detector : KalmanLLRDetector
        A fitted detector.
    X : array-like, Series or DataFrame
        One series with time along the rows.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    See Also
    --------
    plot_detections : The series itself, with its changes.
    """
    if not hasattr(detector, "get_thresholds"):
        raise TypeError(f"detector must be a KalmanLLRDetector; got {detector!r}.")
    X = as_pandas(X)
    data = as_observations(X)
    margins = detector.transform_scores(X)["scores"].to_numpy()
    limits = detector.get_thresholds(len(data))
    x = canvas.positions(data.stamps)
    threshold = 0.0 if np.ptp(limits) else limits[0]
    ratios = np.where(np.isfinite(margins), margins + threshold, np.nan)
    (ax := canvas.axis(ax)).plot(x, ratios, color=BLUE)
    ax.axhline(threshold, color=GREY, linestyle="--", label="threshold")
    alarms = detector.report(X)["alarm"].to_numpy()
    if len(alarms):
        ax.plot(x[alarms], ratios[alarms], "o", color=RED, label="alarm")
    ax.set_ylabel("margin over the threshold" if np.ptp(limits) else "log-likelihood ratio")
    return canvas.finish(ax, x, "Evidence for a shift of the mean")
