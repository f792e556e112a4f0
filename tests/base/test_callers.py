"""A score does not depend on who asks for it, and a flattened panel is caught wherever it goes."""

import pickle

import numpy as np
import pandas as pd
import polars
import pytest
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import skchange_graph as sg
from skchange_graph.model_selection import make_change_scorer
from tests.test_tuning import PANEL, StepDetector

CHANGES = [6, 17, 26, 38, 47, 56, 67, 83]
LEVELS = 5.0 * (np.searchsorted(CHANGES, np.arange(90), "right") % 2)
X = pd.DataFrame(
    {"v": LEVELS + np.random.default_rng(0).uniform(size=90)}, pd.date_range("2020", periods=90)
)


def exact(**options):
    return make_change_scorer(CHANGES, metric="f1", margin=0, **options)


def inner_scores(X, scorer, n_jobs):
    """The scores of the right height in each inner search."""
    grid = {"height": [2.0, 9.0]}
    search = GridSearchCV(StepDetector(), grid, scoring=scorer, cv=2, n_jobs=n_jobs)
    outer = cross_validate(search, X, cv=KFold(3), scoring=scorer, return_estimator=True)
    return [each.cv_results_["mean_test_score"][0] for each in outer["estimator"]]


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize(
    ("X", "index"),
    [
        (X, X.index),
        (X, None),
        (X.to_numpy(), None),
        (polars.DataFrame({"v": X["v"].to_numpy()}), None),
    ],
)
def test_a_nested_search_scores_the_same_with_any_number_of_workers(X, index, n_jobs):
    assert inner_scores(X, exact(index=index), n_jobs) == [1, 1, 1]


def test_a_worker_that_cannot_place_its_fold_says_so():
    search = GridSearchCV(StepDetector(), {}, scoring=make_change_scorer([10, 40]), cv=2)
    outer = {"cv": [(np.arange(60), np.arange(30))], "return_estimator": True}
    (fitted,) = cross_validate(search, LEVELS, **outer)["estimator"]
    # Like a worker, this has the scorer but not the outer search; and the rows are not unique.
    with pytest.warns(UserWarning, match="cannot tell where this fold lay"):
        pickle.loads(pickle.dumps(fitted)).fit(LEVELS[30:])


def test_a_search_that_a_step_runs_on_fewer_rows_gets_a_warning():
    def search_inside(X):
        GridSearchCV(StepDetector(), {}, scoring=make_change_scorer([10, 40]), cv=2).fit(X[2:])
        return X

    pipeline = make_pipeline(FunctionTransformer(search_inside), StepDetector())
    with pytest.warns(UserWarning, match="cannot tell where this fold lay"):
        cross_validate(pipeline, X, scoring=lambda *_: 0, cv=[(np.arange(60), np.arange(30))])


def test_an_index_places_rows_whoever_has_cut_them():
    scorer = pickle.loads(pickle.dumps(exact(index=X.index)))
    detector = StepDetector().fit(X)
    assert scorer(detector, X[40:70]) == 1
    by_series = make_change_scorer({"a": [20], "b": [35], "c": [9]}, index=PANEL.index)
    assert by_series(StepDetector().fit(PANEL), PANEL.iloc[60:]) == 1
    for rows, message in ((X.to_numpy(), "by its labels"), (X.shift(1, "D"), "not in the scorer")):
        with pytest.raises(ValueError, match=message):
            scorer(detector, rows)
    with pytest.raises(ValueError, match="a label of its own"):
        exact(index=X.index.repeat(2))


def in_another_search(score, n_rows):
    other = pd.DataFrame(np.random.default_rng(1).normal(size=(n_rows, 3)))
    scores = cross_val_score(
        Ridge(), other, other[0], cv=3, scoring=lambda *_: score(), error_score="raise"
    )
    return scores.tolist()


@pytest.mark.parametrize("n_rows", [60, 270, 900])
def test_a_score_is_the_same_within_an_unrelated_search(n_rows):
    x = X.to_numpy()
    detector = StepDetector().fit(x)
    assert in_another_search(lambda: detector.score(x, LEVELS), n_rows) == [1, 1, 1]
    assert in_another_search(lambda: make_change_scorer()(detector, x, LEVELS), n_rows) == [1, 1, 1]


def test_true_positions_are_not_moved_into_the_fold_of_an_unrelated_search():
    detector = StepDetector().fit(X)
    assert in_another_search(lambda: exact()(detector, X), 60) == [1, 1, 1]
    with pytest.warns(UserWarning, match="cannot tell"):  # its folds are as long as X
        assert in_another_search(lambda: exact()(detector, X), 270) == [1, 1, 1]
    search = GridSearchCV(StepDetector(), {}, scoring=exact(), cv=3)
    assert in_another_search(lambda: search.fit(X).best_score_, 60) == [1, 1, 1]


def test_the_same_row_numbers_do_not_make_other_data_the_fold():
    x = pd.Series(LEVELS)
    with pytest.warns(UserWarning, match="cannot tell"):
        scores = in_another_search(
            lambda: make_change_scorer(LEVELS)(StepDetector().fit(x), x), 270
        )
    assert scores == [1, 1, 1]


@pytest.mark.parametrize(
    ("X", "alter"),
    [
        (X.to_numpy(), np.copy),
        (X.to_numpy(), lambda X: X[2:]),
        (X["v"].rename(None), lambda X: X + 1),
        (X.reset_index(drop=True), lambda X: X["v"][2:] + 1),
    ],
)
def test_a_wrapper_may_copy_the_fold_or_drop_rows(X, alter):
    def wrapper(estimator, X):
        return exact()(estimator, alter(X))

    assert cross_val_score(StepDetector(), X, scoring=wrapper, cv=3).tolist() == [1, 1, 1]


ONE = PANEL.loc["a"]
FLATTENED = {
    "predict": lambda last: make_pipeline(StandardScaler(), last).fit(ONE).predict(PANEL),
    "transform": lambda last: make_pipeline(StandardScaler(), last).fit(ONE).transform(PANEL),
    "union": lambda last: make_pipeline(StandardScaler(), make_union(last)).fit_transform(PANEL),
    "nested": lambda last: make_pipeline(StandardScaler(), make_pipeline(last)).fit(PANEL),
    "columns": lambda last: make_pipeline(
        StandardScaler(), make_column_transformer((last, [0]))
    ).fit(PANEL),
    "renumbered": lambda last: make_pipeline(
        StandardScaler(), StandardScaler().set_output(transform="pandas"), last
    ).fit(PANEL),
    "fleet": lambda _: make_pipeline(StandardScaler(), sg.RemainingLifeRegressor()).fit(PANEL),
}


@pytest.mark.parametrize("call", FLATTENED.values(), ids=FLATTENED)
def test_a_flattened_panel_is_refused(call):
    with pytest.raises(ValueError, match="joined the 3 series"):
        call(StepDetector())
