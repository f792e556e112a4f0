"""From labelled candidates to a rule: a classifier, its weight, its calibration and its cut."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import clone

from skchange_graph._input.marks.places import Marks
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.base.mark_matching import Tally, close_pairs, tally
from skchange_graph.learned.calibration import best_cut, calibrated, platt_scaling
from skchange_graph.learned.candidates import Candidates, Findings
from skchange_graph.learned.rule import EVEN_CUT, Rule, chances_by
from skchange_graph.learned.settings import LEARNING


class Lesson(NamedTuple):
    """One labelled series."""

    key: Hashable
    candidates: Candidates
    opinions: list[Marks]


class Cases(NamedTuple):
    """What a classifier learns from: a row for each candidate and each opinion that judges it."""

    indices: IntArray  # of the candidates, counted through all series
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
                -candidates.is_proposed_by[pairs.findings].sum(axis=1),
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

    unaided = [found.above(EVEN_CUT) for found in held_out_findings(Rule(baseline_weight=0.0))]
    weight = _baseline_weight(lessons, [found.positions for found in unaided], margin)
    fitted = clone(classifier).fit(features[cases.indices], cases.is_marked.astype(int))
    rule = Rule(fitted, weight)

    chances, is_hit, counts = _outcomes(lessons, held_out_findings(rule), margin)
    calibration = platt_scaling(
        chances, is_hit, counts, 1 + weight * LEARNING.calibration_precision
    )
    n_marks = baseline_tally(lessons, margin).marks
    cut = best_cut(calibrated(chances, calibration), counts, n_marks)
    threshold = weight * EVEN_CUT + (1 - weight) * cut
    rule = replace(rule, calibration=calibration, threshold=threshold)
    return rule, held_out_findings(rule)


def _baseline_weight(lessons: list[Lesson], unaided: list[IntArray], margin: int) -> float:
    """The baseline's share of the evidence. ``unaided`` are the held-out classifier's changes.

    The labels decide on each change that they mark, and on each that the baseline reports. The
    changes of one series resemble one another, so ``m`` of them count as ``sqrt(m)``. The odds then
    move by the likelihood ratio of the two counts of errors, taken for Poisson counts.
    """
    tallies = [baseline_tally([lesson], margin) for lesson in lessons]
    evidence = sum(math.sqrt(counts.marks + counts.false_alarms) for counts in tallies)
    log_odds = math.log(LEARNING.baseline_series / evidence)

    baseline_errors = Tally.total(tallies).errors
    learned_errors = pooled_tally(lessons, unaided, margin).errors
    lead = baseline_errors - learned_errors
    z_squared = lead**2 / (baseline_errors + learned_errors) if lead else 0.0
    if lead > 0:  # a small lead is often luck, as the labelled series are alike
        log_odds -= max(z_squared - LEARNING.clear_lead**2, 0) / 2
    else:
        log_odds += z_squared / 2
    return float(expit(log_odds))


def _held_out_chances(
    classifier: Any, features: FloatArray, cases: Cases, folds: IntArray
) -> FloatArray:
    chances = np.zeros(len(features))
    for fold in np.unique(folds):
        is_training = folds[cases.indices] != fold
        is_marked = cases.is_marked[is_training]
        if is_marked.all() or not is_marked.any():  # a classifier needs both classes
            chances[folds == fold] = is_marked.any()
            continue
        fitted = clone(classifier).fit(features[cases.indices[is_training]], is_marked.astype(int))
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


def pooled_tally(lessons: list[Lesson], positions: list[IntArray], margin: int) -> Tally:
    """The counts of all series together, from the positions reported in each."""
    pairs = zip(lessons, positions, strict=True)
    return Tally.total(tally(lesson.opinions, rows, margin) for lesson, rows in pairs)


def baseline_tally(lessons: list[Lesson], margin: int) -> Tally:
    """The counts of the baseline detector on its own."""
    reported = [
        lesson.candidates.positions[lesson.candidates.baseline >= EVEN_CUT] for lesson in lessons
    ]
    return pooled_tally(lessons, reported, margin)
