"""The detector's default test: a neighbour graph and rank CUSUMs under one permutation.

Everything is computed from the ranks of single rows, and is blind to their order. Only then are the
results summed over blocks of rows, so a block keeps its spread and correlations. Permuting whole
blocks is exact for independent rows, and costs the same at any length.

Each statistic is standardised by its mean and deviation over the permutations, and the largest is
the test statistic (the max-T method of Westfall and Young, 1993).
"""

import math
from typing import NamedTuple

import numpy as np

from skchange_graph._stats.resampling import MAX_RESAMPLES, permutation_pvalue
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.matching.neighbour_graph.features import (
    BlockFeatures,
    block_features,
    block_similarity,
    common_part,
    principal_components,
)
from skchange_graph.matching.neighbour_graph.kernels import scan
from skchange_graph.matching.neighbour_graph.neighbours import neighbour_graph
from skchange_graph.matching.neighbour_graph.settings import GRAPH_TEST, Handicap
from skchange_graph.matching.neighbour_graph.tail_bound import cusum_tail_bound

_DIGITS = 4  # of a statistic that survive a scan in single precision
_NO_EVIDENCE = -1e3  # the score of a statistic that no permutation changes


class Outcome(NamedTuple):
    """A p-value, the rows that differ most from the rest, and whether the blocks differ at all."""

    pvalue: float
    start: int
    stop: int
    uneven: bool


class _Group(NamedTuple):
    """Features (n_blocks, n_features), whose squared CUSUMs give two statistics."""

    features: FloatArray
    of_sum: Handicap = Handicap()
    of_largest: Handicap = Handicap()
    rises_only: bool = False


class _Scan(NamedTuple):
    """The arguments of ``scan.contrasts``, in its order."""

    features: np.ndarray
    groups: IntArray
    similarity: np.ndarray
    intervals: IntArray


def graph_test(
    scores: np.ndarray,
    width: int,
    rng: np.random.Generator,
    *,
    level: float,
    n_resamples: int,
    direction: int = 0,
    n_jobs: int | None = None,
    progress: bool = True,
) -> Outcome:
    """Test whether blocks of ``width`` rows are exchangeable.

    ``scores`` are rank scores, of shape (n_blocks * width, n_columns). ``direction`` is 1 or -1
    for a rise or a fall of the means, and else 0. More than ``n_resamples`` permutations are drawn
    if ``level`` needs them, and fewer once it is out of reach.
    """
    n_blocks = len(scores) // width
    graph = neighbour_graph(_graph_sample(scores, width), rng)
    features = block_features(scores, width)
    groups, handicaps = _statistics(features, direction)
    intervals, n_splits = scanned_intervals(n_blocks, _shortest_side(n_blocks, width))
    table = np.hstack([group.features for group in groups])
    arrays = _Scan(
        features=np.ascontiguousarray(table.T, np.float32),
        groups=_feature_ranges(groups),
        similarity=block_similarity(graph, n_blocks),
        intervals=intervals,
    )

    # Where permutations would be slow to reach the level, they share it with a tail bound. Each of
    # the two p-values is then raised by the inverse of its share (a weighted Bonferroni test).
    needed = math.ceil(GRAPH_TEST.pvalues_below_level / level)
    by_bound = 1.0
    permutation_share = 1.0
    if needed > max(n_resamples, GRAPH_TEST.affordable_resamples):
        by_bound = min(cusum_tail_bound(table) / GRAPH_TEST.bound_share, 1.0)
        permutation_share = 1 - GRAPH_TEST.bound_share
    out_of_reach = level * permutation_share * MAX_RESAMPLES < 1
    if by_bound <= level or out_of_reach:
        n_resamples = GRAPH_TEST.pilot_resamples
    else:
        n_resamples = max(n_resamples, min(needed, MAX_RESAMPLES))
    by_permutation, drawn = permutation_pvalue(
        lambda orders: scan.summaries(orders, *arrays, n_splits),
        n_blocks,
        n_resamples,
        rng,
        level=level * permutation_share,
        combine=lambda drawn: _evidence(drawn, drawn, handicaps).max(axis=(1, 2)),
        n_jobs=n_jobs,
        progress=progress,
    )
    pvalue = min(by_permutation / permutation_share, by_bound)

    # The first order drawn is the time order, and the others are its null distribution.
    observed = _evidence(drawn[0], drawn[1:], handicaps)
    start, stop = _most_different(observed, arrays, n_splits)
    return Outcome(pvalue, start * width, stop * width, features.uneven)


def _graph_sample(scores: np.ndarray, width: int) -> np.ndarray:
    """All rows or, of a long stretch, a regular sample with as many rows from each block."""
    n_rows, n_columns = scores.shape
    stride = math.ceil(n_rows / GRAPH_TEST.most_graph_rows)
    blocks = scores.reshape(-1, width, n_columns)
    return blocks[:, ::stride].reshape(-1, n_columns)


def _statistics(features: BlockFeatures, direction: int) -> tuple[list[_Group], FloatArray]:
    """The groups of features, and the handicaps of their statistics and then of the graph's.

    The handicaps have shape (2 n_groups + 1, 3), like one order's ``scan.summaries``.
    """
    means, spreads, products, _ = features
    of_means = [_Group(means, GRAPH_TEST.all_means, GRAPH_TEST.one_mean)]
    of_spreads = _Group(spreads, GRAPH_TEST.all_spreads, GRAPH_TEST.one_spread)
    if means.shape[1] == 1:  # the other groups would say the same again
        groups = [*of_means, of_spreads]
    else:
        of_means.append(_Group(common_part(means), GRAPH_TEST.common_mean))
        common = np.hstack([common_part(spreads), common_part(products)])
        groups = [
            *of_means,
            _Group(principal_components(means), GRAPH_TEST.all_whitened_means),
            of_spreads,
            _Group(products, GRAPH_TEST.all_correlations, GRAPH_TEST.one_correlation),
            _Group(common, of_largest=GRAPH_TEST.common_spread_or_correlation),
        ]
    handicaps = np.vstack([_handicaps(groups), GRAPH_TEST.graph.by_summary])
    if not direction:
        return groups, handicaps

    sought = [
        group._replace(features=direction * group.features, rises_only=True) for group in of_means
    ]
    sought_handicaps = _handicaps(sought)
    sought_handicaps[:, scan.BEST_INTERVAL] = np.inf  # an interval both rises and falls
    return sought + groups, np.vstack([sought_handicaps, handicaps + GRAPH_TEST.not_sought])


def _handicaps(groups: list[_Group]) -> FloatArray:
    return np.vstack([[group.of_sum.by_summary, group.of_largest.by_summary] for group in groups])


def _feature_ranges(groups: list[_Group]) -> IntArray:
    """Where each group lies among all features, as ``scan.contrasts`` takes it."""
    edges = np.cumsum([0, *(group.features.shape[1] for group in groups)])
    return np.column_stack([edges[:-1], edges[1:], [group.rises_only for group in groups]])


def _evidence(summaries: FloatArray, null: FloatArray, handicaps: FloatArray) -> FloatArray:
    """Summaries in standard deviations of ``null``, (n_orders, n_statistics, 3), less handicaps.

    Square roots are compared, as those of chi-squares of any freedom have much the same shape.
    """
    roots = np.sqrt(np.maximum(summaries, 0))
    null_roots = np.sqrt(np.maximum(null, 0))
    mean = null_roots.mean(axis=0)
    deviation = null_roots.std(axis=0)
    varies = deviation > mean * 10.0**-_DIGITS
    z = (roots - mean) / np.where(varies, deviation, np.inf)
    return np.where(varies, np.round(z, _DIGITS) - handicaps, _NO_EVIDENCE)


def _most_different(evidence: FloatArray, arrays: _Scan, n_splits: int) -> tuple[int, int]:
    """The start and stop, in blocks, at which the statistic with the most evidence peaks."""
    statistic, summary = np.unravel_index(evidence.argmax(), evidence.shape)
    time_order = np.arange(len(arrays.similarity))[None, :]
    contrasts = scan.contrasts(time_order, *arrays)[statistic, :, 0]
    if summary == scan.BEST_INTERVAL and n_splits < len(contrasts):
        best = n_splits + contrasts[n_splits:].argmax()
    else:
        best = contrasts[:n_splits].argmax()
    start, stop = arrays.intervals[best].tolist()
    return start, stop


def _shortest_side(n_blocks: int, width: int) -> int:
    """The fewest blocks on a side of a split. A very short stretch allows a quarter, or two."""
    wanted = math.ceil(GRAPH_TEST.shortest_side / width)
    return min(wanted, max(n_blocks // 4, 2))


def scanned_intervals(n_blocks: int, shortest: int) -> tuple[IntArray, int]:
    """Starts and stops, of shape (n_intervals, 2), and how many of them stand for splits.

    First comes every split, as the interval before it. The seeded intervals of Kovacs et al. (2023)
    follow: their length halves again and again, and those of one length overlap by half.
    """
    intervals = [(0, stop) for stop in range(shortest, n_blocks - shortest + 1)]
    n_splits = len(intervals)
    length = n_blocks // 2
    while length >= max(shortest, GRAPH_TEST.shortest_interval):
        starts = range(shortest, n_blocks - shortest - length + 1, length // 2)
        intervals += [(start, start + length) for start in starts]
        length //= 2
    return np.array(intervals), n_splits
