"""What scikit-learn did to the data before it called us, read from the calling frames.

A search tells a scorer nothing of the fold, and a ``Pipeline`` tells a step nothing of the index
that an earlier step dropped. Release 0.2.0 promised to place ``make_change_scorer(true)`` in a fold
all the same, and to refuse shuffled rows and joined panels. Only the first changes an answer, and
``index=`` or ``y`` does the same without any frames.
"""

import inspect
from collections.abc import Iterator
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.containers.panel import as_panel
from skchange_graph._warning import warn
from skchange_graph.base.folds import Fold

_VALIDATION = "sklearn.model_selection._validation"


def own_fold(X: Any) -> Fold | None:
    """The fold that ``X`` is, if a running cross-validation is scoring just that."""
    fold, _ = _find_fold(X)
    return fold


def fold_for_truth(X: Any, outer_labels: pd.Index | None) -> Fold | None:
    """The same, with a warning where the truth may be misplaced.

    A worker of a nested search does not see the outer search. ``outer_labels``, from
    ``labels_being_split``, stand in for it.
    """
    fold, is_sure = _find_fold(X)
    if fold is not None and outer_labels is not None and len(fold.whole) != len(outer_labels):
        is_sure = False
        if outer_labels.is_unique and fold.cuts_rows:
            rows = outer_labels.get_indexer(_row_labels(fold.whole))
            if (rows >= 0).all():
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
    """Refuse rows without labels, if an earlier step of a ``Pipeline`` has joined many series."""
    if isinstance(X, pd.Series | pd.DataFrame):
        return
    for module, frame in _callers():
        panel = as_panel(frame.f_locals.get("X")) if module == "sklearn.pipeline" else None
        if panel is not None and len(panel.rows) > 1 and len(panel.table) == n_rows:
            raise ValueError(
                f"An earlier step of the Pipeline has joined the {len(panel.rows)} series of the "
                "panel into one array. Keep their index with "
                "pipeline.set_output(transform='pandas'), or join the steps with * instead."
            )


def _find_fold(X: Any) -> tuple[Fold | None, bool]:
    """``X`` as items of the outermost data set, or None if it is no fold; and whether that is sure.

    scikit-learn's ``_fit_and_score`` splits the data, and calls ``_score`` on the test part or,
    for a training score, on the other. Nested searches stack such calls, the innermost first.
    """
    frames = [frame for module, frame in _callers() if module == _VALIDATION]
    if not frames:
        return None, True
    if frames[0].f_code.co_name == "_fit_and_score":  # the estimator scores something as it fits
        return None, True
    scored = frames[0].f_locals.get("X_test")
    if scored is not None and _n_items(scored) != _n_items(X):
        return None, True
    if len(frames) < 2 or not _is_split(frames[1]) or not _is_same(scored, X):
        return None, False

    split = frames[1].f_locals
    part = "test" if scored is split.get("X_test") else "train"
    fold = Fold(split["X"], np.arange(len(split["X"]))[split[part]], split.get("y"))
    for frame in frames[2:]:
        if frame.f_code.co_name == "_score":  # this search merely runs while another one scores
            break
        if _is_split(frame):  # an inner search runs on the outer one's training part
            outer = frame.f_locals
            training = np.arange(len(outer["X"]))[outer["train"]]
            if len(training) != len(fold.whole):
                return fold, False
            fold = Fold(outer["X"], training[fold.items], outer.get("y"))
    return fold, True


def _is_split(frame: FrameType) -> bool:
    has_parts = {"X", "train", "test"} <= frame.f_locals.keys()
    return frame.f_code.co_name == "_fit_and_score" and has_parts


def _is_same(scored: Any, X: Any) -> bool:
    """Whether these are the same rows, although a wrapper may have copied them or cut columns."""
    if scored is X:
        return True
    if isinstance(scored, list) or isinstance(X, list):
        return False
    if not all(isinstance(each, pd.Series | pd.DataFrame) for each in (scored, X)):
        return _row_labels(np.asarray(scored)).equals(_row_labels(np.asarray(X)))
    return bool(scored.index.equals(X.index))


def _row_labels(X: Any) -> pd.Index:
    """The index, or for an array a hash of each row; other items all get one label."""
    if isinstance(X, pd.Series | pd.DataFrame):
        return X.index
    if isinstance(X, np.ndarray) and X.ndim in (1, 2):
        return pd.Index(pd.util.hash_pandas_object(pd.DataFrame(X), index=False))
    return pd.Index(np.zeros(_n_items(X)))


def _n_items(X: Any) -> int:
    return X.shape[0] if hasattr(X, "shape") else len(X)


def _callers() -> Iterator[tuple[str, FrameType]]:
    """Each running call and the name of its module, innermost first."""
    frame = inspect.currentframe()
    while frame is not None:
        yield frame.f_globals.get("__name__", ""), frame
        frame = frame.f_back
