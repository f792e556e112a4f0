"""Tables, panels and grids, against one call for each series; and the cautions that are printed."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import skchange_graph as sg
from tests.kendall.naive import ar1

TESTS = [sg.pettitt_test, *(partial(t, n_resamples=99) for t in (sg.snht_test, sg.buishand_test))]
each_test = pytest.mark.parametrize("test", TESTS)
YEARS = pd.date_range("1980", periods=40, freq="YS", name="date", unit="ns")
ROWS = np.arange(40)
WIDE = pd.DataFrame(ar1(0, 3, 40).T, YEARS, pd.Index(["level", "step", "ramp"], name="site"))
WIDE += np.column_stack([0 * ROWS, 4 * (ROWS >= 25), ROWS / 8])


@each_test
def test_every_layout_gives_the_rows_of_single_calls(test):
    expected = pd.concat([test(WIDE[site]).to_frame() for site in WIDE]).set_axis(WIDE.columns)
    assert expected.loc["step", "label"] == YEARS[25]
    panel = WIDE.unstack().rename("flow")
    grid = xr.DataArray(WIDE)
    for x in (WIDE, panel, panel.reset_index(), grid, grid.chunk(site=2)):
        result = pickle.loads(pickle.dumps(test(x)))
        pd.testing.assert_frame_equal(result.to_frame(), expected, check_dtype=False)
    assert test(WIDE.to_numpy().T, axis=1).pvalue.tolist() == expected["pvalue"].tolist()
    assert YEARS[test(WIDE).change_point["step"]] == YEARS[25]
    assert "not computed" in str(test(grid.chunk(site=2)))


def test_a_table_of_years_by_months_is_still_one_series():
    table = pd.DataFrame(
        np.repeat([0, 9], 6).reshape(4, 3), range(2001, 2005), ["Jan", "Feb", "Mar"]
    )
    assert sg.pettitt_test(table).change_point == 6


def test_a_short_series_is_skipped_and_a_bad_option_is_refused_at_once():
    with pytest.warns(sg.SkippedSeriesWarning, match="Skipped 1 of 4"):
        result = sg.pettitt_test(WIDE.assign(empty=np.nan))
    assert result.change_point.isna().tolist() == [False, False, False, True]
    assert "2 of 3 series have p at most 0.05" in str(result)
    assert "A steady trend explains 1 of those" in str(result)
    with pytest.raises(ValueError, match="confidence_level"):
        sg.snht_test(xr.DataArray(WIDE).chunk(), confidence_level=2)


@each_test
def test_a_ramp_is_told_from_a_step_and_from_noise(test):
    said = {site: "steady trend explains" in str(test(WIDE[site])) for site in WIDE}
    assert said == {"level": False, "step": False, "ramp": True}
    assert "autocorrelated" not in str(test(WIDE["ramp"] + ROWS))


def test_to_ranks_any_steady_rise_is_a_line():
    assert sg.pettitt_test(np.arange(60), 1.3 ** np.arange(60)).trend_fits_as_well


@pytest.mark.parametrize("test", [sg.pettitt_test, sg.snht_test])
def test_how_often_a_trend_fits_as_well(test):
    noise = ar1(0, 200, 60).T
    rows = np.arange(60)[:, None]

    def share(signal):
        return test(noise + signal, n_resamples=0).trend_fits_as_well.mean()

    assert share(rows / 30) >= 0.85
    assert share(3 * (rows >= 30)) <= 0.05
    assert share(0) <= 0.08


def test_a_table_says_when_its_series_are_autocorrelated():
    assert "use correction='calibrated'" in str(sg.pettitt_test(ar1(0.7, 20, 80).T))
    assert "autocorrelated" not in str(sg.pettitt_test(ar1(0, 20, 80).T[:, :5]))
    one_in_many = sg.pettitt_test(np.vstack([ar1(0, 60, 80), ar1(0.7, 1, 80)]).T)
    assert one_in_many.autocorrelated[-1]
    assert "autocorrelated" not in str(one_in_many)


def test_a_season_is_named_in_place_of_the_autocorrelation_that_it_causes():
    months = pd.date_range("2010", periods=96, freq="MS")
    noise = pd.DataFrame(ar1(0, 40, 96).T, months)
    seasonal = noise.add(2 * np.sin(np.pi * np.arange(96) / 6), axis=0)
    for x in (seasonal, seasonal[0].where(noise[1] < 1)):
        assert "follow a season" in str(sg.pettitt_test(x))
        assert "autocorrelated" not in str(sg.pettitt_test(x))
    assert "season" not in str(sg.pettitt_test(noise))
    persistent = sg.pettitt_test(pd.DataFrame(ar1(0.7, 40, 96).T, months))
    assert persistent.seasonal.mean() <= 0.05
    assert "correction='calibrated'" in str(persistent)
