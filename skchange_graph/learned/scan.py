"""A generous proposer: the largest peaks of the moving-sum (MOSUM) statistic, at every width.

It has no threshold, and so no error rate: of ``m`` windows that fit in a series side by side, it
proposes the best ``sqrt(m)``. That is many in a short series, and few for each row of a long one.
"""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d

from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import FloatArray, IntArray


def scan(values: FloatArray) -> IntArray:
    """Rows of (row, column) at which the level may change, the clearest first. They may repeat."""
    rows = np.flatnonzero(~np.isnan(values).all(axis=1))
    n_rows = len(rows)
    sums = [_running_sums(column[rows]) for column in values.T]
    peaks = [np.arange(0)]
    heights = [np.zeros(0)]
    width = 1
    while 4 * width <= n_rows:
        statistic = np.zeros(n_rows - 2 * width + 1)
        for column in sums:
            statistic += _squared_contrast(column, width)
        is_peak = (statistic == maximum_filter1d(statistic, 2 * width + 1)) & (statistic > 0)
        places = np.flatnonzero(is_peak)
        highest_first = places[np.argsort(-statistic[places], kind="stable")]
        best = highest_first[: math.ceil(math.sqrt(n_rows / width))]
        peaks.append(best + width)
        heights.append(statistic[best])
        width *= 2
    clearest_first = np.argsort(-np.concatenate(heights), kind="stable")
    return rows[np.concatenate(peaks)[clearest_first]]


def _running_sums(column: FloatArray) -> FloatArray:
    """(n_rows + 1,), of the column within -1 and 1, with its blanks interpolated."""
    seen = np.flatnonzero(~np.isnan(column))
    if not len(seen):
        return np.zeros(len(column) + 1)
    filled = np.interp(np.arange(len(column)), seen, column[seen])
    centred = filled - np.median(filled)
    return np.append(0, np.cumsum(centred / (np.abs(centred).max() or 1.0)))


def _squared_contrast(sums: FloatArray, width: int) -> FloatArray:
    """For each row from ``width`` on: the sum after it less that before, over what is usual.

    What is usual is measured at this width, so that a column that wanders does not outvote others.
    """
    contrast = np.abs(sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width])
    contrast[contrast <= SUM_ROUNDING * width] = 0
    usual = np.median(contrast) or contrast.mean() or 1.0
    return (contrast / usual) ** 2
