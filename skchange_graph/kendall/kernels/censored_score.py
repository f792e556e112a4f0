"""Kendall's score when some values are known only to lie below a limit.

A pair counts if its order is known: the larger is detected, and the smaller is a lower detection,
or a non-detect whose limit is no higher (Brown, Hollander and Korwar, 1974).
"""

import math

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.kendall.kernels.score import SHORT_SERIES, Score


def censored_score(values: FloatArray, times: FloatArray, censored: BoolArray) -> Score:
    """S, its variance over all orders of the observations, and tau-a.

    For untied times the variance is (D + sum of u^2) / 3, where D pairs have a known order and u
    is each observation's Gehan score.
    """
    n = len(values)
    keys = _keys(values, censored)
    lower, higher = _known_counts(keys, censored)
    if not (n_known := int(lower.sum())):
        return Score(0, 0.0, 0.0, True)
    _, time_ranks, ties = np.unique(times, return_inverse=True, return_counts=True)
    if n <= SHORT_SERIES:
        above = (keys[:, None] > keys) & ~censored[:, None]
        statistic = int(np.sign(time_ranks[:, None] - time_ranks)[above].sum())
    else:
        order = np.argsort(keys)
        statistic = _score_with_fenwick_tree(keys[order], time_ranks[order], censored[order])
    time_pairs = float(ties @ (n - ties))
    time_squares = ties @ (2.0 * np.cumsum(ties) - ties - n) ** 2
    triples = (np.sum((lower - higher) ** 2.0) - 2 * n_known) * (time_squares - time_pairs)
    variance = (n_known * time_pairs + triples / max(n - 2, 1)) / (n * (n - 1))
    return Score(statistic, float(variance), statistic / math.comb(n, 2), True)


def gehan_scores(values: FloatArray, censored: BoolArray | None = None) -> FloatArray:
    """How many values are known to be lower than each, less how many are known to be higher.

    Without non-detects that is twice the centred mid-rank (Gehan, 1965).
    """
    if censored is None:
        _, ranks, ties = np.unique(values, return_inverse=True, return_counts=True)
        return (2 * np.cumsum(ties) - ties - len(values)).astype(np.float64)[ranks]
    lower, higher = _known_counts(_keys(values, censored), censored)
    return (lower - higher).astype(np.float64)


def kaplan_meier_median(values: FloatArray, censored: BoolArray) -> float:
    """The median of left-censored values; the lowest value if it lies below all detections."""
    order = np.lexsort((~censored, values))
    at_risk = np.arange(1.0, len(values) + 1)
    share_below = np.cumprod(np.where(censored[order], 1, 1 - 1 / at_risk)[::-1])[::-1]
    return float(values[order][max(int(np.searchsorted(share_below, 0.5 + SUM_ROUNDING)) - 1, 0)])


def _keys(values: FloatArray, censored: BoolArray) -> IntArray:
    """Ranks in which a non-detect comes just before a detection of the same value."""
    return 2 * np.unique(values, return_inverse=True)[1] + ~censored


def _known_counts(keys: IntArray, censored: BoolArray) -> tuple[IntArray, IntArray]:
    everything = np.bincount(keys)
    detected = np.bincount(keys[~censored], minlength=len(everything))
    lower = (np.cumsum(everything) - everything)[keys] * ~censored
    return lower, (detected.sum() - np.cumsum(detected))[keys]


@kernel
def _score_with_fenwick_tree(keys: IntArray, time_ranks: IntArray, censored: BoolArray) -> int:
    """For each detection, in order of the keys, count the lower keys before it and after it."""
    n = len(keys)
    tree = np.zeros(n + 1, np.int64)
    at_time = np.zeros(n, np.int64)
    total = entered = 0
    for i in range(n):
        while keys[entered] < keys[i]:
            at_time[time_ranks[entered]] += 1
            node = time_ranks[entered] + 1
            while node <= n:
                tree[node] += 1
                node += node & -node
            entered += 1
        if not censored[i]:
            earlier = 0
            node = time_ranks[i]
            while node > 0:
                earlier += tree[node]
                node -= node & -node
            total += 2 * earlier + at_time[time_ranks[i]] - entered
    return total
