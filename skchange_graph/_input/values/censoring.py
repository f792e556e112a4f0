"""Non-detects: values known only to lie below a detection limit."""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skchange_graph._input.containers.foreign import is_grid
from skchange_graph._input.containers.tables import Cells, as_pandas
from skchange_graph._input.pairing import check_same_rows
from skchange_graph._input.parameters import check_number
from skchange_graph._input.text_faults import is_number
from skchange_graph._input.values.floats import as_floats, as_matrix
from skchange_graph._typing import BoolArray, FloatArray
from skchange_graph._warning import warn

_BELOW = re.compile(r"(?:<=?|≤)\s*(.*)")
_WITHOUT_LIMIT = frozenset({"nd", "n.d.", "bdl", "bql", "dl", "mdl", "rl", "lod", "loq"})
_FLAG_TEXT = {"<": True, "true": True, "1": True, "false": False, "0": False, "=": False, "": False}


class NonDetects(NamedTuple):
    """The arguments ``censored`` and ``detection_limit`` of a method that takes non-detects."""

    censored: Any = None
    detection_limit: Any = None


def split_off_flags(
    cells: Cells, non_detects: NonDetects, X: Any, name: str, dim: Hashable | None
) -> tuple[Cells, NonDetects]:
    """Lay the flags out like the ``cells`` of ``X``, and take them out if they are a column."""
    censored, detection_limit = non_detects
    if detection_limit is not None:
        check_same_rows("detection_limit", detection_limit, cells)
    if censored is None:
        return cells, non_detects
    if is_grid(X) and is_grid(censored) and censored.ndim > 1:
        censored = as_pandas(censored.transpose(*X.dims), "censored", dim)
    if isinstance(censored, str):
        if not (isinstance(cells, pd.DataFrame) and censored in cells.columns):
            raise ValueError(
                f"censored={censored!r} must name a column of {name}, or hold a flag for each row."
            )
        flags = cells[censored]
        cells = cells.drop(columns=censored)
    else:
        flags = censored
        check_same_rows("censored", flags, cells)
    return cells, NonDetects(flags, detection_limit)


def read_censored(cells: Cells, non_detects: NonDetects, name: str) -> tuple[FloatArray, BoolArray]:
    """The values, (n_rows, n_columns), and which of them the text or the flags call non-detects.

    A non-detect holds its limit.
    """
    censored, detection_limit = non_detects
    values, flags = _read_text(cells, detection_limit is not None, name)
    lacks_limit = flags & np.isnan(values)  # such as "ND"
    if lacks_limit.any():
        values = np.where(lacks_limit, _as_limits(detection_limit, values.shape), values)
        rows, _ = np.nonzero(lacks_limit & np.isnan(values))
        if len(rows):
            raise ValueError(
                f"Row {rows[0]} of {name} is a non-detect without its limit, and detection_limit "
                "is missing there. Give that row's limit."
            )
    if censored is not None:
        given = as_flags(censored, values.shape)
        _warn_of_blank_non_detects(given, values, name)
        flags = flags | given
    return values, flags


def apply_limit(
    values: FloatArray, flags: BoolArray | None, detection_limit: Any
) -> tuple[FloatArray, BoolArray | None]:
    """Censor a table's values at or below the limit. The flags are None if none is set."""
    if detection_limit is not None:
        limit = _as_limits(detection_limit, values.shape)
        with np.errstate(over="ignore"):  # single precision may have rounded the limit itself up
            below = (values <= limit) | (values == np.asarray(limit).astype(np.float32))
        values = np.where(below, limit, values)
        flags = below if flags is None else flags | below
    if flags is None or not flags.any():
        return values, None
    flags = flags & ~np.isnan(values)
    return values, flags if flags.any() else None


def as_flags(censored: Any, shape: tuple[int, ...]) -> BoolArray:
    """Flags from truth values, 0 and 1, or the remark "<". A blank is a detection."""
    cells = np.asarray(as_pandas(censored, "censored"))
    if cells.shape != shape and not (shape[1:] == (1,) and cells.size == shape[0]):
        raise ValueError(
            f"censored must hold a flag for each value, in the shape "
            f"{shape[:1] if shape[1:] == (1,) else shape}; got {cells.shape}."
        )
    if cells.dtype.kind == "b":
        return cells.reshape(shape)
    codes, distinct = pd.factorize(cells.ravel())
    return np.array([*map(_as_flag, distinct.tolist()), False])[codes].reshape(shape)


def _warn_of_blank_non_detects(flags: BoolArray, values: FloatArray, name: str) -> None:
    """Laboratories often leave a non-detect's value blank. An empty series is merely masked."""
    blank = np.isnan(values)
    if len(rows := np.nonzero(flags & blank & ~blank.all(axis=0))[0]):
        warn(
            f"censored flags {len(rows)} missing value(s) of {name}, the first in row {rows[0]}, "
            "and these are skipped. If they are non-detects, that biases the trend: give each its "
            "detection limit as its value."
        )


def _as_flag(cell: Any) -> bool:
    flag = _FLAG_TEXT.get(cell.strip().lower()) if isinstance(cell, str) else cell
    if flag not in (True, False):
        raise ValueError(
            f"censored holds {cell!r}. Give True or '<' where the true value is below the one "
            "given, and False or a blank elsewhere."
        )
    return bool(flag)


def _as_limits(detection_limit: Any, shape: tuple[int, ...]) -> Any:
    if np.ndim(detection_limit) == 0:
        return check_number("detection_limit", detection_limit)
    limits = as_floats(detection_limit, name="detection_limit")
    if limits.shape not in (shape, shape[:1]):
        raise ValueError(
            f"detection_limit must be a number, or hold one for each of the {shape[0]} rows; got "
            f"shape {limits.shape}."
        )
    return limits.reshape(shape[0], -1)


def _read_text(cells: Cells, has_limit: bool, name: str) -> tuple[FloatArray, BoolArray]:
    """The numbers, (n_rows, n_columns), and which were written as non-detects."""
    dtypes = set(cells.dtypes.tolist()) if isinstance(cells, pd.DataFrame) else {cells.dtype}
    flags = np.zeros(cells.shape, bool)
    if any(dtype.kind in "OU" for dtype in dtypes):
        if isinstance(cells, pd.DataFrame):
            columns = [
                _read_text(column, has_limit, f"Column {label!r} of {name}")
                for label, column in cells.items()
            ]
            numbers, marks = zip(*columns, strict=True)
            return np.hstack(numbers), np.hstack(marks)
        masked = np.ma.getmask(cells) if isinstance(cells, np.ndarray) else False
        cells = np.where(masked, np.nan, np.array(cells, dtype=object))
        for i, cell in enumerate(cells.flat):
            limit = _limit_of(cell, has_limit, name) if isinstance(cell, str) else None
            if limit is not None:
                cells.flat[i] = limit
                flags.flat[i] = True
    values = as_matrix(cells, name)
    return values, flags.reshape(values.shape)


def _limit_of(text: str, has_limit: bool, name: str) -> float | None:
    """The limit of a non-detect, or NaN if it states none; None for other text."""
    below = _BELOW.fullmatch(stripped := text.strip())
    if (below[1] if below else stripped).lower() in _WITHOUT_LIMIT:
        if not has_limit:
            raise ValueError(
                f"{name} holds {text!r}, a non-detect without its limit. Write the limit, as in "
                "'<0.5', or pass detection_limit=."
            )
        return np.nan
    if not below:
        return None
    if not is_number(below[1]) or np.isnan(limit := float(below[1])):
        raise ValueError(
            f"{name} holds {text!r}, a non-detect whose limit is no number. Write it as '<0.5', "
            "with a decimal point and no unit; name a column of remarks in censored=."
        )
    return limit
