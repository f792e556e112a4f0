"""Times that sktime cannot index give the answers that integers give."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from skchange_graph import MonotoneTrendForecaster

VALUES = 2.0 * np.arange(24) + np.random.default_rng(0).normal(size=24)
INDEXES = {
    "fractions": pd.Index(np.arange(24) + 0.5, name="hour"),
    "durations": pd.to_timedelta(np.arange(24), "h"),
    "cftime": xr.date_range("2024-02-20", periods=24, calendar="360_day"),
}


def steady(y, fh=None):
    return MonotoneTrendForecaster(law="steady", shape="convex", n_resamples=9).fit(y, fh=fh)


def panel_of(index):
    table = pd.DataFrame({"a": VALUES[: len(index)], "b": 3 * VALUES[: len(index)]}, index)
    return pd.concat({"y": table, "x": table + 1}, names=["unit"])


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_one_series_is_fitted_updated_saved_and_forecast(index):
    y = pd.Series(VALUES, index, name="wear")
    twin = steady(y[:20].reset_index(drop=True))
    ours = steady(y.iloc[:15], fh=[-2, 3]).update(y.iloc[15:20])
    ours = pickle.loads(pickle.dumps(ours))
    assert ours.time_to_limit(60).time == pytest.approx(twin.time_to_limit(60).time)
    assert ours.predict().name == "wear"
    for method in ("predict", "predict_interval", "predict_quantiles"):
        found = pd.DataFrame(getattr(ours, method)())
        expected = pd.DataFrame(getattr(twin, method)([-2, 3]))
        assert list(found.index) == list(index[[17, 22]])
        assert found.columns.equals(expected.columns)
        assert_allclose(found, expected)


def test_a_panel_is_laid_out_as_sktime_does_and_updated_by_name():
    panel = panel_of(INDEXES["fractions"])
    is_old = panel.index.get_level_values(1) < 20
    ours = steady(panel[is_old]).update(panel[~is_old].loc[["x", "y"]])
    twin = steady(panel_of(pd.RangeIndex(24, name="hour")))
    for method in ("predict", "predict_interval"):
        expected = getattr(twin, method)([1]).rename(index={24: 24.5})
        pd.testing.assert_frame_equal(
            getattr(ours, method)([1]).sort_index(), expected.sort_index()
        )
    life = ours.time_to_limit(200).loc["x", "b"]
    assert life.time == pytest.approx(twin.time_to_limit(200).loc["x", "b"].time)
    with pytest.raises(ValueError, match="columns"):
        ours.update(panel[["b", "a"]])


def test_whole_numbers_may_be_followed_by_fractions():
    forecaster = steady(pd.Series(2.0 * np.arange(9))).update(pd.Series([17.0], [8.5]))
    assert forecaster.predict([0.25]).to_dict() == {8.75: pytest.approx(17.5)}


def test_a_horizon_may_be_a_duration():
    forecaster = steady(pd.Series(2.0 * np.arange(24), INDEXES["durations"]))
    forecast = forecaster.predict(pd.Timedelta("90min"))
    assert forecast.to_dict() == {pd.Timedelta("24.5h"): pytest.approx(49)}


def test_labels_are_counted_as_rows_and_cannot_be_updated():
    y = pd.Series(2.0 * np.arange(6), list("abcdef"))
    forecaster = steady(y)
    assert forecaster.time_to_limit(20).time == pytest.approx(5)
    with pytest.raises(ValueError, match="Call fit on all the rows"):
        forecaster.update(pd.Series([12.0]))
    forecaster.fit(y.reset_index(drop=True)).update(pd.Series([12.0], [6]))
    assert forecaster.cutoff.tolist() == [6]
    assert forecaster.update(pd.Series([13.0], [6.5])).time_to_limit(20).time == pytest.approx(3.5)


def test_what_cannot_be_answered_is_refused():
    forecaster = steady(pd.Series(VALUES, INDEXES["fractions"]))
    for fh in (None, [], [np.nan], ["soon"]):
        with pytest.raises(ValueError, match="fh must"):
            forecaster.predict(fh)
    with pytest.raises(ValueError, match="dates or integers"):
        forecaster.predict_var([1])
