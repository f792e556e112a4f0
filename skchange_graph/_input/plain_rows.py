"""One row of ordinary floats, which needs none of the reader's work. Streams get many of these."""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skchange_graph._input.values.floats import LARGEST
from skchange_graph._typing import FloatArray

_MOST_CELLS = 1000  # a longer Series is taken for a chunk, and left to the reader


class PlainRow(NamedTuple):
    """Its values, (1, column), and its date if it has one."""

    values: FloatArray
    stamp: pd.Timestamp | None


def as_plain_row(X: Any, n_columns: int, names: np.ndarray | None) -> PlainRow | None:
    """None for anything else, and for whatever the reader might refuse or take otherwise."""
    stamp = None
    kind = type(X)
    if isinstance(X, float):  # the commonest, and so the quickest
        is_plain = n_columns == 1 and not abs(X) > LARGEST
        return PlainRow(np.array(X, ndmin=2), None) if is_plain else None
    if kind is list:
        cells = X
    elif kind is np.ndarray and X.dtype == np.float64 and X.shape in ((n_columns,), (1, n_columns)):
        cells = X.ravel().tolist()
    elif kind in (dict, pd.Series, pd.DataFrame):
        cells, stamp = _dated_cells(X, [] if names is None else names.tolist())
    else:
        return None
    is_plain = all(isinstance(cell, float) and not abs(cell) > LARGEST for cell in cells)
    return PlainRow(np.array([cells]), stamp) if is_plain and len(cells) == n_columns else None


def _dated_cells(X: Any, names: list[Any]) -> tuple[list[Any], pd.Timestamp | None]:
    """The cells of a labelled row in the order of ``names``, and its date; or no cells."""
    labels, cells, label_of_row = _parts(X)
    by_label = dict(zip(labels, cells, strict=True))
    if labels == [None] or (len(labels) == 1 and not names):  # there are no names to match
        names = labels
    dates = [cell for label, cell in by_label.items() if label not in names]
    if isinstance(label_of_row, pd.Timestamp):
        dates.append(label_of_row)
    elif label_of_row is not None and not (dates and pd.api.types.is_integer(label_of_row)):
        return [], None
    if len(by_label) < len(labels) or len(dates) > 1 or not all(map(by_label.__contains__, names)):
        return [], None
    if dates and (dates[0] is pd.NaT or not isinstance(dates[0], datetime.datetime)):
        return [], None
    return [by_label[name] for name in names], pd.Timestamp(dates[0]) if dates else None


def _parts(X: Any) -> tuple[list[Any], list[Any], Any]:
    """The labels of a row's cells, the cells, and its own label; nothing if it is not one row."""
    if type(X) is dict:
        return list(X), list(X.values()), None
    index = X.index
    if X.ndim == 2 and len(index) == 1:
        return list(X.columns), X.values[0].tolist(), index.array[0]
    if X.ndim == 1 and type(index) is pd.DatetimeIndex and len(index) == 1:
        return [X.name], X.values.tolist(), index.array[0]
    if X.ndim == 1 and index.dtype.kind == "O" and len(index) <= _MOST_CELLS and X.name is not None:
        return list(index), X.tolist(), X.name
    return [], [], None
