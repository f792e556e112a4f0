"""Arguments that are paired with the data by position, and whose labels may say otherwise."""

from typing import Any

import numpy as np

from skchange_graph._input.containers.foreign import is_grid
from skchange_graph._input.containers.tables import as_pandas


def check_same_order(name: str, other: Any, x: Any) -> None:
    """Raise if ``other``, which is paired with ``x`` by position, has its labels in another order.

    Labels that merely differ say nothing: one of the two may only number its rows.
    """
    if is_grid(x) and is_grid(other):
        pairs = [(x.get_index(dim), other.get_index(dim)) for dim in x.dims if dim in other.dims]
    elif _has_labels(other) and _has_labels(x):
        pairs = [(as_pandas(x).index, as_pandas(other).index)]
    else:
        return
    for own, given in pairs:
        if len(own) != len(given) or own.nlevels != given.nlevels or own.equals(given):
            continue
        if own.dtype.kind == given.dtype.kind and given.isin(own).all() and own.isin(given).all():
            raise ValueError(
                f"{name} has the labels of the data in another order, but the two are paired by "
                f"position. Align them first or, if the positions are right, pass {name}.values."
            )


def check_same_rows(name: str, other: Any, x: Any) -> None:
    """Raise if two labelled objects have different labels, since they are paired by position."""
    if not (_has_labels(other) and _has_labels(x)):
        check_same_order(name, other, x)
        return
    other = as_pandas(other)
    x = as_pandas(x)
    if not other.index.equals(x.index):
        raise ValueError(f"{name} must have the same rows as x; align the two first.")
    if other.ndim == x.ndim == 2:
        shared = x.columns[x.columns.isin(other.columns)]
        if len(shared) == len(other.columns) and not shared.equals(other.columns):
            raise ValueError(
                f"{name} must have its columns in the order of x; align the two first."
            )


def _has_labels(x: Any) -> bool:
    if is_grid(x):
        return np.ndim(x) == 1
    return hasattr(x, "loc")  # pandas, and the libraries that follow it
