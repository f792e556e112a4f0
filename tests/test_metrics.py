from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import linear_sum_assignment

from skchange_graph.metrics import (
    change_points_of,
    covering,
    detection_delay,
    f1_score,
    relative_error,
)

N = 40
points = st.sets(st.integers(1, N - 1), max_size=8).map(sorted)


@given(points, points)
def test_covering_equals_its_definition_on_sets(true, predicted):
    own, found = ([set(range(*ends)) for ends in pairwise([0, *p, N])] for p in (true, predicted))
    expected = sum(len(a) * max(len(a & b) / len(a | b) for b in found) for a in own) / N
    assert covering(true, predicted, N) == pytest.approx(expected)


@given(points, points, st.integers(0, 6))
def test_f1_uses_a_largest_one_to_one_pairing(true, predicted, margin):
    near = np.abs(np.subtract.outer([0, *true], [0, *predicted])) <= margin
    hits = near[linear_sum_assignment(near, maximize=True)].sum()
    assert f1_score(true, predicted, margin=margin) == pytest.approx(2 * hits / sum(near.shape))


@given(points, points)
def test_only_the_truth_gets_the_best_score(true, predicted):
    best = true == predicted
    assert (covering(true, predicted, N) == pytest.approx(1)) == best
    assert (f1_score(true, predicted, margin=0) == 1) == best
    assert (detection_delay(true, predicted, N) == 0) == best


def test_several_opinions():
    opinions = {"a": [50], "b": [], "c": [20, 50]}
    assert covering(opinions, [50], 100) == pytest.approx((1 + 0.5 + 0.76) / 3)
    recall = (1 + 1 + 2 / 3) / 3
    assert f1_score(opinions, [50]) == pytest.approx(2 * recall / (1 + recall))


def test_delay_charges_misses_and_false_alarms():
    assert detection_delay([30, 60], [34], 90) == (4 + 30) / 2
    assert detection_delay([50], [10, 53], 100) == 3 + 50
    assert detection_delay([50], range(100), 100) > detection_delay([50], [], 100)


def test_the_frame_of_predict_is_accepted():
    assert f1_score([50], pd.DataFrame({"ilocs": [45]})) == 1


@pytest.mark.parametrize("predicted", [[1899], [-1], [2.5], [np.nan]])
def test_labels_are_not_taken_for_positions(predicted):
    with pytest.raises(ValueError, match="row positions"):
        covering([28], predicted, 100)


@pytest.mark.parametrize("dense", [np.repeat([0, 1], 50), np.arange(100) == 50])
def test_one_label_a_row_is_not_taken_for_positions(dense):
    with pytest.raises(ValueError, match="change_points_of"):
        f1_score(dense, [50])


def test_a_missing_label_is_no_change():
    assert change_points_of([np.nan, 0, np.nan, 0, np.nan, 1]).tolist() == [5]


def test_the_ends_of_the_series_are_no_changes():
    assert detection_delay([0, 50, 100], [53, 100], 100) == 3


def test_relative_error_is_a_median_that_takes_never():
    assert relative_error([100, 50, 10, 20], [90, 65, np.inf, 20]) == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("true", "predicted", "message"),
    [
        ([5, 0], [5, 1], "above zero; got 0 at position 1"),
        ([5, np.nan], [5, 1], "still running"),
        ([5, 2], [5, np.nan], "missing at position 1"),
        ([5, 2], [5], "one of each"),
    ],
)
def test_relative_error_refuses_what_it_cannot_score(true, predicted, message):
    with pytest.raises(ValueError, match=message):
        relative_error(true, predicted)


def test_a_prediction_is_precise_if_any_opinion_has_it():
    precision, recall = 3 / 4, (2 / 2 + 2 / 3) / 2
    expected = 2 * precision * recall / (precision + recall)
    assert f1_score(([20], [50, 90]), [21, 52, 70]) == pytest.approx(expected)


def test_opinions_that_agree_justify_one_prediction():
    assert f1_score([[50], [50]], [49, 51]) == pytest.approx(0.8)


def test_the_margin_is_five_rows_on_either_side():
    assert [f1_score([50], [row]) for row in (44, 45, 55, 56)] == [0.5, 1, 1, 0.5]


def test_delays_are_averaged_over_opinions():
    by_opinion = [3 + 50, (10 + 3) / 2, 2 * 100]
    assert detection_delay([[50], [20, 50], []], [30, 53], 100) == pytest.approx(
        sum(by_opinion) / 3
    )


def test_an_alarm_at_the_next_change_belongs_to_that_change():
    assert detection_delay([20, 70], [70], 90) == (50 + 0) / 2
    assert detection_delay([20, 70], [5, 22, 30], 90) == (2 + 20 + 2 * 30) / 2


@pytest.mark.parametrize("metric", [covering, detection_delay])
def test_positions_past_the_end_and_an_empty_series_are_refused(metric):
    with pytest.raises(ValueError, match=r"true must hold row positions.*got 101"):
        metric([5, 101], [5], 100)
    with pytest.raises(ValueError, match=r"predicted must hold row positions.*got 101"):
        metric([5], [5, 101], 100)
    with pytest.raises(ValueError, match="n must"):
        metric([], [], 0)


def test_a_negative_margin_is_refused():
    with pytest.raises(ValueError, match="margin"):
        f1_score([5], [5], margin=-1)


def test_positions_may_come_twice_and_in_any_order():
    assert f1_score([60, 20], [60, 20, 20, 60]) == 1
    with pytest.raises(ValueError, match="mostly repeats itself"):
        f1_score([60, 20], [60, 20, 20, 60, 60])


@pytest.mark.parametrize("columns", [{"rows": [5]}, {"ilocs": pd.interval_range(0, 2)}])
def test_a_frame_without_points_is_refused(columns):
    with pytest.raises(ValueError, match="positions in one series"):
        f1_score([5], pd.DataFrame(columns))


def test_labelled_forecasts_must_be_aligned_with_labelled_lives():
    lives = pd.Series([10.0, 40.0], index=["a", "b"])
    assert relative_error(lives, 1.5 * lives) == relative_error(lives, [15, 60]) == 0.5
    with pytest.raises(ValueError, match="different indexes"):
        relative_error(lives, lives[::-1])


def test_no_forecasts_have_no_error():
    with pytest.raises(ValueError, match="true has 0 values"):
        relative_error([], [])
