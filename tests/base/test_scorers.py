"""What the scorers and a detector's own score make of each option, series and fold."""

import pickle

import numpy as np
import pandas as pd
import polars
import pytest
from pytest import approx
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skchange_graph as sg
from skchange_graph import model_selection
from skchange_graph._compat.sklearn_callers import own_fold
from skchange_graph.base.folds import Fold, Place, places_in_whole
from skchange_graph.model_selection import make_change_scorer, make_life_scorer
from tests.base.toys import FarFromLearnedMean, GivenChange, GivenStretches

X = pd.Series(np.zeros(20))
PANEL = pd.concat({"short": X[:10], "long": X}).to_frame()
LATE_ALARM = GivenChange((8, 8, 8, 11))


def test_the_delay_is_measured_to_the_alarm_and_the_others_to_the_position():
    detector = LATE_ALARM.clone().fit(X)
    assert make_change_scorer([7], metric="delay")(detector, X) == -4
    assert make_change_scorer([8], metric="f1", margin=0)(detector, X) == 1
    assert make_change_scorer([8])(detector, X) == 1


def test_the_delay_of_a_trend_counts_its_end_too():
    detector = GivenStretches([(0, 6, "increasing")]).fit(X)
    assert make_change_scorer([4], metric="delay")(detector, X) == -2


def test_the_margin_is_obeyed_and_is_five_by_default():
    detector = LATE_ALARM.clone().fit(X)
    assert make_change_scorer([6], metric="f1", margin=1)(detector, X) == 0.5
    assert make_change_scorer([3], metric="f1")(detector, X) == 1
    assert make_change_scorer([2], metric="f1")(detector, X) == 0.5


def test_a_panel_scores_the_plain_mean_of_its_series_at_their_own_lengths():
    panel = pd.concat({"a": X[:10], "b": X, "c": X[:16]}).to_frame()
    detector = LATE_ALARM.clone().fit(panel)
    true = {"c": [], "a": [], "b": []}
    expected = approx((8 / 10 + 12 / 20 + 8 / 16) / 3)
    assert make_change_scorer(true)(detector, panel) == expected
    assert detector.score(panel, true) == expected


def test_a_list_of_polars_frames_has_a_delay():
    frames = [polars.DataFrame({"x": np.zeros(n)}) for n in (15, 20)]
    detector = LATE_ALARM.clone().fit(frames)
    assert make_change_scorer([[7], [10]], metric="delay")(detector, frames) == -(4 + 1) / 2


def test_the_truth_given_to_the_scorer_outranks_y_and_one_of_them_is_needed():
    detector = LATE_ALARM.clone().fit(X)
    assert make_change_scorer([8])(detector, X, np.arange(20) >= 3) == 1
    with pytest.raises(ValueError, match="true positions"):
        make_change_scorer()(detector, X)


def test_the_label_format_applies_to_the_truth_given_to_the_scorer():
    detector = LATE_ALARM.clone().fit(X)
    marks = 1 * (np.arange(20) == 8)
    scorer = make_change_scorer(marks, metric="f1", label_format="labels")
    assert scorer(detector, X) == approx(0.8)  # labels change at rows 8 and 9


def test_as_many_opinions_as_rows_are_still_opinions():
    detector = GivenChange().fit(X[:3])
    for opinions in ([[2], [2], [2]], {"a": [2], "b": [2], "c": [2]}):
        assert make_change_scorer(opinions)(detector, X[:3]) == 1


def test_scorers_keep_their_options_when_saved():
    change = make_change_scorer([4], metric="f1", margin=2, label_format="indicator")
    life = make_life_scorer(shares=0.3)
    assert pickle.loads(pickle.dumps([change, life])) == [change, life]
    assert life.shares == (0.3,)


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (make_change_scorer, {"metric": "recall"}),
        (make_change_scorer, {"label_format": "dense"}),
        (make_change_scorer, {"margin": -1}),
        (make_life_scorer, {"shares": [0.5, 1.5]}),
        (make_life_scorer, {"shares": []}),
    ],
)
def test_bad_options_are_refused_at_once(make, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        make(**options)


def test_the_transformers_of_nested_pipelines_are_applied_in_order():
    x = np.array([[0], [0], [0], [0], [1], [0.0]])
    inner = make_pipeline(FunctionTransformer(np.square), make_pipeline(FarFromLearnedMean()))
    pipeline = make_pipeline(FunctionTransformer(lambda x: 2 * x), inner).fit(x)
    assert make_change_scorer([4])(pipeline, x) == 1  # only 4 is over 2 from the mean


def test_the_life_scorer_forecasts_through_the_whole_pipeline_at_its_shares(monkeypatch):
    monkeypatch.setattr(model_selection, "life_score", lambda *arguments: arguments)
    regressor = sg.RemainingLifeRegressor()
    pipeline = make_pipeline(FunctionTransformer(), regressor)
    found, predict, *rest = make_life_scorer(shares=[0.2, 0.6])(pipeline, "X", "y")
    assert found is regressor
    assert predict.__self__ is pipeline
    assert rest == ["X", "y", (0.2, 0.6)]
    with pytest.raises(TypeError, match="needs a RemainingLifeRegressor"):
        make_life_scorer()(LATE_ALARM, X)


def test_a_change_moves_to_the_next_row_of_the_fold_and_its_ends_are_no_changes():
    place = Place(np.array([3, 4, 5, 9, 10]), 14)
    moved = model_selection._in_fold([[2, 3, 7, 10, 12], [1]], place)
    assert [marks.tolist() for marks in moved] == [[3, 4], []]


def test_each_row_is_as_long_as_its_weight():
    detector = GivenChange().fit(X[:5])  # it cuts after a weight of 3, and the truth after 7
    score = detector.score(X[:5], [0, 0, 0, 1, 1], sample_weight=[1, 2, 4, 8, 5])
    assert score == approx((7 * 3 / 7 + 13 * 13 / 17) / 20)


def test_the_folds_of_nested_searches_are_rows_of_the_outermost_data():
    folds = []

    def note_fold(estimator, X, y=None):
        folds.append(own_fold(X).items.tolist())
        return 0.0

    inner = [(np.arange(3), np.arange(3, 6))]
    outer = [(np.arange(10, 16), np.arange(2, 5))]
    search = GridSearchCV(GivenChange(), {}, scoring=note_fold, cv=inner, return_train_score=True)
    cross_validate(search, X, scoring=note_fold, cv=outer, return_train_score=True)
    assert folds == [[13, 14, 15], [10, 11, 12], [2, 3, 4], [10, 11, 12, 13, 14, 15]]
    assert own_fold(X) is None


def test_a_fold_of_a_panel_is_placed_within_each_series():
    fold = Fold(PANEL, np.array([7, 8, 9, 12, 13]))
    places = places_in_whole(fold, [("short", np.arange(3)), ("long", np.arange(3, 5))])
    assert [(rows.tolist(), n) for rows, n in places] == [([7, 8, 9], 10), ([2, 3], 20)]


def test_a_fold_may_have_one_hole_or_even_steps_but_no_row_twice():
    def place(*rows):
        (found,) = places_in_whole(Fold(X, np.array(rows)), [(None, np.arange(len(rows)))])
        return found.rows.tolist()

    assert place(0, 1, 7, 8) == [0, 1, 7, 8]
    assert place(1, 4, 7, 10) == [1, 4, 7, 10]
    with pytest.warns(UserWarning, match="scattered"):
        place(0, 1, 3, 5)
    with pytest.raises(ValueError, match="shuffled"):
        place(0, 1, 1, 2)


def test_a_pipeline_may_turn_a_panel_of_one_series_or_a_summary_into_an_array():
    one_series = make_pipeline(FunctionTransformer(np.asarray), GivenChange())
    summary = make_pipeline(FunctionTransformer(lambda X: np.asarray(X)[:5]), GivenChange())
    assert one_series.fit(PANEL.loc[["long"]])[-1].is_fitted
    assert summary.fit(PANEL)[-1].is_fitted
    for method in (one_series.fit_predict, one_series.fit_transform):
        with pytest.raises(ValueError, match="joined the 2 series"):
            method(PANEL)
