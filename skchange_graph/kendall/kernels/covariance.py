"""The covariance of several groups' scores (Dietz and Killeen, 1981; Hirsch and Slack, 1984).

Whole occasions, such as years, are permuted. A group may have any number of values on an occasion:
its score is the sum over two occasions of A, the summed signs of the pairs between them.
"""

import math
from itertools import combinations_with_replacement

import numpy as np

from skchange_graph._progress import progress_bar
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kendall.kernels.censored_score import Intervals, count_below
from skchange_graph.kendall.kernels.cost import pass_operations
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.kernels.score import kendall_score

FEWEST_OCCASIONS = 3
_PRODUCTS_AN_OPERATION = 300  # matrix products use the processor's vector units
_COUNTING_OPERATIONS = 5  # to count the values of one occasion that lie below and above a value


def score_covariance(record: Record, occasions: IntArray) -> FloatArray:
    """By the codes of the groups. A gap counts as a tie; ``occasions`` count from 0 in time."""
    intervals = record.intervals()
    n = int(occasions.max()) + 1
    n_groups = int(intervals.groups.max()) + 1
    cells = occasions * n_groups + intervals.groups
    # Each cell's sum of signs against all others, and likewise each occasion's.
    excess = np.bincount(cells, intervals.gehan_scores(), n * n_groups).reshape(n, n_groups)
    times = np.empty(n)
    times[occasions] = record.times
    time_excess = Intervals.of(times).gehan_scores()
    time_pairs = 2.0 * np.searchsorted(times, times).sum()
    by_occasions, by_groups = _operations(record, occasions)
    if by_occasions < by_groups:
        pairs = _agreements_by_occasions(intervals, occasions, n, n_groups)
    else:
        table = np.full(n * n_groups, np.nan)
        table[cells] = record.values
        pairs = _agreements_by_groups(table.reshape(n, n_groups))
    triples = (excess.T @ excess - pairs) * (time_excess @ time_excess - time_pairs)
    return (pairs * time_pairs / 2 + triples / (n - 2)) / (n * (n - 1))


def covariance_operations(record: Record, occasions: IntArray) -> float:
    """The work of ``score_covariance``."""
    return min(_operations(record, occasions))


def _operations(record: Record, occasions: IntArray) -> tuple[float, float]:
    """The work by pairs of occasions, and by pairs of groups, which needs one point in a cell."""
    n = int(occasions.max()) + 1
    groups = record.group_codes
    n_groups = int(groups.max()) + 1
    products = math.comb(n, 2) * n_groups**2 / _PRODUCTS_AN_OPERATION
    by_occasions = _COUNTING_OPERATIONS * n * len(groups) + products
    if record.is_censored or len(np.unique(occasions * n_groups + groups)) < len(groups):
        return by_occasions, math.inf
    return by_occasions, math.comb(n_groups + 1, 2) * pass_operations(n)


def _agreements_by_occasions(
    intervals: Intervals, occasions: IntArray, n: int, n_groups: int
) -> FloatArray:
    """For two groups, the product of their A, summed over the ordered pairs of occasions."""
    order = np.argsort(occasions, kind="stable")
    groups = intervals.groups[order]
    cells = occasions[order] * n_groups + groups
    lower = intervals.lower[order]
    upper = intervals.upper[order]
    starts = np.searchsorted(occasions[order], np.arange(n + 1))
    pairs = np.zeros((n_groups, n_groups))
    with progress_bar(n - 1, "row") as bar:
        for i in range(1, n):
            own = slice(starts[i], starts[i + 1])
            earlier = slice(starts[i])
            # Both counts take in the whole of the groups before a value's own.
            n_lower = count_below(upper[own], lower[earlier])
            n_not_higher = count_below(lower[own], upper[earlier] + 1)
            sizes = np.bincount(groups[own], minlength=n_groups)
            of_groups = (2 * np.cumsum(sizes) - sizes)[groups[earlier]]
            signs = np.bincount(cells[earlier], of_groups - n_lower - n_not_higher, i * n_groups)
            signs = signs.reshape(i, n_groups)
            pairs += signs.T @ signs
            bar.update()
    return 2 * pairs


def _agreements_by_groups(table: FloatArray) -> FloatArray:
    """The same, for a table with a row for each occasion: the score of one column on another."""
    seen = ~np.isnan(table)
    n_columns = table.shape[1]
    pairs = np.zeros((n_columns, n_columns))
    with progress_bar(n_columns * (n_columns + 1) // 2, "pair") as bar:
        for g, h in combinations_with_replacement(range(n_columns), 2):
            if (both := seen[:, g] & seen[:, h]).any():
                pairs[g, h] = pairs[h, g] = kendall_score(table[both, g], table[both, h]).statistic
            bar.update()
    return 2 * pairs
