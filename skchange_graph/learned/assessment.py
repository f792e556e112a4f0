"""What the detector tells its user of the labels, and of how well it has learned them."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.labels import warn_of_truth
from skchange_graph.base.mark_matching import Tally
from skchange_graph.learned.candidates import Findings
from skchange_graph.learned.settings import LEARNING
from skchange_graph.learned.training import Cases, Lesson, baseline_tally, pooled_tally


def why_nothing_is_taught(lessons: list[Lesson], cases: Cases) -> str:
    """Empty if there are cases of both classes."""
    if not lessons:
        return "It was given no labels. Pass the changes of a few series as y."
    if not any(len(marks.starts) for lesson in lessons for marks in lesson.opinions):
        return "The labels mark no change. Add a series in which one is marked."
    if not cases.is_marked.any():
        return (
            "No mark is near a candidate. Check that the marks count rows from 0, raise margin, or "
            "add more generous detectors."
        )
    if cases.is_marked.all():
        return (
            "Every candidate in the labelled rows is marked as a change. Label some rows as having "
            "none, or add more generous detectors."
        )
    return ""


def warn_if_marks_lag(lessons: list[Lesson], margin: int) -> None:
    """Marks that all come late still find candidates of the scan, and would teach that delay."""
    wider = LEARNING.lag_margins * (margin + 1)
    within = baseline_tally(lessons, margin)
    n_just_outside = baseline_tally(lessons, wider).hits - within.hits
    if 2 * n_just_outside > within.marks:
        warn_of_truth(
            f"Most marks lie near a clear change, but more than margin={margin} rows from it, and "
            f"will be learned as they are. If they mean that change, raise margin, up to {wider}."
        )


def assess(
    lessons: list[Lesson], held_out: list[Findings], threshold: float, margin: int
) -> dict[str, Any]:
    """Fitted attributes by name. What the labels cannot tell is NaN."""

    def tally_at(cut: float) -> Tally:
        return pooled_tally(lessons, [found.above(cut).positions for found in held_out], margin)

    def f1(counts: Tally) -> float:
        return counts.f1 if lessons else np.nan

    tradeoff = []
    for cut in np.arange(1, 10) / 10:
        counts = tally_at(cut)
        precision = _share(counts.hits, counts.hits + counts.false_alarms)
        tradeoff.append([cut, precision, _share(counts.hits, counts.marks), f1(counts)])
    proposed = pooled_tally(lessons, [lesson.candidates.positions for lesson in lessons], margin)
    return {
        "cv_score_": f1(tally_at(threshold)),
        "baseline_score_": f1(baseline_tally(lessons, margin)),
        "unproposed_share_": _share(proposed.misses, proposed.marks),
        "tradeoff_": pd.DataFrame(tradeoff, columns=["threshold", "precision", "recall", "f1"]),
    }


def _share(part: float, whole: float) -> float:
    return part / whole if whole else np.nan
