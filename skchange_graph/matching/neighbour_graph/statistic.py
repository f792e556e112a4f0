"""The detector's default test: a neighbour graph and rank CUSUMs under one permutation.

Everything is computed from the ranks of single rows, and is blind to their order. Only then are the
results summed over blocks of rows, so a block keeps its spread and correlations. Permuting whole
blocks is exact for independent rows, and costs the same at any length.

Each statistic is standardised by its mean and deviation over the permutations, and the largest is
the test statistic (the max-T method of Westfall and Young, 1993).
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from skchange_graph._stats.resampling import MAX_RESAMPLES, permutation_pvalue
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.matching.kernels import scan
from skchange_graph.matching.kernels.neighbours import Graph, block_adjacency
from skchange_graph.matching.kernels.ranks import block_moments
from skchange_graph.matching.neighbour_graph.tail_bound import cusum_tail_bound

_MOST_PAIRS = 120  # of columns whose correlation is followed: all pairs of up to 16 columns
_SHORTEST_SIDE = 5  # rows; shorter sides would fill the tail of the null distribution
_RIDGE = 0.005  # added to a correlation matrix, so that nearly collinear ranks are not blown up
_UNEVEN_LEVEL = 1e-4  # of the chi-square test that the blocks differ more than their rows explain
_PVALUES_BELOW_LEVEL = 3  # attainable ones; the cost of a short stretch is proportional to it
_AFFORDABLE_RESAMPLES = 1000  # if more are needed, a tail bound may settle a plain change first
_BOUND_SHARE = 0.05  # of the significance level, which that bound then takes
_PILOT_RESAMPLES = 64  # enough to tell which statistic saw the change

# What each statistic must gain over the others, in null standard deviations. The columns are the
# best split, the best interval, and the sum of pair maxima. They share the significance level out,
# most of it to the mean, and come from the simulations of benchmarks/experiments/matching_level.py.
_UNUSED = (np.inf, np.inf, np.inf)
_HANDICAPS = {
    "all means": (1.0, 2.0, 0.0),
    "one mean": (0.9, 2.0, np.inf),
    "common mean": (1.3, 2.0, 0.9),
    "common mean again": _UNUSED,
    "all whitened means": (0.7, 1.8, 0.2),
    "one whitened mean": _UNUSED,
    "all spreads": (1.2, 2.0, np.inf),
    "one spread": (1.1, 2.0, np.inf),
    "all correlations": (1.2, 2.0, np.inf),
    "one correlation": (1.3, 2.0, np.inf),
    "common spread and correlation": _UNUSED,
    "common spread or correlation": (1.1, 1.8, np.inf),
    "graph": (1.2, 2.2, np.inf),
}
# Under a one-sided alternative, a plain change of another kind is still split off, as it could hide
# the changes that are sought.
_OTHER_SIDE_HANDICAP = 2.0


class Outcome(NamedTuple):
    """A p-value, the rows that differ most from the rest, and whether the blocks differ at all."""

    pvalue: float
    start: int
    stop: int
    uneven: bool


def graph_test(
    scores: np.ndarray,
    graph: Graph,
    width: int,
    rng: np.random.Generator,
    *,
    level: float,
    n_resamples: int,
    direction: int = 0,
    n_jobs: int | None = None,
    progress: bool = True,
) -> Outcome:
    """Test whether blocks of ``width`` rows of rank scores are exchangeable.

    ``graph`` may join a regular sample of the rows, with the same number from each block.
    ``direction`` is 1 or -1 for a rise or a fall of the means, and else 0. More than
    ``n_resamples`` permutations are drawn if ``level`` needs them.
    """
    m = len(scores) // width
    parts, uneven = _features(scores, width)
    handicaps = np.array(list(_HANDICAPS.values()))
    rising = [0] * len(parts)
    if direction:
        parts, rising = [direction * part for part in parts[:2]] + parts, [1, 1, *rising]
        sought = handicaps[:4] + np.array([0, np.inf, 0])
        handicaps = np.vstack([sought, handicaps + _OTHER_SIDE_HANDICAP])
    edges = np.cumsum([0, *(part.shape[1] for part in parts)])
    intervals, n_splits = scanned_intervals(m, min(-(-_SHORTEST_SIDE // width), max(m // 4, 2)))
    arrays = {
        "features": np.ascontiguousarray(np.hstack(parts).T, np.float32),
        "groups": np.column_stack([edges[:-1], edges[1:], rising]),
        "similarity": centred_adjacency(block_adjacency(*graph, len(graph.weights) // m, m)),
        "intervals": intervals,
    }
    needed = math.ceil(_PVALUES_BELOW_LEVEL / level)
    bound, share = 1.0, 1.0
    if needed > max(n_resamples, _AFFORDABLE_RESAMPLES):
        bound, share = cusum_tail_bound(np.hstack(parts)) / _BOUND_SHARE, 1 - _BOUND_SHARE
    settled = bound <= level or level * share * MAX_RESAMPLES < 1
    standardised = partial(_standardised, handicaps=handicaps)
    pvalue, drawn = permutation_pvalue(
        partial(scan.summaries, n_splits=n_splits, **arrays),
        m,
        _PILOT_RESAMPLES if settled else max(n_resamples, min(needed, MAX_RESAMPLES)),
        rng,
        level=level * share,
        combine=lambda drawn: standardised(drawn, drawn).max(axis=(1, 2)),
        n_jobs=n_jobs,
        progress=progress,
    )
    evidence = standardised(drawn[:1], drawn[1:])[0]
    group, summary = np.unravel_index(evidence.argmax(), evidence.shape)
    contrasts = scan.contrasts(np.arange(m)[None, :], **arrays)[group, :, 0]
    among = slice(n_splits, None) if summary == 1 and n_splits < len(intervals) else slice(n_splits)
    start, stop = width * intervals[among][contrasts[among].argmax()]
    return Outcome(min(pvalue / share, max(bound, math.ulp(0.0))), int(start), int(stop), uneven)


def _standardised(statistics: FloatArray, null: FloatArray, handicaps: FloatArray) -> FloatArray:
    """Square roots, as those of chi-squares of any freedom have much the same shape."""
    roots, null = np.sqrt(np.maximum(statistics, 0)), np.sqrt(np.maximum(null, 0))
    mean, deviation = null.mean(axis=0), null.std(axis=0)
    varies = deviation > 1e-4 * mean  # beyond the rounding of single precision
    scores = np.round((roots - mean) / np.where(varies, deviation, np.inf), 4)
    return np.where(varies, scores - handicaps, -1e3)


def _features(scores: np.ndarray, width: int) -> tuple[list[FloatArray], bool]:
    """The block features of each group in ``_HANDICAPS``, and whether they vary beyond chance."""
    n_columns = scores.shape[1]
    pairs = most_correlated_pairs(scores)
    squares = np.repeat(np.arange(n_columns), 2).reshape(-1, 2)
    sums, row_squares = block_moments(scores, np.vstack([squares, pairs]), width)
    m = len(sums)
    row_variances = np.maximum(row_squares / (m * width) - (sums.mean(axis=0) / width) ** 2, 0)
    sums -= sums.mean(axis=0)
    variances = (sums**2).mean(axis=0) / width
    varies = (variances > 1e-9) & (row_variances > 1e-6)
    limit = chi2.isf(_UNEVEN_LEVEL / len(varies), m - 1) / m
    uneven = bool((varies & (variances > limit * row_variances)).any())
    # Nearly constant features keep their small variance: blown up, they would have heavy tails.
    weights = np.sqrt(
        np.minimum(2 * row_variances, 1) / np.where(varies, variances * width, np.inf)
    )
    means, spreads, products = np.split(sums * weights, [n_columns, 2 * n_columns], axis=1)
    if n_columns == 1:  # the other groups would say the same again
        return [means, products, products, spreads, products, products], uneven
    common = np.column_stack([part.sum(axis=1) for part in (means, spreads, products)])
    common /= np.maximum(common.std(axis=0), 1e-6)
    return [means, common[:, :1], _whitened(means), spreads, products, common[:, 1:]], uneven


def most_correlated_pairs(scores: np.ndarray) -> IntArray:
    """All pairs of columns or, of many, those whose ranks are most correlated."""
    pairs = np.column_stack(np.triu_indices(scores.shape[1], 1))
    if len(pairs) <= _MOST_PAIRS:
        return pairs
    strength = np.abs(scores.T @ scores)[tuple(pairs.T)]
    return pairs[np.argpartition(-strength, _MOST_PAIRS)[:_MOST_PAIRS]]


def _whitened(features: FloatArray) -> FloatArray:
    """Principal components of nearly equal variance; the ridge grows with their sampling error."""
    m, n_features = features.shape
    left, singular, _ = np.linalg.svd(features, full_matrices=False)
    return left * (singular / np.sqrt(singular**2 + _RIDGE * m + n_features**2 / m))


def centred_adjacency(adjacency: FloatArray) -> np.ndarray:
    """The adjacency less what the degrees explain (the U-centring of Szekely and Rizzo, 2014).

    Its contrasts have mean zero. A diagonal is added that gives them the mean of the chi-square
    with their variance and skewness, so that they can be treated like those of the features.
    """
    m = len(adjacency)
    matrix = adjacency + adjacency.T
    np.fill_diagonal(matrix, 0)
    degrees = matrix.sum(axis=0) / (m - 2)
    matrix -= degrees + degrees[:, None] - degrees.sum() / (m - 1)
    np.fill_diagonal(matrix, 0)
    second = np.sum(matrix**2)
    if second > 1e-12:
        third = np.sum(matrix @ matrix * matrix)
        matrix += second**2 / max(third, second**1.5 / math.sqrt(m)) * (np.eye(m) - 1 / m)
    return matrix.astype(np.float32)


def scanned_intervals(m: int, shortest: int) -> tuple[IntArray, int]:
    """Every split, as the interval before it, then the seeded intervals of Kovacs et al. (2023)."""
    intervals = [(0, stop) for stop in range(shortest, m - shortest + 1)]
    n_splits, length = len(intervals), m // 2
    while length >= max(shortest, 4):
        starts = range(shortest, m - shortest - length + 1, length // 2)
        intervals += [(start, start + length) for start in starts]
        length = length // 2
    return np.array(intervals), n_splits
