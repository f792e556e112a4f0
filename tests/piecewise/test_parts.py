"""The steps around the kernels, against values worked out by hand."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

from skchange_graph._stats.seasons import Period
from skchange_graph.piecewise.candidates import cell_edges, first_candidates, refine
from skchange_graph.piecewise.changes import Change, _any_column
from skchange_graph.piecewise.columns import clip_spikes, standardise
from skchange_graph.piecewise.major import are_major
from skchange_graph.piecewise.outliers import _threshold
from skchange_graph.piecewise.seasons import cycle_of, estimated_cycle, fit_season, known_cycles

T = np.arange(200.0)
NOISE = np.random.default_rng(0).normal(size=200)


def calendar(stamps, period=None):
    return known_cycles(period, np.arange(float(len(stamps))), stamps)


def test_the_day_follows_the_local_clock_when_summer_time_begins():
    hours = pd.date_range("2024-03-29", periods=120, freq="h", tz="Europe/Oslo")
    (day,) = calendar(hours)
    assert hours[50].hour == 3  # the clock has skipped an hour
    assert_allclose(day.turns, hours.day_of_year - hours[0].day_of_year + hours.hour / 24)


@pytest.mark.parametrize(
    ("stamps", "expected"),
    [
        (pd.date_range("2024", periods=24 * 14, freq="h"), [(24, 12), (168, 84)]),
        (pd.date_range("2024", periods=24 * 13, freq="h"), [(24, 12)]),
        (pd.date_range("2024", periods=730), [(7, 3), (365.2425, 26)]),
        (pd.period_range("2024", periods=23, freq="M"), [(12, 6)]),
        (pd.period_range("2024", periods=22, freq="M"), []),
        (pd.date_range("2024", periods=9, freq="YS"), []),
        (pd.timedelta_range(0, periods=4, freq="12h"), [(2, 1)]),
        (pd.RangeIndex(999), []),
    ],
)
def test_the_dates_give_the_cycles_that_they_span_about_twice(stamps, expected):
    assert [(cycle.period, cycle.n_harmonics) for cycle in calendar(stamps)] == expected


def test_months_are_equal_parts_of_a_year():
    (year,) = calendar(pd.date_range("2023-02", periods=30, freq="MS"))
    assert_allclose(year.turns, np.arange(30) / 12, atol=1e-9)


@pytest.mark.parametrize(
    ("length", "is_strong", "expected"), [(5.0, True, [5, 7]), (7.1, True, [7]), (5.0, False, [7])]
)
def test_a_strong_period_joins_the_calendar_if_it_is_another(length, is_strong, expected):
    cycles = calendar(pd.date_range("2024", periods=99), Period(length, is_strong, 50, 1))
    assert [cycle.period for cycle in cycles] == expected


@pytest.mark.parametrize(
    ("length", "is_strong", "peak_harmonic", "n_harmonics"),
    [(40.5, False, 1, 4), (40.5, False, 3, 12), (40.5, True, 1, 20), (5.5, False, 1, 2)],
)
def test_a_weak_period_gets_few_harmonics(length, is_strong, peak_harmonic, n_harmonics):
    times = 3 * (T + 0.2 * (T == 9))
    cycle = estimated_cycle(Period(length, is_strong, 50, peak_harmonic), times)
    assert cycle.n_harmonics == n_harmonics
    assert_allclose(cycle.turns, times / 3 / length)


def test_the_pattern_takes_up_no_part_of_a_change_and_lists_the_strongest_cycle_first():
    pattern = np.sin(2 * np.pi * T / 7) + 3 * np.cos(4 * np.pi * T / 20)
    y = pattern + 0.1 * T + 9 * (T >= 90) + 0.01 * NOISE
    cycles = [cycle_of(period, T) for period in (7, 20)]
    season = fit_season(y[:, None], cycles, np.array([0, 90, 200]))
    assert_allclose(season.pattern[:, 0], pattern, atol=0.01)
    assert season.periods == [20, 7]


def test_harmonics_are_kept_up_to_the_last_that_earns_its_place():
    y = 3 * np.sin(2 * np.pi * T / 20) + 3 * np.cos(4 * np.pi * T / 20) + NOISE
    season = fit_season(y[:, None], [cycle_of(20, T), cycle_of(23, T)], np.array([0, 200]))
    assert (season.periods, season.n_coefs) == ([20], 4)


def columns_of(*columns, times=T):
    values = np.column_stack(columns)
    return standardise(values, times, np.abs(values).max(axis=0))


def test_columns_are_standardised_without_their_outliers():
    x = 50 + 4 * NOISE.clip(-1.5, 1.5)
    columns = columns_of(0 * T + 3, np.where(T == 70, 900, x), times=10 + 5 * T)
    others = np.delete(x, 70)
    assert (columns.indices, columns.time_step) == ([1], 5)
    assert_array_equal(columns.times, T)
    assert np.flatnonzero(columns.suspects).tolist() == [70]
    assert [*columns.centres, *columns.scales] == approx([3, others.mean(), others.std()])
    assert columns.noise == approx([1], abs=0.2)


def test_counts_resolve_one_step_and_rain_a_typical_amount():
    counts = 3.0 * (T % 9 == 0) + 30 * (T > 99)
    rain = np.where(T % 4 == 1, 1 + T, 0)  # 50 amounts from 2 to 198
    columns = columns_of(counts, rain, NOISE, 1.0 * (T // 20 % 2))
    assert columns.resolution * columns.scales == approx([3, 98, 0, 0])


def test_a_held_stretch_is_missing_unless_it_lies_at_another_level():
    held = (T >= 50) & (T < 70)
    columns = columns_of(np.where(held, 0, NOISE), np.where(held, 9, NOISE))
    assert np.flatnonzero(np.isnan(columns.values)).tolist() == [*range(51, 69)]


def test_copies_of_a_column_share_one_vote():
    assert columns_of(NOISE, -2 * NOISE, NOISE[::-1]).weights == approx([0.5, 0.5, 1])


def test_only_a_brief_spike_is_lowered():
    values = np.column_stack([np.where(T == 9, -1e30, 2), np.where(abs(T - 9) < 2, 1e30, 2)])
    assert clip_spikes(values)[9].tolist() == [-2e6, 1e30]


@pytest.mark.parametrize(("n_far", "share"), [(0, 0.01), (3, 0.1), (50, 0.2)])
def test_at_the_threshold_an_outlier_is_as_likely_as_noise(n_far, share):
    z = _threshold(9.0 * (np.arange(100) < n_far))
    assert (1 - share) * math.exp(-(z**2) / 2) == approx(share / 3 * math.exp(-(z**2) / 18))


@pytest.mark.parametrize(
    ("masses", "position", "expected"),
    [
        ([0.04, 0.5, 0.42, 0.03, 0.01], 11, (11, 12)),
        ([0.06, 0.5, 0.35, 0.08, 0.01], 11, (11, 13)),  # of two as short, the one that holds more
        ([0.01, 0.96, 0.01, 0.01, 0.01], 13, (11, 13)),
        ([0.01, 0.96, 0.01, 0.01, 0.01], 10, (10, 11)),
    ],
)
def test_the_interval_is_the_shortest_that_holds_90_percent(masses, position, expected):
    change = Change("jump", position, 1, 0, 0, 0, 9.5 + np.arange(6), np.cumsum([0, *masses]))
    assert change.interval() == expected


def test_the_factor_that_some_column_changes_sums_over_the_subsets():
    factors = np.array([2, 0.5, 7, 1.0])
    expected = (np.prod(1 + factors) - 1) / 16  # each of four columns changes with chance 1/2
    assert math.exp(_any_column(np.log(factors)[:, None], np.ones(4))[0]) == approx(expected)


def test_the_share_of_a_change_is_that_of_the_lines_on_its_sides():
    y = np.where(T < 60, 0.3 * T, 40 - 0.1 * T) + NOISE
    before, after = (np.polyval(np.polyfit(T[s], y[s], 1), T) for s in (T < 60, T >= 60))
    left, right = (np.sum((before - after)[s] ** 2) for s in (T < 60, T >= 60))
    share = left * right / (left + right) / np.sum((y - y.mean()) ** 2)
    values = np.array([NOISE, y])
    assert are_major(values, T, np.array([60]), share * 0.999).all()
    assert not are_major(values, T, np.array([60]), share * 1.001).any()


def test_candidates_stand_for_the_nearest_rows_and_gather_at_probability():
    candidates = np.array([1, 9, 25, 26, 40])
    assert cell_edges(candidates, 1, 44).tolist() == [0.5, 5, 17, 25.5, 33, 44.5]
    added = refine(candidates, np.array([0, 0.05, 0.5, 0, 0]))
    assert added.tolist() == [*range(11, 25, 2)]
    assert first_candidates(NOISE[None, :80]).tolist() == [*range(1, 80)]
    assert 103 in first_candidates((NOISE + 9 * (T >= 103))[None])
