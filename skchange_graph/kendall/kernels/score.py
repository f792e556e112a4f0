"""Kendall's score S between values and times, and its null distribution."""

import math
from typing import NamedTuple

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray, IntArray

# Up to here all pairs are compared in NumPy, so that a short series compiles nothing.
SHORT_SERIES = 700


class Score(NamedTuple):
    statistic: int
    variance: float
    tau: float
    tied: bool


def kendall_score(values: FloatArray, times: FloatArray) -> Score:
    """S, its null variance and tau-b, allowing for tied values and tied times."""
    _, ranks, value_ties = np.unique(values, return_inverse=True, return_counts=True)
    _, time_ranks, time_ties = np.unique(times, return_inverse=True, return_counts=True)
    joint = np.sort(time_ranks * len(value_ties) + ranks)
    n_pairs = math.comb(len(values), 2)
    by_value = n_pairs - _pairs(value_ties)
    by_time = n_pairs - _pairs(time_ties)
    untied = by_value + by_time - n_pairs + _pairs(np.unique(joint, return_counts=True)[1])
    statistic = untied - 2 * count_inversions(joint % len(value_ties))
    if not (by_value and by_time):
        return Score(0, 0.0, 0.0, True)
    variance = _variance(len(values), value_ties, time_ties)
    return Score(statistic, variance, statistic / math.sqrt(by_value * by_time), untied < n_pairs)


def exact_upper_tail(statistic: int, *sizes: int) -> float:
    """P(S >= statistic) for the summed score of groups of untied values in random order."""
    inversions: FloatArray = np.ones(1)
    for n in sizes:
        for size in range(2, n + 1):
            inversions = np.convolve(inversions, np.full(size, 1 / size))
    n_pairs = len(inversions) - 1
    return min(float(inversions[: (n_pairs - statistic) // 2 + 1].sum()), 1.0)


def count_inversions(ranks: IntArray) -> int:
    """The number of pairs in which the earlier rank is the larger; ranks lie in [0, n)."""
    if len(ranks) <= SHORT_SERIES:
        return int(np.count_nonzero(np.triu(ranks[:, None] > ranks)))
    return _count_with_fenwick_tree(ranks)


@kernel
def _count_with_fenwick_tree(ranks: IntArray) -> int:
    n = len(ranks)
    tree = np.zeros(n + 1, np.int64)
    total = 0
    for seen in range(n):
        total += seen
        node = ranks[seen] + 1
        while node > 0:
            total -= tree[node]
            node -= node & -node
        node = ranks[seen] + 1
        while node <= n:
            tree[node] += 1
            node += node & -node
    return total


def _pairs(group_sizes: IntArray) -> int:
    return int((group_sizes * (group_sizes - 1) // 2).sum())


def _variance(n: int, value_ties: IntArray, time_ties: IntArray) -> float:
    """Kendall's formula, factored so that heavy ties neither overflow nor cancel."""
    pairs = triples = 1
    for ties in (value_ties, time_ties):
        groups = list(zip(*(a.tolist() for a in np.unique(ties, return_counts=True)), strict=True))
        pairs *= math.perm(n, 2) - sum(count * math.perm(size, 2) for size, count in groups)
        triples *= math.perm(n, 3) - sum(count * math.perm(size, 3) for size, count in groups)
    return pairs / (2 * math.perm(n, 2)) + (triples / (9 * math.perm(n, 3)) if n > 2 else 0.0)
