"""The remarks by which laboratories and agencies say that a value is only a bound.

They are the detection conditions of the Water Quality Portal, the remark codes of the US Geological
Survey, and the qualifiers of contract laboratories. Codes that agencies use in opposite senses,
such as "L", "N" and "Y", are left out on purpose, and so are refused.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.containers.tables import as_pandas
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph._warning import warn

# Where the true value lies, seen from the one given.
BELOW = -1
MEASURED = 0
ABOVE = 1

_BELOW_WORDS = (
    r"n[./]?d\.?|b[dqr]l|blq|blo[dq]|<? ?(m?dl|[mp]?[qr]l|lo[dq])|lt|less ?than"
    r"|(non|not|un)[ -]?detect(ed|s)?( at .*)?|detected,? not quantified"
    r"|(present )?(below|<) ?(the )?(method |daily )?(detection|quanti|reporting|lo[dq]|ql).*"
    r"|between inst\w* detect\w* and quant.*"
)
_ABOVE_WORDS = (
    r"tntc|too numerous to count|gt|greater ?than"
    r"|(present )?(above|>) ?(the )?(upper )?(operating|quanti|reporting|range|ql).*"
)
_WORDS = {BELOW: re.compile(_BELOW_WORDS), ABOVE: re.compile(_ABOVE_WORDS)}
# U is "undetected", and may stand among other qualifiers. M is present, but not quantified.
# The other letters qualify a number that was measured: estimated, averaged, diluted, held too long.
_CODES = {
    BELOW: re.compile(r"<=?|≤|true|1|m|[bdhjq*]*u[bdhjq*]*"),
    ABOVE: re.compile(r">=?|≥"),
    MEASURED: re.compile(
        r"|=|false|0|[aesv]|[bdhjq*]+[+-]?|estimated|detect(ed)?( and quantified)?"
        r"|not reported|systematic contamination"
    ),
}
_FEWEST_VARIED = 5  # chosen: a record seldom has more limits, and measurements take more values


def side_of_words(text: str) -> int | None:
    """``BELOW`` for words such as "ND", ``ABOVE`` for "TNTC"; None for any other text."""
    words = text.strip(" *").lower()
    return next((side for side, pattern in _WORDS.items() if pattern.fullmatch(words)), None)


def as_sides(censored: Any, shape: tuple[int, ...]) -> IntArray:
    """The side of each value, from truth values, 0 and 1, or remarks. A blank says measured."""
    cells = np.asarray(as_pandas(censored, "censored"))
    if cells.shape != shape and not (shape[1:] == (1,) and cells.size == shape[0]):
        raise ValueError(
            f"censored must hold a flag for each value, in the shape "
            f"{shape[:1] if shape[1:] == (1,) else shape}; got {cells.shape}."
        )
    if cells.dtype.kind == "b":
        return np.where(cells.reshape(shape), BELOW, MEASURED)
    codes, distinct = pd.factorize(cells.ravel())
    sides = np.array([*map(_side_of_flag, distinct.tolist()), MEASURED])  # a blank has code -1
    return sides[codes].reshape(shape)


def warn_if_reversed(values: FloatArray, sides: IntArray, name: str) -> None:
    """Warn if the flags seem to mark the detections, as a column named "detected" does.

    Old limits may well exceed later measurements. But limits repeat, and measurements vary.
    """
    is_blank = np.isnan(values)
    flagged = values[(sides == BELOW) & ~is_blank]
    others = values[(sides == MEASURED) & ~is_blank]
    n_distinct = len(np.unique(flagged))
    if n_distinct < _FEWEST_VARIED:
        return
    if len(others):
        are_few_and_repeated = 2 * len(np.unique(others)) < min(n_distinct, len(others))
        is_reversed = are_few_and_repeated or others.max() <= flagged.min()
    else:
        is_reversed = (is_blank & (sides == MEASURED)).any()
    if is_reversed:
        warn(
            f"The flags in censored look reversed: the {len(flagged)} values of {name} that they "
            "call non-detects are varied, and the rest look like limits. A flag must be set "
            "where the true value is below the one given; if yours mean 'detected', negate them."
        )


def _side_of_flag(cell: Any) -> int:
    side = None
    if isinstance(cell, str):
        side = _side_of_remark(cell.strip().lower())
    elif cell in (True, False):
        side = BELOW if cell else MEASURED
    if side is None:
        raise ValueError(
            f"censored holds {cell!r}, which is no flag with one known meaning. Give True or '<' "
            "where the true value is below the one given, '>' where it is above, and False or a "
            "blank elsewhere."
        )
    return side


def _side_of_remark(remark: str) -> int | None:
    """The side that one remark states, or a list of them such as "U, H"."""
    if (side := side_of_words(remark)) is not None:
        return side
    for side, pattern in _CODES.items():
        if pattern.fullmatch(remark):
            return side
    parts = re.split(r"\s*[,;]\s*|\s+", remark)
    if len(parts) == 1:
        return None
    bounds = {_side_of_remark(part) for part in parts} - {MEASURED}
    if len(bounds) > 1:
        return None
    return bounds.pop() if bounds else MEASURED
