"""Scores for change points that are safe to tune on.

Each is defined when nothing is found and when there is nothing to find, and none can be won by
reporting everything or nothing. Covering and F1 follow van den Burg and Williams (2020), "An
Evaluation of Change Point Detection Algorithms".
"""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph.base.parameters import check_integer
from skchange_graph.base.typing import IntArray
from skchange_graph.base.values import as_floats

__all__ = ["change_points_of", "covering", "detection_delay", "f1_score"]


def change_points_of(labels: Any) -> IntArray:
    """Positions at which a label differs from the one before; missing labels are skipped.

    Examples
    --------
    >>> change_points_of([0, 0, 1, 1, 0])
    array([2, 4])
    """
    codes, _ = pd.factorize(np.ravel(np.asarray(labels)))
    rows = np.flatnonzero(codes >= 0)
    return rows[1:][np.diff(codes[rows]) != 0]


def covering(true: Any, predicted: Any, n: int) -> float:
    """How well predicted segments cover the true ones, from 0 to 1 (best).

    Each true segment scores its best Jaccard overlap with a predicted one, weighted by its length.

    Parameters
    ----------
    true : positions, or a list or dict of them
        True change points. Several opinions are scored one by one and averaged.
    predicted : positions
        A sequence of integers, or the frame that ``predict`` returns.
    n : int
        The length of the series.

    Examples
    --------
    >>> covering([50], [], 100)
    0.5
    """
    found = np.union1d([0, check_integer("n", n, minimum=1)], _positions(predicted, "predicted", n))
    scores = []
    for marks in _opinions(true, n):
        edges = np.union1d([0, n], marks)
        # Between neighbouring cuts lies the overlap of one true and one predicted segment.
        cuts = np.union1d(edges, found)
        overlap = np.diff(cuts)
        own, other = (np.searchsorted(e, cuts[:-1], side="right") - 1 for e in (edges, found))
        best = np.zeros(len(edges) - 1)
        np.maximum.at(best, own, overlap / (np.diff(edges)[own] + np.diff(found)[other] - overlap))
        scores.append(best @ np.diff(edges) / n)
    return float(np.mean(scores))


def f1_score(true: Any, predicted: Any, *, margin: int = 5) -> float:
    """The harmonic mean of precision and recall, from 0 to 1 (best).

    A true change is hit by one unused prediction at most ``margin`` rows away. Position 0 is
    added to both sides, so that finding nothing where there is nothing scores 1.

    Parameters
    ----------
    true : positions, or a list or dict of them
        With several opinions, precision is against their union and recall is averaged.
    predicted : positions
    margin : int, default=5

    Examples
    --------
    >>> f1_score([50], [52, 80])
    0.8
    """
    check_integer("margin", margin, minimum=0)
    found = np.union1d([0], _positions(predicted, "predicted"))
    opinions = [np.union1d([0], marks) for marks in _opinions(true)]
    precision = _hits(np.unique(np.concatenate(opinions)), found, margin) / len(found)
    recall = np.mean([_hits(marks, found, margin) / len(marks) for marks in opinions])
    return float(2 * precision * recall / (precision + recall))


def detection_delay(true: Any, predicted: Any, n: int) -> float:
    """Mean rows from a change to its first alarm, with misses and false alarms charged; 0 is best.

    A change with no alarm before the next change costs the length of its regime. Every other
    alarm is false, and costs the mean length of a regime. The total is divided by the number of
    changes, or by one if there is none.

    Parameters
    ----------
    true : positions, or a list or dict of them
    predicted : positions
        The rows at which alarms were raised.
    n : int
        The length of the series.

    Examples
    --------
    >>> detection_delay([50], [53], 100)
    3.0
    """
    alarms = _positions(predicted, "predicted", check_integer("n", n, minimum=1))
    delays = []
    for marks in _opinions(true, n):
        ends = np.append(marks, n)[1:]
        first = np.minimum(np.append(alarms, n)[np.searchsorted(alarms, marks)], ends)
        n_false = len(alarms) - np.count_nonzero(first < ends)
        delays.append(((first - marks).sum() + n_false * n / (len(marks) + 1)) / max(len(marks), 1))
    return float(np.mean(delays))


def _hits(marks: IntArray, found: IntArray, margin: int) -> int:
    """The most pairs within the margin: each mark in turn takes the earliest that it can."""
    hits = unused = 0
    for mark in marks:
        unused = max(unused, int(np.searchsorted(found, mark - margin)))
        if unused < len(found) and found[unused] <= mark + margin:
            hits, unused = hits + 1, unused + 1
    return hits


def _opinions(true: Any, n: int | None = None) -> list[IntArray]:
    if isinstance(true, dict):
        true = list(true.values())
    several = isinstance(true, list | tuple) and any(np.ndim(marks) for marks in true)
    return [
        np.setdiff1d(_positions(marks, "true", n), 0) for marks in (true if several else [true])
    ]


def _positions(points: Any, name: str, n: int | None = None) -> IntArray:
    if isinstance(points, pd.DataFrame):
        if "ilocs" not in points or points["ilocs"].dtype.kind != "i" or points.index.nlevels > 1:
            raise ValueError(f"{name} must be positions in one series, as predict_points gives.")
        points = points["ilocs"]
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
