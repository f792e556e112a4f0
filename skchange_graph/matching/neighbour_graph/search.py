"""Binary segmentation with the graph test."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skchange_graph._progress import progress_bar
from skchange_graph._typing import FloatArray
from skchange_graph.matching.distances import MIN_ROWS
from skchange_graph.matching.kernels.neighbours import neighbour_graph
from skchange_graph.matching.kernels.ranks import rank_scores
from skchange_graph.matching.neighbour_graph.statistic import Outcome, graph_test
from skchange_graph.matching.neighbour_graph.whitening import Whitening, spike_evidence
from skchange_graph.matching.position import Change, Position, locate

_MOST_GRAPH_ROWS = 1 << 16  # a longer stretch has its graph on a regular sample of its rows
_REACH = 2000  # rows on either side of a guess, among which the change is first sought
_N_PARTS = 8
_PART_SHARE = 0.25  # of the significance level of the whole, so that all depths add a third


class _Stretch(NamedTuple):
    start: int
    stop: int
    parent_pvalue: float = 0.0
    discount: float = 1.0
    divisible: bool = True


@dataclass(frozen=True)
class GraphSearch:
    """The options of the detector, and the complete, whitened rows that it works on."""

    points: FloatArray
    whitening: Whitening
    max_blocks: int
    n_resamples: int
    direction: int
    rng: np.random.Generator
    n_jobs: int | None
    progress: bool

    def changes(self, alpha: float) -> list[Change]:
        """The changes in order.

        A stretch is tested at its share of ``alpha``, by length, and only inside a stretch that
        was rejected. Unchanged stretches that get tested are disjoint, so they share ``alpha``.
        """
        n = len(self.points)
        found, cuts = self._search([_Stretch(0, n)], alpha)
        edges = [0, *sorted(found), n] if found else []
        # A change may lie too near a cut to be seen from either side.
        across = [
            _Stretch(start, stop, discount=_PART_SHARE, divisible=False)
            for start, stop in pairwise(edges)
            if any(start < cut < stop for cut in cuts)
        ]
        return self._confirmed(found | self._search(across, alpha)[0], alpha)

    def _search(self, pending: list[_Stretch], alpha: float) -> tuple[dict[int, float], list[int]]:
        """Positions with their p-values, and where stretches were cut without a rejection."""
        found: dict[int, float] = {}
        cuts: list[int] = []
        with progress_bar(len(self.points), "rows", self.progress) as bar:
            while pending:
                start, stop, *_ = stretch = pending.pop()
                share = stretch.discount * (stop - start) / len(self.points)
                outcome = self._test(start, stop, alpha * share, self.n_resamples)
                pvalue = max(outcome.pvalue / share, stretch.parent_pvalue)
                if pvalue <= alpha:
                    end = start + outcome.stop if outcome.start else stop
                    row = self._locate(start, start + (outcome.start or outcome.stop), end).row
                    found[row] = pvalue
                    stretch = stretch._replace(parent_pvalue=pvalue)
                    pending += [stretch._replace(stop=row), stretch._replace(start=row)]
                elif outcome.uneven and stretch.divisible and self._is_long(stop - start):
                    # Changes as frequent as the blocks leave them exchangeable: look closer.
                    edges = np.linspace(start, stop, _N_PARTS + 1).astype(int).tolist()
                    discount = stretch.discount * _PART_SHARE
                    pending += [_Stretch(*part, discount=discount) for part in pairwise(edges)]
                    cuts += edges[1:-1]
                else:
                    bar.update(stop - start)
        return found, cuts

    def _is_long(self, n_rows: int) -> bool:
        return n_rows >= _N_PARTS * self.max_blocks * self.whitening.width

    def _confirmed(self, found: dict[int, float], alpha: float) -> list[Change]:
        """Test and place each change again between its neighbours, where no other pulls at it.

        A split that was a few rows off has been followed by the right one, and is dropped here.
        """
        rows, changes, start = sorted(found), [], 0
        for row, stop in pairwise([*rows, len(self.points)]):
            if len(rows) == 1 or self._test(start, stop, alpha, 0).pvalue <= alpha:
                changes.append(Change(self._locate(start, row, stop), found[row]))
                start = changes[-1].position.row
        return changes

    def _test(self, start: int, stop: int, alpha: float, n_resamples: int) -> Outcome:
        n = stop - start
        if n < MIN_ROWS * self.whitening.width:
            return Outcome(1.0, 0, 0, False)
        width = max(-(-n // self.max_blocks), self.whitening.width)
        scores = rank_scores(self.points[start : stop - n % width])
        blocks = scores.reshape(-1, width, scores.shape[1])
        sample = blocks[:, :: -(-n // _MOST_GRAPH_ROWS)].reshape(-1, scores.shape[1])
        return graph_test(
            scores,
            neighbour_graph(sample, self.rng),
            width,
            self.rng,
            level=alpha,
            n_resamples=n_resamples,
            direction=self.direction,
            n_jobs=self.n_jobs,
            progress=self.progress,
        )

    def _locate(self, start: int, guess: int, stop: int) -> Position:
        """Look ever farther around a guess, until the posterior lies well inside the view."""
        reach = max(_REACH, 2 * (stop - start) // self.max_blocks)
        while True:
            first, last = max(start, guess - reach), min(stop, guess + reach)
            points = self.points[first:last]
            spikes = spike_evidence(points, self.whitening.coefs, guess - first)
            position = locate(points, guess - first, self.rng, spikes).shifted(first)
            inside = guess - reach // 2 < position.low and position.high < guess + reach // 2
            if inside or (first, last) == (start, stop) or reach > _MOST_GRAPH_ROWS:
                return position
            reach *= 4
