import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.api import OLS, add_constant

from skchange_graph import MonotoneTrendForecaster, TimeToLimitResult
from skchange_graph.datasets import make_wear
from skchange_graph.monotone.resets import NotMonotoneWarning

MONTHS = pd.date_range("2015-01-01", periods=100, freq="MS")
EXACT = pd.Series(make_wear(noise=0).data, MONTHS)  # it ends at 11.8, with a slope of 0.2
NOISY = pd.Series(0.5 * np.arange(30) + np.random.default_rng(1).normal(size=30))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_trend_is_carried_forward_to_the_limit(sign):
    forecaster = MonotoneTrendForecaster(direction="auto").fit(sign * EXACT)
    assert_allclose(sign * forecaster.predict([-79, 0, 1, 10]), [2, 11.8, 12, 13.8])
    life = forecaster.time_to_limit(sign * 14.3)
    assert (life.time, life.time_unit) == (pytest.approx(12.5), "month")
    assert life.label.to_period("M") == pd.Period("2024-04")
    assert life.low_time < life.time <= life.high_time
    assert forecaster.time_to_limit(sign * 5).time == 0


def test_falling_wear_has_the_mirrored_quantiles():
    rising = MonotoneTrendForecaster(n_resamples=99).fit(NOISY)
    falling = MonotoneTrendForecaster(n_resamples=99, direction="decreasing").fit(-NOISY)
    quantiles = rising.predict_quantiles([1, 20], alpha=[0.1, 0.7]).to_numpy()
    assert (quantiles[:, 0] < quantiles[:, 1]).all()
    assert_allclose(falling.predict_quantiles([1, 20], alpha=[0.3, 0.9]), -quantiles[:, ::-1])


def test_an_interval_lies_between_two_quantiles_and_keeps_its_width_within_the_record():
    forecaster = MonotoneTrendForecaster(n_resamples=99).fit(NOISY)
    ends = forecaster.predict_interval([-9, 0, 5], coverage=[0.5, 0.8]).to_numpy()
    quantiles = forecaster.predict_quantiles([-9, 0, 5], alpha=[0.1, 0.25, 0.75, 0.9]).to_numpy()
    assert_allclose(ends, quantiles[:, [1, 2, 0, 3]])
    around = ends - forecaster.predict([-9, 0, 5]).to_numpy()[:, None]
    assert_allclose(around[0], around[1])


def test_the_result_holds_and_prints_what_was_asked():
    forecaster = MonotoneTrendForecaster(law="steady", n_resamples=99).fit(NOISY)
    life = forecaster.time_to_limit(30, coverage=0.5)
    assert (life.limit, life.coverage, life.law) == (30, 0.5, "steady")
    assert life.label == pytest.approx(29 + life.time)
    shares = forecaster.probability_of_limit(30, [life.low_time, life.time, life.high_time])
    assert_allclose(shares, np.array([25, 50, 75]) / 99)
    assert forecaster.law_weights_["steady"] == pytest.approx(1)
    assert str(TimeToLimitResult(30, 12.34567, 8, 20, 0.5, 41.5, "day")) == (
        "The wear reaches 30 in about 12.35, at 41.5; the 50% interval is 8 to 20 (unit: day)."
    )


def test_a_life_is_counted_in_the_time_unit():
    y = pd.Series(np.arange(30.0), pd.date_range("2024-01-01", periods=30, freq="7D"))
    life = MonotoneTrendForecaster(law="steady", time_unit="day").fit(y).time_to_limit(32)
    assert (life.time, life.time_unit) == (pytest.approx(21), "day")
    assert abs(life.label - y.index[-1] - pd.Timedelta(days=21)) <= pd.Timedelta(seconds=1)


def test_the_seed_and_the_number_of_futures_are_obeyed():
    def life(**options):
        return MonotoneTrendForecaster(shape="convex", **options).fit(NOISY).time_to_limit(30)

    assert life(n_resamples=9).low_time == life(n_resamples=9).low_time
    assert life(n_resamples=9).low_time != life(n_resamples=9, random_state=1).low_time
    only = life(n_resamples=1)
    assert only.low_time == only.high_time


def test_a_given_penalty_carries_the_last_slope_on():
    forecaster = MonotoneTrendForecaster(slope_penalty=1.0, n_resamples=9).fit(NOISY)
    assert forecaster.law_weights_["events"] == 1


def test_just_after_a_reset_the_earlier_cycles_give_the_pace():
    y = pd.Series(2.0 * (np.arange(43) % 20), 100 + np.arange(43))
    forecaster = MonotoneTrendForecaster(resets=[120, 140]).fit(y)
    assert forecaster.resets_.tolist() == [120, 140]
    assert_allclose(forecaster.predict([-23, -22, 3]), [38, 0, 10], atol=0.01)


def test_a_level_trend_never_arrives():
    life = MonotoneTrendForecaster().fit(np.ones(20)).time_to_limit(2)
    assert (life.time, life.low_time, life.label) == (np.inf, np.inf, None)
    assert "never" in str(life)


def test_under_the_steady_law_the_interval_is_that_of_a_regression():
    y = 0.5 * np.arange(30) + np.random.default_rng(1).normal(size=30)
    fit = OLS(y, add_constant(np.arange(30))).fit()
    expected = fit.get_prediction([[1, 30], [1, 59]]).conf_int(obs=True, alpha=0.1)
    forecaster = MonotoneTrendForecaster(law="steady", n_resamples=100_000).fit(pd.Series(y))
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
    table = pd.DataFrame(
        {"day": MONTHS.astype(str), "a": EXACT.to_numpy(), "b": 2 * EXACT.to_numpy()}
    )
    forecaster = MonotoneTrendForecaster().fit(table)
    assert_allclose(forecaster.predict([1]).loc["2023-05-01"], [12, 24])
    assert forecaster.time_to_limit(25.6)["b"].iloc[0].time == pytest.approx(5)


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
    with pytest.warns(NotMonotoneWarning, match="direction='decreasing'"):
        forecaster = MonotoneTrendForecaster().fit(100 - EXACT)
    with pytest.raises(ValueError, match="direction='decreasing'"):
        forecaster.time_to_limit(80)


def test_a_date_between_the_months_of_the_fit_lies_between_them():
    dates = pd.DatetimeIndex(["2023-05-01", "2023-05-16", "2023-06-01"])
    assert_allclose(
        MonotoneTrendForecaster().fit(EXACT).predict(dates), [12, 12.1, 12.2], atol=0.01
    )


def test_an_update_without_parameters_moves_only_the_origin():
    forecaster = MonotoneTrendForecaster().fit(pd.Series(np.arange(30.0)))
    forecaster.update(pd.Series(np.arange(50.0, 55), range(30, 35)), update_params=False)
    assert_allclose(forecaster.predict([1]).loc[35], 35)
    assert forecaster.time_to_limit(60).time == pytest.approx(26)
    assert forecaster.update(pd.Series([55.0], [35])).predict([1]).loc[36] == pytest.approx(56)


@pytest.mark.parametrize("update_params", [True, False])
def test_a_panel_is_updated_by_name_and_whole_or_not_at_all(update_params):
    panel = pd.concat({k: pd.Series(np.arange(30.0) * v) for k, v in (("a", 1), ("b", 2))})
    panel, old = panel.to_frame("wear"), panel.index.get_level_values(1) < 25
    forecaster, spoilt = MonotoneTrendForecaster().fit(panel[old]), panel[~old].copy()
    before = forecaster.predict([1])
    spoilt.iloc[-1] = np.inf
    for rows, message in ((spoilt, "inf"), (panel[~old].loc[["b"]], "exactly the series")):
        with pytest.raises(ValueError, match=message):
            forecaster.update(rows, update_params=update_params)
        pd.testing.assert_frame_equal(forecaster.predict([1]), before)
    forecaster.update(panel[~old].loc[["b", "a"]], update_params=update_params)
    assert_allclose(forecaster.predict([1]).loc[[("a", 30), ("b", 30)], "wear"], [30, 60])


@pytest.mark.parametrize(
    "freq",
    [
        "bh",
        "SMS",
        "WOM-2TUE",
        pd.offsets.BusinessHour(start="06:00", end="11:00"),
        pd.offsets.CustomBusinessDay(holidays=["2024-01-15", "2024-02-28"]),
        pd.DateOffset(months=1, days=1),
    ],
    ids=str,
)
def test_every_frequency_counts_in_steps(freq):
    y = pd.Series(np.arange(50.0), pd.date_range("2024-01-01 09:00", periods=50, freq=freq))
    forecaster = MonotoneTrendForecaster().fit(y[:30]).update(y[30:39]).update(y.iloc[[39]])
    forecast = forecaster.predict([-2, 1, 5])
    assert forecast.index.equals(y.index[[37, 40, 44]])
    assert_allclose(forecast, [37, 40, 44])
    assert forecaster.predict_interval([1, 5]).index.equals(y.index[[40, 44]])
    assert forecaster.time_to_limit(44).time == pytest.approx(5)
