"""A label for each row, or for some: its regime, or whether a change begins there."""

import numpy as np
import pandas as pd

from skchange_graph._input.labels import label_changes, true_changes
from skchange_graph._input.marks.places import FORMS, Marks, marked_rows, marks_at, times_of
from skchange_graph._input.pairing import check_same_order
from skchange_graph._input.series import Observations
from skchange_graph._input.times.clock import is_temporal
from skchange_graph._input.times.stamps import holds_dates


def paired_with_rows(labels: pd.Series, data: Observations) -> np.ndarray:
    """As many labels as rows are paired with them by position, unless their index objects."""
    check_same_order("y", labels, pd.Series(0, data.index))
    are_dated = is_temporal(labels.index) and is_temporal(data.stamps)
    if are_dated and not np.array_equal(times_of(labels.index, data), data.times):
        raise ValueError(
            "y has a label for each row, but other dates than X. Align the two or, if the "
            "positions are right, pass y.values."
        )
    return labels.to_numpy()


def read_some_rows(labels: pd.Series, data: Observations) -> Marks:
    """Labels whose index says which rows they are for, such as ``flags[flags == 1]``."""
    if (labels == 1).all() and holds_dates(labels.index):
        return marks_at(marked_rows(labels.index, data), len(data))
    index = data.stamps if holds_dates(labels.index) else data.index
    if not (labels.index.is_unique and labels.index.isin(index).all()):
        raise ValueError(
            f"y has {len(labels)} values for {len(data)} rows, and its index does not say which "
            f"rows they are for. {FORMS}"
        )
    return read_row_labels(labels.reindex(index).to_numpy())


def read_row_labels(labels: np.ndarray) -> Marks:
    """Blank rows are unlabelled, unless all else is a 1 that marks a change."""
    marks = marks_at(true_changes(labels, len(labels)), len(labels))
    is_labelled = ~pd.isna(labels)
    if len(marks.starts) and len(pd.unique(labels[is_labelled])) == 1:
        return marks
    if not np.array_equal(marks.starts, label_changes(labels)):  # an indicator names the very row
        return marks._replace(is_labelled=is_labelled)
    # A new regime that shows after blank rows may have begun anywhere among them.
    labelled_rows = np.flatnonzero(is_labelled)
    previous = labelled_rows[np.searchsorted(labelled_rows, marks.starts) - 1]
    return marks._replace(starts=previous + 1, is_labelled=is_labelled)
