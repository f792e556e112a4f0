"""xarray, polars, lists of series, and the tables in which seasonal records are published."""

import calendar
from collections import defaultdict

import dask
import numpy as np
import pandas as pd
import polars
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import skchange_graph as sg
from skchange_graph._input.series import as_observations
from skchange_graph.exceptions import SuspectInputWarning

YEARS = pd.date_range("1990", periods=30, freq="YS")
STATIONS = xr.DataArray(
    -10.0 * np.arange(5)[:, None] + 0.5 * np.arange(30),
    dims=("station", "time"),
    coords={"time": YEARS, "station": list("abcde")},
)
GRID = xr.DataArray(
    np.random.default_rng(0).normal(size=(2, 30, 3)),
    coords={"lat": ("lat", [50, 60], {"units": "degrees_north"}), "time": YEARS, "lon": [0, 5, 9]},
    dims=("lat", "time", "lon"),
    attrs={"units": "K"},
)
STEPS = np.random.default_rng(1).normal(size=(6, 120)) + 6 * (np.arange(120) >= 60)
DAYS = pd.date_range("2020", periods=120)


@pytest.mark.parametrize(
    "array",
    [
        STATIONS,
        STATIONS.T,
        STATIONS.rename(time="when"),
        STATIONS.assign_coords(time=YEARS.year).rename(time="year"),
        STATIONS.assign_coords(time=YEARS.year).rename(time="Jahr"),
        STATIONS.drop_vars("time").rename(time="obs").assign_coords(date=("obs", YEARS)),
        STATIONS.convert_calendar("noleap"),
        STATIONS.to_dataset(name="flow"),
    ],
    ids=["name", "transposed", "type", "year", "content", "other coordinate", "cftime", "dataset"],
)
def test_the_time_dimension_is_found(array):
    result = sg.mann_kendall(array, time_unit="year")
    assert result.slope.to_series().to_dict() == dict.fromkeys("abcde", 0.5)
    regional = sg.regional_mann_kendall(array)
    assert (regional.trend, regional.slope) == ("increasing", 0.5)


def test_dim_picks_another_dimension():
    for options in ({"dim": "station"}, {"axis": "station"}):
        slope = sg.mann_kendall(STATIONS, **options).slope
        assert slope.indexes["time"].equals(YEARS)
        assert_array_equal(slope, [-10] * 30)


def test_a_time_dimension_in_doubt():
    timeless = GRID.drop_vars("time").rename(time="depth")
    with pytest.raises(ValueError, match=r"none is recognised as the time.*dim="):
        sg.mann_kendall(timeless)
    with pytest.warns(SuspectInputWarning, match="'lat' is used"):
        as_observations(timeless.isel(lon=0))
    with pytest.raises(ValueError, match="could each be the time"):
        sg.mann_kendall(xr.DataArray(np.eye(30), coords={"issued": YEARS, "valid": YEARS}))
    with pytest.raises(ValueError, match="dim='year' is not among"):
        sg.mann_kendall(GRID, dim="year")
    with pytest.raises(ValueError, match="Leave dim out"):
        sg.mann_kendall(STEPS, dim="time")
    with pytest.raises(ValueError, match="newest first"):
        sg.mann_kendall(GRID.isel(time=slice(None, None, -1)))
    with pytest.raises(ValueError, match="axis="):
        sg.mann_kendall(np.zeros((9, 2, 2)))


def test_a_grid_gives_maps_that_agree_with_scipy():
    test, line = sg.mann_kendall(GRID), sg.sens_slope(GRID)
    assert test.slope.dims == line.low_slope.dims == ("lat", "lon")
    assert (test.pvalue.attrs, test.pvalue.lat.attrs) == ({}, {"units": "degrees_north"})
    for cell in ({"lat": 50, "lon": 9}, {"lat": 60, "lon": 0}):
        expected = stats.theilslopes(GRID.sel(cell))
        assert_allclose([test.slope.sel(cell), line.slope.sel(cell)], expected.slope)
        assert_allclose(line.low_slope.sel(cell), expected.low_slope)
        assert_allclose(test.tau.sel(cell), stats.kendalltau(range(30), GRID.sel(cell)).statistic)


@pytest.mark.parametrize("function", [sg.mann_kendall, sg.sens_slope, sg.seasonal_mann_kendall])
def test_a_chunked_grid_is_not_computed_until_asked(function):
    def refuse(*_, **__):
        raise AssertionError("computed")

    grid = GRID.assign_coords(time=pd.date_range("2000", periods=30, freq="QS"))
    with dask.config.set(scheduler=refuse):
        result = function(grid.chunk(time=7, lon=1))
        assert str(result)
        assert repr(result)
    with dask.config.set(scheduler="synchronous"):
        xr.testing.assert_identical(result.slope.compute(), function(grid).slope)


def test_a_code_in_a_grid_is_named():
    with pytest.warns(SuspectInputWarning, match="-9999"):
        sg.mann_kendall(GRID.where(GRID < 1.5, -9999))


def test_series_are_not_read_sideways():
    detector = sg.TrendChangeDetector()
    stations = xr.DataArray(STEPS, dims=["station", "time"], coords={"time": DAYS})
    assert detector.fit(stations).n_features_in_ == 6
    assert detector.predict(stations)["ilocs"].tolist() == [60]
    for wrap in (pd.Series, polars.Series, xr.DataArray):
        found = detector.fit_predict([wrap(row[: 120 - i]) for i, row in enumerate(STEPS)])
        assert found["ilocs"].to_dict() == {(i, 0): 60 for i in range(6)}


def test_a_list_of_series_is_aligned_on_time_for_a_function():
    rising = pd.Series(np.arange(30.0), YEARS)
    assert sg.mann_kendall([rising[10:], -2 * rising[:15]]).slope.tolist() == [1, -2]
    with pytest.raises(ValueError, match="newest first"):
        sg.mann_kendall([rising, rising[::-1]])


def test_a_list_of_a_tables_rows_is_still_that_table():
    table = pd.DataFrame(STEPS[:2].T, columns=["a", "b"])
    assert_array_equal(as_observations([row for _, row in table.iterrows()]).values, table)


def test_estimators_answer_xarray_with_xarray():
    smoother = sg.GaussianTrendFilter()
    for array in (GRID, GRID.isel(lon=0), GRID.isel(lon=0, lat=1)):
        trend = smoother.fit_transform(array)
        xr.testing.assert_equal(trend * 0, array * 0)
    assert_allclose(smoother.fit_transform(GRID)[1, :, 0], smoother.fit_transform(array.values))
    cells = xr.DataArray(STEPS.reshape(2, 3, 120), dims=["y", "x", "time"], coords={"time": DAYS})
    labels = sg.TrendChangeDetector().fit_transform(cells)
    assert labels.dims == cells.dims
    assert (labels == (cells.time >= DAYS[60])).all()


def test_a_stream_takes_one_time_of_an_array():
    array = xr.DataArray(STEPS[:2], dims=["station", "time"], coords={"time": DAYS})
    stream = sg.KalmanLLRDetector().fit(array[:, :50])
    found = [stream.update_report(array.isel(time=i)) for i in range(50, 70)]
    assert [position for part in found for position in part["position"]] == [60]
    with pytest.raises(ValueError, match="the stream has reached"):
        stream.update_report(array.isel(time=3))


def test_estimators_answer_polars_with_polars():
    table = polars.DataFrame({"day": DAYS.to_numpy("M8[us]"), "flow": STEPS[0]})
    table = table.with_columns(polars.col("day").dt.replace_time_zone("Europe/Paris"))
    detector = sg.TrendChangeDetector().fit(table.lazy())
    report = detector.report(table)
    assert report.select("position", "label", "kind").rows() == [(60, table["day"][60], "jump")]
    assert detector.report(table[:50]).schema == report.schema
    assert detector.transform(table)["labels"].to_list() == [0] * 60 + [1] * 60
    assert isinstance(sg.GaussianTrendFilter().fit_transform(table["flow"]), polars.Series)


RISE = np.arange(120) / 12
BY_MONTH = pd.DataFrame(RISE.reshape(10, 12), range(2000, 2010), calendar.month_abbr[1:])
SUMMERS = xr.DataArray(
    RISE, coords={"time": xr.date_range("2000", periods=120, freq="MS", calendar="noleap")}
)


@pytest.mark.parametrize(
    "x",
    [
        pd.Series(RISE, (2000.042 + RISE).round(3)),
        pd.Series(RISE, (2000 + RISE).round(2)).drop([2003.5, 2004.25]),
        pd.Series(RISE, 2000 + RISE)[::3],
        pd.DataFrame(RISE.reshape(10, 12)),
        BY_MONTH,
        BY_MONTH.assign(Annual=0.0).rename_axis("YEAR").reset_index(),
        BY_MONTH.set_axis(np.roll(BY_MONTH.columns, 3), axis=1),
        BY_MONTH.set_axis(pd.Index(range(1, 13), name="month"), axis=1).drop(2004),
        BY_MONTH.stack(),
        xr.DataArray(BY_MONTH.to_numpy().T, {"month": range(1, 13), "year": BY_MONTH.index}),
        SUMMERS[SUMMERS.time.dt.season == "JJA"],
    ],
)
def test_the_seasonal_test_reads_monthly_records_as_they_are_published(x):
    result = sg.seasonal_mann_kendall(x)
    assert (result.trend, result.time_unit) == ("increasing", "year")
    assert result.slope == pytest.approx(1)


def test_a_year_by_month_table_elsewhere():
    assert sg.mann_kendall(BY_MONTH).slope["Mar"] == pytest.approx(1)
    assert as_observations(BY_MONTH, univariate=True).values[:, 0].tolist() == RISE.tolist()
    with pytest.warns(SuspectInputWarning, match=r"columns of X are months.*stack"):
        sg.TrendChangeDetector().fit(BY_MONTH)


@pytest.mark.parametrize(("freq", "n", "period"), [("h", 1440, 24), ("D", 90, 7)])
def test_the_seasonal_test_names_the_period_that_a_short_record_needs(freq, n, period):
    x = pd.Series(np.arange(float(n)), pd.date_range("2021-03", periods=n, freq=freq))
    with pytest.raises(ValueError, match=f"period={period}"):
        sg.seasonal_mann_kendall(x)


def test_times_given_apart_keep_their_zone_and_their_name():
    ramp = np.arange(30.0)
    months = polars.Series(pd.date_range("2001", periods=30, freq="MS"))
    line = sg.sens_slope(ramp, months.dt.replace_time_zone("Europe/Paris"))
    assert (line.slope, line.time_unit) == (1, "month")
    for hours in (polars.Series("hours", ramp + 2000), xr.DataArray(ramp + 2000, name="hours")):
        assert sg.sens_slope(ramp, hours, time_unit="day").slope == pytest.approx(24)
    with pytest.raises(ValueError, match="t='age' must name one column"):
        sg.sens_slope(pd.Series(ramp), "age")


@pytest.mark.parametrize("place", [0, 1, 14])
@pytest.mark.parametrize(
    ("label", "spell"),
    [
        ("Year", int),
        ("Jahr", int),
        ("Jahr", str),
        ("season", lambda year: f"{year}/{year % 100 + 1:02}"),
        ("start", lambda year: pd.Timestamp(year, 1, 1)),
    ],
)
def test_the_years_of_a_table_of_months_may_be_any_column(place, label, spell):
    years = np.array([2001, 2002, 2005, 2010, 2011, 2020])
    table = pd.DataFrame(2.0 * years[:, None] + np.arange(12), columns=calendar.month_abbr[1:])
    table.insert(0, "station", 7)
    table["total"] = [1900, 2100, 1800, 2050, 1950, 2000]
    table.insert(place, label, [spell(year) for year in years.tolist()])
    assert sg.seasonal_mann_kendall(table).slope == pytest.approx(2)
    with pytest.raises(ValueError, match="newest first"):
        sg.seasonal_mann_kendall(table[::-1].reset_index(drop=True))


def test_a_period_may_be_a_numpy_integer():
    assert sg.seasonal_mann_kendall(np.arange(24).reshape(6, 4), period=np.int64(4)).slope == 4


def test_a_date_of_revision_does_not_displace_the_years():
    table = pd.DataFrame(np.arange(72).reshape(6, 12), range(2001, 2007), calendar.month_abbr[1:])
    assert sg.seasonal_mann_kendall(table.assign(revised="2020-01-31")).slope == 12


def test_what_is_paired_by_position_must_not_be_in_another_order():
    table = pd.DataFrame({"age": np.arange(30.0), "flow": -np.arange(30.0)})
    backwards = STATIONS[0, ::-1]
    for call in (
        lambda: sg.sens_slope(table["flow"].sort_values(), table["age"]),
        lambda: sg.mann_kendall(STATIONS, -backwards),
        lambda: sg.mann_kendall(STATIONS[0], -backwards),
        lambda: sg.mann_kendall(STATIONS, detection_limit=backwards),
        lambda: sg.seasonal_mann_kendall(STATIONS, seasons=backwards > 5),
    ):
        with pytest.raises(ValueError, match="another order"):
            call()
    assert sg.sens_slope(table["flow"].set_axis(YEARS), table["age"]).slope == -1


def test_each_series_of_a_list_keeps_its_own_times():
    holidays = pd.offsets.CustomBusinessDay(holidays=["2001-01-15", "2001-02-19"])
    workdays = pd.date_range("2001", periods=45, freq=holidays)
    months = pd.date_range("2001", periods=40, freq="MS")
    ramp = np.arange(40.0)
    for indexes in (
        [workdays[:40], workdays[5:]],
        [months.tz_localize("Asia/Tokyo"), months.tz_localize("America/Lima")],
        [months, pd.RangeIndex(40)],
    ):
        X = [pd.Series(ramp, index) for index in indexes]
        assert_allclose(sg.TrendFeatures().fit_transform(X).filter(like="slope"), 1)
        for trend, index in zip(sg.GaussianTrendFilter().fit_transform(X), indexes, strict=True):
            pd.testing.assert_index_equal(trend.index, index)
    X = [pd.Series(ramp, pd.RangeIndex(2000, 2040, name="hours"))] * 2
    assert_allclose(sg.TrendFeatures(time_unit="day").fit_transform(X).filter(like="slope"), 24)


def test_a_list_that_cannot_be_laid_out_names_the_cause():
    series = pd.Series(np.arange(30.0), YEARS)
    with pytest.raises(ValueError, match=r"X\[1\] has no rows"):
        sg.TrendFeatures().fit_transform([series, series[:0], series])
    for other in (series.to_period("Y"), series.tz_localize("UTC")):
        with pytest.raises(ValueError, match="times of one kind"):
            sg.mann_kendall([series, other])


def test_any_dictionary_of_columns_is_a_table_and_others_get_a_remedy():
    assert sg.sens_slope(defaultdict(list, date=YEARS, flow=np.arange(30))).slope == 1
    with pytest.raises(ValueError, match=r"pd\.Series\(x\)"):
        sg.sens_slope({2001: 1.0, 2002: 2.0, 2003: 4.0})
    with pytest.raises(ValueError, match=r"pd\.concat\(X\)"):
        sg.TrendFeatures().fit({"a": STATIONS.T.to_pandas(), "b": STATIONS.T.to_pandas()})


@pytest.mark.parametrize("shape", [(24,), (24, 2), (24, 2, 2)])
def test_the_fill_value_of_an_undecoded_array_is_missing(shape):
    values = np.broadcast_to(np.arange(24, dtype=np.uint8), shape[::-1]).T.copy()
    values[:12] = 255
    array = xr.DataArray(values, dims=("time", "y", "x")[: len(shape)], attrs={"_FillValue": 255})
    assert np.all(sg.mann_kendall(array).slope == 1)


def test_iso_weeks_are_seven_days_apart_across_the_years():
    weeks = pd.date_range("2020-10-05", periods=120, freq="7D").isocalendar()[["year", "week"]]
    x = pd.Series(7.0 * np.arange(120), pd.MultiIndex.from_frame(weeks))
    result = sg.sens_slope(x, time_unit="day")
    assert [result.low_slope, result.high_slope] == pytest.approx([1, 1])


def test_growing_durations_do_not_replace_an_index_of_years():
    table = pd.DataFrame({"downtime": pd.to_timedelta(np.arange(24) ** 2, "h"), "v": range(24)})
    with pytest.raises(ValueError, match="measured durations"):
        sg.mann_kendall(table.set_axis(range(2000, 2024)))
