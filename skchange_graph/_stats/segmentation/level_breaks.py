"""Binary segmentation of the level of an AR(1) series."""

import math
from itertools import pairwise

import numpy as np

from skchange_graph._stats.segmentation.adaptive_penalty import BIC_PENALTY
from skchange_graph._typing import FloatArray

_MIN_REGIME = 5  # rows; a shorter regime is left to the handling of outliers
_NEAR_ROWS = (128, 32, 8)  # on each side; steps of four lose little of any episode
_MOST_PROPOSALS = 200  # pruning is quadratic in their number
NOISE_FLOOR = 1e-8  # a variance relative to the column's, so that exact data keep a likelihood


def find_breaks(series: FloatArray) -> list[int]:
    """The first rows of new levels in a standardised AR(1) series.

    Many levels together pass for correlation, so that no one break pays. The search therefore
    starts from the breaks of independent noise, drops those that do not pay, and then adds more.
    """
    pairs = np.column_stack([series[:-1], series[1:]])
    edges = _pruned(pairs, _edges_if_independent(pairs))
    while True:
        centred = np.vstack([pairs[a:b] - pairs[a:b].mean(axis=0) for a, b in pairwise(edges)])
        edge = _best_break(centred, edges)
        if edge is None:
            return [edge + 1 for edge in edges[1:-1]]
        edges = sorted([*edges, edge])


def _edges_if_independent(pairs: FloatArray) -> list[int]:
    """Recursive splitting at the largest CUSUM, with the variance taken from differences."""
    n, sums = len(pairs), np.append(0, np.cumsum(pairs[:, 1]))
    penalty = BIC_PENALTY * math.log(n) * max(float(np.mean(np.diff(pairs) ** 2)) / 2, NOISE_FLOOR)
    edges, stretches = [0, n], [(0, n)]
    for start, end in stretches:
        if end - start >= 2 * _MIN_REGIME and len(edges) < _MOST_PROPOSALS:
            cuts = np.arange(start + _MIN_REGIME, end - _MIN_REGIME + 1)
            # An episode that hardly moves the mean of the whole stretch shows in nearer rows.
            for reach in (n, *_NEAR_ROWS):
                first, last = np.maximum(cuts - reach, start), np.minimum(cuts + reach, end)
                share = (cuts - first) / (last - first)
                excess = sums[cuts] - sums[first] - share * (sums[last] - sums[first])
                if (gains := excess**2 / ((cuts - first) * (1 - share))).max() > penalty:
                    edges.append(int(cuts[gains.argmax()]))
                    stretches += [(start, edges[-1]), (edges[-1], end)]
                    break
    return sorted(edges)


def _pruned(pairs: FloatArray, edges: list[int]) -> list[int]:
    """The best edges by BIC, as the least useful one is dropped again and again."""
    n, sums, edges = len(pairs), np.vstack([[0, 0], np.cumsum(pairs, axis=0)]), list(edges)
    counts = np.diff(edges)[:, None]
    means = np.diff(sums[edges], axis=0) / counts
    scatter, path = pairs.T @ pairs - means.T @ (counts * means), []
    while True:
        bic = n * math.log(_squared_error(scatter)) + len(edges) * BIC_PENALTY * math.log(n)
        path.append((bic, edges.copy()))
        if len(edges) == 2:
            return min(path)[1]
        counts = np.diff(edges)[:, None]
        steps = np.diff(np.diff(sums[edges], axis=0) / counts, axis=0)
        steps /= np.sqrt(1 / counts[1:] + 1 / counts[:-1])
        merged = scatter + steps[:, :, None] * steps[:, None, :]
        least = int(_squared_error(merged).argmin())
        scatter = merged[least]
        del edges[least + 1]


def _best_break(centred: FloatArray, edges: list[int]) -> int | None:
    """The break that most lowers the residuals, with the coefficient refitted, if it pays."""
    n = len(centred)
    cuts = np.arange(1, n)
    regime = np.searchsorted(edges, cuts, side="right")
    left, right = cuts - np.take(edges, regime - 1), np.take(edges, regime) - cuts
    allowed = np.minimum(left, right) >= _MIN_REGIME
    if not allowed.any():
        return None
    sums = np.cumsum(centred, axis=0)[:-1][allowed]  # each regime sums to zero
    weights = 1 / left[allowed] + 1 / right[allowed]
    scatter = centred.T @ centred
    errors = _squared_error(scatter - weights[:, None, None] * sums[:, :, None] * sums[:, None, :])
    gain = n * math.log(float(_squared_error(scatter)) / errors.min())
    return int(cuts[allowed][errors.argmin()]) if gain > BIC_PENALTY * math.log(n) else None


def _squared_error(scatter: FloatArray) -> FloatArray:
    explained = scatter[..., 0, 1] ** 2 / np.maximum(scatter[..., 0, 0], NOISE_FLOOR)
    return np.maximum(scatter[..., 1, 1] - explained, NOISE_FLOOR)
