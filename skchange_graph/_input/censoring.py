"""Non-detects: values known only to lie below a detection limit."""

import re
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.containers import as_pandas
from skchange_graph._input.grids import check_same_order, is_grid
from skchange_graph._input.parameters import check_number
from skchange_graph._input.series import Observations
from skchange_graph._input.suspicion import warn
from skchange_graph._input.text_faults import is_number
from skchange_graph._input.values import as_floats
from skchange_graph._typing import BoolArray, FloatArray
from skchange_graph.exceptions import SuspectInputWarning

_BELOW = re.compile(r"(?:<=?|≤)\s*(.*)")
_WITHOUT_LIMIT = frozenset({"nd", "n.d.", "bdl", "bql", "dl", "mdl", "rl", "lod", "loq"})
_FLAG_TEXT = {"<": True, "true": True, "1": True, "false": False, "0": False, "=": False, "": False}


@dataclass(frozen=True, eq=False)
class CensoredObservations(Observations):
    """A series in which a non-detect holds its limit, and is flagged in ``censored`` if any is."""

    censored: BoolArray | None = None


def read_censored(
    x: Any,
    read: Callable[[Any], Observations],
    censored: Any = None,
    detection_limit: Any = None,
    name: str = "x",
    dim: Hashable | None = None,
) -> CensoredObservations:
    """Read ``x`` with ``read``, and its non-detects from text, flags and a limit alike."""
    if is_grid(x) and is_grid(censored) and censored.ndim > 1:
        censored = as_pandas(censored.transpose(*x.dims), "censored", dim)
    x = as_pandas(x, name, dim)
    if isinstance(censored, str):
        if not (isinstance(x, pd.DataFrame) and censored in x.columns):
            raise ValueError(
                f"censored={censored!r} must name a column of {name}, or hold a flag for each row."
            )
        x, censored = x.drop(columns=censored), x[censored]
    limits, nudged = _limits_of_text(x, detection_limit, name)
    data = read(limits)
    flags = None
    if nudged is not None:
        # Reading may drop columns or unstack a table. The non-detects of a copy differ in their
        # last digit, and so show where they have gone.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SuspectInputWarning)
            flags = read(nudged).values > data.values
    if censored is not None:
        check_same_rows("censored", censored, x)
        given = as_flags(censored, data.values.shape)
        _warn_of_blank_non_detects(given, data.values, name)
        flags = given if flags is None else flags | given
    check_same_rows("detection_limit", detection_limit, x)
    values, flags = apply_limit(data.values, flags, detection_limit)
    by_row = flags is not None and np.ndim(detection_limit) > 0
    if by_row and len(rows := np.nonzero(values == _stand_in(detection_limit))[0]):
        raise ValueError(
            f"Row {rows[0]} of {name} is a non-detect without its limit, and detection_limit is "
            "missing there. Give that row's limit."
        )
    return CensoredObservations(**{**vars(data), "values": values, "censored": flags})


def as_censored(data: Observations) -> CensoredObservations:
    """The same observations; those that a pipeline has read have no non-detects."""
    return CensoredObservations(**vars(data))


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
    if flags is not None:
        flags = flags & ~np.isnan(values)
    return values, flags if flags is not None and flags.any() else None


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


def check_same_rows(name: str, other: Any, x: Any) -> None:
    """Raise if two labelled objects have different labels, since they are paired by position."""
    given = other, x
    x, other = (
        as_pandas(each) if is_grid(each) and np.ndim(each) == 1 else each for each in (x, other)
    )
    if not (hasattr(x, "iloc") and hasattr(other, "iloc")):
        check_same_order(name, *given)
        return
    if not other.index.equals(x.index):
        raise ValueError(f"{name} must have the same rows as x; align the two first.")
    if other.ndim == x.ndim == 2:
        shared = x.columns[x.columns.isin(other.columns)]
        if len(shared) == len(other.columns) and not shared.equals(other.columns):
            raise ValueError(
                f"{name} must have its columns in the order of x; align the two first."
            )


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


def _limits_of_text(x: Any, detection_limit: Any, name: str) -> tuple[Any, Any]:
    """``x`` with each non-detect's limit as a number, and a copy with the next larger number."""
    if isinstance(x, pd.DataFrame):
        limits = x
        nudged = None
        for i in (i for i, dtype in enumerate(x.dtypes) if dtype.kind in "OU"):
            label = f"Column {x.columns[i]!r} of {name}"
            column, larger = _limits_of_text(x.iloc[:, i], detection_limit, label)
            if larger is not None:
                if nudged is None:
                    limits = x.copy()
                    nudged = x.copy()
                limits.isetitem(i, column.to_numpy())
                nudged.isetitem(i, larger.to_numpy())
        return limits, nudged
    if getattr(getattr(x, "dtype", None), "kind", "O") not in "OU":
        return x, None
    cells = np.array(x, dtype=object)
    if isinstance(x, np.ma.MaskedArray):
        cells[np.ma.getmaskarray(x)] = None
    flags = np.zeros(cells.shape, bool)
    for i, cell in enumerate(cells.flat):
        if isinstance(cell, str) and (limit := _limit_of(cell, detection_limit, name)) is not None:
            cells.flat[i] = limit
            flags.flat[i] = True
    if not flags.any():
        return x, None
    values = as_floats(cells, name=name)
    pair = values, np.where(flags, np.nextafter(values, np.inf), values)
    if isinstance(x, pd.Series):
        return pd.Series(pair[0], x.index, name=x.name), pd.Series(pair[1], x.index, name=x.name)
    return pair


def _stand_in(detection_limit: Any) -> float:
    """The value of "ND" until it is raised to its row's limit: just below every limit."""
    limits = np.ravel(as_floats(detection_limit, name="detection_limit"))
    return float(np.nextafter(np.nan_to_num(np.fmin.reduce(limits, initial=np.nan)), -np.inf))


def _limit_of(text: str, detection_limit: Any, name: str) -> float | None:
    below = _BELOW.fullmatch(stripped := text.strip())
    if (below[1] if below else stripped).lower() in _WITHOUT_LIMIT:
        if detection_limit is None:
            raise ValueError(
                f"{name} holds {text!r}, a non-detect without its limit. Write the limit, as in "
                "'<0.5', or pass detection_limit=."
            )
        return _stand_in(detection_limit)
    if not below:
        return None
    if not is_number(below[1]) or np.isnan(limit := float(below[1])):
        raise ValueError(
            f"{name} holds {text!r}, a non-detect whose limit is no number. Write it as '<0.5', "
            "with a decimal point and no unit; name a column of remarks in censored=."
        )
    return limit
