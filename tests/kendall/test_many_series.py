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
