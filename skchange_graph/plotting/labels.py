"""A plot of what was marked against what is found."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import find_objects, label

from skchange_graph._input.containers.tables import as_pandas
from skchange_graph._input.marks.opinions import read_opinions
from skchange_graph._input.marks.places import Marks
from skchange_graph._input.parameters import check_integer
from skchange_graph._input.series import as_observations
from skchange_graph.base.mark_matching import tally
from skchange_graph.plotting import canvas
from skchange_graph.plotting.canvas import BLUE, GREEN, GREY
from skchange_graph.plotting.detections import plot_detections

_LANE = 0.05  # the share of the axis' height that each opinion takes, from the top
_MARGIN = 5  # rows, as in f1_score


def plot_labels(detector: Any, X: Any, y: Any, *, margin: int | None = None, ax: Any = None) -> Any:
    """Draw a series with its labels along the top, and what a fitted detector finds in it.

    A marked change is a triangle, and a region a bar. Each opinion has a lane of its own. The
    title counts the hits, misses and false changes, averaged over the opinions.

    Parameters
    ----------
    detector : detector
        Any fitted detector of this package, or a pipeline that ends in one.
    X : array-like, Series or DataFrame
        One series with time along the rows.
    y : array-like, DataFrame, list or dict
        Its labels, in any form that :meth:`LearnedChangeDetector.fit` takes for one series.
    margin : int, optional
        How many rows a change may lie from its mark. By default it is the detector's, or else 5.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    plot_detections : The same without labels.
    """
    X = as_pandas(X)
    data = as_observations(X)
    opinions = read_opinions(y, data)
    if not opinions:
        raise ValueError("y holds no labels. Give [] for no change, or use plot_detections.")
    if margin is None:
        margin = getattr(getattr(detector, "estimator_", detector), "margin", _MARGIN)
    found = np.unique(detector.predict_points(X)["ilocs"])
    counts = tally(opinions, found, check_integer("margin", margin, minimum=0))

    ax = canvas.axis(ax)
    x = canvas.positions(data.stamps)
    # A title that is there already stays, so this comes before that of the detections.
    title = f"{counts.hits:.3g} hit, {counts.misses:.3g} missed, {counts.false_alarms:.3g} false"
    canvas.finish(ax, x, title)
    plot_detections(detector, X, ax=ax)
    for lane, marks in enumerate(opinions, start=1):
        _draw_lane(ax, x, marks, height=1 - _LANE * lane)
    ax.margins(y=_LANE * (len(opinions) + 2))
    return canvas.finish(ax, x)


def _draw_lane(ax: Any, x: pd.Index, marks: Marks, height: float) -> None:
    def draw(rows: Any, **style: Any) -> None:
        ax.plot(x[rows], [height] * len(rows), transform=ax.get_xaxis_transform(), **style)

    bar = {"linewidth": 5, "solid_capstyle": "projecting"}
    is_quiet = marks.is_labelled.copy()
    if marks.are_regions:
        for start, stop in zip(marks.starts, marks.stops, strict=True):
            draw([start, stop - 1], color=GREEN, label="region with a change", **bar)
            is_quiet[start:stop] = False
    elif len(marks.starts):
        draw(marks.stops - 1, color=BLUE, label="marked", marker="v", linestyle="none", zorder=3)
    if marks.are_regions or not is_quiet.all():
        for (run,) in find_objects(label(is_quiet)[0]):
            draw([run.start, run.stop - 1], color=GREY, alpha=0.5, label="no other change", **bar)
