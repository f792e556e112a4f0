"""One row of ordinary floats, which needs none of the reader's work. Streams get many of these."""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skchange_graph._input.values.floats import LARGEST
from skchange_graph._typing import FloatArray


class PlainRow(NamedTuple):
    """Its values, (1, column), and its date if it has one."""

    values: FloatArray
    stamp: pd.Timestamp | None


def as_plain_row(X: Any, n_columns: int, names: np.ndarray | None) -> PlainRow | None:
    """None for anything else, and for whatever the reader might refuse or take otherwise."""
    stamp = None
    kind = type(X)
    if isinstance(X, float):
        cells = [X]
    elif kind is list:
        cells = X
    elif kind is np.ndarray and X.dtype == np.float64 and X.shape in ((n_columns,), (1, n_columns)):
        cells = X.ravel().tolist()
    elif kind in (dict, pd.Series, pd.DataFrame):
        cells, stamp = _dated_cells(X, [] if names is None else names.tolist())
    else:
        return None
    is_plain = all(isinstance(cell, float) and not abs(cell) > LARGEST for cell in cells)
    return PlainRow(np.array([cells]), stamp) if is_plain and len(cells) == n_columns else None


def _dated_cells(X: Any, names: list[str]) -> tuple[list[Any], pd.Timestamp | None]:
    """The cells of a labelled row in the order of ``names``, and its date; or no cells."""
    dates: list[Any] = []
    if type(X) is dict:
        cells = X
    elif type(X.index) is pd.DatetimeIndex and len(X) == 1:
        dates = [X.index.array[0]]
        labels = [X.name] if X.ndim == 1 else X.columns.tolist()
        cells = dict(zip(labels, X.to_numpy().ravel().tolist(), strict=True))
        if len(cells) < len(labels):
            return [], None
        if len(cells) == 1 and (not names or labels == [None]):
            names = labels
    elif X.ndim == 1 and isinstance(X.name, pd.Timestamp) and len(X) == len(names):
        dates = [X.name]
        cells = dict(zip(X.index.tolist(), X.tolist(), strict=True))
    else:
        return [], None
    if len(cells) > len(names):
        dates += [cell for label, cell in cells.items() if label not in names]
    if not all(name in cells for name in names) or len(dates) > 1:
        return [], None
    if dates and (dates[0] is pd.NaT or not isinstance(dates[0], datetime.datetime)):
        return [], None
    return [cells[name] for name in names], pd.Timestamp(dates[0]) if dates else None
