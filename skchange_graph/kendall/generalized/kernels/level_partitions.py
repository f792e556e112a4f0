"""The likeliest partition of observations among parallel lines, for each number of lines.

Given the slope, the least-squares partition cuts the sorted heights, and dynamic programming finds
it (Fisher 1958, "On grouping for maximum homogeneity").
"""

import math

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray, IntArray


@kernel
def last_group_starts(heights: FloatArray, most_groups: int) -> IntArray:
    """``starts[k, j]``: where the last of k + 1 groups begins, in the best cut of ``heights[:j]``.

    The heights are sorted. The last group begins no earlier with one group more, or with one
    height more, and those bounds make the work quadratic whatever the groups (Knuth 1971).
    """
    n = len(heights)
    sums = np.zeros(n + 1)
    for j in range(n):
        sums[j + 1] = sums[j] + heights[j]
    starts = np.zeros((most_groups, n + 1), np.int64)
    # The least sum of squares is the largest sum of each group's squared total over its size.
    explained = np.zeros((most_groups, n + 1))
    for j in range(1, n + 1):
        explained[0, j] = sums[j] ** 2 / j
    for k in range(1, most_groups):
        for j in range(n, k, -1):
            latest = j - 1 if j == n else min(starts[k, j + 1], j - 1)
            earliest = min(max(starts[k - 1, j], k), latest)  # rounding may cross them at a tie
            best = -1.0
            for i in range(earliest, latest + 1):
                candidate = explained[k - 1, i] + (sums[j] - sums[i]) ** 2 / (j - i)
                if candidate > best:
                    best = candidate
                    starts[k, j] = i
            explained[k, j] = best
    return starts


@kernel
def partition_criterion(
    heights: FloatArray, times: FloatArray, edges: IntArray, min_variance: float
) -> float:
    """-2 log p(heights, groups), where group k holds the rows from ``edges[k]`` to the next edge.

    This is the integrated completed likelihood of Biernacki, Celeux and Govaert (2000), with its
    integrals done exactly. The noise is Gaussian, with a flat prior on its log scale. The levels,
    the common slope and the groups' shares have flat priors, the first two on a range of one.
    """
    n = len(heights)
    n_groups = len(edges) - 1
    # Any numbering of the groups gives the same partition; the rest is the prior of the shares.
    criterion = 2 * (math.lgamma(n + n_groups) - math.lgamma(n_groups) - math.lgamma(n_groups + 1))
    squares = 0.0
    products = 0.0
    time_squares = 0.0
    for k in range(n_groups):
        size = edges[k + 1] - edges[k]
        mean_height = 0.0
        mean_time = 0.0
        for i in range(edges[k], edges[k + 1]):
            mean_height += heights[i]
            mean_time += times[i]
        mean_height /= size
        mean_time /= size
        for i in range(edges[k], edges[k + 1]):
            squares += (heights[i] - mean_height) ** 2
            products += (heights[i] - mean_height) * (times[i] - mean_time)
            time_squares += (times[i] - mean_time) ** 2
        criterion += math.log(size) - 2 * math.lgamma(size + 1)
    freedom = n - n_groups
    if time_squares > min_variance:
        squares -= products**2 / time_squares
        criterion += math.log(time_squares)
        freedom -= 1
    squares = max(squares, freedom * min_variance)
    return criterion + freedom * math.log(math.pi * squares) - 2 * math.lgamma(freedom / 2)


@kernel
def best_partitions(
    heights: FloatArray, times: FloatArray, most_groups: int, min_variance: float
) -> tuple[FloatArray, IntArray, IntArray]:
    """For each number of groups from one: the best criterion, its edges, and which slope gave it.

    ``heights`` and ``times`` are (slope, row): for each slope tried, the rows are sorted by their
    height above a line of that slope. The edges are padded with the number of rows.
    """
    n_slopes, n = heights.shape
    criteria = np.full(most_groups, np.inf)
    best_edges = np.full((most_groups, most_groups + 1), n)
    best_slopes = np.zeros(most_groups, np.int64)
    edges = np.zeros(most_groups + 1, np.int64)
    for slope in range(n_slopes):
        starts = last_group_starts(heights[slope], most_groups)
        for last in range(most_groups):
            edges[last + 1] = n
            for k in range(last, -1, -1):
                edges[k] = starts[k, edges[k + 1]]
            own = edges[: last + 2]
            criterion = partition_criterion(heights[slope], times[slope], own, min_variance)
            if criterion < criteria[last]:
                criteria[last] = criterion
                best_slopes[last] = slope
                for k in range(last + 1):
                    best_edges[last, k] = edges[k]
    return criteria, best_edges, best_slopes
