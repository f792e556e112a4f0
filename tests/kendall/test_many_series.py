import pickle

import dask
import numpy as np
import pandas as pd
import polars
import pytest
import xarray
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

import skchange_graph as sg


@pytest.mark.parametrize("alternative", ["two-sided", "decreasing"])
@pytest.mark.parametrize(("n", "per_time"), [(9, 1), (40, 1), (21, 3)])
def test_the_kernel_equals_one_call_a_series(n, per_time, alternative):
    rng = np.random.default_rng(n)
    X = np.hstack([rng.normal(size=(n, 60)), rng.integers(3, size=(n, 60)), np.ones((n, 1))])
    X[rng.random(X.shape) < 0.1] = np.nan
    options = {"t": (np.arange(n) // per_time) ** 1.5, "alternative": alternative}
    expected = pd.concat([sg.mann_kendall(x, **options).to_frame() for x in X.T], ignore_index=True)
    found = sg.mann_kendall(X, n_jobs=2, **options).to_frame()
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-10)


@pytest.mark.parametrize("width", [2, 30])
def test_short_series_give_nan_and_one_warning(width):
    grid = np.random.default_rng(0).normal(size=(3, 20, width))
    grid[0, 2:, 0] = grid[1, :, 1] = np.nan
    with pytest.warns(sg.SkippedSeriesWarning, match="Skipped 2 of") as caught:
        result = sg.mann_kendall(grid, axis=1)
    assert len(caught) == 1
    assert np.argwhere(np.isnan(result.pvalue)).tolist() == [[0, 0], [1, 1]]
    assert result.slope[2, 1] == sg.mann_kendall(grid[2, :, 1]).slope


def test_false_discovery_control_by_column():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 8))).add_prefix("site ")
    X["site 3"] += np.arange(30) / 5
    result = sg.mann_kendall(X, false_discovery="bh")
    assert_allclose(result.pvalue, multipletests(sg.mann_kendall(X).pvalue, method="fdr_bh")[1])
    assert result.to_frame().query("trend != 'no trend'").index.tolist() == ["site 3"]


def test_trend_features_turn_a_panel_into_a_table():
    panel = pd.concat({"nile": sg.datasets.load_nile(), "sales": sg.datasets.load_sales()})
    table = sg.TrendFeatures().fit_transform(panel)
    assert table["x0__statistic"].to_dict() == {"nile": -1387, "sales": 52}
    assert_allclose(table["x0__slope"], [-2.6, 61.285714])


def test_axis_keeps_the_dates_of_a_grid_or_table():
    days = np.array([0, 1, 5, 30, 31, 90])
    dates = np.datetime64("2020-01-01", "ns") + days.astype("m8[D]")
    slopes = np.array([[1.0, 2.0], [3.0, 4.0]])
    grid = xarray.DataArray(slopes[..., None] * days, {"time": dates}, ["y", "x", "time"])
    assert_allclose(sg.mann_kendall(grid, axis=-1).slope, slopes)
    assert_allclose(sg.mann_kendall(grid[0].T, axis=0).slope, slopes[0])
    table = polars.DataFrame({"when": dates, "a": days, "b": 2 * days})
    assert_allclose(sg.mann_kendall(table, axis=0).slope, slopes[0])


def stations(noise=0.0):
    values = -10.0 * np.arange(5)[:, None] + 0.5 * np.arange(30)
    values += noise * np.random.default_rng(0).normal(size=values.shape)
    time = pd.date_range("1990", periods=30, freq="YS")
    return xarray.DataArray(values, {"station": list("abcde"), "time": time})


def test_a_grid_is_tested_along_its_time_and_keeps_its_coordinates():
    grid = stations()
    for result in (
        sg.mann_kendall(grid),
        sg.mann_kendall(grid.T, axis="time"),
        sg.mann_kendall(grid.rename(time="depth"), dim="depth"),
        sg.sens_slope(grid),
        sg.seasonal_mann_kendall(grid),
    ):
        xarray.testing.assert_allclose(result.slope, xarray.full_like(grid.mean("time"), 0.5))
        assert result.to_frame()["time_unit"].to_dict() == dict.fromkeys("abcde", "year")
    assert str(sg.mann_kendall(grid)) == "Mann-Kendall: 5 increasing.\nThe slopes are per year."
    assert sg.regional_mann_kendall(grid).groups["slope"].to_dict() == dict.fromkeys("abcde", 0.5)


def test_a_chunked_grid_is_computed_only_when_asked():
    grid = stations(noise=20).where(lambda a: a.station != "c")  # masked, so no warning

    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        result = sg.mann_kendall(grid.chunk(station=2, time=10))
        assert "not computed" in str(result)
        assert "lazy" in repr(result)
        lazy = result.to_dataset()
        for test in (sg.sens_slope, sg.seasonal_mann_kendall, sg.seasonal_sens_slope):
            assert pickle.loads(pickle.dumps(test(grid.chunk(station=2)))).slope.chunks
    with dask.config.set(scheduler="synchronous"):
        xarray.testing.assert_identical(lazy.compute(), sg.mann_kendall(grid).to_dataset())
        adjusted = sg.mann_kendall(grid.chunk(station=2), false_discovery="bh").pvalue
        expected = multipletests(lazy["pvalue"].dropna("station"), method="fdr_bh")[1]
    assert_allclose(adjusted.dropna("station"), expected)


def test_polars_in_gives_polars_out():
    table = sg.mann_kendall(polars.DataFrame({"a": [1, 3, 2, 4], "b": [4, 3, 2, 1]})).to_frame()
    assert isinstance(table, polars.DataFrame)
    assert table.select("series", "statistic").rows() == [("a", 4), ("b", -6)]
