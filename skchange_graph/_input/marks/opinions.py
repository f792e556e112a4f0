"""What people have marked in one series, in whatever form they hold it."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.containers.foreign import converted_if_foreign
from skchange_graph._input.labels import (
    REGION_COLUMNS,
    is_events,
    is_regions,
    true_changes,
    warn_of_truth,
)
from skchange_graph._input.marks.places import FORMS, Marks, marked_rows, marks_at
from skchange_graph._input.marks.regions import read_regions, regions_as_frame
from skchange_graph._input.marks.row_labels import paired_with_rows, read_row_labels, read_some_rows
from skchange_graph._input.series import Observations
from skchange_graph._input.times.clock import is_temporal
from skchange_graph._input.times.stamps import holds_dates
from skchange_graph._input.truth import is_nested


def read_opinions(labels: Any, data: Observations) -> list[Marks]:
    """Each person's marks; there is usually one person, and none if ``labels`` is None."""
    if labels is None:
        return []
    labels = regions_as_frame(converted_if_foreign(labels, "y"))
    if isinstance(labels, dict):
        labels = list(labels.values())
    elif not is_nested(labels) or _is_column_of_labels(labels, len(data)):
        return [_read_marks(labels, data)]
    return [marks for opinion in labels for marks in read_opinions(opinion, data)]


def _is_column_of_labels(items: Any, n_rows: int) -> bool:
    return len(items) == n_rows and all(np.shape(item) == (1,) for item in items)


def _read_marks(labels: Any, data: Observations) -> Marks:
    n_rows = len(data)
    if is_events(labels):
        return marks_at(true_changes(labels, n_rows), n_rows)
    if is_regions(labels):
        _check_other_columns(labels, REGION_COLUMNS, data)
        return read_regions(labels, data)
    if isinstance(labels, pd.DataFrame) and "position" in labels:
        if not {"label", "kind"} <= set(labels.columns):  # as a report has
            _check_other_columns(labels, ["position"], data)
        return marks_at(marked_rows(pd.Index(labels["position"]), data), n_rows)

    entries = _as_series(labels)
    if len(entries) == n_rows and not is_temporal(entries):
        return read_row_labels(paired_with_rows(entries, data))
    if holds_dates(entries):
        return marks_at(marked_rows(pd.Index(entries), data), n_rows)
    are_flags = entries.dropna().isin([0, 1]).all() and (entries == 1).any()
    has_row_labels = isinstance(labels, pd.Series | pd.DataFrame) and (
        holds_dates(entries.index) or (are_flags and not isinstance(entries.index, pd.RangeIndex))
    )
    if has_row_labels and len(entries):
        return read_some_rows(entries, data)
    # [1] is a change at row 1, but a bare 1 or [True] only says that there is a change.
    is_row_one = len(entries) == 1 and np.ndim(labels) > 0 and entries.iloc[0] is not True
    if are_flags and not is_row_one:
        raise ValueError(
            f"y holds only 0 and 1, like flags, but has {len(entries)} values for {n_rows} rows. "
            f"{FORMS}"
        )
    return marks_at(marked_rows(pd.Index(entries), data), n_rows)


def _check_other_columns(table: pd.DataFrame, read: list[str], data: Observations) -> None:
    """A column that is not read may tell series or people apart, whose marks must not be pooled."""
    others = table.drop(columns=read)
    for level in filter(None, table.index.names):
        if level != "event":  # which numbers the rows of a report
            others[level] = table.index.get_level_values(level)
    varying = [name for name, column in others.items() if column.astype(str).nunique() > 1]
    if shared := [name for name in varying if name in data.columns]:
        raise ValueError(
            f"X and y both have a column {shared[0]!r}, which may name the series, but X is read "
            f"as one series. Make a panel of X, indexed by {shared[0]!r} and the time or row."
        )
    if varying:
        warn_of_truth(
            f"The column {varying[0]!r} of y is not read, so all its rows count as one person's "
            "marks on one series. Give several people's marks in a dict, or else drop the column."
        )


def _as_series(labels: Any) -> pd.Series:
    if isinstance(labels, list | tuple | set | frozenset):
        labels = np.array(list(labels), dtype=object)  # or a blank would turn dates into text
    elif not isinstance(labels, pd.DataFrame | pd.Series | pd.Index):
        labels = np.asarray(labels)
        if labels.ndim == 0 and pd.isna(labels):
            raise ValueError(
                "y has a blank for a series. Give [] for no change, or None if unknown."
            )
    if labels.shape[1:] not in ((), (1,)):
        raise ValueError(f"The labels of one series have shape {labels.shape}. {FORMS}")
    if isinstance(labels, pd.DataFrame):
        return labels.iloc[:, 0]
    return pd.Series(np.ravel(labels) if isinstance(labels, np.ndarray) else labels)
