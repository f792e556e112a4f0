import io
import pickle
import sys

import distributed
import joblib
import numpy as np
import pandas as pd
import polars
import pytest
import xarray
from numpy.testing import assert_allclose
from scipy.stats import theilslopes
from sktime.datatypes import convert_to

import skchange_graph as sg
from skchange_graph import _progress
from skchange_graph.model_selection import make_change_scorer
from tests.contract.registry import DETECTORS, STEP, each_detector, each_per_row_estimator

SERIES = {"a": STEP, "b": np.ones(50), "c": STEP[5:] + 7}
PANEL = pd.concat({key: pd.DataFrame({"x": x}) for key, x in SERIES.items()}, names=["site", "t"])


@each_per_row_estimator
def test_a_panel_equals_its_series_even_when_interleaved(cls):
    mixed = pd.concat({"north": PANEL.sort_index(level="t")}, names=["region"])
    result = cls().fit_transform(mixed)
    assert result.index.equals(mixed.index)
    for key, x in SERIES.items():
        assert_allclose(result.xs(key, level="site"), cls().fit_transform(x[:, None]))


@each_detector
def test_one_bad_series_is_reported_and_the_rest_kept(cls):
    broken = PANEL.copy()
    broken.loc[("b", 3)] = np.inf
    with pytest.warns(sg.SkippedSeriesWarning, match="1 of 3.*'b'.*infinity"):
        report = cls().fit(broken).report(broken)
    assert report.index.tolist() == [("a", 0), ("c", 0)]
    assert list(report.attrs["skipped"]) == ["b"]


@pytest.mark.parametrize("mtype", ["numpy3D", "df-list", "nested_univ"])
def test_sktime_containers(mtype):
    X = convert_to(PANEL.loc[["a", "b"]], mtype)
    assert sg.KalmanLLRDetector().fit_predict(X)["ilocs"].tolist() == [25]


@pytest.fixture(scope="module")
def cluster():
    """Worker processes on this machine, reachable from it alone."""
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",  # None would still take the fixed port 8787
        "worker_dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.Client(n_workers=2, threads_per_worker=1, **options) as client:
        yield client


def test_workers_and_dask_give_the_same_results(cluster):
    noisy = PANEL + np.random.default_rng(0).normal(size=PANEL.shape)
    for cls in DETECTORS:
        expected = cls().fit(noisy).report(noisy)
        assert cls(n_jobs=2).fit(noisy).report(noisy).equals(expected)
        with joblib.parallel_config(backend="dask"), distributed.get_task_stream() as tasks:
            assert cls(n_jobs=-1).fit(noisy).report(noisy).equals(expected)
        assert tasks.data


def test_a_chunked_grid_on_a_cluster(cluster):
    grid = np.random.default_rng(0).normal(size=(20, 5, 3))
    slopes = xarray.apply_ufunc(
        lambda block: sg.mann_kendall(block, axis=-1).slope,
        xarray.DataArray(grid, dims=["time", "y", "x"]).chunk(y=2, x=2),
        input_core_dims=[["time"]],
        dask="parallelized",
        output_dtypes=[float],
    )
    expected = np.apply_along_axis(lambda x: theilslopes(x).slope, 0, grid)
    assert_allclose(cluster.compute(slopes.data).result(), expected)


@pytest.mark.parametrize("progress", [True, False])
def test_progress_shows_on_a_terminal_unless_silenced(progress, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(_progress, "_DELAY_SECONDS", 0)
    sg.MannKendallTrendDetector(progress=progress).fit_predict(PANEL)
    assert ("series" in sys.stderr.getvalue()) == progress


@pytest.mark.parametrize("as_list", [False, True])
def test_a_new_instance_never_gets_the_model_of_another(as_list):
    small, large = np.random.default_rng(0).normal(size=(2, 2, 1, 200)) * [[[[1]]], [[[100]]]]
    if as_list:
        small, large = ([pd.DataFrame(x.T) for x in X] for X in (small, large))
    assert sg.KalmanLLRDetector().fit(small).predict(large).empty
    whitened = sg.KalmanInnovations().fit(small).transform(large)
    assert np.std(whitened) == pytest.approx(1, abs=0.1)


def test_names_are_not_matched_with_positions():
    small, large = np.random.default_rng(0).normal(size=(2, 2, 1, 200)) * [[[[1]]], [[[100]]]]
    named = pd.concat({i: pd.DataFrame(x.T) for i, x in enumerate(large)})
    assert sg.KalmanLLRDetector().fit(small).predict(named).empty
    assert len(sg.KalmanLLRDetector().fit(named / 100).predict(named))


def test_a_series_that_refuses_its_rows_can_be_given_them_again():
    pipeline = (sg.KalmanInnovations() * sg.KalmanLLRDetector()).fit(PANEL.query("t < 18"))
    new, before = PANEL.query("t >= 18"), pickle.dumps(pipeline)
    broken = new.copy()
    broken.iloc[-1] = np.inf
    with pytest.raises(ValueError, match="infinity"):
        pipeline.update(broken.loc[["c"]])
    assert pickle.dumps(pipeline) == before
    with pytest.warns(sg.SkippedSeriesWarning, match="'c'.*infinity"):
        found = pipeline.update_predict(broken)["ilocs"]
    again = pipeline.update_predict(new.loc[["c"]])["ilocs"]
    assert (found["a"].iloc[0], again["c"].iloc[0]) == (25, 20)


@each_per_row_estimator
def test_polars_and_xarray_come_back_as_they_went_in(cls):
    expected = np.ravel(cls().fit_transform(STEP))
    days = pd.date_range("2024", periods=50)
    table = cls().fit_transform(polars.DataFrame({"date": days.to_numpy(), "x": STEP}))
    assert isinstance(table, polars.DataFrame)
    assert_allclose(table.to_numpy().ravel(), expected)
    grid = xarray.DataArray(
        np.broadcast_to(STEP[:, None], (2, 50, 1)), {"y": [7, 8], "time": days, "x": [0]}
    )
    result = cls().fit_transform(grid)
    result = result["labels"] if isinstance(result, xarray.Dataset) else result
    assert result.dims == grid.dims
    assert_allclose(result.sel(y=8, x=0), expected)


@each_detector
def test_a_report_of_polars_is_polars_and_still_plots_and_scores(cls):
    X = polars.DataFrame({"x": STEP})
    detector = cls().fit(X)
    assert detector.report(X)["position"].to_list() == detector.report(STEP)["position"].tolist()
    scorer = make_change_scorer([25], metric="delay")
    assert scorer(detector, X) == scorer(detector, STEP)
    assert sg.plotting.plot_detections(detector, X).get_ylabel() == "x"
