"""The rows of one series at which a change is proposed, and how their chances add up."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skchange_graph._input.series import Observations
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.learned.features import place_features, report_features, shape_features
from skchange_graph.learned.proposers import is_scan, report_of
from skchange_graph.learned.scan import scan
from skchange_graph.learned.settings import LEARNING


class Findings(NamedTuple):
    """Candidates that stand for their neighbours, in order, and the chance of a mark near each."""

    positions: IntArray
    chances: FloatArray

    def above(self, threshold: float) -> "Findings":
        """Those with at least this chance."""
        is_kept = self.chances >= threshold
        return Findings(self.positions[is_kept], self.chances[is_kept])


@dataclass(frozen=True)
class Candidates:
    """The proposals for one series, at rising ``positions``."""

    positions: IntArray
    reports: list[pd.DataFrame]  # one for each detector
    is_proposed_by: BoolArray  # (candidate, detector)
    baseline: FloatArray  # the first detector's vote; it reports from a half on
    features: FloatArray  # (candidate, feature)
    contrast: FloatArray

    def findings(self, chances: FloatArray, margin: int) -> Findings:
        """Let the likeliest candidates, in turn, take over their neighbours within the margin.

        ``chances`` are those of being the one candidate that a mark means. They exclude one
        another, so their sum is the chance of a mark nearby. What one detector has told apart
        stays apart, such as the two ends of a brief episode.
        """
        firsts = np.searchsorted(self.positions, self.positions - margin, "left")
        stops = np.searchsorted(self.positions, self.positions + margin, "right")
        is_free = chances > 0
        totals = np.zeros(len(chances))
        for leader in np.argsort(-chances, kind="stable")[: is_free.sum()]:
            if not is_free[leader]:
                continue
            near = np.arange(firsts[leader], stops[leader])
            are_apart = (self.is_proposed_by[near] & self.is_proposed_by[leader]).any(axis=1)
            joined = near[(is_free[near] & ~are_apart) | (near == leader)]
            totals[leader] = chances[joined].sum()
            is_free[joined] = False
        return Findings(self.positions, totals).above(LEARNING.least_chance)


def propose(data: Observations, proposers: list[Any], margin: int) -> Candidates:
    """Run the detectors on one series, and describe every row that they propose."""
    reports = [report_of(detector, data) for detector in proposers if not is_scan(detector)]
    found = [report["position"].to_numpy() for report in reports]
    positions = np.unique(np.concatenate(found))
    if any(map(is_scan, proposers)):
        spacing = int(LEARNING.scan_spacing * margin)
        positions = _with_spaced(positions, scan(data.values), spacing, len(data))

    is_proposed_by = np.column_stack([np.isin(positions, rows) for rows in found])
    baseline = np.zeros(len(positions))
    baseline[is_proposed_by[:, 0]] = _votes(reports[0])
    shape = shape_features(data.values, positions)
    features = [shape.features, place_features(positions, len(data))]
    features += [report_features(report, positions, len(data)) for report in reports]
    return Candidates(
        positions, reports, is_proposed_by, baseline, np.hstack(features), shape.contrast
    )


def _with_spaced(positions: IntArray, others: IntArray, spacing: int, n_rows: int) -> IntArray:
    """Add, in their order, the ``others`` that are more than ``spacing`` from all so far."""
    is_kept = np.zeros(n_rows, bool)
    is_kept[positions] = True
    for row in others.tolist():
        if not is_kept[max(row - spacing, 0) : row + spacing + 1].any():
            is_kept[row] = True
    return np.flatnonzero(is_kept)


def _votes(report: pd.DataFrame) -> FloatArray:
    """A salience is taken for the odds of a mark, so that the major changes are the likely ones."""
    if "salience" not in report:
        return np.ones(len(report))
    odds = report["salience"].to_numpy(na_value=0.0)
    return odds / (1 + odds)
