"""Where the rows of a fold lay in the whole data set, to which the truth refers."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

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


def fold_in(index: pd.Index, X: Any) -> Fold:
    """The fold that ``X`` is, by its labels, of a data set with this unique ``index``."""
    if not isinstance(X, pd.Series | pd.DataFrame):
        raise ValueError(
            f"index= places a fold by its labels, but X is a {type(X).__name__}. Pass a pandas "
            "Series or DataFrame, or give the truth to the search as y."
        )
    items = index.get_indexer(X.index)
    if (items < 0).any():
        raise ValueError(
            f"X has the label {X.index[np.argmin(items)]!r}, which is not in the scorer's index. "
            "Give make_change_scorer the index of the whole data set."
        )
    return Fold(pd.Series(0.0, index), items)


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
        warn_of_truth("This fold has scattered holes, as if the splitter had shuffled the rows.")
