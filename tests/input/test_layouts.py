"""Panels, grids, chunks and the truth: every value must stay with its series and its time."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import skchange_graph as sg
from skchange_graph._input.chunks import as_chunk
from skchange_graph._input.containers.answers import like_input, polars_table, table_like
from skchange_graph._input.containers.panel import as_panel
from skchange_graph._input.containers.tables import as_pandas
from skchange_graph._input.grid import read_grid
from skchange_graph._input.labels import true_changes, true_directions
from skchange_graph._input.pairing import check_same_order
from skchange_graph._input.series import as_observations
from skchange_graph._input.truth import paired, parts_of, split_truth

NAN = np.nan
DAYS = pd.date_range("2024", periods=3)
CUBE = xr.DataArray(
    np.arange(24.0).reshape(2, 3, 4) ** 2, {"y": [5, 7], "time": DAYS, "x": list("abcd")}, name="v"
)
MIXED = pd.Series(
    [10.0, 20, 11, 21, 12], pd.MultiIndex.from_arrays([list("babab"), [0, 0, 1, 4, 5]])
).rename_axis(["unit", "cycle"])


def test_interleaved_series_are_split_and_joined_again():
    panel = as_panel(MIXED)
    assert list(panel.rows) == ["b", "a"]
    assert panel.series("a").to_dict() == {0: 20, 4: 21}
    assert_array_equal(panel.join_rows({"a": np.array([1, 2])}), [NAN, 1, NAN, 2, NAN])
    found = {"a": pd.DataFrame({"at": [7]}), "b": pd.DataFrame({"at": [8, 9]})}
    events = panel.join_events(found)
    assert events["at"].to_dict() == {("a", 0): 7, ("b", 0): 8, ("b", 1): 9}
    assert events.index.names == ["unit", "event"]


def test_a_series_without_a_key_is_a_series_too():
    index = pd.MultiIndex.from_arrays([["a", None, "a"], [0, 0, 1]])
    assert [rows.tolist() for rows in as_panel(pd.Series(0, index)).rows.values()] == [[0, 2], [1]]


def test_a_series_keeps_the_frequency_of_its_panel_unless_it_skips_a_date():
    index = pd.MultiIndex.from_product([list("ab"), DAYS]).delete([0, 4])
    panel = as_panel(pd.Series(0, index))
    assert (panel.series("a").index.tolist(), panel.series("a").index.freq) == ([*DAYS[1:]], "D")
    assert panel.series("b").index.tolist() == [DAYS[0], DAYS[2]]


def test_an_array_of_three_dimensions_has_its_time_last():
    assert_array_equal(as_panel(CUBE.values).series(1), CUBE.values[1].T)


def test_only_keys_that_were_given_name_a_series():
    nested = pd.DataFrame({"v": [pd.Series([1, 2]), pd.Series([3, 4])]})
    assert not any(as_panel(X).keyed for X in (CUBE.values, [pd.Series([1])], nested))
    assert all(as_panel(X).keyed for X in (CUBE, MIXED, nested.set_axis(["a", "b"])))


@pytest.mark.parametrize(
    ("read", "X", "message"),
    [
        (as_panel, MIXED[:0], "panel without rows"),
        (as_panel, [pd.Series([1]), pd.DataFrame([1])], "mixes Series and DataFrames"),
        (as_observations, [pd.DataFrame([1])] * 2, "list of tables"),
        (as_observations, [pd.Series(1, DAYS), pd.Series([1])], "some have none"),
        (as_observations, [pd.Series(1, DAYS), pd.Series(1, DAYS - DAYS[0])], "dates and durat"),
        (as_observations, [pd.Series(1, [0, 1]), pd.Series(1, [0, 0])], r"X\[1\] cannot be align"),
        (as_observations, xr.Dataset({"a": CUBE, "b": CUBE}), "Select one"),
        (as_observations, CUBE[0, 0, 0], "single value"),
        (as_observations, [[1, 2], [3]], "differ in length"),
        (as_observations, DAYS.to_numpy(), "dates or durations"),
        (as_observations, [[1, 2], [np.inf, 3]], r"infinity at position \(1, 0\)"),
        (lambda x: as_observations([1, 2], x), [[1], [2]], "one-dimensional"),
        (lambda x: sg.mann_kendall(x, dim="time", axis=1), CUBE, "not both"),
        (lambda x: sg.mann_kendall(x, axis=3), CUBE, "at most 2"),
    ],
)
def test_what_cannot_be_laid_out_is_refused(read, X, message):
    with pytest.raises(ValueError, match=message):
        read(X)


@pytest.mark.parametrize(
    ("names", "columns"), [("ba", ["b", "a"]), ("aa", [0, 1]), (["a", None], [0, 1])]
)
def test_listed_series_keep_their_names_if_these_tell_them_apart(names, columns):
    data = as_observations([pd.Series([1, 2], name=name) for name in names])
    assert data.columns.tolist() == columns


def test_each_cell_of_a_grid_keeps_its_values():
    cell = CUBE.sel(y=7, x="b").values
    assert_array_equal(as_pandas(CUBE)[7, "b"], cell)
    assert_array_equal(as_panel(CUBE).series((7, "b")), cell)
    for y in (CUBE.values, CUBE.T):
        assert_array_equal(paired("y", y, CUBE), as_panel(CUBE).table)


def test_several_outputs_for_a_grid_get_a_dimension():
    cells = as_panel(CUBE).table
    result = like_input(CUBE, pd.DataFrame({"same": cells, "minus": -cells.astype("Float64")}))
    assert result.dims == (*CUBE.dims, "output")
    xr.testing.assert_equal(result.sel(output="minus", drop=True), -CUBE)
    assert like_input(CUBE, cells.rename("trend")).name == "trend"
    assert like_input(CUBE, cells.rename(None)).name == "v"


def test_the_variables_of_a_dataset_are_columns_and_come_back():
    a = xr.DataArray([1.0, 2, 7], {"time": DAYS}, attrs={"missing_value": [7, 8]})
    data = xr.Dataset({"a": a, "b": ("time", [7.0, 3, 4])})
    table = as_pandas(data)
    assert_array_equal(table, [[1, 7], [2, 3], [NAN, 4]])
    assert like_input(data, -table)["b"].values.tolist() == [-7, -3, -4]


YEARS = [2001, 2002, 2003]


@pytest.mark.parametrize(
    "coords",
    [
        {"a": ("a", [1, 2, 3], {"axis": "T"}), "Time": [1, 2, 3]},
        {"a": DAYS, "b": ("b", [1, 2, 3], {"axis": "T"})},
        {"a": DAYS, "b": ("b", [1, 2, 3], {"standard_name": "time"})},
        {"year": YEARS, "b": DAYS},
        {"a": YEARS, "year": [1, 2, 3]},
        {"month": [1, 2, 3], "b": YEARS},
        {"a": DAYS - DAYS[0], "b": YEARS},
        {"a": YEARS[::-1], "b": DAYS - DAYS[0]},
        {"a": [1, 2, 3], "cycle": [1, 2, 3]},
    ],
)
def test_the_dimension_that_is_more_clearly_time_is_taken(coords):
    dims = list(coords)
    assert read_grid(xr.DataArray(np.eye(3), coords, dims)).dim == dims[1]


def test_a_grid_takes_its_times_from_the_clearest_coordinate_or_from_t():
    bare = xr.DataArray([1.0, 2, 4], dims="row")
    hours = bare.assign_coords(depth=("row", [1, 2, 9]), hour=("row", [0, 6, 18]))
    assert as_observations(hours).times.tolist() == [0, 6, 18]
    assert as_observations(hours.assign_coords(row=[0, 2, 3])).times.tolist() == [0, 2, 3]
    dated = bare.assign_coords(issued=("row", DAYS.shift(9)), time=("row", DAYS))
    assert as_observations(dated).stamps.equals(DAYS)
    assert as_observations(bare).time_unit == "step"
    assert read_grid(CUBE, [1, 2, 5], axis=-2).times.tolist() == [0, 1, 4]
    assert read_grid(CUBE, time_unit="hour").times.tolist() == [0, 24, 48]


def test_a_coordinate_is_not_the_time_merely_because_its_dimension_is():
    x = xr.DataArray([0.0, 1, 2], {"depth": ("time", [1, 2, 9])}, "time")
    assert as_observations(x).times.tolist() == [0, 1, 2]


def test_a_dimension_of_dates_goes_before_one_that_only_has_dates_along_it():
    coords = {"installed": ("station", DAYS), "when": DAYS}
    assert read_grid(xr.DataArray(np.eye(3), coords, ["station", "when"])).dim == "when"


def test_only_the_same_labels_in_another_order_are_refused():
    x = pd.Series(0, [1, 2, 3])
    for labels in ([3, 2, 4], [3, 3, 1], [3, 2]):
        check_same_order("y", pd.Series(0, labels), x)
        check_same_order("y", x, pd.Series(0, labels))
    paired("y", pd.DataFrame({"ilocs": 1}, [3, 2, 1]), x)
    with pytest.raises(ValueError, match="another order"):
        paired("y", [x, x[::-1]], [x, x])


def test_a_result_gets_the_name_and_the_levels_of_its_input():
    X = pd.Series(0, pd.MultiIndex.from_product([[2001], [1, 2]]), name="flow")
    pd.testing.assert_series_equal(like_input(X, pd.Series([0, 0])), X)
    assert isinstance(table_like([polars.Series([1])], pd.DataFrame({"a": [1]})), polars.DataFrame)


def test_polars_gets_periods_intervals_blanks_and_the_index():
    table = pd.DataFrame(
        {
            "month": pd.PeriodIndex(["2024-03"], freq="M"),
            "span": pd.IntervalIndex.from_breaks([2, 5]),
            "took": pd.to_timedelta([90], "s").as_unit("s"),
            "count": pd.array([None], "Int64"),
        },
        ["a"],
    )
    row = ("a", pd.Timestamp("2024-03"), {"left": 2, "right": 5}, pd.Timedelta("90s"), None)
    assert polars_table(table).rows() == [row]


def fitted_on(*names):
    return SimpleNamespace(
        check_is_fitted=lambda: None, n_features_in_=len(names), feature_names_in_=names
    )


@pytest.mark.parametrize(
    ("X", "names", "values"),
    [
        ({"a": 1, "b": 2}, "ab", [[1, 2]]),
        ({"a": [1, 3], "b": [2, 4]}, "ab", [[1, 2], [3, 4]]),
        (pd.Series({"date": DAYS[0], "a": 1, "b": 2}), "ab", [[1, 2]]),
        (polars.Series([1, 2]), "ab", [[1, 2]]),
        ([1, 2], "a", [[1], [2]]),
        ([], "ab", np.empty((0, 2))),
        (None, "a", [[NAN]]),
        (pd.DataFrame({"date": [NAN, NAN], "a": NAN}), "a", [[NAN], [NAN]]),
        (pd.DataFrame({"date": DAYS[:2], "a": [NAN, 3]}), "a", [[NAN], [3]]),
        (xr.DataArray([1, 2]), "ab", [[1, 2]]),
        (xr.DataArray([1, 2]), "a", [[1], [2]]),
        (xr.DataArray([[1, 2], [3, 5]]), "ab", [[1, 2], [3, 5]]),
    ],
)
def test_a_chunk_gets_the_columns_of_the_fit(X, names, values):
    data = as_observations(as_chunk(X, fitted_on(*names)), min_rows=0)
    assert data.values.shape == np.shape(values)
    assert_array_equal(data.values, values)


def test_a_row_is_missing_only_if_all_its_columns_are():
    X = [[NAN, 1], [NAN, NAN], [2, NAN], [3, 4]]
    data = as_observations(X, [5, 6, 8, 12], min_rows=3)
    assert_array_equal(data.observed(1), [[1, 4], [0, 7], [0, 3]])
    data.require_rows(3, "X")
    with pytest.raises(ValueError, match="has 3 sample"):
        data.require_rows(4, "X")


def test_times_given_apart_overrule_a_column_of_dates():
    data = as_observations(pd.DataFrame({"when": DAYS, "v": 1}, [7, 8, 9]), [0, 2, 7])
    assert (data.times.tolist(), data.index.tolist()) == ([0, 2, 7], [7, 8, 9])


def changes_of(y):
    panel = as_panel(MIXED)
    parts = parts_of(panel, 5)
    return [
        [true_changes(opinion, len(part.rows), "labels").tolist() for opinion in opinions]
        for part, opinions in zip(parts, split_truth(y, parts, panel), strict=True)
    ]


def events(*keys):
    return pd.DataFrame({"ilocs": [1, 2]}, pd.MultiIndex.from_arrays([keys, [0, 0]]))


@pytest.mark.parametrize(
    ("y", "changes"),
    [
        ([4, 5, 4, 6, 7], [[[2]], [[1]]]),
        (polars.Series([4, 5, 4, 6, 7]), [[[2]], [[1]]]),
        ({"a": [1], "b": [4, 4, 7]}, [[[2]], [[1]]]),
        ([[[1], [1, 2]], []], [[[1], [1, 2]], [[]]]),
        ([{"one": [2], "other": [4, 7, 7]}, [5, 5]], [[[2], [1]], [[]]]),
        ([[[4], [4], [7]], polars.DataFrame({"ilocs": [0, 1]})], [[[2]], [[1]]]),
        (events("a", "b"), [[[2]], [[1]]]),
        (events("c", "b"), [[[2]], [[]]]),
        (events("a", "b")[:0], [[[]], [[]]]),
    ],
)
def test_each_series_gets_its_own_truth(y, changes):
    assert changes_of(y) == changes


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ({"b": [1]}, "no entry for series 'a'"),
        ([0, 1], "each of the 5 rows of X; got 2"),
        (pd.DataFrame({"ilocs": [1]}), "must name the series"),
        ([[1, 1], [1]], "2 values that are neither"),
    ],
)
def test_a_truth_that_fits_no_series_is_refused(y, message):
    with pytest.raises(ValueError, match=message):
        changes_of(y)


def test_a_truth_about_other_series_gets_a_warning():
    with pytest.warns(UserWarning, match="such as 'c', but none"):
        assert changes_of(events("c", "d")) == [[[]], [[]]]


def test_both_ends_of_an_interval_are_changes_but_not_those_of_the_series():
    intervals = pd.IntervalIndex.from_tuples([(0, 2), (4, 6)], closed="left")
    assert true_changes(pd.DataFrame({"ilocs": intervals}), 6).tolist() == [2, 4]


def test_ones_among_blanks_are_marks():
    assert true_changes(np.array([NAN, 1, NAN, 1, NAN]), 5).tolist() == [1, 3]


@pytest.mark.parametrize(
    ("labels", "message", "changes"),
    [
        ([0, 1, 0, 1, 1, 0] + [0] * 6, "both single", [1, 2, 3, 5]),
        ([2, 3] * 3, "shuffled", [1, 2, 3, 4, 5]),
    ],
)
def test_doubtful_labels_get_a_warning_unless_their_format_is_given(labels, message, changes):
    with pytest.warns(UserWarning, match=message):
        assert true_changes(np.array(labels), len(labels)).tolist() == changes
    assert true_changes(np.array(labels), len(labels), "labels").tolist() == changes


def test_a_direction_is_minus_one_zero_one_or_unknown():
    assert_array_equal(true_directions([1, None, -1, 0], 4), [1, NAN, -1, 0])
    with pytest.warns(UserWarning, match="y holds 2"):
        true_directions([1, 2], 2)
    with pytest.raises(ValueError, match="y holds 'up'"):
        true_directions([1, "up"], 2)


def test_a_result_for_a_table_of_stations_keeps_its_layout_or_drops_the_stations():
    stations = CUBE.isel(x=0, drop=True)
    table = as_pandas(stations)
    xr.testing.assert_equal(like_input(stations, -table), -stations)
    xr.testing.assert_equal(like_input(stations, table.sum(axis=1)), stations.sum("y"))
