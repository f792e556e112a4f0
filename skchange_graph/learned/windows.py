"""The rows on each side of a candidate, in one column, without units."""

from typing import NamedTuple

import numpy as np

from skchange_graph._stats.noise_scale import noise_scale
from skchange_graph._stats.rounding import rounding_error
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.learned.settings import LEARNING


class Column(NamedTuple):
    """The values that a column holds, less their median, in deviations of their noise."""

    values: FloatArray
    rows: IntArray  # at which they were observed
    noise: float  # in the user's units

    def places(self, positions: IntArray) -> IntArray:
        """The first of the values from each row of the series on, but always after another."""
        return np.searchsorted(self.rows, positions).clip(1, len(self.rows) - 1)


def standardised(column: FloatArray) -> Column:
    """A column with fewer than two values, or only one level, comes out as two zeros."""
    rows = np.flatnonzero(~np.isnan(column))
    seen = column[rows]
    if len(rows) < 2 or np.ptp(seen) <= rounding_error(seen):
        return Column(np.zeros(2), np.arange(2), 0.0)
    noise = noise_scale(seen, np.arange(float(len(seen)))).outlier_scale
    return Column((seen - np.median(seen)) / noise, rows, noise)


class Side(NamedTuple):
    """Each has shape (candidate, width)."""

    level: FloatArray  # the median
    spread: FloatArray  # the interquartile range


def sides(column: Column, positions: IntArray) -> tuple[Side, Side]:
    """The values before each position, and those from it on. Windows stop at the ends."""
    reach = max(LEARNING.widths)
    padded = np.pad(column.values, reach, constant_values=np.nan)
    places = column.places(positions)[:, None] + reach
    offsets = np.arange(reach)
    return _side(padded[places - 1 - offsets]), _side(padded[places + offsets])


def _side(neighbours: FloatArray) -> Side:
    """``neighbours`` is (candidate, distance), with NaN past the end of the series."""
    n_inside = np.count_nonzero(~np.isnan(neighbours), axis=1)
    quartiles = []
    for width in LEARNING.widths:
        # numpy's nanquantile would loop over the candidates in Python.
        ordered = np.sort(neighbours[:, :width], axis=1)
        ranks = np.outer(np.minimum(n_inside, width) - 1, [0.25, 0.5, 0.75])
        below = np.take_along_axis(ordered, np.floor(ranks).astype(int), axis=1)
        above = np.take_along_axis(ordered, np.ceil(ranks).astype(int), axis=1)
        quartiles.append((below + above) / 2)
    lower, median, upper = np.transpose(quartiles)
    return Side(median, upper - lower)
