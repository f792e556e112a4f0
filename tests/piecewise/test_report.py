"""Each column of the report, and each option, on series whose answer is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.signal import lfilter

from skchange_graph import TooLargeError, TrendChangeDetector
from skchange_graph._progress import progress_bar

T = np.arange(120)
NOISE = np.random.default_rng(1).normal(size=120)
STEP = 1.0 * (T >= 60)
HINGE = np.maximum(T - 60.0, 0)


def report(X, **options):
    return TrendChangeDetector(**options).fit(X).report(X)


@pytest.mark.parametrize(
    ("index", "time_unit", "step", "named"),
    [
        (pd.Index(7 + 0.25 * T), None, 0.25, None),
        (pd.date_range("2020", periods=120, freq="W"), None, 1, "week"),
        (pd.date_range("2020", periods=120, freq="W"), "day", 7, "day"),
    ],
)
def test_slopes_are_per_unit_of_time_and_jumps_are_not(index, time_unit, step, named):
    (bend,) = report(pd.Series(3 * HINGE, index), time_unit=time_unit).itertuples()
    assert (bend.kind, bend.label) == ("inflection", index[60])
    assert (bend.size, bend.slope_change) == approx((3 / step, 3 / step))
    (jump,) = report(pd.Series(3 * HINGE - 50 * STEP, index), time_unit=time_unit).itertuples()
    assert (jump.kind, jump.size, jump.slope_change) == ("jump", approx(-50), approx(3 / step))
    assert named in (None, jump.time_unit)


@pytest.mark.parametrize("seed", range(3))
def test_level_and_spread_may_change_together(seed):
    x = np.random.default_rng(seed).normal(10 * STEP, 1 + 3 * STEP)
    (jump,) = report(x, kinds="all").itertuples()
    assert (jump.kind, jump.position, jump.size) == ("jump", 60, approx(10, abs=1.5))
    (spread,) = report(x, kinds="spread").itertuples()
    assert (spread.position, spread.size, spread.slope_change) == (60, approx(3, abs=1), 0)
    assert min(jump.probability, spread.probability) > 0.95


@pytest.mark.parametrize("seed", [0, 2])
def test_a_large_jump_is_found_where_the_spread_grows_tenfold(seed):
    x = np.random.default_rng(seed).normal(40 * STEP, 1 + 9 * STEP)
    assert report(x)["position"].tolist() == [60]


def test_an_autocorrelation_has_no_units():
    white = np.random.default_rng(1).normal(size=480)
    x = np.append(white[:240], lfilter([0.6], [1, -0.8], white[240:]))
    (one,), (other,) = (report(c * x, kinds="autocorrelation")["size"] for c in (1, 1000))
    assert 0.5 < one == approx(other)


def test_the_size_is_in_the_units_of_the_column_that_changed():
    X = pd.DataFrame({"idle": 1.0, "noise": NOISE[::-1], "moved": 1000 * (NOISE + 9 * STEP)})
    (row,) = report(X).itertuples()
    difference_of_means = X["moved"][60:].mean() - X["moved"][:60].mean()
    assert (row.column, row.size) == ("moved", approx(difference_of_means))


def test_a_change_during_a_gap_may_lie_anywhere_in_it():
    x = np.where((T >= 55) & (T < 60) | (T == 3), np.nan, 20 * STEP + NOISE)
    found = report(x)[["position", "low_position", "high_position"]]
    assert found.to_numpy().tolist() == [[60, 55, 60]]
    scores = TrendChangeDetector().fit(x).transform_scores(x)["scores"].to_numpy()
    assert_allclose(scores, T == 60, atol=0.02)


def test_scores_follow_the_wanted_kinds():
    x = NOISE * (1 + 9 * STEP)
    for kinds, total in (("spread", 1), ("jump", 0)):
        scores = TrendChangeDetector(kinds=kinds).fit(x).transform_scores(x)["scores"]
        assert scores[50:70].sum() == approx(total, abs=0.3)


def test_min_share_is_the_share_that_a_step_explains():
    x = 10 * (T >= 40) + 1.0 * (T >= 80)
    share = 40 * 40 / 80 / np.sum((x - x.mean()) ** 2)
    assert report(x, min_share=0.99 * share)["position"].tolist() == [40, 80]
    assert report(x, min_share=1.01 * share)["position"].tolist() == [40]


def test_the_trend_of_exact_columns_is_exact_and_bridges_blank_rows():
    X = pd.DataFrame({"idle": 4.0, "bend": 2 * HINGE - 5, "curve": T**2 / 9}, index=3 * T)
    given = X[["idle", "bend"]].mask(pd.Series(T == 90, X.index), axis=0)
    assert_allclose(TrendChangeDetector().fit(given).predict_trend(given), X.iloc[:, :2], atol=1e-4)
    curve = X[["curve"]]
    assert_allclose(TrendChangeDetector().fit(curve).predict_trend(curve), curve, atol=1e-4)


def test_the_lines_of_the_trend_meet_at_an_inflection():
    x = HINGE + NOISE
    (position,) = report(x)["position"]
    trend = TrendChangeDetector().fit(x).predict_trend(x).to_numpy()[:, 0]
    assert np.flatnonzero(np.abs(np.diff(trend, 2)) > 1e-6).tolist() == [position - 1]


def test_max_size_counts_values():
    assert report(np.zeros((120, 2)), max_size=240).empty
    with pytest.raises(TooLargeError, match=r"size 240.*6e-05 GB"):
        report(np.zeros((120, 2)), max_size=239)


@pytest.mark.parametrize(
    "options",
    [{"changes": "some"}, {"min_share": 2}, {"period": 1}, {"max_size": 0}, {"max_changes": 0}],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        TrendChangeDetector(**options).fit(NOISE)


def test_a_constant_series_is_its_own_trend_and_scores_nothing():
    x = np.full(30, 4.0)
    fitted = TrendChangeDetector().fit(x)
    assert_allclose(fitted.predict_trend(x), 4)
    assert_allclose(fitted.transform_scores(x), 0)


def test_blank_rows_of_the_trend_are_bridged_in_time():
    t = np.cumsum(1.0 + np.arange(30) % 3)
    lines = pd.DataFrame({"up": 2 * t, "down": 9 - t}, t)
    given = lines.drop(t[[7, 20]]).reindex(t)
    given.iloc[-1, 0] = np.nan
    assert_allclose(TrendChangeDetector().fit(given).predict_trend(given), lines, atol=1e-4)


@pytest.mark.parametrize("progress", [False, True])
def test_the_progress_bar_follows_the_option(progress, monkeypatch):
    asked = set()

    def recording_bar(total, unit, shown):
        asked.add(shown)
        return progress_bar(total, unit, False)

    monkeypatch.setattr("skchange_graph.piecewise.search.progress_bar", recording_bar)
    report(5 * STEP, progress=progress)
    assert asked == {progress}


def test_the_scores_of_an_inflection_lie_on_its_row():
    scores = TrendChangeDetector().fit(HINGE).transform_scores(HINGE)["scores"].to_numpy()
    assert_allclose(scores, T == 60, atol=0.05)


def test_rows_at_one_time_are_a_step_apart():
    assert report(pd.Series(NOISE + 9 * STEP, np.full(120, 7.0)))["position"].tolist() == [60]


@pytest.mark.parametrize(("row", "error"), [(59, 9), (59, -9), (60, 9), (60, -9)])
def test_an_outlier_beside_a_jump_belongs_to_the_nearer_level(row, error):
    assert report(NOISE + 100 * STEP + error * (row == T))["position"].tolist() == [60]
