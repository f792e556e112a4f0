"""Kendall's score within groups, when some values are known only to lie beyond a limit.

Each value stands for an interval: a point, all below a limit, or all above one. A pair counts if
its order is known, because one interval lies wholly above the other (Brown, Hollander and Korwar,
1974).
"""

from typing import NamedTuple

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.kendall.kernels.score import SHORT_SERIES


class Intervals(NamedTuple):
    """The ends of each value's interval, as ranks in which a group lies above all before it."""

    lower: IntArray
    upper: IntArray
    groups: IntArray

    @classmethod
    def of(
        cls,
        values: FloatArray,
        groups: IntArray | None = None,
        below: BoolArray | None = None,
        above: BoolArray | None = None,
    ) -> "Intervals":
        """Ranks are three apart, so that a bound can lie just beside a measured value.

        Each group has two more, for the open ends of its bounds.
        """
        distinct, ranks = np.unique(values, return_inverse=True)
        n_distinct = np.array([len(distinct)])
        if groups is None:
            groups = np.zeros(len(values), np.int64)
        else:
            cells, ranks = np.unique(groups * len(distinct) + ranks, return_inverse=True)
            n_distinct = np.bincount(cells // len(distinct))
        lower = upper = 3 * ranks + 2 * groups + 2
        sizes = 3 * n_distinct + 2
        ends = np.cumsum(sizes)
        if below is not None:
            lower = np.where(below, (ends - sizes)[groups], lower)
            upper = upper - below
        if above is not None:
            lower = lower + above
            upper = np.where(above, ends[groups] - 1, upper)
        return cls(lower, upper, groups)

    def known_counts(self) -> tuple[IntArray, IntArray]:
        """How many values of its group are known to be lower than each, and how many higher."""
        sizes = np.bincount(self.groups)
        ends = np.cumsum(sizes)
        n_lower = count_below(self.upper, self.lower) - (ends - sizes)[self.groups]
        n_higher = ends[self.groups] - count_below(self.lower, self.upper + 1)
        return n_lower, n_higher

    def gehan_scores(self) -> FloatArray:
        """The lower values less the higher (Gehan, 1965): for points, twice the centred rank."""
        n_lower, n_higher = self.known_counts()
        return (n_lower - n_higher).astype(np.float64)


class GroupScores(NamedTuple):
    """An entry for each group, by its code."""

    statistic: IntArray
    variance: FloatArray
    n: IntArray
    value_pairs: FloatArray  # whose order in value is known
    time_pairs: FloatArray  # at different times


def group_scores(values: Intervals, times: FloatArray) -> GroupScores:
    """S, and its variance over all orders of a group's observations.

    For untied times the variance is (D + sum of u^2) / 3, where D pairs have a known order and u
    is each observation's Gehan score.
    """
    groups = values.groups
    clock = Intervals.of(times, groups)
    n = np.bincount(groups)
    value_pairs, value_triples = _pairs_and_triples(values)
    time_pairs, time_triples = _pairs_and_triples(clock)
    of_triples = value_triples * time_triples / np.maximum(n - 2, 1)
    variance = (2 * value_pairs * time_pairs + of_triples) / np.maximum(n * (n - 1.0), 1)
    statistic = signed_pairs(values, times, np.ones(len(times))).astype(np.int64)
    return GroupScores(statistic, variance, n, value_pairs, time_pairs)


def signed_pairs(values: Intervals, times: FloatArray, weights: FloatArray) -> FloatArray:
    """By group, the pairs that rise less those that fall; each counts as its weights' product."""
    groups = values.groups
    if len(groups) <= SHORT_SERIES:
        is_known = (values.lower[:, None] > values.upper) & (groups[:, None] == groups)
        is_later = times[:, None] > times
        signs = (is_known & is_later).view(np.int8) - (is_known & is_later.T).view(np.int8)
        return np.bincount(groups, weights * (signs @ weights)).astype(np.float64)
    time_ranks = np.unique(Intervals.of(times, groups).lower, return_inverse=True)[1]
    orders = (np.argsort(values.lower), np.argsort(values.upper))
    return _scores_with_fenwick_tree(*values, time_ranks, weights, *orders)


def kaplan_meier_median(values: FloatArray, censored: BoolArray) -> float:
    """The median of left-censored values; the lowest value if it lies below all detections."""
    order = np.lexsort((~censored, values))
    at_risk = np.arange(1.0, len(values) + 1)
    share_below = np.cumprod(np.where(censored[order], 1, 1 - 1 / at_risk)[::-1])[::-1]
    return float(values[order][max(int(np.searchsorted(share_below, 0.5 + SUM_ROUNDING)) - 1, 0)])


def count_below(keys: IntArray, bounds: IntArray) -> IntArray:
    """How many of the keys, which are small whole numbers, lie below each bound."""
    return np.cumsum(np.bincount(keys + 1, minlength=bounds.max() + 1))[bounds]


def _pairs_and_triples(intervals: Intervals) -> tuple[FloatArray, FloatArray]:
    """By group, the pairs of known order, and the summed products of signs that share one value."""
    n_lower, n_higher = intervals.known_counts()
    pairs = np.bincount(intervals.groups, n_lower)
    squares = np.bincount(intervals.groups, (n_lower - n_higher) ** 2.0)
    return pairs.astype(np.float64), squares - 2.0 * pairs


@kernel
def _scores_with_fenwick_tree(
    lower: IntArray,
    upper: IntArray,
    groups: IntArray,
    time_ranks: IntArray,
    weights: FloatArray,
    by_lower: IntArray,
    by_upper: IntArray,
) -> FloatArray:
    """For each value, from the lowest up, weigh the lower ones before it and after it.

    The time ranks of a group follow those of all groups before it, whose values are all lower.
    """
    n = len(lower)
    scores = np.zeros(groups[by_lower[-1]] + 1)
    tree = np.zeros(n + 1)
    at_time = np.zeros(n)
    n_entered = 0
    entered = 0.0
    in_other_groups = 0.0
    for i in by_lower:
        while upper[by_upper[n_entered]] < lower[i]:
            j = by_upper[n_entered]
            n_entered += 1
            entered += weights[j]
            if groups[j] < groups[i]:
                in_other_groups = entered
            at_time[time_ranks[j]] += weights[j]
            node = time_ranks[j] + 1
            while node <= n:
                tree[node] += weights[j]
                node += node & -node
        earlier = 0.0
        node = time_ranks[i]
        while node > 0:
            earlier += tree[node]
            node -= node & -node
        later = entered - earlier - at_time[time_ranks[i]]
        scores[groups[i]] += weights[i] * (earlier - in_other_groups - later)
    return scores
