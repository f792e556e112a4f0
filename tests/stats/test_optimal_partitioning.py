from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, strategies as st

from skchange_graph._stats.segmentation.optimal_partitioning import Pieces


def cost(values, times, edges, prices):
    total = len(edges)
    for start, stop in pairwise(edges):
        for column, price in zip(values[start:stop].T, prices, strict=True):
            y, t = column[~np.isnan(column)], times[start:stop][~np.isnan(column)]
            level, line = (np.sum((y - np.polyval(np.polyfit(t, y, k), t)) ** 2) for k in (0, 1))
            total += min(level / price, line / price + 0.5)
    return total


@given(st.integers(0, 999), st.sampled_from([0.3, 3.0]))
def test_the_segmentation_is_the_best_of_all(seed, price):
    rng = np.random.default_rng(seed)
    values, times = rng.normal(size=(13, 2)).cumsum(axis=0), rng.uniform(0.5, 2, 13).cumsum()
    values[rng.integers(13), 0] = np.nan
    every = ([0, *cuts, 13] for k in range(4) for cuts in combinations(range(3, 11), k))
    prices = price * np.array([1, 2])
    best = min(cost(values, times, e, prices) for e in every if np.diff(e).min() >= 3)
    found = Pieces(values, times, 100).best_edges(prices, 1.0)
    assert cost(values, times, found, prices) == pytest.approx(best)
