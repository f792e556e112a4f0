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
def test_a_failed_update_of_a_panel_changes_nothing(cls, second, message):
    detrender = cls(output="residual").fit(pd.concat({"a": WEAR[:70], "b": WEAR[:70]}))
    before = pickle.dumps(detrender)
    with pytest.raises(ValueError, match=message):
        detrender.update(pd.concat({"a": WEAR[70:], **second}))
    assert pickle.dumps(detrender) == before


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
