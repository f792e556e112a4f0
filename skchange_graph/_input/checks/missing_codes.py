"""Values such as -999 that stand for "missing" in agencies' files, told by their shape.

A code is one exact value, repeated far outside the rest of its column. The familiar spellings only
lower the evidence that is needed: one of them counts even if it stands once.
"""

import numpy as np

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph._warning import warn

_NINES = [float(f"{'9' * a}.{'9' * b}") for a in range(1, 10) for b in range(5) if a + b > 1]
_SEVENS_AND_EIGHTS = [float(digit * n) for digit in "78" for n in (3, 4, 5)]
_INTEGER_LIMITS = [32767.0, 32768.0, 65535.0, 2147483647.0, 2147483648.0, 4294967295.0]
# The fill values of CMIP, GrADS, Ferret, netCDF and GDAL.
_FILLS = [1e20, 9.99e8, 9.999e20, 1e30, 1e34, 1e35, 1e36, 1e38, 9.969209968386869e36, 9.96921e36]
# The overflow marks of data loggers and of SCPI instruments.
_OVERFLOWS = [6999.0, 7999.0, 9.9e37, 9.91e37]
_SIZES = [
    *_NINES,
    999.25,
    *_OVERFLOWS,
    *_SEVENS_AND_EIGHTS,
    *_INTEGER_LIMITS,
    *_FILLS,
    3.4028235e38,
]
# Each size also as single precision stores it, unless that rounds it up to a power of ten.
_SINGLES = [float(np.float32(size)) for size in _SIZES if np.float32(size) % 10 or size >= 1e20]
_FAMILIAR = frozenset(
    sign * size for size in (*_SIZES, *_SINGLES, float(np.finfo(float).max)) for sign in (1, -1)
)

_CLEAR_SHARE = 0.25  # of a code's own size, within which no other value lies
_FEWEST_OTHERS = 5  # distinct values that show how far the measurements scatter
_DWARFS = 20  # a familiar spelling this many times the size of all the rest needs no more proof
_MOST_DISSENTING = 3  # columns in other units may reach a code's size, and cannot outvote it
_MOST_TRIED = 20  # values, and columns for each, that are looked at closely


def warn_of_missing_codes(values: FloatArray, name: str) -> None:
    """Warn of missing-value codes in a table of shape (n_rows, n_columns)."""
    if not values.size:
        return
    # numpy reduces short rows slowly, so a long table is laid on its side.
    series = np.ascontiguousarray(values.T) if len(values) > values.shape[1] else values.T
    lows = np.fmin.reduce(series, axis=1)
    highs = np.fmax.reduce(series, axis=1)
    suspects = _suspects(series, lows, np.less) | _suspects(series, highs, np.greater)
    codes: set[float] = set()
    for suspect in sorted(suspects, key=abs, reverse=True)[:_MOST_TRIED]:
        # Among thousands of columns some count is extreme by chance. But then other columns hold
        # it as an ordinary value, or end near it; so these vote.
        ends = lows if suspect < 0 else highs
        is_near = np.abs(ends / 2 - suspect / 2) < _CLEAR_SHARE * abs(suspect / 2)  # no overflow
        has_say = is_near | (series == suspect).any(axis=1)
        if (has_say & (lows < highs)).any():  # a masked cell of a grid shows nothing
            has_say &= lows < highs
        voters = np.flatnonzero(has_say)
        found = [_codes_in(series[i]) for i in voters[:: 1 + len(voters) // _MOST_TRIED]]
        agreeing = [each for each in found if suspect in each]
        if len(found) - len(agreeing) <= max(len(agreeing), _MOST_DISSENTING):
            codes.update(*agreeing)
    if codes:
        shown = ", ".join(sorted(map(_spell, codes)))
        warn(
            f"{name} holds {shown}, which looks like a missing-value code and is analysed as a "
            f"measurement. If it means missing, replace it with NaN, as read_csv(na_values=[{shown}"
            "]) does."
        )


def _suspects(series: FloatArray, ends: FloatArray, beyond: np.ufunc) -> set[float]:
    """Those of the series' extremes at one end that are familiar, or repeated and apart."""
    familiar = set(_FAMILIAR.intersection(ends.tolist()))
    if series.shape[1] < 3:  # too short for a repeat beside another value
        return familiar
    n_equal = np.count_nonzero(series == ends[:, None], axis=1)
    is_repeated = (n_equal > 1) & beyond(ends, 0)
    if not is_repeated.any():
        return familiar
    n_near = np.count_nonzero(beyond(series, (1 - _CLEAR_SHARE) * ends[:, None]), axis=1)
    return familiar.union(np.unique(ends[is_repeated & (n_near == n_equal)]).tolist())


def _codes_in(column: FloatArray) -> list[float]:
    """The codes of one column, which may have several at either end."""
    column = column[~np.isnan(column)]
    distinct, counts = np.unique(column, return_counts=True)
    n_low = _count_outer(-distinct, counts)
    n_high = _count_outer(distinct[::-1], counts[::-1])
    lows = distinct[:n_low][::-1]  # both from the inside out
    highs = distinct[len(distinct) - n_high :]
    inner = ~np.isin(column, [*lows, *highs])
    codes: list[float] = []
    for outer in (lows, highs):
        is_rest = inner
        for i, value in enumerate(outer.tolist()):
            if _is_code(value, column, column[is_rest]):
                codes += outer[i:].tolist()  # what lies beyond a code is one too
                break
            is_rest = is_rest | (column == value)
    return codes


def _count_outer(descending: FloatArray, counts: IntArray) -> int:
    """How many of the highest values in a row are familiar, or repeated and apart."""
    for i, value in enumerate(descending):
        is_apart = i + 1 < len(descending) and descending[i + 1] <= (1 - _CLEAR_SHARE) * value
        if value <= 0 or not (value in _FAMILIAR or (counts[i] > 1 and is_apart)):
            return i
    return len(descending)


def _is_code(value: float, column: FloatArray, rest: FloatArray) -> bool:
    """Whether an outer value of a column lies so far from the rest that it is no measurement."""
    size = abs(value)
    is_familiar = value in _FAMILIAR
    if not rest.size:  # as in one row of a stream, or in a masked cell of a grid
        return is_familiar and (value < -99 or value >= _FILLS[0])
    others = np.unique(np.sign(value) * rest)  # mirrored, so that the value lies above them
    nearest = float(others[-1])
    gap = size - nearest
    if gap <= _CLEAR_SHARE * size:
        return False
    is_beyond_range = gap / 2 > nearest - float(others[0])
    if value <= -99 and (nearest <= 0 or is_beyond_range):  # as among amounts, which are positive
        return True
    if is_familiar and size / _DWARFS > np.abs(others).max():
        return True
    if value > 0 and np.mean(column == value) >= 0.5:  # such as an availability of 99.99
        return False
    # Where every value is held for a while, as prices are, a repeat says nothing.
    n_scattered = len(others) if is_familiar else len(_fleeting(rest))
    if n_scattered < _FEWEST_OTHERS:
        return is_familiar and is_beyond_range and value in _fleeting(column)
    # A long tail on the other side widens the range, so the nearest values are asked too.
    is_beyond_tail = gap > max(nearest, nearest - float(others[-_FEWEST_OTHERS]))
    return is_beyond_range or is_beyond_tail


def _fleeting(values: FloatArray) -> FloatArray:
    """The distinct values that somewhere last for just one row."""
    changes = np.concatenate([[True], values[1:] != values[:-1], [True]])
    return np.unique(values[changes[:-1] & changes[1:]])


def _spell(code: float) -> str:
    """The digits that the file held, also if they were stored in single precision."""
    if code % 1 == 0 and abs(code) < 1e15:
        return str(int(code))
    with np.errstate(over="ignore"):
        single = np.float32(code)
    return str(single) if float(single) == code else repr(code)
