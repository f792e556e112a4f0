"""Non-detects from text, flags and limits, against tables marked by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from skchange_graph._input.series import as_observations
from skchange_graph._input.values.censoring import NonDetects
from skchange_graph.exceptions import SuspectInputWarning

NAN = np.nan
TABLE = pd.DataFrame({"a": [1.0, 5, 2], "b": [4.0, 1, 6]})
MASKED = np.ma.array(["<1", "<2", "3"], mask=[0, 1, 0])
CASES = {
    "text and flags": (["<0.5", "2", "3"], [0, 0, 1], None, [0.5, 2, 3], [1, 0, 1]),
    "text, flags and a limit": (["<4", 1, 3, 5], [0, 0, 0, 1], 2, [4, 2, 3, 5], [1, 1, 0, 1]),
    "spellings": ([" < 1 ", "<=2", "≤3", "4"], None, None, [1, 2, 3, 4], [1, 1, 1, 0]),
    "no limit in the text": (["ND", "<LOD", "3"], None, 0.5, [0.5, 0.5, 3], [1, 1, 0]),
    "each row's limit": (["nd", "BDL", "3"], None, [2, 0.5, NAN], [2, 0.5, 3], [1, 1, 0]),
    "at the limit": ([0.1, 0.3, NAN], None, 0.1, [0.1, 0.3, NAN], [1, 0, 0]),
    "single precision": (np.float32([0.1, 2]), None, 0.1, [0.1, 2], [1, 0]),
    "remarks": ([1, 2, 3, 4], [" TRUE", "=", None, "<"], None, [1, 2, 3, 4], [1, 0, 0, 1]),
    "digits": ([1, 2, 3, 4], ["0", "1", "", "False"], None, [1, 2, 3, 4], [0, 1, 0, 0]),
    "masked text": (MASKED, None, None, [1, NAN, 3], [1, 0, 0]),
    "a limit by row": (TABLE, None, [1, 3, 7], [1, 4, 5, 3, 7, 7], [1, 0, 0, 1, 1, 1]),
    "two columns of text": (
        {"a": ["<1", 2], "b": [3, "<4"]},
        None,
        None,
        [1, 3, 2, 4],
        [1, 0, 0, 1],
    ),
    "a column of remarks": ({"r": ["", "<"], "v": [1, 2]}, "r", None, [1, 2], [0, 1]),
    "an empty column": (
        [[1, NAN], [2, NAN]],
        [[1, 1], [0, 1]],
        None,
        [1, NAN, 2, NAN],
        [1, 0, 0, 0],
    ),
}


def read(x, censored=None, limit=None, **options):
    return as_observations(x, non_detects=NonDetects(censored, limit), **options)


@pytest.mark.parametrize(("x", "censored", "limit", "values", "flags"), CASES.values(), ids=CASES)
def test_a_non_detect_is_flagged_and_holds_its_limit(x, censored, limit, values, flags):
    data = read(x, censored, limit)
    assert_array_equal(data.values.ravel(), values)
    assert_array_equal(data.censored.ravel(), flags)


def test_there_are_no_flags_if_all_values_are_detected():
    assert read([1, 2], [False, False], 0.5).censored is None


def test_text_keeps_its_times_and_name_and_is_not_altered():
    x = pd.DataFrame({"lead": ["<1", "2", "3"]}, [3, 4, 9])
    for given in (x, x["lead"]):
        data = read(given)
        assert (data.times.tolist(), data.columns.tolist()) == ([0, 1, 6], ["lead"])
    assert x["lead"].tolist() == ["<1", "2", "3"]


def test_flags_of_a_grid_follow_its_dimensions():
    x = xr.DataArray(np.arange(12.0).reshape(3, 2, 2) ** 2, dims=("time", "y", "x"))
    data = read(x, (x == 1).T, dim="y")
    assert_array_equal(data.censored, data.values == 1)


def test_a_flag_on_a_blank_is_skipped_with_a_warning():
    with pytest.warns(SuspectInputWarning, match="flags 2 missing.*first in row 2"):
        data = read([1, NAN, NAN, NAN, 5], [1, 0, 1, 1, 0])
    assert data.censored.ravel().tolist() == [1, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("x", "censored", "limit", "message"),
    [
        (TABLE, "c", None, "must name a column"),
        (TABLE, [0, 1, 0], None, r"in the shape \(3, 2\)"),
        (TABLE, (TABLE > 2)[["b", "a"]], None, "columns in the order of x"),
        (TABLE, (TABLE > 2).set_axis([4, 5, 6]), None, "censored must have the same rows"),
        (TABLE, None, pd.Series(1, [4, 5, 6]), "detection_limit must have the same rows"),
        (TABLE, None, [1, 2], "one for each of the 3 rows"),
        (TABLE, None, NAN, "finite number"),
        ([1, 2], [0, 2], None, "censored holds 2"),
        (["1", "ND"], None, None, "without its limit"),
        (["1", "ND"], None, [0.5, NAN], "Row 1 of X"),
        (["1", "<nan"], None, None, "limit is no number"),
        (["1", "<0,5"], None, None, "limit is no number"),
    ],
)
def test_non_detects_that_cannot_be_placed_are_refused(x, censored, limit, message):
    with pytest.raises(ValueError, match=message):
        read(x, censored, limit)
