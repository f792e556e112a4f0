"""Streams of panels, workers, saved state and the rarer paths through pipelines."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.preprocessing import StandardScaler
from sklearn.utils import get_tags
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.transformations.difference import Differencer
from sktime.transformations.exponent import ExponentTransformer
from sktime.transformations.func_transform import FunctionTransformer

import skchange_graph as sg
from skchange_graph.base import parallel, steps
from skchange_graph.base.bridge import FORMAT_VERSION, unchanged_on_failure
from skchange_graph.base.detector import Detector
from skchange_graph.base.tracing import trace_labels, trace_windows
from tests.base.toys import (
    Centre,
    EveryTenth,
    FarFromLearnedMean,
    GivenChange,
    GivenStretches,
    Totals,
)

TABLE = pd.DataFrame({"a": [1.0, 2, 6], "b": [10.0, 20, 60]})
PANEL = pd.concat({"low": TABLE, "high": TABLE + 100})
SQUARES = pd.Series(np.arange(75.0) ** 2)


class Counter(FarFromLearnedMean):
    """A stream that reports, after each chunk, how many rows it has taken in."""

    _tags = {"capability:update": True}

    def _learn(self, data):
        return {"n_rows_": len(data)}

    def update_report(self, X):
        self.n_rows_ += len(X)
        return pd.DataFrame({"position": [self.n_rows_]})


def stream():
    return ExponentTransformer(1) * Counter()


def test_each_series_of_a_stream_goes_on_from_its_own_state():
    pipeline = stream().fit(PANEL)
    pipeline.update(PANEL.loc[["high"]])
    found = pipeline.update_predict(PANEL)["ilocs"]
    assert found.droplevel(-1).to_dict() == {"low": 6, "high": 9}


@pytest.mark.parametrize(
    ("fitted_on", "new", "message"),
    [
        (TABLE, PANEL, "fitted on one series"),
        ([TABLE] * 3, [TABLE] * 2, "2 series without names.*the 3"),
        (PANEL, pd.concat({"new": TABLE}), "not fitted on series 'new'"),
    ],
)
def test_a_stream_refuses_series_that_it_cannot_match(fitted_on, new, message):
    with pytest.raises(ValueError, match=message):
        stream().fit(fitted_on).update(new)


def test_the_error_of_a_stream_names_its_series():
    with pytest.raises(ValueError, match="infinity") as error:
        stream().fit(PANEL).update(PANEL.loc[["high"]].replace(160, np.inf))
    assert "series 'high'" in error.value.__notes__[0]


def test_a_step_that_learns_from_each_chunk_is_not_streamed():
    refitting = TabularToSeriesAdaptor(StandardScaler(), fit_in_transform=True).fit(TABLE)
    with pytest.raises(ValueError, match="'scale' cannot be streamed"):
        steps.update_transform("scale", refitting, TABLE)


def test_a_pipeline_that_does_not_stream_only_checks_new_rows():
    pipeline = (Centre() * FarFromLearnedMean()).fit(TABLE)
    assert pipeline.update(TABLE[:1]) is pipeline
    assert pipeline.update_report(TABLE).columns.tolist() == ["position", "kind", "size"]
    with pytest.raises(ValueError, match="1 features"):
        pipeline.update(TABLE[["a"]])


def test_a_few_new_rows_of_each_series_are_enough():
    detector = FarFromLearnedMean().fit(PANEL)
    assert detector.update(PANEL.groupby(level=0).head(1)) is detector
    with pytest.raises(ValueError, match="at least 3"):
        FarFromLearnedMean().fit(TABLE).predict(TABLE[:2])


def test_a_product_keeps_the_order_of_its_steps_and_is_a_detector():
    head = ExponentTransformer() * Differencer()
    pipeline = head * (Centre() * GivenChange())
    kinds = [type(step) for _, step in pipeline._steps]
    assert kinds == [ExponentTransformer, Differencer, Centre, GivenChange]
    assert isinstance(pipeline, Detector)
    with pytest.raises(TypeError, match="unsupported operand"):
        2 * GivenChange()


def test_a_pipeline_fits_copies_each_on_the_output_of_the_last():
    centre = Centre()
    pipeline = sg.DetectorPipeline([ExponentTransformer(2), centre, FarFromLearnedMean()])
    pipeline.fit(TABLE)
    assert pipeline.steps_[1][1].means_ == pytest.approx([41 / 3, 4100 / 3])
    assert pipeline.estimator_.mean_ == pytest.approx(0)
    assert not centre.is_fitted


def test_a_pipeline_checks_its_detector_before_it_reads_the_data():
    with pytest.raises(ValueError, match="alpha"):
        (Centre() * sg.MannKendallTrendDetector(alpha=7)).fit(TABLE[:1])


def test_a_pipeline_refuses_the_detector_of_another_library():
    from sktime.detection.dummy import ZeroChangePoints

    with pytest.raises(TypeError, match="detector of skchange_graph"):
        sg.DetectorPipeline([Centre(), ZeroChangePoints()]).fit(TABLE)


def test_a_panel_is_run_with_the_workers_of_the_last_step(monkeypatch):
    seen = []
    real_parallel, real_bar = parallel.Parallel, parallel.progress_bar

    def in_this_process(n_jobs, **options):
        seen.append(n_jobs)
        return real_parallel(**options)

    monkeypatch.setattr(parallel, "Parallel", in_this_process)
    monkeypatch.setattr(parallel, "progress_bar", lambda *bar: seen.append(bar) or real_bar(*bar))
    (Centre() * FarFromLearnedMean(n_jobs=3)).fit(PANEL).predict(PANEL)
    assert seen == [(2, "series", True), 3] * 2


def test_the_error_of_a_panel_is_that_of_its_first_series():
    with pytest.raises(ValueError, match="infinity"):
        Centre().fit(pd.concat({"infinite": TABLE * np.inf, "short": TABLE[:1]}))


def test_a_list_is_not_matched_with_series_that_were_named_by_numbers():
    centre = Centre().fit(pd.concat({0: TABLE, 1: TABLE}))
    first, _ = centre.transform([TABLE + 50, TABLE])
    assert first["a"].tolist() == [-2, -1, 3]


def test_names_are_kept_only_if_all_are_text_and_an_array_needs_none():
    assert not hasattr(Centre().fit(TABLE.set_axis(["a", 1], axis=1)), "feature_names_in_")
    centre = Centre().fit(TABLE)
    assert_array_equal(centre.transform(TABLE.to_numpy()), TABLE - [3, 30])
    assert centre.get_feature_names_out([7, 8]).tolist() == ["7", "8"]


def test_a_skipped_first_series_keeps_its_place_and_the_columns():
    centre = Centre().fit(TABLE)
    with pytest.warns(sg.SkippedSeriesWarning):
        result = centre.transform(PANEL.replace(1, np.inf))
    assert result.columns.tolist() == ["a", "b"]
    assert_array_equal(result["a"], [np.nan] * 3 + [98, 99, 103])


def test_the_scores_of_a_panel_stand_on_its_rows():
    mixed = PANEL.iloc[[3, 0, 1, 4, 5, 2]]
    scores = FarFromLearnedMean().fit(TABLE).transform_scores(mixed)
    assert scores["scores"].equals(mixed["a"] - 3)


def test_a_stretch_is_labelled_by_its_own_kind_when_another_follows_at_once():
    detector = GivenStretches([(0, 1, "decreasing"), (1, 3, "increasing")]).fit(TABLE)
    assert detector.predict(TABLE)["labels"].tolist() == [-1, 1]


def test_a_change_at_the_first_row_makes_no_empty_segment():
    segments = GivenChange((0, 0, 0, 0)).fit(TABLE).predict_segments(TABLE)
    assert segments["ilocs"].tolist() == [pd.Interval(0, 3, "left")]


def test_findings_keep_their_types_and_attributes():
    findings = GivenStretches()._findings([{"position": 1, "end": 2, "kind": "x"}], level=0.3)
    assert findings.attrs == {"level": 0.3}
    assert findings["end"].dtype == np.int64
    assert np.isnan(findings["size"][0])


def test_a_request_for_weights_survives_new_parameters_and_is_handed_out_as_a_copy():
    detector = FarFromLearnedMean()
    assert detector.get_metadata_routing().score.requests == {"sample_weight": None}
    detector.set_score_request(sample_weight="length").set_params(distance=3)
    detector.get_metadata_routing().score.add_request(param="sample_weight", alias=False)
    assert detector.get_metadata_routing().score.requests == {"sample_weight": "length"}


def test_the_choice_of_output_survives_new_parameters():
    centre = Centre().set_output(transform="pandas").reset()
    assert isinstance(centre.fit_transform(TABLE.to_numpy()), pd.DataFrame)


def test_scikit_learn_is_told_that_gaps_are_allowed_and_no_target_is_needed():
    tags = get_tags(Totals())
    assert (tags.input_tags.allow_nan, tags.target_tags.required) == (True, False)
    assert tags.transformer_tags.preserves_dtype == []


def test_an_interruption_undoes_changed_and_new_attributes():
    detector = FarFromLearnedMean(distance=1)

    def interrupted():
        with unchanged_on_failure([detector]):
            detector.distance = 5
            detector.mean_ = 0
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert detector.distance == 1
    assert not hasattr(detector, "mean_")


def test_an_older_format_gets_defaults_for_new_parameters_alone_and_is_migrated(monkeypatch):
    migrated = []
    monkeypatch.setattr(FarFromLearnedMean, "_migrate", lambda _, version: migrated.append(version))
    current = pickle.loads(pickle.dumps(FarFromLearnedMean(n_jobs=4)))
    state = current.__getstate__() | {"_format_version": FORMAT_VERSION - 1}
    del state["distance"]
    loaded = object.__new__(FarFromLearnedMean)
    loaded.__setstate__(state)
    assert (loaded.distance, loaded.n_jobs) == (2.0, 4)
    assert migrated == [FORMAT_VERSION - 1]


def carried_back(pooler, n_rows=75, **columns):
    findings = pd.DataFrame({**columns, "kind": "given"})
    trace_windows(SQUARES[:n_rows].to_frame(), pooler).carry_back(findings, refine=True)
    return findings.drop(columns="kind").to_numpy().tolist()


def test_changes_in_one_window_are_refined_alike_without_an_interval():
    assert carried_back(EveryTenth(), position=[2, 2, 5]) == [[21], [21], [51]]


def test_a_refined_interval_that_is_wider_is_kept_within_the_series():
    class Unsure(EveryTenth):
        def _refine_changes(self, values, positions):
            return positions[:, None] + np.array([1, -18, 19])

    windows = {"position": [3], "low_position": [2], "high_position": [4]}
    assert carried_back(Unsure(), **windows) == [[31, 12, 49]]
    windows = {"position": [4], "low_position": [4], "high_position": [4]}
    assert carried_back(Unsure(), n_rows=50, **windows) == [[41, 22, 49]]


def test_the_score_of_a_window_is_traced_through_rows_dropped_before_it():
    pipeline = Differencer(na_handling="drop_na") * (EveryTenth() * GivenChange())
    scores = pipeline.fit(SQUARES).transform_scores(SQUARES)["scores"].dropna()
    assert scores.to_dict() == {row + 9: 2 * row - 1 for row in range(1, 70, 10)}


def test_rows_are_traced_by_label_only_if_some_were_dropped():
    source = TABLE.set_axis([5, 7, 9])
    assert trace_labels(source, pd.Index([7, 9])).first.tolist() == [1, 2]
    assert trace_labels(source, pd.Index([7, 9, 11])).first.tolist() == [0, 1, 2]
    for labels, made in (([5, 7, 9], [7, 8]), ([5, 5, 9], [5, 9])):
        with pytest.raises(ValueError, match="turned 3 rows into 2"):
            trace_labels(TABLE.set_axis(labels), pd.Index(made))


def test_a_step_that_invents_rows_of_a_text_index_is_refused():
    shifted = FunctionTransformer(lambda table: table[:2].set_axis([2, 3]))
    with pytest.raises(ValueError, match="turned 3 rows into 2"):
        steps.fit_transform(shifted, TABLE.set_axis(list("xyz")))


@pytest.mark.parametrize(
    ("index", "is_read"),
    [([4, 5, 6], True), (pd.date_range("2024", periods=3), True), ([0.5, 1, 4], False)],
)
def test_sktimes_steps_see_integers_and_dates_and_ours_see_any_index(index, is_read):
    assert steps._reads_index(Differencer(), pd.Index(index)) == is_read
    assert steps._reads_index(Centre(), pd.Index(index))


def test_a_detector_sees_the_users_index_if_every_row_is_kept():
    relabel = FunctionTransformer(lambda table: table.set_axis([10, 11, 12]))
    pipeline = (relabel * GivenChange()).fit(TABLE)
    transformed, _ = pipeline._detector_input(pipeline._read(TABLE))
    assert transformed.index.tolist() == [0, 1, 2]
