"""What is said of a column before any change is known: its readings, outliers and scales."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import stats

from skchange_graph._stats.noise_scale import noise_scale
from skchange_graph.piecewise import columns, outliers, readings
from skchange_graph.piecewise.priors import PRIORS

T = np.arange(100.0)
NOISE = np.random.default_rng(0).normal(size=(3, 100))


def read(y, times=None):
    return readings.read_column(y, np.arange(float(len(y))) if times is None else times, 3.6)


def column(y, scale=columns.Linear, pattern=None, times=None, has_bursts=False):
    pattern = np.zeros(len(y)) if pattern is None else pattern
    return scale(read(y, times), PRIORS).column(pattern, has_bursts)


def test_only_a_brief_spike_is_lowered_and_not_over_zeros():
    assert read(np.where(T < 2, 1e30, np.where(T == 2, np.nan, -3.0))).unit == 3e6
    assert read(np.where(abs(T - 9) < 2, 1e30, 2.0)).unit == 1e30
    assert read(1e30 * (T == 0)).unit == 1e30


@pytest.mark.parametrize(
    ("spell", "n_spells", "expected"), [(1, 3, 0), (1, 4, 2), (3, 4, 2), (4, 4, 0)]
)
def test_amounts_need_many_short_spells_above_their_floor(spell, n_spells, expected):
    y = 7 + np.where((spell > T % 10) & (10 * n_spells > T), 1 + T // 10, 0)
    assert readings.typical_amount(y) == expected


def test_equal_counts_are_not_stuck():
    counts = np.where(abs(T - 50) < 20, T % 2 * (abs(T - 50) > 10), T % 8 == 0)
    assert not np.isnan(read(counts).values).any()
    seasonal = np.random.default_rng(0).poisson(3 + 2.9 * np.sin(np.arange(1000) / 50))
    assert not np.isnan(read(seasonal * 1.0).values).any()


@pytest.mark.parametrize(
    ("start", "stop", "level", "is_stuck"),
    [
        (8, 16, 0, True),
        (7, 16, 0, False),
        (40, 47, 0, False),
        (80, 92, 0, True),
        (80, 93, 0, False),
        (40, 50, 1.5, True),
        (40, 50, -9, False),
    ],
)
def test_a_stuck_stretch_has_eight_rows_and_as_many_on_each_side(start, stop, level, is_stuck):
    y = np.where((start <= T) & (stop > T), level, NOISE[0])
    assert_array_equal(np.isnan(read(y).values), is_stuck & (start < T) & (stop - 1 > T))


def test_each_end_of_a_stuck_stretch_is_held_against_its_own_side():
    ramp = (T - 40).clip(0, 19)
    assert np.isnan(read(ramp + NOISE[0] * (abs(T - 49.5) > 10)).values).sum() == 18
    assert not np.isnan(read(np.where(T < 40, NOISE[0], (T >= 60) * (9 + NOISE[0]))).values).any()


def test_votes_come_from_clipped_differences_about_their_median():
    common = NOISE[0] + 50 * (T == 30)
    table = np.array([common + 5 * T, 3 * (common + 0.7 * NOISE[1]), NOISE[2] + 5 * T])
    table[1, 60] = np.nan
    steps = np.nan_to_num(np.diff(table)) / [[1], [4], [2]]
    a, b, _ = (steps - np.median(steps, axis=1)[:, None]).clip(-3.6, 3.6)
    weight = 1 / (1 + (a @ b) ** 2 / (a @ a) / (b @ b))
    assert readings.votes(table, np.array([1, 4, 2]), 3.6) == approx([weight, weight, 1])


def test_copies_share_a_vote_however_short_and_a_line_keeps_its_own():
    table = np.array([NOISE[0, :6], NOISE[0, :6], T[:6]])
    assert readings.votes(table, np.ones(3), 3.6) == approx([0.5, 0.5, 1])


def skipped(y, **options):
    return np.flatnonzero(np.isnan(column(y, **options).values)).tolist()


def test_three_stray_rows_are_outliers_only_where_outliers_come_in_bursts():
    y = NOISE[0] / 2 + 20 * np.isin(T, [10, 30, 31, 60, 61, 62])
    assert skipped(y) == [10, 30, 31]
    assert skipped(y, has_bursts=True) == [10, 30, 31, 60, 61, 62]


def test_the_teeth_of_a_saw_and_a_rough_stretch_are_no_outliers():
    assert skipped(np.where(T < 50, T % 25, -3 * (T % 25)) + NOISE[0] / 100) == []
    assert skipped(NOISE[0] * np.where(T < 70, 1, 10)) == []


@pytest.mark.parametrize("n", [30, 100])
def test_an_outlier_on_a_steep_line_is_found_beside_a_gap(n):
    times = T[:n] + 9 * (T[:n] >= 20)
    assert skipped(50 * times + 70 * (T[:n] == 21) + NOISE[0, :n], times=times) == [21]


def test_outliers_have_a_gaussian_density_with_inverse_square_tails():
    errors = outliers.Errors(np.array([1.0, 9.0, 12.0]), np.array([1.0, 0.5, 2.0]), 3.0)
    tail = stats.norm.pdf(3) * 3**2
    density = tail / 0.5 / 9**2 * tail / 2 / 12**2
    assert errors.log_density(errors.sigmas > 3) == approx(math.log(density))


def test_frequent_outliers_lower_the_threshold():
    errors = outliers.burst_errors(NOISE[0] / 2 + 50 * (T % 10 == 5), 1.0, 4.0)
    assert stats.norm.pdf(errors.threshold) / stats.norm.pdf(0) == approx(0.1 / 2)


def test_a_column_is_standardised_without_its_outliers_and_at_its_times():
    times = np.cumsum(1 + T % 3)
    y = np.where(T % 10 == 0, np.nan, 5 * times + NOISE[0] + 900 * (T == 75))
    seen = ~np.isnan(y)
    others = y[seen & (T != 75)]
    found = column(y, times=times)
    unit = np.nanmax(y)
    assert (unit * found.centre, unit * found.scale) == approx((others.mean(), others.std()))
    assert unit * found.scale * found.noise == approx(noise_scale(y[seen], times[seen]).low)


def test_the_noise_is_at_least_half_a_step_or_a_millionth():
    rain = column(np.where(T % 8 == 4, 40 + T / 9, 0))
    assert (rain.noise, column(T).noise) == approx((rain.resolution / 2, 1e-6))


@pytest.mark.parametrize("y", [0 * T, 1 + 1e-15 * NOISE[0], np.where(T < 2, T, np.nan)])
def test_a_column_that_hardly_varies_has_only_a_centre(y):
    assert (column(y).scale, column(y).centre) == (0, approx(np.nanmean(y)))


@pytest.mark.parametrize("scale", [columns.Linear, columns.Ratio, columns.Logarithmic])
def test_each_scale_carries_its_jacobian_and_maps_back(scale):
    y = 3 + NOISE[0].clip(-1.5, 1.5)
    y /= y.max()
    pattern = 0.05 * np.sin(T) + 0.02
    found = column(y, scale, pattern)
    unscaled, slopes, odds = {
        columns.Linear: (y - pattern, np.ones(100), 1),
        columns.Ratio: (y / (1 + pattern / y.mean()), 1 / (1 + pattern / y.mean()), 1),
        columns.Logarithmic: (np.log(y) - pattern, 1 / y, PRIORS.log_scale),
    }[scale]
    assert_allclose(found.values, stats.zscore(unscaled))
    assert found.log_factor == approx(np.log(slopes / unscaled.std()).sum() + math.log(odds))
    scaled = scale(read(7 * y), PRIORS)
    assert_allclose(scaled.in_units(scaled.values)[0], 7 * y)


def test_a_logarithm_takes_zeros():
    y = np.where(T % 20 == 0, 0, np.exp(NOISE[0]))
    scale = columns.Logarithmic(read(y), PRIORS)
    assert_allclose(scale.in_units(scale.values)[0], y, atol=1e-12)


def test_the_constant_of_counts_completes_the_negative_binomial():
    counts = np.arange(6.0)
    exposures = np.linspace(0.5, 2, 6)
    expected = stats.nbinom.logpmf(counts, 1.5 * exposures, 1.5 / (1.5 + 2)).sum()
    with_mean = counts.sum() * math.log(2) - (counts + 1.5 * exposures).sum() * math.log1p(2 / 1.5)
    assert columns._count_constant(counts, exposures, 1.5) + with_mean == approx(expected)


@pytest.mark.parametrize("sign", [1, -1])
def test_counts_start_from_the_nearer_extreme_and_a_change_is_not_their_variance(sign):
    means = np.repeat([1.0, 6.0], 2000)
    y = sign * np.random.default_rng(0).negative_binomial(2, 2 / (2 + means)) + 0.5
    found = column(y, columns.Counts)
    shape, step, origin = found.counting
    assert shape == approx(2, rel=0.25)
    kept = ~np.isnan(found.values)
    assert kept.mean() > 0.998
    assert_allclose((found.values[kept] - origin) / step, sign * (y[kept] - 0.5), atol=1e-9)


def test_counts_that_come_in_spells_get_the_variance_of_their_sums():
    counts = np.random.default_rng(0).poisson(2.0, 1000).repeat(4) * 1.0
    # Sums of many rows have nearly 4 times a Poisson variance: 2 + 2^2 / r = 8.
    assert column(counts, columns.Counts).counting.shape == approx(4 / 6, rel=0.3)


def test_two_values_a_step_apart_are_bernoulli():
    assert column(0.4 * (T % 5 == 0) + 2, columns.Counts).counting.shape == -1


@pytest.mark.parametrize(
    ("y", "expected"),
    [
        (T + NOISE[0] - 50, "Linear"),
        (T + NOISE[0] + 500, "Linear Ratio"),
        (np.exp(T / 9 + NOISE[0] / 9), "Linear Ratio Logarithmic"),
        (np.exp(NOISE[0]) - 9, "Linear Counts"),
    ],
)
def test_only_plausible_scales_are_weighed(y, expected):
    scales = columns.plausible_scales(read(y), PRIORS)
    assert " ".join(type(scale).__name__ for scale in scales) == expected
