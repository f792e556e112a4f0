"""The next rows of a stream, which may be a single one in any form."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.containers.foreign import is_foreign_table, is_grid
from skchange_graph._input.containers.grids import grid_chunk
from skchange_graph._input.containers.panel import as_panel
from skchange_graph._input.containers.tables import as_pandas


def as_chunk(X: Any, fitted: Any) -> Any:
    """Turn one row, or rows with nothing in them, into a table with the columns of ``fitted``."""
    fitted.check_is_fitted()
    if as_panel(X) is not None or hasattr(fitted, "estimators_"):
        raise ValueError(
            "A stream is one series, not a panel. Fit on the panel, and give the new rows of "
            "each series to estimators_[key]."
        )
    n_columns = fitted.n_features_in_
    names = list(getattr(fitted, "feature_names_in_", ()))
    if is_grid(X):
        return grid_chunk(X, n_columns)
    if type(X) is dict and all(np.ndim(value) == 0 for value in X.values()):
        X = pd.DataFrame([X])
    elif isinstance(X, pd.Series) and names and names[0] in X.index.tolist():
        X = X.to_frame().T.infer_objects()
    if isinstance(X, pd.DataFrame):
        # A column of dates cannot be recognised when it is blank.
        is_blank = X.shape[1] > n_columns and X.isna().all(axis=None)
        return np.full((len(X), n_columns), np.nan) if is_blank else _in_order(X, names)
    if isinstance(X, pd.Series) and isinstance(X.name, str) and len(names) == 1:
        _in_order(X.to_frame(), names)
    if is_foreign_table(X):
        table = as_pandas(X)
        if table.ndim == 2 or n_columns == 1:
            is_ordered = table.ndim == 1 or _in_order(table, names) is table
            return X if is_ordered else _in_order(table, names)
        X = table.tolist()
    if np.ndim(X) == 1 and n_columns > 1 and not isinstance(X, pd.Series):
        return [X] if len(X) else np.empty((0, n_columns))
    return [X] if X is None or np.isscalar(X) else X


def _in_order(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """With the measured columns in the order of ``names``, if it has names; others stay put."""
    labels = table.columns.tolist()
    if not (names and all(isinstance(label, str) for label in labels)) or len(labels) < len(names):
        return table
    if absent := [name for name in names if name not in labels]:
        raise ValueError(
            f"X has columns {labels}, but fit saw {names}. Pass {absent[0]!r} by that name, with "
            "NaN if it has no value."
        )
    places = [labels.index(name) for name in names]
    if places == sorted(places):
        return table
    order = np.arange(len(labels))
    order[sorted(places)] = places
    return table.iloc[:, order]
