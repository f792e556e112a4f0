"""What the detector learns, what it says of itself, and what it does with too few labels."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.dummy import DummyClassifier

import skchange_graph as sg
from tests.learned.series import (
    N_ROWS,
    NEW,
    Steps,
    as_panel,
    few_trees,
    found,
    pulse,
    pulses,
    quick,
)

X, RISES, FALLS = pulses()


@pytest.fixture(scope="module")
def default():
    return sg.LearnedChangeDetector().fit(X, FALLS)


def test_the_default_finds_what_was_marked_and_says_how_well(default):
    assert found(default, NEW) == [55]
    assert default.cv_score_ == 1
    assert default.unproposed_share_ == 0
    # TrendChangeDetector() finds both edges: a precision of a half, and a recall of 1.
    assert default.baseline_score_ == pytest.approx(2 / 3)
    # It makes 16 errors, and the classifier none.
    odds = 8 / (16 * 2**0.5) / np.exp((16**2 / 16 - 4) / 2)
    assert default.baseline_weight_ == pytest.approx(odds / (1 + odds))


def test_the_report_describes_a_change_as_its_detector_does(default):
    shared = ["position", "label", "kind", "size", "column", "low_position", "high_position"]
    dated = pd.Series(NEW, pd.date_range("2024", periods=N_ROWS), name="x")
    theirs = sg.TrendChangeDetector().fit(dated).report(dated).iloc[[1]].reset_index(drop=True)
    assert default.report(dated)[shared].equals(theirs[shared])


def test_scores_are_the_probabilities(default):
    scores = default.transform_scores(NEW)["scores"]
    assert scores[55] == default.report(NEW)["probability"].item() > default.threshold_
    assert scores[26] == 0


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e200, 0), (3, 1e6)])
def test_units_and_offset_change_no_probability(default, scale, offset):
    moved = default.transform_scores(NEW * scale + offset)
    assert_allclose(moved, default.transform_scores(NEW), atol=1e-6)


def test_positions_refer_to_the_rows_given_when_some_are_blank(default):
    gapped = np.insert(NEW, [3, 3, 40], np.nan)
    assert found(default, gapped) == [58]
    assert found(default, np.full(N_ROWS, 0.1)) == []


def test_a_saved_detector_gives_the_same_answers(default):
    assert pickle.loads(pickle.dumps(default)).report(NEW).equals(default.report(NEW))


def test_other_labels_teach_other_changes():
    assert found(quick().fit(X, RISES), NEW) == [25]
    assert found(quick().fit(X, np.hstack([RISES, FALLS])), NEW) == [25, 55]


def test_marks_that_all_lie_on_one_row_do_not_teach_that_row():
    alike = [pulse(20 + seed, 60, seed) for seed in range(12)]
    detector = quick(classifier=None).fit(alike, [[60]] * 12)
    assert found(detector, pulse(10, 35)) == [35]
    assert found(detector, np.random.default_rng(0).normal(size=N_ROWS)) == []


def test_a_few_clear_series_outweigh_the_baseline():
    detector = sg.LearnedChangeDetector(random_state=1).fit(X[:5], FALLS[:5])
    assert found(detector, NEW) == [55]
    assert detector.classifier_.random_state == np.random.default_rng(1).integers(2**32)


def test_one_long_series_is_enough():
    marks = np.ravel(FALLS) + N_ROWS * np.arange(16)
    detector = quick().fit(np.concatenate(X), marks)
    assert detector.cv_score_ > 0.9
    assert found(detector, np.tile(NEW, 16)) == list(range(55, 16 * N_ROWS, N_ROWS))


def test_it_learns_which_column_matters():
    others, _, _ = pulses(seed=1)
    tables = [
        np.column_stack([other, x, np.ones(N_ROWS)]) for other, x in zip(others, X, strict=True)
    ]
    detector = quick(classifier=None).fit(tables, np.hstack([RISES, FALLS]))
    report = detector.report(np.column_stack([pulse(12, 40, 1), NEW, np.ones(N_ROWS)]))
    assert report[["position", "column"]].to_numpy().tolist() == [[25, 1], [55, 1]]


def test_a_series_without_a_change_counts_and_an_unlabelled_one_does_not():
    small = [pulse(20, 50, seed, height=8) for seed in range(16)]
    large = [pulse(20 + seed, 50 + seed, seed, height=40) for seed in range(16)]
    marks = [[20 + seed, 50 + seed] for seed in range(16)]
    probe = pulse(25, 55, 99, height=8)
    assert found(quick().fit(large + small, marks + [[]] * 16), probe) == []
    assert found(quick().fit(large + small, marks + [None] * 16), probe) == [25, 55]


def test_the_probability_is_the_share_of_people_who_would_mark():
    more, rises, falls = pulses(60)
    opinions = [[rise + fall, fall, fall, fall] for rise, fall in zip(rises, falls, strict=True)]
    scores = quick().fit(more, opinions).transform_scores(NEW)["scores"]
    assert scores[25] == pytest.approx(0.25, abs=0.1)
    assert scores[55] > 0.9


def test_stated_chances_are_the_shares_marked():
    """A user marks a step more often the higher it is."""
    rng = np.random.default_rng(0)

    def staircase(n_steps):
        heights = rng.uniform(8, 24, n_steps)
        levels = np.cumsum(np.append(0, heights * rng.choice([-1, 1], n_steps)))
        rows = 20 * np.arange(1, n_steps + 1)
        is_marked = rng.random(n_steps) < (heights - 8) / 16
        return rng.normal(np.repeat(levels, 20)), rows, is_marked

    training = [staircase(100) for _ in range(8)]
    detector = quick(detectors=Steps(6), classifier=few_trees().set_params(n_estimators=30))
    detector.fit([x for x, _, _ in training], [rows[is_marked] for _, rows, is_marked in training])
    tests = [staircase(100) for _ in range(20)]
    stated = [detector.transform_scores(x)["scores"][rows] for x, rows, _ in tests]
    table = pd.DataFrame({"stated": np.ravel(stated), "marked": np.ravel([t[2] for t in tests])})
    fifths = table.groupby(np.floor(5 * table["stated"])).mean()
    assert len(fifths) == 5
    assert_allclose(fifths["stated"], fifths["marked"], atol=0.1)


def test_labels_that_are_noise_get_a_low_score_on_held_out_series():
    rng = np.random.default_rng(0)
    noise = list(rng.normal(size=(20, N_ROWS)))
    marks = rng.integers(5, 75, (20, 1))
    detector = quick(margin=2).fit(noise, marks)
    assert detector.score(noise, marks) > 0.6
    assert detector.cv_score_ < 0.3


def test_series_under_one_outer_key_are_held_out_together():
    """Each patient's two series are copies, so one would give the other away."""
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(16, N_ROWS)).repeat(2, axis=0)
    marks = rng.integers(5, 75, (16, 1)).repeat(2, axis=0)
    nested = pd.concat({(i // 2, i % 2): pd.Series(x) for i, x in enumerate(noise)})
    assert quick(margin=2).fit(nested, marks).cv_score_ < 0.3
    assert quick(margin=2).fit(list(noise), marks).cv_score_ > 0.6


def test_the_threshold_trades_precision_for_recall():
    opinions = [[rise + fall, fall, fall] for rise, fall in zip(RISES, FALLS, strict=True)]
    detector = quick(detectors=Steps(6), threshold=0.1)
    detector.fit(X, opinions)
    assert (detector.threshold_, found(detector, NEW)) == (0.1, [25, 55])
    # A third of the people mark the rises too, so a series has 4/3 marks.
    low, high = detector.tradeoff_.iloc[[0, 6]].to_numpy()
    assert_allclose(low, [0.1, 2 / 3, 1, 0.8])
    assert_allclose(high, [0.7, 1, 3 / 4, 6 / 7])
    assert detector.cv_score_ == pytest.approx(0.8)
    detector.threshold_ = 0.7
    assert found(detector, NEW) == [55]
    detector.threshold_ = 60
    with pytest.raises(ValueError, match="threshold_"):
        detector.predict(NEW)


def test_the_share_of_marks_without_a_candidate():
    marks = [[*fall, 79] if i < 4 else fall for i, fall in enumerate(FALLS)]
    assert quick(detectors=Steps(6)).fit(X, marks).unproposed_share_ == 4 / 20


def test_one_odd_label_does_not_undo_the_baseline():
    assert found(sg.LearnedChangeDetector(classifier=few_trees()).fit(X[0], FALLS[0]), NEW) == [
        25,
        55,
    ]


def test_a_classifier_that_does_worse_than_the_baseline_loses_weight():
    marks_nothing = DummyClassifier(strategy="constant", constant=0)
    detector = quick(detectors=[Steps(6), "scan"], classifier=marks_nothing)
    detector.fit(X[:3], np.hstack([RISES, FALLS])[:3])
    odds = 8 / (3 * 2**0.5) * np.exp(6**2 / 6 / 2)  # it makes six errors, and the baseline none
    assert detector.baseline_weight_ == pytest.approx(odds / (1 + odds))


def test_the_classifier_and_the_baseline_share_the_vote():
    """Each series has two candidates, both from the baseline, and this classifier says a half."""
    detector = quick(detectors=Steps(6), classifier=DummyClassifier()).fit(X, FALLS)
    weight = 8 / (8 + 16 * 2**0.5)
    averaged = weight * 1 + (1 - weight) * 0.5
    intercept, slope = detector.calibration_
    odds = np.exp(intercept) * (averaged / (1 - averaged)) ** slope
    chance = odds / (1 + odds)
    assert 0.5 < chance < averaged
    assert_allclose(detector.report(NEW)["probability"], [chance, chance])
    # Reporting all 32 is expected to hit 32 * chance, of as many marks.
    best_f1 = 2 * 32 * chance / (32 + 32 * chance)
    assert detector.threshold_ == pytest.approx(weight / 2 + (1 - weight) * best_f1 / 2)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (None, "no labels"),
        ([None] * 3, "no labels"),
        ([[]] * 3, "mark no change"),
        ([[2]] * 3, "No mark is near a candidate"),
        (np.hstack([RISES, FALLS])[:3], "Every candidate .* is marked"),
    ],
)
def test_labels_that_teach_nothing_are_named_and_the_baseline_answers(y, message):
    with pytest.warns(sg.FewLabelsWarning, match=message):
        detector = quick(detectors=Steps(6), margin=2).fit(X[:3], y)
    assert detector.classifier_ is None
    assert_array_equal(detector.cv_score_, detector.baseline_score_)
    assert np.isnan(detector.cv_score_) == (message == "no labels")
    assert found(detector, NEW) == [25, 55]


def test_without_labels_it_reports_the_major_changes_of_the_default():
    x = np.random.default_rng(0).normal(np.repeat([0, 4, 100, 104], 40))
    everything = sg.TrendChangeDetector(changes="all").fit_predict(x)
    major = sg.TrendChangeDetector().fit_predict(x)
    assert len(major) < len(everything)
    assert sg.LearnedChangeDetector().fit_predict(x).equals(major)


def test_marks_that_lag_past_the_margin_get_a_warning():
    late = np.array(FALLS) + 7
    quick().fit(X, np.vstack([late[:6], FALLS[6:]]))  # fewer than half get none
    with pytest.warns(UserWarning, match="raise margin"):
        quick().fit(X, late)
    assert quick(margin=7).fit(X, late).baseline_score_ == pytest.approx(2 / 3, abs=0.02)


def test_a_failed_fit_keeps_what_was_learned():
    detector = quick().fit(X, FALLS)
    before = pickle.dumps(detector)
    with pytest.raises(ValueError, match="row positions") as caught:
        detector.fit(as_panel(X), [*FALLS[:-1], [999]])
    assert "'s15'" in caught.value.__notes__[0]
    assert pickle.dumps(detector) == before


def test_a_series_that_cannot_be_read_is_skipped():
    broken = [*X[:-1], np.full(N_ROWS, np.inf)]
    with pytest.warns(sg.SkippedSeriesWarning, match="1 of 16"):
        assert found(quick().fit(broken, FALLS), NEW) == [55]
