"""The scan, the features, the pooling and the calibration, against naive twins and by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.ensemble import ExtraTreesClassifier

import skchange_graph as sg
from skchange_graph._input.marks.opinions import read_opinions
from skchange_graph._input.series import as_observations
from skchange_graph.base.detector import ChangePointDetector
from skchange_graph.learned import training
from skchange_graph.learned.calibration import best_cut, platt_scaling
from skchange_graph.learned.candidates import Candidates, Findings, propose
from skchange_graph.learned.description import describe
from skchange_graph.learned.features import place_features, report_features, shape_features
from skchange_graph.learned.proposers import report_of
from skchange_graph.learned.rule import chances_by
from skchange_graph.learned.scan import scan
from skchange_graph.learned.windows import sides, standardised
from tests.learned.series import NEW, Steps

WIDTHS = [1, 2, 4, 8, 16, 32, 64, 128]
RNG = np.random.default_rng(0)
WALK = RNG.normal(size=(150, 2)).cumsum(axis=0) * [1, 500]


def naive_scan(values):
    n = len(values)
    peaks = []
    for width in [w for w in WIDTHS if 4 * w <= n]:
        rows = range(width, n - width + 1)
        steps = np.abs([values[t : t + width].sum(0) - values[t - width : t].sum(0) for t in rows])
        height = ((steps / np.median(steps, axis=0)) ** 2).sum(axis=1)
        near = [height[max(i - width, 0) : i + width + 1] for i in range(len(rows))]
        tops = [(-height[i], t) for i, t in enumerate(rows) if height[i] == near[i].max()]
        peaks += sorted(tops)[: int(np.ceil(np.sqrt(n / width)))]
    return [row for _, row in sorted(peaks)]


def test_the_scan_equals_its_naive_twin():
    assert scan(WALK).tolist() == naive_scan(WALK)


def test_the_scan_skips_blank_rows_and_columns():
    gapped = np.insert(WALK, [0, 0], np.nan, axis=0)
    assert_array_equal(scan(np.insert(gapped, 1, np.nan, axis=1)), scan(WALK) + 2)


def test_the_scan_of_exact_values_has_no_peaks_of_rounding():
    assert set(scan(np.repeat([[0.1], [0.7], [0.3]], 40, axis=0))) == {40, 80}


def naive_sides(column, row, width):
    before = column[:row][~np.isnan(column[:row])][-width:]
    after = column[row:][~np.isnan(column[row:])][:width]
    return [np.quantile(side, [0.25, 0.5, 0.75], method="midpoint") for side in (before, after)]


def test_the_windows_equal_their_naive_twin():
    x = WALK[:, 1].copy()
    x[[7, 70, 71]] = np.nan
    rows = np.array([1, 7, 72, 149])
    column = standardised(x)
    standard = (x - np.nanmedian(x)) / column.noise
    expected = np.array([[naive_sides(standard, row, w) for w in WIDTHS] for row in rows])
    for index, side in enumerate(sides(column, rows)):
        lower, median, upper = np.moveaxis(expected[:, :, index], -1, 0)
        assert_allclose(side.level, median, atol=1e-12)
        assert_allclose(side.spread, upper - lower, atol=1e-12)


def naive_features(x, row):
    z = standardised(x).values
    before, after = np.moveaxis([naive_sides(z, row, width) for width in WIDTHS], 1, 0)
    step = after[:, 1] - before[:, 1]
    reach = np.quantile(z, 0.95) - np.quantile(z, 0.05) + 1
    old, new = (side[2:, 2] - side[2:, 0] + 0.1 for side in (before, after))
    ratios = [*step, *abs(step), *abs(step) / reach, *abs(step[2:]) / (old + new)]
    levels = [before[2, 1] / reach, after[2, 1] / reach]
    return np.append(np.arcsinh(ratios + levels), np.log(new / old))


def test_the_features_are_those_of_the_clearest_column_and_the_steps_of_all():
    values = WALK + np.column_stack([np.arange(150) >= 40, np.arange(150) >= 90]) * [60, -40_000]
    features = shape_features(values, np.array([40, 90])).features
    for clearest, row in enumerate([40, 90]):
        by_column = np.array([naive_features(x, row) for x in values.T])
        steps = by_column[:, :8]
        expected = [*by_column[clearest], *np.sqrt((steps**2).mean(axis=0)), *steps.mean(axis=1)]
        contrasts = np.abs(steps).mean(axis=1)
        expected += list(contrasts.max() - contrasts)
        assert_allclose(features[clearest], expected, atol=1e-12)


def test_what_a_detector_says_by_hand():
    report = pd.DataFrame(
        {
            "position": [10, 40],
            "kind": ["inflection", "spread"],
            "low_position": [8, 40],
            "high_position": [14, 40],
            "probability": [0.7, 0.9],
            "salience": [2.0, np.nan],
            "pvalue": [0.01, np.nan],
        }
    )
    expected = [
        [1, 0, 1, 0.7, np.arcsinh(2), *np.log([0.01, 7, 110, 30, 30])],
        [0, 0, 0, 0, 0, *np.log([1, 100, 2, 28, 2])],
        [1, 0, 0, 0.9, 0, *np.log([1, 1, 30, 160, 30])],
    ]
    assert_allclose(report_features(report, np.array([10, 12, 40]), 100), expected)


def test_the_scan_keeps_its_distance_from_other_candidates():
    data = as_observations(NEW)
    everywhere = propose(data, [Steps(), "scan"], margin=2)
    assert set(everywhere.positions) == {25, 55, *scan(data.values)}
    assert everywhere.positions[everywhere.baseline == 1].tolist() == [25, 55]
    spaced = propose(data, [Steps(), "scan"], margin=9).positions
    assert {25, 55} < set(spaced)
    assert np.diff(spaced).min() == 4


def candidates_at(positions, is_detected, baseline=None, contrast=None):
    zeros = np.zeros(len(positions))
    is_proposed_by = np.array(is_detected, bool)[:, None]
    baseline = zeros if baseline is None else np.array(baseline)
    contrast = zeros if contrast is None else np.array(contrast)
    return Candidates(np.array(positions), [], is_proposed_by, baseline, zeros, contrast)


def test_neighbours_add_up_unless_one_detector_told_them_apart():
    candidates = candidates_at([7, 10, 13, 14, 30, 32, 50], [0, 0, 0, 0, 1, 1, 0])
    positions, chances = candidates.findings(np.array([0.1, 0.4, 0.2, 0.3, 0.6, 0.5, 0.001]), 3)
    assert positions.tolist() == [10, 14, 30, 32]
    assert_allclose(chances, [0.7, 0.3, 0.6, 0.5])


@pytest.mark.parametrize(
    ("labels", "judged", "marked"),
    [
        ([13, 15], [0, 1, 2, 3, 4], [1, 2]),  # the nearest, one each
        ([(0, 25, 1)], [0, 1, 2, 3], [0]),  # the baseline's
        ([(11, 25, 1)], [1, 2, 3], [2]),  # a detector's
        ([(0, 10, 0), (17, 60, 1)], [3, 4], [4]),  # the clearest
    ],
)
def test_which_candidate_a_mark_means(labels, judged, marked):
    candidates = candidates_at(
        [10, 12, 16, 20, 50], [1, 0, 1, 0, 0], [0.4, 0, 0, 0, 0], [1, 5, 2, 3, 4]
    )
    if isinstance(labels[0], tuple):
        labels = pd.DataFrame(labels, columns=["start", "end", "changes"])
    lesson = training.Lesson(None, candidates, read_opinions(labels, as_observations(NEW)))
    cases = training.judged_cases([lesson, lesson], margin=5)
    assert cases.indices.tolist() == judged + [5 + i for i in judged]
    assert cases.indices[cases.is_marked].tolist() == marked + [5 + i for i in marked]


def test_platt_scaling_recovers_a_known_distortion_and_needs_evidence_to_move():
    rng = np.random.default_rng(0)
    log_odds = rng.normal(size=20_000)
    is_hit = rng.random(20_000) < expit(-1 + 2 * log_odds)
    counts = np.ones(20_000)
    assert_allclose(platt_scaling(expit(log_odds), is_hit, counts, 1), [-1, 2], atol=0.06)
    assert_allclose(platt_scaling(expit(log_odds), is_hit, counts * 1e-5, 10), [0, 1], atol=0.01)


def test_the_cut_is_the_best_for_true_chances():
    """With uniform chances it solves c = (1 - c^2) / (3 - 2c), so it is (3 - sqrt 5) / 2."""
    chances = np.linspace(0, 1, 2001)
    cut = best_cut(chances, np.ones(2001), n_marks=1000)
    assert cut == pytest.approx((3 - 5**0.5) / 2, abs=1e-3)


def test_the_quick_vote_of_the_trees_equals_their_own():
    trees = ExtraTreesClassifier(5, min_samples_leaf=3, random_state=0)
    trees.fit(WALK[::2], np.arange(75) % 2)
    assert_allclose(chances_by(trees, WALK), trees.predict_proba(WALK)[:, 1])


def test_a_finding_takes_the_description_of_the_first_detector_near_it():
    data = as_observations(pd.Series(NEW, name="x"))
    first = pd.DataFrame({"position": [23, 40], "kind": "a", "size": 1.0})
    second = pd.DataFrame(
        {
            "position": [25, 57],
            "kind": "b",
            "size": 2.0,
            "low_position": [9, 56],
            "high_position": 59,
        }
    )
    rows = pd.DataFrame(describe(data, np.array([25, 55, 70]), [first, second], margin=2))
    assert rows["kind"].tolist() == ["a", "b", "jump"]
    assert rows["size"].tolist()[:2] == [1, 2]
    assert rows["column"].tolist() == ["x"] * 3
    assert rows[["low_position", "high_position"]].to_numpy().tolist()[:2] == [[25, 25], [55, 59]]


def test_the_interval_of_a_plain_step_covers_it_and_its_size_is_right():
    rng = np.random.default_rng(0)
    rows = []
    for x in rng.normal(size=(150, 120)) * 3 + 4.5 * (np.arange(120) >= 50):
        position = 50 + rng.integers(-2, 3, size=1)  # a finding may be a little off
        rows += describe(as_observations(x), position, [], margin=5)
    steps = pd.DataFrame(rows)
    assert ((steps["low_position"] <= 50) & (steps["high_position"] >= 50)).mean() >= 0.85
    assert (steps["high_position"] - steps["low_position"]).median() <= 6
    assert steps["size"].median() == pytest.approx(4.5, rel=0.1)


def test_a_step_in_a_gap_may_lie_anywhere_in_it_and_an_interval_holds_its_position():
    gapped = NEW.copy()
    gapped[50:55] = np.nan
    (step,) = describe(as_observations(gapped), np.array([55]), [], margin=5)
    assert (step["low_position"], step["high_position"]) == (50, 55)
    (late,) = describe(as_observations(NEW), np.array([57]), [], margin=5)
    assert (late["low_position"], late["high_position"]) == (55, 57)


def test_the_place_in_the_series():
    assert place_features(np.array([10]), 40).tolist() == [[10, 30, 0.25]]


def test_the_likelier_finding_gets_the_mark_and_each_opinion_its_share():
    lesson = training.Lesson(None, None, read_opinions([[20], []], as_observations(NEW)))
    findings = Findings(np.array([19, 24]), np.array([0.3, 0.8]))
    chances, is_hit, counts = training._outcomes([lesson], [findings], margin=5)
    assert chances.tolist() == [0.3, 0.8, 0.3, 0.8]
    assert is_hit.tolist() == [False, True, False, False]
    assert counts.tolist() == [0.5] * 4


def test_marks_without_a_finding_lower_the_cut():
    """One sure finding, of three marks, has an F1 of a half."""
    assert best_cut(np.ones(1), np.ones(1), n_marks=3) == 0.25


def test_a_salience_is_taken_for_odds():
    detector = sg.TrendChangeDetector()
    salience = detector.fit(NEW).report(NEW)["salience"]
    assert_allclose(
        propose(as_observations(NEW), [detector], 5).baseline, salience / (1 + salience)
    )


def test_a_detector_proposes_each_row_once_and_never_the_first():
    class Repeating(ChangePointDetector):
        def _detect(self, data):
            return self._findings([{"position": row, "kind": "a", "size": 1} for row in (0, 9, 9)])

    assert report_of(Repeating(), as_observations(NEW))["position"].tolist() == [9]
