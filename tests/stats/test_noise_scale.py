import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pytest import approx

from skchange_graph._stats.noise_scale import noise_scale, resolution, robust_scale, trimmed_rms
from skchange_graph._stats.relative_error import median_relative_error
from skchange_graph._stats.rounding import ROUNDING, SUM_ROUNDING, rounding_error

T = np.arange(4000.0)
NOISE = np.random.default_rng(0).normal(size=4000)


def test_one_residual_by_hand():
    # The line through the neighbours is 3/4 * 0 + 1/4 * 8 = 2 at the middle time.
    found = noise_scale(np.array([0, 7, 8.0]), np.array([0, 1, 4.0]), np.array([1, 2, 4.0]))
    expected = 1.4826 * 5 / math.sqrt(9 / 16 + 1 / 2 + 1 / 16 / 4)
    assert found == approx((expected, expected))
    at_one_time = noise_scale(np.array([0, 7, 8.0]), np.zeros(3))
    assert at_one_time.low == approx(1.4826 * 3 / math.sqrt(1.5))


def test_a_trend_jumps_and_outliers_leave_the_scale_alone():
    x = 2 * NOISE + 5 * T + 100 * (T // 500) + 1e6 * (T % 300 == 7)
    assert noise_scale(x, T) == approx((2, 2), rel=0.05)


def test_a_stuck_stretch_does_not_lower_the_scale():
    assert noise_scale(np.where(T < 2500, 0.1 * T, NOISE), T).low == approx(1, rel=0.1)


def test_exact_values_have_no_noise_but_a_scale_for_outliers():
    x = 1000 + 6.0 * (T[:22] > 10)  # two of twenty residuals are 3 / sqrt(1.5)
    assert noise_scale(x, T[:22]) == approx((1006e-14, 0.3 / math.sqrt(1.5)), abs=0)
    assert noise_scale(x, T[:22], rounding=0.5) == (0.5, 0.5)
    assert noise_scale(np.array([1, 2.0]), T[:2], rounding=0.0) == (0, 0)


def test_flickering_readings_have_half_a_step_of_noise():
    assert noise_scale(4.0 * (T % 50 == 7), T) == (2, 2)


@pytest.mark.parametrize(
    ("x", "expected"),
    [
        ([0, 2, 0, 0, 2, 0, 0, -2, 0, 10], 2),
        ([0, 2, 0, 0, 2, 0, 0, 10], 0),  # two flickers are outliers
        ([0, 2, 4, 6, 8, 10], 0),  # a counter never comes back
        ([0, 4, 0, 0, 4, 0, 0, 4, 0, 0, 2], 0),  # the least step is not the one that flickers
        ([0.3, 0.5, 0.1 + 0.2, 0.3, 0.5, 0.3, 0.3, 0.5, 0.3], 0.2),
        ([5, 5, 5], 0),
        ([5], 0),
    ],
)
def test_the_resolution_is_the_least_step_if_it_flickers(x, expected):
    assert resolution(np.array(x, dtype=float)) == approx(expected)


def test_sigma_clipping_goes_on_until_nothing_more_is_clipped():
    assert trimmed_rms(np.r_[np.tile([1, 7], 20), 50, 1000], 3) == 5
    assert trimmed_rms(np.zeros(3), 3) == 0


def test_the_robust_scale_falls_back_on_the_range_and_then_on_one():
    points = np.array([[0, 2, 4, 7, 90], [1, 3, 3, 3, 10], [5, 5, 5, 5, 5]], dtype=float)
    assert_array_equal(robust_scale(points.T), [5, 9, 1])


def test_the_relative_error_is_relative_to_the_truth():
    assert median_relative_error(np.array([10, 20, 40]), np.array([5, 21, 400])) == 0.5


def test_the_tolerances_cover_what_they_are_for():
    assert abs((0.1 + 0.2) * 3 - 0.9) < ROUNDING * 0.9
    assert abs(np.cumsum(NOISE**2)[-1] - math.fsum(NOISE**2)) < SUM_ROUNDING * len(NOISE)
    assert rounding_error(np.array([1, -300.0])) == 300 * ROUNDING
    assert rounding_error(np.zeros(0)) == 0
