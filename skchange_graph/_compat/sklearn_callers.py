"""What scikit-learn did to the data before it called us, read from the calling frames.

A search tells a scorer nothing of the fold, and a ``Pipeline`` tells a step nothing of the index
that an earlier step dropped. Release 0.2.0 promised to place ``make_change_scorer(true)`` in a fold
all the same, and to refuse shuffled rows and joined panels. Only the first changes an answer, and
``index=`` or ``y`` does the same without any frames. They are read while scoring, and once when
a search clones a scorer.
"""

import inspect
from collections.abc import Iterator
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.containers.foreign import is_polars
from skchange_graph._input.containers.panel import as_panel
from skchange_graph._input.containers.tables import Cells, as_pandas
from skchange_graph._typing import IntArray
from skchange_graph._warning import warn
from skchange_graph.base.folds import Fold

_VALIDATION = "sklearn.model_selection._validation"


def own_fold(X: Any) -> Fold | None:
    """The fold that ``X`` is, if a running cross-validation is scoring just that."""
    fold, _ = _find_fold(X, allows_fewer=False)
    return fold


def fold_for_truth(X: Any, outer_labels: pd.Index | None) -> Fold | None:
    """The same, with a warning where the truth may be misplaced.

    A worker of a nested search does not see the outer search. ``outer_labels``, from
    ``labels_being_split``, stand in for it.
    """
    fold, is_sure = _find_fold(X, allows_fewer=True)
    if fold is not None and outer_labels is not None and len(fold.whole) != len(outer_labels):
        is_sure = False
        rows = _positions(_row_labels(fold.whole), outer_labels) if fold.cuts_rows else None
        if rows is not None:
            return Fold(pd.Series(0.0, outer_labels), rows[fold.items])
    if not is_sure:
        warn(
            "The scorer cannot tell where this fold lay in the whole data set, so the true changes "
            "may be misplaced. Give make_change_scorer index=X.index, or give the truth to the "
            "search as y.",
            UserWarning,
        )
    return fold


def labels_being_split() -> pd.Index | None:
    """The row labels of the data, if a cross-validation is now cloning its estimator."""
    for module, frame in _callers():
        if module.startswith("sklearn.model_selection"):
            X = frame.f_locals.get("X")
            return None if X is None else _row_labels(X)
        if not module.startswith(("skchange_graph.", "copy", "sklearn.base", "skbase.")):
            break
    return None


def check_panel_is_intact(X: Any, n_rows: int) -> None:
    """Refuse one series into which an earlier step of a ``Pipeline`` has joined many."""
    for module, frame in _callers():
        if module != "sklearn.pipeline":
            continue
        given = frame.f_locals.get("X")
        if _is_pandas(X) and not (_is_pandas(given) and _n_items(given) == n_rows):
            continue  # quick, as each series of an intact panel comes here too
        panel = as_panel(given)
        if panel is not None and len(panel.rows) > 1 and len(panel.table) == n_rows:
            raise ValueError(
                f"An earlier step of the Pipeline has joined the {len(panel.rows)} series of the "
                "panel into one array. Keep their index with "
                "pipeline.set_output(transform='pandas'), or join the steps with * instead."
            )


def _find_fold(X: Any, allows_fewer: bool) -> tuple[Fold | None, bool]:
    """``X`` as items of the outermost data set, or None if it is no fold; and whether that is sure.

    scikit-learn's ``_fit_and_score`` splits the data, and calls ``_score`` on the test part or,
    for a training score, on the other. Nested searches stack such calls, the innermost first.
    With ``allows_fewer``, a wrapper of the scorer may have dropped some rows.
    """
    frames = [frame for module, frame in _callers() if module == _VALIDATION]
    if not frames:
        return None, True
    if frames[0].f_code.co_name == "_fit_and_score":  # the estimator scores something as it fits
        return None, True
    scored = frames[0].f_locals.get("X_test")
    if scored is None or len(frames) < 2 or not _is_split(frames[1]):
        return None, False
    is_as_long = _n_items(scored) == _n_items(X)
    kept = _rows_of_fold(X, scored) if is_as_long or allows_fewer else None
    if kept is None:  # other data, unless it is as long: then it may be the fold, transformed
        return None, not is_as_long

    split = frames[1].f_locals
    part = "test" if scored is split.get("X_test") else "train"
    items = np.arange(_n_items(split["X"]))[split[part]]
    fold = Fold(split["X"], items[kept], split.get("y"))
    for frame in frames[2:]:
        if frame.f_code.co_name == "_score":  # this search merely runs while another one scores
            break
        if _is_split(frame):  # an inner search runs on the outer one's training part
            outer = frame.f_locals
            training = np.arange(_n_items(outer["X"]))[outer["train"]]
            if len(training) != len(fold.whole):
                return fold, False
            fold = Fold(outer["X"], training[fold.items], outer.get("y"))
    return fold, True


def _is_split(frame: FrameType) -> bool:
    has_parts = {"X", "train", "test"} <= frame.f_locals.keys()
    return frame.f_code.co_name == "_fit_and_score" and has_parts


def _rows_of_fold(X: Any, scored: Any) -> IntArray | None:
    """Which rows of the fold ``X`` holds, by their labels or else their values; None if others."""
    if X is scored:
        return np.arange(_n_items(X))
    if _is_pandas(X) and _is_pandas(scored):
        # Any two tables may share their row numbers, or some of their dates.
        has_own_labels = X.index.equals(scored.index) and not X.index.equals(pd.RangeIndex(len(X)))
        if has_own_labels or _names(X) & _names(scored):
            return _positions(X.index, scored.index)
    own = _row_hashes(X)
    whole = _row_hashes(scored)
    if own is None or whole is None:
        return None
    return _positions(own, whole)


def _positions(labels: pd.Index, among: pd.Index) -> IntArray | None:
    """Where each label stands; None if one is missing, or if repeats leave that open."""
    if labels.equals(among):
        return np.arange(len(labels))
    if not among.is_unique or labels.nlevels != among.nlevels:
        return None
    positions = among.get_indexer(labels)
    return positions if (positions >= 0).all() else None


def _row_labels(X: Any) -> pd.Index:
    """The index, or else a hash of each row; items that have neither all get one label."""
    labels = X.index if _is_pandas(X) else _row_hashes(X)
    return pd.Index(np.zeros(_n_items(X))) if labels is None else labels


def _row_hashes(X: Any) -> pd.Index | None:
    table = as_pandas(X) if is_polars(X) else X
    if not (isinstance(table, Cells) and table.ndim in (1, 2) and table.size):
        return None
    return pd.Index(pd.util.hash_pandas_object(pd.DataFrame(table), index=False))


def _names(X: Any) -> set[str]:
    labels = X.columns if X.ndim == 2 else [X.name]
    return {label for label in labels if isinstance(label, str)}


def _is_pandas(X: Any) -> bool:
    return isinstance(X, pd.Series | pd.DataFrame)


def _n_items(X: Any) -> int:
    return X.shape[0] if hasattr(X, "shape") else len(X)


def _callers() -> Iterator[tuple[str, FrameType]]:
    """Each running call and the name of its module, innermost first."""
    frame = inspect.currentframe()
    while frame is not None:
        yield frame.f_globals.get("__name__", ""), frame
        frame = frame.f_back
