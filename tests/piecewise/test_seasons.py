"""The cycles, their regression, and the choice between a season and changes."""

import math
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skchange_graph._stats.seasons import Period
from skchange_graph.piecewise import analysis, seasons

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
        coefs, strengths = seasons._harmonic_regression(y, rows, [cycle], edges)
        expected, strength = regression_by_hand(y, rows, edges)
        assert_allclose([*coefs, *strengths], [*expected, strength], atol=1e-8)
        outcomes.add(np.count_nonzero(expected))
    assert len(outcomes) > 1


def test_harmonics_use_at_most_half_of_the_degrees_of_freedom():
    y = np.tile(NOISE[:12], 2)[:19, None]
    season = seasons.fit_season(y, [seasons.cycle_of(12, T[:19])], np.array([0, 19]))
    assert season.n_coefs <= (18 - 2) / 2


def test_columns_add_their_strengths_and_coefficients(monkeypatch):
    monkeypatch.setattr(seasons, "_BLOCK", 50)
    pattern = np.column_stack([5 * WAVE, 0 * T, 0 * T, np.cos(2 * np.pi * T / 7)])
    values = pattern + np.array([0, 3, 0, 0])
    values[:, 2] = np.where(T < 5, WAVE, np.nan)
    values[[0, 50, 119], 0] = np.nan
    season = seasons.fit_season(values, [seasons.cycle_of(p, T) for p in (7, 12)], WHOLE)
    assert_allclose(season.pattern, pattern, atol=1e-6)
    assert season.periods == [12, 7]
    assert season.n_coefs >= 4


def test_a_gross_outlier_hides_no_pattern():
    y = WAVE + 0.1 * NOISE + 1e6 * (T == 40)
    season = seasons.fit_season(y[:, None], [seasons.cycle_of(12, T)], WHOLE)
    assert_allclose(season.pattern[:, 0], WAVE, atol=0.3)


ROWS = np.r_[2:20, 30:118]


def analysed(monkeypatch, period, estimated=None, edges=(0, 106), skipped=(), lead=0.0):
    """Analyse a wave, with given segments and outliers, and a given lead of the seasonal model.

    Returns the analysis, and the values and edges to which the pattern was fitted.
    """
    values = np.full((120, 2), np.nan)
    values[ROWS] = np.column_stack([0 * T + 3, 50 * WAVE + NOISE])[ROWS]
    fitted = []

    def fit_season(values, cycles, edges):
        fitted.append((values, edges.tolist()))
        pattern = np.outer(WAVE, [0, 0.9]) * len(cycles)
        return seasons.Season(pattern, [cycle.period for cycle in cycles], 4)

    def find_posterior(columns, *_):
        cleaned = columns.values.copy()
        cleaned[:, skipped] = np.nan
        (scale,) = columns.scales
        return SimpleNamespace(
            values=cleaned,
            segments=(np.array(edges), None),
            log_evidence_with_outliers=106 * math.log(scale) + lead * (scale < 10),
        )

    monkeypatch.setattr(seasons, "fit_season", fit_season)
    monkeypatch.setattr(analysis, "find_posterior", find_posterior)
    monkeypatch.setattr(analysis, "estimate_period", lambda *_: estimated)
    return analysis.analyse(values, T, pd.RangeIndex(120), ROWS, period, 999, False), fitted


def test_the_pattern_is_refitted_about_the_caller_s_rows_of_the_changes(monkeypatch):
    fitted = analysed(monkeypatch, 12, edges=(0, 10, 50, 106))[1]
    assert [edges for _, edges in fitted] == [[0, 120], [0, 12, 62, 120]]


def test_the_pattern_is_refitted_without_the_outliers(monkeypatch):
    (first, _), (second, _) = analysed(monkeypatch, 12, skipped=[50])[1]
    assert np.argwhere(np.isnan(second) & ~np.isnan(first)).tolist() == [[62, 1]]
    assert_array_equal(np.delete(second, 62, axis=0), np.delete(first, 62, axis=0))


def test_without_changes_or_outliers_the_pattern_is_fitted_once(monkeypatch):
    found, fitted = analysed(monkeypatch, 12)
    assert (len(fitted), found.periods, found.columns.times[17:19].tolist()) == (1, [12], [17, 28])


@pytest.mark.parametrize(("is_strong", "n_terms"), [(True, 4), (False, 4 + 3)])
@pytest.mark.parametrize(("margin", "periods"), [(-0.01, []), (0.01, [15])])
def test_a_doubtful_season_pays_schwarz_s_penalty(is_strong, n_terms, margin, periods, monkeypatch):
    lead = n_terms * math.log(106) / 2 + margin
    found = analysed(monkeypatch, "auto", Period(15.0, is_strong, 9, 1), lead=lead)[0]
    assert found.periods == periods


@pytest.mark.parametrize(("period", "expected"), [("auto", 14), (30, 30)])
def test_a_frequent_or_given_cycle_is_not_in_doubt(period, expected, monkeypatch):
    found = analysed(monkeypatch, period, Period(14.0, True, 9, 1), lead=-99)[0]
    assert found.periods == [expected]


def test_one_rare_cycle_puts_the_whole_season_in_doubt(monkeypatch):
    cycles = [seasons.cycle_of(period, T) for period in (5, 30)]
    monkeypatch.setattr(seasons, "known_cycles", lambda *_: cycles)
    assert analysed(monkeypatch, "auto", lead=-99)[0].periods == []
