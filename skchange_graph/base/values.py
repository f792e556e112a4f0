"""Turning what users hold into floating-point values."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from skchange_graph.base.typing import FloatArray

_MISSING_TEXT = frozenset({"", "na", "n/a", "nan", "null", "none"})
_WIDEST = 1e120  # its square, times a long series' length or a diffuse prior, is still finite


class NotANumberError(ValueError):
    """Text that is no number."""


def as_floats(x: Any, *, name: str, allow_inf: bool = False) -> FloatArray:
    """Copy ``x`` into a writable C-ordered float array of its shape, with NaN where missing."""
    if isinstance(x, pd.DataFrame) and not all(_is_plain(dtype) for dtype in x.dtypes):
        columns = [
            as_floats(column, name=f"Column {label!r} of {name}", allow_inf=allow_inf)
            for label, column in x.items()
        ]
        return np.column_stack(columns)
    array = _as_array(x, name)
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
        parsed = [_as_float(item, name, i) for i, item in enumerate(array.ravel().tolist())]
        values = np.array(parsed, dtype=np.float64).reshape(array.shape)
    if isinstance(x, np.ma.MaskedArray):
        values[np.ma.getmaskarray(x)] = np.nan
    if not allow_inf and np.isinf(values).any():
        where = tuple(np.argwhere(np.isinf(np.atleast_1d(values)))[0].tolist())
        raise ValueError(
            f"{name} holds infinity at position {where[0] if len(where) == 1 else where}. "
            "Replace it with NaN to skip that observation."
        )
    return values


def require_squarable(values: FloatArray) -> None:
    """Raise if the variance of a column would overflow, or vanish although the column varies."""
    for column in values.reshape(len(values), -1).T:
        low, high = float(np.fmin.reduce(column)), float(np.fmax.reduce(column))
        if 0 < high - low < 1 / _WIDEST or max(-low, high) > _WIDEST:
            raise ValueError(
                f"Values from {low:.3g} to {high:.3g} are too extreme to be squared. Change their "
                "units, or replace a missing-value code with NaN."
            )


def _is_plain(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf"


def _as_array(x: Any, name: str) -> np.ndarray:
    if issparse(x):
        raise TypeError(f"{name} is sparse, which is not supported; pass {name}.toarray().")
    if isinstance(x, pd.Series) and x.dtype.kind in "iuf":
        return x.to_numpy(dtype=np.float64, na_value=np.nan)
    try:
        return np.asarray(x)
    except ValueError as error:
        raise ValueError(f"The rows of {name} differ in length; pad them with NaN.") from error


def _as_float(item: Any, name: str, position: int) -> float:
    if item is None or item is pd.NA:
        return np.nan
    if isinstance(item, str) and item.strip().lower() in _MISSING_TEXT:
        return np.nan
    try:
        return float(item)
    except ValueError:
        raise NotANumberError(
            f"{name} holds {item!r} at position {position}, which is no number. Drop a column "
            "of names or identifiers; for semicolons, decimal commas, thousands marks or "
            "missing-value codes, give read_csv its sep=, decimal=, thousands= or na_values=."
        ) from None
    except TypeError as error:
        raise TypeError(
            f"{name} holds {item!r} at position {position}; pass numbers only ({error})."
        ) from None
