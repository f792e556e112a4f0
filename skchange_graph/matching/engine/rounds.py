"""Feeding real distances to the integer engine, round after round."""

from collections.abc import Iterator

import numpy as np

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.matching.engine.pricing import FORBIDDEN, no_candidates, solve_round

_RESOLUTION = 2.0**47  # grid steps below the cap; a sum of 5,000 weights stays under FORBIDDEN
_HEADROOM = 256.0  # how far a matching's total may fall below the cap before digits are lost


def exact_rounds(distances: FloatArray) -> Iterator[IntArray]:
    """Yield optimal matchings that share no pair, each of shape (n // 2, 2), while any is left.

    Distances are rounded to a grid below a cap. An edge longer than a whole known matching cannot
    be in the best one, so the cap can follow the total, whatever the range of the distances.
    """
    n_rows = len(distances)
    n = n_rows + n_rows % 2  # an odd row out is matched, for free, with an extra vertex
    costs = np.pad(distances, (0, n - n_rows))
    np.fill_diagonal(costs, np.inf)
    longest = float(costs.max(initial=0, where=np.isfinite(costs))) or 1.0
    cap = longest
    weights = _on_grid(costs, cap)
    duals = np.zeros(n, np.int64)
    graph = no_candidates(n)
    while True:
        mates = solve_round(weights, duals, graph)
        if not len(mates):
            return
        # List each pair once, from its lower end, and leave out that of the extra vertex.
        low = np.flatnonzero((np.arange(n) < mates) & (mates < n_rows))
        high = mates[low]
        used = costs[low, high]
        total = float(used.sum())
        cap_too_low = used.max() > cap
        grid_too_coarse = 0 < total < cap / _HEADROOM
        if cap_too_low or grid_too_coarse:  # solve this round again
            cap = min(2 * total, longest)
            weights = _on_grid(costs, cap)
            duals = np.zeros(n, np.int64)
            continue
        costs[low, high] = costs[high, low] = np.inf
        weights[low, high] = weights[high, low] = FORBIDDEN
        yield np.column_stack([low, high])


def _on_grid(costs: FloatArray, cap: float) -> IntArray:
    """Integer weights (n, n), in proportion to the costs up to ``cap``.

    They are even, so that the search can halve a slack and stay in integers.
    """
    steps = np.rint(np.minimum(costs, cap) / cap * _RESOLUTION)
    weights = 2 * steps.astype(np.int64)
    weights[np.isinf(costs)] = FORBIDDEN
    return weights
