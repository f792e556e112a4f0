"""Pairing findings with marks, one to one, and the F1 score that follows."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from skchange_graph._input.marks.places import Marks
from skchange_graph._typing import BoolArray, IntArray


class Pairs(NamedTuple):
    """Every mark and finding that are close enough to be paired."""

    marks: IntArray
    findings: IntArray
    distances: IntArray  # 0 within a region
    is_judged: BoolArray  # (n_findings,): near a mark, or where no mark means no change

    def hits(self, *preferences: np.ndarray) -> BoolArray:
        """Which findings get a mark, if pairs are made in order of ``preferences``, least first."""
        is_hit = np.zeros(len(self.is_judged), bool)
        taken = set()
        for pair in np.lexsort(preferences[::-1]):
            mark = self.marks[pair]
            finding = self.findings[pair]
            if mark not in taken and not is_hit[finding]:
                taken.add(mark)
                is_hit[finding] = True
        return is_hit


def close_pairs(marks: Marks, positions: IntArray, margin: int) -> Pairs:
    """The findings, at rising ``positions``, in each region or within ``margin`` of each mark."""
    reach = 0 if marks.are_regions else margin
    firsts = np.searchsorted(positions, marks.starts - reach)
    stops = np.searchsorted(positions, marks.stops + reach)
    mark_of_pair = np.repeat(np.arange(len(firsts)), stops - firsts)
    findings = np.concatenate([np.arange(0), *map(np.arange, firsts, stops)])
    rows = positions[findings]
    nearest_rows = rows.clip(marks.starts[mark_of_pair], marks.stops[mark_of_pair] - 1)
    is_judged = marks.is_labelled[positions]
    is_judged[findings] = True
    return Pairs(mark_of_pair, findings, np.abs(rows - nearest_rows), is_judged)


class Tally(NamedTuple):
    """Counts of marks and findings. They are means over opinions, so need not be whole."""

    hits: float
    misses: float
    false_alarms: float

    @classmethod
    def total(cls, tallies: Iterable["Tally"]) -> "Tally":
        """That of several series together."""
        return cls(*np.sum([(0.0, 0.0, 0.0), *tallies], axis=0).tolist())

    @property
    def marks(self) -> float:
        """How many changes were marked."""
        return self.hits + self.misses

    @property
    def errors(self) -> float:
        """Of both kinds."""
        return self.misses + self.false_alarms

    @property
    def f1(self) -> float:
        """The harmonic mean of precision and recall; 1 if nothing was marked and nothing found."""
        return 2 * self.hits / (2 * self.hits + self.errors) if self.errors else 1.0


def tally(opinions: list[Marks], positions: IntArray, margin: int) -> Tally:
    """Count the findings of one series, at rising ``positions``, against each opinion on it."""
    counts = []
    for marks in opinions:
        pairs = close_pairs(marks, positions, margin)
        # Each mark in turn takes the earliest finding that it can, which makes the most pairs.
        n_hits = pairs.hits(marks.stops[pairs.marks], pairs.findings).sum()
        counts.append([n_hits, len(marks.starts) - n_hits, pairs.is_judged.sum() - n_hits])
    return Tally(*np.mean(counts, axis=0).tolist())
