"""Contrasts between an interval of blocks and the rest, under many orders of the blocks.

For an interval of l of the m blocks, and a centred matrix K of similarities between blocks, the
contrast is m / (l (m - l)) times the sum of K over the pairs inside the interval. For a graph this
is the weighted edge count of Chen, Chen and Su (2018). For K = F F', with features F, it is the
squared CUSUM of the features, and needs no matrix.
"""

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray, IntArray

_LANES = 32  # orders handled together along the last axis, so that the inner loops are vectorised

# The columns of ``groups``: a range of features, and whether only their rises count.
FIRST_FEATURE = 0
STOP_FEATURE = 1
RISES_ONLY = 2

# The last axis of ``summaries``.
BEST_SPLIT = 0
BEST_INTERVAL = 1
PAIR_MAXIMA = 2
N_SUMMARIES = 3


@kernel(fastmath=True)
def contrasts(
    orders: IntArray,
    features: np.ndarray,
    groups: IntArray,
    similarity: np.ndarray,
    intervals: IntArray,
) -> np.ndarray:
    """The contrasts, of shape (2 n_groups + 1, n_intervals, 32), for up to 32 orders.

    ``orders`` has shape (n_orders, m), ``features`` (n_features, m), ``groups`` (n_groups, 3) and
    ``similarity`` (m, m). A row of ``intervals`` is a start and a stop.

    Each group gives two statistics, the sum and then the largest of its squared CUSUMs. A rise is
    a feature that is higher outside the interval. The last statistic is that of ``similarity``.
    """
    m = orders.shape[1]
    n_intervals = len(intervals)
    places = np.zeros((m, _LANES), np.uint32)  # the orders, transposed
    for lane in range(len(orders)):
        for t in range(m):
            places[t, lane] = orders[lane, t]
    out = np.zeros((2 * len(groups) + 1, n_intervals, _LANES), np.float32)
    sums = np.zeros((m + 1, _LANES), np.float32)
    for group in range(len(groups)):
        # CUSUMs are raised to this before they are squared, so a floor of 0 drops the falls.
        floor = np.float32(0 if groups[group, RISES_ONLY] else -1e30)
        total = out[2 * group]
        largest = out[2 * group + 1]
        for feature in range(groups[group, FIRST_FEATURE], groups[group, STOP_FEATURE]):
            _accumulate(features[feature], places, sums)
            _add_cusums(sums, intervals, floor, total, largest)
    earlier = np.zeros((m + 1, m), np.float32)
    for lane in range(len(orders)):
        _sum_within(places[:, lane].copy(), similarity, intervals, earlier, out[-1, :, lane])
    for statistic in range(len(out)):
        for i in range(n_intervals):
            start, stop = intervals[i]
            length = stop - start
            scale = np.float32(m / (length * (m - length)))
            for lane in range(_LANES):
                out[statistic, i, lane] *= scale
    return out


@kernel(inline="always")
def _larger(a: np.float32, b: np.float32) -> np.float32:
    """``max`` would compile to a masked store, which is five times slower on some processors."""
    return (a + b + abs(a - b)) * np.float32(0.5)


@kernel(fastmath=True)
def _accumulate(feature: np.ndarray, places: np.ndarray, sums: np.ndarray) -> None:
    """Fill ``sums[t, lane]`` with the feature's sum over the first t blocks of each order."""
    for t in range(len(places)):
        for lane in range(_LANES):
            sums[t + 1, lane] = sums[t, lane] + feature[places[t, lane]]


@kernel(fastmath=True)
def _add_cusums(
    sums: np.ndarray, intervals: IntArray, floor: float, total: np.ndarray, largest: np.ndarray
) -> None:
    """Add one feature's squared CUSUMs to ``total`` and ``largest``, by interval and lane."""
    for i in range(len(intervals)):
        start = np.uint64(intervals[i, 0])  # unsigned, which spares the check for a negative index
        stop = np.uint64(intervals[i, 1])
        for lane in range(sums.shape[1]):  # a constant bound would be unrolled, not vectorised
            rise = sums[start, lane] - sums[stop, lane]  # the sum outside, as features are centred
            square = max(rise, floor) ** 2
            total[i, lane] += square
            largest[i, lane] = _larger(largest[i, lane], square)


@kernel(fastmath=True)
def _sum_within(
    order: np.ndarray,
    similarity: np.ndarray,
    intervals: IntArray,
    earlier: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill ``out`` with each interval's sum of similarities over its pairs, under one order.

    ``earlier[t, block]`` is scratch space for a block's similarity to the first t blocks together.
    """
    m = len(order)
    leading = np.zeros(m + 1, np.float32)  # the sum over the pairs among the first t
    for t in range(m):
        block = order[t]
        for other in range(m):
            earlier[t + 1, other] = earlier[t, other] + similarity[block, other]
        leading[t + 1] = leading[t] + earlier[t, block] + earlier[t + 1, block]
    for i in range(len(intervals)):
        start, stop = intervals[i]
        across = np.float32(0)  # between the interval and the blocks before it
        if start > 0:
            for t in range(start, stop):
                across += earlier[start, order[t]]
        out[i] = leading[stop] - leading[start] - 2 * across


@kernel(fastmath=True)
def summaries(
    orders: IntArray,
    features: np.ndarray,
    groups: IntArray,
    similarity: np.ndarray,
    intervals: IntArray,
    n_splits: int,
) -> FloatArray:
    """Three summaries of ``contrasts`` over the intervals, of shape (n_orders, n_statistics, 3).

    They are the largest contrast of a split, which the first ``n_splits`` intervals stand for;
    the largest of the other intervals; and the mean over splits, weighted by l (m - l). But for a
    constant factor, the last is minus the sum of pair maxima of Ruth and Koyak (2011), in which
    each pair of blocks counts with its similarity.
    """
    m = orders.shape[1]
    out = np.empty((len(orders), 2 * len(groups) + 1, N_SUMMARIES))
    for first in range(0, len(orders), _LANES):
        batch = orders[first : first + _LANES]
        table = contrasts(batch, features, groups, similarity, intervals)
        n_statistics, n_intervals, n_lanes = table.shape
        for statistic in range(n_statistics):
            summary = np.zeros((N_SUMMARIES, _LANES), np.float32)
            for i in range(n_intervals):
                is_split = i < n_splits
                best = BEST_SPLIT if is_split else BEST_INTERVAL
                split = intervals[i, 1]
                weight = np.float32(split * (m - split) / m**3 if is_split else 0)
                for lane in range(n_lanes):
                    summary[best, lane] = _larger(summary[best, lane], table[statistic, i, lane])
                for lane in range(n_lanes):
                    summary[PAIR_MAXIMA, lane] += weight * table[statistic, i, lane]
            for lane in range(len(batch)):
                for kind in range(N_SUMMARIES):
                    out[first + lane, statistic, kind] = summary[kind, lane]
    return out
