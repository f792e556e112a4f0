"""Breaks in the level of a training series, so that they are not taken for autocorrelation."""

import math
from itertools import pairwise

import numpy as np

from skchange_graph.base.typing import FloatArray

_MIN_REGIME = 5
_BREAK_PRICE = 3.0  # times log n: BIC for a level, with its position counted twice
NOISE_FLOOR = 1e-8  # a variance relative to the column's, so that exact data keep a likelihood


def find_breaks(series: FloatArray) -> list[int]:
    """The first rows of new levels in a standardised AR(1) series, added greedily."""
    pairs = np.column_stack([series[:-1], series[1:]])
    edges = [0, len(pairs)]
    while True:
        centred = np.vstack([pairs[a:b] - pairs[a:b].mean(axis=0) for a, b in pairwise(edges)])
        edge = _best_break(centred, edges)
        if edge is None:
            return [edge + 1 for edge in edges[1:-1]]
        edges = sorted([*edges, edge])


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
    return int(cuts[allowed][errors.argmin()]) if gain > _BREAK_PRICE * math.log(n) else None


def _squared_error(scatter: FloatArray) -> FloatArray:
    explained = scatter[..., 0, 1] ** 2 / np.maximum(scatter[..., 0, 0], NOISE_FLOOR)
    return np.maximum(scatter[..., 1, 1] - explained, NOISE_FLOOR)
