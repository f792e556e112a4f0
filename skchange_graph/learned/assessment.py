"""How well a rule does on the labelled series, as the fitted detector tells its user."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph.base.mark_matching import Tally
from skchange_graph.learned.candidates import Findings
from skchange_graph.learned.training import Lesson, baseline_tally, pooled_tally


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
