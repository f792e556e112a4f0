"""What a fitted detector does with the candidates of a series."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier

from skchange_graph._typing import FloatArray
from skchange_graph.learned.calibration import UNCHANGED, calibrated
from skchange_graph.learned.candidates import Candidates, Findings

EVEN_CUT = 0.5  # the baseline reports a change from this vote on, and a classifier decides so


@dataclass(frozen=True)
class Rule:
    """What turns candidates into changes. The defaults follow the baseline detector."""

    classifier: Any = None
    baseline_weight: float = 1.0
    calibration: tuple[float, float] = UNCHANGED
    threshold: float = EVEN_CUT

    def findings(self, candidates: Candidates, margin: int) -> Findings:
        """All findings of a series, whatever their chance."""
        return self.findings_from(
            chances_by(self.classifier, candidates.features), candidates, margin
        )

    def findings_from(self, learned: FloatArray, candidates: Candidates, margin: int) -> Findings:
        """The same, from the chances that a classifier has given the candidates."""
        weight = self.baseline_weight
        positions, chances = candidates.findings(
            (1 - weight) * learned + weight * candidates.baseline, margin
        )
        return Findings(positions, calibrated(chances, self.calibration))


def chances_by(classifier: Any, features: FloatArray) -> FloatArray:
    """A fitted classifier's chance of a mark or, if it states none, its verdict of 0 or 1."""
    if classifier is None or not len(features):
        return np.zeros(len(features))
    if type(classifier) is ExtraTreesClassifier:
        # Its own method spends longer in starting each tree than a short series takes to search.
        rows = np.ascontiguousarray(features, np.float32)
        trees = [estimator.tree_ for estimator in classifier.estimators_]
        return np.mean([tree.value[tree.apply(rows), 0, 1] for tree in trees], axis=0)
    if hasattr(classifier, "predict_proba"):
        return classifier.predict_proba(features)[:, 1]
    return classifier.predict(features).astype(float)
