import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skchange_graph import MonotoneJumpDetector, monotone_trend
from skchange_graph.monotone.kernels.bins import Bins

T = np.arange(60)
NOISE = np.random.default_rng(0).normal(size=(100, 60))


def jumps(y, **options):
    report = MonotoneJumpDetector(**options).fit(y).report(y)
    return report[report["kind"] == "jump"]


def test_bins_have_the_covariance_of_their_rows_means():
    rows = np.arange(300)
    bins = Bins.of(np.sin(rows), rows / 7, 10, np.array([100, 300]))
    mean = np.repeat(np.diag(1 / bins.counts), bins.counts, axis=1)
    assert {99, 100, 101, 299} < set(bins.starts)
    assert_allclose(bins.values, mean @ np.sin(rows))
    assert_allclose(bins.wiener(), mean @ np.minimum.outer(rows, rows) @ mean.T / 7)


def test_a_random_walk_is_seldom_taken_for_jumps():
    assert np.mean([len(jumps(y)) > 0 for y in (NOISE + 1).cumsum(axis=1)]) <= 0.05


def test_a_jump_of_a_random_walk_is_found():
    walks = (NOISE[:10] + 1 + 8 * (T == 25)).cumsum(axis=1)
    assert [jumps(y)["position"].tolist() for y in walks] == [[25]] * 10


def test_intervals_cover_the_position_and_are_narrow():
    found = [jumps(y) for y in NOISE + 2.5 * (T >= 30)]
    ends = np.array([one[["low_position", "high_position"]].iloc[0] for one in found if len(one)])
    assert len(ends) > 50
    assert np.mean((ends[:, 0] <= 30) & (ends[:, 1] >= 30)) >= 0.88
    assert 0 < np.ptp(ends, axis=1).mean() < 3


@pytest.mark.parametrize("options", [{}, {"dependence": "independent"}, {"loss": "huber"}])
def test_positions_count_missing_rows_in_a_long_series(options):
    t = np.arange(3000)
    y = np.where(t % 3, np.random.default_rng(0).normal(t / 1000 + 3 * (t >= 2000)), np.nan)
    (row,) = jumps(y, **options).itertuples()
    assert 1990 < row.low_position <= min(row.position, 2000)
    assert max(row.position, 2000) <= row.high_position < 2010


@pytest.mark.parametrize(("direction", "sign"), [("increasing", 1), ("decreasing", -1)])
def test_every_column_of_the_report(direction, sign):
    cycle = 0.5 * T + 4 * (T >= 10) + np.maximum(T - 30, 0)
    wear = np.r_[cycle, 0.25 * T + 6 * (T >= 20)]
    wear[[3, 59]] = np.nan
    days = pd.date_range("2020", periods=120, freq="2D")
    X = pd.DataFrame({"calm": 0.0, "worn": sign * wear}, days)
    detector = MonotoneJumpDetector(direction=direction, resets="auto", time_unit="day")
    report = detector.fit(X).report(X)
    assert report["kind"].tolist() == ["jump", "inflection", "reset", "jump"]
    for name in ("position", "low_position", "high_position"):
        assert report[name].tolist() == [10, 30, 60, 80]
    assert_allclose(sign * report["size"], [4, 0.5, -64, 6])
    assert_allclose(sign * report["slope_change"], [0, 0.5, -0.625, 0], atol=1e-9)
    shared = report[["time_unit", "column"]].drop_duplicates()
    assert shared.to_numpy().tolist() == [["day", "worn"]]


def test_the_first_column_is_reported_and_each_has_its_own_dependence():
    walk = (NOISE[2] + 1 + 12 * (T == 25) + 12 * (T == 45)).cumsum()
    X = pd.DataFrame({"step": NOISE[0] + 9 * (T >= 25), "walk": walk})
    report = MonotoneJumpDetector().fit(X).report(X)
    assert report[["position", "column", "dependence"]].to_numpy().tolist() == [
        [25, "step", "independent"],
        [45, "walk", "long-run variance"],
    ]
    assert report.attrs["dependence"] == "independent, long-run variance"


@pytest.mark.parametrize(("direction", "sign"), [("increasing", 1), ("decreasing", -1)])
def test_a_jump_of_a_random_walk_has_the_size_of_its_step(direction, sign):
    y = sign * (NOISE[2] + 1 + 12 * (T == 25)).cumsum()
    (size,) = jumps(y, direction=direction)["size"]
    assert size == pytest.approx(sign * (12 + NOISE[2, 25] - NOISE[2].mean()), abs=0.1)


@pytest.mark.parametrize(
    "options", [{"dependence": "independent"}, {"slope_penalty": 1e4, "jump_penalty": 3}]
)
def test_untested_events_are_those_of_the_trend(options):
    y = (NOISE[1] + 1).cumsum()
    of_trend = {name: value for name, value in options.items() if name != "dependence"}
    expected = monotone_trend(y, shape="convex", **of_trend).jumps.sum()
    assert jumps(y, shape="convex", **options)["size"].sum() == pytest.approx(expected)
    assert expected > 0


def test_without_a_refit_a_jump_keeps_its_shrunken_size():
    y = NOISE[0] + 8 * (T >= 30)
    shrunken = monotone_trend(y, refit=False).jumps[30]
    assert jumps(y, refit=False)["size"].tolist() == [pytest.approx(shrunken)]


def test_with_hubers_loss_an_outlier_does_not_hide_a_jump():
    y = NOISE[0] + 6 * (T >= 30) - 200 * (T == 45)
    assert jumps(y, loss="huber")["position"].tolist() == [30]


def test_a_long_series_reports_correlation_that_its_bins_hide():
    noise = np.random.default_rng(0).normal(size=3001)
    y = noise[1:] + noise[:-1] + 9 * (np.arange(3000) >= 1500)
    assert jumps(y, shape="convex")["dependence"].tolist() == ["long-run variance"]


def test_three_values_in_some_column_are_needed():
    X = np.full((6, 2), np.nan)
    X[:2, 0], X[2:4, 1] = 1, 1
    with pytest.raises(ValueError, match="2 sample"):
        MonotoneJumpDetector().fit_predict(X)
    X[4, 1] = 1
    assert MonotoneJumpDetector().fit_predict(X).empty


@pytest.mark.xfail(strict=True, reason="With no residuals, a random walk fits as well as any noise")
def test_an_exact_step_is_not_reported_as_correlated():
    assert jumps(3.0 * (T >= 25))["dependence"].tolist() == ["independent"]


@pytest.mark.xfail(strict=True, reason="A random walk is free only in a model without a jump")
def test_a_jump_of_a_random_walk_brings_no_inflections():
    y = (NOISE[0] + 1 + 12 * (T == 25)).cumsum()
    assert MonotoneJumpDetector().fit_predict(y)["ilocs"].tolist() == [25]
