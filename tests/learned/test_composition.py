"""Other detectors and classifiers; searches, pipelines, workers and the plot."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sktime.transformations.difference import Differencer

import skchange_graph as sg
from skchange_graph.model_selection import make_change_scorer
from tests.learned.series import N_ROWS, NEW, Steps, as_panel, found, pulses, quick

X, RISES, FALLS = pulses()
PANEL = as_panel(X)
ROW_LABELS = np.ravel(np.arange(N_ROWS) >= np.array(FALLS)).astype(int)


@pytest.mark.parametrize(
    "options",
    [
        {"detectors": sg.KalmanLLRDetector()},
        {"detectors": [Steps(), sg.MannKendallTrendDetector(window=30, dependence="independent")]},
        {"classifier": make_pipeline(StandardScaler(), LogisticRegression())},
        {"classifier": RidgeClassifier(alpha=0.01)},  # which has no probabilities
    ],
)
def test_any_detectors_and_any_classifier(options):
    report = quick(**options).fit(X, FALLS).report(NEW)
    assert report[["position", "low_position", "high_position"]].to_numpy().tolist() == [[55] * 3]
    assert report["size"].item() == pytest.approx(-12, abs=1)


@pytest.mark.parametrize(
    "detectors",
    [
        [],
        "scan",
        ["scan", Steps()],
        [Steps(), "other"],
        Steps,
        [("margin", Steps())],
        [("a", Steps())] * 2,
    ],
)
def test_bad_detectors_are_refused(detectors):
    with pytest.raises(ValueError, match="detectors must"):
        quick(detectors=detectors).fit(X, FALLS)


def test_the_parameters_of_the_components_have_names():
    detector = quick(detectors=[Steps(1), ("high", Steps(2)), Steps(3), "scan"])
    detector.set_params(Steps_2__height=7, high=Steps(4), high__height=5, classifier__max_depth=6)
    params = clone(detector).get_params()
    assert [params[f"{name}__height"] for name in ("Steps_1", "high", "Steps_2")] == [1, 5, 7]
    assert params["classifier__max_depth"] == 6
    detector.set_params(detectors=[Steps()], Steps__height=8)
    assert detector.detectors[0].height == 8
    assert detector.set_params(detectors=Steps(), detectors__height=9).detectors.height == 9


@pytest.mark.parametrize("name", ["classifier__max_depth", "TrendChangeDetector__period"])
def test_the_parameters_of_a_default_need_it_to_be_passed(name):
    with pytest.raises(ValueError, match="pass it as detectors or classifier"):
        sg.LearnedChangeDetector().set_params(**{name: 3})


def test_the_error_of_another_librarys_detector_names_it_and_the_series():
    with pytest.raises(TypeError) as caught:
        quick(detectors=Steps("high")).fit(PANEL, FALLS)
    assert "Steps(height='high')" in caught.value.__notes__[0]
    assert "'s0'" in caught.value.__notes__[1]


def test_a_tuple_holds_series_and_a_wide_table_does_not():
    assert found(quick().fit(tuple(map(pd.Series, X)), tuple(FALLS)), NEW) == [55]
    wide = pd.DataFrame(np.transpose(X))
    with pytest.raises(ValueError, match="names the columns"):
        quick().fit(wide, dict(enumerate(FALLS)))
    with pytest.warns(UserWarning, match="16 people's opinions"):
        quick().fit(wide, FALLS)
    with pytest.raises(ValueError, match="its rows are times"):
        quick().fit(np.array(X), FALLS)


def test_an_unknown_parameter_changes_nothing():
    detector = quick().fit(X, FALLS)
    with pytest.raises(ValueError, match="nonsense"):
        detector.set_params(detectors=None, nonsense=1)
    assert isinstance(detector.detectors[0], Steps)
    assert found(detector, NEW) == [55]


@pytest.mark.filterwarnings("ignore::skchange_graph.FewLabelsWarning")
@pytest.mark.parametrize(
    ("data", "y", "groups", "scoring"),
    [
        (X, FALLS, np.arange(16) % 4, None),
        (X, FALLS, np.arange(16) % 4, make_change_scorer(metric="f1")),
        (X, FALLS, np.arange(16) % 4, make_change_scorer(FALLS, metric="f1")),
        (PANEL, ROW_LABELS, PANEL.index.get_level_values("site"), None),
    ],
)
def test_a_search_over_groups(data, y, groups, scoring):
    grid = {"Steps__height": [50, 6]}
    search = GridSearchCV(quick(detectors=[Steps()]), grid, cv=GroupKFold(2), scoring=scoring)
    search.fit(data, y, groups=groups)
    assert search.best_params_ == {"Steps__height": 6}
    assert search.best_score_ == 1


def test_the_score_is_the_pooled_f1():
    detector = quick(margin=2).fit(X, FALLS)
    # The first is hit, the second hit and missed, the third false, and the last is not judged.
    assert detector.score([NEW] * 4, [[57], [25, 53], [], None]) == 2 * 2 / (2 * 2 + 1 + 1)
    assert detector.score(NEW, [58]) == 0
    assert detector.score(NEW, pd.DataFrame({"start": [0], "end": [55], "changes": [0]})) == 1
    with pytest.raises(ValueError, match="labels no series"):
        detector.score(NEW, None)
    with pytest.raises(ValueError, match="sample_weight"):
        detector.score(NEW, [55], np.ones(N_ROWS))


def test_a_series_that_the_detector_refuses_misses_its_marks():
    detector = quick(detectors=sg.TrendChangeDetector(max_size=1000)).fit(X, FALLS)
    with pytest.warns(sg.SkippedSeriesWarning, match="max_size"):
        score = detector.score([NEW, np.tile(NEW, 20)], [[55], [55]])
    assert score == 2 / 3


@pytest.mark.filterwarnings("ignore::skchange_graph.FewLabelsWarning")
def test_shuffled_rows_are_refused():
    rows = np.random.default_rng(0).permutation(N_ROWS)
    with pytest.raises(ValueError, match="shuffled"):
        cross_val_score(
            quick(), NEW, np.arange(N_ROWS) >= 55, cv=[(np.sort(rows), rows)], error_score="raise"
        )


def test_a_pipeline_is_taught_once_in_the_rows_given():
    """Differences lack the first row, and a fall is a dip in them, with a step on each side."""
    pipeline = Differencer(na_handling="drop_na") * quick(margin=0)
    pipeline.fit(X, FALLS)
    assert pipeline.estimator_.unproposed_share_ == 0
    assert found(pipeline, NEW) == [55]
    assert found(pipeline, [NEW, NEW[5:]]) == [55, 50]
    assert pipeline.score([NEW, NEW], [[55], [56]]) == 0.5


def test_the_transformer_of_a_pipeline_is_fitted_on_each_series():
    pipeline = (StandardScaler() * quick(detectors=Steps(1.2))).fit(PANEL, FALLS)
    assert found(pipeline, NEW / 1000) == [55]


def test_a_pipeline_of_scikit_learn():
    pipeline = make_pipeline(
        StandardScaler().set_output(transform="pandas"), quick(detectors=Steps(1.2))
    )
    assert found(pipeline.fit(PANEL, ROW_LABELS), as_panel([NEW])) == [55]


def test_workers_learn_the_same():
    alone = quick().fit(PANEL, FALLS)
    assert quick(n_jobs=2).fit(PANEL, FALLS).report(PANEL).equals(alone.report(PANEL))


def test_the_plot_shows_marks_against_findings():
    detector = quick(margin=1).fit(X, FALLS)
    regions = pd.DataFrame({"start": [0, 50], "end": [20, 60], "changes": [0, 1]})
    ax = sg.plotting.plot_labels(detector, NEW, [[25, 57], regions])
    drawn = {line.get_label(): np.ravel(line.get_xdata()).tolist() for line in ax.lines}
    assert drawn["marked"] == [25, 57]
    assert drawn["region with a change"] == [50, 59]
    assert drawn["no other change"] == [0, 19]
    assert drawn["jump"] == [55, 55]
    assert ax.get_title() == "0.5 hit, 1 missed, 0.5 false"
    wider = sg.plotting.plot_labels(detector, NEW, [25, 57], margin=2)
    assert wider.get_title() == "1 hit, 1 missed, 0 false"
