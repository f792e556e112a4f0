"""Values such as -999 that stand for "missing" in agencies' files."""

import numpy as np

from skchange_graph._input.suspicion import warn
from skchange_graph._typing import FloatArray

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
# Each size by the value that it has in double precision and, unless that rounds it up, in single.
_SINGLES = {float(np.float32(size)): size for size in _SIZES}
_SPELLINGS = {single: size for single, size in _SINGLES.items() if single % 10 or size >= 1e20}
_SPELLINGS |= {size: size for size in (*_SIZES, float(np.finfo(np.float64).max))}
_CODES = frozenset(sign * size for size in _SPELLINGS for sign in (1, -1))
_FOLD = 64
_MOST_COLUMNS = 20  # to look through once a code has been found


def warn_of_missing_codes(values: FloatArray, name: str) -> None:
    """Warn of values that look like a missing-value code and lie far from the rest of a column."""
    if not values.size:
        return
    lows = _by_column(np.fmin, values)
    highs = _by_column(np.fmax, values)
    if _CODES.isdisjoint(lows) and _CODES.isdisjoint(highs):
        return
    found: list[list[float]] = []
    for column, ends in zip(values.T, zip(lows, highs, strict=True), strict=True):
        if not _CODES.isdisjoint(ends) and (codes := _far_codes(column)):
            found.append(codes)
        if len(found) == _MOST_COLUMNS:
            break
    if found:
        shown = ", ".join(sorted({_spell(code) for codes in found for code in codes}))
        warn(
            f"{name} holds {shown}, which looks like a missing-value code and is analysed as a "
            f"measurement. If it means missing, replace it with NaN, as read_csv(na_values=[{shown}"
            "]) does."
        )


def _by_column(extreme: np.ufunc, values: FloatArray) -> list[float]:
    """numpy reduces short rows slowly, so many are first laid side by side."""
    n_whole = len(values) // _FOLD * _FOLD
    d = values.shape[1]
    if n_whole and 1 < d < _FOLD:
        folded = extreme.reduce(values[:n_whole].reshape(-1, _FOLD * d)).reshape(_FOLD, d)
        values = np.vstack([folded, values[n_whole:]])
    return extreme.reduce(values).tolist()


def _far_codes(column: FloatArray) -> list[float]:
    rest = column[~np.isnan(column)]
    codes: list[float] = []
    while rest.size and (ends := _CODES.intersection([float(rest.min()), float(rest.max())])):
        codes += ends
        rest = rest[~np.isin(rest, codes)]
    if not rest.size:  # as in one row of a stream, or in a masked cell of a grid
        return [code for code in codes if code < -99 or code >= _FILLS[0]]
    low = rest.min()
    high = rest.max()
    return [code for code in codes if _is_far(code, low, high)]


def _is_far(code: float, low: float, high: float) -> bool:
    """Negative among amounts, or outside the rest by twice their range and a quarter of itself."""
    gap = max(low - code, code - high)
    return bool(code <= -99 and low >= 0) or gap > max(2 * (high - low), abs(code) / 4)


def _spell(code: float) -> str:
    return "-" * (code < 0) + repr(_SPELLINGS[abs(code)]).removesuffix(".0")
