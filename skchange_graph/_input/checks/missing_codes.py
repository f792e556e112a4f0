"""Values such as -999 that stand for "missing" in agencies' files, told by their shape.

A code is one exact value, repeated far outside the rest of its column. The familiar spellings only
lower the evidence that is needed: one of them counts even if it stands once.
"""

import numpy as np

from skchange_graph._typing import BoolArray, FloatArray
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

_FEWEST_REPEATS = 3  # two rounded extremes are equal by chance in up to 2% of short series
_CLEAR_SHARE = 0.25  # of a code's own size, within which no other value lies
_FEWEST_OTHERS = 5  # distinct values that show how far the measurements scatter
_DWARFS = 100  # a familiar spelling this many times the size of all the rest needs no more proof
_LOW_CODES = -99  # chosen: where agencies' negative codes start
_MOST_PERCENT = 100
_MOST_DISSENTING = 3  # columns in other units may reach a code's size, and cannot outvote it
_MOST_TRIED = 20  # values, and columns for each, that are looked at closely


def warn_of_missing_codes(values: FloatArray, name: str) -> bool:
    """Warn of missing-value codes in a table of shape (n_rows, n_columns); True if any."""
    if not values.size:
        return False
    # numpy reduces short rows slowly, so a long table is laid on its side.
    series = np.ascontiguousarray(values.T) if len(values) > values.shape[1] else values.T
    lows = np.fmin.reduce(series, axis=1)
    highs = np.fmax.reduce(series, axis=1)
    suspects = [(value, lows) for value in _suspects(series, lows, side=-1)]
    suspects += [(value, highs) for value in _suspects(series, highs, side=1)]
    suspects.sort(key=lambda suspect: -abs(suspect[0]))
    codes: set[float] = set()
    for suspect, ends in suspects[:_MOST_TRIED]:
        codes |= _agreed_codes(suspect, series, ends, varies=lows < highs)
    if codes:
        shown = ", ".join(sorted(map(_spell, codes)))
        warn(
            f"{name} holds {shown}, which looks like a missing-value code and is analysed as a "
            f"measurement. If it means missing, replace it with NaN, as read_csv(na_values=[{shown}"
            "]) does."
        )
    return bool(codes)


def _suspects(series: FloatArray, ends: FloatArray, side: int) -> set[float]:
    """Those of the series' lowest (-1) or highest (1) values that may be codes."""
    familiar = set(_FAMILIAR.intersection(ends.tolist()))
    is_end = series == ends[:, None]
    if np.count_nonzero(is_end) == np.count_nonzero(~np.isnan(ends)):  # quick: none is repeated
        return familiar
    n_equal = np.count_nonzero(is_end, axis=1)
    with np.errstate(over="ignore"):
        limits = (ends - side * _CLEAR_SHARE * np.abs(ends))[:, None]
    n_near = np.count_nonzero(series > limits if side > 0 else series < limits, axis=1)
    is_apart = n_near == n_equal  # never at zero, as no value is within a share of that
    is_suspect = (n_equal >= _FEWEST_REPEATS) & is_apart
    return familiar.union(np.unique(ends[is_suspect]).tolist())


def _agreed_codes(
    suspect: float, series: FloatArray, ends: FloatArray, varies: BoolArray
) -> set[float]:
    """The codes of the series in which ``suspect`` is one; none if more series say it is data.

    Among thousands of series some count is extreme by chance. But then others hold it as an
    ordinary value, or have their ``ends`` near it; so these vote.
    """
    margin = _CLEAR_SHARE * abs(suspect)
    is_near = (suspect - margin < ends) & (ends < suspect + margin)
    has_say = is_near | (series == suspect).any(axis=1)
    if (has_say & varies).any():  # a masked cell of a grid shows nothing
        has_say &= varies
    voters = np.flatnonzero(has_say)
    found = [_codes_in(series[i]) for i in voters[:: 1 + len(voters) // _MOST_TRIED]]
    agreeing = [codes for codes in found if suspect in codes]
    n_dissenting = len(found) - len(agreeing)
    if n_dissenting > max(len(agreeing), _MOST_DISSENTING):
        return set()
    return set().union(*agreeing)


def _codes_in(column: FloatArray) -> list[float]:
    """The codes of one column. One may hide another, so it is searched again without those."""
    column = column[~np.isnan(column)]
    if column.size and _FAMILIAR.issuperset(distinct := np.unique(column).tolist()):
        # Nothing to compare with, as in one row of a stream, or in a masked cell of a grid.
        return [value for value in distinct if value < _LOW_CODES or value >= _FILLS[0]]
    codes = _outer_codes(column, side=-1) or _outer_codes(column, side=1)
    if not codes:
        return []
    rest = column[~np.isin(column, codes)]
    return codes + _codes_in(rest)


def _outer_codes(column: FloatArray, side: int) -> list[float]:
    """The lowest (-1) or highest (1) value if it is a code, or several that are together."""
    mirrored = side * column  # so that this side is the high one
    distinct, counts = np.unique(mirrored, return_counts=True)
    for i in range(len(distinct) - 1, 0, -1)[:_MOST_TRIED]:
        value = float(distinct[i])
        is_apart = value - float(distinct[i - 1]) > _CLEAR_SHARE * abs(value)
        if not value or not (value in _FAMILIAR or (counts[i] >= _FEWEST_REPEATS and is_apart)):
            break
        if is_apart and _is_code(value, mirrored, distinct[:i], side):
            return (side * distinct[i:]).tolist()
    return []


def _is_code(value: float, mirrored: FloatArray, below: FloatArray, side: int) -> bool:
    """Whether a value of a mirrored column lies too far above the distinct values ``below`` it."""
    size = abs(value)
    nearest = float(below[-1])
    gap = value - nearest
    is_familiar = value in _FAMILIAR
    is_beyond_range = gap / 2 > nearest - float(below[0])
    fills_half = np.mean(mirrored == value) >= 0.5
    # Where every value is held for a while, as prices are, a repeat says nothing.
    n_fleeting = _count_fleeting(mirrored[mirrored < value])
    is_scattered = n_fleeting >= _FEWEST_OTHERS

    if is_familiar and size / _DWARFS > np.abs(below).max():
        return True
    is_among_amounts = nearest <= 0  # mirrored, so none of the rest is negative
    if side < 0 and -value <= _LOW_CODES and (is_among_amounts or is_beyond_range):
        return is_familiar or is_scattered or not fills_half
    if not is_scattered:
        # One fleeting level may be a run that the end of the record has cut short.
        is_a_few_held_levels = n_fleeting <= 1 and len(below) < _FEWEST_OTHERS
        return is_familiar and is_beyond_range and not (is_a_few_held_levels or fills_half)
    if fills_half and side * value > 0:
        # It is data if it is a percentage, such as 99.99, or within a factor two of the rest.
        return size > _MOST_PERCENT and is_beyond_range and gap > min(size, abs(nearest))
    # A long tail on the other side widens the range, so the nearest values are asked too.
    is_beyond_tail = gap > max(abs(nearest), nearest - float(below[-_FEWEST_OTHERS]))
    return is_beyond_range or is_beyond_tail


def _count_fleeting(values: FloatArray) -> int:
    """How many distinct values somewhere last for just one row."""
    changes = np.concatenate([[True], values[1:] != values[:-1], [True]])
    return len(np.unique(values[changes[:-1] & changes[1:]]))


def _spell(code: float) -> str:
    """The digits that the file held, also if they were stored in single precision."""
    if code % 1 == 0 and abs(code) < 1e15:
        return str(int(code))
    with np.errstate(over="ignore"):
        single = np.float32(code)
    return str(single) if float(single) == code else repr(code)
