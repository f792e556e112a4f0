"""Non-detects from text, flags and limits, against tables marked by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import skchange_graph as sg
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
    "a column of limits": ({"v": [1, 2], "dl": [1, 1]}, None, "dl", [1, 2], [1, 0]),
    "a flagged blank": ([NAN, 2, NAN], [1, 0, 1], [0.5, 0.5, 1], [0.5, 2, 1], [1, 0, 1]),
    "a flagged blank and one limit": ([NAN, 2, NAN], [1, 0, 0], 0.5, [0.5, 2, NAN], [1, 0, 0]),
    "only flagged blanks": ([NAN, NAN], ["U", "U"], [1, 2], [1, 2], [1, 1]),
    "the portal's words": (["*Non-detect", "*Present <QL", 3], None, 1, [1, 1, 3], [1, 1, 0]),
    "an empty column": (
        [[1, NAN], [2, NAN]],
        [[1, 1], [0, 1]],
        None,
        [1, NAN, 2, NAN],
        [1, 0, 0, 0],
    ),
}


def read(x, censored=None, limit=None, **options):
    return as_observations(x, non_detects=NonDetects(censored, limit, takes_above=True), **options)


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
        ([1, 2], ["", "L"], None, "'L', which is no flag with one known meaning"),
        ([1, 2], ["N", "Y"], None, "'N', which is no flag"),
        ([1, 2], ["", "<, >"], None, "no flag"),
        ([1, 2], ["", "U, what"], None, "no flag"),
        (TABLE, None, "c", "detection_limit='c' must name a column"),
        (["1", "TNTC"], None, None, "above a range without its limit"),
        (["1", "TNTC"], None, 0.5, "Row 1 of X is a value above a range"),
        (["1", ">2,420"], None, None, "above a range whose limit is no number"),
        (["1", "ND"], None, None, "without its limit"),
        (["1", "ND"], None, [0.5, NAN], "Row 1 of X"),
        (["1", "<nan"], None, None, "limit is no number"),
        (["1", "<0,5"], None, None, "limit is no number"),
    ],
)
def test_non_detects_that_cannot_be_placed_are_refused(x, censored, limit, message):
    with pytest.raises(ValueError, match=message):
        read(x, censored, limit)


REMARKS = {
    "below": "<;<=;U;UJ;BU;U, H;ND;M;LT;<MDL;Not Detected;Below Reporting Limit;"
    "Present Below Quantification Limit;Detected Not Quantified;Not Detected at Detection Limit",
    "above": ">;GT;TNTC;Present Above Quantification Limit;Above Operating Range;*Present >QL;> E",
    "measured": ";=;E;A;V;S;J;J+;B;DJ;J, H;Detected;Systematic Contamination",
}


@pytest.mark.parametrize("side", REMARKS)
def test_the_remarks_of_agencies_are_read(side):
    remarks = REMARKS[side].split(";")
    data = read(np.ones(len(remarks)), remarks)
    for mask, meaning in ((data.censored, "below"), (data.above, "above")):
        assert mask.all() if side == meaning else mask is None


@pytest.mark.parametrize(
    ("x", "censored", "limit"),
    [
        (["<10", "90", ">2420"], None, None),
        (["10", "90", "≥ 2420"], None, 10),
        ([10, 90, 2420], ["<", "", ">"], None),
        (["ND", 90, "TNTC"], None, [10, 10, 2420]),
        ([NAN, 90, NAN], ["Not Detected", None, "Above Operating Range"], [10, NAN, 2420]),
    ],
)
def test_a_value_above_the_range_holds_the_end_of_the_range(x, censored, limit):
    data = read(x, censored, limit)
    assert data.values.ravel().tolist() == [10, 90, 2420]
    assert data.censored.ravel().tolist() == [1, 0, 0]
    assert data.above.ravel().tolist() == [0, 0, 1]


def test_the_end_of_a_range_is_no_missing_value_code():
    assert read([*range(1, 20), *[">9999"] * 4]).above.sum() == 4


def test_a_lower_limit_does_not_stand_in_for_the_end_of_the_range():
    with pytest.warns(SuspectInputWarning, match="flags 1 missing"):
        assert read([1, NAN, 3], ["", ">", ""], 0.5).above is None


def test_a_method_that_cannot_use_values_above_a_range_refuses_them():
    with pytest.raises(ValueError, match="Row 1 of X is above a measuring range"):
        as_observations([1, 2, 3], non_detects=NonDetects(["", ">", ""]))
    with pytest.raises(ValueError, match=r"above a measuring range\. mann_kendall"):
        sg.snht_test(["1", ">2420", "3"])


def test_blank_non_detects_give_what_the_filled_column_gives():
    rng = np.random.default_rng(0)
    dates = pd.date_range("2015", periods=40, freq="QS")
    below = rng.random(40) < np.linspace(0, 1, 40) ** 1.5
    value = pd.Series(np.where(below, NAN, rng.uniform(0.06, 0.2, 40).round(3)), dates)
    limit = pd.Series(0.05, dates)
    filled = sg.mann_kendall(value.fillna(limit), censored=below)
    assert filled.trend == "decreasing"
    assert sg.mann_kendall(value, censored=below, detection_limit=limit).pvalue == filled.pvalue
    with pytest.warns(SuspectInputWarning, match=f"{below.sum()} blank.*taken for non-detects"):
        assert sg.mann_kendall(value, detection_limit=limit).pvalue == filled.pvalue


def test_a_blank_that_the_flags_leave_out_is_skipped_with_a_warning():
    with pytest.warns(SuspectInputWarning, match="1 blank.*row 2, have a limit but no flag"):
        data = read([NAN, 2, NAN, NAN], [1, 0, 0, 0], [1, 1, 1, NAN])
    assert_array_equal(data.values.ravel(), [1, 2, NAN, NAN])


TRUTH = np.random.default_rng(0).lognormal(size=60).round(2)
LIMITS = {
    "one": np.full(60, 0.7),
    "falling": np.repeat([2, 1, 0.3], 20),
    "blank": np.full(60, 0.7),
}


@pytest.mark.parametrize("kind", LIMITS)
def test_flags_that_mark_the_detections_get_a_warning(kind):
    below = LIMITS[kind] > TRUTH
    values = np.where(below, NAN if kind == "blank" else LIMITS[kind], TRUTH)
    assert read(values, below, 0.01).censored.sum() == below.sum()
    with pytest.warns(SuspectInputWarning, match="look reversed"):
        read(values, ~below)


def test_reversed_flags_are_noticed_also_if_the_low_values_vary():
    with pytest.warns(SuspectInputWarning, match="look reversed"):
        read(TRUTH, TRUTH > 0.7)


def test_high_or_varied_limits_do_not_look_reversed():
    rng = np.random.default_rng(1)
    old_and_high = np.repeat([50, 20, 10, 8, 5, 0.1], 10)
    for limits in [old_and_high, *rng.lognormal(size=(50, 60))]:
        below = limits > TRUTH
        assert read(np.maximum(TRUTH, limits), below).censored.sum() == below.sum()
