"""What the bases derive from the hooks of a subclass, for one series and for panels."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError

import skchange_graph as sg
from tests.base.toys import Centre, FarFromLearnedMean, GivenStretches, Totals

SPIKES = pd.Series([0.0, 3, 0, 0, -4, 1], pd.date_range("2024", periods=6))
TABLE = pd.DataFrame({"a": [1.0, 2, 6], "b": [10.0, 20, 60]})
PANEL = pd.concat({"low": TABLE, "high": TABLE + 100})


def pairs(intervals):
    assert intervals.array.closed == "left"
    return [(interval.left, interval.right) for interval in intervals]


def test_every_view_of_change_points():
    detector = FarFromLearnedMean().fit(SPIKES)
    assert detector.predict(SPIKES)["ilocs"].tolist() == [1, 4]
    assert detector.predict_scores(SPIKES)["scores"].tolist() == [3, -4]
    assert pairs(detector.predict_segments(SPIKES)["ilocs"]) == [(0, 1), (1, 4), (4, 6)]
    assert detector.transform(SPIKES)["labels"].tolist() == [0, 1, 1, 1, 2, 2]
    assert detector.transform_scores(SPIKES)["scores"].equals(SPIKES)
    assert detector.report(SPIKES).columns.tolist() == ["position", "label", "kind", "size"]
    assert detector.get_feature_names_out().tolist() == ["labels"]


def test_every_view_of_stretches():
    detector = GivenStretches().fit(SPIKES)
    found = detector.predict(SPIKES)
    assert pairs(found["ilocs"]) == [(1, 3), (4, 6)]
    assert found["labels"].tolist() == found.labels.tolist() == [-1, 1]
    assert detector.transform(SPIKES)["labels"].tolist() == [0, -1, -1, 0, 1, 1]
    assert detector.predict_points(SPIKES)["ilocs"].tolist() == [1, 3, 4]
    with pytest.raises(NotImplementedError, match="no score per row"):
        detector.transform_scores(SPIKES)


def test_stretches_are_a_plain_frame_unless_they_leave_rows_out_and_always_once_saved():
    for stretches in ([], [(0, 6, "increasing")]):
        assert type(GivenStretches(stretches).fit_predict(SPIKES)) is pd.DataFrame
    found = GivenStretches().fit_predict(SPIKES)
    frame, labels = pickle.loads(pickle.dumps([found, found.labels]))
    assert (type(frame), type(labels)) == (pd.DataFrame, pd.Series)
    assert frame.equals(pd.DataFrame(found))


def test_weights_count_in_the_score_of_trends():
    detector = GivenStretches().fit(SPIKES)
    truth = [0, -1, 1, np.nan, 1, 1]
    assert detector.score(SPIKES, truth) == pytest.approx(4 / 5)
    assert detector.score(SPIKES, truth, [1, 1, 6, 9, 1, 1]) == pytest.approx(4 / 10)
    with pytest.raises(ValueError, match="no direction for any row"):
        detector.score(SPIKES, truth, [0, 0, 0, 1, 0, 0])


def test_a_series_of_no_weight_does_not_count_in_the_score():
    detector = FarFromLearnedMean().fit(PANEL)
    truth = [0, 0, 0, 0, 0, 1]  # the change at row 2 is true of the second series alone
    assert detector.score(PANEL, truth, [0, 0, 0, 1, 1, 1]) == 1
    assert detector.score(PANEL, truth, [1, 1, 1, 0, 0, 0]) == pytest.approx(2 / 3)


@pytest.mark.parametrize("weights", [[1] * 5, [0] * 6, [-1, 1, 1, 1, 1, 1], [np.nan] + [1] * 5])
def test_weights_that_mean_nothing_are_refused(weights):
    with pytest.raises(ValueError, match="must hold 6 weights"):
        GivenStretches().fit(SPIKES).score(SPIKES, np.zeros(6), weights)


def test_a_named_series_uses_its_own_fit_and_a_new_one_gets_its_own():
    centre = Centre().fit(PANEL)
    result = centre.transform(pd.concat({"high": TABLE, "new": TABLE + 7}))
    assert result["a"].tolist() == [-102, -101, -97, -2, -1, 3]
    assert centre.estimators_.keys() == {"low", "high"}
    assert centre.feature_names_in_.tolist() == ["a", "b"]


def test_one_fit_serves_every_series_of_a_panel():
    assert Centre().fit(TABLE).transform(PANEL)["a"].tolist() == [-2, -1, 3, 98, 99, 103]


def test_a_fit_on_a_panel_does_not_serve_one_series():
    with pytest.raises(ValueError, match="fitted on a panel"):
        Centre().fit(PANEL).transform(TABLE)


def test_an_estimator_that_learns_nothing_keeps_no_copies_for_a_panel():
    totals = Totals().fit(PANEL)
    assert not hasattr(totals, "estimators_")
    assert totals.transform(TABLE).to_dict("list") == {"a": [9], "b": [90]}


def test_a_new_fit_forgets_the_last_and_a_failed_one_does_not():
    centre = Centre().fit(PANEL).fit(TABLE.to_numpy())
    assert not {"estimators_", "feature_names_in_"} & vars(centre).keys()
    assert centre.get_feature_names_out().tolist() == ["x0", "x1"]
    assert centre.get_feature_names_out(["p", "q"]).tolist() == ["p", "q"]
    with pytest.raises(ValueError, match="length equal to the 2 columns"):
        centre.get_feature_names_out(["p"])
    with pytest.raises(ValueError, match="at least 3"):
        centre.fit(TABLE[:2])
    assert centre.means_.tolist() == [3, 30]


def test_columns_must_be_those_of_the_fit():
    centre = Centre().fit(TABLE)
    with pytest.raises(ValueError, match=r"columns \['b', 'a'\], but fit saw \['a', 'b'\]"):
        centre.transform(TABLE[["b", "a"]])
    for call in (centre.transform, centre.update):
        with pytest.raises(ValueError, match="1 features, but Centre is expecting 2"):
            call(TABLE[["a"]])
    assert Centre().fit(TABLE["a"]).transform(TABLE["b"]).tolist() == [7, 17, 57]


def test_update_checks_each_series_and_needs_a_fit():
    with pytest.raises(NotFittedError):
        Centre().update(PANEL)
    with pytest.raises(ValueError, match="infinity"):
        Centre().fit(PANEL).update(PANEL.replace(160, np.inf))


def test_a_panel_comes_back_in_its_own_form():
    array = np.arange(24.0).reshape(2, 3, 4) ** 2  # series, columns, rows
    assert_array_equal(Centre().fit_transform(array), array - array.mean(axis=2, keepdims=True))
    first, second = Centre().fit_transform([SPIKES.rename("x") + 1, SPIKES[:3].rename("y")])
    assert first.equals(SPIKES)
    assert (second.name, second.tolist()) == ("y", [-1, 2, -1])
    assert second.index.equals(SPIKES.index[:3])


def test_a_skipped_series_has_missing_rows_and_a_reason():
    broken = PANEL.replace(1, np.inf)
    with pytest.warns(sg.SkippedSeriesWarning, match="Skipped 1 of 2 series. 'low'"):
        totals = Totals().fit(broken).transform(broken)
    assert_array_equal(totals, [[np.nan, np.nan], [309, 390]])
    assert totals.index.tolist() == ["low", "high"]
    with pytest.warns(sg.SkippedSeriesWarning):
        labels = FarFromLearnedMean().fit(PANEL).transform(broken)
    assert labels["labels"].tolist() == [pd.NA] * 3 + [0, 0, 1]
    assert "infinity" in labels.attrs["skipped"]["low"]


def test_if_every_series_fails_the_first_error_is_raised():
    with pytest.raises(ValueError, match="infinity") as error:
        Centre().fit(PANEL * np.inf)
    assert "All 2 series failed; this is the error of 'low'" in error.value.__notes__[0]


def test_series_that_share_a_batch_keep_their_own_rows():
    series = [pd.Series(np.arange(n, dtype=float)) for n in range(3, 40)]
    totals = Totals().fit_transform(series)
    assert totals.to_numpy().ravel().tolist() == [n * (n - 1) / 2 for n in range(3, 40)]


def test_a_bad_number_of_workers_is_refused_for_one_series_too():
    with pytest.raises(ValueError, match="n_jobs"):
        FarFromLearnedMean(n_jobs=0).fit(SPIKES)


def test_a_copy_has_attributes_of_its_own():
    original = Centre().fit(TABLE)
    assert copy.copy(original).fit(TABLE + 1).means_.tolist() == [4, 31]
    assert original.means_.tolist() == [3, 30]


def test_set_params_forgets_the_fit_of_a_pipeline():
    pipeline = (Centre() * FarFromLearnedMean()).fit(SPIKES)
    pipeline.set_params(FarFromLearnedMean__distance=3.5)
    with pytest.raises(NotFittedError):
        pipeline.predict(SPIKES)
    assert pipeline.fit_predict(SPIKES)["ilocs"].tolist() == [4]


@pytest.mark.parametrize("steps", [[], FarFromLearnedMean(), [Centre(), Centre()]])
def test_a_pipeline_needs_a_list_that_ends_in_a_detector(steps):
    with pytest.raises(TypeError, match="detector"):
        sg.DetectorPipeline(steps).fit(SPIKES)
