import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skchange_graph import TrendChangeDetector

T = np.arange(240)
SIGNAL = 5.0 * (T >= 50) - 0.2 * np.maximum(T - 110, 0) + (T >= 170) * (8 + 0.2 * (T - 170))
NOISE = np.random.default_rng(0).normal(size=240)
SELDOM = 0.02  # docs/noise.md has at most 0.02 for noise like this


def report(X, **options):
    return TrendChangeDetector(**options).fit(X).report(X)


def test_exact_changes_get_their_kind_and_size():
    found = report(pd.Series(SIGNAL, pd.date_range("2000", periods=240, freq="MS")))
    assert found[["position", "kind", "time_unit"]].to_numpy().tolist() == [
        [50, "jump", "month"],
        [110, "inflection", "month"],
        [170, "jump", "month"],
    ]
    assert_allclose(found[["size", "slope_change"]], [[5, 0], [-0.2, -0.2], [8, 0.2]], atol=1e-9)


def test_outliers_and_gaps_are_no_changes():
    y = SIGNAL + NOISE
    y[[0, 20, 80, 81, 200, 239]], y[[10, 11, 140]] = [90, 1e6, 60, 60, -50, 70], np.nan
    assert_allclose(report(y)["position"], [50, 110, 170], atol=5)


def test_columns_share_changes_and_the_one_that_moved_is_named():
    X = pd.DataFrame(np.random.default_rng(1).normal(size=(240, 4)), columns=list("abcd"))
    X = X.assign(a=X["a"] + 8 * (T >= 60), c=1e6 * (X["c"] - 8 * (T >= 150)), d=np.nan, e=1.0)
    assert report(X)[["position", "column"]].to_numpy().tolist() == [[60, "a"], [150, "c"]]


def test_a_period_uncovers_a_step_smaller_than_the_season():
    y = pd.Series(10 * np.sin(2 * np.pi * T / 12) + NOISE + 2 * (T >= 100)).drop(30)
    assert report(y).attrs["period"] == 12
    assert report(y).equals(report(y, period=12))
    assert len(report(y, period=None)) != 1
    (row,) = report(y, period=12).itertuples()
    assert (row.label, row.size) == (pytest.approx(100, abs=2), pytest.approx(2, abs=0.4))
    with pytest.raises(ValueError, match="three cycles"):
        report(y, period=100)


@pytest.mark.parametrize("noise", [0, 0.01, 1])
def test_evenly_spaced_jumps_are_no_season(noise):
    found = report(10 * (T // 20 % 2) + noise * NOISE)
    assert (found["position"].tolist(), found.attrs["period"]) == ([*range(20, 240, 20)], None)


def test_a_small_but_sure_change_is_major_only_if_it_stands_out_from_the_noise():
    y = 100 * (T >= 60) + 2 * (T >= 170)
    assert report(y + NOISE)["position"].tolist() == [60]
    assert report(y + NOISE, changes="all")["position"].tolist() == [60, pytest.approx(170, abs=2)]
    assert report(y + 0.1 * NOISE)["position"].tolist() == [60, 170]
    assert report(y + 0.1 * NOISE, min_share=0.01)["position"].tolist() == [60]


def test_changes_in_a_long_series_are_placed_on_single_rows():
    t = np.arange(100_000)
    y = np.random.default_rng(0).normal(size=len(t)) + 9 * ((t >= 12_345) & (t < 12_352))
    found = report(y + 9 * (t >= 77_777), changes="all")
    assert found["position"].tolist() == [12_345, 12_352, 77_777]


@pytest.mark.parametrize("shape", [(20,), (100,), (300,), (100, 5)])
def test_white_noise_seldom_has_a_change(shape):
    draws = np.random.default_rng(0).normal(size=(200, *shape))
    assert np.mean([not report(x, changes="all").empty for x in draws]) <= SELDOM


def test_columns_that_move_together_count_once():
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(100, 100, 1)) + 0.3 * rng.normal(size=(100, 100, 8))
    assert np.mean([not report(X).empty for X in draws]) <= SELDOM


@pytest.mark.parametrize("kind", ["counts", "rounded"])
def test_readings_that_are_mostly_equal_seldom_have_a_change(kind):
    rng, shape = np.random.default_rng(0), (60, len(T))
    draws = rng.poisson(0.05, shape) if kind == "counts" else rng.normal(0, 0.25, shape).round()
    assert np.mean([not report(x).empty for x in draws]) <= SELDOM
    assert_allclose(report(draws[0] + (T >= 100))["position"], [100], atol=1)


@pytest.mark.parametrize("stuck", [110, 150])
@pytest.mark.parametrize("slope", [0, 0.05])
def test_a_stuck_or_interpolated_stretch_does_not_turn_noise_into_changes(stuck, slope):
    draws = np.random.default_rng(0).normal(size=(100, len(T)))
    draws[:, 40 : 40 + stuck] = 0
    assert np.mean([not report(x + slope * T).empty for x in draws]) <= SELDOM


def test_frequent_outliers_neither_fake_nor_hide_a_change():
    draws = np.random.default_rng(0).standard_cauchy((200, len(T)))
    assert np.mean([not report(x).empty for x in draws]) <= SELDOM
    found = [report(x + 5 * (T >= 100))["position"] for x in draws[:50]]
    assert np.mean([len(rows) == 1 and abs(rows[0] - 100) <= 5 for rows in found]) >= 0.9


def test_a_brief_level_far_beyond_frequent_outliers_is_a_change():
    assert report(NOISE + 10 * (T % 25 == 2) + 25 * (T >= 237))["position"].tolist() == [237]


@pytest.mark.parametrize("missing", [T % 19 == 7, T % 12 > 8, (T > 30) & (T < 61)])
@pytest.mark.parametrize("dropped", [False, True])
def test_gaps_do_not_shorten_the_period(missing, dropped):
    y = pd.Series(10 * np.sin(2 * np.pi * T / 12) + NOISE + 4 * (T >= 100)).mask(missing)
    found = report(y.dropna() if dropped else y)
    assert (found.attrs["period"], found["label"].tolist()) == (12, [100])


def test_blank_rows_keep_their_place_in_the_cycle():
    y = np.where(T % 3 == 0, np.nan, 10 * np.sin(2 * np.pi * T / 12) + NOISE + 4 * (T >= 100))
    assert report(y[:200], period=12)["position"].tolist() == [100]


def test_weekdays_with_a_holiday_keep_their_weekly_pattern():
    y = pd.Series(10 * (T % 5 == 0) + NOISE + 3 * (T >= 100), pd.bdate_range("2020", periods=240))
    assert report(y.drop(y.index[14]))["label"].tolist() == [y.index[100]]


@pytest.mark.parametrize("n", [100, 200, 240])
def test_an_exact_season_has_no_change(n):
    assert report(10 * np.sin(2 * np.pi * T[:n] / 12), changes="all").empty


@pytest.mark.parametrize(("period", "n"), [(7, 100), (24, 500), (52, 400)])
def test_the_period_of_a_smooth_cycle_is_exact(period, n):
    cycle = period * np.sin(2 * np.pi * np.arange(n) / period) / 2
    for y in cycle + np.random.default_rng(0).normal(size=(10, n)):
        assert report(y).attrs["period"] == period
