"""The forecaster on gaps, rare inputs, and options that are used together."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.base import ForecastingHorizon

from skchange_graph import MonotoneTrendForecaster, TimeToLimitResult
from skchange_graph.prognostics.simulation import Futures

LINE = pd.Series(2.0 * np.arange(20), 100 + np.arange(20), name="wear")
NOISY = LINE + np.random.default_rng(0).normal(size=20)


def steady(y, **options):
    return MonotoneTrendForecaster(law="steady", n_resamples=9, **options).fit(y)


@pytest.fixture(scope="module")
def line():
    return steady(LINE)


@pytest.fixture(scope="module")
def noisy():
    return steady(NOISY)


def test_a_life_counts_from_the_last_reading_and_not_from_the_last_row():
    forecaster = steady(LINE.reindex(range(98, 124)))
    life = forecaster.time_to_limit(50)
    assert (life.time, life.label) == pytest.approx((6, 125))
    assert forecaster.probability_of_limit(50, [5.9, 6.1]).tolist() == [0, 1]
    assert forecaster.probability_of_limit(50, by=[124.9, 125.1]).tolist() == [0, 1]
    assert_allclose(forecaster.predict([1]).loc[124], 48)


def test_after_an_update_without_parameters_labels_stay_and_no_life_is_negative():
    forecaster = steady(LINE).update(pd.Series([0.0, np.nan], [123, 124]), update_params=False)
    life = forecaster.time_to_limit(50)
    assert (life.time, life.label) == pytest.approx((2, 125))
    assert forecaster.probability_of_limit(50, by=[124.9, 125.1]).tolist() == [0, 1]
    assert forecaster.time_to_limit(40).time == 0


def test_an_update_replaces_rows_of_the_same_time_and_keeps_them_in_order():
    forecaster = steady(LINE).update(LINE[5:7] + 1, update_params=False)
    assert_allclose(forecaster.observations_, LINE + LINE.index.isin([105, 106]))


def test_an_update_ignores_nothing_new_and_refuses_rows_without_times(line):
    assert line.update(None) is line
    assert line.update([]) is line
    with pytest.raises(TypeError, match="Series or DataFrame"):
        line.update([40.0])


def test_a_probability_has_the_shape_of_its_times_and_includes_their_end(line):
    assert line.probability_of_limit(30, 0) == 1
    assert isinstance(line.probability_of_limit(50, 7), float)
    assert isinstance(line.probability_of_limit(50, by=130), float)
    assert line.probability_of_limit(50, [7]).shape == (1,)


def test_futures_that_never_arrive_count_against_the_probability(line, monkeypatch):
    monkeypatch.setattr(Futures, "first_passages", lambda *_: np.array([4, np.inf, 2, np.inf, 9]))
    assert_allclose(line.probability_of_limit(50, [3, np.inf]), [0.2, 0.6])
    life = line.time_to_limit(50, coverage=0.7)
    assert (life.low_time, life.time, life.bounded) == (2, 9, False)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("time_to_limit", {"limit": np.nan}, "limit"),
        ("time_to_limit", {"limit": 50, "coverage": 90}, "coverage"),
        ("probability_of_limit", {"limit": 50, "within": 1, "by": 130}, "either"),
        ("probability_of_limit", {"limit": 50, "within": [1, -1]}, "none negative"),
        ("probability_of_limit", {"limit": 50, "within": np.nan}, "none negative"),
        ("probability_of_limit", {"limit": 50, "within": True}, "must be numbers"),
    ],
)
def test_bad_questions_are_refused(line, method, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(line, method)(**arguments)


@pytest.mark.parametrize("options", [{"law": "none"}, {"n_resamples": 0}, {"n_resamples": 1000001}])
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        MonotoneTrendForecaster(**options).fit(LINE)


def test_each_column_gets_the_question_that_was_asked(noisy):
    both = steady(pd.DataFrame({"other": NOISY + 1, "noisy": NOISY}))
    life = noisy.time_to_limit(50, coverage=0.5)
    assert both.time_to_limit(50, coverage=0.5)["noisy"].iloc[0].low_time == life.low_time
    assert both.probability_of_limit(50, [3, 9])["noisy"].iloc[0].tolist() == [0, 1]
    assert both.probability_of_limit(50, by=[122, 128])["noisy"].iloc[0].tolist() == [0, 1]


def test_a_given_law_holds_although_a_penalty_is_given():
    assert steady(NOISY, slope_penalty=1.0).law_weights_["steady"] == pytest.approx(1)


def test_within_the_record_the_forecast_is_the_broken_line_and_before_it_the_first_piece():
    t = np.arange(40)
    y = pd.Series(t + 9.0 * (t >= 12) + 2 * (t - 25).clip(0), 100 + 2 * t)
    forecast = steady(y.rename("wear")).predict(ForecastingHorizon([96, 122, 124, 153, 178], False))
    assert_allclose(forecast, [-2, 11, 21, 38.5, 76], atol=1e-6)
    assert forecast.name == "wear"


def test_an_interval_always_holds_the_point_forecast(line, monkeypatch):
    monkeypatch.setattr(Futures, "quantiles", lambda *_: np.array([[41.0, 43], [39, 41]]))
    assert_allclose(line.predict_interval([1, 2]), [[40, 43], [39, 42]])


def test_only_a_flat_trend_beyond_the_limit_with_a_given_direction_is_refused():
    falling = steady(np.full(20, 3.0), direction="decreasing")
    for limit in (3, 4):
        with pytest.raises(ValueError, match="pass direction='increasing'"):
            falling.time_to_limit(limit)
    assert falling.time_to_limit(2).time == np.inf
    assert steady(np.full(20, 3.0), direction="auto").time_to_limit(3).time == 0
    assert steady(np.repeat([3.0, 5.0], 10)).time_to_limit(2).time == 0
    assert steady(LINE).time_to_limit(-1).time == 0


def test_a_label_is_cut_to_the_second_and_left_out_beyond_the_calendar():
    daily = steady(LINE.set_axis(pd.date_range("2024-01-01", periods=20)))
    assert daily.time_to_limit(38 + 2 / 7).label == pd.Timestamp("2024-01-20 03:25:42")
    far = daily.time_to_limit(38 + 2e7)
    assert (far.time, far.label) == (pytest.approx(1e7), None)


def test_a_label_keeps_its_fraction_of_a_second_on_a_fast_clock():
    y = LINE.set_axis(pd.date_range("2024-01-01", periods=20, freq="10ms"))
    assert steady(y).time_to_limit(50).label.microsecond == pytest.approx(250_000, abs=1)


def test_a_result_prints_without_a_label_and_rounds_a_number():
    assert str(TimeToLimitResult(30, 12, 8, np.inf, 0.9, None, "day")) == (
        "The wear reaches 30 in about 12; the 90% interval is 8 to inf (unit: day). "
        "The data cannot bound the life."
    )
    assert "at 33.3333;" in str(TimeToLimitResult(30, 12, 8, 20, 0.9, 100 / 3, "day"))


def test_a_custom_calendar_reaches_before_the_record_and_keeps_its_name():
    freq = pd.offsets.CustomBusinessDay(holidays=["2024-01-03"])
    dates = pd.date_range("2024-01-01", periods=25, freq=freq, name="day")
    forecast = steady(LINE.set_axis(dates[3:23])).predict([-22, -20, 2])
    assert forecast.index.equals(dates[[0, 2, 24]])
    assert forecast.index.name == "day"


def test_whole_floats_serve_as_integers_and_text_is_no_measurement():
    assert steady(LINE.set_axis(LINE.index.astype(float))).predict([1]).index.tolist() == [120]
    with pytest.raises(TypeError, match="numeric type"):
        steady(pd.Series(list("abcd")))
