import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import skchange_graph as sg
from skchange_graph.base.bridge import FORMAT_VERSION
from skchange_graph.datasets import load_nile
from tests.contract.registry import STEP, each_detector, each_estimator


def finds_trends(cls):
    return cls.get_class_tag("task") == "segmentation"


@each_detector
def test_every_method_tells_the_same_story(cls):
    X = pd.Series(STEP, index=pd.date_range("2024", periods=50), copy=True)
    X.iloc[[3, 4]] = np.nan
    detector = cls().fit(X)
    labels, start = (np.ones(50), 0) if finds_trends(cls) else (np.repeat([0, 1], 25), 25)
    assert_array_equal(detector.transform(X)["labels"], labels)
    assert detector.report(X)[["position", "label"]].to_numpy().tolist() == [
        [start, X.index[start]]
    ]
    assert detector.predict_points(X)["ilocs"].tolist() == ([start] if start else [])
    assert detector.predict_segments(X)["ilocs"].iloc[-1] == pd.Interval(start, 50, "left")
    assert len(detector.predict_scores(X)) == 1
    if not detector.get_tag("capability:update"):
        assert detector.update(X).update_predict(X).equals(detector.predict(X))
    assert detector.score(X, labels) == 1 > detector.score(X, np.arange(50) // 10 % 2)


@each_detector
def test_nothing_found_is_empty_and_typed(cls):
    flat = np.full(50, 0.1)
    detector = cls().fit(flat)
    for method in ("predict", "report", "predict_scores"):
        empty, full = getattr(detector, method)(flat), getattr(cls().fit(STEP), method)(STEP)
        assert empty.empty
        assert empty.dtypes.equals(full.dtypes)
    assert len(detector.predict_segments(flat)) == (0 if finds_trends(cls) else 1)
    assert not detector.transform(flat)["labels"].any()


@each_detector
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e9)])
def test_units_and_offset_do_not_matter(cls, scale, offset):
    assert cls().fit_predict(STEP * scale + offset).equals(cls().fit_predict(STEP))


@each_estimator
def test_a_saved_estimator_works_and_holds_no_data(cls):
    fitted = cls().fit(np.tile(STEP, 100))
    saved = pickle.dumps(fitted)
    assert len(saved) < np.tile(STEP, 100).nbytes / 4
    assert_array_equal(pickle.loads(saved).transform(STEP), fitted.transform(STEP))


def test_a_newer_format_is_refused():
    detector = sg.MannKendallTrendDetector()
    with pytest.raises(ValueError, match="Upgrade"):
        detector.__setstate__(detector.__getstate__() | {"_format_version": FORMAT_VERSION + 1})


@pytest.mark.parametrize("cls", [sg.MannKendallTrendDetector, sg.GMKTrendDetector])
def test_the_nile_trends_down(cls):
    assert (cls().fit_transform(load_nile())["labels"] == -1).all()


@pytest.mark.parametrize("cls", [sg.KalmanLLRDetector, sg.MNBMChangeDetector])
def test_the_nile_changes_once(cls):
    assert cls().fit_predict(load_nile())["ilocs"].tolist() == pytest.approx([28], abs=2)
