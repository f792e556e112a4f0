import pickle
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingWindowSplitter

from skchange_graph import (
    GaussianTrendFilter,
    KalmanLLRDetector,
    MonotoneTrendFilter,
    SkippedSeriesWarning,
    StateSpaceModel,
    TooLargeError,
)
from skchange_graph.datasets import make_wear
from skchange_graph.monotone import monotone_filter
from tests.monotone.peer import clarabel_solution

MONTHS = pd.period_range("2015-01", periods=100, freq="M")
WEAR = pd.Series(make_wear().data, MONTHS)
each_filter = pytest.mark.parametrize("cls", [MonotoneTrendFilter, GaussianTrendFilter])


def test_a_causal_row_is_the_end_of_its_windows_trend():
    options = {"slope_penalty": 2, "jump_penalty": 1}
    y = WEAR.to_numpy()
    expected = [
        clarabel_solution(y[row - 19 : row + 1], **options)[1][-1] for row in range(19, 100)
    ]
    assert_allclose(
        MonotoneTrendFilter(window=20, **options).fit_transform(y)[19:], expected, atol=1e-4
    )


@each_filter
@pytest.mark.filterwarnings("ignore:X holds 50")  # the planted block has the shape of a code
def test_the_causal_filter_uses_no_future_value_and_the_batch_filter_does(cls):
    other = WEAR.where(np.arange(100) < 60, 50.0)
    for window, same in ((30, True), (None, False)):
        one, two = (cls(window=window).fit_transform(y)[:60] for y in (WEAR, other))
        assert one.equals(two) == same


@each_filter
@pytest.mark.parametrize("form", [lambda y: y, lambda y: y.to_numpy()], ids=["dates", "array"])
def test_chunks_equal_the_whole_in_bounded_memory(cls, form):
    y = WEAR.where(np.arange(100) % 9 != 4)
    stream = cls(window=25).fit(form(y[:30]))
    parts = [stream.transform(form(y[:30]))]
    for start, stop in ((30, 31), (31, 70), (70, 99), (99, 100)):
        stream = pickle.loads(pickle.dumps(stream))
        parts.append(stream.update_transform(form(y[start:stop])))
    assert_allclose(np.concatenate(parts), cls(window=25).fit_transform(y))
    assert len(stream.values_) <= 26


def test_update_then_transform_sees_the_rows_before():
    stream = MonotoneTrendFilter(window=25).fit(WEAR[:50]).update(WEAR[50:60]).update(WEAR[60:62])
    expected = MonotoneTrendFilter(window=25).fit_transform(WEAR)
    assert_allclose(stream.transform(WEAR[60:62]), expected[60:62])
    before = pickle.dumps(stream)
    with pytest.raises(ValueError, match="before the rows already seen"):
        stream.update(WEAR[:5])
    assert pickle.dumps(stream) == before


@each_filter
@pytest.mark.parametrize("window", [None, 20])
def test_a_detrender_puts_the_trend_back_in_forecasts(cls, window):
    line = pd.Series(3 + 0.5 * np.arange(100), MONTHS)
    detrender = cls(output="residual", window=window)
    assert_allclose(detrender.inverse_transform(detrender.fit_transform(WEAR)), WEAR)
    forecaster = TransformedTargetForecaster([detrender, NaiveForecaster("mean")]).fit(line[:80])
    assert_allclose(forecaster.predict([1, 5]), line.iloc[[80, 84]])
    assert_allclose(forecaster.update(line[80:81]).predict([1, 5]), line.iloc[[81, 85]])
    assert_allclose(forecaster.predict_interval([1]), line.iloc[81])


@pytest.mark.parametrize(
    ("cls", "name", "values"),
    [(MonotoneTrendFilter, "order", [1, 2]), (GaussianTrendFilter, "slope_penalty", [1e-3, 1e3])],
)
def test_a_grid_search_tunes_the_detrender(cls, name, values):
    steps = [("detrend", cls(output="residual")), ("rest", NaiveForecaster("mean"))]
    search = ForecastingGridSearchCV(
        TransformedTargetForecaster(steps),
        ExpandingWindowSplitter(fh=[3, 6], initial_window=60, step_length=10),
        {f"detrend__{name}": values},
        error_score="raise",
    )
    y = pd.Series(20 + np.arange(100) + np.random.default_rng(0).normal(size=100), MONTHS)
    assert search.fit(y).best_params_ == {f"detrend__{name}": values[1]}


def test_a_pipeline_streams_through_a_causal_filter_only():
    y = np.random.default_rng(0).normal(size=120) + 9 * (np.arange(120) >= 90)
    detector = KalmanLLRDetector(StateSpaceModel(0.0, 1, 1, 0), threshold=10.0)
    causal = (GaussianTrendFilter(output="residual", window=30) * detector).fit(y[:40])
    found = pd.concat([causal.update_predict(y[40:89]), causal.update_predict(y[89:])])
    assert found["ilocs"].tolist() == causal.predict(y)["ilocs"].tolist() != []
    with pytest.raises(ValueError, match="give it a window"):
        (GaussianTrendFilter() * detector).fit(y[:40]).update(y[40:])


@each_filter
def test_a_chunk_may_end_among_the_readings_of_one_day(cls):
    y = WEAR.set_axis(pd.date_range("2020", periods=25).repeat(4))
    stream = cls(window=12).fit(y[:30])
    parts = [stream.update_transform(y[a:b]) for a, b in ((30, 31), (31, 61), (61, 100))]
    assert_allclose(pd.concat(parts), cls(window=12).fit_transform(y)[30:])


@each_filter
def test_a_causal_detrender_restores_repeated_dates(cls):
    y = WEAR.set_axis(pd.date_range("2020", periods=25).repeat(4))
    detrender = cls(output="residual", window=12)
    assert_allclose(detrender.inverse_transform(detrender.fit_transform(y)), y)


@each_filter
@pytest.mark.parametrize("window", [None, 20])
def test_an_update_without_parameters_keeps_the_trend(cls, window):
    detrender = cls(output="residual", window=window).fit(WEAR[:70])
    trend = detrender.inverse_transform(0 * WEAR)
    detrender.update(WEAR[70:80], update_params=False).update(WEAR[60:90], update_params=False)
    assert_allclose(detrender.inverse_transform(0 * WEAR), trend)
    assert_allclose(detrender.transform(WEAR[70:90]), (WEAR - trend)[70:90])
    refitted = cls(output="residual", window=window).fit(WEAR)
    assert_allclose(detrender.update(WEAR[90:]).transform(WEAR[90:]), refitted.transform(WEAR)[90:])


@each_filter
def test_a_forecast_follows_a_step_that_the_kept_trend_has_not_seen(cls):
    line = pd.Series(0.5 * np.arange(100), MONTHS)
    forecaster = TransformedTargetForecaster([cls(output="residual"), NaiveForecaster("last")])
    forecaster.fit(line[:80]).update(line[80:90] + 7, update_params=False)
    assert_allclose(forecaster.predict([1]), line.iloc[90] + 7)


@each_filter
def test_no_exact_inverse_is_claimed_as_new_rows_have_none(cls):
    detrender = cls(output="residual").fit(WEAR[:70])
    assert not np.allclose(detrender.inverse_transform(detrender.transform(WEAR[70:])), WEAR[70:])
    assert not detrender.get_tag("capability:inverse_transform:exact")
    detrender.update(WEAR[70:])
    assert_allclose(detrender.inverse_transform(detrender.transform(WEAR[70:])), WEAR[70:])


@each_filter
@pytest.mark.parametrize(
    ("second", "message"),
    [({"b": WEAR[:5]}, "before the rows"), ({"c": WEAR[70:]}, "not fitted on series 'c'")],
)
def test_a_series_of_a_panel_that_refuses_its_rows_stays_as_it_was(cls, second, message):
    detrender = cls(output="residual").fit(pd.concat({"a": WEAR[:70], "b": WEAR[:70]}))
    before = pickle.dumps(detrender)
    with pytest.raises(ValueError, match=message):
        detrender.update(pd.concat(second))
    assert pickle.dumps(detrender) == before
    other = detrender.estimators_["b"]
    with pytest.warns(SkippedSeriesWarning, match=message):
        detrender.update(pd.concat({"a": WEAR[70:], **second}))
    assert detrender.estimators_["b"] is other
    assert len(detrender.estimators_["a"].values_) == len(WEAR)


@pytest.mark.parametrize(
    "causal",
    [MonotoneTrendFilter(window=2000), GaussianTrendFilter(window=500_000, slope_penalty=np.inf)],
)
def test_hours_of_causal_filtering_are_refused_with_an_estimate(causal):
    with pytest.raises(TooLargeError, match=r"about [\d,]+ seconds, past max_seconds=600"):
        causal.fit_transform(np.random.default_rng(0).normal(size=3_000_000))


def test_an_interrupted_stream_has_lost_nothing(monkeypatch):
    stream = MonotoneTrendFilter(window=20).fit(WEAR[:70])
    before = pickle.dumps(stream)
    monkeypatch.setattr(monotone_filter, "fit_trend", Mock(side_effect=KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        stream.update_transform(WEAR[70:])
    assert pickle.dumps(stream) == before


@each_filter
def test_new_rows_may_end_at_the_last_time_but_not_before(cls):
    stream = cls(window=5).fit(WEAR[:10])
    stream.update(WEAR[8:10] + 1)
    assert_allclose(stream.values_[-3:, 0], np.add(WEAR[7:10], [0, 1, 1]))
    assert len(stream.update_transform(WEAR[9:10])) == 1
    for method in (stream.update, stream.update_transform):
        with pytest.raises(ValueError, match="before the rows already seen"):
            method(WEAR[7:9])


def test_a_streamed_chunk_that_reaches_back_replaces_rows():
    stream = GaussianTrendFilter(window=5, output="residual")
    expected = stream.fit_transform(WEAR[:12])
    stream.fit(WEAR[:10].where(np.arange(10) < 8, 7))
    assert_allclose(stream.update_transform(WEAR[8:12]), expected[8:])


@pytest.mark.parametrize(("index", "times"), [([0, 1, 4], [7, 10]), ([0, 4, 4], [5, 6])])
@pytest.mark.parametrize("chunk", [np.ones(2), pd.Series(np.ones(2))])
def test_rows_without_times_follow_on_at_the_last_step(index, times, chunk):
    stream = GaussianTrendFilter(window=5).fit(pd.Series([1.0, 2, 3], np.array(index, float)))
    stream.update_transform(chunk)
    assert_allclose(stream.times_ - stream.times_[0], index + times)


def test_a_chunk_with_later_row_numbers_keeps_its_gap():
    stream = GaussianTrendFilter(window=5, output="slope").fit(pd.Series(np.arange(5.0)))
    assert_allclose(stream.update_transform(pd.Series([20.0, 21], pd.RangeIndex(20, 22))), 1)


def test_a_causal_filter_remembers_a_window_and_a_detrender_everything():
    assert_allclose(GaussianTrendFilter(window=5).fit(WEAR).values_[:, 0], WEAR[-5:])
    assert len(GaussianTrendFilter(window=5, output="residual").fit(WEAR).values_) == 100
    assert not hasattr(GaussianTrendFilter().fit(WEAR).update(WEAR), "values_")
    ignoring = GaussianTrendFilter(window=5).fit(WEAR[:10]).update(WEAR[9:11] + 1, None, False)
    assert_allclose(ignoring.values_[-2:, 0], WEAR[9:11] + 1)


@each_filter
@pytest.mark.parametrize("window", [None, 4])
def test_each_column_has_its_slope_per_unit_of_time(cls, window):
    hours = pd.date_range("2020", periods=8, freq="6h")
    X = pd.DataFrame(np.outer(np.arange(8), [1.0, 3.0]), hours)
    slopes = cls(output="slope", window=window, time_unit="day").fit_transform(X)
    assert_allclose(slopes[1:], [[4, 12]] * 7)


@each_filter
def test_a_window_with_one_time_is_level_and_an_empty_one_missing(cls):
    y = pd.Series([np.nan, 1, 3, 4], [0.0, 1, 1, 2])
    assert_allclose(cls(window=3).fit_transform(y), [np.nan, 1, 2, 4])
    assert_allclose(cls(window=3, output="slope").fit_transform(y), [np.nan, 0, 0, 2])


def test_the_trend_is_put_back_on_the_line_of_the_row_before():
    t = np.arange(20.0)
    y = pd.Series(-t - 5 * (t >= 10) - np.maximum(t - 15, 0), t)
    detrender = MonotoneTrendFilter(output="residual", direction="decreasing").fit(y)
    zeros = pd.Series(0.0, [-2, 9.5, 10, 21])
    assert_allclose(detrender.inverse_transform(zeros), [2, -9.5, -15, -32])
    assert MonotoneTrendFilter().fit(-y).inverse_transform(zeros) is zeros
    with pytest.raises(ValueError, match="time index like"):
        detrender.inverse_transform(WEAR)


def test_a_held_trend_serves_only_rows_that_reach_past_it():
    detrender = GaussianTrendFilter(output="residual").fit(WEAR[:20])
    expected = detrender.transform(WEAR[:20] ** 2)
    detrender.update(WEAR[19:30] + 5, update_params=False)
    assert_allclose(detrender.transform(WEAR[:20] ** 2), expected)
    assert_allclose(detrender.values_[:, 0], np.r_[WEAR[:20], WEAR[20:30] + 5])


@pytest.mark.parametrize(
    "options", [{"window": 2}, {"max_seconds": 0}, {"window": 5, "prior_mean": (0, 0)}]
)
def test_bad_options_of_a_filter(options):
    prior = {"prior_weight": 1} if "prior_mean" in options else {}
    with pytest.raises(ValueError, match=next(iter(options))):
        MonotoneTrendFilter(**options, **prior).fit(WEAR)
