"""Each step of the search for resets, and of the warnings, against isotonic regression."""

from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, isotonic_regression

from skchange_graph import MonotoneTrendFilter, NotMonotoneWarning, monotone_trend
from skchange_graph._input.series import as_observations
from skchange_graph._stats.noise_scale import noise_scale
from skchange_graph.monotone import reset_search
from skchange_graph.monotone.direction import better_direction
from skchange_graph.monotone.reset_search import NO_RESETS, Wear, find_resets, large_drops
from skchange_graph.monotone.resets import _runs_the_other_way, times_of, warn_unless_monotone

ROWS = np.arange(60)
T = 5 + np.cumsum(np.random.default_rng(0).choice([0.5, 1, 3], 60))
NOISE = np.random.default_rng(1).normal(size=60)
SAW = 1.0 * (ROWS % 20)
GIVEN = {"slope_penalty": 3.0, "jump_penalty": 2.0}


def residuals(values):
    return values - isotonic_regression(values).x


def error(values):
    return np.sum(residuals(values) ** 2)


def gain(values, row):
    return error(values) - error(values[:row]) - error(values[row:])


@pytest.mark.parametrize("period", [12, 2.3], ids=["slow", "alternating"])
@pytest.mark.parametrize(("factor", "expected"), [(1.01, [18, 42]), (0.99, [18])])
def test_a_cut_must_pay_for_itself_at_the_long_run_variance(period, factor, expected):
    noise = np.sin(2 * np.pi * ROWS / period)
    errors = np.concatenate([residuals(cycle) for cycle in np.split(noise, [18, 42])])
    correlation = max(errors[1:] @ errors[:-1] / (errors @ errors), 0)
    cost = 6 * np.log(60) * np.mean(errors**2) * (1 + correlation) / (1 - correlation)

    def with_second_drop(drop):
        return noise - 50 * (ROWS >= 18) - drop * (ROWS >= 42)

    drop = brentq(lambda drop: gain(with_second_drop(drop)[18:], 24) - factor * cost, 0, 50)
    wear = Wear(with_second_drop(drop), T, noise=0.01)
    assert reset_search._beyond_slow_noise(wear, np.array([18, 42])).tolist() == expected


def test_slow_noise_leaves_no_cuts_of_none():
    assert not len(reset_search._beyond_slow_noise(Wear(NOISE, T, 1.0), NO_RESETS))


@pytest.mark.parametrize(("at_most", "expected"), [(None, []), (3, []), (2, [20, 40])])
def test_a_search_that_was_cut_short_skips_the_check_for_slow_noise(monkeypatch, at_most, expected):
    monkeypatch.setattr(reset_search, "_beyond_slow_noise", lambda *_: NO_RESETS)
    assert large_drops(Wear(SAW, 1.0 * ROWS, 0.1), at_most).tolist() == expected


@pytest.mark.parametrize("check", ["_beyond_wander", "_large_enough"])
def test_a_drop_must_pass_every_check(monkeypatch, check):
    monkeypatch.setattr(reset_search, check, lambda *_: NO_RESETS)
    assert not len(large_drops(Wear(SAW, 1.0 * ROWS, 0.1)))


def test_an_outlier_is_filtered_out_before_the_search(monkeypatch):
    search = Mock(return_value=NO_RESETS)
    monkeypatch.setattr(reset_search, "_abrupt_splits", search)
    large_drops(Wear(T - 500 * (ROWS == 30), T, 0.01))
    assert T[29] <= search.call_args.args[0].values[30] <= T[31]


def test_a_usual_step_of_a_random_walk_is_no_reset():
    walk = NOISE.cumsum() - 30 * (ROWS >= 40)
    usual = np.diff(walk[:20]).argmin() + 1
    cuts = np.array([usual, 40])
    assert reset_search._beyond_wander(Wear(walk, 1.0 * ROWS, 1.0), cuts).tolist() == [40]


def test_a_bend_or_a_long_gap_in_a_steady_fall_is_no_reset():
    bend = np.minimum(T, T[30]) + NOISE / 10
    assert not len(reset_search._beyond_wander(Wear(bend, T, 0.1), np.array([30])))
    times = T + 100 * (ROWS >= 30)
    assert not len(reset_search._beyond_wander(Wear(NOISE - times, times, 1.0), np.array([30])))


def test_the_best_split_is_the_best_of_all_that_start_a_time():
    values = ROWS % 31 / 4 + NOISE
    gains = {row: gain(values, row) for row in range(3, 60, 3)}
    best = max(gains, key=gains.get)
    assert reset_search._best_split(values, T.repeat(3)[:60]) == (best, pytest.approx(gains[best]))


@pytest.mark.parametrize(("factor", "expected"), [(0.99, [10]), (1.01, [])])
def test_a_split_must_save_the_cost_of_a_reset(factor, expected):
    noise = np.sqrt(factor * 5 / (6 * np.log(20)))
    wear = Wear(np.repeat([1.0, 0.0], 10), T[:20], noise)
    assert reset_search._abrupt_splits(wear, None).tolist() == expected


def test_later_parts_are_split_at_their_own_times():
    times = np.r_[ROWS[:30], 30 + ROWS[:30] // 2 * 2].astype(float)
    values = -100.0 * (ROWS >= 15) - 1.0 * (ROWS >= 45)
    first, *later = reset_search._abrupt_splits(Wear(values, times, 0.01), None).tolist()
    assert first == 15
    assert set(later) in ({44}, {46}, {44, 46})


@pytest.mark.parametrize(("far", "abrupt"), [(3.9, True), (4.1, False)])
def test_a_third_of_the_fall_must_come_at_once(far, abrupt):
    # The drop is 2, and the means lie 2 + far apart.
    before = np.array([2 + far] * 3 + [1, 1, 4])
    after = np.array([2, -1, -1] + [-far] * 3)
    assert reset_search._is_abrupt(before, after) == abrupt


@pytest.mark.parametrize(("drop", "expected"), [(5.1, [10]), (4.9, [])])
def test_the_wear_of_a_cycle_is_read_from_medians_of_three_rows(drop, expected):
    cycle = [-90, 0, 1, 9, 9, 9, 9, 19, 20, 51]  # from 0 to 20, and its last three average 30
    wear = Wear(np.r_[cycle, [30 - drop] * 5], T[:15], 0.01)
    assert reset_search._large_enough(wear, np.array([10])).tolist() == expected


def test_a_cut_that_is_too_small_starts_no_cycle():
    wear = Wear(np.repeat([0.0, 40, 39, 35], 5), T[:20], 0.01)
    assert not len(reset_search._large_enough(wear, np.array([10, 15])))


def test_the_third_cycle_is_measured_from_the_second_reset():
    wear = Wear(np.repeat([0.0, 100, 0, 100, 60, 64, 62], 5), T[:35], 0.01)
    assert reset_search._large_enough(wear, np.array([10, 20, 30])).tolist() == [10, 20, 30]


def test_wear_rises_from_zero_in_units_of_its_range():
    values = 9 - 3 * T + NOISE
    wear = Wear.of(values, T, "decreasing")
    assert_allclose(wear.values, (values[0] - values) / np.ptp(values))
    assert wear.noise == pytest.approx(noise_scale(values, T).outlier_scale / np.ptp(values))


def test_exact_wear_has_the_least_noise_unless_it_jumps():
    assert Wear.of(3 * T, T, "increasing").noise == 1e-6
    assert Wear.of(np.full(60, 2.0), T, "increasing").noise == 1e-6
    # Two of the 58 inner values lie half the range from the mean of their neighbours.
    step = Wear.of(7.0 * (ROWS >= 30), 1.0 * ROWS, "increasing")
    assert step.noise == pytest.approx(1 / 58 / np.sqrt(1.5))


@pytest.mark.parametrize(("direction", "sign"), [("increasing", 1), ("decreasing", -1)])
def test_a_jump_is_not_a_reset_of_faint_wear_the_other_way(direction, sign):
    values = sign * ((ROWS >= 30) - 1e-4 * ROWS)
    resets, found = find_resets(values, 1.0 * ROWS, "auto")
    assert (resets.tolist(), found) == ([], direction)


def test_a_constant_is_taken_to_increase():
    assert find_resets(np.ones(60), T, "auto")[1] == "increasing"


def test_the_interval_of_a_reset_rests_on_its_two_cycles_and_their_times():
    resets = np.array([10, 20, 30, 40, 50])
    values = 5 * (T - T[ROWS // 10 * 10]) + NOISE / 10 + 1e3 * ((ROWS < 20) | (ROWS >= 40))
    assert reset_search.reset_interval(values, T, resets, 30) == (30, 30)


def test_the_direction_adds_up_the_squared_errors_of_all_cycles():
    # A pair the wrong way round leaves half the square of its difference.
    for big, direction in ((1.5, "decreasing"), (1.4, "increasing")):
        values = np.array([0, 1, big, 0, 0, 1])
        assert better_direction(values, np.ones(6), [2, 4]) == direction


def test_given_resets_and_weights_both_set_the_direction():
    humps = np.array([np.nan, 0, 1, 0, 9, 10, 9])
    weights = np.array([9.0, 1, 1, 2, 1, 1, 2])
    fit = monotone_trend(humps, weights=weights, resets=[4], direction="auto", **GIVEN)
    assert fit.direction == "decreasing"


def test_all_cycles_share_one_direction():
    y = np.r_[ROWS[:20], -0.01 * ROWS[:10]]
    fit = monotone_trend(y, resets=[20], direction="auto", **GIVEN)
    assert fit.direction == "increasing"
    assert_allclose(fit.trend[20:], -0.045)


def test_each_cycle_has_its_own_times_and_weights():
    y = SAW[:40] + NOISE[:40]
    weights = 1.0 + ROWS[:40] % 7
    fit = monotone_trend(y, T[:40], weights=weights, resets=[T[20]], **GIVEN)
    last = monotone_trend(y[20:], T[20:40], weights=weights[20:], **GIVEN)
    assert_allclose(fit.trend[20:], last.trend)


def test_a_cycle_without_a_reset_keeps_the_unit_of_time():
    y = pd.Series(SAW[:20], pd.date_range("2020", periods=20))
    assert monotone_trend(y, resets=[], time_unit="week", **GIVEN).time_unit == "week"


def test_a_found_reset_counts_the_rows_that_are_missing_or_have_no_weight():
    y = np.where(ROWS < 3, np.nan, SAW)
    fit = monotone_trend(y, weights=1.0 * (ROWS != 30), resets="auto", **GIVEN)
    assert np.flatnonzero(fit.resets).tolist() == [20, 40]


@pytest.mark.parametrize(("share", "expected"), [(0.49, True), (0.51, False)])
def test_the_other_way_must_pay_for_a_reset_in_each_cycle(share, expected):
    # Two falling pairs leave a squared error of 1 if they must rise, and of 0 otherwise.
    wear = Wear(np.array([1.0, 0, 9, 8]), T[:4], np.sqrt(share / (6 * np.log(4))))
    assert _runs_the_other_way(wear, np.array([2])) == expected


def test_three_rows_are_too_few_for_a_warning():
    assert_allclose(monotone_trend([3, 2, 1], **GIVEN).trend, 2)


def test_the_wrong_way_is_judged_between_resets_that_follow_missing_rows():
    y = np.r_[[np.nan] * 10, -10 * ROWS[:10], 100 - 10 * ROWS[:10]]
    with pytest.warns(NotMonotoneWarning, match="is decreasing, but"):
        monotone_trend(y, resets=[20], **GIVEN)


def test_a_drop_into_rows_without_weight_gets_no_warning():
    fit = monotone_trend(SAW[:40], weights=1.0 * (ROWS[:40] < 20), **GIVEN)
    assert_allclose(fit.trend, ROWS[:40], atol=1e-9)


def test_a_warning_gives_the_wrong_way_and_the_drop_together():
    data = as_observations(-20.0 * (ROWS >= 30) + NOISE / 10, name="y")
    with pytest.warns(NotMonotoneWarning, match="or 'auto'. The series has a large drop.* 30,"):
        warn_unless_monotone(data, 0, ROWS, "increasing", None)


def test_a_filter_checks_every_column_in_the_direction_that_fits_it():
    y = pd.DataFrame({"a": ROWS + NOISE, "b": NOISE / 10 - SAW - 10 * (ROWS // 20)})
    y.iloc[:3, 1] = np.nan
    with pytest.warns(NotMonotoneWarning, match="^Column 'b' has a large drop in wear at 20"):
        MonotoneTrendFilter(direction="auto", **GIVEN).fit_transform(y)


def test_a_date_without_a_zone_is_read_in_that_of_the_series():
    hours = pd.date_range("2024-01-01", periods=60, freq="h", tz="Asia/Tokyo")
    clock = as_observations(pd.Series(SAW, hours), name="y").clock
    assert_allclose(times_of("resets", "2024-01-01 20:00", clock), [20])
    assert_allclose(times_of("resets", "2024-01-01 20:00Z", clock), [29])


def test_a_missing_time_is_refused_by_the_name_of_its_parameter():
    with pytest.raises(ValueError, match=r"^origin must be.*One is missing"):
        times_of("origin", [1, np.nan], None)
