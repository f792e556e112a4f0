import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.api import OLS, add_constant

from skchange_graph import MonotoneTrendForecaster
from skchange_graph.datasets import make_wear

MONTHS = pd.date_range("2015-01-01", periods=100, freq="MS")
EXACT = pd.Series(make_wear(noise=0).data, MONTHS)  # it ends at 11.8, with a slope of 0.2


@pytest.mark.parametrize("sign", [1, -1])
def test_the_trend_is_carried_forward_to_the_limit(sign):
    forecaster = MonotoneTrendForecaster(direction="auto").fit(sign * EXACT)
    assert_allclose(sign * forecaster.predict([-79, 0, 1, 10]), [2, 11.8, 12, 13.8])
    life = forecaster.time_to_limit(sign * 14.3)
    assert (life.time, life.time_unit) == (pytest.approx(12.5), "month")
    assert life.label.to_period("M") == pd.Period("2024-04")
    assert life.low_time < life.time <= life.high_time
    assert forecaster.time_to_limit(sign * 5).time == 0


def test_a_level_trend_never_arrives():
    life = MonotoneTrendForecaster().fit(np.ones(20)).time_to_limit(2)
    assert (life.time, life.low_time, life.label) == (np.inf, np.inf, None)
    assert "never" in str(life)


def test_without_events_the_interval_is_that_of_a_regression():
    y = 0.5 * np.arange(30) + np.random.default_rng(1).normal(size=30)
    fit = OLS(y, add_constant(np.arange(30))).fit()
    expected = fit.get_prediction([[1, 30], [1, 59]]).conf_int(obs=True, alpha=0.1)
    forecaster = MonotoneTrendForecaster(n_resamples=100_000).fit(pd.Series(y))
    assert_allclose(forecaster.predict_interval([1, 30]), expected, atol=0.04)


def test_intervals_cover_wear_that_goes_on_jumping():
    rng, hits = np.random.default_rng(0), []
    for _ in range(300):
        jumps, inflections = rng.exponential([3, 0.05], (500, 2)).T * (rng.random((2, 500)) < 0.015)
        trend = np.cumsum(jumps + 0.02 + np.cumsum(inflections))
        y = pd.Series(trend + rng.normal(0, 0.5, 500))
        forecaster = MonotoneTrendForecaster().fit(y[:200])
        low, high = forecaster.predict_interval([1, 30]).to_numpy().T
        life = forecaster.time_to_limit(trend[199] + 5)
        arrival = np.searchsorted(trend, trend[199] + 5) - 199
        future = y.to_numpy()[[200, 229]]
        hits.append(
            [*(low <= future) & (future <= high), life.low_time <= arrival < life.high_time + 1]
        )
    assert_allclose(np.mean(hits, axis=0), 0.9, atol=0.07)


def test_an_update_equals_a_new_fit_and_a_failure_loses_nothing():
    forecaster = MonotoneTrendForecaster().fit(EXACT[:70]).update(EXACT[70:])
    assert_allclose(forecaster.predict([1]), 12)
    before = pickle.dumps(forecaster)
    with pytest.raises(ValueError, match="at least 3"):
        forecaster.fit(EXACT[:2])
    assert pickle.dumps(forecaster) == before


def test_a_table_with_a_date_column_and_several_measurements():
    table = pd.DataFrame({"day": MONTHS.astype(str), "a": EXACT.to_numpy(), "b": np.arange(100)})
    forecaster = MonotoneTrendForecaster().fit(table)
    assert_allclose(forecaster.predict([1]).loc["2023-05-01"], [12, 100])
    assert forecaster.time_to_limit(109)["b"].iloc[0].time == pytest.approx(10)


def test_with_hubers_loss_a_stray_last_value_hardly_widens_the_interval():
    def width(y):
        forecaster = MonotoneTrendForecaster(loss="huber").fit(pd.Series(y))
        return np.ptp(forecaster.predict_interval([1]).to_numpy())

    t = np.arange(60)
    for y in 0.05 * t + 4 * (t > 30) + np.random.default_rng(0).normal(size=(20, 60)):
        assert width(np.append(y[:-1], 1000)) < 3 * width(y)


def test_irregular_dates_are_forecast_by_date_and_not_by_steps():
    days = np.array([0, 1, 4, 6, 13, 15, 30])
    y = pd.Series(2.0 * days, pd.Timestamp("2020") + pd.to_timedelta(days, "D"))
    forecaster = MonotoneTrendForecaster().fit(y)
    assert_allclose(forecaster.predict(pd.DatetimeIndex(["2020-02-10"])), 80)
    with pytest.raises(ValueError, match="no regular step"):
        forecaster.predict([1])


def test_falling_wear_is_not_said_to_have_reached_its_limit():
    with pytest.raises(ValueError, match="direction='decreasing'"):
        MonotoneTrendForecaster().fit(100 - EXACT).time_to_limit(80)


def test_a_date_between_the_months_of_the_fit_lies_between_them():
    dates = pd.DatetimeIndex(["2023-05-01", "2023-05-16", "2023-06-01"])
    assert_allclose(
        MonotoneTrendForecaster().fit(EXACT).predict(dates), [12, 12.1, 12.2], atol=0.01
    )
