"""Binary segmentation with a test of Ruth and Koyak (2011), split where fewest pairs cross."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from skchange_graph._stats.resampling import MAX_RESAMPLES, permutation_pvalue, resamples_for
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._stats.segmentation.binary_segmentation import Split, binary_segmentation
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.matching import nulls
from skchange_graph.matching.distances import MIN_ROWS, Metric, distances_between, shuffled_ensemble
from skchange_graph.matching.ensemble import Solver
from skchange_graph.matching.espm import espm_paths
from skchange_graph.matching.sam import accumulated_matches
from skchange_graph.matching.segmentation.position import (
    LEAST_SIDE,
    Change,
    Position,
    locate,
    locate_by_distances,
)
from skchange_graph.matching.segmentation.settings import SEGMENTATION
from skchange_graph.matching.spm import automatic_method, sum_of_pair_maxima


class MatchedBlocks(NamedTuple):
    """The ensemble of a stretch, on the means of ``n_blocks`` blocks of ``width`` rows."""

    ensemble: IntArray  # (n_matchings, n_blocks // 2, 2), with the earlier block of a pair first
    n_blocks: int
    width: int


@dataclass(frozen=True, kw_only=True)
class EnsembleSearch:
    """The options of the detector, and the complete rows (or distances) that it works on."""

    points: FloatArray  # (n_rows, n_columns), or (n_rows, n_rows) if the metric is "precomputed"
    test: Callable[["EnsembleSearch", MatchedBlocks, float], float]  # one of MATCHING_TESTS
    alpha: float
    metric: Metric
    n_matchings: int | None
    n_resamples: int
    max_blocks: int
    least_width: int
    solver: Solver
    rng: np.random.Generator
    n_jobs: int | None
    progress: bool

    def changes(self) -> list[Change]:
        """The changes in order.

        A stretch is tested at its share of ``alpha``, by length, and only inside a stretch that
        was rejected. Unchanged stretches that get tested are disjoint, so they share ``alpha``.
        A change's p-value is its test's over that share, and at least those of the outer stretches.
        """
        n = len(self.points)
        splits = binary_segmentation(0, n, self._find_split)
        edges = [0, *(split.row for split in splits), n]
        inner = range(1, len(edges) - 1)
        # Place each change again between its neighbours, where no other change pulls at it.
        for i in inner:
            edges[i] = self._sharpened(edges[i - 1], edges[i], edges[i + 1])
        positions = [self._with_interval(edges[i - 1], edges[i], edges[i + 1]) for i in inner]
        pvalues = [split.pvalue for split in splits]
        return list(map(Change, positions, pvalues))

    def _find_split(self, start: int, stop: int) -> Split | None:
        if stop - start < MIN_ROWS * self.least_width:
            return None
        share = (stop - start) / len(self.points)
        blocks = self._matched(start, stop, self.least_width)
        # Bonferroni's adjustment: a share is at most 1.
        pvalue = self.test(self, blocks, self.alpha * share) / share
        if pvalue > self.alpha:
            return None
        row = self._zoom(start, stop, blocks)
        # A few rows left on the wrong side would be found again, as another change.
        return Split(self._sharpened(start, row, stop), pvalue)

    def _matched(self, start: int, stop: int, least_width: int = 1) -> MatchedBlocks:
        """Match a stretch, but for the rows after its last whole block."""
        n = stop - start
        if self.metric == "precomputed":
            width = 1
            distances = self.points[start:stop, start:stop]
        else:
            width = max(math.ceil(n / self.max_blocks), least_width)
            rows = self.points[start : stop - n % width]
            means = rows.reshape(-1, width, rows.shape[1]).mean(axis=1)
            distances = distances_between(means, self.metric, self.max_blocks)
        n_blocks = len(distances)
        n_matchings = min(self.n_matchings, n_blocks // 2) if self.n_matchings else None
        ensemble = shuffled_ensemble(distances, n_matchings, self.solver, self.rng)
        return MatchedBlocks(ensemble, n_blocks, width)

    def _zoom(self, start: int, stop: int, blocks: MatchedBlocks) -> int:
        """Look ever closer around the best split of ``blocks``, until they are single rows."""
        while True:
            row = start + best_split(blocks.ensemble, blocks.n_blocks) * blocks.width
            if blocks.width == 1:
                return row
            reach = max((stop - start) // SEGMENTATION.zoom, 2 * blocks.width, MIN_ROWS)
            start, stop = _around(row, reach, start, stop)
            blocks = self._matched(start, stop)

    def _sharpened(self, start: int, row: int, stop: int) -> int:
        """Walk a split to where the ranked distances within each side are least.

        A short side, or one with an odd number of rows, forces pairs across, which pull it off.
        """
        start, stop = _around(row, SEGMENTATION.close_rows, start, stop)
        n = stop - start
        if self.metric == "precomputed":
            distances = self.points[start:stop, start:stop]
        else:
            distances = distances_between(self.points[start:stop], self.metric, n)
        ranks = rankdata(distances).reshape(n, n)

        def within_sides(k: int) -> float:
            return ranks[:k, :k].sum() / k + ranks[k:, k:].sum() / (n - k)

        split = row - start
        while True:
            nearby = [split + step for step in (0, -1, 1, -2, 2)]  # a tie goes to the nearest
            allowed = [k for k in nearby if LEAST_SIDE <= k <= n - LEAST_SIDE]
            best = min(allowed, key=within_sides, default=split)
            if best == split:
                return start + split
            split = best

    def _with_interval(self, start: int, row: int, stop: int) -> Position:
        """The posterior interval near a row, widened to hold it."""
        reach = max(SEGMENTATION.interval_reach, (stop - start) // self.max_blocks)
        start, stop = _around(row, reach, start, stop)
        if self.metric == "precomputed":
            near = locate_by_distances(self.points[start:stop, start:stop], row - start, self.rng)
        else:
            near = locate(self.points[start:stop], row - start, self.rng)
        near = near.shifted(start)
        return Position(row, min(near.low, row), max(near.high, row))


def _around(row: int, reach: int, start: int, stop: int) -> tuple[int, int]:
    """The start and stop of the part of a stretch that lies within ``reach`` of a row."""
    return max(start, row - reach), min(stop, row + reach)


def best_split(ensemble: IntArray, n: int) -> int:
    """The number of points before the split that unusually few pairs cross.

    The pairs of ``ensemble``, (n_matchings, n // 2, 2), are the edges of a graph on ``n`` points.
    The count that crosses each split is standardised by its mean and variance under a random order
    of the points: the edge-count scan of Chen and Zhang (2015).
    """
    earlier, later = ensemble.reshape(-1, 2).T
    n_edges = len(earlier)
    opened = np.bincount(earlier, minlength=n)  # (n,): the edges that start at each point
    closed = np.bincount(later, minlength=n)  # and those that end there
    splits = np.arange(LEAST_SIDE, n - LEAST_SIDE + 1)
    # An edge crosses a split if it has started, and not ended, by the last point before it.
    crossing = np.cumsum(opened - closed)[splits - 1]

    # The chances that one edge crosses, and that two without a common end both do.
    p_one = 2 * splits * (n - splits) / (n * (n - 1))
    p_two = 2 * p_one * (splits - 1) * (n - splits - 1) / ((n - 2) * (n - 3))
    # The mean squared count sums, over ordered pairs of edges, the chance that both cross: p_one
    # for an edge with itself, p_one / 2 for the sum(degree^2) - 2 n_edges pairs with a common end,
    # and p_two for the rest. Taking away the squared mean, and collecting terms, gives:
    squared_degrees = np.sum((opened + closed) ** 2)
    variance = (
        p_two * n_edges + (p_one / 2 - p_two) * squared_degrees + (p_two - p_one**2) * n_edges**2
    )
    expected = p_one * n_edges
    shortfall = (expected - crossing) / np.sqrt(np.maximum(variance, SUM_ROUNDING))
    return int(splits[shortfall.argmax()])


def _espm_pvalue(search: EnsembleSearch, blocks: MatchedBlocks, level: float) -> float:
    needed = min(resamples_for(level, 0), MAX_RESAMPLES)
    pvalue, _ = permutation_pvalue(
        lambda labels: espm_paths(blocks.ensemble, labels).max(axis=1, initial=0),
        blocks.n_blocks,
        max(search.n_resamples, needed),
        search.rng,
        level=level,
        n_jobs=search.n_jobs,
        progress=search.progress,
    )
    return pvalue


def _sam_pvalue(search: EnsembleSearch, blocks: MatchedBlocks, level: float) -> float:
    n = blocks.n_blocks
    matched = accumulated_matches(blocks.ensemble[0], n)
    return nulls.sam_pvalue(matched, n, first=2, last=n - 1)


def _spm_pvalue(search: EnsembleSearch, blocks: MatchedBlocks, level: float) -> float:
    n = blocks.n_blocks
    return nulls.spm_cdf(sum_of_pair_maxima(blocks.ensemble[0]), n, automatic_method(n))


# Each gives the p-value of a stretch. Only permutations need the search's options and the level.
MATCHING_TESTS = {"espm": _espm_pvalue, "sam": _sam_pvalue, "spm": _spm_pvalue}
