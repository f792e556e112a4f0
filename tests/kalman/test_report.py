"""The fields of a report, on rows for which they can be worked out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from skchange_graph import KalmanInnovations, KalmanLLRDetector, StateSpaceModel, TooLargeError
from skchange_graph.kalman.llr.localisation import moved_directions, position_interval

WHITE = StateSpaceModel(0, 1, 0, 4, mean=10)
STEP = np.repeat([10.0, 14.0], [20, 10])  # of two standard deviations


def fields(detector, X, *names):
    return detector.fit(X).report(X)[list(names)].to_numpy().tolist()


@pytest.mark.parametrize("lookback", [False, True])
def test_a_known_shift(lookback):
    # A shifted row adds 2 to the ratio, and any other takes 2 away; the interval spans a drop of 3.
    detector = KalmanLLRDetector(WHITE, observation_shift=4, threshold=7, lookback=lookback)
    names = "position", "alarm", "low_position", "high_position", "size", "coordinate", "kind"
    low = 18 if lookback else 19  # with lookback, only some of the earlier starts are kept
    assert fields(detector, STEP, *names) == [[20, 23, low, 21, 2.0, -1, "shift"]]
    scores = np.ravel(detector.transform_scores(STEP))
    assert_allclose(scores[19:24], np.array([-2, 2, 4, 6, 8]) - 7)


@pytest.mark.parametrize("lookback", [False, True])
def test_an_unknown_shift_of_one_column(lookback):
    model = StateSpaceModel(0, [[0], [0]], 0, np.diag([100, 4]))
    X = np.column_stack([0 * STEP, 10 - STEP])
    detector = KalmanLLRDetector(model, threshold=7, lookback=lookback)
    # The stream allows for selection: z^2 = 16, and the alarm needed 7 / 8 of its evidence.
    size = -4 / (1 + lookback * 4 / 16 * (7 / 8) ** 2)
    found = fields(detector, X, "position", "alarm", "coordinate", "size")
    assert found == [[20, 23, 1, approx(size)]]


@pytest.mark.parametrize("lookback", [False, True])
def test_a_change_in_a_gap_is_placed_at_the_next_value(lookback):
    x = STEP.copy()
    x[17:22] = np.nan
    detector = KalmanLLRDetector(WHITE, observation_shift=4, threshold=7, lookback=lookback)
    assert fields(detector, x, "position", "alarm") == [[22, 25]]


def test_only_lookback_sums_more_rows_than_the_window():
    options = {"observation_shift": 4, "threshold": 7, "window": 3}
    assert fields(KalmanLLRDetector(WHITE, **options), STEP, "alarm") == []
    assert fields(KalmanLLRDetector(WHITE, lookback=True, **options), STEP, "alarm") == [[23]]


def test_the_interval_reaches_halfway_to_the_starts_that_were_ruled_out():
    # The drop for 90% is -log(1 - sqrt(0.9)) = 2.97.
    ratios = np.array([7.0, 7.1, 10, 7.1, 7.0])
    found = position_interval(np.array([0, 10, 20, 30, 40]), ratios, 20)
    assert found == (5, 35)


def test_the_surest_shift_is_named_and_not_the_largest():
    moved = moved_directions(np.diag([0.01, 1.0]), np.array([0.3, -4.0]))
    assert (moved.directions.tolist(), moved.sizes.tolist()) == ([1, 0], approx([-4, 30]))


@pytest.mark.parametrize("cls", [KalmanLLRDetector, KalmanInnovations])
def test_the_columns_are_counted(cls):
    X = np.random.default_rng(0).normal(size=(30, 3))
    cls(max_size=3).fit(X)
    with pytest.raises(TooLargeError, match=r"size 3, past max_size=2.* 9 covariances"):
        cls(max_size=2).fit(X)
    with pytest.raises(ValueError, match="3 columns, but the model observes 1"):
        cls(WHITE).fit(X)


def test_a_simulated_shift_of_the_state_shows_a_row_after_that_of_the_sensor():
    exact = StateSpaceModel(0.5, 2, 0, 0, mean=10)
    rows = exact.simulate(5, change_point=2, state_shift=4, observation_shift=1)
    assert rows[:, 0].tolist() == [10, 10, 11, 19, 23]
