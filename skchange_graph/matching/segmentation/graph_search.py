"""Binary segmentation with the graph test."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from skchange_graph._progress import progress_bar
from skchange_graph._stats.segmentation.binary_segmentation import Split, binary_segmentation
from skchange_graph._typing import FloatArray
from skchange_graph.matching.distances import MIN_ROWS
from skchange_graph.matching.neighbour_graph.kernels.ranks import rank_scores
from skchange_graph.matching.neighbour_graph.settings import GRAPH_TEST
from skchange_graph.matching.neighbour_graph.statistic import Outcome, graph_test
from skchange_graph.matching.neighbour_graph.whitening import Whitening
from skchange_graph.matching.segmentation.position import Change, Position, locate, spike_evidence
from skchange_graph.matching.segmentation.settings import SEGMENTATION


@dataclass(frozen=True, kw_only=True)
class GraphSearch:
    """The options of the detector, and the complete, whitened rows that it works on."""

    points: FloatArray  # (n_rows, n_columns)
    whitening: Whitening
    alpha: float
    max_blocks: int
    n_resamples: int
    direction: int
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
        with progress_bar(n, "rows", self.progress) as bar:
            splits = self._segment(0, n, weight=1.0, bar=bar)
        return self._confirmed(splits)

    def _segment(
        self, first: int, last: int, weight: float, bar: Any, may_cut: bool = True
    ) -> list[Split]:
        """The splits of rows ``first`` to ``last``, at ``weight`` times their share of alpha."""
        from_parts: list[Split] = []

        def find_split(start: int, stop: int) -> Split | None:
            share = weight * (stop - start) / len(self.points)
            can_be_cut = may_cut and self._is_long(stop - start)
            if can_be_cut:  # the rest is kept for a closer look at its parts
                share *= 1 - SEGMENTATION.part_share
            outcome = self._test(start, stop, self.alpha * share, self.n_resamples)
            pvalue = outcome.pvalue / share  # Bonferroni's adjustment: a share is at most 1
            if pvalue <= self.alpha:
                return Split(self._first_change(start, stop, outcome), pvalue)
            if can_be_cut and outcome.uneven:
                from_parts.extend(self._look_closer(start, stop, weight, bar))
            elif may_cut:  # else these rows were counted before
                bar.update(stop - start)
            return None

        splits = binary_segmentation(first, last, find_split)
        return sorted(splits + from_parts)

    def _look_closer(self, start: int, stop: int, weight: float, bar: Any) -> list[Split]:
        """Search equal parts of a stretch: changes as frequent as its blocks leave those alike."""
        weight *= SEGMENTATION.part_share
        cuts = np.linspace(start, stop, SEGMENTATION.n_parts + 1).astype(int).tolist()
        splits = []
        for first, last in pairwise(cuts):
            splits += self._segment(first, last, weight, bar)
        if not splits:
            return []
        # A change may lie too near a cut to be seen from either side.
        edges = [start, *(split.row for split in splits), stop]
        for first, last in pairwise(edges):
            if any(first < cut < last for cut in cuts):
                splits += self._segment(first, last, weight, bar, may_cut=False)
        return splits

    def _is_long(self, n_rows: int) -> bool:
        """Whether each of its parts would still fill the most blocks allowed."""
        return n_rows >= SEGMENTATION.n_parts * self.max_blocks * self.whitening.width

    def _first_change(self, start: int, stop: int, outcome: Outcome) -> int:
        """The row of the split that a test found, or at which the interval that it found begins."""
        if outcome.start == 0:
            return self._locate(start, start + outcome.stop, stop).row
        return self._locate(start, start + outcome.start, start + outcome.stop).row

    def _confirmed(self, splits: list[Split]) -> list[Change]:
        """Test and place each change again between its neighbours, where no other pulls at it.

        A split that was a few rows off has been followed by the right one, and is dropped here.
        """
        edges = [*(split.row for split in splits), len(self.points)]
        changes = []
        start = 0
        for split, stop in zip(splits, edges[1:], strict=True):
            alone = len(splits) == 1  # then this very stretch has been tested
            if alone or self._test(start, stop, self.alpha, n_resamples=0).pvalue <= self.alpha:
                position = self._locate(start, split.row, stop)
                changes.append(Change(position, split.pvalue))
                start = position.row
        return changes

    def _test(self, start: int, stop: int, level: float, n_resamples: int) -> Outcome:
        """The graph test of a stretch, but for the rows after its last whole block."""
        n = stop - start
        if n < MIN_ROWS * self.whitening.width:
            return Outcome(pvalue=1.0, start=0, stop=0, uneven=False)
        width = max(math.ceil(n / self.max_blocks), self.whitening.width)
        return graph_test(
            rank_scores(self.points[start : stop - n % width]),
            width,
            self.rng,
            level=level,
            n_resamples=n_resamples,
            direction=self.direction,
            n_jobs=self.n_jobs,
            progress=self.progress,
        )

    def _locate(self, start: int, guess: int, stop: int) -> Position:
        """Look ever farther around a guess, until the posterior lies well inside the view."""
        two_blocks = 2 * (stop - start) // self.max_blocks
        reach = max(SEGMENTATION.reach, two_blocks)
        while True:
            first = max(start, guess - reach)
            last = min(stop, guess + reach)
            points = self.points[first:last]
            spikes = spike_evidence(points, self.whitening.coefs, guess - first)
            position = locate(points, guess - first, self.rng, spikes).shifted(first)
            well_inside = guess - reach // 2 < position.low and position.high < guess + reach // 2
            sees_all = first == start and last == stop
            if well_inside or sees_all or reach > GRAPH_TEST.most_graph_rows:
                return position
            reach *= SEGMENTATION.reach_growth
