"""From labelled candidates to a rule: a classifier, its weight, its calibration and its cut."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit, logit
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesClassifier

from skchange_graph._input.marks import Marks
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.base.mark_matching import Tally, close_pairs, tally
from skchange_graph.learned.candidates import Candidates, Findings
from skchange_graph.learned.settings import LEARNING

_UNCHANGED = (0.0, 1.0)  # the intercept and slope of a calibration


@dataclass(frozen=True)
class Rule:
    """What turns candidates into changes. The defaults follow the baseline detector."""

    classifier: Any = None
    baseline_weight: float = 1.0
    calibration: tuple[float, float] = _UNCHANGED
    threshold: float = 0.5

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
        intercept, slope = self.calibration
        return Findings(positions, expit(intercept + slope * _log_odds(chances)))


class Lesson(NamedTuple):
    """One labelled series."""

    key: Hashable
    candidates: Candidates
    opinions: list[Marks]


class Cases(NamedTuple):
    """What a classifier learns from: a row for each candidate and each opinion that judges it."""

    candidates: IntArray  # counted through all series
    is_marked: BoolArray


def judged_cases(lessons: list[Lesson], margin: int) -> Cases:
    """A mark means the nearest candidate; within a region, the one that stands out most."""
    judged = [np.arange(0)]
    is_marked = [np.zeros(0, bool)]
    n_before = 0
    for _, candidates, opinions in lessons:
        for marks in opinions:
            pairs = close_pairs(marks, candidates.positions, margin)
            is_hit = pairs.hits(
                pairs.distances,
                -candidates.baseline[pairs.findings],
                ~candidates.is_proposed_by[pairs.findings].any(axis=1),
                -candidates.contrast[pairs.findings],
            )
            judged.append(n_before + np.flatnonzero(pairs.is_judged))
            is_marked.append(is_hit[pairs.is_judged])
        n_before += len(candidates.positions)
    return Cases(np.concatenate(judged), np.concatenate(is_marked))


def train(
    lessons: list[Lesson], cases: Cases, classifier: Any, margin: int
) -> tuple[Rule, list[Findings]]:
    """The rule, and for each series the findings of a classifier that has not seen its labels."""
    features = np.vstack([lesson.candidates.features for lesson in lessons])
    held_out = _held_out_chances(classifier, features, cases, _folds(lessons))
    stops = np.cumsum([len(lesson.candidates.positions) for lesson in lessons])
    learned = np.split(held_out, stops[:-1])

    def held_out_findings(rule: Rule) -> list[Findings]:
        pairs = zip(learned, lessons, strict=True)
        return [rule.findings_from(chances, lesson.candidates, margin) for chances, lesson in pairs]

    # The labels decide on each change that they mark, and on each that the baseline reports.
    baseline = baseline_tally(lessons, margin)
    n_decided = baseline.marks + baseline.false_alarms
    weight = LEARNING.baseline_cases / (LEARNING.baseline_cases + n_decided)
    fitted = clone(classifier).fit(features[cases.candidates], cases.is_marked.astype(int))
    rule = Rule(fitted, weight)

    chances, is_hit, counts = _outcomes(lessons, held_out_findings(rule), margin)
    intercept, slope = _platt_scaling(_log_odds(chances), is_hit, counts)
    calibrated = expit(intercept + slope * _log_odds(chances))
    best_cut = _best_cut(calibrated, counts, baseline.marks)
    threshold = weight * rule.threshold + (1 - weight) * best_cut
    rule = replace(rule, calibration=(intercept, slope), threshold=threshold)
    return rule, held_out_findings(rule)


def chances_by(classifier: Any, features: FloatArray) -> FloatArray:
    """A fitted classifier's chance of a mark or, if it states none, its verdict of 0 or 1."""
    if classifier is None or not len(features):
        return np.zeros(len(features))
    if type(classifier) is ExtraTreesClassifier:
        # Its own method spends longer in starting each tree than a short series takes to search.
        rows = np.ascontiguousarray(features, np.float32)
        votes = [tree.predict_proba(rows, check_input=False) for tree in classifier.estimators_]
        return np.mean(votes, axis=0)[:, 1]
    if hasattr(classifier, "predict_proba"):
        return classifier.predict_proba(features)[:, 1]
    return classifier.predict(features).astype(float)


def _held_out_chances(
    classifier: Any, features: FloatArray, cases: Cases, folds: IntArray
) -> FloatArray:
    chances = np.zeros(len(features))
    for fold in np.unique(folds):
        is_training = folds[cases.candidates] != fold
        is_marked = cases.is_marked[is_training]
        if is_marked.all() or not is_marked.any():  # a classifier needs both classes
            chances[folds == fold] = is_marked.any()
            continue
        fitted = clone(classifier).fit(
            features[cases.candidates[is_training]], is_marked.astype(int)
        )
        chances[folds == fold] = chances_by(fitted, features[folds == fold])
    return chances


def _folds(lessons: list[Lesson]) -> IntArray:
    """The fold of each candidate. It keeps together the largest units of which there are several.

    These are the outermost keys of a hierarchy, or else the series, or else stretches of the one.
    """
    sizes = [len(lesson.candidates.positions) for lesson in lessons]
    if len(lessons) == 1:
        return np.arange(sizes[0]) * LEARNING.n_folds // sizes[0]
    outermost = [key[0] if isinstance(key, tuple) else key for key, _, _ in lessons]
    units, names = pd.Index(outermost).factorize(use_na_sentinel=False)
    if len(names) == 1:
        units = np.arange(len(lessons))
    return np.repeat(units % LEARNING.n_folds, sizes)


def _outcomes(
    lessons: list[Lesson], findings: list[Findings], margin: int
) -> tuple[FloatArray, BoolArray, FloatArray]:
    """For each judged finding and opinion: its chance, whether it is hit, and what it counts."""
    chances = []
    is_hit = []
    counts = []
    for lesson, found in zip(lessons, findings, strict=True):
        for marks in lesson.opinions:
            pairs = close_pairs(marks, found.positions, margin)
            # The likeliest choose first, so that the outcome does not depend on the cut.
            hits = pairs.hits(-found.chances[pairs.findings], pairs.distances)
            chances.append(found.chances[pairs.is_judged])
            is_hit.append(hits[pairs.is_judged])
            counts.append(np.full(pairs.is_judged.sum(), 1 / len(lesson.opinions)))
    return np.concatenate(chances), np.concatenate(is_hit), np.concatenate(counts)


def _log_odds(chances: FloatArray) -> FloatArray:
    return logit(chances.clip(LEARNING.least_chance, 1 - LEARNING.least_chance))


def _platt_scaling(
    log_odds: FloatArray, is_hit: BoolArray, counts: FloatArray
) -> tuple[float, float]:
    """Platt's (1999) logistic regression, with a Gaussian prior that leaves the odds unchanged."""
    design = np.column_stack([np.ones(len(log_odds)), log_odds])

    def loss_and_gradient(coefs: FloatArray) -> tuple[float, FloatArray]:
        fitted = design @ coefs
        moved = coefs - _UNCHANGED
        loss = counts @ (np.logaddexp(0, fitted) - is_hit * fitted)
        gradient = design.T @ (counts * (expit(fitted) - is_hit))
        precision = LEARNING.baseline_cases
        return loss + precision * (moved @ moved) / 2, gradient + precision * moved

    intercept, slope = minimize(loss_and_gradient, _UNCHANGED, jac=True).x.tolist()
    return intercept, slope


def _best_cut(chances: FloatArray, counts: FloatArray, n_marks: float) -> float:
    """For true chances it is half of the best F1 (Lipton, Elkan and Naryanaswamy, 2014).

    That F1 is the expected one, which varies much less than a search among the outcomes would.
    """
    likeliest_first = np.argsort(-chances)
    n_found = np.cumsum(counts[likeliest_first])
    n_hits = np.cumsum((counts * chances)[likeliest_first])
    expected_f1 = 2 * n_hits / (n_found + max(n_marks, counts @ chances))
    return float(expected_f1.max(initial=0.0)) / 2


def pooled_tally(lessons: list[Lesson], positions: list[IntArray], margin: int) -> Tally:
    """The counts of all series together, from the positions reported in each."""
    pairs = zip(lessons, positions, strict=True)
    return Tally.total(tally(lesson.opinions, rows, margin) for lesson, rows in pairs)


def baseline_tally(lessons: list[Lesson], margin: int) -> Tally:
    """The counts of the baseline detector on its own."""
    rule = Rule()
    found = [rule.findings(lesson.candidates, margin).above(rule.threshold) for lesson in lessons]
    return pooled_tally(lessons, [findings.positions for findings in found], margin)
