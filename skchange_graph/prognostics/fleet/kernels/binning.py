"""Reducing a record of any length to a few means."""

from typing import NamedTuple

import numpy as np

from skchange_graph._typing import FloatArray, IntArray


class Bins(NamedTuple):
    """The mean age, the mean value and the number of rows of each bin that has rows."""

    ages: FloatArray
    means: FloatArray
    counts: IntArray


def graded_shares(n: int) -> FloatArray:
    """Points from 0 to 1, four times as close at the end, where wear is fastest and tells most."""
    even = np.linspace(0, 1, n)
    return 0.3 * even + 0.7 * np.sin(np.pi / 2 * even)


def evenly_spaced(n: int, most: int) -> IntArray:
    """Up to ``most`` of ``n`` positions, from the middles of equal parts."""
    return ((np.arange(min(n, most)) + 0.5) * n / min(n, most)).astype(np.int64)


def bin_means(ages: FloatArray, values: FloatArray, edges: FloatArray) -> Bins:
    """Average the rows between ``edges``, which are shares of the span of the record."""
    starts = np.unique(np.searchsorted(ages, ages[0] + edges[:-1] * (ages[-1] - ages[0])))
    counts = np.diff(starts, append=len(ages))
    means = (np.add.reduceat(values, starts).T / counts).T
    return Bins(np.add.reduceat(ages, starts) / counts, means, counts)
