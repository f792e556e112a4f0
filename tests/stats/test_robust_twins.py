"""The noise scale and Hampel's filter against loops, where times and weights are uneven."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy.stats import binom

from skchange_graph._stats.autoregression import ar1_coefficient, fit_autoregressions, lag_table
from skchange_graph._stats.noise_scale import noise_scale, resolution, trimmed_rms
from skchange_graph._stats.outliers import causal_hampel_filter, hampel_filter, no_history

RNG = np.random.default_rng(3)
NOISE = RNG.normal(size=40)
TIMES = 7 + RNG.uniform(0.1, 5, 40).cumsum()
WEIGHTS = RNG.uniform(0.2, 9, 40)


def distances(x, times, weights):
    for i in range(1, len(x) - 1):
        before = (times[i + 1] - times[i]) / (times[i + 1] - times[i - 1])
        contrast = np.array([before, -1, 1 - before])
        near = slice(i - 1, i + 2)
        yield abs(contrast @ x[near]) / np.sqrt(contrast**2 @ (1 / weights[near]))


def running_median(x):
    """Of five, with Tukey's end rule."""
    medians = np.array([np.median(x[max(i - 2, 0) : i + 3]) for i in range(len(x))])
    for end, second, third in ((0, 1, 2), (-1, -2, -3)):
        medians[second] = np.median(x[[end, second, third]])
        carried_on = 3 * medians[second] - 2 * medians[third]
        medians[end] = np.median([x[end], medians[second], carried_on])
    return medians


def test_the_scale_is_the_median_distance_from_the_neighbours_line():
    expected = 1.4826 * np.median([*distances(NOISE, TIMES, WEIGHTS)])
    assert noise_scale(NOISE, TIMES, WEIGHTS) == approx((expected, expected))


@pytest.mark.parametrize(("n_exact", "counts"), [(7, True), (8, False)])
def test_eight_exact_distances_in_a_row_are_a_stuck_sensor(n_exact, counts):
    x = NOISE.copy()
    x[10 : 12 + n_exact] = 0.25
    every = np.array([*distances(x, TIMES, WEIGHTS)])
    kept = every if counts else every[every > 1e-12]
    assert noise_scale(x, TIMES, WEIGHTS).low == approx(1.4826 * np.median(kept))


@pytest.mark.parametrize(("n_noisy", "is_noise"), [(7, False), (8, True)])
def test_eight_inexact_distances_in_a_row_are_noise(n_noisy, is_noise):
    x = np.zeros(40)
    x[10 : 8 + n_noisy] = NOISE[: n_noisy - 2]
    assert (noise_scale(x, TIMES).low > 0.01) == is_noise


def test_the_rounding_given_decides_what_is_stuck_and_what_flickers():
    stuck = np.r_[1e-5 * NOISE[:25], NOISE[25:]]
    every = np.array([*distances(stuck, TIMES, np.ones(40))])
    expected = 1.4826 * np.median(every[every > 1e-3])
    assert noise_scale(stuck, TIMES, rounding=1e-3).low == approx(expected)
    flickering = 4.0 * (np.arange(40) % 12 == 5) + 1e-5 * NOISE
    assert noise_scale(flickering, TIMES, rounding=1e-3) == approx((2, 2), rel=1e-4)


@pytest.mark.parametrize(("flicker", "expected"), [(2.8, 2), (3.2, 0)])
def test_a_flicker_is_a_step_that_rounds_to_the_least(flicker, expected):
    assert resolution(np.r_[np.tile([0, flicker, 0], 3), 0, 2]) == expected


def test_sigma_clipping_obeys_its_threshold():
    errors = np.r_[np.ones(15), 7]  # the root mean square is 2
    assert trimmed_rms(errors, 3.5) == 2
    assert trimmed_rms(errors, 3.4) == 1


def wide_median(x, width):
    medians = np.array(running_median(x))
    half = width // 2
    if width == 5:
        return medians
    for i in range(half, len(x) - half):
        medians[i] = np.median(x[i - half : i + half + 1])
    for i in range(half):
        for row, full, further in ((i, half, 2 * half), (-1 - i, -1 - half, -1 - 2 * half)):
            on_line = medians[full] + (medians[full] - medians[further]) * (half - i) / half
            medians[row] = np.median([medians[row], medians[full], on_line])
    return medians


def nearer_median(x, line, width):
    medians = np.column_stack([wide_median(x, width), wide_median(x - line, width) + line])
    return medians[np.arange(len(x)), np.abs(medians - x[:, None]).argmin(axis=1)]


@pytest.mark.parametrize("slope", [0, -0.6, 5])
@pytest.mark.parametrize("seed", range(4))
def test_hampels_filter_equals_a_loop(slope, seed):
    rng = np.random.default_rng(seed)
    x = slope * TIMES + rng.standard_cauchy(40)
    x[[0, 1, 38, 39][seed]] += 90
    scales = rng.uniform(0.2, 1, 40)
    line = np.median(np.diff(x) / np.diff(TIMES)) * TIMES
    centres = nearer_median(x, line, 5)
    away = x - centres
    shares = [np.mean(away > 2 * scales), np.mean(away < -2 * scales)]
    safe = [w for w in (5, 7) if 40 * binom.sf(w // 2, w, shares).sum() <= 0.05]
    wide = nearer_median(x, line, min(safe, default=9))  # at most a quarter of the rows
    usual = np.quantile(abs(away)[abs(away) > 2 * scales], 0.75)
    centres = np.where(abs(centres - wide) > 1.5 * usual, centres, wide)
    expected = []
    for i, (value, centre, scale) in enumerate(zip(x, centres, scales, strict=True)):
        full = min(max(i, 2), 37)
        if abs(value - centre) > 12 * scale:
            expected.append(centres[full] + line[i] - line[full])
        else:
            expected.append(np.clip(value, centre - 2 * scale, centre + 2 * scale))
    assert_allclose(hampel_filter(x, TIMES, scales, n_sigmas=2), expected)


def test_the_default_scale_is_that_for_outliers_at_the_times_given():
    steep = 20 * TIMES + NOISE + 200 * (np.arange(40) == 0)
    exact = 90.0 * (np.arange(40) >= 20) + (np.arange(40) == 5)
    assert hampel_filter(steep, TIMES)[0] == approx(20 * TIMES[0], abs=4)
    assert_array_equal(hampel_filter(exact, TIMES), exact)


def test_a_stream_starts_from_the_median_of_its_first_five_values():
    rows = np.array([[50, 50, np.nan, 1, 2, 3, 60, 70, 80.0]]).T
    recent = no_history(1)
    found = causal_hampel_filter(rows, np.array([5.0]), recent)
    assert_array_equal(found[:6, 0], [np.nan, np.nan, np.nan, 1, 2, 3])
    assert recent[:, 0].tolist() == [2, 3, 60, 70, 80]


def test_a_column_without_values_has_a_coefficient_too():
    assert ar1_coefficient(np.full((4, 1), np.nan), 0).tolist() == [0]


def test_a_gap_in_one_column_drops_the_row_before_the_means_are_taken():
    x = NOISE.reshape(20, 2) + np.array([3, -8])
    x[6, 1] = np.nan
    rows = np.setdiff1d(np.arange(1, 20), [6, 7])
    expected = np.linalg.lstsq(np.column_stack([x[rows - 1], np.ones(17)]), x[rows])[0][:2]
    fits = fit_autoregressions(lag_table(x, 1), intercept=True)
    assert fits.n_rows == 17
    assert_allclose(fits.coefficients(1), expected.T)
