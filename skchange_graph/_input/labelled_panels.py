"""Which labels belong to which series of a panel, of which only some may be labelled."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input import truth
from skchange_graph._input.containers.foreign import converted_if_foreign
from skchange_graph._input.containers.panel import Panel
from skchange_graph._input.labels import is_events, is_regions, warn_of_truth


def arrays_as_series(X: Any) -> Any:
    """A list of arrays, or of lists that differ in length, as a list of tables; else ``X``."""
    if not (isinstance(X, list | tuple) and X):
        return X
    are_arrays = all(isinstance(item, np.ndarray) and item.ndim in (1, 2) for item in X)
    are_lists = all(isinstance(item, list) for item in X)
    if not (are_arrays or (are_lists and len(set(map(len, X))) > 1)):
        return X
    tables = [pd.DataFrame(item) for item in X]
    widths = sorted({table.shape[1] for table in tables})
    if len(widths) > 1:
        raise ValueError(f"The arrays in X have {widths} columns. Give all the same columns.")
    return tables


def labels_by_series(y: Any, X: Any, panel: Panel) -> dict[Hashable, Any]:
    """The labels of each series that has any, in the order of the panel."""
    if y is None:
        return {}
    y = converted_if_foreign(truth.paired("y", y, X), "y")
    is_sequence = isinstance(y, list | tuple | np.ndarray)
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
    is_named = marks.index.nlevels >= len(levels) and not isinstance(marks.index, pd.RangeIndex)
    if len(marks) and not is_named:
        raise ValueError(
            f"X is a panel, so a table in y must name the series, in its index or in the columns "
            f"{list(levels)}. For a label for each row, it needs {len(panel.table)}; got "
            f"{len(marks)}."
        )
    keys = marks.index.droplevel(list(range(len(levels), marks.index.nlevels)))
    codes, named = keys.factorize()
    by_key = {key: marks[codes == code] for code, key in enumerate(named.tolist())}
    _check_keys(list(by_key), panel)
    if is_events(marks):  # as in what predict returns, a series without rows has no change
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
