import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from skchange_graph._stats.calendar_seasons import Season, without_season
from skchange_graph._stats.seasons import estimate_period, phases
from skchange_graph._stats.steps import exact_steps, nearest_steps, usual_step

T = np.arange(240.0)
rng = np.random.default_rng
NOISE = rng(1).normal(size=240)


def wave(period, times=T):
    return np.sin(2 * np.pi * times / period)


def estimate(x, times=None):
    return estimate_period(x[:, None], np.arange(len(x)) if times is None else times)


def find_period(columns, times):
    """The length of a strong season."""
    period = estimate_period(columns, times)
    return round(period.length) if period and period.is_strong else None


def find(x, times=None):
    return find_period(x[:, None], np.arange(len(x)) if times is None else times)


@pytest.mark.parametrize("period", [2, 3, 7, 12, 52])
@pytest.mark.parametrize("units", [1e-200, 1, 1e200])
def test_a_pattern_of_any_shape_has_its_whole_period(period, units):
    pattern = rng(period).permutation(np.linspace(-5, 5, period))
    found = estimate(units * (np.resize(pattern, 240) + NOISE + 0.1 * T + 9 * (T > 99)))
    assert (found.length, found.is_strong) == (period, True)


def test_the_highest_peak_may_be_a_harmonic():
    found = estimate(4 * wave(12) + 5 * wave(4) + NOISE)
    assert (found.length, found.peak_harmonic) == (12, 3)


def test_a_period_need_not_be_whole():
    x = 9 * wave(17.3) + NOISE
    assert estimate(x).length == pytest.approx(17.3, abs=0.02)
    assert find(x) == 17
    assert find(9 * wave(16.7) + NOISE) == 17


def test_a_faint_cycle_is_measured_but_is_not_strong():
    x = wave(23.4) + NOISE
    found = estimate(x)
    assert (found.length, found.peak_harmonic) == (pytest.approx(23.4, abs=0.3), 1)
    assert find(x) is None


def test_a_strong_season_needs_four_cycles_and_any_cycle_two_and_a_half():
    assert find(wave(59)) == 59
    assert find(wave(70)) is None
    assert estimate(wave(70)).length == pytest.approx(70, abs=1e-5)
    assert estimate(wave(110)) is None


def test_a_cycle_at_the_highest_frequency_is_seen():
    assert 2 <= estimate(NOISE + 0.5 * (-1) ** T).length < 2.01


def test_the_cycle_of_a_long_series_is_measured_on_all_of_it():
    times = np.arange(110_000.0)
    assert estimate(wave(30_000.5, times)).length == pytest.approx(30_000.5, abs=0.01)


ALTERNATING = pytest.mark.xfail(strict=True, reason="It passes for a cycle of about two steps.")


@pytest.mark.parametrize("ar1_coef", [pytest.param(-0.5, marks=ALTERNATING), 0, 0.9, 1])
def test_noise_seldom_has_a_cycle_and_never_a_season(ar1_coef):
    found = [estimate(x) for x in lfilter([1], [1, -ar1_coef], rng(0).normal(size=(100, 240)))]
    assert sum(period is not None for period in found) <= 6  # 2% gives more once in 250 times
    assert not any(period.is_strong for period in found if period)


def test_steps_in_white_noise_suggest_no_cycle():
    series = rng(0).normal(np.repeat(rng(1).normal(0, 3, (200, 5)), 50, axis=1))
    assert np.mean([estimate(x) is not None for x in series]) <= 0.05


@pytest.mark.parametrize("noise", [0, 0.01, 1])
def test_evenly_spaced_jumps_are_no_season(noise):
    assert find(10 * (T // 20 % 2) + noise * NOISE) is None
    assert find(10 * (T // 20) + noise * NOISE) is None


@pytest.mark.parametrize(
    "x", [0 * T, 0 * T + 0.1, 1e6 + T / 7, wave(3)[:12], np.full(240, np.nan), T[:1]]
)
def test_constant_straight_short_and_empty_series_have_no_cycle(x):
    assert estimate(x) is None


def test_gaps_are_bridged_by_their_length_in_time():
    x = 9 * wave(12) + NOISE
    kept = (T % 19 != 7) & (T > 2)
    assert find(x[kept], 0.25 * T[kept]) == 12
    assert find(np.where(kept, x, np.nan)) == 12


def test_a_gap_longer_than_the_record_is_closed():
    assert find(9 * wave(12) + NOISE, T + 12e9 * (T >= 120)) == 12


def test_a_cycle_of_two_steps_survives_the_whitening():
    assert find(9 * (-1) ** T + NOISE) == 2


def test_a_cycle_shows_through_a_random_walk():
    walks = rng(0).normal(size=(5, 240)).cumsum(axis=1)
    assert [find(walk + 5 * wave(12)) for walk in walks] == [12] * 5


def test_a_single_echo_is_no_season():
    shocks = rng(0).normal(size=(10, 240))
    assert not any(map(find, (shocks + np.roll(shocks, 12, axis=1)).cumsum(axis=1)))


def test_four_cycles_of_a_noisy_pattern_suffice():
    noisy = np.resize(1.6 * NOISE[:59], 240) + rng(0).normal(size=(10, 240))
    assert [find(x) for x in noisy] == [59] * 10


def test_many_evenly_spaced_jumps_have_a_period_that_is_neither_strong_nor_rounded():
    found = estimate(rng(0).normal(10 * (np.arange(6000) // 20)))
    assert not found.is_strong
    assert 20 != found.length == pytest.approx(20, abs=0.01)


def test_a_gross_outlier_hides_no_cycle():
    assert find(9 * wave(12) + NOISE + 1e4 * (T == 50)) == 12


def test_a_strong_column_wins_and_then_the_clearest():
    jumps = 10 * (T // 20 % 2) + 0.01 * NOISE
    columns = np.column_stack([jumps, NOISE, 3 * wave(7) + NOISE, 9 * wave(5) + NOISE])
    assert find_period(columns[:, :3], T) == 7
    assert find_period(columns, T) == 5


def test_phases_follow_the_time_and_need_three_cycles():
    times = np.array([10, 12, 14, 18, 20, 22, 24, 26.0])
    assert_array_equal(phases(times, 3), [0, 1, 2, 1, 2, 0, 1, 2])
    with pytest.raises(ValueError, match="period=3 needs three cycles, and X spans 8 steps"):
        phases(times[:-1], 3)


def test_the_pattern_ignores_a_line_and_an_outlier():
    pattern = np.resize([2.0, -3.0, 1.0], 30)
    x = pattern + 0.5 * T[:30] + 40 * (T[:30] == 10)
    season = Season(3, np.arange(30) % 3, np.arange(30) // 3, 3.0, 3)
    removed = x - without_season(x, np.arange(30.0), season)
    assert_allclose(removed - removed.mean(), pattern, atol=1e-7)  # it rounds to 1e-9 of the range


def test_steps_are_counted_in_the_usual_gap():
    times = np.array([5, 5, 5, 5, 36, 64, 95, 156.0])
    assert usual_step(times) == 31
    assert_array_equal(nearest_steps(times), [0, 0, 0, 0, 1, 2, 3, 5])
    assert usual_step(times[:4]) == 1


def test_only_integer_times_may_leave_out_exact_steps():
    assert_array_equal(exact_steps(np.arange(4) * 0.1, integers=False), [0, 1, 2, 3])
    assert_array_equal(exact_steps(np.array([0, 4, 10.0]), integers=True), [0, 2, 5])
    assert exact_steps(np.array([0, 4, 10.0]), integers=False) is None
    assert exact_steps(np.array([0, 4e-10, 1e-9]), integers=False) is None
    assert exact_steps(np.array([0, 0, 1.0]), integers=True) is None
    assert exact_steps(np.zeros(3), integers=True) is None
