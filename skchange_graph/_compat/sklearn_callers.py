"""What scikit-learn did to the data before it called us.

A search tells a scorer nothing of the fold, and a ``Pipeline`` tells a step nothing of the index
that an earlier step dropped. An array shows neither, and both would give a wrong answer in silence.
So they are read from the calling frames; if scikit-learn's code changes, nothing is found.
"""

import inspect
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from skchange_graph._input.containers.panel import as_panel
from skchange_graph._input.labels import warn_of_truth
from skchange_graph._input.truth import Part, paired, parts_of
from skchange_graph._typing import IntArray


class Fold(NamedTuple):
    """The ``items`` of the ``whole`` data set that are being scored, and its whole ``y``."""

    whole: Any
    items: IntArray
    y: Any = None

    @property
    def cuts_rows(self) -> bool:
        """Whether the items are rows, and not the series of a list or of a 3-D array."""
        panel = as_panel(self.whole)
        return panel is None or len(panel.table) == len(self.whole)


class Place(NamedTuple):
    """Where the scored ``rows`` of a series lie in the uncut series, which has ``n_whole``."""

    rows: IntArray
    n_whole: int


def current_fold() -> Fold | None:
    """The fold of the cross-validation that is scoring, as items of the outermost data set.

    scikit-learn's ``_fit_and_score`` splits the data, and calls ``_score`` on the test part or,
    for a training score, on the other. Nested searches stack such calls, the innermost first.
    """
    fold = None
    scored = None
    frames = _calling_frames("sklearn.model_selection._validation", ("_score", "_fit_and_score"))
    for function, variables in frames:
        if function == "_score":
            scored = variables.get("X_test")
        elif scored is not None and {"X", "X_test", "train", "test"} <= variables.keys():
            whole = variables["X"]
            all_items = np.arange(len(whole))
            if fold is not None:  # an inner search runs on the outer one's training part
                items = all_items[variables["train"]][fold.items]
            elif scored is variables["X_test"]:
                items = all_items[variables["test"]]
            else:
                items = all_items[variables["train"]]
            fold = Fold(whole, items, variables.get("y"))
    return fold


def places_in_whole(fold: Fold | None, parts: list[Part]) -> list[Place]:
    """Where each scored series lay before the split. A split that shuffled its rows is refused."""
    if fold is None or not fold.cuts_rows:
        return [Place(np.arange(len(part.rows)), len(part.rows)) for part in parts]
    # Once y and X are both cut, it no longer shows that they were in different orders.
    paired("y", fold.y, fold.whole)
    whole_rows = dict(parts_of(as_panel(fold.whole), len(fold.whole)))
    places = []
    for key, rows in parts:
        positions = np.searchsorted(whole_rows[key], fold.items[rows])
        _check_order(positions)
        places.append(Place(positions, len(whole_rows[key])))
    return places


def check_panel_is_intact(X: Any) -> None:
    """Refuse an array into which an earlier step of a ``Pipeline`` has joined many series."""
    if not isinstance(X, np.ndarray):
        return
    frames = _calling_frames("sklearn.pipeline", ("fit", "fit_predict", "fit_transform"))
    given_to_pipeline = next((variables.get("X") for _, variables in frames), None)
    panel = as_panel(given_to_pipeline)
    if panel is not None and len(panel.rows) > 1 and len(panel.table) == len(X):
        raise ValueError(
            f"An earlier step of the Pipeline has joined the {len(panel.rows)} series of the panel "
            "into one array. Keep their index with pipeline.set_output(transform='pandas'), or "
            "join the steps with * instead."
        )


def _check_order(positions: IntArray) -> None:
    steps = np.diff(positions)
    if (steps <= 0).any():
        raise ValueError(
            "The splitter has shuffled the rows, which destroys a series. Use "
            "WholeSeriesSplit, or GroupKFold over the series of a panel."
        )
    # A training fold has one hole, and every k-th row is still a series.
    n_holes = np.count_nonzero(steps > 1)
    if n_holes > 1 and steps.min() < steps.max():
        warn_of_truth(
            "The splitter has shuffled the rows: this fold is a scattered few of a series."
        )


def _calling_frames(
    module: str, functions: tuple[str, ...]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """The name and local variables of each running call of these functions, innermost first."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name in functions and frame.f_globals.get("__name__") == module:
            yield frame.f_code.co_name, dict(frame.f_locals)
        frame = frame.f_back
