import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.isotonic import isotonic_regression

from skchange_graph import (
    MonotoneJumpDetector,
    MonotoneTrendFilter,
    MonotoneTrendForecaster,
    monotone_trend,
)
from skchange_graph.monotone.kernels.isotonic import prefix_errors
from skchange_graph.monotone.resets import NotMonotoneWarning

T = np.arange(100)
SAW = T % 40 / 4
NOISE = np.random.default_rng(0).normal(size=(60, 100))
DAYS = pd.date_range("2024-01-01", periods=100, tz="Europe/Oslo")
USES = [
    monotone_trend,
    lambda y, **options: MonotoneJumpDetector(**options).fit_predict(y),
    lambda y, **options: MonotoneTrendFilter(**options).fit_transform(y),
    lambda y, **options: MonotoneTrendForecaster(**options).fit(y),
]


def test_prefix_errors_are_those_of_isotonic_regression():
    y = SAW[:50] + NOISE[0, :50]
    expected = [((y[:n] - isotonic_regression(y[:n])) ** 2).sum() for n in range(1, 51)]
    assert_allclose(prefix_errors(y), [0, *expected], atol=1e-10)


@pytest.mark.parametrize(
    "resets",
    ["auto", DAYS[[40, 80]], ["2024-03-21", "2024-02-09 18:00", "2023-01-01", "2030-01-01"]],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_fit_restarts_at_each_reset(resets, sign):
    y, options = pd.Series(sign * SAW, DAYS), {"resets": resets, "direction": "auto"}
    fit = monotone_trend(y, **options)
    assert np.flatnonzero(fit.resets).tolist() == [40, 80]
    assert_allclose(fit.trend, y, atol=1e-9)
    assert_allclose(MonotoneTrendFilter(**options).fit_transform(y), y, atol=1e-9)


def test_a_causal_filter_restarts_too():
    assert_allclose(MonotoneTrendFilter(window=9, resets=[40]).fit_transform(SAW[:50]), SAW[:50])


def test_a_reset_in_a_gap_falls_on_the_next_observation():
    y = np.where((T >= 38) & (T < 43), np.nan, SAW)
    assert np.flatnonzero(monotone_trend(y, resets=[40, 80]).resets).tolist() == [43, 80]


def test_simulated_resets_are_placed_within_a_row():
    fits = [monotone_trend(y, resets="auto", shape="convex") for y in SAW + NOISE]
    found = [np.flatnonzero(fit.resets) for fit in fits]
    assert np.mean([len(rows) == 2 and abs(rows - [40, 80]).max() <= 1 for rows in found]) >= 0.95


def test_noise_wander_and_outliers_are_not_resets():
    noise = NOISE[:20]
    series = [*noise, *(noise + 0.3).cumsum(axis=1), *(noise + T / 10 - 30 * (T == 50))]
    options = {"resets": "auto", "slope_penalty": 9, "jump_penalty": 9}
    assert sum(monotone_trend(y, **options).resets.any() for y in series) <= 1


def test_the_detector_reports_the_resets_that_it_finds():
    y = SAW + 3 * (T >= 60) * (T < 80) + NOISE[0] / 5
    report = MonotoneJumpDetector(resets="auto").fit(y).report(y)
    assert report["kind"].tolist() == ["reset", "jump", "reset"]
    assert report["position"].tolist() == report["low_position"].tolist() == [40, 60, 80]
    assert_allclose(report["size"], [-10, 3, -13], atol=0.4)
    assert MonotoneJumpDetector(resets=[40, 80]).fit_predict(y)["ilocs"].tolist() == [60]


@pytest.mark.parametrize("n", [81, 83, 100])
@pytest.mark.parametrize("resets", ["auto", [40, 80]])
def test_life_counts_from_the_last_reset(n, resets):
    forecaster = MonotoneTrendForecaster(resets=resets).fit(pd.Series(SAW[:n]))
    if n == 81 and resets == "auto":  # one low reading may be an outlier
        assert forecaster.resets_.tolist() == [40]
    else:
        assert forecaster.time_to_limit(10).time == pytest.approx(120 - (n - 1))
        assert_allclose(forecaster.predict([80 - n, 1]), [9.75, (n - 80) / 4])


@pytest.mark.parametrize("use", USES)
def test_a_large_drop_and_a_wrong_direction_get_warnings(use):
    y = pd.Series(SAW + NOISE[0] / 2)
    with pytest.warns(NotMonotoneWarning, match="large drop in wear at 40.*resets='auto'"):
        use(y)
    use(y, resets=[])
    with pytest.warns(NotMonotoneWarning, match="Pass direction='decreasing'"):
        use(pd.Series(NOISE[0] - T / 10))


@pytest.mark.parametrize("resets", ["all", [40], [np.nan], T == 40, [[1]], {3}, ["soon"]])
def test_bad_resets(resets):
    with pytest.raises(ValueError, match="resets must be"):
        monotone_trend(pd.Series(SAW, DAYS), resets=resets)
