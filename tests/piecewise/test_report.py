"""Each column of the report, and each option, on series whose answer is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.signal import lfilter

from skchange_graph import TooLargeError, TrendChangeDetector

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


@pytest.mark.xfail(strict=True, reason="The jump is missed, or placed ten rows late.")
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
    "options", [{"changes": "some"}, {"min_share": 2}, {"period": 1}, {"max_size": 0}]
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        TrendChangeDetector(**options).fit(NOISE)
