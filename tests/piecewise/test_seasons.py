"""The cycles, their regression, and the changes of their patterns."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skchange_graph._stats.seasons import Period
from skchange_graph.piecewise import seasons
from skchange_graph.piecewise.candidates import Location
from skchange_graph.piecewise.season_changes import SeasonChange, find_season_changes, split_cycles

T = np.arange(120.0)
NOISE = np.random.default_rng(0).normal(size=120)
WAVE = np.sin(2 * np.pi * T / 12)
WHOLE = np.array([0, 120])


def test_a_cycle_counts_whole_steps_where_the_times_drift():
    times = np.append(0, np.cumsum(np.tile([3.0, 3.0, 3.9], 4)))
    assert_allclose(seasons.estimated_cycle(Period(5.5, True, 9, 1), times).turns, T[:13] / 5.5)


@pytest.mark.parametrize(("is_strong", "step"), [(True, 1), (False, 1.2)])
def test_only_a_strong_whole_period_rounds_the_times(is_strong, step):
    cycle = seasons.estimated_cycle(Period(6.0, is_strong, 9, 1), T + 0.2 * (T == 1))
    assert cycle.turns[1] == pytest.approx(step / 6)


def test_a_long_cycle_has_at_most_100_harmonics():
    assert seasons.cycle_of(500, T).n_harmonics == 100
    assert seasons.estimated_cycle(Period(500.5, False, 9, 30), T).n_harmonics == 100


def test_repeated_dates_do_not_shorten_the_step():
    days = pd.date_range("2024", periods=20)
    assert [cycle.period for cycle in seasons._calendar_cycles(days.repeat(3))] == [7]
    assert seasons._calendar_cycles(days[:1].repeat(9)) == []


def test_a_period_near_any_cycle_of_the_calendar_is_not_added():
    hours = pd.date_range("2024", periods=400, freq="h")
    cycles = seasons.known_cycles(Period(170.0, True, 9, 1), np.arange(400.0), hours)
    assert [cycle.period for cycle in cycles] == [24, 168]


def test_elimination_skips_what_is_spanned_and_stops_at_the_most():
    a, b, c, y = np.random.default_rng(1).normal(size=(4, 20))
    table = np.array([a, 2 * a, b, c, y])
    coefs, gains = seasons._forward_solve(table @ table.T, np.arange(4), 2)
    (first, second), (misfit,), *_ = np.linalg.lstsq(table[[0, 2]].T, y)
    assert_allclose(coefs, [first, 0, second, 0])
    assert_allclose(gains, [(a @ y) ** 2 / (a @ a), 0, y @ y - misfit - gains[0], 0])


def regression_by_hand(y, rows, edges):
    """Three of Cochrane and Orcutt's steps on three harmonics, then Schwarz's criterion."""
    waves = [f(2 * np.pi * k * rows / 12) for k in (1, 2, 3) for f in (np.cos, np.sin)]
    table = np.column_stack([*waves, y])
    now, before = [], []
    for start, stop in pairwise(edges):
        inside = np.flatnonzero((rows >= start) & (rows < stop))
        line = np.vander(rows[inside[:-1]], 2)
        off_line = np.eye(len(line)) - line @ np.linalg.pinv(line)
        now.append(off_line @ table[inside[1:]])
        before.append(off_line @ table[inside[:-1]])
    now, before, rho = np.vstack(now), np.vstack(before), 0
    for _ in range(3):
        white = now - rho * before
        weights = np.append(-np.linalg.lstsq(white[:, :6], white[:, 6])[0], 1)
        rho = np.clip((now @ weights) @ (before @ weights) / np.sum((before @ weights) ** 2), 0, 1)
    squares = np.linalg.qr(white)[1][:, 6] ** 2
    gains = squares[:6].reshape(3, 2).sum(axis=1)
    worth = gains / squares[6] * (len(now) - 2 * (len(edges) - 1) - 6) - 2 * math.log(len(y))
    leading = np.argmax([0, *np.cumsum(worth)])
    chosen = (np.arange(3) < leading) | (worth > math.log(len(y)))
    coefs, used = np.zeros(6), np.flatnonzero(np.repeat(chosen, 2))
    coefs[used] = np.linalg.lstsq(white[:, used], white[:, 6])[0]
    return coefs, gains[chosen].sum()


@pytest.mark.parametrize("memory", [-0.8, 0.8])
def test_the_harmonics_are_those_of_a_dense_regression(memory, monkeypatch):
    monkeypatch.setattr(seasons, "_BLOCK", 17)
    rows, edges = np.delete(np.arange(40), [0, 7, 8, 39]), np.array([0, 15, 28, 40])
    cycle = seasons.Cycle(12, T / 12, 3)
    outcomes = set()
    for height in np.linspace(0, 2.5, 16):
        wave = height * (np.sin(np.pi * T / 2) + (height > 1.8) * WAVE)
        y = (wave + NOISE + memory * np.roll(NOISE, 1) + 0.2 * T + 9 * (T >= 15))[rows]
        coefs, strengths = seasons._harmonic_regression(y, T, rows, [cycle], edges)
        expected, strength = regression_by_hand(y, rows, edges)
        assert_allclose([*coefs, *strengths], [*expected, strength], atol=1e-8)
        outcomes.add(np.count_nonzero(expected))
    assert len(outcomes) > 1


def test_harmonics_use_at_most_half_of_the_degrees_of_freedom():
    y = np.tile(NOISE[:12], 2)[:19]
    season = seasons.fit_season(y, T[:19], [seasons.cycle_of(12, T[:19])], np.array([0, 19]))
    assert season.n_coefs <= (18 - 2) / 2


def test_the_pattern_covers_blank_rows_and_needs_six_values(monkeypatch):
    monkeypatch.setattr(seasons, "_BLOCK", 50)
    cycles = [seasons.cycle_of(period, T) for period in (7, 12)]
    season = seasons.fit_season(np.where(T % 50 == 0, np.nan, 5 * WAVE), T, cycles, WHOLE)
    assert_allclose(season.pattern, 5 * WAVE, atol=1e-6)
    assert not seasons.fit_season(np.where(T < 5, WAVE, np.nan), T, cycles, WHOLE).n_coefs


def test_a_gross_outlier_hides_no_pattern():
    y = WAVE + 0.1 * NOISE + 1e6 * (T == 40)
    season = seasons.fit_season(y, T, [seasons.cycle_of(12, T)], WHOLE)
    assert_allclose(season.pattern, WAVE, atol=0.3)


def calendar(stamps, period=None):
    return seasons.known_cycles(period, np.arange(float(len(stamps))), stamps)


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
    cycle = seasons.estimated_cycle(Period(length, is_strong, 50, peak_harmonic), times)
    assert cycle.n_harmonics == n_harmonics
    assert_allclose(cycle.turns, times / 3 / length)


def test_the_pattern_takes_up_no_part_of_a_change():
    pattern = np.sin(2 * np.pi * T / 7) + 3 * np.cos(4 * np.pi * T / 20)
    y = pattern + 0.1 * T + 9 * (T >= 90) + 0.01 * NOISE
    cycles = [seasons.cycle_of(period, T) for period in (7, 20)]
    season = seasons.fit_season(y, T, cycles, np.array([0, 90, 120]))
    assert_allclose(season.pattern, pattern, atol=0.01)
    assert season.strengths[20] > season.strengths[7] > 0


def test_harmonics_are_kept_up_to_the_last_that_earns_its_place():
    t = np.arange(200.0)
    y = np.random.default_rng(0).normal(3 * np.sin(np.pi * t / 10) + 3 * np.cos(np.pi * t / 5))
    cycles = [seasons.cycle_of(period, t) for period in (20, 23)]
    season = seasons.fit_season(y, t, cycles, np.array([0, 200]))
    assert (list(season.strengths), season.n_coefs) == ([20], 4)


def test_a_cycle_is_split_at_its_own_changes():
    cycles = [seasons.cycle_of(period, T) for period in (7, 12)]
    changes = [SeasonChange(1, Location(row, 1.0, None, None)) for row in (80, 40)]
    pieces = split_cycles(cycles, changes)
    assert [(c.period, c.start, c.stop) for c in pieces] == [
        (7, 0, 120),
        (12, 0, 40),
        (12, 40, 80),
        (12, 80, 120),
    ]
    y = WAVE * (1 + T // 40)
    assert_allclose(seasons.fit_season(y, T, pieces, np.r_[0:121:40]).pattern, y, atol=1e-6)


def changes_of(y):
    cycles = [seasons.cycle_of(12, T)]
    pattern = seasons.fit_season(y, T, cycles, WHOLE).pattern
    found = find_season_changes(y, T, cycles, pattern, 0.1)
    return sorted(change.location.position for change in found)


def test_each_change_of_a_pattern_is_found():
    y = WAVE * np.where((T >= 39) & (T < 81), 8, 1) + NOISE / 2
    assert changes_of(y) == [39, 81]


def test_a_new_level_or_spread_is_no_new_pattern():
    draws = np.random.default_rng(0).normal(size=(30, 120))
    series = 3 * WAVE + (T >= 60) * 2 + draws * np.where(T < 60, 1, 3)
    assert sum(bool(changes_of(y)) for y in series) <= 1
