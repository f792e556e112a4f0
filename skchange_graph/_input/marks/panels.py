"""Which labels belong to which series of a panel, of which only some may be labelled."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input import truth
from skchange_graph._input.containers.foreign import converted_if_foreign
from skchange_graph._input.containers.panel import Panel, rows_by_key
from skchange_graph._input.containers.tables import series_in
from skchange_graph._input.labels import is_events, is_regions, warn_of_truth
from skchange_graph._input.series import Observations


def as_series_list(X: Any) -> Any:
    """A list or tuple of series or arrays as a list of pandas objects; else ``X``."""
    if not (isinstance(X, list | tuple) and X):
        return X
    are_arrays = all(isinstance(item, np.ndarray) and item.ndim in (1, 2) for item in X)
    are_ragged_lists = all(isinstance(item, list) for item in X) and len(set(map(len, X))) > 1
    series = list(map(pd.DataFrame, X)) if are_arrays or are_ragged_lists else series_in(X)
    if series is None:
        return X
    tables = [one for one in series if one.ndim == 2]
    for table in tables:
        if set(table.columns) != set(tables[0].columns):
            raise ValueError(
                f"One series of X has the columns {tables[0].columns.tolist()}, and another "
                f"{table.columns.tolist()}. Give all the same columns."
            )
    return series


def check_meant_as_one_series(y: Any, data: Observations) -> None:
    """Labels for each column or row would pass for opinions on one series of many columns."""
    n_columns = len(data.columns)
    if n_columns == 1:
        return
    remedy = "For many series, give X as a list of them, or as a panel."
    if isinstance(y, dict) and y and set(y) <= set(data.columns):
        raise ValueError(f"y names the columns of X, but these are one series together. {remedy}")
    if truth.is_nested(y) and len(y) == len(data) < n_columns:
        raise ValueError(f"y has an entry for each row of X, but its rows are times. {remedy}")
    if truth.is_nested(y) and len(y) == n_columns:
        warn_of_truth(
            f"y has an entry for each column of X, but is read as {n_columns} people's opinions on "
            f"all columns together. If it is that, give it as a dict by person. {remedy}"
        )


def labels_by_series(y: Any, X: Any, panel: Panel) -> dict[Hashable, Any]:
    """The labels of each series that has any, in the order of the panel."""
    if y is None:
        return {}
    y = converted_if_foreign(truth.paired("y", y, X), "y")
    is_sequence = isinstance(y, list | tuple | np.ndarray) or (
        not panel.keyed and isinstance(y, pd.Series) and y.index.equals(pd.RangeIndex(len(y)))
    )
    if isinstance(y, dict):
        _check_keys(list(y), panel)
        by_key = y
    elif is_sequence and len(y) == len(panel.rows):
        by_key = dict(zip(panel.rows, y, strict=True))
    elif _is_table_of_marks(y, panel):
        by_key = _split_table(y, panel)
    else:
        by_key = _split_row_labels(y, panel)
    return {key: by_key[key] for key in panel.rows if by_key.get(key) is not None}


def _is_table_of_marks(y: Any, panel: Panel) -> bool:
    if isinstance(y, pd.DataFrame) and (is_events(y) or is_regions(y) or "position" in y):
        return True
    return isinstance(y, pd.DataFrame | pd.Series) and len(y) != len(panel.table)


def _split_table(marks: pd.DataFrame | pd.Series, panel: Panel) -> dict[Hashable, Any]:
    """Its columns, or else the outer levels of its index, name the series."""
    levels = panel.table.index.names[:-1]
    if isinstance(marks, pd.Series):
        marks = marks.explode()  # its cells may be lists
    elif set(levels) <= set(marks.columns):
        marks = marks.set_index(levels)
    index = marks.index
    only_numbers_rows = index.names == [None] and index.dtype.kind in "iu"
    if len(marks) and (only_numbers_rows or index.nlevels < len(levels)):
        raise ValueError(
            f"X is a panel, so a table in y must name the series, in a named index or in the "
            f"columns {list(levels)}. For a label for each row, it needs {len(panel.table)}; got "
            f"{len(marks)}."
        )
    by_key = {}
    if len(marks):
        outer = list(range(len(levels)))
        within = (
            marks.droplevel(outer) if index.nlevels > len(levels) else marks.reset_index(drop=True)
        )
        keys = index.droplevel(list(range(len(levels), index.nlevels)))
        by_key = {key: within.iloc[rows] for key, rows in rows_by_key(keys).items()}
    _check_keys(list(by_key), panel)
    # In what predict and report return, a series without rows has no change.
    if is_events(marks) or index.names[-1] == "event":
        return {key: by_key.get(key, []) for key in panel.rows}
    return by_key


def _split_row_labels(y: Any, panel: Panel) -> dict[Hashable, Any]:
    labels = y if truth.is_nested(y) else np.ravel(np.asarray(y))
    if truth.is_nested(y) or len(labels) != len(panel.table):
        raise ValueError(
            f"y must have an entry for each of the {len(panel.rows)} series of X, or a label for "
            f"each of its {len(panel.table)} rows; got {len(labels)}. Give [] "
            "for a series without a change, and None for one that is not labelled."
        )
    return {key: labels[rows] for key, rows in panel.rows.items()}


def _check_keys(named: list[Hashable], panel: Panel) -> None:
    """The labels of a whole data set may serve for a part of it, but must not miss it."""
    unknown = [key for key in named if key not in panel.rows]
    unnamed = set(panel.rows).difference(named)
    if not (unknown and unnamed):
        return
    example = next(key for key in panel.rows if key in unnamed)
    message = (
        f"y names series {unknown[0]!r}, which is not in X, and does not name {example!r}, which "
        "is. Check the names, and give y only the series of X."
    )
    if len(unknown) == len(named):
        raise ValueError(message)
    warn_of_truth(message)
