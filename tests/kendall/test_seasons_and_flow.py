import numpy as np
import pandas as pd
import polars
import pytest
import xarray
from pytest import approx
from statsmodels.nonparametric.smoothers_lowess import lowess

import skchange_graph as sg
from skchange_graph.kendall.covariate_adjustment import lowess_residuals
from tests.kendall import naive

RISING = np.arange(120) / 12  # by 1 a year
MONTHS = pd.date_range("2000", periods=120, freq="MS")


@pytest.mark.parametrize(
    "args",
    [
        (pd.Series(RISING, (2000.042 + RISING).round(3)),),
        (RISING, (2000 + RISING).round(2)),
        (pd.DataFrame(RISING.reshape(10, 12)),),
        (RISING.reshape(10, 12),),
        (
            xarray.DataArray(
                RISING.reshape(10, 12), {"year": range(2000, 2010), "month": range(1, 13)}
            ),
        ),
    ],
)
def test_monthly_data_as_it_is_published(args):
    result = sg.seasonal_mann_kendall(*args)
    assert (result.statistic, result.slope, result.time_unit) == (12 * 45, approx(1), "year")


def test_a_model_calendar_keeps_its_seasons_and_unit():
    time = xarray.date_range("2000", periods=120, freq="MS", calendar="noleap", use_cftime=True)
    series = xarray.DataArray(RISING, {"time": time})
    result = sg.seasonal_mann_kendall(series[series.time.dt.season == "JJA"])
    assert (result.slope, result.groups.index.tolist()) == (approx(1), [6, 7, 8])
    assert sg.mann_kendall(series, time_unit="year").slope == approx(1)
    with pytest.raises(ValueError, match="banana"):
        sg.mann_kendall(series, time_unit="banana")


@pytest.mark.parametrize("test", [sg.seasonal_mann_kendall, sg.seasonal_sens_slope])
def test_the_period_is_named_and_never_assumed_in_silence(test):
    with pytest.warns(sg.SuspectInputWarning, match="period of 12 steps is assumed"):
        assert test(RISING).period == 12
    assert "period of 6" in str(test(RISING, period=6))
    assert "months of the year" in str(test(RISING, MONTHS))


@pytest.mark.parametrize("period", ["auto", "quarter", 12, 6])
def test_the_unit_scales_every_slope(period):
    result = sg.seasonal_mann_kendall(RISING, MONTHS, period=period, time_unit="decade")
    assert [result.slope, *result.groups["slope"]] == approx([10] * (1 + len(result.groups)))
    assert result.low_slope <= result.slope <= result.high_slope < 11
    assert (result.time_unit, result.intercept) == ("decade", approx(0, abs=1e-12))


def test_a_winter_is_one_season_in_a_year_that_starts_in_december():
    x = np.random.default_rng(0).normal(size=120)
    winter = MONTHS.month.isin([12, 1, 2])
    expected = naive.score(x[winter], (MONTHS.year + (MONTHS.month == 12))[winter])
    by_quarter = sg.seasonal_mann_kendall(x, MONTHS, period="quarter", year_start=12)
    named = sg.seasonal_mann_kendall(
        x, MONTHS, seasons=dict.fromkeys([12, 1, 2], "DJF"), year_start=12
    )
    assert by_quarter.groups.loc[1, "statistic"] == named.statistic == expected


def test_sites_that_disagree_are_reported_and_others_seldom():
    noise = np.random.default_rng(0).normal(size=(150, 15, 3))
    assert np.mean([sg.regional_mann_kendall(X).heterogeneity_pvalue <= 0.05 for X in noise]) < 0.09
    sites = polars.DataFrame(noise[0] + np.outer(range(15), [1, -1, 0]), ["up", "down", "level"])
    result = sg.regional_mann_kendall(sites)
    assert "sites differ" in str(result)
    trends = result.groups.select("site", "trend").rows()
    assert trends == [("up", "increasing"), ("down", "decreasing"), ("level", "no trend")]


def test_correlated_seasons_count_only_the_known_pairs_of_their_replicates():
    """Three values a year, of which one is detected and falls with the limit."""
    x = [cell for limit in (9, 7, 5, 3, 1) for cell in (f"<{limit}", f"<{limit}", limit + 1)]
    years = np.repeat(range(2000, 2005), 3)
    values = np.repeat([9, 7, 5, 3, 1], 3) + np.tile([0, 0, 1], 5)
    expected = naive.censored_score(values, years, np.tile([True, True, False], 5))
    result = sg.seasonal_mann_kendall(x, years, seasons=[1] * 15, correlated=True)
    assert result.statistic == expected


@pytest.mark.parametrize(("n", "tolerance"), [(60, 1e-9), (3000, 1e-3)])
def test_lowess_equals_statsmodels(n, tolerance):
    rng = np.random.default_rng(n)
    flow = rng.lognormal(size=n)
    x = np.log(flow) + rng.standard_t(3, size=n) / 4
    expected = x - lowess(x, flow, frac=0.4, it=2, return_sorted=False)
    assert lowess_residuals(x, flow, span=0.4, n_iterations=2) == approx(expected, abs=tolerance)


def test_adjustment_removes_a_trend_that_flow_explains():
    rng = np.random.default_rng(0)
    flow = pd.Series(np.exp(RISING / 8 + rng.normal(size=120) / 2), MONTHS)
    x = (10 / flow**0.5 + rng.normal(size=120) / 2).mask(MONTHS == "2004-05-01")
    residuals = lowess_residuals(x, flow)
    assert residuals.isna().equals(x.isna())
    assert sg.seasonal_mann_kendall(x).trend == "decreasing"
    assert sg.seasonal_mann_kendall(residuals).trend == "no trend"
    assert sg.partial_mann_kendall(x, flow, period="month").trend == "no trend"


HOURLY = pd.Series(np.arange(1440.0), pd.date_range("2021-03", periods=1440, freq="h"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sg.seasonal_mann_kendall(HOURLY), "period=24"),
        (lambda: sg.seasonal_mann_kendall(HOURLY.resample("D").mean()), "period=7"),
        (lambda: sg.mann_kendall(np.zeros((9, 2, 2))), "axis="),
        (lambda: sg.seasonal_mann_kendall(RISING, period=12, year_start=10), "needs dates"),
        (lambda: sg.seasonal_mann_kendall(RISING, period=12, time_unit="day"), "needs dates"),
        (lambda: sg.seasonal_mann_kendall(RISING, seasons=[1, 2]), "120 labels"),
        (lambda: sg.seasonal_mann_kendall(RISING, MONTHS, seasons={"Jan": 1}), "months 1 to 12"),
        (lambda: sg.partial_mann_kendall(RISING, RISING, correlated=True), "period="),
        (lambda: lowess_residuals(["<1", 2, 3, 4, 5, 6], range(6)), "non-detects.*partial"),
        (lambda: lowess_residuals(RISING, RISING, span=0.01), "Raise span"),
    ],
)
def test_refusals_name_the_remedy(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("frame", [pd.DataFrame, polars.DataFrame])
@pytest.mark.parametrize("adjust", [sg.partial_mann_kendall, lowess_residuals])
def test_a_covariate_is_paired_by_its_column_of_dates(adjust, frame):
    flow = np.random.default_rng(0).normal(size=120)
    x = frame({"date": MONTHS.to_numpy(), "nitrate": RISING - flow})
    assert str(adjust(x, pd.Series(flow, MONTHS))) == str(adjust(x, flow))
    with pytest.warns(sg.SuspectInputWarning, match="in x and 2003-01-01"):
        adjust(x, frame({"date": MONTHS.shift(36).to_numpy(), "flow": flow}))


@pytest.mark.parametrize("labels", [MONTHS.month, MONTHS.month_name()])
@pytest.mark.parametrize("missed", [[2], [1, 5, 6, 17, 40], [11]])
def test_a_season_missed_in_the_first_cycle_adds_no_cycles(labels, missed):
    result = sg.seasonal_mann_kendall(np.delete(RISING, missed), seasons=labels.delete(missed))
    assert (result.slope, result.low_slope, result.high_slope) == approx((1, 1, 1))


def test_a_blank_label_is_no_season():
    result = sg.seasonal_mann_kendall(np.arange(18.0), seasons=["wet", "", "dry"] * 6)
    assert result.statistic == 2 * 15
