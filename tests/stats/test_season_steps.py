"""Each step of finding a cycle, against a direct calculation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.stats import rankdata
from statsmodels.tsa.stattools import acf

from skchange_graph._stats import seasons
from skchange_graph._stats.seasons import Period
from skchange_graph._stats.steps import exact_steps, nearest_steps

NOISE = np.random.default_rng(2).normal(size=401)


def test_a_column_is_bridged_from_its_first_value_to_its_last():
    steps = np.r_[0, 2, 3, 6:19].astype(float)
    column = 10 * steps
    column[[0, 5, -1]] = np.nan
    assert_allclose(seasons._on_every_step(column, steps), 10 * np.arange(2, 18))
    column[6] = np.nan  # twelve values are left
    assert not len(seasons._on_every_step(column, steps))


@pytest.mark.parametrize(("last_step", "n_bridged"), [(100, 101), (101, 20)])
def test_gaps_are_bridged_up_to_five_steps_a_row(monkeypatch, last_step, n_bridged):
    monkeypatch.setattr(seasons, "_period_of", lambda series: Period(len(series), True, 1, 1))
    times = 0.5 * np.r_[np.arange(19), last_step]
    assert seasons.estimate_period(NOISE[:20, None], times).length == n_bridged


def test_strength_outranks_height_and_height_outranks_length(monkeypatch):
    periods = iter([Period(30, False, 900, 1), Period(7, True, 50, 1), Period(9, True, 40, 2)])
    monkeypatch.setattr(seasons, "_period_of", lambda series: next(periods))
    assert seasons.estimate_period(np.ones((20, 3)), np.arange(20.0)).length == 7


@pytest.mark.parametrize("x", [NOISE[:30].cumsum(), NOISE[:30] + 9 * (-1) ** np.arange(30)])
def test_whitening_takes_out_the_line_and_a_memory_of_at_least_minus_a_half(x):
    rows = np.arange(30)
    series = 40 + 3 * rows + x
    left = series - np.polyval(np.polyfit(rows, series, 1), rows)
    rho = max(acf(left, nlags=1)[1], -0.5)
    assert_allclose(seasons._prewhitened(series) * series.max(), left[1:] - rho * left[:-1])


@pytest.mark.parametrize("cycles", [3, 11, 27])
def test_the_peak_is_measured_against_an_octave_on_either_side(cycles):
    rows = np.arange(60)
    x = 3 * np.cos(2 * np.pi * cycles * rows / 60) + NOISE[:60]
    power = np.abs(np.fft.fft(x, 120)) ** 2  # the full spectrum, with its mirror image
    around = np.round(2 * cycles * 2 ** np.linspace(-1, 1, 61)).astype(int)
    height = power[2 * cycles] / np.median(power[around])
    assert seasons._highest_peak(x) == approx((cycles / 60, height))


def test_the_flank_of_a_slow_wave_is_no_peak():
    x = np.cos(2 * np.pi * 2.1 * np.arange(60) / 60)
    assert seasons._highest_peak(x) == (5 / 120, 0)


def test_the_frequency_is_sharpened_beside_a_line_and_within_one_step_of_the_periodogram():
    rows = np.arange(50)
    x = np.sin(2 * np.pi * 0.113 * rows + 1) + 4 + 0.3 * rows
    assert seasons._sharpened(x, 0.105) == approx(0.113)
    assert seasons._sharpened(x, 0.121) == approx(0.113)
    assert seasons._sharpened(x, 0.1) == approx(0.11)


def test_repetition_is_the_weaker_rank_correlation_at_a_lag_and_at_twice_it():
    x = NOISE[:50] + np.resize([0, 3, 1, 7, 2], 50)
    correlations = acf(rankdata(np.diff(x)), nlags=24)
    expected = [min(correlations[lag], 1.5 * correlations[2 * lag]) for lag in range(2, 13)]
    assert_allclose(seasons._repetition(x), [0, 0, *expected], atol=1e-12)


def test_a_staircase_is_one_in_which_most_differences_are_zero():
    assert seasons._repetition(np.r_[0, np.tile([0, 0, 1, 2.0], 10).cumsum()])[4] > 0.8
    assert not seasons._repetition(np.r_[0, np.tile([0, 0, 0, 1, 2.0], 10).cumsum()]).any()


# With 401 rows, chance reaches a correlation of 4.5 / 20 = 0.225.
@pytest.mark.parametrize(
    ("peak_period", "height", "by_lag", "expected"),
    [
        (10, 19.9, {10: 0.2249}, None),
        (10, 20, {10: 0.2249}, (10, False, 20, 1)),
        (10, 5, {10: 0.226}, (10, False, 5, 1)),
        (10, 19.9, {13: 0.9}, None),  # no multiple of the peak repeats
        (10, 25, {13: 0.9}, (10, False, 25, 1)),
        (10, 25, {20: 0.22}, (10, False, 25, 1)),
        (10, 5, {10: 0.3}, (10, False, 5, 1)),
        (10, 5, {10: 0.301}, (10, True, 5, 1)),
        (10, 5, {10: 0.73, 30: 0.8}, (10, True, 5, 1)),  # 0.8 - 4 * 0.36 / 20 = 0.728
        (10, 5, {10: 0.72, 30: 0.8}, (30, True, 5, 3)),
        (10, 5, {10: 0.25, 20: 0.36}, (10, True, 5, 1)),  # two thirds of 0.36 are 0.24
        (10, 5, {10: 0.23, 20: 0.36}, (20, True, 5, 2)),
        (10, 5, {100: 0.8}, (100, True, 5, 10)),
        (10.06, 5, {10: 0.8}, (10, True, 5, 1)),  # rounding drifts by 0.239 cycles
        (10.065, 5, {10: 0.8}, (10.065, True, 5, 1)),  # and here by 0.259
        (10.01, 5, {10: 0.28}, (10.01, False, 5, 1)),
        (6.65, 5, {20: 0.8}, (20, True, 5, 3)),
    ],
)
def test_what_the_peak_and_the_correlations_decide(
    monkeypatch, peak_period, height, by_lag, expected
):
    repetition = np.zeros(101)
    repetition[list(by_lag)] = list(by_lag.values())
    monkeypatch.setattr(seasons, "_highest_peak", lambda whitened: (0.123, height))
    monkeypatch.setattr(seasons, "_sharpened", lambda whitened, frequency: 1 / peak_period)
    monkeypatch.setattr(seasons, "_repetition", lambda series: repetition)
    found = seasons._period_of(NOISE)
    if expected is None:
        assert found is None
    else:
        assert found.length == approx(expected[0])
        assert found[1:] == expected[1:]


def test_each_gap_is_rounded_on_its_own():
    times = np.cumsum([3, 10, 10, 10, 10, 14, 14, 16.0])
    assert nearest_steps(times).tolist() == [0, 1, 2, 3, 4, 5, 6, 8]


def test_the_exact_step_may_be_shorter_than_every_gap():
    assert exact_steps(np.array([0, 6, 15, 21.0]), integers=True).tolist() == [0, 2, 5, 7]


def test_the_height_of_an_exact_cycle_is_bounded_by_rounding(monkeypatch):
    monkeypatch.setattr(seasons, "_level_around", lambda power, peak: 0.0)
    assert seasons._highest_peak(np.resize([1.0, 0, -1, 0], 60)) == approx((0.25, 1e12))


def test_no_cycle_is_shorter_than_two_steps():
    x = np.sin(2 * np.pi * 0.505 * np.arange(50) + 1)
    assert seasons._sharpened(x, 0.51) == 0.5


@pytest.mark.parametrize(("most_rows", "stride"), [(25, 3), (16, 3), (12, 5)])
def test_a_long_series_is_thinned_by_an_odd_stride(monkeypatch, most_rows, stride):
    monkeypatch.setattr(seasons, "_MOST_ROWS", most_rows)
    rows = np.arange(50)
    x = np.where(rows % stride, NOISE[:50], np.sin(2 * np.pi * 0.063 * rows))
    assert seasons._sharpened(x, 0.06) == approx(0.063)
