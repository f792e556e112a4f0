import io
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.datatypes import convert_to

import skchange_graph as sg
from skchange_graph.base import panel
from tests.contract.registry import STEP, each_detector, each_per_row_estimator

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


def test_workers_and_dask_give_the_same_results():
    from distributed import Client

    expected = sg.KalmanLLRDetector().fit_predict(PANEL)
    assert sg.KalmanLLRDetector(n_jobs=2).fit_predict(PANEL).equals(expected)
    cluster = {
        "host": "127.0.0.1",
        "protocol": "tcp",
        "dashboard_address": None,
        "processes": False,
        "n_workers": 1,
    }
    with Client(**cluster), joblib.parallel_config(backend="dask"):
        assert sg.KalmanLLRDetector(n_jobs=-1).fit_predict(PANEL).equals(expected)


@pytest.mark.parametrize("progress", [True, False])
def test_progress_shows_on_a_terminal_unless_silenced(progress, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(panel, "_QUIET_SECONDS", 0)
    sg.MannKendallTrendDetector(progress=progress).fit_predict(PANEL)
    assert ("series" in sys.stderr.getvalue()) == progress
