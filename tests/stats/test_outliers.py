import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skchange_graph._stats.outliers import (
    causal_hampel_filter,
    clip_extremes,
    hampel_filter,
    no_history,
)

T = np.arange(40.0)
NOISE = np.random.default_rng(0).normal(size=40)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("height", "left"), [(6, 6), (6.1, 6), (24, 6), (24.1, 0)])
def test_an_outlier_is_pulled_in_to_three_deviations_and_past_twelve_removed(height, left, sign):
    spike = sign * (T == 20)
    assert_array_equal(hampel_filter(7 + height * spike, scale=2), 7 + left * spike)


def test_the_threshold_and_each_rows_scale_are_obeyed():
    x = 5.0 * (T % 10 == 5)
    assert hampel_filter(x, scale=1, n_sigmas=4).max() == 4
    assert_array_equal(
        hampel_filter(x, scale=np.repeat([0.1, 1, 1.5, 2], 10))[5::10], [0, 3, 4.5, 5]
    )


def test_the_values_alone_suffice_and_only_outliers_change():
    x = 1e-9 * (0.3 * T + NOISE + 10 * (T >= 25) + 50 * (T == 10))
    assert np.flatnonzero(hampel_filter(x) != x).tolist() == [10]


@pytest.mark.parametrize(("rows", "left"), [(1, 0), (2, 0), (3, 3)])
def test_three_rows_are_a_level(rows, left):
    x = 50.0 * ((T >= 10) & (10 + rows > T))
    assert np.count_nonzero(hampel_filter(x, scale=1)) == left


A_ROW_OFF = pytest.mark.xfail(strict=True, reason="The nearer median is the next row's value.")


@pytest.mark.parametrize("row", [0, 1, pytest.param(20, marks=A_ROW_OFF), 38, 39])
@pytest.mark.parametrize("height", [1e6, -1e6])
def test_a_gross_value_is_put_back_on_a_steep_line_at_uneven_times(row, height):
    times = np.cumsum(1 + T % 3)
    filtered = hampel_filter(100 * times + height * (row == T), times, 1.0)
    assert_allclose(filtered, 100 * times)


@pytest.mark.parametrize(
    "x", [T**2, (40 - T) ** 2, 9 * T + 300 * (T > 20), np.maximum(9 * T, 90) - 50 * (T > 3), 0 * T]
)
def test_curves_and_jumps_stay_up_to_their_ends(x):
    assert_array_equal(hampel_filter(x, scale=0.1), x)


def test_short_series_and_repeated_times():
    assert hampel_filter(np.array([0, 0, 99, 0.0]), scale=1).max() == 99
    assert hampel_filter(np.array([0, 0, 99, 0, 0.0]), np.zeros(5), 1.0).max() == 0
    assert hampel_filter(99.0 * (T == 7), T // 2, 1.0).max() == 0


def naive_causal(series, limit):
    seen = series[~np.isnan(series)]
    history = [np.median(seen[:5])] * 5
    for value in series:
        yield value if abs(value - np.median(history[-5:])) <= limit else np.nan
        history += [] if np.isnan(value) else [value]


@pytest.mark.parametrize("cuts", [[], [7, 8, 8, 9, 11, 30]])
def test_the_causal_filter_equals_a_loop_in_any_chunks(cuts):
    rows = np.round(3 * np.random.default_rng(1).normal(size=(40, 3))) + 20 * (T[:, None] > 20)
    rows[[8, 15], 0] = np.nan
    before = rows.copy()
    limits = np.array([2, np.inf, 4])
    recent = no_history(3)
    found = np.vstack([causal_hampel_filter(part, limits, recent) for part in np.split(rows, cuts)])
    assert_array_equal(
        found.T, [[*naive_causal(*pair)] for pair in zip(rows.T, limits, strict=True)]
    )
    assert_array_equal(rows, before)


def test_extremes_are_clipped_a_bulks_width_beyond_the_bulk():
    x = np.r_[-1e9, np.arange(1.0, 100), 1e9]  # its 2% and 98% points are 2 and 98
    assert_array_equal(clip_extremes(x), np.r_[2 - 96, x[1:-1], 98 + 96])


def test_a_rare_event_on_a_constant_is_not_clipped():
    assert clip_extremes(np.r_[np.zeros(99), 1]).max() == 1


def test_where_spikes_are_frequent_a_run_of_three_is_chance_unless_it_is_far_larger():
    x = np.zeros(200)
    x[[0, 1, 2, 100, 101, 102]] = 20.0
    assert hampel_filter(x, scale=1.0)[101] == 20  # alone, three in a row are a level
    x[7:95:6] = x[110:145:6] = x[160::6] = 20.0
    x[150:153] = 100.0
    filtered = hampel_filter(x, scale=1.0)
    assert np.flatnonzero(filtered).tolist() == [150, 151, 152]
