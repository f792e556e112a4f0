"""``t="column"`` names the time, and no guess overrules it."""

import calendar

import numpy as np
import pandas as pd
import polars
import pytest
import xarray as xr

import skchange_graph as sg
from skchange_graph._input.series import as_observations

AGES = np.cumsum(np.arange(30) % 4 + 1)
TABLE = pd.DataFrame({"year": 3.0 * AGES, "age": AGES})
DAYS = pd.date_range("2020", periods=30)
CONTAINERS = {
    "column": TABLE,
    "index": TABLE.set_index("age")["year"],
    "index level": TABLE.assign(site="a").set_index(["site", "age"]),
    "other dates": TABLE.assign(entered=DAYS[::-1], checked=DAYS).set_axis(DAYS[::-1]),
    "dictionary": TABLE.to_dict("list"),
    "polars": polars.DataFrame(TABLE.to_dict("list")),
    "coordinate": xr.DataArray(3.0 * AGES, {"time": DAYS, "age": ("time", AGES)}, "time"),
    "variable": TABLE.to_xarray(),
    "grid": xr.DataArray([[3.0 * AGES]], {"age": ("obs", AGES)}, ["y", "x", "obs"]),
}


@pytest.mark.parametrize("x", CONTAINERS.values(), ids=CONTAINERS)
def test_the_named_time_is_used_in_every_container(x):
    result = sg.sens_slope(x, t="age")
    assert (np.ravel(result.slope).tolist(), result.time_unit) == ([3], "age")


@pytest.mark.parametrize(
    ("function", "field"),
    [
        (sg.mann_kendall, "slope"),
        (sg.regional_mann_kendall, "slope"),
        (sg.pettitt_test, "label"),
        (sg.monotone_trend, "trend"),
    ],
)
def test_a_name_means_the_same_as_the_column_itself(function, field):
    expected = getattr(function(TABLE["year"].to_numpy(), TABLE["age"]), field)
    assert np.array_equal(getattr(function(TABLE, "age"), field), expected)


def test_a_covariate_may_hold_the_same_column():
    flow = pd.DataFrame({"age": AGES, "flow": np.sin(AGES)})
    expected = sg.partial_mann_kendall(TABLE["year"], flow["flow"], AGES)
    assert sg.partial_mann_kendall(TABLE, flow, "age").pvalue == expected.pvalue


def test_the_named_column_dates_the_rows_of_a_table_of_months():
    years = np.array([1, 2, 5, 10])
    table = pd.DataFrame(2.0 * years[:, None] + np.arange(12), columns=calendar.month_abbr[1:])
    table = table.assign(year=range(2001, 2005), age=years)
    assert sg.seasonal_mann_kendall(table, t="age").slope == pytest.approx(2)


def test_the_time_itself_among_the_columns_gets_a_warning():
    with pytest.warns(sg.SuspectInputWarning, match="'year' of X is the time"):
        as_observations(TABLE.set_index("year", drop=False))
    with pytest.warns(sg.SuspectInputWarning, match="Column 1 of X is the time"):
        sg.regional_mann_kendall(TABLE.to_numpy(), AGES)


@pytest.mark.parametrize(
    ("x", "t", "message"),
    [
        (TABLE, "Age", r"one column or index level of X; it has \['year', 'age'\]"),
        (TABLE.set_axis(["age", "age"], axis=1), "age", "must name one column"),
        (TABLE.to_numpy(), "age", "has no names"),
        (TABLE[::-1], "age", "'age' of X runs newest first"),
        (TABLE.assign(age="old"), "age", "'age' of X must hold numbers or dates"),
        (TABLE[["age"]], "age", "0 feature"),
        (CONTAINERS["grid"], "Age", "one-dimensional coordinate"),
    ],
)
def test_a_name_that_is_no_time_is_refused(x, t, message):
    with pytest.raises(ValueError, match=message):
        as_observations(x, t)
