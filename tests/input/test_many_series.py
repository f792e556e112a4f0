"""Every layout of many series must hand a test the same series, and label its answers."""

import numpy as np
import pandas as pd
import polars
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from skchange_graph._input.many.reading import read_series_set
from skchange_graph._input.values.censoring import NonDetects
from skchange_graph.exceptions import SkippedSeriesWarning

MONTHS = pd.date_range("2015", periods=6, freq="MS", name="date", unit="ns")
WIDE = pd.DataFrame(np.arange(18.0).reshape(6, 3) ** 2 % 7, MONTHS, ["W-2", "W-1", "W-3"])
WIDE = WIDE.rename_axis(columns="site")
BY_DATE = WIDE.stack().rename("value")
LONG = BY_DATE.reset_index()
GRID = xr.DataArray(WIDE)
BLANKS = {"moment": np.nan, "peak": pd.NaT, "n_below": np.nan, "word": "skipped"}
MOMENTS = np.arange(6) @ WIDE.to_numpy()


def summary(series, weight=None):
    series.require_rows(3, "x")
    values, times, rows = series.observed()
    return {
        "moment": values @ (times if weight is None else np.asarray(weight)[rows]),
        "peak": series.stamps[rows[values.argmax()]],
        "n_below": 0 if series.censored is None else series.censored.sum(),
        "word": "done",
    }


def run(x, *args, **options):
    return read_series_set(x, *args, **options).each(summary, BLANKS)


LAYOUTS = {
    "table": WIDE,
    "list of series": [WIDE[site] for site in WIDE],
    "panel": BY_DATE.swaplevel(),
    "panel of frames": BY_DATE.swaplevel().to_frame(),
    "long": LONG,
    "long, by site": pd.concat([LONG[LONG["site"] == site] for site in WIDE]),
    "long, dated index": LONG.set_index("date"),
    "long, categories": LONG.astype({"site": "category"}),
    "long, polars": polars.DataFrame({key: column.tolist() for key, column in LONG.items()}),
    "grid": GRID,
    "lazy grid": GRID.chunk(site=2, date=3),
}


@pytest.mark.parametrize("x", LAYOUTS.values(), ids=LAYOUTS)
def test_each_series_gets_its_own_labelled_row(x):
    found = {key: v.to_series() if hasattr(v, "dims") else v for key, v in run(x).items()}
    assert found["moment"].to_dict() == dict(zip(WIDE, MOMENTS, strict=True))
    assert found["peak"].to_dict() == WIDE.idxmax().to_dict()
    assert found["peak"].dtype.kind == "M"
    assert read_series_set(x).time_unit == "month"


def test_unlabelled_series_keep_their_places():
    assert_allclose(run(WIDE.to_numpy().T[None], axis=-1)["moment"], MOMENTS[None])
    assert_allclose(run([WIDE[[site]].set_axis(["v"], axis=1) for site in WIDE])["moment"], MOMENTS)


@pytest.mark.parametrize("names", [[7, 3, 5], ["07", "03", "05"]])
def test_numbers_name_the_series_if_their_column_says_so_and_the_times_repeat(names):
    long = LONG.assign(site=np.tile(names, 6))
    assert run(long)["moment"].to_dict() == dict(zip(names, MOMENTS, strict=True))
    sales = pd.DataFrame({"units": [1, 1, 1, 2, 2, 2], "price": 1.0}, MONTHS)
    assert run(sales)["moment"].to_dict() == {"units": 27, "price": 15}


def test_several_names_and_variables_all_label_the_rows():
    long = LONG.assign(basin="Red", twice=2 * LONG["value"])
    found = run(long)["moment"]
    assert found.index.names == ["site", "basin", "variable"]
    assert found["W-1", "Red", "twice"] == 2 * MOMENTS[1]


@pytest.mark.parametrize("remarks", [["<", "="], ["Detected", "Not Detected"], ["U", ""]])
def test_remarks_do_not_name_series(remarks):
    long = LONG.assign(remark=np.repeat(remarks, 9))
    with pytest.raises(ValueError, match="Column 'remark'"):
        run(long, non_detects=NonDetects())
    assert run(long, non_detects=NonDetects("remark"))["n_below"].tolist() == [3, 3, 3]


def test_a_label_on_the_rows_of_one_series_does_not_split_it():
    with pytest.raises(ValueError, match="Column 'crew'"):
        run(WIDE[["W-1"]].assign(crew=["north", "south"] * 3))


def test_arguments_with_an_entry_for_each_row_follow_their_series():
    flags = (LONG["site"] == "W-1").to_numpy()
    weight = np.arange(18.0)
    expected = (weight.reshape(6, 3) * WIDE).sum().tolist()
    for x, given in (
        (LONG, weight),
        (LONG.assign(w=weight), "w"),
        (LAYOUTS["panel"], list(weight)),
    ):
        found = run(x, non_detects=NonDetects(flags), paired={"weight": given})
        assert found["moment"].tolist() == expected
        assert found["n_below"].tolist() == [0, 6, 0]
    with pytest.raises(ValueError, match="t has 6 entries for the 18 rows"):
        run(LAYOUTS["panel"], np.arange(6))


def test_the_flags_and_limits_of_a_grid_follow_their_cells():
    expected = (WIDE <= 1).sum().tolist()
    for grid, non_detects in (
        (GRID, NonDetects((GRID <= 1).T)),
        (GRID.chunk(site=1), NonDetects(None, 1)),
    ):
        assert run(grid, non_detects=non_detects)["n_below"].to_numpy().tolist() == expected


def test_series_of_a_panel_have_their_own_times():
    days = pd.Series([1.0, 2, 3], pd.date_range("2020", periods=3))
    data = read_series_set(pd.concat({"monthly": WIDE["W-1"], "daily": days}))
    assert data.time_unit.to_dict() == {"monthly": "month", "daily": "day"}
    assert data.each(summary, BLANKS)["moment"]["daily"] == 8


def test_a_short_series_is_skipped_with_its_reason_and_an_empty_cell_in_silence():
    short = LONG[(LONG["site"] != "W-1") | (LONG["date"] == MONTHS[0])]
    with pytest.warns(SkippedSeriesWarning, match="Skipped 1 of 3.*at least 3"):
        found = run(short)
    assert found["word"].tolist() == ["done", "skipped", "done"]
    assert found["peak"].isna().tolist() == [False, True, False]
    assert read_series_set(short).time_unit == "month"
    masked = run(GRID.where(GRID.site != "W-1").chunk(site=1))
    assert masked["peak"].isnull().to_numpy().tolist() == [False, True, False]


def test_a_fault_in_one_series_names_it():
    with pytest.raises(ValueError, match=r"x\['W-2'\]"):
        run(LONG.iloc[[3, 1, 2, 0, *range(4, 18)]])
