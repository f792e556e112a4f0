"""What is said of the columns before any change is known, and which changes are major."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

from skchange_graph._stats.noise_scale import noise_scale
from skchange_graph.piecewise import columns
from skchange_graph.piecewise.major import are_major

T = np.arange(100.0)
NOISE = np.random.default_rng(0).normal(size=(3, 100))


def standardised(*values, times=T):
    table = np.column_stack(values)
    return columns.standardise(table, times, np.nan_to_num(np.abs(table)).max(axis=0))


def test_spikes_are_lowered_at_the_ends_and_beside_gaps_but_not_over_zeros():
    values = np.column_stack([np.where(T < 2, 1e30, -3.0), 1e30 * (T == 0), T * np.nan])
    values[2, 0] = np.nan
    assert_array_equal(columns.clip_spikes(values)[0], [3e6, 1e30, np.nan])


def test_a_column_of_two_values_or_none_has_only_a_centre():
    found = standardised(np.where(T < 2, 4 + T, np.nan), T * np.nan, 0 * T, 1 + 1e-15 * NOISE[0], T)
    assert found.indices == [4]
    assert_allclose(found.centres, [4.5, np.nan, 0, 1, 49.5])


def test_rows_at_one_time_are_a_step_apart():
    assert_array_equal(standardised(NOISE[0], times=0 * T + 7).times, T)


def test_the_noise_is_measured_at_the_times_of_the_observed_rows():
    times, seen = np.cumsum(1 + T % 3), T % 10 != 0
    y = np.where(seen, 5 * times + NOISE[0], np.nan)
    found = standardised(0 * T, y, times=times)
    assert found.noise * found.scales == approx([noise_scale(y[seen], times[seen]).low])
    assert_allclose(found.values[0] * found.scales + found.centres[1], y)
    assert found.suspects.sum() <= 2


def test_the_noise_is_at_least_half_a_step_or_a_millionth():
    found = standardised(np.where(T % 8 == 4, 40 + T / 9, 0), T)
    assert found.noise == approx([found.resolution[0] / 2, 1e-6])
    assert not found.suspects.any()


@pytest.mark.parametrize(
    ("spell", "n_spells", "expected"), [(1, 3, 0), (1, 4, 2), (3, 4, 2), (4, 4, 0)]
)
def test_amounts_need_many_short_spells_above_their_floor(spell, n_spells, expected):
    y = 7 + np.where((spell > T % 10) & (10 * n_spells > T), 1 + T // 10, 0)
    assert columns._typical_amount(y) == expected


def test_equal_counts_are_not_stuck():
    counts = np.where(abs(T - 50) < 20, T % 2 * (abs(T - 50) > 10), T % 8 == 0)
    assert not np.isnan(standardised(counts).values).any()


@pytest.mark.parametrize(
    ("start", "stop", "level", "is_stuck"),
    [
        (8, 16, 0, True),
        (7, 16, 0, False),
        (40, 47, 0, False),
        (80, 92, 0, True),
        (80, 93, 0, False),
        (40, 50, 1.7, True),
        (40, 50, -1.9, False),
    ],
)
def test_a_stuck_stretch_has_eight_rows_and_as_many_on_each_side(start, stop, level, is_stuck):
    y = np.where((start <= T) & (stop > T), level, 0.1 * (-1) ** T)
    assert_array_equal(columns._stuck(y, 0.5), is_stuck & (start < T) & (stop - 1 > T))


def test_each_end_of_a_stuck_stretch_is_held_against_its_own_side():
    ramp, jitter = (T - 40).clip(0, 19), 0.1 * (-1) ** T
    assert columns._stuck(ramp + jitter * (abs(T - 49.5) > 10), 0.5).sum() == 18
    assert not columns._stuck(np.where(T < 40, jitter, (T >= 60) * (9 + jitter)), 0.5).any()
    assert not columns._stuck(1.0 * (T // 20 % 2), 0.5).any()


def test_a_short_series_has_one_scale_for_outliers():
    y = 1.7 * (T == 9) + 1.9 * (T == 20)
    assert np.flatnonzero(columns._stray(y[:41], T[:41], 0.5)).tolist() == [20]


def test_the_scale_for_outliers_rises_around_a_rough_block(monkeypatch):
    seen = []
    monkeypatch.setattr(columns, "hampel_filter", lambda y, t, scales: seen.append(scales))
    t = np.arange(102.0)
    columns._stray((t > 79) * (-1) ** t, t, 0.5)
    # Blocks start every 16 rows, and only the last is rough. Its second differences are 4.
    assert_allclose(seen[0], np.interp(t, [58.5, 74.5], [0.5, 4 / 1.652]))


def test_weights_come_from_clipped_differences_about_their_median():
    common = NOISE[0] + 50 * (T == 30)
    table = np.array([common + 5 * T, 3 * (common + 0.7 * NOISE[1]), NOISE[2] + 5 * T])
    table[1, 60] = np.nan
    steps = np.nan_to_num(np.diff(table)) / [[1], [4], [2]]
    a, b, _ = (steps - np.median(steps, axis=1)[:, None]).clip(-3.6, 3.6)
    weight = 1 / (1 + (a @ b) ** 2 / (a @ a) / (b @ b))
    assert columns._weights(table, np.array([1, 4, 2])) == approx([weight, weight, 1])


def test_copies_share_a_vote_however_short_and_a_line_keeps_its_own():
    table = np.array([NOISE[0, :6], NOISE[0, :6], T[:6]])
    assert columns._weights(table, np.ones(3)) == approx([0.5, 0.5, 1])


def test_a_share_is_taken_over_observed_rows_after_minor_changes_have_gone():
    times = np.cumsum(1 + T % 4)
    y = np.where(T < 60, 0.3 * times, 20 - 0.1 * times) + NOISE[0] + (T >= 25)
    y[[0, 24, 25, 60, 99]] = np.nan
    sides = [side & ~np.isnan(y) for side in (T < 60, T >= 60)]
    before, after = (np.polyval(np.polyfit(times[s], y[s], 1), times) for s in sides)
    left, right = (np.sum((before - after)[s] ** 2) for s in sides)
    share = left * right / (left + right) / (95 * np.nanvar(y))
    values, positions = np.array([y, np.where(T < 25, np.nan, 9 * times)]), np.array([25, 60, 80])
    assert are_major(values[:1], times, positions, share * 0.999).tolist() == [False, True, False]
    assert not are_major(values, times, positions, share * 1.001).any()


@pytest.mark.parametrize(
    ("first", "second", "kept"), [(1, 1.2, [False, True]), (1.2, 1, [True, False])]
)
def test_of_two_minor_neighbours_the_smaller_goes_first(first, second, kept):
    y = first * (T >= 49) + second * (T >= 51)
    assert are_major(y[None], T, np.array([49, 51]), 0.2).tolist() == kept


@pytest.mark.parametrize("n", [30, 100])
def test_an_outlier_on_a_steep_line_is_found_beside_a_gap(n):
    times = T[:n] + 9 * (T[:n] >= 20)
    y = 50 * times + 70 * (T[:n] == 21)
    assert np.flatnonzero(columns._stray(y, times, 0.5)).tolist() == [21]
