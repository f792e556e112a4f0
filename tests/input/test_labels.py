import numpy as np
import pandas as pd
import pytest

from skchange_graph._input.labels import true_changes, true_directions


@pytest.mark.parametrize(
    ("labels", "changes"),
    [
        ([0, 0, 1, 0, 0, 0], [2]),  # a mark
        ([1, 0, 0, 1, 0, 0], [3]),  # marks, of which the first starts the series
        ([0, 0, 1, 1, 0, 0], [2, 4]),  # a regime
        ([1, 0, 0, 0, 0, 0], [1]),  # regimes that an end cuts short
        ([0, 0, 0, 0, 1, 1], [4]),
        ([0, 1, 1, 0, 0, 1], [1, 3, 5]),
        ([0, 0, 2, 0, 0, 0], [2, 3]),  # not binary, so regimes
        ([0, 1, np.nan, 1, 0, 0], [1, 4]),
    ],
)
def test_labels_are_read_as_marks_or_as_regimes(labels, changes):
    assert true_changes(np.array(labels), 6).tolist() == changes


def test_the_format_overrules_the_guess():
    assert true_changes(np.array([0, 0, 1, 0, 0]), 5, "labels").tolist() == [2, 3]
    assert true_changes(np.array([0, 0, 1, 1, 0]), 5, "indicator").tolist() == [2, 3]
    with pytest.raises(ValueError, match="only 0 and 1"):
        true_changes(np.array([0, 2, 0]), 3, "indicator")


def test_many_short_regimes_with_labels_of_their_own_are_not_called_shuffled():
    assert len(true_changes(np.repeat(np.arange(20), 2), 40)) == 19
    assert len(true_changes(np.repeat(np.arange(20) % 2, 4), 80)) == 19


@pytest.mark.parametrize("point", [-1, 7, 2.5, "3"])
def test_positions_must_be_rows(point):
    with pytest.raises(ValueError, match="row positions from 0 to 6"):
        true_changes(pd.DataFrame({"ilocs": [point]}), 6)


@pytest.mark.parametrize(
    ("closed", "directions"), [("left", [0, -1, -1, 0, 1, 1]), ("both", [0, -1, -1, -1, 1, 1])]
)
def test_intervals_give_their_rows_a_direction(closed, directions):
    intervals = pd.IntervalIndex.from_tuples([(1, 3), (4, 6)], closed=closed)
    frame = pd.DataFrame({"ilocs": intervals, "labels": [-1, 1]})
    assert true_directions(frame, 6).tolist() == directions
    with pytest.raises(ValueError, match="A trend has a direction"):
        true_directions(frame[["ilocs"]], 6)
