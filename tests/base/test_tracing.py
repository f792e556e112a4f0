"""Positions found after a transformer refer to the rows that the user gave."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sktime.transformations.difference import Differencer
from sktime.transformations.func_transform import FunctionTransformer

from tests.base.toys import EveryTenth, GivenChange, GivenStretches

X = pd.Series(np.arange(75.0) ** 2)
COLUMNS = ["position", "low_position", "high_position", "alarm"]


@pytest.mark.parametrize(
    ("windows", "rows"),
    [
        ((3, 3, 3, 4), [31, 29, 33, 49]),  # sure of the window: the refined interval
        ((3, 2, 3, 3), [31, 15, 33, 39]),  # unsure: out to the middle of the window beyond
        ((3, 3, 5, 5), [31, 29, 55, 59]),
        ((1, 0, 1, 1), [11, 1, 13, 19]),  # no change lies before row 1
    ],
)
def test_windows_become_rows(windows, rows):
    report = (EveryTenth() * GivenChange(windows)).fit(X).report(X)
    assert report[COLUMNS].to_numpy().tolist() == [rows]
    assert report[["kind", "label"]].to_numpy().tolist() == [["pooled", rows[0]]]


def test_rows_dropped_before_and_after_pooling_are_counted():
    def drop_first():
        return Differencer(na_handling="drop_na")

    pipeline = drop_first() * (EveryTenth() * (drop_first() * GivenChange((2, 2, 2, 3))))
    assert pipeline.fit(X).report(X)[COLUMNS].to_numpy().tolist() == [[32, 30, 34, 50]]


def test_a_stretch_of_windows_ends_with_its_last_window_and_is_not_refined():
    report = (EveryTenth() * GivenStretches()).fit(X).report(X)
    assert report[["position", "end", "kind"]].to_numpy().tolist() == [
        [10, 30, "decreasing"],
        [40, 60, "increasing"],
    ]


def test_the_score_of_a_window_stands_on_its_last_row():
    scores = (EveryTenth() * GivenChange()).fit(X).transform_scores(X)["scores"].dropna()
    assert_array_equal(scores.index, np.arange(9, 70, 10))
    assert_array_equal(scores, X[:70:10])


def test_rows_that_stand_for_none_of_those_given_are_refused():
    def relabel(table):
        return table.iloc[:20].set_axis(range(100, 120))

    pipeline = (FunctionTransformer(relabel) * GivenChange()).fit(X)
    with pytest.raises(ValueError, match="turned 75 rows into 20"):
        pipeline.report(X)
