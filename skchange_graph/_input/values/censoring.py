"""Censored values: those known only to lie below a detection limit, or above a measuring range."""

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
from skchange_graph._input.values.flags import (
    ABOVE,
    BELOW,
    MEASURED,
    as_sides,
    side_of_words,
    warn_if_reversed,
)
from skchange_graph._input.values.floats import as_floats, as_matrix
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph._warning import warn

_BOUND = re.compile(r"([<≤>≥])=?\s*(.*)")
_KINDS = {BELOW: "a non-detect", ABOVE: "a value above a range"}
_EXAMPLES = {BELOW: "'<0.5'", ABOVE: "'>2420'"}


class NonDetects(NamedTuple):
    """A method's arguments ``censored`` and ``detection_limit``, and if it takes upper bounds."""

    censored: Any = None
    detection_limit: Any = None
    takes_above: bool = False


class Censored(NamedTuple):
    """Arrays of shape (n_rows, n_columns). A mask is None if it would be empty."""

    values: FloatArray  # a censored value holds its limit
    below: BoolArray | None
    above: BoolArray | None
    written: FloatArray  # the values before a detection limit raised any


def split_off_flags(
    cells: Cells, non_detects: NonDetects, X: Any, name: str, dim: Hashable | None
) -> tuple[Cells, NonDetects]:
    """Lay flags and limits out like the ``cells`` of ``X``; take them out if they are columns."""
    censored = non_detects.censored
    if is_grid(X) and is_grid(censored) and censored.ndim > 1:
        censored = as_pandas(censored.transpose(*X.dims), "censored", dim)
    cells, censored = split_off_paired(cells, "censored", censored, name)
    cells, limit = split_off_paired(cells, "detection_limit", non_detects.detection_limit, name)
    return cells, non_detects._replace(censored=censored, detection_limit=limit)


def split_off_paired(cells: Cells, argument: str, given: Any, name: str) -> tuple[Cells, Any]:
    """The other cells, and an argument that has an entry for each row or names such a column."""
    if not isinstance(given, str):
        check_same_rows(argument, given, cells)
        return cells, given
    if not (isinstance(cells, pd.DataFrame) and given in cells.columns):
        raise ValueError(
            f"{argument}={given!r} must name a column of {name}, or hold an entry for each row."
        )
    return cells.drop(columns=given), cells[given]


def read_censored(cells: Cells, non_detects: NonDetects, name: str) -> Censored:
    """The values, and which of them the text, the flags or the limits show to be only bounds."""
    censored, detection_limit, takes_above = non_detects
    written, sides = _read_text(cells, detection_limit is not None, name)
    if censored is None and detection_limit is None and not sides.any():
        return Censored(written, None, None, written)
    is_word = (sides != MEASURED) & np.isnan(written)  # such as "ND"
    if censored is not None:
        flagged = as_sides(censored, written.shape)
        warn_if_reversed(written, flagged, name)
        sides = np.where(sides == MEASURED, flagged, sides)

    limits = _as_limits(detection_limit, written.shape)
    has_own_limit = ~np.isnan(limits) & (np.ndim(detection_limit) > 0)
    is_unexplained = np.isnan(written) & (sides == MEASURED) & has_own_limit
    _warn_of_unflagged_blanks(is_unexplained, censored is not None, name)
    if censored is None:
        sides = np.where(is_unexplained, BELOW, sides)
    # One limit for all rows is a lower one, and so is one that some measurement with it exceeds.
    ends_range = has_own_limit & (sides == ABOVE)
    if ends_range.any():
        by_value = np.broadcast_to(limits, written.shape)
        ends_range &= ~np.isin(by_value, by_value[(sides == MEASURED) & (written > limits)])
    takes_limit = np.isnan(written) & ((sides == BELOW) | ends_range)
    written = np.where(takes_limit, limits, written)
    _check_bounds_without_limit(written, sides, is_word, name)

    above = (sides == ABOVE) & ~np.isnan(written)
    if above.any() and not takes_above:
        raise ValueError(
            f"Row {np.nonzero(above)[0][0]} of {name} is above a measuring range, which this "
            "method cannot use. mann_kendall and sens_slope take such values."
        )
    with np.errstate(over="ignore"):  # single precision may have rounded the limit itself up
        is_within_limit = (written <= limits) | (written == limits.astype(np.float32))
    is_within_limit &= ~above
    below = is_within_limit | ((sides == BELOW) & ~np.isnan(written))
    values = np.where(is_within_limit, limits, written)
    _warn_of_limits_of_zero(values, below & ~is_within_limit, name)
    return Censored(values, below if below.any() else None, above if above.any() else None, written)


def _warn_of_unflagged_blanks(blanks: BoolArray, has_flags: bool, name: str) -> None:
    """Portals leave a non-detect's value blank, and give its limit. But a lost sample is too."""
    rows = np.nonzero(blanks)[0]
    if not len(rows):
        return
    found = f"{len(rows)} blank value(s) of {name}, the first in row {rows[0]}, have a limit"
    if has_flags:
        warn(f"{found} but no flag, and are skipped. If they are non-detects, flag them.")
    else:
        warn(
            f"{found} of their own, and are taken for non-detects. Confirm that with flags in "
            "censored=; if they were not measured, leave their limits blank too."
        )


def _warn_of_limits_of_zero(values: FloatArray, flagged: BoolArray, name: str) -> None:
    """Some databases store every non-detect as 0, which would be read as "below 0"."""
    rows = np.nonzero(flagged)[0]
    if len(rows) > 1 and not values[flagged].any() and not (values < 0).any():
        warn(
            f"All {len(rows)} non-detects of {name}, the first in row {rows[0]}, are 0, and so are "
            "taken to lie below 0. Unless these are logarithms, give their limit in "
            "detection_limit=."
        )


def _check_bounds_without_limit(
    values: FloatArray, sides: IntArray, is_word: BoolArray, name: str
) -> None:
    """Refuse a word such as "ND" that has no limit, and warn of a flagged blank that has none."""
    is_blank = np.isnan(values)
    if (is_word & is_blank).any():
        row, column = np.argwhere(is_word & is_blank)[0]
        raise ValueError(
            f"Row {row} of {name} is {_KINDS[sides[row, column]]} without its limit, and "
            "detection_limit is missing there. Give that row's limit."
        )
    is_masked = is_blank.all(axis=0) & (values.shape[1] > 1)  # as the land in a grid of the sea is
    rows = np.nonzero((sides != MEASURED) & is_blank & ~is_masked)[0]
    if len(rows):
        warn(
            f"censored flags {len(rows)} missing value(s) of {name}, the first in row {rows[0]}, "
            "and these are skipped, which biases the trend. Give each its limit as its value, or "
            "in detection_limit=."
        )


def _as_limits(detection_limit: Any, shape: tuple[int, ...]) -> FloatArray:
    """Limits that broadcast to ``shape``, with NaN where there is none."""
    if detection_limit is None:
        return np.array(np.nan)
    if np.ndim(detection_limit) == 0:
        return np.array(check_number("detection_limit", detection_limit), np.float64)
    limits = as_floats(detection_limit, name="detection_limit")
    if limits.shape not in (shape, shape[:1]):
        raise ValueError(
            f"detection_limit must be a number, or hold one for each of the {shape[0]} rows; got "
            f"shape {limits.shape}."
        )
    return limits.reshape(shape[0], -1)


def _read_text(cells: Cells, has_limit: bool, name: str) -> tuple[FloatArray, IntArray]:
    """The numbers, (n_rows, n_columns), and the side that the text gives each."""
    dtypes = set(cells.dtypes.tolist()) if isinstance(cells, pd.DataFrame) else {cells.dtype}
    sides = np.zeros(cells.shape, np.int8)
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
            if isinstance(cell, str) and not is_number(cell):
                sides.flat[i], cells.flat[i] = _read_bound(cell, has_limit, name)
    values = as_matrix(cells, name)
    return values, sides.reshape(values.shape)


def _read_bound(text: str, has_limit: bool, name: str) -> tuple[int, Any]:
    """The side and the limit, which is NaN if none is stated. Other text is left as it is."""
    if (side := side_of_words(text)) is not None:
        if not has_limit:
            raise ValueError(
                f"{name} holds {text!r}, which is {_KINDS[side]} without its limit. Keep them, "
                f"and write the limit, as in {_EXAMPLES[side]}, or pass detection_limit=."
            )
        return side, np.nan
    bound = _BOUND.fullmatch(text.strip())
    if not bound:
        return MEASURED, text
    side = BELOW if bound[1] in "<≤" else ABOVE
    if side == BELOW and side_of_words(bound[2]) == BELOW:  # such as "<ND"
        return _read_bound(bound[2], has_limit, name)
    if not is_number(bound[2]) or np.isnan(limit := float(bound[2])):
        raise ValueError(
            f"{name} holds {text!r}, {_KINDS[side]} whose limit is no number. Write it as "
            f"{_EXAMPLES[side]}, with a decimal point and no unit; name a column of remarks in "
            "censored=."
        )
    return side, limit
