"""The tests for a season, against nested regressions; and the rules for clear dependence."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from skchange_graph._stats import dependence
from skchange_graph._stats.calendar_seasons import (
    calendar_seasons,
    is_confounded,
    season_pvalues,
    shown_season,
)

MONTHS = pd.date_range("2010-03", periods=60, freq="MS")
T = np.arange(60.0)
NOISE = np.random.default_rng(0).normal(size=(200, 60))
(SEASON,) = calendar_seasons(MONTHS, T, "month")


def f_test(y, columns):
    line = np.column_stack([np.ones(60), T])
    small, large = (np.linalg.lstsq(X, y)[1][0] for X in (line, np.column_stack([line, columns])))
    extra = columns.shape[1]
    return stats.f.sf((small - large) / extra / (large / (58 - extra)), extra, 58 - extra)


def test_the_pvalues_are_those_of_nested_regressions_on_the_means_of_the_months():
    wave = np.column_stack([np.cos(T * np.pi / 6), np.sin(T * np.pi / 6)])
    y = NOISE[0] + wave[:, 0] / 2 + T / 10
    expected = f_test(y, T[:, None] % 12 == np.arange(11)), f_test(y, wave)
    assert season_pvalues(SEASON, y) == approx(expected)
    twice = np.repeat(y, 2) + np.tile([9, -9], 60)
    assert season_pvalues(SEASON.take(np.arange(120) // 2), twice) == approx(expected)


def test_a_season_is_seldom_seen_in_noise_and_often_if_faint():
    def share(rows):
        return np.mean([shown_season([SEASON], y, T) is not None for y in rows])

    assert share(NOISE) <= 0.07
    assert share(NOISE + 0.7 * np.sin(T * np.pi / 6)) > 0.85


def test_only_a_change_of_the_months_sampled_is_confounded_with_time():
    rows = np.flatnonzero((MONTHS.month <= 3) == (T < 30))
    assert not is_confounded(SEASON, T)
    assert not is_confounded(SEASON.take(rows), T[rows])  # too few cycles of each month
    long = pd.date_range("2000", periods=120, freq="MS")
    kept = np.flatnonzero((long.month <= 3) == (long.year < 2005))
    assert is_confounded(
        calendar_seasons(long, np.arange(120.0), "month")[0].take(kept), kept * 1.0
    )


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        (pd.date_range("2000", periods=17, freq="MS"), {}),
        (pd.date_range("2000", periods=30, freq="YS"), {}),
        (pd.period_range("2000", periods=8, freq="Q"), {"month": 4}),
        (pd.date_range("2000", periods=100, freq="6h"), {"hour": 4, "weekday": 28}),
        (pd.Index(2000 + np.arange(24) / 12), {"month": 12}),
        (pd.RangeIndex(100), {}),
    ],
)
def test_the_cycles_that_dates_repeat_and_their_lengths(dates, expected):
    found = calendar_seasons(dates, np.arange(float(len(dates))), "step")
    assert {season.name: season.length for season in found} == approx(expected)


def test_correlation_within_clusters_is_measured_and_seldom_seen_in_noise():
    clusters = np.arange(60) // 4
    found = [dependence.clear_cluster_correlation(y, clusters) for y in NOISE]
    assert sum(each is not None for each in found) <= 4
    shared = NOISE.ravel() + np.repeat(NOISE[:50, ::-1].ravel(), 4)
    assert dependence.clear_cluster_correlation(shared, np.arange(12000) // 4) == approx(
        0.5, abs=0.03
    )


@pytest.mark.parametrize(
    ("n_clear", "n_series", "expected"),
    [(0, 1, False), (1, 5, True), (1, 6, False), (3, 100, False), (4, 100, True)],
)
def test_many_series_need_more_clear_cases_than_chance_gives(n_clear, n_series, expected):
    assert dependence.exceeds_chance(n_clear, n_series) == expected
