"""Thresholds, against their formulas."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.stats import chi2, f, norm

from skchange_graph import KalmanLLRDetector, StateSpaceModel
from skchange_graph._compat.kalman_streams import Format1Test
from skchange_graph.kalman.llr.schedule import Schedule
from skchange_graph.kalman.llr.stream import Stream
from skchange_graph.kalman.llr.thresholds.choice import Target
from skchange_graph.kalman.llr.windowed import Alternative

WHITE = StateSpaceModel(0, 1, 0, 1)
ZEROS = np.zeros(40)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def test_the_expected_number_of_false_alarms():
    assert Target("exact", 0.5, None, False, False).expected == 0.5
    assert Target("exact", 0.5, 100, False, False).expected == approx(math.log(2))
    assert Target("exact", 0.5, 100, True, False).expected == 1


@pytest.mark.parametrize(("scope", "level"), [("window", 0.01), ("series", 0.01 / 40)])
def test_large_deviation_thresholds(scope, level):
    options = {"observation_shift": 0.5, "threshold": "ld", "window": 3, "alpha": 0.01}
    found = KalmanLLRDetector(WHITE, alpha_scope=scope, **options).fit(ZEROS).threshold_
    # After k rows the ratio is N(-k / 8, k / 4), and Chernoff's bound on its tail is the level.
    k = np.arange(1, 4)
    assert_allclose(np.exp(-((found + k / 8) ** 2) / (2 * k / 4)), level)


def test_a_window_of_one_row_has_the_quantile_of_its_ratio():
    options = {"window": 1, "alpha": 0.01, "alpha_scope": "window"}
    unknown = KalmanLLRDetector(WHITE, **options).fit(ZEROS)
    assert unknown.threshold_ == approx(chi2.isf(0.01, 1) / 2)
    known = KalmanLLRDetector(WHITE, observation_shift=2, **options).fit(ZEROS)
    assert known.threshold_ == approx(2 * norm.isf(0.01) - 2)


def test_a_series_ten_times_as_long_needs_about_ten_times_the_likelihood_ratio():
    detector = KalmanLLRDetector(lookback=False).fit(noise(100))
    shorter, longer = (detector.get_thresholds(n_rows)[0] for n_rows in (1000, 10_000))
    assert longer - shorter == approx(math.log(10), rel=0.05)


@pytest.mark.xfail(
    strict=True,
    reason="Clumping credits the oldest start with a neighbour that is never tried, so a window of "
    "one row expects a quarter more false alarms than asked.",
)
def test_rows_tested_one_by_one_share_alpha():
    detector = KalmanLLRDetector(window=1, lookback=False, alpha=0.1).fit(noise(100))
    for n_rows in (100, 5000):
        chance = chi2.sf(2 * detector.get_thresholds(n_rows)[0], 1)
        assert n_rows * chance == approx(-math.log(0.9), rel=0.15)


def test_a_run_length_holds_for_a_series_of_any_length():
    detector = KalmanLLRDetector(run_length=1000).fit(noise(100))
    assert_allclose(detector.get_thresholds(10**6), detector.threshold_)
    KalmanLLRDetector(run_length=250).fit(noise(100))
    with pytest.raises(ValueError, match="run_length"):
        KalmanLLRDetector(run_length=249).fit(noise(100))


def test_format_1_allows_for_its_estimate_and_its_outliers():
    stream = Format1Test(Alternative(WHITE, False, None, None, np.nan), np.zeros(1), -np.inf)
    target = Target("exact", 0.01, None, False, False)
    quantile = f.isf(0.01, 1, 30 / 3)
    assert stream.thresholds(target, 30, 0.0) == approx(quantile / 2)
    assert stream.thresholds(target, 30, 4.0) == approx((math.sqrt(quantile) + 4) ** 2 / 2)


def test_format_1_holds_outliers_and_counts_them_to_a_shift_that_lasts():
    test = Format1Test(Alternative(WHITE, False, None, None, np.nan), np.full(9, 9.0), -np.inf)
    test.gates = np.array([5.0])
    stream = Stream(test, Schedule())
    rows = np.repeat([0, 50, 0, 50.0], [20, 2, 18, 9])[:, None]
    assert stream.feed(rows[:42]) == []
    stream = Stream.load(WHITE, stream.save(), Format1Test)
    assert [(row["position"], row["alarm"]) for row in stream.feed(rows[42:])] == [(40, 43)]
