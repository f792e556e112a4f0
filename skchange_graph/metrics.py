"""Scores for change points and for remaining life that are safe to tune on.

Those for change points are defined when nothing is found and when there is nothing to find, and
none can be won by reporting everything or nothing.
"""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.labels import label_changes
from skchange_graph._input.parameters import check_integer
from skchange_graph._input.values.floats import as_floats
from skchange_graph._stats.agreement import segment_covering
from skchange_graph._stats.relative_error import median_relative_error
from skchange_graph._typing import IntArray

__all__ = ["change_points_of", "covering", "detection_delay", "f1_score", "relative_error"]


def change_points_of(labels: Any) -> IntArray:
    """Find the positions at which a label differs from the one before.

    Parameters
    ----------
    labels : array-like
        One label for each row, such as segment numbers. Missing labels are skipped.

    Returns
    -------
    ndarray of int
        The position of the first row of each new segment.

    See Also
    --------
    covering : Scores change points against these.

    Examples
    --------
    >>> change_points_of([0, 0, 1, 1, 0])
    array([2, 4])
    """
    return label_changes(labels)


def covering(true: Any, predicted: Any, n: int) -> float:
    """Score how well the predicted segments cover the true ones.

    Each true segment A scores its best Jaccard overlap with a predicted segment B, weighted by its
    length: ``sum over A of len(A) * max over B of len(A & B) / len(A | B)``, divided by ``n``.

    Parameters
    ----------
    true : sequence of int, or a list or dict of them
        The true change points, each the position of the first row of a new regime. Several
        opinions are scored one by one and averaged.
    predicted : sequence of int or DataFrame
        The change points found: positions, or the frame that ``predict`` returns.
    n : int
        The length of the series.

    Returns
    -------
    float
        The covering, from 0 to 1 (best).

    See Also
    --------
    f1_score : Counts the changes that are found within a margin.

    References
    ----------
    G. J. J. van den Burg and C. K. I. Williams (2020), "An Evaluation of Change Point Detection
    Algorithms", arXiv:2003.06222.

    Examples
    --------
    >>> covering([50], [], 100)
    0.5
    """
    found = _positions(predicted, "predicted", check_integer("n", n, minimum=1))
    return float(np.mean([segment_covering(marks, found, n) for marks in as_opinions(true, n)]))


def f1_score(true: Any, predicted: Any, *, margin: int = 5) -> float:
    """Score change points by the harmonic mean of precision and recall, ``2 P R / (P + R)``.

    A true change is hit by one unused prediction at most ``margin`` rows away. Position 0 is
    added to both sides, so that finding nothing where there is nothing scores 1.

    Parameters
    ----------
    true : sequence of int, or a list or dict of them
        The true change points, each the position of the first row of a new regime. Several
        opinions are joined for the precision, and their recalls are averaged.
    predicted : sequence of int or DataFrame
        The change points found: positions, or the frame that ``predict`` returns.
    margin : int, default=5
        How many rows a prediction may be off.

    Returns
    -------
    float
        The F1 score, from 0 to 1 (best).

    See Also
    --------
    covering : Scores the segments, and needs no margin.

    References
    ----------
    G. J. J. van den Burg and C. K. I. Williams (2020), "An Evaluation of Change Point Detection
    Algorithms", arXiv:2003.06222.

    Examples
    --------
    >>> f1_score([50], [52, 80])
    0.8
    """
    check_integer("margin", margin, minimum=0)
    found = np.union1d([0], _positions(predicted, "predicted"))
    opinions = [np.union1d([0], marks) for marks in as_opinions(true)]
    precision = _hits(np.unique(np.concatenate(opinions)), found, margin) / len(found)
    recall = np.mean([_hits(marks, found, margin) / len(marks) for marks in opinions])
    return float(2 * precision * recall / (precision + recall))


def detection_delay(true: Any, predicted: Any, n: int) -> float:
    """Measure the rows from a change to its first alarm, with misses and false alarms charged.

    A change with no alarm before the next change costs the length of its regime. Every other
    alarm is false, and costs the mean length of a regime. The total is divided by the number of
    changes, or by one if there is none.

    Parameters
    ----------
    true : sequence of int, or a list or dict of them
        The true change points, each the position of the first row of a new regime. Several
        opinions are scored one by one and averaged.
    predicted : sequence of int or DataFrame
        The rows at which alarms were raised.
    n : int
        The length of the series.

    Returns
    -------
    float
        The mean delay in rows; 0 is best.

    See Also
    --------
    f1_score : Scores where the changes are placed, not when they are noticed.

    Notes
    -----
    The delay is the usual criterion of sequential detection. The charges, which make one number of
    it, are this library's own.

    References
    ----------
    M. Basseville and I. V. Nikiforov (1993), "Detection of Abrupt Changes: Theory and Application",
    Prentice Hall.

    Examples
    --------
    >>> detection_delay([50], [53], 100)
    3.0
    """
    alarms = _positions(predicted, "predicted", check_integer("n", n, minimum=1))
    delays = []
    for marks in as_opinions(true, n):
        ends = np.append(marks, n)[1:]
        first = np.minimum(np.append(alarms, n)[np.searchsorted(alarms, marks)], ends)
        n_false = len(alarms) - np.count_nonzero(first < ends)
        delays.append(((first - marks).sum() + n_false * n / (len(marks) + 1)) / max(len(marks), 1))
    return float(np.mean(delays))


def relative_error(true: Any, predicted: Any) -> float:
    """Measure forecasts of remaining life by the median of ``|predicted - true| / true``.

    An error of ten cycles matters more when twenty remain than when two hundred do. The median
    keeps a few forecasts made just before a failure from deciding the score.

    Parameters
    ----------
    true : array-like
        The life that really remained at each forecast, above zero.
    predicted : array-like
        The forecasts, in the same order. Infinity, for "never", is an infinite error.

    Returns
    -------
    float
        The median relative error: 0.15 is 15%, and 0 is best.

    See Also
    --------
    skchange_graph.model_selection.make_life_scorer : Cuts failed units and scores them this way.

    References
    ----------
    A. Saxena, J. Celaya, B. Saha, S. Saha and K. Goebel (2010), "Metrics for Offline Evaluation of
    Prognostic Performance", International Journal of Prognostics and Health Management 1(1). Their
    relative accuracy is one minus the relative error.

    Examples
    --------
    >>> relative_error([100, 50, 10], [90, 60, 30])
    0.2
    """
    lives = np.ravel(as_floats(true, name="true"))
    forecasts = np.ravel(predicted).astype(float)
    if len(lives) != len(forecasts) or not len(lives):
        raise ValueError(
            f"true has {len(lives)} values and predicted {len(forecasts)}; give one of each for "
            "every forecast."
        )
    labelled = all(isinstance(x, pd.Series) for x in (true, predicted))
    if labelled and not true.index.equals(predicted.index):
        raise ValueError("true and predicted have different indexes; align them first.")
    if (bad := np.flatnonzero(~(lives > 0))).size:
        raise ValueError(
            f"true must be above zero; got {lives[bad[0]]:g} at position {bad[0]}. Cut a failed "
            "unit before its failure, and leave out those that are still running."
        )
    if (bad := np.flatnonzero(np.isnan(forecasts))).size:
        raise ValueError(f"predicted is missing at position {bad[0]}; leave that forecast out.")
    return median_relative_error(lives, forecasts)


def _hits(marks: IntArray, found: IntArray, margin: int) -> int:
    """The most pairs within the margin: each mark in turn takes the earliest that it can."""
    hits = unused = 0
    for mark in marks:
        unused = max(unused, int(np.searchsorted(found, mark - margin)))
        if unused < len(found) and found[unused] <= mark + margin:
            hits = hits + 1
            unused = unused + 1
    return hits


def as_opinions(true: Any, n: int | None = None) -> list[IntArray]:
    if isinstance(true, dict):
        true = list(true.values())
    several = isinstance(true, list | tuple) and any(np.ndim(marks) for marks in true)
    return [
        np.setdiff1d(_positions(marks, "true", n), 0) for marks in (true if several else [true])
    ]


def _positions(points: Any, name: str, n: int | None = None) -> IntArray:
    if isinstance(points, pd.DataFrame | pd.Series):
        points = points.get("ilocs") if isinstance(points, pd.DataFrame) else points
        if points is None or isinstance(points.dtype, pd.IntervalDtype) or points.index.nlevels > 1:
            raise ValueError(f"{name} must be positions in one series, as predict_points gives.")
    values = np.ravel(as_floats(points, name=name))
    bad = (values != np.round(values)) | (values < 0) | (values > (np.inf if n is None else n))
    if bad.any():
        raise ValueError(
            f"{name} must hold row positions from 0 to the length of the series; got "
            f"{values[bad][0]:g}. Convert index labels with index.get_indexer."
        )
    positions = np.unique(values.astype(np.int64))
    if len(values) > 2 * len(positions):
        raise ValueError(
            f"{name} mostly repeats itself, so it looks like one label for each row. Convert "
            "labels to positions with change_points_of, or a mask with np.flatnonzero."
        )
    return positions[positions != n]
