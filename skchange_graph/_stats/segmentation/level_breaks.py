"""The breaks in the level of a series that an AR(1) cannot explain.

Partitioning judges the noise by what its own pieces leave, and so cuts up a short or very
persistent series. An autoregression fitted between those cuts would come out too weak. So each cut
must also pay by the likelihood of an AR(1), whose coefficient is refitted without it.
"""

import math

import numpy as np

from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._stats.segmentation.adaptive_penalty import find_structure
from skchange_graph._stats.segmentation.settings import BIC_PENALTY
from skchange_graph._typing import FloatArray, IntArray

_PREVIOUS, _CURRENT = range(2)  # the two values of a pair of neighbouring rows


def find_breaks(series: FloatArray) -> list[int]:
    """The first rows of new levels, in a series (row,) of unit variance without NaN."""
    equal_times = np.zeros(len(series))
    proposed = find_structure(series[:, None], equal_times).edges[1:-1]
    if not len(proposed):
        return []
    # Row r is the current value of pair r - 1.
    pairs = np.column_stack([series[:-1], series[1:]])
    edges = _pruned(pairs, np.r_[0, proposed - 1, len(pairs)])
    return (edges[1:-1] + 1).tolist()


def _pruned(pairs: FloatArray, edges: IntArray) -> IntArray:
    """Drop the least useful edge again and again; return the best edges on the way, by BIC."""
    n = len(pairs)
    running_sums = np.vstack([[0, 0], np.cumsum(pairs, axis=0)])
    products = pairs.T @ pairs
    best_edges = edges
    least_bic = math.inf
    while True:
        counts = np.diff(edges)[:, None]
        means = np.diff(running_sums[edges], axis=0) / counts
        scatter = products - means.T @ (counts * means)  # about the means of the regimes
        bic = n * math.log(_squared_error(scatter, n)) + len(edges) * BIC_PENALTY * math.log(n)
        if bic <= least_bic:
            best_edges = edges
            least_bic = bic
        if len(edges) == 2:
            return best_edges
        # Merging two regimes adds to the scatter the square of the weighted step between them.
        steps = np.diff(means, axis=0) / np.sqrt(1 / counts[1:] + 1 / counts[:-1])
        if_merged = scatter + steps[:, :, None] * steps[:, None, :]
        least_useful = 1 + _squared_error(if_merged, n).argmin()
        edges = np.delete(edges, least_useful)


def _squared_error(scatter: FloatArray, n_pairs: int) -> FloatArray:
    """What the previous value cannot explain of the current one; ``scatter`` is (..., 2, 2)."""
    rounding = SUM_ROUNDING * n_pairs
    of_previous = np.maximum(scatter[..., _PREVIOUS, _PREVIOUS], rounding)
    explained = scatter[..., _PREVIOUS, _CURRENT] ** 2 / of_previous
    return np.maximum(scatter[..., _CURRENT, _CURRENT] - explained, rounding)
