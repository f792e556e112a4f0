"""Turning what users hold into floating-point values."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from skchange_graph._input.text_faults import MISSING_TEXT, why_no_number
from skchange_graph._typing import FloatArray

_TYPOGRAPHIC = str.maketrans("\u2212\u2013\uff0d\uff0e", "---.")  # minus signs, and a wide point
_WIDEST = 1e120  # its square, times a long series' length or a diffuse prior, is still finite
LARGEST = 1e150  # the squares of a hundred million such values have a finite sum


class NotANumberError(ValueError, TypeError):
    """A cell that is no number. scikit-learn expects the second base for objects."""


def as_floats(x: Any, *, name: str, allow_inf: bool = False) -> FloatArray:
    """Copy ``x`` into a writable C-ordered float array of its shape, with NaN where missing."""
    if isinstance(x, pd.DataFrame) and not all(map(_is_plain, set(x.dtypes.tolist()))):
        table = np.empty(x.shape)
        for i, (label, column) in enumerate(x.items()):
            table[:, i] = as_floats(column, name=f"Column {label!r} of {name}", allow_inf=allow_inf)
        return table
    array = np.asarray(as_array(x, name))
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: pass the real part or modulus of {name}.")
    if array.dtype.kind in "mM":
        raise ValueError(
            f"{name} holds dates or durations, not measurements. Make dates the index; "
            "divide durations by a unit, such as pd.Timedelta('1h')."
        )
    if array.dtype.kind in "biuf":
        values = np.array(array, dtype=np.float64, order="C")
    else:
        values = _parse(array, name)
    if isinstance(x, np.ma.MaskedArray):
        values[np.ma.getmaskarray(x)] = np.nan
    if not allow_inf and np.isinf(values).any():
        where = tuple(np.argwhere(np.isinf(np.atleast_1d(values)))[0].tolist())
        raise ValueError(
            f"{name} holds infinity at position {where[0] if len(where) == 1 else where}. "
            "Replace it with NaN to skip that observation."
        )
    return values


def as_matrix(cells: Any, name: str) -> FloatArray:
    """A copy of one column or of a table as floats, of shape (n_rows, n_columns)."""
    values = as_floats(cells, name=name)
    return values.reshape(len(values), 1) if values.ndim == 1 else values


def as_array(x: Any, name: str) -> np.ndarray:
    """``x`` as an array of any type, with its mask if it has one."""
    if issparse(x):
        raise TypeError(f"{name} is sparse, which is not supported; pass {name}.toarray().")
    if isinstance(x, np.ma.MaskedArray):
        return x
    if isinstance(x, pd.Series) and x.dtype.kind in "iuf":
        return x.to_numpy(dtype=np.float64, na_value=np.nan)
    try:
        array = np.asarray(x)
    except ValueError as error:
        raise ValueError(f"The rows of {name} differ in length; pad them with NaN.") from error
    # One piece of text in a list would turn its numbers into text too.
    return np.array(x, dtype=object) if array.dtype.kind == "U" else array


def require_squarable(values: FloatArray) -> None:
    """Raise if the variance of a column would overflow, or vanish although the column varies."""
    for column in values.reshape(len(values), -1).T:
        low = float(np.fmin.reduce(column))
        high = float(np.fmax.reduce(column))
        if 0 < high - low < 1 / _WIDEST or max(-low, high) > _WIDEST:
            raise ValueError(
                f"Values from {low:.3g} to {high:.3g} are too extreme to be squared. Change their "
                "units, or replace a missing-value code with NaN."
            )


def require_no_overflow(values: FloatArray) -> None:
    """Raise if a sum of squares could overflow; for rows whose scale a model already knows."""
    low = float(np.fmin.reduce(values, axis=None, initial=0.0))
    high = float(np.fmax.reduce(values, axis=None, initial=0.0))
    if max(-low, high) > LARGEST:
        raise ValueError(
            f"The value {max(low, high, key=abs):.3g} is too extreme to be squared. Change the "
            "units, or replace a missing-value code with NaN."
        )


def _is_plain(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf"


def _parse(array: np.ndarray, name: str) -> FloatArray:
    """Read text and objects, all at once if none is a mark for a missing value."""
    with suppress(OverflowError, TypeError, ValueError):
        return array.astype(np.float64, order="C")
    items = array.ravel()
    numbers = (_as_float(array, item, i, name) for i, item in enumerate(items))
    return np.fromiter(numbers, np.float64, len(items)).reshape(array.shape)


def _as_float(array: np.ndarray, item: Any, position: int, name: str) -> float:
    if item is None or item is pd.NA:
        return np.nan
    if isinstance(item, str):
        if item.strip().lower() in MISSING_TEXT:
            return np.nan
        item = item if item.isascii() else item.translate(_TYPOGRAPHIC)
    try:
        return float(item)
    except ValueError:
        table = array.reshape(len(np.atleast_1d(array)), -1)
        row, column = divmod(position, table.shape[1])
        items = table[:, column].tolist()
        raise NotANumberError(
            f"{name} holds {items[row]!r} at position {position}, which is no number: "
            f"{why_no_number(items, row)}"
        ) from None
    except (OverflowError, TypeError) as error:
        raise NotANumberError(
            f"{name} holds {item!r} at position {position}; pass numbers only ({error})."
        ) from None
