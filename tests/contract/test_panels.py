import io
import sys

import distributed
import joblib
import numpy as np
import pandas as pd
import pytest
import xarray
from numpy.testing import assert_allclose
from scipy.stats import theilslopes
from sktime.datatypes import convert_to

import skchange_graph as sg
from skchange_graph.base import panel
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
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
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
    monkeypatch.setattr(panel, "_QUIET_SECONDS", 0)
    sg.MannKendallTrendDetector(progress=progress).fit_predict(PANEL)
    assert ("series" in sys.stderr.getvalue()) == progress
