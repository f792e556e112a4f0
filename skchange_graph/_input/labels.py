"""What the truth of one series means: where it changes, or which way each row trends."""

from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph._warning import warn

LabelFormat: TypeAlias = Literal["auto", "labels", "indicator"]

REGION_COLUMNS = ["start", "end", "changes"]
_SHORTEST_MEAN_RUN = 3  # rows; no detector reports shorter regimes, and shuffled labels have them


def is_events(y: Any) -> bool:
    """Whether this is a frame like those that ``predict`` returns."""
    return isinstance(y, pd.DataFrame) and "ilocs" in y


def is_regions(y: Any) -> bool:
    """Whether this is a frame of stretches that each hold no change or one."""
    return isinstance(y, pd.DataFrame) and set(REGION_COLUMNS) <= set(y.columns)


def label_changes(labels: Any) -> IntArray:
    """Positions at which a label differs from the one before; missing labels are skipped."""
    codes, _ = pd.factorize(np.ravel(np.asarray(labels)))
    labelled_rows = np.flatnonzero(codes >= 0)
    differs = np.diff(codes[labelled_rows]) != 0
    return labelled_rows[1:][differs]


def true_changes(truth: Any, n_rows: int, label_format: LabelFormat = "auto") -> IntArray:
    """The change points of one series, from a frame of ``ilocs`` or a label for each row."""
    if is_events(truth):
        return _changes_in_frame(truth["ilocs"], n_rows)
    if label_format == "indicator" and not _is_binary(truth):
        raise ValueError(f"An indicator must hold only 0 and 1; got {pd.unique(truth)[:5]}.")
    if label_format == "indicator" or (label_format == "auto" and _is_indicator(truth)):
        return np.setdiff1d(np.flatnonzero(_is_one(truth)), 0)
    changes = label_changes(truth)
    labels_recur = len(changes) > 2 * len(pd.unique(truth))
    runs_are_short = _SHORTEST_MEAN_RUN * len(changes) > n_rows
    if label_format == "auto" and labels_recur and runs_are_short:
        warn_of_truth(
            f"y changes at {len(changes)} of {n_rows} rows, as if the rows had been shuffled."
        )
    return changes


def true_directions(truth: Any, n_rows: int) -> FloatArray:
    """-1, 0, 1 or NaN for each row of one series, from a frame of intervals or from labels."""
    if not is_events(truth):
        return _as_directions(truth)
    if "labels" not in truth or not isinstance(truth["ilocs"].dtype, pd.IntervalDtype):
        raise ValueError(
            "A trend has a direction, so y must hold -1, 0 or 1 for each row, or be a frame of "
            "intervals in ilocs with their directions in labels."
        )
    directions = np.zeros(n_rows)
    starts, stops = _interval_ends(truth["ilocs"], n_rows)
    for start, stop, direction in zip(starts, stops, _as_directions(truth["labels"]), strict=True):
        directions[start:stop] = direction
    return directions


def true_rows(points: np.ndarray, n_rows: int, name: str = "ilocs") -> IntArray:
    """Require whole numbers from 0 to ``n_rows``."""
    is_numeric = all(isinstance(point, Real) for point in points.tolist())
    if not is_numeric or ((points < 0) | (points > n_rows) | (points % 1 != 0)).any():
        raise ValueError(
            f"{name} must be row positions from 0 to {n_rows}; got {points}. Convert index labels "
            "with index.get_indexer."
        )
    return points.astype(np.int64)


def warn_of_truth(message: str) -> None:
    """Warn that a score may rest on a truth that was misread."""
    warn(message, UserWarning)


def _changes_in_frame(ilocs: pd.Series, n_rows: int) -> IntArray:
    if isinstance(ilocs.dtype, pd.IntervalDtype):
        points = np.concatenate(_interval_ends(ilocs, n_rows))
    else:
        points = true_rows(ilocs.to_numpy(), n_rows)
    return np.setdiff1d(points, [0, n_rows])


def _interval_ends(intervals: pd.Series, n_rows: int) -> tuple[IntArray, IntArray]:
    """The first row of each interval, and the first row after it."""
    array = intervals.array
    starts = true_rows(array.left.to_numpy(), n_rows)
    stops = true_rows(array.right.to_numpy(), n_rows)
    if array.closed == "both":
        stops = np.minimum(stops + 1, n_rows)
    return starts, stops


def _as_directions(labels: Any) -> FloatArray:
    given = pd.Series(labels)
    directions = pd.to_numeric(given, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    is_odd = given.notna().to_numpy() & ~np.isin(directions, [-1, 0, 1])
    if is_odd.any():
        message = (
            f"y holds {given[is_odd].tolist()[0]!r}, which matches no row: the direction of a "
            "trend is -1, 0 or 1. Convert y or, for labels of regimes, use make_change_scorer."
        )
        if np.isnan(directions[is_odd]).any():
            raise ValueError(message)
        warn_of_truth(message)  # no error, as scikit-learn's checks score with any numbers
    return directions


def _is_binary(labels: np.ndarray) -> bool:
    return bool(pd.Series(labels).dropna().isin([0, 1, False, True]).all())


def _is_one(labels: np.ndarray) -> BoolArray:
    return pd.Series(labels).isin([1, True]).to_numpy()


def _is_indicator(labels: np.ndarray) -> bool:
    """Whether the ones stand alone, as marks of changes do; runs of ones are regimes."""
    if not _is_binary(labels):
        return False
    is_one = _is_one(labels)
    is_known = ~pd.isna(labels)
    has_zeros = not is_one[is_known].all()
    if has_zeros:  # then a blank is an unknown label, and must not cut a run in two
        is_one = is_one[is_known]
    steps = np.diff(is_one.astype(np.int8), prepend=0, append=0)
    run_starts = np.flatnonzero(steps == 1)
    run_lengths = np.flatnonzero(steps == -1) - run_starts
    # A single one on the first or last row may be a regime that the series cuts short.
    is_inside = (run_starts > 0) & (run_starts < len(is_one) - 1)
    has_marks = bool(((run_lengths == 1) & is_inside).any())
    has_regimes = bool((run_lengths > 1).any())
    if has_marks and has_regimes:
        warn_of_truth(
            "y holds both single ones, like an indicator of changes, and runs of ones, like "
            "labels of regimes. It is read as labels. To decide, give the positions of the "
            "changes, or make_change_scorer a label_format."
        )
    return has_marks and not has_regimes
