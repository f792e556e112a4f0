"""Each check of values, columns and options, on both sides of where it starts to object."""

import os
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skchange_graph._input import parameters, resources
from skchange_graph._input.names import role_of
from skchange_graph._input.series import as_observations
from skchange_graph._input.values.floats import as_floats, require_no_overflow, require_squarable
from skchange_graph.exceptions import SuspectInputWarning, TooLargeError

NOISE = np.random.default_rng(0).normal(size=200)
ROWS = np.arange(200)
UNEVEN = np.cumsum([1, 3, 2, 7, 4, 9, 5, 11])


def beside_noise(label, column):
    return pd.DataFrame({label: column, "v": NOISE[: len(column)]})


@pytest.mark.parametrize(
    ("label", "column", "content"),
    [
        ("a", 2001 + ROWS[:5], "years"),
        ("a", 2001 + np.argsort(NOISE[:16]), "years"),
        ("a", ROWS[:8], "steps of 1"),
        ("cycle", 2.5 * ROWS[:5], "steps of 2.5"),
        ("a", 43000 + ROWS[:8], "day numbers"),
        ("a", 20200101 + UNEVEN // 2 + ROWS[:8], "dates written as numbers"),
    ],
)
def test_a_time_column_is_refused_once_it_is_long_enough(label, column, content):
    with pytest.raises(ValueError, match=f"it holds {content}"):
        as_observations(beside_noise(label, column))
    shorter = np.delete(column, column.argmax())
    assert_array_equal(as_observations(beside_noise(label, shorter)).values[:, 0], shorter)


@pytest.mark.parametrize(
    ("label", "column", "content"),
    [
        ("a", 1.0 * ROWS[:8], "steps of 1"),
        ("a", 2 * ROWS[:8], "steps of 2"),
        ("a", 1950 + UNEVEN, "years"),
        ("a", 2050 - UNEVEN, "years"),
        ("a", 43000 + UNEVEN, "day numbers"),
        ("a", 1.7e18 + 1e9 * UNEVEN, "Unix times"),
        ("cycle", UNEVEN, "values that always rise"),
        ("a", -np.delete(ROWS[:17], 9), "steps that are nearly all -1"),
    ],
)
def test_a_column_is_doubted_once_it_is_long_enough(label, column, content):
    with pytest.warns(SuspectInputWarning, match=f"it holds {content}"):
        as_observations(beside_noise(label, column))
    assert_array_equal(as_observations(beside_noise(label, column[1:])).values[:, 0], column[1:])


@pytest.mark.parametrize(
    "X",
    [
        pd.DataFrame({"wear": 2001 + ROWS[:9]}),
        beside_noise("a", 2000 + UNEVEN / 10),
        beside_noise("a", 1e8 + 0.5 + UNEVEN),
        beside_noise("a", 1e9 + 0.5 + 7e7 * UNEVEN),
        beside_noise("a", 2 * np.delete(ROWS[:17], 9)),
        beside_noise("a", np.append(ROWS[:33], 50 + ROWS[:20] ** 2)),
        beside_noise("a", 2000 + np.array([9, 1, 16, 4, 4, 12, 2, 7, 15, 3, 11, 6, 14, 8, 13, 10])),
    ],
)
def test_a_measurement_that_only_resembles_a_time_passes(X):
    assert_array_equal(as_observations(X).values, X)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (pd.DataFrame({"yr": 2001 + ROWS[:5]}), "it holds years"),
        (beside_noise("a", [2001, 2002, 2003, 2004, 2005, np.nan]), "it holds years"),
        (pd.DataFrame({"cycle": ROWS[:5], "v": 2.0 * ROWS[:5]}), "steps of 1"),
        (pd.DataFrame({"Month": [1], "Year": 2001, "v": 3}), r"set_index\(\['Year', 'Month'\]\)"),
        (pd.DataFrame({"Month": [1], "Day": 2, "v": 3}), r"set_index\('Month'\)"),
        (pd.DataFrame({"on": ["2020-01-31"], "at": "25:00", "v": 3}), "several date columns"),
        (pd.DataFrame({"on": ["2020-01-31 05:00"], "at": "02:00", "v": 3}), "several date col"),
        (pd.DataFrame({"on": ["2020-01-31"], "v": 3}, [pd.Timestamp("2021")]), "keep one"),
        (pd.DataFrame({"sep=;": ["a;b"]}), "note of the separator"),
    ],
)
def test_a_table_with_a_doubtful_time_names_the_remedy(X, message):
    with pytest.raises(ValueError, match=message):
        as_observations(X)


def test_the_same_dates_may_stand_in_the_index_and_in_a_column():
    X = pd.DataFrame({"on": pd.date_range("2020", periods=2), "v": 3, "blank": np.nan})
    assert as_observations(X.set_index("on", drop=False)).columns.tolist() == ["v", "blank"]


def test_stacked_series_are_told_from_replicates():
    X = beside_noise("well", np.tile([3, 8], 5)).set_axis(ROWS[:10] // 2)
    with pytest.raises(ValueError, match=r"'well'.*share their times"):
        as_observations(X)
    assert len(as_observations(X.iloc[:8])) == 8
    assert len(as_observations(X.assign(well=3))) == 10
    assert len(as_observations(X.assign(well=[3, 8, 3, 9, 4, 8, 3, 8, 3, 8]))) == 10
    assert len(as_observations(X.iloc[[0, 1, 2, 4, 6, 8]])) == 6


def test_a_table_is_sideways_only_if_three_times_label_its_columns_alone():
    X = pd.DataFrame(NOISE[:10].reshape(2, 5), columns=range(2001, 2006))
    with pytest.warns(SuspectInputWarning, match="2005 is the last"):
        as_observations(X)
    as_observations(X, [0, 1])
    with pytest.warns(SuspectInputWarning, match="2005 is the last"):
        as_observations(X.iloc[:, 2:])
    as_observations(X.iloc[:, 3:])
    as_observations(X.set_axis([1990, 1991]))
    as_observations(X.set_axis(["2020-01-30", "2020-01-31"]))
    as_observations(X.set_axis([2001, 2004, 2002, 2005, 2003], axis=1))


@pytest.mark.parametrize(
    ("code", "far", "near"),
    [
        (999, [0, 332], [0, 333]),  # twice the range
        (999, [748, 749], [749, 750]),  # a quarter of the code
        (-999, [-332, 0], [-333, 0]),
        (-99, [0, 500], [-1, 500]),  # negative among amounts
        (8888, [0, 1], [0, 5000]),
        (-999.25, [0, 1], [-900, 1]),
    ],
)
def test_a_code_is_named_only_far_from_the_other_values(code, far, near):
    with pytest.warns(SuspectInputWarning, match=f"holds {code},"):
        as_observations([*far, np.nan, code])
    as_observations([*near, np.nan, code])


def test_a_lone_value_is_a_code_only_if_it_is_very_low_or_huge():
    as_observations([-99])
    with pytest.warns(SuspectInputWarning, match=r"holds 1e\+20"):
        as_observations([1e20])


@pytest.mark.parametrize("row", [0, 63, 64, 65])
def test_a_code_is_found_in_any_row_of_a_long_table(row):
    X = NOISE[:198].reshape(66, 3).copy()
    X[row, 1] = 999
    with pytest.warns(SuspectInputWarning, match="holds 999,"):
        as_observations(X)


@pytest.mark.parametrize(
    ("text", "row", "cause"),
    [
        ("1,234", 4, "decimal comma or a thousands mark"),
        (">50", 4, "above a measuring range"),
        ("<", 4, "Name it in censored="),
        ("(1.5)", 4, "accountant"),
        ("1,2,3", 4, "sep=','"),
        ("1.5 2.5", 4, "separated by spaces"),
        ("1|2", 4, "vertical bars"),
        ("0.5 U", 4, "non-detect"),
        ("M", 0, "row of units"),
        ("M", 1, "repeated header"),
        ("word", 2, "row of units"),
        ("word", 3, "repeated header"),
        ("word", 5, "repeated header"),
        ("word", 6, "total row"),
        ("M", 8, "repeated header"),
    ],
)
def test_the_cause_of_stray_text_depends_on_its_spelling_and_its_row(text, row, cause):
    cells = np.ones((9, 2), object)
    cells[row, 1] = text
    with pytest.raises(ValueError, match=f"holds {re.escape(repr(text))}.*{cause}"):
        as_floats(cells, name="x")


def test_a_column_of_words_and_blanks_is_taken_for_names():
    with pytest.raises(ValueError, match="column of names"):
        as_floats(pd.Series(["north", np.nan, "south"]), name="x")


def test_infinity_may_be_allowed_in_a_table_of_text():
    assert as_floats(pd.DataFrame({"a": ["inf"]}), name="x", allow_inf=True) == np.inf


@pytest.mark.parametrize("column", [[-1e121, 1], [1, 1e121], [0, 1e-121]])
def test_a_column_whose_variance_cannot_be_held_is_refused(column):
    require_squarable(np.array([[5, -1e120, 0], [5, 1e120, 1e-119]]))
    with pytest.raises(ValueError, match="too extreme"):
        require_squarable(np.column_stack([[1, 2, 3], [np.nan, *column]]))


@pytest.mark.parametrize("value", [-1e151, 1e151])
def test_a_value_whose_square_overflows_is_named(value):
    require_no_overflow(np.array([-1e150, 1e150]))
    with pytest.raises(ValueError, match=re.escape(f"The value {value} is")):
        require_no_overflow(np.array([[1, np.nan], [value, -1]]))


def test_names_suggest_roles_whatever_their_case_and_punctuation():
    roles = {"_Day_of_Year": "day of year", "Fiscal-Yr": "water year", "obs_year": "year"}
    roles |= {"t": "time", "T": None, "well id": "identifier", "Frames": "counter", 3: None}
    assert {name: role_of(name) for name in roles} == roles


def test_closed_bounds_are_allowed():
    assert parameters.check_integer("n", 2, minimum=2, maximum=2) == 2
    assert parameters.check_number("x", 0, minimum=0) == 0
    assert resources.check_limit(np.inf) == np.inf
    assert parameters.check_n_jobs(-1) == -1
    assert parameters.check_flag("on", np.True_) is True
    parameters.check_resolution(19, 0.05)


@pytest.mark.parametrize(
    ("check", "arguments", "message"),
    [
        (parameters.check_probability, ("p", 0), "strictly between"),
        (parameters.check_probability, ("p", 1), "strictly between"),
        (parameters.check_number, ("x", -1, 0), "at least 0"),
        (parameters.check_n_jobs, (0,), "n_jobs"),
        (parameters.check_n_jobs, (1.5,), "n_jobs"),
        (parameters.check_resolution, (18, 0.05), "at least 20"),
        (parameters.as_generator, (-1,), "random_state"),
        (resources.check_limit, (0,), "greater than 0"),
        (resources.check_limit, (np.nan,), "must be a number"),
    ],
)
def test_an_option_just_out_of_bounds_is_refused(check, arguments, message):
    with pytest.raises(ValueError, match=message):
        check(*arguments)


@pytest.mark.parametrize(
    ("pages", "container", "process"),
    [(2e6, "max", -1), (9e6, "2000000000", -1), (9e6, "3000000000", 2e9)],
)
def test_work_must_fit_the_least_memory_limit(pages, container, process, monkeypatch, tmp_path):
    resource = pytest.importorskip("resource")
    (tmp_path / "limit").write_text(container)
    monkeypatch.setattr(resources, "_CONTAINER_LIMIT", tmp_path / "limit")
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": pages, "SC_PAGE_SIZE": 1000}.get)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (process, -1))
    resources.check_memory(1.5e9, "Use less")
    with pytest.raises(TooLargeError, match=r"about 2\.1 GB.*may use 2\.0 GB\. Use less"):
        resources.check_memory(1.6e9, "Use less")


def test_digits_without_a_full_year_in_a_column_are_only_doubted():
    digits = pd.date_range("1995-12-20", periods=50).strftime("%y%m%d").astype(int)
    with pytest.warns(SuspectInputWarning, match="may be a time.*dates written as numbers"):
        as_observations(beside_noise("a", digits))


def test_numbered_columns_that_each_get_a_result_are_not_searched_for_a_time():
    X = np.column_stack([2001 + ROWS[:9], NOISE[:9]])
    assert_array_equal(as_observations(X, each_column=True).values, X)


@pytest.mark.parametrize("shape", [(6,), (3, 2)])
def test_the_values_are_a_copy(shape):
    X = NOISE[:6].reshape(shape)
    assert not np.shares_memory(as_observations(X).values, X)
